"""The role of each column of a trend file, by its heading or else by its first cells."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from bearingwatch_drivers.formats import units
from bearingwatch_drivers.formats.cells import Dialect, is_missing, split_unit, why_no_number
from bearingwatch_drivers.formats.dates import parse_time
from bearingwatch_drivers.formats.recording import Hints
from bearingwatch_drivers.formats.table import Table, key_of
from bearingwatch_drivers.formats.tag_columns import TagColumn, tag_column
from bearingwatch_drivers.formats.times import SPREADSHEET_DAYS, named_column, time_columns, unix_unit
from bearingwatch_drivers.formats.trend_labels import read_label

_JUDGED_ROWS = 500
_NAME = re.compile(
    r"(bearing|asset|point|tag|var|item|entity|machine|equipment|device|sensor|node|location|position|topic"
    r"|field|measurement|metric|parameter|variable|signal|series)(_?(name|id|index|path))?|name"
)
_ROW_NUMBER = re.compile(r"(\w+_)?(id|index|no|nr|row|record)")
_EXTREME = re.compile(r"(?<![a-z])(min|max)(imum)?(?![a-z])", re.IGNORECASE)
_CHANNEL = re.compile(r"channel(_name)?|direction|axis")
_UNIT = re.compile(r"(eng_?)?units?(_of_measure\w*)?|uom|einheit")
_A_STATE = re.compile(r"state|mode|alarm|comment|notes?|operator|user|normal|ok|good|auto|on|off|run(ning)?")
_QUALITY = re.compile(r"(\w+_)?(quality(_code)?|status(_code)?|qualität|valid(ity)?|gültigkeit)")


@dataclass
class Columns:
    """A trend file's columns by role. Those in none are left out."""

    times: list[int]
    names: list[int] = field(default_factory=list)  # together they say whose a row is
    channel: int | None = None
    unit: int | None = None
    levels: list[int] = field(default_factory=list)
    tags: dict[int, TagColumn] = field(default_factory=dict)
    qualities: list[int] = field(default_factory=list)
    left_out: list[int] = field(default_factory=list)

    def quality_of(self, level: int) -> int | None:
        """A lone quality speaks of the whole row. Of several, each follows its own level."""
        return next((column for column in self.qualities if column > level or len(self.qualities) == 1), None)


class Sample:
    """The first cells of each column."""

    def __init__(self, table: Table) -> None:
        rows = table.first_rows(_JUDGED_ROWS)
        has_units_row = rows and not any(re.match(r"[-+.]?\d", cell) for cell in rows[0])
        self.units = rows.pop(0) if has_units_row else [""] * len(table.headings)
        self.cells = [[row[column] for row in rows] for column in range(len(table.headings))]
        self._dialect = Dialect(table.dialect.delimiter, table.dialect.decimal or ".")

    def numbers(self, column: int) -> Iterator[float]:
        found = (
            self._dialect.number(split_unit(cell)[0]) for cell in self.cells[column] if not is_missing(cell)
        )
        return (number for number in found if number is not None)

    def times_s(self, columns: Sequence[int]) -> list[float | None]:
        """Each row's date or Unix time, from one column or from a date's and a clock's."""
        return [
            self._time_s(" ".join(cells)) for cells in zip(*(self.cells[c] for c in columns), strict=True)
        ]

    def _time_s(self, cell: str) -> float | None:
        number = self._dialect.number(cell)
        if number is None:
            return parse_time(cell) or parse_time(cell, "month-first")
        if SPREADSHEET_DAYS.start <= number < SPREADSHEET_DAYS.stop and number % 1:
            return 86400 * (number - SPREADSHEET_DAYS.start)
        unit = unix_unit(number)
        return number * units.S_PER_UNIT[unit] if unit else None

    def has_fractions(self, column: int) -> bool:
        return any(number % 1 for number in self.numbers(column))

    def holds_text(self, column: int) -> bool:
        cells = self.cells[column]
        return (
            any(cells)
            and next(self.numbers(column), None) is None
            and not any(map(why_no_number, cells[:20]))
        )

    def holds_times(self, column: int) -> bool:
        return 2 * sum(self._time_s(cell) is not None for cell in self.cells[column][:20]) > len(
            self.cells[column][:20]
        )

    def distinct(self, *columns: int) -> int:
        return len(set(zip(*(self.cells[column] for column in columns), strict=True)))


def assign_roles(headings: Sequence[str], sample: Sample, hints: Hints) -> Columns:
    dated = sorted(filter(sample.holds_times, range(len(headings))), key=sample.distinct, reverse=True)
    columns = Columns(
        times=time_columns(headings) or dated[:2],
        names=_named(headings, hints.name_column, "--name-column"),
        levels=_named(headings, hints.value_column, "--value-column"),
    )
    settled = {*dated, *columns.times, *columns.names, *columns.levels}
    if hints.time_column:
        columns.times = _named(headings, hints.time_column, "--time-column")
        settled.update(columns.times)
    rest = [
        column
        for column in range(len(headings))
        if column not in settled and not _take_by_heading(columns, column, headings, sample)
    ]
    labels = {column: read_label(headings[column]) for column in rest}
    texts = [column for column in rest if sample.holds_text(column) and not labels[column].figure]
    numbers = [c for c in rest if c not in texts and not _ROW_NUMBER.fullmatch(key_of(headings[c]))]
    fractions = list(filter(sample.has_fractions, numbers))
    if any(label.figure for label in labels.values()):
        numbers = [
            c
            for c, label in labels.items()
            if label.figure or (label.unit and not _EXTREME.search(headings[c]))
        ]
        fractions = numbers
    if hints.name_column:
        del columns.names[1:]
    else:
        is_long = len(columns.levels or fractions) <= 1 and not any(labels[c].is_vibration for c in numbers)
        _add_names(
            columns,
            [c for c in texts if not _A_STATE.fullmatch(key_of(headings[c]))],
            sample,
            is_long=is_long,
        )
    # Beside a name, whole numbers are flags and counts.
    columns.levels = columns.levels or (fractions if columns.names and fractions else numbers)
    columns.left_out = sorted({*rest} - {*columns.levels, *columns.names})
    return columns


def _take_by_heading(columns: Columns, column: int, headings: Sequence[str], sample: Sample) -> bool:
    """False if its heading gives it no role."""
    key = key_of(headings[column])
    if _CHANNEL.fullmatch(key) or (key == "sensor" and _has_bearings(headings)):
        columns.channel = column
    elif _NAME.fullmatch(key) and not sample.has_fractions(column):
        columns.names.append(column)
    elif _UNIT.fullmatch(key) or all(map(units.is_unit, sample.cells[column] or [""])):
        columns.unit = column
    elif tag := tag_column(headings[column]):
        columns.tags[column] = tag
    elif _QUALITY.fullmatch(key):
        columns.qualities.append(column)
    else:
        return not key
    return True


def _has_bearings(headings: Sequence[str]) -> bool:
    return any(key_of(heading).startswith(("bearing", "point")) for heading in headings)


def _named(headings: Sequence[str], wanted: str | None, flag: str) -> list[int]:
    column = named_column(headings, wanted, flag) if wanted else None
    return [] if column is None else [column]


def _add_names(columns: Columns, texts: list[int], sample: Sample, *, is_long: bool) -> None:
    """A column of text is a name if it tells apart rows of one time, or is all that can name a bare value."""

    def variety(column: int) -> tuple[int, int]:
        return sample.distinct(column), len(sample.cells[column][0])

    for column in sorted(texts, key=variety, reverse=True):
        cells = sample.cells[column]
        if (
            cells.count("") > len(cells) / 2
            or len(set(cells)) == len(cells) > 1
            or _A_STATE.fullmatch(key_of(cells[0]))
        ):
            continue
        known = [*columns.times, *columns.names, *([] if columns.channel is None else [columns.channel])]
        tells_apart = columns.times and sample.distinct(*known, column) > 1.2 * sample.distinct(*known)
        if tells_apart or (is_long and not columns.names):
            columns.names.append(column)
