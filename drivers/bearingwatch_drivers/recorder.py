"""Keeps every snapshot of a source as a TDMS file, which `replay` reads back."""

import logging
from collections import deque
from collections.abc import Generator
from contextlib import closing
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from threading import Event
from typing import NamedTuple

from bearingwatch_drivers.formats.tdms import write_tdms
from bearingwatch_drivers.protocols import Source, SourceWrapper
from bearingwatch_drivers.settings import FixedSpeed, Speed
from bearingwatch_drivers.snapshot import Skipped, Snapshot

log = logging.getLogger(__name__)

_OUR_FILES = "????????T??????.???Z.tdms"


def write_snapshot(path: Path, snapshot: Snapshot, speed: Speed) -> None:
    """Write one TDMS file, with all that is needed to know the speed again."""
    if isinstance(speed, FixedSpeed) and snapshot.rpm is None:
        snapshot = replace(snapshot, rpm=speed.rpm)
    write_tdms(path, snapshot, getattr(speed, "pulses_per_rev", 1.0))


class _File(NamedTuple):
    path: Path
    size: int


class Recorded(SourceWrapper):
    """Writes each snapshot to a folder of limited size. A failing disk costs only the recording."""

    def __init__(self, source: Source, folder: Path, limit_mb: int, speed: Speed) -> None:
        super().__init__(source)
        self._folder = folder
        self._limit_bytes = limit_mb * 1e6
        self._speed = speed
        self._files: deque[_File] = deque()  # oldest first
        self._total_bytes = 0
        self._failing = False

    def snapshots(self, stop: Event, after: str | None) -> Generator[Snapshot | Skipped, None, None]:
        paths = sorted(self._folder.glob(_OUR_FILES))
        self._files = deque(_File(path, path.stat().st_size) for path in paths)
        self._total_bytes = sum(file.size for file in self._files)
        with closing(self.source.snapshots(stop, after)) as items:
            for item in items:
                if isinstance(item, Snapshot):
                    self._record(item)
                yield item
                del item  # or it stays until the next comes

    def _record(self, snapshot: Snapshot) -> None:
        try:
            self._write(snapshot)
            self._remove_oldest()
        except OSError as error:
            if not self._failing:
                log.warning("%s: snapshots are not being recorded (%s)", self._folder, error.strerror)
            self._failing = True
        else:
            self._failing = False

    def _write(self, snapshot: Snapshot) -> None:
        stamp = datetime.fromtimestamp(snapshot.time_s, UTC).strftime("%Y%m%dT%H%M%S.%f")[:-3]
        path = self._folder / f"{stamp}Z.tdms"
        self._folder.mkdir(parents=True, exist_ok=True)
        write_snapshot(path, snapshot, self._speed)
        file = _File(path, path.stat().st_size)
        self._files.append(file)
        self._total_bytes += file.size

    def _remove_oldest(self) -> None:
        while self._total_bytes > self._limit_bytes and len(self._files) > 1:
            oldest = self._files.popleft()
            self._total_bytes -= oldest.size
            oldest.path.unlink(missing_ok=True)
