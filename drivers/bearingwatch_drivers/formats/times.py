"""The time column of a trend file or a file of tags."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import tzinfo
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from bearingwatch_drivers.errors import InputError
from bearingwatch_drivers.formats import units
from bearingwatch_drivers.formats.dates import LATEST_S, DateOrder, has_year_last, parse_stamp, settle_order
from bearingwatch_drivers.formats.local_time import Times, unix_times_s
from bearingwatch_drivers.formats.table import Block, Table, key_of

SPREADSHEET_DAYS = range(25_569, 73_050)  # 1970 to 2100
_DATED_S = 1e8  # a time before 1973 counts from the start of something else
_ERA_S = 3 * 365 * 86400.0  # no one trends a bearing across a longer gap
_HEADING = re.compile(
    r"(date_?)?time(_?stamp)?(_\w+)?|date|datum|(uhr)?zeit(stempel)?|t|ts|utc|(running_)?hours"
    r"|(local|utc|event|sample|reading)_?(date_?)?time(_?stamp)?"
)


def time_columns(headings: Sequence[str]) -> list[int]:
    """The columns whose headings say that they hold a date or a time."""
    return [column for column, heading in enumerate(headings) if _HEADING.fullmatch(key_of(heading))]


def unix_unit(count: float) -> str | None:
    """The unit in which `count` is a Unix time between 1990 and 2100, if there is one."""
    return next(
        (unit for unit in ("s", "ms", "us", "ns") if 6e8 < count * units.S_PER_UNIT[unit] < 4.1e9), None
    )


def wrong_times(times_s: Times) -> NDArray[np.bool_]:
    """Among one series in the order of its file, the times of a clock that was reset or ran wild.

    They lie years from the rest, and either begin at a New Year, as a reset clock does, or are out of turn.
    """
    ascending_s = np.sort(times_s)
    starts_s = ascending_s[np.diff(ascending_s, prepend=-np.inf) > _ERA_S]
    is_wrong = np.zeros(len(times_s), bool)
    if len(starts_s) < 2 or starts_s[-1] < _DATED_S:
        return is_wrong
    eras = starts_s.searchsorted(times_s, "right") - 1
    days = starts_s.astype("datetime64[s]") + np.timedelta64(1, "D")  # a day early in some zones
    is_reset = (days - days.astype("datetime64[Y]") < np.timedelta64(8, "D")) | (starts_s < _DATED_S)
    is_reset[-1] = False
    is_wrong = is_reset[eras]
    in_turn = eras[~is_wrong][:: -1 if np.median(np.diff(times_s)) < 0 else 1]
    is_excursion = (eras > in_turn[-1]) & (in_turn[0] == in_turn[-1])
    is_set_back = eras < in_turn[0]
    return np.asarray(is_wrong | is_excursion | is_set_back)


@dataclass(frozen=True)
class Stamps:
    """Times as they were written. A row without one has NaN."""

    written_s: Times
    is_local: NDArray[np.bool_]  # a date that names no zone

    def in_zone(self, zone: tzinfo | None) -> Times:
        """Unix times, for the rows of one series in the order of the file."""
        if zone is None or not self.is_local.any():
            return self.written_s
        times_s = self.written_s.copy()
        times_s[self.is_local] = unix_times_s(self.written_s[self.is_local], zone)
        return times_s


@dataclass(frozen=True)
class _Count:
    """Time as a number of units since an origin."""

    unit_s: float
    origin_s: float = 0.0

    @property
    def is_spreadsheet_date(self) -> bool:
        return bool(self.origin_s)


class TimeColumn:
    """Reads a table's times, a block of rows at a time.

    Args:
        table: The table.
        columns: Those that hold a time. A date and its time of day may have one each.
        date_order: For dates like 01/02/2024. Without it, the table must settle the order itself.
        notes: Gets whatever is assumed.
    """

    def __init__(
        self, table: Table, columns: Sequence[int], date_order: DateOrder | None, notes: list[str]
    ) -> None:
        self._table = table
        self._order = date_order
        self._notes = notes
        timed = (cells for _, cells in table.rows() if re.search(r"\d", cells[columns[0]]))
        first = max(
            islice(timed, 50), key=lambda cells: len(cells[columns[0]]), default=None
        )  # not a reset 0
        self._columns = _date_and_clock(columns, first) if first else list(columns[:1])
        self._heading = table.headings[self._columns[0]]
        self._count = self._as_count(" ".join(first[column] for column in self._columns)) if first else None

    def read(self, block: Block) -> Stamps:
        """Raises `InputError` for a cell that has digits and is no time."""
        texts = self._texts(block)
        stamps = self._counted(block, self._count) if self._count else self._spelled(texts)
        for row in np.flatnonzero(~((stamps.written_s > -1e5) & (stamps.written_s < LATEST_S))).tolist():
            if re.search(r"\d", texts[row]) and not texts[row].startswith("#"):
                raise InputError(
                    f"line {block.lines[row]}: {texts[row][:40]!r} is not a time: "
                    "write it like 2024-03-01 14:30:00"
                )
            stamps.written_s[row] = math.nan
        says_utc = re.search(r"(^|_)(utc|gmt)($|_)", key_of(self._heading))
        is_local = stamps.is_local & (stamps.written_s > _DATED_S) & (not says_utc)
        return Stamps(stamps.written_s, is_local)

    def _texts(self, block: Block) -> list[str]:
        if len(self._columns) == 1:
            return block.columns[self._columns[0]]
        dates, clocks = (block.columns[column] for column in self._columns)
        return [f"{date} {clock}".strip() for date, clock in zip(dates, clocks, strict=True)]

    def _all_texts(self) -> Iterator[str]:
        for block in self._table.blocks():
            yield from self._texts(block)

    def _spelled(self, texts: list[str]) -> Stamps:
        distinct = dict.fromkeys(texts)
        if self._order is None and any(map(has_year_last, distinct)):
            self._order = settle_order(self._all_texts(), None, self._notes)
        order = self._order or "day-first"
        stamps = {text: parse_stamp(text, order) or (math.nan, False) for text in distinct}
        written_s, is_local = zip(*map(stamps.__getitem__, texts), strict=True)
        return Stamps(np.round(written_s, 3), np.array(is_local))

    def _counted(self, block: Block, count: _Count) -> Stamps:
        values = self._table.numbers(block, self._columns[0]).values
        with np.errstate(over="ignore", invalid="ignore"):
            written_s = np.round(
                values * count.unit_s + count.origin_s, 0 if count.is_spreadsheet_date else 3
            )
        return Stamps(written_s, np.full(len(values), count.is_spreadsheet_date))

    def _as_count(self, text: str) -> _Count | None:
        first = self._table.dialect.number(text)
        if first is None or re.fullmatch(r"(19|20)\d{6}", text):
            return None
        stated = units.canonical(key_of(self._heading).rpartition("_")[2])
        if stated in units.S_PER_UNIT:
            return _Count(units.S_PER_UNIT[stated])
        if SPREADSHEET_DAYS.start <= first < SPREADSHEET_DAYS.stop:
            self._notes.append(f"taking {self._heading!r} as a spreadsheet's dates, in days")
            return _Count(86400.0, origin_s=-86400.0 * SPREADSHEET_DAYS.start)
        unit = unix_unit(first) or ("ms" if first > LATEST_S else "s")
        self._notes.append(f"taking {self._heading!r} as {units.TIME_WORDS[unit]}")
        return _Count(units.S_PER_UNIT[unit])


def _date_and_clock(columns: Sequence[int], cells: Sequence[str]) -> list[int]:
    """The first time column, or the first two where one has the date and the other the time of day."""
    clocks = [column for column in columns[:2] if re.match(r"\d{1,2}:", cells[column])]
    dates = [column for column in columns[:2] if ":" not in cells[column]]
    return dates + clocks if dates and clocks else [columns[0]]


def named_column(headings: Sequence[str | None], wanted: str, flag: str) -> int | None:
    """The column that a `flag` names, by its heading or its number from 1. None for "none"."""
    name = units.split_heading(wanted).name
    for same in (str, key_of):
        for column, heading in enumerate(headings):
            if heading and same(heading) in (same(wanted), same(name)):
                return column
    if name.isdecimal() and 0 < int(name[:9]) <= len(headings):
        return int(name) - 1
    if wanted.lower() == "none":
        return None
    known = ", ".join(repr(heading) for heading in headings[:20] if heading) or f"1 to {len(headings)}"
    raise InputError(f"it has no column {wanted!r} ({flag}): choose from {known}, or none")
