"""Dates and times as people and spreadsheets spell them."""

import re
from collections.abc import Iterable
from datetime import date, datetime, time
from functools import lru_cache
from typing import Literal, NamedTuple

from bearingwatch_drivers.errors import InputError

DateOrder = Literal["day-first", "month-first"]

LATEST_S = 1e11

_EPOCH = datetime(1970, 1, 1)
_DATE_AND_CLOCK = re.compile(r"(.*?)[\s,T]*((?<!\d)\d{1,2}:\d\d.*)?", re.DOTALL)
_YEAR_LAST = re.compile(r"\s*(\d{1,2})([-/.]) ?(\d{1,2})\2 ?(\d{4}|\d\d)(?!\d)")
_IN_NAME = re.compile(
    r"(?<!\d)((?:19|20)\d\d)([-._]?)(\d\d)\2(\d\d)"
    r"(?:[-._ T]{0,3}(\d\d)[-._:h]?(\d\d)(?:[-._:m]?(\d\d))?(?:[-._]?(\d{3}))?)?(?!\d)"
)
_YEAR_LAST_IN_NAME = re.compile(
    r"(?<!\d)(\d\d[-.]\d\d[-.](?:19|20)\d\d)(?:[-_ ](\d\d)[-._]?(\d\d)[-._]?(\d\d)?)?(?!\d)"
)


class Stamp(NamedTuple):
    """A date and time as it was written."""

    time_s: float  # Unix time; if `is_local`, what it would be were the clock on UTC
    is_local: bool  # it names no zone


def has_year_last(text: str) -> bool:
    """Whether a date is written like 01/02/2024, so that its order must be settled."""
    return bool(_YEAR_LAST.match(text))


def settle_order(texts: Iterable[str], given: DateOrder | None, notes: list[str]) -> DateOrder:
    """The order of day and month: as given, or from any date among `texts` that can be read only one way."""
    if given:
        return given
    doubtful = None
    for found in filter(None, map(_YEAR_LAST.match, texts)):
        first = int(found[1])
        second = int(found[3])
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
    return "day-first"


def parse_stamp(text: str, order: DateOrder = "day-first") -> Stamp | None:
    """None if `text` is no time. A time of day alone counts from 1970, and an earlier date is 1970 too."""
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        try:
            moment = _spelled_out(text.strip(), order)
        except (ValueError, OverflowError):
            return None
    is_local = moment.tzinfo is None
    time_s = (moment - _EPOCH).total_seconds() if is_local else moment.timestamp()
    return Stamp(max(time_s, 0.0), is_local) if time_s < LATEST_S else None


def parse_time(text: str, order: DateOrder = "day-first") -> float | None:
    """Unix time, with a stamp that names no zone taken as UTC."""
    stamp = parse_stamp(text, order)
    return stamp.time_s if stamp else None


def _spelled_out(text: str, order: DateOrder) -> datetime:
    """The date and the clock are read apart, as dateutil is slow and a day has many rows."""
    parts = _DATE_AND_CLOCK.fullmatch(text[:100])
    if not parts or not re.search(r"\d", text):
        raise ValueError(text)
    return datetime.combine(_date(parts[1], order) if parts[1] else _EPOCH, _clock(parts[2] or "00:00"))


@lru_cache(maxsize=64)
def _date(text: str, order: DateOrder) -> date:
    """dateutil would make up a missing part, and swap a day and a month that do not fit the order."""
    from dateutil.parser import parse

    numeric = _YEAR_LAST.match(text)
    is_day_first = bool(numeric) and order == "day-first"
    one, other = (parse(text, dayfirst=is_day_first, default=datetime(n, n, n)) for n in (1, 3))
    if one != other or (numeric and int(numeric[1]) != (one.day if is_day_first else one.month)):
        raise ValueError(text)
    return date(one.year, one.month, one.day)


@lru_cache(maxsize=2048)
def _clock(text: str) -> time:
    text = text.upper().replace(".M.", "M")
    text = re.sub(r"(?<=:\d\d):(?=\d{3}\b)", ".", text)  # milliseconds after a colon
    text = re.sub(r" *(UTC|GMT) *(?=[-+])", "", text)  # dateutil takes UTC+1 for an hour behind
    try:
        return time.fromisoformat(text)
    except ValueError:
        from dateutil.parser import parse

        moment: datetime = parse(text, tzinfos=_known_zone)
        return moment.timetz()


def _known_zone(name: str | None, offset_s: int | None) -> int | None:
    """A name like CST stands for several zones."""
    if name and offset_s is None:
        raise ValueError(name)
    return offset_s


def time_text_in_name(name: str) -> str | None:
    """The time in a name like 2004.02.12.10.32.39 or data-20130311T030024Z.mat, respelled for parsing."""
    if found := _IN_NAME.search(name):
        year, _, month, day, hour, minute, second, milliseconds = found.groups("00")
        zone = "Z" if re.match(r"(Z|[-_ ]?UTC)(?![A-Za-z])", name[found.end() :]) else ""
        return f"{year}-{month}-{day}T{hour}:{minute}:{second}.{milliseconds}{zone}"
    if found := _YEAR_LAST_IN_NAME.search(name):
        return "{} {}:{}:{}".format(*found.groups("00"))
    return None


def around_time_in_name(name: str) -> tuple[str, str]:
    """What comes before the time in a name, and what comes after it."""
    found = _IN_NAME.search(name) or _YEAR_LAST_IN_NAME.search(name)
    return (name[: found.start()], name[found.end() :]) if found else (name, "")
