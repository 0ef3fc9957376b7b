"""Overall levels as a historian exports them: a row for each reading, or a column for each sensor."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import tzinfo
from itertools import islice
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bearingwatch_drivers.errors import InputError
from bearingwatch_drivers.formats import units
from bearingwatch_drivers.formats.dates import DateOrder, parse_time
from bearingwatch_drivers.formats.table import Block, Table, find_table, key_of, not_a_number
from bearingwatch_drivers.formats.tag_columns import TagColumn, running_value, tag_column
from bearingwatch_drivers.formats.times import Stamps, TimeColumn, named_column, time_columns
from bearingwatch_drivers.formats.trend_columns import Columns, Level, assign_roles, has_rms, scale_of

Floats = NDArray[np.float64]

SHORTEST_STEP_S = 0.5  # rows that are closer than this are samples of a waveform
IMPOSSIBLE_LEVEL = 999.0  # in g or mm/s. Loggers write 9999 or 32767 for "no value"
LEVELS = ("rms_g", "velocity_mm_s")
SET_ASIDE = "set aside"  # among the quantities: 1 for a reading that must not be used
_BAD_QUALITY = re.compile(
    r"bad|uncertain|doubt|question|invalid|error|fail|fault|stale|"
    r"off ?line|time ?out|comm|schlecht|false$|nok$",
    re.I,
)
_GOOD_CODES = range(192, 220)  # OPC Classic's. OPC UA's is 0, and a flag's is 1


class Sensor(NamedTuple):
    bearing: str
    channel: str


@dataclass(frozen=True)
class Trend:
    """Every reading, in order of time. NaN is a value that a reading does not have."""

    sensors: list[Sensor]
    sensor_of: NDArray[np.int32]  # an index into `sensors`
    times_s: Floats  # where the file has none, each reading's number among its sensor's
    values: dict[str, Floats]  # by the fields of `Levels`, by the names of tags, and `SET_ASIDE`
    has_times: bool
    notes: list[str]
    unit_is_assumed: frozenset[int] = frozenset()  # among the `sensors`

    @property
    def moments(self) -> int:
        return int(np.count_nonzero(np.diff(self.times_s))) + 1


def find_trend(file: BinaryIO, skip_rows: int = 0, time_column: str | None = None) -> Table | None:
    """None for a waveform."""

    def are_headings(cells: Sequence[str]) -> bool:
        return (len(cells) > 1 and bool(time_columns(cells) or time_column in cells)) or has_rms(cells)

    table = find_table(file, are_headings, skip_rows)
    if table is None or has_rms(table.headings):
        return table
    rows = [cells for _, cells in islice(table.rows(), 50)]
    columns = _time_columns(table.headings, time_column)[:2]
    texts = (
        {text for cells in rows for text in (cells[columns[0]], " ".join(cells[c] for c in columns))}
        if columns
        else ()
    )
    times_s = {
        time_s for text in texts if table.dialect.number(text) is None and (time_s := parse_time(text))
    }
    slow = len(times_s) > len(rows) / 10 and max(times_s) - min(times_s) >= SHORTEST_STEP_S * len(times_s) / 2
    return table if slow else None


def read_trend(
    table: Table,
    *,
    unit: str | None = None,
    date_order: DateOrder | None = None,
    zone: tzinfo | None = None,
    time_column: str | None = None,
) -> Trend:
    """`unit` overrules the file's, and `zone` is for stamps that name none."""
    notes: list[str] = []
    _, first = next(table.rows(), (0, []))
    stated_units = first if first and not any(re.match(r"[-+.]?\d", cell) for cell in first) else []
    columns = assign_roles(
        table.headings, stated_units, unit, _time_columns(table.headings, time_column), notes
    )
    reader = _Reader(
        table, columns, TimeColumn(table, columns.times, date_order, notes) if columns.times else None
    )
    for block in table.blocks():
        reader.read(block)
    return reader.finish(zone, notes)


def _time_columns(headings: Sequence[str], told: str | None) -> list[int]:
    if told is None:
        return time_columns(headings)
    column = named_column(headings, told)
    return [] if column is None else [column]


class _Reader:
    """Gathers the readings of block after block."""

    def __init__(self, table: Table, columns: Columns, times: TimeColumn | None) -> None:
        self._table = table
        self._columns = columns
        self._times = times
        self._sensors: dict[Sensor, int] = {}
        self._parts: list[dict[str, NDArray[Any]]] = []
        self._noticed: Counter[str] = Counter()
        self._names = list(dict.fromkeys(level.sensor for level in columns.levels))

    def read(self, block: Block) -> None:
        rows = len(block.lines)
        stamps = self._times.read(block) if self._times else Stamps(np.zeros(rows), np.zeros(rows, bool))
        tags = {column: self._tag(block, column, tag) for column, tag in self._columns.tags.items()}
        for name in self._names:
            values = self._levels(block, [level for level in self._columns.levels if level.sensor == name])
            has_level = np.zeros(rows, bool)
            for key in values.keys() & LEVELS:
                has_level |= ~np.isnan(values[key])
            kept = (has_level | (values[SET_ASIDE] > 0)) & ~np.isnan(stamps.written_s)
            self._check_times(block, has_level & np.isnan(stamps.written_s))
            self._noticed["readings without an RMS are left out"] += int(
                np.sum(~kept & ~np.isnan(stamps.written_s))
            )
            sensor_of = self._sensor_of(block, name, kept)
            kept &= sensor_of >= 0
            values |= {tag: tags[column] for column, tag in self._tags_of(name).items()}
            part: dict[str, NDArray[Any]] = {
                "sensor": sensor_of,
                "written_s": stamps.written_s,
                "is_local": stamps.is_local,
                **values,
            }
            self._parts.append({key: array[kept] for key, array in part.items()})

    def finish(self, zone: tzinfo | None, notes: list[str]) -> Trend:
        keys = dict.fromkeys(key for part in self._parts for key in part)
        sizes = [len(part["sensor"]) for part in self._parts]
        joined = {
            key: np.concatenate(
                [part.pop(key, np.full(size, np.nan)) for part, size in zip(self._parts, sizes, strict=True)]
            )
            for key in keys
        }
        if not any(np.isfinite(joined[key]).any() for key in LEVELS if key in joined):
            raise InputError("the trend file has no RMS values: add rows under its headings")
        sensor_of = joined.pop("sensor")
        times_s = self._unix_times_s(sensor_of, Stamps(joined.pop("written_s"), joined.pop("is_local")), zone)
        order = self._in_order(sensor_of, times_s)
        notes += [f"{count} {what}" for what, count in self._noticed.items() if count]
        values = {key: joined.pop(key)[order] for key in list(joined)}
        return Trend(list(self._sensors), sensor_of[order], times_s[order], values, bool(self._times), notes)

    def _unix_times_s(self, sensor_of: NDArray[np.int32], stamps: Stamps, zone: tzinfo | None) -> Floats:
        """In place of the stamps. Each sensor's are a series of their own."""
        times_s = stamps.written_s
        for sensor in range(len(self._sensors)):
            own = sensor_of == sensor
            series = Stamps(times_s[own], stamps.is_local[own])
            times_s[own] = series.in_zone(zone) if self._times else np.arange(own.sum())
        return times_s

    def _in_order(self, sensor_of: NDArray[np.int32], times_s: Floats) -> NDArray[np.intp] | slice:
        """The rows by time, with only the last of those that repeat a sensor's time."""
        if (times_s[1:] > times_s[:-1]).all():
            return slice(None)  # which copies nothing
        order = np.lexsort((sensor_of, times_s))
        repeats = (np.diff(times_s[order]) == 0) & (np.diff(sensor_of[order]) == 0)
        self._noticed["readings repeat a time; the later row counts"] += int(repeats.sum())
        return np.delete(order, np.flatnonzero(repeats))

    def _levels(self, block: Block, levels: Sequence[Level]) -> dict[str, Floats]:
        values: dict[str, Floats] = {}
        set_aside = np.zeros(len(block.lines), bool)
        for level in levels:
            numbers, words = self._table.numbers(block, level.column)
            self._check_words(block, level.column, words)
            numbers = numbers * level.scale
            with np.errstate(invalid="ignore"):
                impossible = (numbers < 0) | (numbers >= IMPOSSIBLE_LEVEL)
            marked_bad = self._marked_bad(block, level) & ~np.isnan(numbers)
            numbers[impossible | marked_bad] = np.nan
            if level.quantity in LEVELS:
                self._noticed["readings are set aside, as no machine shakes so"] += int(
                    np.sum(impossible & ~marked_bad)
                )
                self._noticed["readings are set aside, as their quality is bad"] += int(marked_bad.sum())
                self._noticed["readings are set aside, as they hold a status in words"] += len(words)
                set_aside |= impossible | marked_bad
                set_aside[list(words)] = True
            values[level.quantity] = numbers
        return self._in_each_rows_unit(block, values) | {SET_ASIDE: set_aside.astype(float)}

    def _in_each_rows_unit(self, block: Block, values: dict[str, Floats]) -> dict[str, Floats]:
        """A table with a row for each reading may give each its unit. One in °C is no vibration."""
        if "unit" not in self._columns.naming or "rms_g" not in values:
            return values
        stated = np.array(block.columns[self._columns.naming["unit"]])
        given = values["rms_g"]
        converted = {key: np.full(len(given), np.nan) for key in LEVELS}
        for unit in set(stated.tolist()):
            if found := scale_of(unit or "g"):
                converted[found[0]][stated == unit] = found[1] * given[stated == unit]
        return values | converted

    def _marked_bad(self, block: Block, level: Level) -> NDArray[np.bool_]:
        column = self._columns.qualities.get(level.column)
        if column is None:
            return np.zeros(len(block.lines), bool)
        cells = block.columns[column]
        is_code = "qual" in self._table.headings[column].lower()
        has_classic_codes = any(cell.isdecimal() and int(cell) in _GOOD_CODES for cell in set(cells))
        bad = {
            cell: _is_bad(cell, is_code=is_code, has_classic_codes=has_classic_codes) for cell in set(cells)
        }
        return np.array([bad[cell] for cell in cells])

    def _check_words(self, block: Block, column: int, words: dict[int, str]) -> None:
        """A status is in words. Anything that begins like a number is one that was mistyped."""
        for row, cell in words.items():
            if re.match(r"[-+(.,]*\d", cell):
                raise not_a_number(cell, block.lines[row], self._table.headings[column])

    def _check_times(self, block: Block, lacking: NDArray[np.bool_]) -> None:
        for row in np.flatnonzero(lacking).tolist():
            text = block.columns[self._columns.times[0]][row]
            if re.search(r"\d", text) or not text:
                raise InputError(
                    f"line {block.lines[row]}: {text[:40]!r} is not a time: write it like 2024-03-01 14:30:00"
                )
            self._noticed["rows with words in place of a time are left out"] += 1

    def _tag(self, block: Block, column: int, tag: TagColumn) -> Floats:
        numbers, words = self._table.numbers(block, column)
        for row, word in words.items() if tag.name == "running" else ():
            numbers[row] = np.nan if (value := running_value(word)) is None else value
        numbers[~(np.abs(numbers) < 1e9)] = np.nan
        return tag.converted(numbers)

    def _tags_of(self, sensor: str) -> dict[int, str]:
        """The tags that speak of this sensor, by column. Its own come last, so that they count."""
        own = {}
        shared = {}
        for column, tag in self._columns.tags.items():
            others = sum(other.name == tag.name for other in self._columns.tags.values()) - 1
            if tag.owner and f"{key_of(sensor)}_".startswith(f"{tag.owner}_"):
                own[column] = tag.name
            elif not tag.owner or not (
                others or re.search("ambient|air|room|outside|board|cpu|chip", tag.owner)
            ):
                shared[column] = tag.name
        return shared | own

    def _sensor_of(self, block: Block, name: str, kept: NDArray[np.bool_]) -> NDArray[np.int32]:
        """Each row's sensor, or -1 where the row is of something else, such as a temperature."""
        naming = self._columns.naming
        blank = [""] * len(kept)
        bearings, channels = (
            block.columns[naming[role]] if role in naming else blank for role in ("bearing", "channel")
        )
        pairs = list(zip(bearings, channels, strict=True))
        numbers = {}
        for row in np.flatnonzero(kept).tolist():
            bearing, channel = pair = pairs[row]
            if pair in numbers:
                continue
            if "bearing" in naming and not bearing:
                raise InputError(f"line {block.lines[row]} names no bearing: fill in its name")
            if "tag" in key_of(self._table.headings[naming.get("bearing", 0)]) and _is_another_quantity(
                bearing
            ):
                self._noticed["tags that are not vibration, by their names, are left out"] += 1
                numbers[pair] = -1
                continue
            sensor = Sensor(bearing or name or "bearing1", channel or (bearing and name) or "1")
            numbers[pair] = self._sensors.setdefault(sensor, len(self._sensors))
        return np.array([numbers.get(pair, -1) for pair in pairs], np.int32)


def _is_another_quantity(name: str) -> bool:
    is_velocity = bool({"vel", "velocity"} & set(units.words_of(name)))
    return bool(tag_column(name)) or (units.names_something_else(name) and not is_velocity)


def _is_bad(quality: str, *, is_code: bool, has_classic_codes: bool) -> bool:
    """0 is bad among OPC Classic's codes, and good among OPC UA's."""
    if not quality.isdecimal():
        return bool(_BAD_QUALITY.search(quality))
    code = int(quality)
    if has_classic_codes:
        return code not in _GOOD_CODES
    return code >= 2**30 or (is_code and code not in (0, 1, 100))
