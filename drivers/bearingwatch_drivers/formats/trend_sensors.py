"""Which sensor each series of a trend file belongs to, and what it measures.

A series is one column of one group of rows. Its heading and its rows' names are read alike, so that a wide
table and a long one are the same thing.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from bearingwatch_drivers.errors import InputError
from bearingwatch_drivers.formats import units
from bearingwatch_drivers.formats.table import key_of
from bearingwatch_drivers.formats.trend_columns import Columns
from bearingwatch_drivers.formats.trend_labels import Label, read_label
from bearingwatch_drivers.formats.trend_rows import Group

_PLACES = {"de", "nde", "bearing", "brg", "end", "side", "inboard", "outboard"}


class Sensor(NamedTuple):
    bearing: str
    channel: str


@dataclass(frozen=True, kw_only=True)
class Scales:
    """What is known of the units, beyond the headings and the cells."""

    given_unit: str | None
    given_counts_per_g: float | None
    of_columns: Sequence[str | None]  # from a row of units, or a title


class Series(NamedTuple):
    group: Group
    column: int
    written: str  # its name in the file
    sensor: Sensor
    quantity: str  # a field of `Levels`
    scale: float
    unit_is_assumed: bool


class _Candidate(NamedTuple):
    group: Group
    column: int
    written: str
    heading: Label
    names: list[Label]

    @property
    def labels(self) -> list[Label]:
        return [*self.names, self.heading]


def series_of(
    groups: Sequence[Group], headings: Sequence[str], columns: Columns, scales: Scales, notes: list[str]
) -> list[Series]:
    """Those of vibration. Where some say that they are, one that says nothing of itself is not."""
    candidates = [
        _candidate(group, column, headings, columns) for group in groups for column in columns.levels
    ]
    some_say_so = any(label.is_vibration for one in candidates for label in one.names)
    measured = []
    for one in candidates:
        unit = _unit(one, scales)
        says_so = any(label.is_vibration for label in one.labels) or _PLACES & {*units.words_of(one.written)}
        is_other = any(label.is_something_else for label in one.labels)
        measure = None if is_other or (some_say_so and not (says_so or unit)) else _measure(one, unit, scales)
        if measure:
            measured.append((one, *measure))
        else:
            what = f"in {unit}" if unit and not is_other else "something else"
            notes.append(f"{one.written!r} is left out: it is {what}, not a level of vibration")
    naming = _distinguishing_names(
        [one for one, *_ in measured], [key_of(headings[c]) for c in columns.names]
    )
    found: list[Series] = []
    taken: dict[tuple[Sensor, str], tuple[int, str]] = {}
    for one, quantity, scale, is_assumed in sorted(measured, key=lambda row: _band(row[0]) != ""):
        sensor = _sensor(one, naming)
        if taken.setdefault((sensor, quantity), (one.column, one.written)) != (one.column, one.written):
            sensor = _apart(one, sensor)
        if is_assumed and quantity != "peak_g":
            unit = "mm/s" if quantity == "velocity_mm_s" else "g"
            notes.append(f"{one.written!r} gives no unit: assuming RMS in {unit}; see --units")
        found.append(Series(one.group, one.column, one.written, sensor, quantity, scale, is_assumed))
    return found


def _candidate(group: Group, column: int, headings: Sequence[str], columns: Columns) -> _Candidate:
    """Names are read for a quantity only where the heading names none."""
    cells = group.cells[:-2]
    heading = read_label(headings[column])
    plain = read_label("")
    if not cells or heading.figure not in (None, "value") or (len(columns.levels) > 1 and not heading.figure):
        return _Candidate(group, column, headings[column], heading, [plain._replace(owner=c) for c in cells])
    names = [
        plain._replace(owner=cell) if key_of(headings[n]).startswith("bearing") else read_label(cell)
        for n, cell in zip(columns.names, cells, strict=True)
    ]
    return _Candidate(group, column, " ".join(cells), heading._replace(owner=""), names)


def _unit(one: _Candidate, scales: Scales) -> str | None:
    texts = (one.group.cell_units.get(one.column), one.group.cells[-1], *(label.unit for label in one.labels))
    return next(filter(None, (*texts, scales.of_columns[one.column])), None)


def _measure(one: _Candidate, stated: str | None, scales: Scales) -> tuple[str, float, bool] | None:
    """The quantity, the factor to its unit, and whether that is a guess. None for any other quantity."""
    figure = next((label.figure for label in one.labels if label.figure not in (None, "value")), None)
    if figure == "kurtosis":
        return "kurtosis", 1.0, False
    own = units.canonical(stated or "")
    given = units.canonical(scales.given_unit or "")
    is_known = units.is_unit(own) and own != units.COUNTS
    is_velocity = own in units.MM_S_PER_UNIT if is_known else any(label.is_velocity for label in one.labels)
    if is_known and not (is_velocity or own in units.G_PER_UNIT):
        return None
    if scales.given_counts_per_g and not (is_known or is_velocity):
        return "peak_g" if figure == "peak" else "rms_g", 1 / scales.given_counts_per_g, False
    # A given unit overrules the file's, but makes no velocity of a stated acceleration, nor the reverse.
    fits = (given in units.MM_S_PER_UNIT) == is_velocity or not (is_known or is_velocity)
    unit = given if given and fits else own or ("mm/s" if is_velocity else "g")
    is_assumed = not (own or (given and fits))
    if unit in units.MM_S_PER_UNIT:
        return None if figure == "peak" else ("velocity_mm_s", units.MM_S_PER_UNIT[unit], is_assumed)
    if unit in units.G_PER_UNIT:
        return "peak_g" if figure == "peak" else "rms_g", units.G_PER_UNIT[unit], is_assumed
    if any(label.is_vibration for label in one.labels):
        raise InputError(
            f"{one.written!r} is in {stated!r}, which has no known scale: give --units or --counts-per-g"
        )
    return None


def _distinguishing_names(measured: Sequence[_Candidate], keys: Sequence[str]) -> list[int]:
    """The places of the names that make a bearing's. One that is the same throughout tells nothing."""
    owners = [{one.names[place].owner.casefold() for one in measured} for place in range(len(keys))]
    distinguishing = [n for n, key in enumerate(keys) if len(owners[n]) > 1 or key.startswith("bearing")]
    return distinguishing or [n for n in range(len(keys)) if any(owners[n])][-1:]


def _sensor(one: _Candidate, naming: Sequence[int]) -> Sensor:
    bearing = " ".join(filter(None, (one.names[place].owner for place in naming)))
    if naming and not any(one.group.cells[:-2]):
        raise InputError(f"line {one.group.first_line} names no bearing: fill in its name")
    channel = (one.group.cells[-2], bearing and one.heading.owner, *(label.axis for label in one.labels))
    return Sensor(bearing or one.heading.owner or "bearing1", " ".join(filter(None, channel)) or "1")


def _band(one: _Candidate) -> str:
    return "".join(label.band for label in one.labels)


def _apart(one: _Candidate, sensor: Sensor) -> Sensor:
    """Two series never become one sensor's same quantity."""
    if band := _band(one):
        return sensor._replace(channel=f"{sensor.channel} {band}".removeprefix("1 "))
    return sensor._replace(bearing=f"{one.written} ({one.column + 1})")
