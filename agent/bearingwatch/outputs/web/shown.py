"""What a page has shown an operator. Their command carries it back, so that it acts on nothing else."""

from collections.abc import Iterable

from msgspec import Struct

from bearingwatch.messages.advice import KINDS
from bearingwatch.messages.payloads import Alert, AlertKind, Severity
from bearingwatch.outputs.web.summary import Summary
from bearingwatch.store.command import JUDGED_KINDS


class ShownAlert(Struct, frozen=True, kw_only=True):
    kind: AlertKind
    severity: Severity
    raised: str
    words: str
    acknowledged: bool
    shelved: bool
    judged: bool  # it can have a verdict


class Shown(Struct, frozen=True):
    bearing: str
    life: int
    alerts: list[ShownAlert]


def shown(bearing: Summary, alerts: Iterable[Alert]) -> Shown:
    return Shown(bearing.name, bearing.life, [_shown_alert(alert, bearing) for alert in alerts])


def _shown_alert(alert: Alert, bearing: Summary) -> ShownAlert:
    since = bearing.when(alert.since, alert.since_snapshot)
    return ShownAlert(
        kind=alert.kind,
        severity=alert.severity,
        raised=alert.since,
        words=f"{KINDS[alert.kind].capitalize()}: {alert.severity} since {since}",
        acknowledged=alert.acknowledged,
        shelved=alert.shelved_until is not None,
        judged=alert.kind in JUDGED_KINDS,
    )
