"""An operator's word on standing alerts, which holds only for the alerts that they were shown."""

import time
from collections.abc import Iterable

from bearingwatch.messages.advice import time_in_words
from bearingwatch.messages.payloads import SEVERITY_RANK, Alert, Message, unix_s
from bearingwatch.monitoring.bearing import BearingMonitor
from bearingwatch.store.command import JUDGED_KINDS, Command
from bearingwatch.store.records import LifeRecord
from bearingwatch_drivers.errors import InputError


def check_shown(command: Command, life: LifeRecord, standing: Iterable[Alert]) -> None:
    """Raises `InputError` if the bearing or its alerts are no longer as the command says they were."""
    refusal = f"{life.name}: nothing was done, as"
    if command.life not in (None, life.id):
        raise InputError(f"{refusal} the bearing has been replaced")
    meant = [alert for alert in standing if _is_meant(command, alert)]
    if command.raised and not meant:
        raise InputError(f"{refusal} its {command.kind} alert has cleared")
    for alert in sorted(meant, key=lambda alert: -SEVERITY_RANK[alert.severity]):
        is_another = command.raised and unix_s(alert.since) != command.raised.timestamp()
        is_worse = command.severity and SEVERITY_RANK[alert.severity] > SEVERITY_RANK[command.severity]
        if is_another or is_worse:
            since = time_in_words(unix_s(alert.since), life.timezone)
            raise InputError(f"{refusal} it has a new {alert.kind} alert: {alert.severity} since {since}")


def acknowledge(
    command: Command, life: LifeRecord, monitor: BearingMonitor, now_s: float
) -> tuple[str, list[Message]]:
    """Carries out `ack`, `shelve` or `unshelve`. The answer names each alert that it has changed."""
    if command.for_s:
        until_s = time.time() + command.for_s
        messages = monitor.shelve(now_s, until_s, command.kind)
        done, idle = f"shelved until {time_in_words(until_s, life.timezone)}", "nothing to shelve"
    elif command.command == "unshelve":
        messages = monitor.unshelve(now_s, command.kind)
        done, idle = "unshelved", "nothing is shelved"
    else:
        messages = monitor.acknowledge(now_s, command.kind)
        done, idle = "acknowledged", "nothing to acknowledge"
    kinds = ", ".join(message.payload.kind for message in messages if isinstance(message.payload, Alert))
    return f"{done} ({kinds})" if messages else idle, messages


def _is_meant(command: Command, alert: Alert) -> bool:
    if command.kind:
        return alert.kind == command.kind
    return alert.kind in JUDGED_KINDS or not command.verdict
