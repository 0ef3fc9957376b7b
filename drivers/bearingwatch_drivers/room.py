"""The room for waveforms that are on their way from a source to the store. A process's sources share it."""

import sys
import threading
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import TypeVar

T = TypeVar("T")

MOST_BYTES = 32_000_000
MOST_TURNS = 2  # reading a waveform takes several times its size
LONGEST_TURN_S = 2.0  # a read that hangs, as on a share that has gone, must hold up no other
LOOK_S = 0.2


class Room:
    """It is bounded by bytes, since a count of snapshots says nothing of their size."""

    def __init__(self, most_bytes: int = MOST_BYTES) -> None:
        self._most_bytes = most_bytes
        self._held_bytes: Counter[object] = Counter()  # by holder
        self._turns: dict[object, float] = {}  # when each lapses
        self._changed = threading.Condition()
        self._first_in_line = threading.Lock()

    @contextmanager
    def turn(self) -> Iterator[None]:
        """For a source that can wait, while it reads or makes one waveform. That may overfill the room."""
        turn = object()
        with self._first_in_line, self._changed:
            while not self._changed.wait_for(self._is_open, LOOK_S):
                pass
            self._turns[turn] = time.monotonic() + LONGEST_TURN_S
        try:
            yield
        finally:
            with self._changed:
                del self._turns[turn]
                self._changed.notify()

    def in_turn(self, items: Iterator[T]) -> Iterator[T]:
        """A file's items. Only the first waits, as a source that waited for more would hold the file."""
        with self.turn():
            first = list(islice(items, 1))
        yield from first
        yield from items

    def fill(self, holder: object, size_bytes: int) -> None:
        with self._changed:
            self._held_bytes[holder] += size_bytes

    def free(self, holder: object, size_bytes: int = sys.maxsize) -> None:
        """By default, all that it holds."""
        with self._changed:
            self._held_bytes -= Counter({holder: size_bytes})
            self._changed.notify()

    def _is_open(self) -> bool:
        now_s = time.monotonic()
        turns = sum(lapses_s > now_s for lapses_s in self._turns.values())
        return turns < MOST_TURNS and self._held_bytes.total() < self._most_bytes


ROOM = Room()
