"""The role of each column of a table: a channel, a count, or the time."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from bearingwatch_drivers.errors import InputError
from bearingwatch_drivers.formats.clock import Clock, NoRate, read_clock
from bearingwatch_drivers.formats.explaining import explain
from bearingwatch_drivers.formats.rates import Claim, claim_of_clock, disagree, weigh
from bearingwatch_drivers.formats.recording import (
    Pause,
    Recording,
    Series,
    Trace,
    check_channels,
    distinct_names,
)
from bearingwatch_drivers.formats.times import named_column, unix_unit
from bearingwatch_drivers.formats.units import S_PER_UNIT, TIME_WORDS, canonical, split_heading

_TIME_NAME = re.compile(
    r"(ts?|x_value|millis|micros|.*(time|zeit|temps|tiempo|tempo|elapsed|sec(ond)?s?).*)([ _]\w+)?", re.I
)
_TACH_NAME = re.compile(r"tach|pulse", re.IGNORECASE)
_CLOCK_UNITS = ("s", "ms", "us", "ns")
_VIBRATION_RATES_HZ = (10, 256_000)
CLOCK_NAMES = ("horizontal", "vertical")


class Column(NamedTuple):
    name: str | None
    unit: str | None
    values: Series
    is_clock: bool = False  # dates or times of day, as Unix time
    is_local: bool = False  # a clock that names no zone
    unit_if_time: str | None = None  # what the titles state for all columns of that role
    unit_if_signal: str | None = None
    is_overloaded: bool = False
    labels: tuple[str, ...] = ()  # of a column of text, whose values are places in these


def recording_of(
    columns: Sequence[Column],
    notes: list[str],
    *,
    stated: Sequence[Claim] = (),
    time_column: str | None = None,
    **facts: Any,
) -> Recording:
    """`stated` are the file's words on its rate, and `time_column` the user's on its time."""
    check_channels(len(columns))
    if _begins_with_clock(columns):
        if len(columns) != 4 + len(CLOCK_NAMES):
            raise InputError("a PRONOSTIA temperature file, which is not vibration: choose an acc_ file")
        columns = [c._replace(name=name) for c, name in zip(columns[4:], CLOCK_NAMES, strict=True)]
        facts["clock_columns"] = True
    channels, time = _roles(columns, time_column)
    measured = None
    if time:
        try:
            measured, timing = _timing(time, stated, notes)
        except NoRate as why:
            timing = {"why_no_rate": str(why)}
            if stated:
                notes.append(f"{why}, so it is not used")
        facts = timing | {key: value for key, value in facts.items() if value is not None}
    rate_hz = weigh(measured, stated, notes)
    traces = [
        Trace(
            name=name,
            samples=column.values,
            rate_hz=rate_hz,
            unit=column.unit or column.unit_if_signal,
            device_flag="overload" if column.is_overloaded else None,
        )
        for name, column in zip(distinct_names(c.name for c in channels), channels, strict=True)
    ]
    return Recording(traces=traces, notes=notes, **facts)


def _begins_with_clock(columns: Sequence[Column]) -> bool:
    """Hour, minute, second and its fraction, as PRONOSTIA's files do."""
    if len(columns) not in (5, 6) or any(column.name or not len(column.values) for column in columns):
        return False
    hour, minute, second = (column.values[:200] for column in columns[:3])
    whole = all(np.isin(part, range(61)).all() for part in (hour, minute, second))
    return whole and np.ptp(hour) in (0, 1, 23)


def _roles(columns: Sequence[Column], time_column: str | None) -> tuple[list[Column], Column | None]:
    """The channels, and the time column."""
    time_place = (
        named_column([column.name for column in columns], time_column, "--time-column")
        if time_column
        else None
    )
    longest = max((len(column.values) for column in columns), default=0)
    channels = []
    times = []
    for place, column in enumerate(columns):
        if time_column and place == time_place:
            role = "is the time, as told"
            times.append(column._replace(unit=split_heading(time_column).unit or column.unit))
        elif len(columns) == 1 or len(column.values) < longest or not _counts_up(column):
            role = "is a channel"
            channels.append(column)
        elif not time_column and _gives_time(column):
            role = "tells the time"
            times.append(column)
        else:
            role = "only counts up, and is left out"
        explain("column", f"{column.name or place + 1!r} {role}")
    # Of several, the one that moves most often is the sensor's own.
    return channels, max(times, key=_ticks, default=None)


def _ticks(column: Column) -> tuple[bool, bool]:
    is_fine = bool((np.diff(column.values[:2000].astype(float)) > 0).all())
    return is_fine, bool(_stated_unit(column))


def _stated_unit(column: Column) -> str | None:
    texts = ("s" if column.is_clock else column.unit, column.name, column.unit_if_time)
    return next((unit for text in texts if text and (unit := canonical(text)) in S_PER_UNIT), None)


def is_named_time(column: Column) -> bool:
    in_seconds = canonical(column.unit or "") in _CLOCK_UNITS
    return column.is_clock or in_seconds or bool(_TIME_NAME.fullmatch(column.name or ""))


def _is_whole(column: Column) -> bool:
    first = column.values[:2000]
    return bool((first[np.isfinite(first)] % 1 == 0).all())


def _counts_up(column: Column) -> bool:
    """No vibration rises for long without ever falling. A time column may stumble now and then."""
    values = column.values[:2000]
    values = values[np.isfinite(values)]
    if column.is_clock or len(values) < 3 or _TACH_NAME.search(column.name or ""):
        return column.is_clock
    with np.errstate(all="ignore"):
        falls = np.count_nonzero(~(np.diff(values.astype(float)) >= 0))
    allowed = len(values) // 20 if is_named_time(column) else 0
    return bool(falls <= allowed and (values.max() > values[0] or is_named_time(column)))


def _gives_time(column: Column) -> bool:
    if is_named_time(column) or canonical(column.unit or "") in S_PER_UNIT:
        return True
    if _is_whole(column):
        return column.name is None and unix_unit(float(column.values[:1][0])) is not None
    return column.name in (None, "x", "X", "xX")


def _timing(column: Column, stated: Sequence[Claim], notes: list[str]) -> tuple[Claim | None, dict[str, Any]]:
    """The time column's word on the rate, and what else it tells of the recording."""
    clock = read_clock(column.values)
    name = repr(column.name or 1)
    unit = _stated_unit(column)
    if not unit:
        unit = _only_unit(clock, _is_whole(column), stated)
        if unit:
            notes.append(f"taking the column {name} as time in {TIME_WORDS[unit]}; --rate overrides it")
    unit_s = S_PER_UNIT[unit or "ms"]  # a pause of unknown length is still a pause
    facts: dict[str, Any] = {"pauses": tuple(Pause(at, lost * unit_s) for at, lost in clock.pauses.items())}
    if clock.pauses:
        others = f" and at {len(clock.pauses) - 1} more places" * (len(clock.pauses) > 1)
        notes.append(f"the log pauses after sample {min(clock.pauses)}{others}: no snapshot spans a gap")
    if not unit or not 1e-9 < clock.step * unit_s < 1e9:
        why = f"the unit of the time column {name} is not known (say it like --time-column 'NAME (ms)')"
        return None, facts | {"why_no_rate": why}
    if 1e8 < clock.first * unit_s < 1e10:
        facts |= {"start_s": clock.first * unit_s, "start_is_local": column.is_local}
    return claim_of_clock(clock.step * unit_s, clock.doubt, f"the time column {name}"), facts


def _only_unit(clock: Clock, is_whole: bool, stated: Sequence[Claim]) -> str | None:
    """The one unit that a bare clock can be in."""
    rates_hz = {unit: 1 / (clock.step * S_PER_UNIT[unit]) for unit in _CLOCK_UNITS}
    as_stated = (unit for c in stated for unit, hz in rates_hz.items() if not disagree(hz, c.rate_hz, 0.1))
    unit = unix_unit(clock.first) or next(as_stated, None)
    if unit or not is_whole:
        return unit or "s"
    lowest_hz, highest_hz = _VIBRATION_RATES_HZ
    possible = [unit for unit, hz in rates_hz.items() if lowest_hz <= hz <= highest_hz]
    may_count_samples = abs(clock.step - 1) < 0.01
    return possible[0] if len(possible) == 1 and not may_count_samples else None
