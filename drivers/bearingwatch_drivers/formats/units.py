"""What a column's heading says: its name, its unit, and whether it can be acceleration."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from itertools import chain
from typing import Literal, NamedTuple

STANDARD_GRAVITY_M_S2 = 9.80665

GivenUnit = Literal["g", "mg", "m/s2", "mm/s2", "V", "mV", "mm/s", "in/s"]  # what `--units` may say

G_PER_UNIT = {
    "g": 1.0,
    "mg": 1e-3,
    "ug": 1e-6,
    "m/s2": 1 / STANDARD_GRAVITY_M_S2,
    "cm/s2": 1e-2 / STANDARD_GRAVITY_M_S2,
    "mm/s2": 1e-3 / STANDARD_GRAVITY_M_S2,
    "um/s2": 1e-6 / STANDARD_GRAVITY_M_S2,
    "in/s2": 0.0254 / STANDARD_GRAVITY_M_S2,
    "ft/s2": 0.3048 / STANDARD_GRAVITY_M_S2,
}
MM_S_PER_UNIT = {"mm/s": 1.0, "um/s": 1e-3, "cm/s": 10.0, "m/s": 1000.0, "in/s": 25.4}
COUNTS = "counts"  # of a converter
MV_PER_UNIT = {"v": 1000.0, "mv": 1.0}
S_PER_UNIT = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0, "d": 86400.0}
TIME_WORDS = {
    "s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds",
    "min": "minutes", "h": "hours", "d": "days",
}  # fmt: skip
OTHER_UNITS = {
    *MM_S_PER_UNIT,
    "n", "kn", "newton", "newtons", "lbf", "nm", "strain",
    "c", "f", "k", "degc", "degf",
    "rpm", "1/min", "hz",
    "pa", "hpa", "kpa", "mpa", "bar", "mbar", "psi",
    "a", "ma", "w", "kw", "%", "db", "lux", "lx",
    "m", "mm", "um", "mil", "mils",
    "deg", "rad", "deg/s", "rad/s", "deg/s2", "rad/s2", "mdps",
    "ut", "mt", "nt", "gauss", "mgauss",
}  # fmt: skip

_IN_LATIN = str.maketrans(
    dict(zip("мсекнвч秒米毫微\u2215", "mseknvhsmmu/", strict=True))  # Cyrillic and Chinese symbols
)
_SYNONYMS = (
    (r"^mk(?=[msg])", "u"),
    (r"^[°o]\s*(?=/)|^°$|^degrees?", "deg"),
    (r"[\s^*°]|(?<=.)[-_ ]?(rms|pk|peak)$", ""),
    ("μ|^micro(?=sec)", "u"),
    (r"^milli(?=sec|volt|-?g$)-?", "m"),
    (r"^nano(?=sec)", "n"),
    (r"sec(ond)?s?|sek(unden?)?", "s"),
    (r"^millis$", "ms"),
    (r"^micros$", "us"),
    (r"^nanos$", "ns"),
    (r"^(m|cm|mm|in|ft)[._·]?(s[-−]2|/s/s|s_?2|ps2|/ss)$", r"\1/s2"),
    (r"^gal$", "cm/s2"),
    (r"^(mm|in)(_s|ps)$", r"\1/s"),
    (r"^(ips|inch/s)$", "in/s"),
    (r"^dps$", "deg/s"),
    (r"^(g['-]?s|gn|g-?force)$", "g"),
    (r"^((raw|adc)_?)?(counts?|cnts?|lsbs?|digits?)$|^(raw|adc)$", COUNTS),
    (r"^(m?)volts?$", r"\1v"),
    (r"^(hours?|hrs?)$", "h"),
    (r"^minutes?$", "min"),
    (r"^days?$", "d"),
    (r"^(r|u)/min$", "rpm"),
)
_KNOWN = {*G_PER_UNIT, *MV_PER_UNIT, *S_PER_UNIT, *OTHER_UNITS, COUNTS}
_BRACKETED = re.compile(r"[\s_/]*([(\[{<【〔])([^()\[\]{}<>]*)[)\]}>】〕]")  # noqa: RUF001
_BEFORE_A_SUFFIX = re.compile(r"(?<=.)[\s_/,:-](?=(\S+)$)")
_A_RATIO = re.compile(r"[^\s/_]{1,9}/(s|sec|[^\x00-\x7f])\^?2?|.*\ufffd.*")
# A bare letter may as well be a sensor's label or direction, as in "pump_a" or "de_v".
_A_LETTER = re.compile(r"(?!g|(?-i:s))[a-z]([-_ ]?(rms|pk|peak))?|raw|count", re.IGNORECASE)
_A_SYMBOL = re.compile(r"[a-zμ][a-zA-Z]{0,2}\^?2?|.{2,}/.+|.+/.{2,}|.+ per .+")
_A_LABEL = re.compile(
    r"[a-z]|[a-z][xyz]|n?de|[io]b|in|out|top|fan|old|new|avg|max|rms|pk|ac|[hl]f"
    r"|ch.*|\w*\d|(?!.* per )\w+ [\w ]+|",
    re.I,
)
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+|[^\W\d_]+")

# These are matched against a name's words, with a space between each.
_ACCELERATION = re.compile(r"\b(acc|vib|beschl)")
_OTHER_MOTION = re.compile(
    r"\b(gyr|gy [xyz]|[xyz]?gyro\w*|[xyz]mag|omega|rot [xyz]|angle|angular|rotation|orientation|euler"
    r"|quat\w*|yaw|heading|compass|magnet\w*|mag ?[xyz]|magn [xyz])\b"
)
_PLACE = re.compile(r"side|shaft|bearing")
_OTHER_QUANTITY = re.compile(
    r"\b(te?mp(eratur[ea]?)?|thermocouple|rpm|speed|tacho?(meter)?|keyphasor|force|torque|load|current"
    r"|pressure|flow|humidity|altitude|battery|vel(ocity)?|disp(lacement)?|comment|label)\b"
    r"|^(roll|pitch|q [0-3wxyz]|q[wxyz])$"
)


class Heading(NamedTuple):
    name: str
    unit: str | None


@lru_cache(maxsize=1024)
def canonical(unit: str) -> str:
    """One spelling for each unit: m/s², m/s^2 and M/SEC2 are all m/s2."""
    text = unicodedata.normalize("NFKC", unit.replace("Â", "")).lower().strip("()[] ").translate(_IN_LATIN)
    for pattern, replacement in _SYNONYMS:
        text = re.sub(pattern, replacement, text)
    return text


def is_unit(text: str) -> bool:
    return len(text) < 30 and canonical(text) in _KNOWN


def looks_like_unit(text: str) -> bool:
    """Known, or written like one."""
    return is_unit(text) or bool(_A_RATIO.fullmatch(unicodedata.normalize("NFKC", text).strip("()[]")))


def ratio(unit: str, to_unit: str) -> float | None:
    """How many of `to_unit` make one `unit`. None if they measure different things."""
    one, other = canonical(unit), canonical(to_unit)
    families = (G_PER_UNIT, MM_S_PER_UNIT, MV_PER_UNIT, S_PER_UNIT, {other: 1.0})
    return next((sizes[one] / sizes[other] for sizes in families if one in sizes and other in sizes), None)


@lru_cache(maxsize=1024)
def split_heading(heading: str) -> Heading:
    """A heading's name and unit, as in "Drive end (m/s²)" or "accel_g". The unit may be unknown."""
    if len(heading) > 200:  # no heading, and slow to match
        return Heading(heading, None)
    text = unicodedata.normalize("NFKC", heading)  # East Asian keyboards type brackets of full width
    brackets = list(_BRACKETED.finditer(text))
    suffixes = [text] if "/" in text and is_unit(text) else _BEFORE_A_SUFFIX.findall(text)
    suffixes = [suffix for suffix in suffixes if not _A_LETTER.fullmatch(suffix)]

    def without(found: re.Match[str]) -> Heading:
        return Heading(f"{text[: found.start()]} {text[found.end() :].strip()}".strip(), found[2].strip())

    for found in brackets:
        if is_unit(found[2]):
            return without(found)
    for found in brackets:
        if (found[1] == "[" or _A_SYMBOL.fullmatch(found[2])) and not _A_LABEL.fullmatch(found[2]):
            return without(found)
    unit = next(chain(filter(is_unit, suffixes), filter(looks_like_unit, suffixes)), None)
    return Heading(heading, unit)


def words_of(name: str) -> list[str]:
    """In lower case: "X312_DE_time" has x, 312, de and time, and "gyroX" has gyro and x."""
    return [word.lower() for word in _WORD.findall(name)]


def names_acceleration(name: str) -> bool:
    words = " ".join(words_of(name))
    return bool(_ACCELERATION.search(words)) and "angular" not in words


def names_other_motion(name: str) -> bool:
    """A gyroscope, an angle or a magnetometer. Its unit is no guide, as mG may be milligauss."""
    return bool(_OTHER_MOTION.search(" ".join(words_of(name)))) and not names_acceleration(name)


def names_something_else(name: str) -> bool:
    """For a column without a unit. "load_side_accel" is still vibration."""
    words = " ".join(words_of(name))
    other = _OTHER_QUANTITY.search(words) and not (names_acceleration(name) or _PLACE.search(words))
    return bool(other) or names_other_motion(name)


def is_other_triad(name: str, names: Iterable[str]) -> bool:
    """Beside an accelerometer's axes (x, ax or gFx), gx, wx, Bx and their like are another instrument's."""
    found = re.fullmatch(r"[gmwbhr][_ ]?([xyz])(?:\W.*)?", name, re.IGNORECASE)
    if not found:
        return False
    same_axis = re.compile(rf"(ac?|acc[a-z]*?|gf)?[_ ]?{found[1]}([\W_].*)?", re.IGNORECASE)
    return any(map(same_axis.fullmatch, names))
