"""From what a plant's systems call a value to a number that can be used."""

import math
import re
from typing import NamedTuple

_WORDS = {
    **dict.fromkeys(("true", "on", "yes", "run", "running", "started", "active"), 1.0),
    **dict.fromkeys(("false", "off", "no", "stop", "stopped", "inactive"), 0.0),
}
_DECIMAL_COMMA = re.compile(r"[-+]?\d+,(?:\d{1,2}|\d{4,})")  # three digits may as well be thousands


class BadValue(ValueError):
    """A tag's source answered, but with nothing that can be used. The message says what came."""


class Range(NamedTuple):
    low: float
    high: float


ANY_VALUE = Range(-1e15, 1e15)  # devices write 1e20 or the largest float32 for "no value"
SLOWEST_RPM = 0.01  # under this is the rounding of a drive at rest
# A broken thermometer reads an end of its range, such as 850, 3276.7 or -273.15.
USUAL_RANGES = {"temperature_c": Range(-100.0, 500.0), "rpm": Range(-1e6, 1e6)}


def number_of(raw: object) -> float:
    """A number, a truth value, or either as text."""
    if isinstance(raw, str):
        text = raw.strip().lower()
        if text in _WORDS:
            return _WORDS[text]
        raw = text.replace(",", ".") if _DECIMAL_COMMA.fullmatch(text) else raw
    if isinstance(raw, str | int | float):
        try:
            if math.isfinite(number := float(raw)):
                return number
        except (ValueError, OverflowError):
            pass
    raise BadValue(f"{raw!r:.60} is not a number")


def checked(name: str, value: float, valid: Range | None = None) -> float:
    """The value as a tag of this name holds it: `running` is 0 or 1, and `rpm` has no direction."""
    quantity = name.rpartition("/")[2]
    low, high = valid or USUAL_RANGES.get(quantity, ANY_VALUE)
    if not low <= value <= high:
        raise BadValue(f"{value:g} is outside the valid range, {low:g} to {high:g}")
    if quantity == "running":
        return float(value != 0)
    if quantity == "rpm":
        return abs(value) if abs(value) >= SLOWEST_RPM else 0.0
    return value
