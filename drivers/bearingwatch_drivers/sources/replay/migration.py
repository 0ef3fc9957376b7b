"""A store of format 1 has a position in its folder but no marks. Only the folder can give them, once."""

from contextlib import suppress

from bearingwatch_drivers.errors import InputError
from bearingwatch_drivers.sources.replay.folder import Folder
from bearingwatch_drivers.sources.replay.ledger import Ledger
from bearingwatch_drivers.sources.replay.waveforms import Position


def mark_the_past(folder: Folder, position: Position, ledger: Ledger) -> None:
    """Marks the files up to `position` as taken. The next item takes those marks to the store."""
    with suppress(InputError):  # the folder is empty
        for entry in folder.entries():
            with suppress(OSError):
                ledger.add(() if position.is_before(entry) else ledger.new_marks(entry.path))
