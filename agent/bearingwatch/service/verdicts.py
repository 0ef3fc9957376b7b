"""What people found, for a bearing's standing or last alert."""

import time
from collections.abc import Iterable

from bearingwatch.messages.payloads import SEVERITY_RANK, Alert, AlertKind, Message
from bearingwatch.monitoring.bearing import BearingMonitor
from bearingwatch.store.command import JUDGED_KINDS, MAX_SHELF_S, Command
from bearingwatch.store.records import LifeRecord
from bearingwatch.store.writer import Store
from bearingwatch_drivers.errors import InputError


def judge(
    command: Command,
    life: LifeRecord,
    standing: Iterable[Alert],
    monitor: BearingMonitor,
    store: Store,
    now_s: float,
) -> tuple[AlertKind, list[Message]]:
    """Returns the kind of alert that the verdict is about, and its messages. Raises `InputError`."""
    kinds = [kind for kind in JUDGED_KINDS if command.kind in (None, kind)]
    meant = [(life.id, alert) for alert in sorted(standing, key=_gravity) if alert.kind in kinds]
    meant = meant or [(n, alert) for n, alert in store.raised_alerts(life) if alert.kind in kinds]
    if not meant:
        raise InputError(f"{life.name} has had no {' or '.join(kinds)} alert: there is nothing to judge")
    life_id, alert = meant[-1]
    if life_id != life.id:  # which says nothing of the bearing that is there now
        return alert.kind, []
    # A critical alert cannot get worse, so nothing would ever break its silence.
    is_dismissed = command.verdict == "false" and alert.severity != "critical"
    until_s = time.time() + MAX_SHELF_S if is_dismissed else None
    return alert.kind, monitor.settle(now_s, alert.kind, alert.severity, until_s)


def _gravity(alert: Alert) -> tuple[int, bool]:
    return SEVERITY_RANK[alert.severity], alert.kind == "bearing"
