"""The messages as a subscriber reads them: only the keys that are shown, so that other versions' read too."""

from msgspec import Struct

from bearingwatch.messages.payloads import State
from bearingwatch.prognosis.method import Remaining


class _Source(Struct):
    interval_s: float | None = None


class StatusSeen(Struct):
    online: bool
    dashboard: str | None = None
    sources: dict[str, _Source] = {}
    troubles: dict[str, str] = {}


class _Channel(Struct):
    rms_g: float | None = None


class HealthSeen(Struct):
    state: State
    time: str = ""
    snapshot: int = 0
    fault: str | None = None
    rpm: float | None = None
    channels: tuple[_Channel, ...] = ()
    asset: str | None = None
    area: str | None = None
    reasons: tuple[str, ...] = ()
    causes: tuple[str, ...] = ()
    evidence: dict[str, str] = {}
    is_dated: bool = True


class RulSeen(Struct):
    remaining_s: Remaining | None
    snapshot: int = 0
    standing: State | None = None


class AlertSeen(Struct, frozen=True):
    active: bool
    time: str = ""
    severity: str = ""
    message: str = ""
    action: str = ""
    acknowledged: bool = False
    asset: str | None = None
    area: str | None = None
