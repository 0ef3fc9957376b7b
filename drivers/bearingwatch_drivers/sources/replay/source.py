"""The settings of a replay, and its pace."""

import logging
import math
import time
from collections.abc import Collection, Generator, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from pathlib import Path
from threading import Event
from typing import Annotated

from msgspec import Meta

from bearingwatch_drivers.admission import FUTURE_S
from bearingwatch_drivers.errors import InputError, RunError
from bearingwatch_drivers.formats.dates import DateOrder
from bearingwatch_drivers.formats.reader import blaming
from bearingwatch_drivers.formats.recording import Hints
from bearingwatch_drivers.formats.trend import Trend, find_trend, read_trend
from bearingwatch_drivers.formats.units import GivenUnit
from bearingwatch_drivers.settings import (
    AnalogTach,
    CounterTach,
    Duration,
    FixedSpeed,
    Pattern,
    Positive,
    Wiring,
)
from bearingwatch_drivers.snapshot import Skipped, Snapshot
from bearingwatch_drivers.source import SourceSettings
from bearingwatch_drivers.sources.replay.channels import Overrides
from bearingwatch_drivers.sources.replay.folder import Entry, Folder
from bearingwatch_drivers.sources.replay.ledger import Ledger
from bearingwatch_drivers.sources.replay.levels import gaps_in_words, trend_snapshots
from bearingwatch_drivers.sources.replay.migration import mark_the_past
from bearingwatch_drivers.sources.replay.points import only, refuse_several
from bearingwatch_drivers.sources.replay.route import Route, input_at
from bearingwatch_drivers.sources.replay.waveforms import Position, WaveformFiles
from bearingwatch_drivers.sources.replay.writing import POLL_S, WriteWatch
from bearingwatch_drivers.timezones import timezone_named

log = logging.getLogger(__name__)


class ReplaySettings(SourceSettings, frozen=True, kw_only=True):
    path: Path
    files: Pattern | None = None  # only these of the folder's
    rate_hz: Positive | None = None
    speed: Annotated[float, Meta(ge=0, le=1e12)] = 0.0  # times real time; 0 is as fast as the analysis goes
    follow: bool = False  # keep taking a folder's new files, or a trend file's new rows
    duration: Duration | None = None  # cut each file into snapshots of this length
    units: GivenUnit | None = None
    full_scale: Positive | None = None
    counts_per_g: Positive | None = None
    date_order: DateOrder | None = None
    time_column: str | None = None
    name_column: str | None = None
    value_column: str | None = None
    skip_rows: Annotated[int, Meta(ge=0, le=1_000_000)] = 0

    def open(self, wiring: Wiring) -> "Replay":
        if not self.follow:  # a logger's folder may be away just now
            Folder(self.path).close()
        return Replay(self, wiring)

    def chosen(self, folder: Folder) -> Folder:
        return only(folder, self.files) if self.files else folder

    def check_points(self, wiring: Wiring) -> None:
        """Raises `InputError` for each point that has no files, or several points' files."""
        errors = []
        with Folder(self.path, self.date_order) as folder:
            for files in wiring.points:
                try:
                    refuse_several(only(self.chosen(folder), files).entries(), files)
                except InputError as error:
                    errors.append(str(error))
        if errors:
            raise InputError("; ".join(errors))

    def trend(self, folder: Folder, timezone: str) -> Trend | None:
        """None unless the path is a trend file."""
        if not folder.is_single:
            return None
        if self.follow or not self.path.is_file():
            return self.read_trend(folder, timezone)
        with blaming(self.path):
            stat = self.path.stat()
        return _trend_as_last_read(self, timezone, (stat.st_ino, stat.st_size, stat.st_ctime_ns))

    def read_trend(self, folder: Folder, timezone: str) -> Trend | None:
        with blaming(self.path), folder.open(Entry(self.path)) as file:
            hints = Hints(
                time_column=self.time_column,
                name_column=self.name_column,
                value_column=self.value_column,
                skip_rows=self.skip_rows,
            )
            table = find_trend(file, hints)
            if not table:
                return None
            zone = timezone_named(timezone)
            return read_trend(
                table,
                hints,
                unit=self.units,
                counts_per_g=self.counts_per_g,
                date_order=self.date_order,
                zone=zone,
            )


@lru_cache(maxsize=1)
def _trend_as_last_read(settings: ReplaySettings, timezone: str, _version: object) -> Trend | None:
    """A replay's plan needs the whole trend, and its source needs it again at once."""
    with Folder(settings.path) as folder:
        return settings.read_trend(folder, timezone)


class Notes:
    """Logs each note once, though a thousand files give cause for it."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._logged: set[str] = set()

    def log(self, notes: list[str]) -> None:
        for note in notes:
            if note not in self._logged and len(self._logged) < 100:
                self._logged.add(note)
                log.info("%s: %s", self._path.name, note)


@dataclass
class Replay:
    settings: ReplaySettings
    wiring: Wiring
    live = False

    def __post_init__(self) -> None:
        self._notes = Notes(self.settings.path)
        self._ledger = Ledger() if self.settings.follow else None
        self._files: WaveformFiles | Route | None = None
        self._why_no_rows: str | None = None

    @property
    def is_endless(self) -> bool:
        return self.settings.follow

    @property
    def why_silent(self) -> str | None:
        return self._files.why_silent if self._files else self._why_no_rows

    def recall(self, marks: Collection[int]) -> None:
        self._ledger = Ledger(marks)

    def snapshots(self, stop: Event, after: str | None) -> Generator[Snapshot | Skipped, None, None]:
        if self.settings.follow and not self.settings.path.exists():
            raise RunError(f"{self.settings.path}: there is no such file or folder: check the path")
        due_s: float | None = None
        with (
            Folder(self.settings.path, self.settings.date_order) as folder,
            closing(self._unpaced(self.settings.chosen(folder), stop, after)) as items,
        ):
            for item in items:
                if self.settings.speed and isinstance(item, Snapshot):
                    due_s = due_s + item.elapsed_s / self.settings.speed if due_s else time.monotonic()
                    stop.wait(max(due_s - time.monotonic(), 0))
                if stop.is_set():
                    return
                yield item
                del item  # or it stays while the folder is idle

    def _unpaced(
        self, folder: Folder, stop: Event, after: str | None
    ) -> Generator[Snapshot | Skipped, None, None]:
        settings = self.settings
        wiring = self.wiring
        items: Iterator[Snapshot | Skipped]
        if folder.is_single and (wiring.points or settings.files):
            raise InputError(f"{settings.path}: `files` chooses among a folder's files, and this is one file")
        if settings.follow and settings.path.is_file():
            items = self._follow_trend(folder, stop, after)
        elif trend := settings.trend(folder, wiring.timezone):
            items = self._rows(trend, after)
        elif wiring.points:
            self._files = Route(wiring.points, partial(self._point, folder), after)
            items = self._files.follow(stop) if settings.follow else self._files.once()
        else:
            self._files = self._waveforms(folder, "", after)
            items = self._files.follow(stop) if settings.follow else self._files.once()
            if after and self._ledger is not None and not self._ledger and settings.path.is_dir():
                mark_the_past(folder, Position.parse(after), self._ledger)
        overridden = isinstance(wiring.speed, FixedSpeed) and wiring.speed.rpm
        for item in items:
            if overridden and isinstance(item, Snapshot):
                context = {name: value for name, value in item.context.items() if name != "rpm"}
                item = replace(item, rpm=None, context=context)
            yield item
            del item

    def _point(self, folder: Folder, files: str, after: str | None) -> WaveformFiles:
        return self._waveforms(only(folder, files), input_at(files, ""), after)

    def _waveforms(self, folder: Folder, prefix: str, after: str | None) -> WaveformFiles:
        """For the inputs that begin with `prefix`."""
        settings = self.settings
        wiring = self.wiring
        channels = (channel for channel in wiring.channels if channel.input.startswith(prefix))
        overrides = Overrides(
            rate_hz=settings.rate_hz,
            units=settings.units,
            full_scale=settings.full_scale,
            counts_per_g=settings.counts_per_g,
            tach=wiring.speed.channel if isinstance(wiring.speed, AnalogTach | CounterTach) else None,
            inputs={channel.input.removeprefix(prefix): channel.sensitivity_mv_g for channel in channels},
            time_column=settings.time_column,
            name_column=settings.name_column,
            skip_rows=settings.skip_rows,
            timezone=wiring.timezone,
        )
        return WaveformFiles(
            folder, overrides, wiring.interval_s, settings.duration, self._notes.log, after, self._ledger
        )

    def _rows(
        self, trend: Trend, after: str | None, until_s: float = math.inf
    ) -> Iterator[Snapshot | Skipped]:
        self._notes.log(trend.notes + ([] if self.wiring.interval_s else gaps_in_words(trend)))
        with blaming(self.settings.path):
            ledger = self._ledger if self.settings.follow else None
            return trend_snapshots(trend, self.wiring, after, until_s, ledger)

    def _follow_trend(self, folder: Folder, stop: Event, after: str | None) -> Iterator[Snapshot | Skipped]:
        """The new rows, whenever the historian has written the file again."""
        path = self.settings.path
        read_version = None
        watch = WriteWatch()
        while not stop.is_set():
            until_s = time.time() + FUTURE_S  # a later row would hide every true one after it
            try:
                version = path.stat().st_mtime_ns
                is_due = version != read_version and not watch.is_being_written(path)
                trend = self.settings.trend(folder, self.wiring.timezone) if is_due else None
                items = self._rows(trend, after, until_s) if trend else ()
            except (OSError, InputError) as error:
                raise RunError(str(error)) from None  # the next version may be whole
            if is_due and not trend:
                raise RunError(f"{path}: follow needs a folder that a logger writes to, or a trend file")
            if trend:
                self._why_no_rows = _why_no_rows(path, trend, until_s)
            for item in items:
                self._why_no_rows = None
                after = item.position
                yield item
            read_version = version if is_due else read_version
            stop.wait(POLL_S)


def _why_no_rows(path: Path, trend: Trend, until_s: float) -> str:
    if trend.times_s[-1] > until_s:
        return f"{path.name} has rows stamped in the future: check the clock of what writes it"
    return f"{path.name} has no row that has not been analysed: its export has stopped"
