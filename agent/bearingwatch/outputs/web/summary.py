"""Each bearing in a line, in the order in which they need people, and the plant in a sentence."""

import math
import time
from collections.abc import Iterable, Sequence

from msgspec import Struct

from bearingwatch.assets.geometry import Fault
from bearingwatch.messages.advice import ACTIONS, CAUSES, date_in_words, remaining_in_words
from bearingwatch.messages.payloads import STATE_RANK, Alert, NextStop, State
from bearingwatch.monitoring.indicators import in_words
from bearingwatch.outputs.web.words import KINDS
from bearingwatch.prognosis.method import Remaining
from bearingwatch.store.records import BearingRecord
from bearingwatch.store.watching import is_on_a_route, is_overdue

UNWATCHED_ACTION = "Find out why it is not being watched."
_DAMAGE = {
    "critical": "is critical",
    "warning": "has growing damage",
    "watch": "shows a first sign of damage",
}


class Summary(Struct, frozen=True, kw_only=True):
    machine: str
    bearing: str
    asset: str | None
    area: str | None
    timezone: str
    state: State
    standing: State  # a stop or a lost signal does not mend a bearing, so this is its alert's severity then
    fault: Fault | None
    causes: tuple[str, ...]  # in words
    reasons: tuple[str, ...]
    remaining_s: Remaining | None
    remaining: str
    plan_by: str | None  # a date, in the plant's time zone
    next_stop: NextStop | None
    trouble: str | None  # what follows its name in a headline
    action: str
    time: str | None  # of the last snapshot
    data_age_s: float | None
    stale: bool
    on_route: bool
    overdue: bool
    unwatched: str | None
    alerts: tuple[Alert, ...]  # what to do first comes first

    @property
    def name(self) -> str:
        return f"{self.machine}/{self.bearing}"


class Alarm(Struct, frozen=True):
    """A row of the alarm list."""

    bearing: Summary
    alert: Alert

    def passes(self, *, text: str, kind: str, severity: str, unseen: str) -> bool:
        """A filter that is empty lets everything pass."""
        least = next((rank for state, rank in STATE_RANK.items() if state == severity), 0)
        return (
            text.casefold()
            in f"{self.bearing.name} {self.bearing.asset or ''} {self.bearing.area or ''}".casefold()
            and kind in ("", self.alert.kind)
            and _rank(self.alert) >= least
            and not (unseen and self.alert.acknowledged)
        )


def summary_of(record: BearingRecord) -> Summary:
    health = record.health
    rul = record.rul
    timezone = record.life.timezone
    remaining_s = rul.remaining_s if rul else None
    alerts = tuple(sorted(record.alerts, key=lambda alert: (-_rank(alert), alert.kind != "bearing")))
    settled = UNWATCHED_ACTION if record.unwatched and record.standing not in _DAMAGE else None
    return Summary(
        machine=record.machine,
        bearing=record.name,
        asset=record.life.machine_settings.asset if record.life.machine_settings else None,
        area=record.life.area,
        timezone=timezone,
        state=record.state,
        standing=record.standing,
        fault=health.fault if health else None,
        causes=tuple(CAUSES[cause][0] for cause in health.causes) if health else (),
        reasons=health.reasons if health else (),
        remaining_s=remaining_s,
        remaining=remaining_in_words(remaining_s, rul.standing if rul else None),
        plan_by=date_in_words(rul.plan_by, timezone, rul.time) if rul and rul.plan_by else None,
        next_stop=rul.next_stop if rul else None,
        trouble=_trouble(record, alerts),
        action=alerts[0].action if alerts else settled or ACTIONS[record.standing],
        time=health.time if health else None,
        data_age_s=None if record.updated_s is None else max(time.time() - record.updated_s, 0.0),
        stale=record.stale,
        on_route=is_on_a_route(record),
        overdue=is_overdue(record, time.time()),
        unwatched=record.unwatched,
        alerts=alerts,
    )


def overview(records: Iterable[BearingRecord]) -> list[Summary]:
    """The worst first."""
    return sorted((summary_of(record) for record in records if record.configured), key=_urgency)


def alarms(summaries: Iterable[Summary]) -> list[Alarm]:
    """By severity; then what nobody has seen; then by the time that is left."""
    rows = [Alarm(summary, alert) for summary in summaries for alert in summary.alerts]
    return sorted(rows, key=lambda row: (-_rank(row.alert), row.alert.acknowledged, _plan_s(row.bearing)))


def headline(summaries: Sequence[Summary]) -> str:
    """It leads with the worst trouble of any kind. `summaries` are in the order of `overview`."""
    troubled = [summary for summary in summaries if summary.trouble]
    if not troubled:
        learning = sum(summary.state == "learning" for summary in summaries)
        doubt = f", though {learning} {'is' if learning == 1 else 'are'} still learning" if learning else ""
        return f"No bearing shows damage{doubt}"
    more = len(troubled) - 1
    others = f", and {more} more {'needs' if more == 1 else 'need'} attention" if more else ""
    return f"{troubled[0].name} {troubled[0].trouble}{others}"


def _trouble(record: BearingRecord, alerts: Sequence[Alert]) -> str | None:
    worst = alerts[0] if alerts else None
    health = record.health
    if worst and worst.kind == "machine" and health and health.causes:
        return f"shows {CAUSES[health.causes[0]][0]}"
    if worst and worst.kind not in ("bearing", "source"):
        return f"has {KINDS[worst.kind]}"
    if record.standing in _DAMAGE:
        fault = f" ({in_words(health.fault)} fault)" if health and health.fault else ""
        return f"{_DAMAGE[record.standing]}{fault}"
    if record.unwatched:
        return "is not being watched"
    if is_overdue(record, time.time()):
        return "is overdue for its reading"
    return "cannot be judged" if record.state == "unknown" else None


def _rank(alert: Alert) -> int:
    return 0 if alert.severity == "info" else STATE_RANK[alert.severity]


def _plan_s(summary: Summary) -> float:
    plan_s = summary.remaining_s.p05 if summary.remaining_s else None
    return math.inf if plan_s is None else plan_s


def _urgency(summary: Summary) -> tuple[int, int, float]:
    own = STATE_RANK[summary.standing]
    return -max([own, *map(_rank, summary.alerts)]), -own, _plan_s(summary)
