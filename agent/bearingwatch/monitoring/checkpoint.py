"""A bearing monitor's state as it is stored."""

from typing import Literal

import msgspec
from msgspec import Struct, field

from bearingwatch.monitoring.alerts import Alerts
from bearingwatch.monitoring.judge import Judge
from bearingwatch.monitoring.migrations import MIGRATIONS
from bearingwatch.monitoring.planning import Plan, RunningShare
from bearingwatch.prognosis.method import Forecast


class Checkpoint(Struct, kw_only=True):
    """Stored as msgpack by field name, so renaming a field of any part of it needs a migration."""

    version: Literal[3] = 3
    snapshots: int = 0
    messages: int = 0
    first_time_s: float | None = None
    judge: Judge = field(default_factory=Judge)
    alerts: Alerts = field(default_factory=Alerts)
    running_share: RunningShare = field(default_factory=RunningShare)
    plan: Plan = field(default_factory=Plan)
    told: tuple[float, float] = (0.0, 0.0)  # the time of the bearing's alert, and the median that it gave
    why_learning: str | None = None
    forecasts: dict[str, Forecast] = {}  # the last, which stand while nothing new is known
    methods: bytes | None = None


class _Versioned(Struct):
    version: int


def load_checkpoint(stored: bytes) -> Checkpoint:
    """Raises `msgspec.DecodeError` if `stored` is damaged."""
    while migrate := MIGRATIONS.get(msgspec.msgpack.decode(stored, type=_Versioned).version):
        try:
            stored = msgspec.msgpack.encode(migrate(msgspec.msgpack.decode(stored)))
        except (LookupError, TypeError, ValueError, AttributeError) as error:
            raise msgspec.DecodeError(f"not a whole checkpoint: {error!r}") from error
    return msgspec.msgpack.decode(stored, type=Checkpoint)
