"""Dates and times as people and spreadsheets spell them. Without a zone they are UTC."""

import re
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta
from typing import Literal

from bearingwatch_drivers.errors import InputError

DateOrder = Literal["day-first", "month-first"]

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = re.compile(
    r"(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*([ap]\.?m\.?)?\s*(?:z|utc|gmt)?\s*(?:([-+])(\d\d):?(\d\d)?)?$"
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s+")
_YEAR_LAST = re.compile(r"\s*(\d{1,2})([-/.]) ?(\d{1,2})\2 ?(\d{4}|\d\d)(?!\d)")
_IN_NAME = re.compile(
    r"(?<!\d)((?:19|20)\d\d)([-._]?)(\d\d)\2(\d\d)"
    r"(?:[-._ T]{0,3}(\d\d)[-._:h]?(\d\d)(?:[-._:m]?(\d\d))?(?:[-._]?(\d{3}))?)?(?!\d)"
)
_YEAR_LAST_IN_NAME = re.compile(
    r"(?<!\d)(\d\d[-.]\d\d[-.](?:19|20)\d\d)(?:[-_ ](\d\d)[-._]?(\d\d)[-._]?(\d\d)?)?(?!\d)"
)


def settle_order(texts: Iterable[str], given: DateOrder | None, notes: list[str]) -> DateOrder:
    """From any date among `texts` that can be read only one way."""
    doubtful = None
    for found in filter(None, map(_YEAR_LAST.match, texts) if not given else ()):
        first, second = int(found[1]), int(found[3])
        if max(first, second) > 12:
            return "day-first" if first > 12 else "month-first"
        if first != second:
            doubtful = found
    if doubtful:
        flag = "--date-order day-first or month-first (date_order in a configuration)"
        if doubtful[2] != ".":
            raise InputError(
                f"the date {doubtful[0]!r} may be day-first or month-first: settle it with {flag}"
            )
        notes.append(f"taking {doubtful[0]!r} as day-first, as dates with dots are; see {flag}")
    return given or "day-first"


def parse_time(text: str, order: DateOrder = "day-first") -> float | None:
    """Unix time. A clock time alone counts from midnight."""
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        try:
            moment = _spelled_out(text.lower().strip(), order)
        except (ValueError, OverflowError):
            return None
    time_s = (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
    return time_s if -86400 < time_s < 1e11 else None


def _spelled_out(text: str, order: DateOrder) -> datetime:
    since_midnight = timedelta()
    if clock := _CLOCK.search(text):
        hour, minute, second, half, sign, zone_hour, zone_minute = clock.groups("")
        hours = int(hour) % 12 + 12 * half.startswith("p") if half else int(hour)
        since_midnight = timedelta(
            hours=hours, minutes=int(minute), seconds=float(second.replace(",", ".") or 0)
        )
        if sign:
            since_midnight -= timedelta(hours=int(sign + zone_hour), minutes=int(sign + (zone_minute or "0")))
        text = text[: clock.start()].removesuffix("t").strip(" ,")
        if not text:
            return datetime(1970, 1, 1) + since_midnight
    parts = re.split(r"[-/., ]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", _WEEKDAY.sub("", text)))
    named = [part[:3] in _MONTHS for part in parts]
    first, middle, last = (
        _MONTHS.index(part[:3]) + 1 if part[:3] in _MONTHS else int(part) for part in parts
    )
    if len(parts[0]) == 4 and not named[0]:
        return datetime(first, middle, last) + since_midnight
    month, day = (first, middle) if named[0] or (order == "month-first" and not named[1]) else (middle, first)
    return datetime(last if last > 99 else last + (2000 if last < 70 else 1900), month, day) + since_midnight


def time_text_in_name(name: str) -> str | None:
    """As in 2004.02.12.10.32.39 or data-20130311T030024Z.mat, respelled for `parse_time`."""
    if found := _IN_NAME.search(name):
        year, _, month, day, hour, minute, second, milliseconds = found.groups("00")
        return f"{year}-{month}-{day}T{hour}:{minute}:{second}.{milliseconds}"
    if found := _YEAR_LAST_IN_NAME.search(name):
        return "{} {}:{}:{}".format(*found.groups("00"))
    return None
