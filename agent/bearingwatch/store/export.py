"""History as CSV, in which no name or note can become a spreadsheet's formula."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import TextIO

from bearingwatch.prognosis.method import Remaining
from bearingwatch.store.reader import Reader
from bearingwatch.store.records import LifeRecord

Row = Sequence[object]

# The history's other columns hold numbers.
TIME_COLUMNS = ("time", "plan_by")
TEXT_COLUMNS = (
    "machine",
    "bearing",
    "channel",
    "state",
    "fault",
    "iso_zone",
    "sensor",
    "causes",
    "asset",
    "area",
)
_OF_INDICATORS = ("baseline_g", "baseline_mm_s", "rise")
_OF_HEALTH = ("snapshot", "age_s", "state", "fault", "health", "rpm")
_OF_CHANNEL = ("rms_g", "peak_g", "kurtosis", "velocity_mm_s", "iso_zone", "sensor")
_OF_EVENT = ("snapshot", "kind", "text", "by", "note", "outcome", "verdict", "fault")
_QUANTILES = Remaining.__struct_fields__
# What steers a terminal, or turns the direction of writing.
_CONTROLS = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_FORMULA_START = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[-+=@])")


def write_history(reader: Reader, lives: Sequence[LifeRecord], file: TextIO) -> None:
    _write(file, *history_table(reader, lives))


def history_table(reader: Reader, lives: Sequence[LifeRecord]) -> tuple[Sequence[str], Iterator[Row]]:
    """The headings, and a row for each channel of each snapshot."""
    tag_names: set[str] = set()
    bands: dict[str, None] = {}
    for point in (point for life in lives for point in reader.history(life.id)):
        tag_names.update(point.health.context)
        bands |= {name: None for channel in point.health.channels for name in channel.bands}
    tags = sorted(tag_names)
    rows = (
        (
            *(point.health.time, life.machine, life.bearing.name, life.id, channel.name),
            *(getattr(point.health, key) for key in _OF_HEALTH),
            *(getattr(channel, key) for key in _OF_CHANNEL),
            *(getattr(point.rul.remaining_s, key, None) for key in _QUANTILES),
            " ".join(point.health.causes),
            *(point.health.asset, point.health.area, point.rul.plan_by),
            *map(point.health.indicators.get, _OF_INDICATORS),
            *(getattr(channel.bands.get(name), key, None) for name in bands for key in ("value", "rise")),
            *map(point.health.context.get, tags),
        )
        for life in lives
        for point in reader.history(life.id)
        for channel in point.health.channels
    )
    headings = (
        *("time", "machine", "bearing", "life", "channel", *_OF_HEALTH, *_OF_CHANNEL),
        *(f"remaining_{key}_s" for key in _QUANTILES),
        *("causes", "asset", "area", "plan_by", *_OF_INDICATORS),
        *(f"band_{name}{end}" for name in bands for end in ("", "_rise")),
        *(f"tag_{name}" for name in tags),
    )
    return headings, rows


def write_events(reader: Reader, lives: Sequence[LifeRecord], file: TextIO) -> None:
    rows = (
        (
            *(event.time, life.machine, life.bearing.name, life.id),
            *(getattr(event, key) for key in _OF_EVENT),
        )
        for life in lives
        for event in reader.events(life.id)
    )
    _write(file, ("time", "machine", "bearing", "life", *_OF_EVENT), rows)


def _write(file: TextIO, headings: Sequence[str], rows: Iterable[Row]) -> None:
    writer = csv.writer(file)
    writer.writerow(map(_as_text, headings))
    writer.writerows([_as_text(cell) if isinstance(cell, str) else cell for cell in row] for row in rows)


def _as_text(cell: str) -> str:
    """Where a spreadsheet parts cells at semicolons or tabs, what follows one begins a cell too."""
    return _FORMULA_START.sub(r"\1'", _CONTROLS.sub(" ", cell))
