"""The files that a logger has added to a folder, or changed, found at little cost however many it holds."""

import os
import time
from collections import Counter
from collections.abc import Collection
from itertools import islice

from bearingwatch_drivers.errors import RunError
from bearingwatch_drivers.sources.replay.folder import (
    MAX_FILES,
    SUFFIXES,
    Entry,
    Folder,
    entries_of,
    is_stray,
    kind_of,
    shared_listing,
    usual_kind,
)
from bearingwatch_drivers.sources.replay.ledger import Ledger, quick_mark

SCANNING_SHARE = 0.003  # of the time, at most, goes on looking at every file
SAMPLE_FILES = 200
COARSE_CLOCK_S = 2.0  # a folder that changed this lately may change again without its time showing it


class Arrivals:
    """The folder's own time tells of a new name at once. A slow scan finds a file that was written again,
    and whatever a network share does not show."""

    def __init__(self, folder: Folder, ledger: Ledger) -> None:
        self.other_kind: str | None = None  # a new file that is not of the logger's usual kind
        self._path = folder.path
        self._date_order = folder.date_order
        self._folder = folder
        self._ledger = ledger
        self._kinds: dict[str, str | None] = {}  # by name; None for what is no recording
        self._waiting: set[str] = set()
        self._version: tuple[int, int] | None = None
        self._scan_at_s = 0.0

    def waiting(self) -> list[Entry]:
        """Those that may be new, in order. Raises `RunError` while the folder is away."""
        try:
            stat = self._path.stat()
            version = (stat.st_ino, stat.st_mtime_ns)
            if time.monotonic() >= self._scan_at_s:
                self._scan()
            elif version != self._version:
                self._list()
            self._version = None if abs(time.time() - stat.st_mtime) < COARSE_CLOCK_S else version
        except OSError as error:
            self._scan_at_s = 0.0
            raise RunError(
                f"{self._path}: the folder cannot be read ({error.strerror}): check the path"
            ) from None
        if not self._waiting:
            return []
        return entries_of(
            [self._path / name for name in self._waiting], self._date_order, [], among=self._kinds
        )

    def some(self) -> list[Entry]:
        """Enough of the folder's recordings, taken or not, to show whose they are."""
        usual = self._usual_kind()
        names = islice((name for name, kind in self._kinds.items() if kind == usual), SAMPLE_FILES)
        return entries_of([self._path / name for name in names], self._date_order, [], among=self._kinds)

    def settle(self, entry: Entry) -> None:
        """It has been taken, or need not be."""
        self._waiting.discard(entry.path.name)

    def _names(self) -> Collection[str]:
        if self._folder.files:
            return self._folder.choose(shared_listing(self._path)[0])
        return os.listdir(self._path)  # noqa: PTH208, as paths cost ten times as much

    def _list(self) -> None:
        names = self._names()
        if len(names) > MAX_FILES:
            raise RunError(
                f"{self._path}: past the limit of {MAX_FILES} files in a folder: move the old ones away"
            )
        new = [name for name in names if name not in self._kinds]
        self._kinds = {name: self._kinds.get(name) for name in names} | {
            name: self._kind(name) for name in new
        }
        usual = self._usual_kind()
        self._waiting = {
            name for name in (*self._waiting, *new) if name in self._kinds and self._kinds[name] == usual
        }
        others = [name for name in new if self._kinds[name] not in (None, usual)]
        if new:
            self.other_kind = max(others) if others else None

    def _scan(self) -> None:
        started_s = time.thread_time()
        self._list()
        usual = self._usual_kind()
        prefix = f"{self._path}{os.sep}"
        for name, kind in self._kinds.items():
            try:
                if kind == usual and quick_mark(name, os.stat(prefix + name)) not in self._ledger:  # noqa: PTH116
                    self._waiting.add(name)
            except FileNotFoundError:
                continue
        self._scan_at_s = time.monotonic() + (time.thread_time() - started_s) / SCANNING_SHARE

    def _usual_kind(self) -> str:
        return usual_kind(Counter(kind for kind in self._kinds.values() if kind is not None))

    def _kind(self, name: str) -> str | None:
        kind = kind_of(name)
        is_folder = not kind and (self._path / name).is_dir()
        return kind if kind in SUFFIXES and not (is_stray(name) or is_folder) else None
