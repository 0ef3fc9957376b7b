"""A store of format 1 has a position in its folder but no marks. Only the folder can give them, once."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from bearingwatch_drivers.errors import InputError
from bearingwatch_drivers.snapshot import Skipped, Snapshot
from bearingwatch_drivers.sources.replay.folder import Folder
from bearingwatch_drivers.sources.replay.ledger import Ledger
from bearingwatch_drivers.sources.replay.waveforms import Position


def marking_the_past(
    items: Iterator[Snapshot | Skipped], folder: Folder, position: Position, ledger: Ledger
) -> Iterator[Snapshot | Skipped]:
    """Marks the files up to `position` as taken. The first item takes those marks to the store."""
    marks: list[int] = []
    with suppress(InputError):  # the folder is empty
        for entry in folder.entries():
            with suppress(OSError):
                marks += () if position.is_before(entry) else ledger.new_marks(entry.path)
    ledger.add(marks)
    for item in items:
        yield replace(item, marks=(*marks, *item.marks))
        marks.clear()
