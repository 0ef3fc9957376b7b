"""All that is wrong with a bearing: what its messages say, and what its record adds."""

from bearingwatch.messages import concerns
from bearingwatch.messages.advice import time_in_words
from bearingwatch.messages.concerns import DAMAGE, Concern
from bearingwatch.messages.payloads import Alert, unix_s
from bearingwatch.prognosis.durations import duration_in_words
from bearingwatch.store.records import BearingRecord, Outcome
from bearingwatch.store.watching import is_old, is_overdue, reading_age_s

_ENDS: dict[Outcome | None, str] = {
    "failed": "was replaced as failed",
    "preventive": "was changed before it failed",
}


def concerns_of(record: BearingRecord, now_s: float) -> tuple[Concern, ...]:
    """Ranked."""
    if record.life.ended_s is not None:
        return (_ended(record, record.life.ended_s),)
    name = record.life.name
    alerts: dict[str, Alert] = {alert.kind: alert for alert in record.alerts}
    found = list(concerns.of_bearing(name, record.health, alerts, plan_s(record)))
    if record.unwatched and not alerts.keys() & {"source", "storage"}:
        found.append(concerns.unwatched(name, record.unwatched))
    elif record.health and is_old(record, now_s) and "source" not in alerts:
        date = time_in_words(unix_s(record.health.time), record.life.timezone)
        when = f"{date}, {duration_in_words(reading_age_s(record, now_s) or 0)} ago"
        was_judged = not found and record.state != "learning"  # which a rebaseline may have made it since
        words = f"was {record.state} when last read, on {when}" if was_judged else f"was last read on {when}"
        found.append(
            concerns.stale(name, "is overdue for its reading" if is_overdue(record, now_s) else words)
        )
    return concerns.ranked(found)


def plan_s(record: BearingRecord) -> float | None:
    """The running time to plan with."""
    return record.rul.remaining_s.p05 if record.rul and record.rul.remaining_s else None


def _ended(record: BearingRecord, ended_s: float) -> Concern:
    life, health, standing = record.life, record.health, record.standing
    was = "showed no damage at its end"
    if standing in DAMAGE:
        was = concerns.with_fault("was critical" if standing == "critical" else f"was in {standing}", health)
    date = f" on {time_in_words(ended_s, life.timezone)}" if not health or health.is_dated else ""
    return Concern(
        subject=life.name,
        kind="ended",
        severity="critical" if life.outcome == "failed" else standing,
        words=f"{was}, and {_ENDS.get(life.outcome, 'ended for a reason that is not known')}{date}",
        action="This is an earlier life, so nothing is to be done.",
    )
