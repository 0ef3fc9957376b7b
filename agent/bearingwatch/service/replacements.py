"""Two people may report one change of a bearing, or one may press twice. Only one life ends."""

import math
import time

from msgspec.structs import replace

from bearingwatch.store.command import Command
from bearingwatch.store.records import LifeRecord, command_event
from bearingwatch.store.writer import Store

DOUBLE_PRESS_S = 1.0
DOUBLE_PRESS_WITHOUT_DATA_S = 600.0  # while the new life has had no snapshot


class Replacements:
    """What was last reported of one bearing's place."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._replaced_s = -math.inf  # on the monotonic clock
        self._note = ""

    def enter(self, command: Command) -> None:
        """This command has just ended a life."""
        self._replaced_s = time.monotonic()
        self._note = command.note

    def is_repeat(self, command: Command, life: LifeRecord, *, has_data: bool) -> bool:
        """Whether it reports the change that began `life`."""
        since_s = time.monotonic() - self._replaced_s
        is_double_press = since_s < (DOUBLE_PRESS_S if has_data else DOUBLE_PRESS_WITHOUT_DATA_S)
        return is_double_press or command.life not in (None, life.id)

    def answer_repeat(self, command: Command, life: LifeRecord, by: str) -> str:
        """Its note is about the old bearing too, and is kept there."""
        answer = "it has just been replaced, so nothing more is done"
        if command.note in ("", self._note):
            return answer
        self._note = command.note
        old = self._store.last_ended_life(life.machine, life.bearing.name) or life.id
        event = command_event(command, "it had been replaced already", by, self._store.last_snapshot(old))
        self._store.save_event(old, replace(event, outcome=None))
        return f"{answer}, but the note is kept with the old bearing"
