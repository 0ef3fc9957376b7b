"""Overall levels as a historian exports them: a row for each reading, or a column for each sensor."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from bearingwatch_drivers.errors import InputError
from bearingwatch_drivers.formats import units
from bearingwatch_drivers.formats.dates import DateOrder, parse_time
from bearingwatch_drivers.formats.recording import Hints
from bearingwatch_drivers.formats.table import Table, find_table, key_of
from bearingwatch_drivers.formats.times import Stamps, TimeColumn, time_columns, wrong_times
from bearingwatch_drivers.formats.titles import stated_units
from bearingwatch_drivers.formats.trend_columns import Columns, Sample, assign_roles
from bearingwatch_drivers.formats.trend_labels import read_label
from bearingwatch_drivers.formats.trend_rows import UNUSABLE, Floats, read_groups
from bearingwatch_drivers.formats.trend_sensors import Scales, Sensor, Series, series_of

SHORTEST_STEP_S = 0.5  # rows that are closer than this are samples of a waveform
IMPOSSIBLE_LEVEL = 999.0  # in g or mm/s. Loggers write 9999 or 32767 for "no value"
LEVELS = ("rms_g", "velocity_mm_s")
SET_ASIDE = "set aside"  # among the quantities: 1 for a reading that must not be used
_DATA = re.compile(r"^[-+]?[\d.,/-]+([eE][-+]?\d+)?$|\d:\d\d|[,;\t]\d+[.,]\d")  # what no heading holds
_REPEATS = "readings repeat a time; the later row counts (see --name-column)"

Readings = dict[str, Floats]  # `time_s`, and what `Trend.values` has


@dataclass(frozen=True)
class Trend:
    """Every reading, in order of time. NaN is a value that a reading does not have."""

    sensors: list[Sensor]
    sensor_of: NDArray[np.int32]  # an index into `sensors`
    times_s: Floats  # where the file has none, each reading's number among its sensor's
    values: dict[str, Floats]  # by the fields of `Levels`, by the names of tags, and `SET_ASIDE`
    has_times: bool
    notes: list[str]
    unit_is_assumed: frozenset[int]  # among the `sensors`
    written: dict[str, Sensor]  # by the heading or the tag's name of each series

    @property
    def moments(self) -> int:
        return int(np.count_nonzero(np.diff(self.times_s))) + 1


def find_trend(file: BinaryIO, hints: Hints) -> Table | None:
    """None for a waveform."""

    def are_words(cells: Sequence[str]) -> bool:
        return not any(_DATA.search(cell) for cell in cells)

    def are_headings(cells: Sequence[str]) -> bool:
        names_time = len(cells) > 1 and bool(time_columns(cells) or hints.time_column in cells)
        return not any(map(parse_time, cells)) if names_time else are_words(cells) and _has_rms(cells)

    table = find_table(
        file,
        are_headings,
        hints.skip_rows,
        or_else=lambda cells: len(cells) > 1 and all(cells[1:]) and are_words(cells),
    )
    if table is None or _has_rms(table.headings) or hints.value_column:
        return table
    sample = Sample(table)
    columns = assign_roles(table.headings, sample, hints)
    names = list(zip(*(sample.cells[column] for column in columns.names), strict=True))
    for spread in (columns.times[:1], columns.times[:2]):
        times_s = [
            t for row, t in enumerate(sample.times_s(spread)) if t and (not names or names[row] == names[0])
        ]
        steps_s = np.diff(np.unique(times_s))
        if (
            times_s
            and len(steps_s) + 1 > len(times_s) / 10
            and (not len(steps_s) or np.median(steps_s) >= SHORTEST_STEP_S)
        ):
            return table
    return None


def _has_rms(headings: Sequence[str]) -> bool:
    return any(read_label(heading).figure == "rms" for heading in headings if len(heading.split()) < 10)


def read_trend(
    table: Table,
    hints: Hints,
    *,
    unit: str | None = None,
    counts_per_g: float | None = None,
    date_order: DateOrder | None = None,
    zone: tzinfo | None = None,
) -> Trend:
    """`unit` overrules the file's, and `zone` is for stamps that name none."""
    if unit and units.canonical(unit) not in units.G_PER_UNIT | units.MM_S_PER_UNIT:
        raise InputError("a trend file holds acceleration or velocity: give --units g, m/s2 or mm/s")
    sample = Sample(table)
    columns = assign_roles(table.headings, sample, hints)
    notes = [
        f"the column {table.headings[n]!r} is not a level of vibration, and is left out"
        for n in columns.left_out
    ]
    noticed: Counter[str] = Counter()
    times = TimeColumn(table, columns.times, date_order, notes) if columns.times else None
    groups = read_groups(table, columns, times, noticed)
    for_all = units.split_heading(hints.value_column or "").unit or stated_units(table.titles)[1]
    of_columns = [cell if units.is_unit(cell) else for_all for cell in sample.units]
    scales = Scales(given_unit=unit, given_counts_per_g=counts_per_g, of_columns=of_columns)
    every = series_of(groups, table.headings, columns, scales, notes)
    by_sensor = defaultdict(list)
    for series in every:
        by_sensor[series.sensor].append(series)
    readings = {}
    for sensor, own in by_sensor.items():
        merged = _merged([_readings(series, columns, zone, noticed) for series in own], noticed)
        if len(merged["time_s"]):
            readings[sensor] = merged
            notes += _changes_of_scale(sensor, merged)
    for group in groups:
        group.parts.clear()
    if not any(
        np.isfinite(own[level]).any() for own in readings.values() for level in LEVELS if level in own
    ):
        raise InputError(
            "the trend file has no RMS values: add rows under its headings, or name their column with "
            + "; ".join(["--value-column", *notes[:3]])
        )
    sensor_of = np.repeat(
        np.arange(len(readings), dtype=np.int32), [len(r["time_s"]) for r in readings.values()]
    )
    values = _joined(list(readings.values()))
    order = np.argsort(values["time_s"], kind="stable") if len(readings) > 1 else slice(None)
    return Trend(
        sensors=list(readings),
        sensor_of=sensor_of[order],
        times_s=values.pop("time_s")[order],
        values={key: values.pop(key)[order] for key in list(values)},
        has_times=bool(times),
        notes=[*dict.fromkeys(notes), *(f"{count} {what}" for what, count in noticed.items() if count)],
        unit_is_assumed=frozenset(n for n, sensor in enumerate(readings) if _is_assumed(by_sensor[sensor])),
        written={series.written: series.sensor for series in every if series.quantity in LEVELS},
    )


def _is_assumed(own: Sequence[Series]) -> bool:
    """The velocity's unit counts if there is one, as absolute limits are set on that."""
    velocities = [series for series in own if series.quantity == "velocity_mm_s"]
    return any(series.unit_is_assumed for series in velocities or own if series.quantity in LEVELS)


def _readings(series: Series, columns: Columns, zone: tzinfo | None, noticed: Counter[str]) -> Readings:
    group = series.group
    if series.column in group.mistyped:
        raise group.mistyped[series.column]
    values = group.column(series.column) * series.scale
    times_s = Stamps(group.column("written_s"), group.column("is_local")).in_zone(zone)
    is_wrong = wrong_times(times_s)
    kept = ~np.isnan(values) & ~is_wrong
    is_unusable = values == UNUSABLE
    is_impossible = ((values < 0) | (values >= IMPOSSIBLE_LEVEL)) & ~is_unusable
    values[is_unusable | is_impossible] = np.nan
    readings = {
        "time_s": times_s if columns.times else np.arange(len(values), dtype=float),
        series.quantity: values,
    }
    if series.quantity in LEVELS:
        causes = {
            "they are marked bad or hold a status in words": is_unusable,
            "no machine shakes so": is_impossible,
        }
        if is_wrong.any():
            causes[f"their clock cannot be right: it says {_in_words(times_s[is_wrong][0])}"] = is_wrong
        noticed.update({f"readings are set aside, as {why}": rows.sum() for why, rows in causes.items()})
        readings[SET_ASIDE] = (is_unusable | is_impossible).astype(float)
        readings |= {tag: group.column(column) for column, tag in _tags_of(series.sensor, columns).items()}
    return readings if kept.all() else {key: array[kept] for key, array in readings.items()}


def _tags_of(sensor: Sensor, columns: Columns) -> dict[int, str]:
    """The tags that speak of this sensor, by column. Its own come last, so that they count."""
    own = {}
    shared = {}
    for column, tag in columns.tags.items():
        others = sum(other.name == tag.name for other in columns.tags.values()) - 1
        if tag.owner and any(
            f"{key_of(name)}_".startswith(f"{tag.owner}_") for name in (" ".join(sensor), sensor.channel)
        ):
            own[column] = tag.name
        elif not tag.owner or not (others or re.search("ambient|air|room|outside|board|cpu|chip", tag.owner)):
            shared[column] = tag.name
    return shared | own


def _joined(parts: Sequence[Readings]) -> Readings:
    if len(parts) == 1:
        return parts[0]
    keys = dict.fromkeys(key for part in parts for key in part)
    sizes = [len(part["time_s"]) for part in parts]
    return {
        key: np.concatenate(
            [part.pop(key, np.full(size, np.nan)) for part, size in zip(parts, sizes, strict=True)]
        )
        for key in keys
    }


def _merged(parts: Sequence[Readings], noticed: Counter[str]) -> Readings:
    """One sensor's series as a reading for each time that has a level. The later of two values counts."""
    level_times_s = [part["time_s"] for part in parts if SET_ASIDE in part]
    if len(parts) == len(level_times_s) == 1 and (np.diff(level_times_s[0]) > 0).all():
        return parts[0]  # which copies nothing
    times_s = np.unique(np.concatenate([np.empty(0), *level_times_s]))
    noticed[_REPEATS] += sum(len(own_s) - len(np.unique(own_s)) for own_s in level_times_s)
    merged: Readings = defaultdict(lambda: np.full(len(times_s), np.nan), time_s=times_s)
    for part in parts:
        own_s = part.pop("time_s")
        has_level = np.isin(own_s, times_s)
        for key, values in part.items():
            known = has_level & ~np.isnan(values)
            merged[key][times_s.searchsorted(own_s[known])] = values[known]
    return dict(merged)


def _changes_of_scale(sensor: Sensor, readings: Readings) -> list[str]:
    """A note for a level that steps by 100 or 1000 and stays there. A machine that stops would come back."""
    levels = next(readings[level] for level in LEVELS if level in readings)
    known = np.flatnonzero(levels > 0)
    decades = np.log10(levels[known])
    steps = np.flatnonzero(abs(np.diff(decades)) > 1.7) + 1
    if len(steps) != 1:
        return []
    at = steps[0]
    size = abs(np.median(decades[at : at + 5]) - np.median(decades[max(at - 5, 0) : at]))
    if round(size) not in (2, 3) or abs(size - round(size)) > 0.1:
        return []
    return [
        f"{sensor.bearing} steps {10 ** round(size)} times at {_in_words(readings['time_s'][known[at]])}, "
        "which looks like a change of scale: check the sensor's unit and sensitivity"
    ]


def _in_words(time_s: float) -> str:
    return f"{datetime.fromtimestamp(time_s, UTC):%Y-%m-%d %H:%M} UTC"
