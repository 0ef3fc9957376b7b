"""Which files and rows have been taken, by marks that depend on neither their order nor their folder."""

import hashlib
import os
from collections.abc import Collection
from pathlib import Path

import numpy as np

_HASHED_BYTES = 65_536  # at each end of a file


def quick_mark(name: str, stat: os.stat_result) -> int:
    """Known without opening the file, but changed by copying it."""
    return mark_of(f"{name} {stat.st_size} {stat.st_mtime_ns}".encode(errors="replace"))


def content_mark(path: Path) -> int:
    with path.open("rb") as file:
        head = file.read(_HASHED_BYTES)
        size = file.seek(0, os.SEEK_END)
        file.seek(max(size - _HASHED_BYTES, len(head)))
        return mark_of(f"{path.name} {size}".encode(errors="replace") + head + file.read())


def mark_of(content: bytes) -> int:
    return int.from_bytes(hashlib.blake2b(content, digest_size=8).digest(), signed=True)


class Ledger:
    """The marks that the store has given back, and those made since."""

    def __init__(self, stored: Collection[int] = ()) -> None:
        self._stored = np.sort(np.fromiter(stored, np.int64, len(stored)))
        self._new: set[int] = set()
        self._unsent: list[int] = []

    def __bool__(self) -> bool:
        return bool(len(self._stored) or self._new)

    def __contains__(self, mark: int) -> bool:
        if mark in self._new:
            return True
        place = int(self._stored.searchsorted(mark))
        return place < len(self._stored) and int(self._stored[place]) == mark

    def add(self, marks: Collection[int]) -> None:
        self._new.update(marks)
        self._unsent += marks

    def for_the_store(self, marks: Collection[int] = ()) -> tuple[int, ...]:
        """Add these, and return all that were added since the last call, to go with an item."""
        self.add(marks)
        unsent = tuple(self._unsent)
        self._unsent.clear()
        return unsent

    def new_marks(self, path: Path) -> tuple[int, ...]:
        """The file's marks, or none if it has been taken as it now is."""
        quick = quick_mark(path.name, path.stat())
        if quick in self:
            return ()
        content = content_mark(path)
        if content in self:
            self._new.add(quick)
            return ()
        return quick, content
