"""What may be wrong with a machine, and how grave that is."""

from enum import IntEnum
from typing import Literal, get_args

from msgspec import Struct

from bearingwatch.measurement.results import Cause

LevelName = Literal["healthy", "watch", "warning", "critical"]
LEVEL_NAMES: tuple[LevelName, ...] = get_args(LevelName)
# `machine` is a trouble of the machine's that has no name.
Trouble = Literal["bearing", "machine", "temperature", "iso", "sensor", "tag"] | Cause


class Level(IntEnum):
    """How grave a trouble is."""

    HEALTHY = 0
    WATCH = 1
    WARNING = 2
    CRITICAL = 3

    @property
    def state(self) -> LevelName:
        return LEVEL_NAMES[self]


class Evidence(Struct, frozen=True, omit_defaults=True):
    """One reason to alarm. At HEALTHY it is not yet confirmed, and only keeps an alarm from clearing."""

    trouble: Trouble
    level: Level
    reason: str = ""  # in plain words, with its figures
    subject: str = ""  # which one, where there may be several of a kind: a tag, or a channel's trouble
    action: str = ""  # what people should do, where the usual advice for the trouble does not fit
    is_echo: bool = False  # another bearing's sensor shows it better, and raises the alert
