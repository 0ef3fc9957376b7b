"""Each bearing in a line, in the order in which they need people, and the plant in a sentence."""

import re
import time
from collections.abc import Iterable, Sequence

from msgspec import Struct

from bearingwatch.assets.geometry import Fault
from bearingwatch.messages import concerns
from bearingwatch.messages.advice import ACTIONS, CAUSES, date_in_words, remaining_in_words, time_in_words
from bearingwatch.messages.concerns import Concern
from bearingwatch.messages.payloads import STATE_RANK, Alert, NextStop, State, timestamp, unix_s
from bearingwatch.prognosis.durations import duration_in_words
from bearingwatch.prognosis.method import Remaining
from bearingwatch.store.concerns import concerns_of
from bearingwatch.store.records import BearingRecord, Outcome
from bearingwatch.store.watching import is_old, is_on_a_route, is_overdue, reading_age_s


class Summary(Struct, frozen=True, kw_only=True):
    """One bearing, as every page shows it."""

    machine: str
    bearing: str
    life: int  # its number
    part: str | None
    asset: str | None
    area: str | None
    timezone: str
    state: State
    standing: State  # a stop or a lost signal does not mend a bearing, so this is its alert's severity then
    outcome: Outcome | None  # of an earlier life
    fault: Fault | None
    causes: tuple[str, ...]  # in words
    reasons: tuple[str, ...]
    remaining_s: Remaining | None
    remaining: str
    plan_by: str | None  # a date, in the plant's time zone
    plan_reason: str | None  # why it has moved later
    is_due: bool  # that date has come
    next_stop: NextStop | None
    passed_stop: str | None  # the time of a `next_stop` that is no longer ahead
    concerns: tuple[Concern, ...]  # ranked
    action: str
    time: str | None  # of the last snapshot
    is_dated: bool  # otherwise its times are made up
    age_s: float | None  # running time
    data_age_s: float | None
    stale: bool
    on_route: bool
    overdue: bool
    unwatched: str | None
    alerts: tuple[Alert, ...]  # in the order of `concerns`

    @property
    def name(self) -> str:
        return f"{self.machine}/{self.bearing}"

    @property
    def gravest(self) -> State:
        return self.concerns[0].severity if self.concerns else self.standing

    @property
    def is_past(self) -> bool:
        """Whether what it says was so once, and not today."""
        return self.stale or self.outcome is not None

    @property
    def has_outlasted_plan(self) -> bool:
        """Its date has come, and yet it is not critical. Beside weeks of likely life, that needs a word."""
        return self.is_due and self.standing == "warning" and not self.is_past

    @property
    def standing_in_words(self) -> str:
        """An alarm stands however old it is. Good news does not."""
        is_over = self.outcome or (self.stale and self.standing in ("healthy", "learning", "stopped"))
        return f"was {self.standing}" if is_over else self.standing

    @property
    def remarks(self) -> list[str]:
        """The reasons that no concern's evidence gives."""
        given = " ".join(concern.evidence for concern in self.concerns).casefold()
        return [reason for reason in self.reasons if reason.casefold() not in given]

    @property
    def urgency(self) -> tuple[float, ...]:
        return concerns.urgency(
            self.concerns, self.standing, self.remaining_s.p05 if self.remaining_s else None
        )

    def alert_of(self, concern: Concern) -> Alert | None:
        return next((alert for alert in self.alerts if alert.kind == concern.kind), None)

    def when(self, time: str, snapshot: int) -> str:
        return moment_in_words(unix_s(time), snapshot, self.timezone, is_dated=self.is_dated)


class Alarm(Struct, frozen=True):
    """A row of the alarm list."""

    bearing: Summary
    alert: Alert
    concern: Concern

    def passes(self, *, text: str, kind: str, severity: str, unseen: str) -> bool:
        """A filter that is empty lets everything pass."""
        least = next((rank for state, rank in STATE_RANK.items() if state == severity), 0)
        return (
            mentions(text, self.bearing.name, self.bearing.asset, self.bearing.area)
            and kind in ("", self.alert.kind)
            and STATE_RANK[self.concern.severity] >= least
            and not (unseen and self.alert.acknowledged)
        )


def mentions(text: str, *names: str | None) -> bool:
    """Whether each word of a filter is in the names. The pages spell a path as "pump / de"."""
    known = " ".join(filter(None, names)).casefold()
    words = re.sub(r"\s*/\s*", "/", text).replace("·", " ").casefold().split()
    return all(word in known for word in words)


def moment_in_words(time_s: float, snapshot: int, timezone: str, *, is_dated: bool) -> str:
    return time_in_words(time_s, timezone) if is_dated else f"snapshot {snapshot}"


def summary_of(record: BearingRecord) -> Summary:
    health, rul, life = record.health, record.rul, record.life
    now_s = time.time()
    found = concerns_of(record, now_s)
    alerts: dict[str, Alert] = {alert.kind: alert for alert in record.alerts}
    remaining_s = rul.remaining_s if rul else None
    stale = life.ended_s is None and (record.stale or is_old(record, now_s))
    today = _today(record, now_s, is_stale=stale)
    stop_s = life.machine_settings.next_stop_s if life.machine_settings and not life.ended_s else None
    passed_stop = timestamp(stop_s) if stop_s and timestamp(stop_s) <= today else None
    return Summary(
        machine=record.machine,
        bearing=record.name,
        life=life.id,
        part=life.bearing.part,
        asset=life.machine_settings.asset if life.machine_settings else None,
        area=life.area,
        timezone=life.timezone,
        state=record.state,
        standing=record.standing,
        outcome=life.outcome,
        fault=health.fault if health else None,
        causes=tuple(CAUSES[cause][0] for cause in health.causes) if health else (),
        reasons=health.reasons if health else (),
        remaining_s=remaining_s,
        remaining=remaining_in_words(remaining_s, rul.standing if rul else None),
        plan_by=date_in_words(rul.plan_by, life.timezone, rul.time) if rul and rul.plan_by else None,
        plan_reason=rul.plan_reason if rul else None,
        is_due=bool(rul and rul.plan_by and rul.plan_by <= max(today, timestamp(now_s))),
        next_stop=rul.next_stop if rul and not passed_stop else None,
        passed_stop=passed_stop,
        concerns=found,
        action=found[0].action if found else ACTIONS[record.standing],
        time=health.time if health else None,
        is_dated=health.is_dated if health else True,
        age_s=health.age_s if health else None,
        data_age_s=reading_age_s(record, now_s),
        stale=stale,
        on_route=is_on_a_route(record),
        overdue=stale and is_overdue(record, now_s),
        unwatched=record.unwatched,
        alerts=tuple(alerts[concern.kind] for concern in found if concern.kind in alerts),
    )


def overview(records: Iterable[BearingRecord]) -> list[Summary]:
    """The worst first."""
    summaries = (summary_of(record) for record in records if record.configured)
    return sorted(summaries, key=lambda summary: summary.urgency)


def alarms(summaries: Iterable[Summary]) -> list[Alarm]:
    """The concerns that are alerts, ranked."""
    rows = [Alarm(s, alert, c) for s in summaries for c in s.concerns if (alert := s.alert_of(c))]
    return sorted(rows, key=lambda row: row.concern.urgency)


def headline(summaries: Sequence[Summary], troubles: Iterable[Concern], *, dated: bool) -> str:
    """`troubles` are the agent's own. It is `dated` where the data may not be today's."""
    found = _all_concerns(summaries, troubles)
    return concerns.headline(found, _states(summaries), _as_of(summaries, found) if dated else "")


def conclusion(summaries: Sequence[Summary], troubles: Iterable[Concern]) -> str:
    """What is wrong, as of when; and what to do. `summaries` are in the order of `overview`."""
    found = _all_concerns(summaries, troubles)
    worst = summaries[0]
    has_forecast = found and found[0].kind == "bearing" and worst.remaining_s and not worst.stale
    outlook = f"Running time left: {worst.remaining}." if has_forecast else ""
    return concerns.conclusion(found, _states(summaries), _as_of(summaries, found), outlook)


def _all_concerns(summaries: Iterable[Summary], troubles: Iterable[Concern]) -> tuple[Concern, ...]:
    return concerns.ranked([*(concern for summary in summaries for concern in summary.concerns), *troubles])


def _states(summaries: Iterable[Summary]) -> list[State | None]:
    return [summary.standing if summary.time else None for summary in summaries]


def _as_of(summaries: Iterable[Summary], found: Sequence[Concern]) -> str:
    """The date of the bearing that a headline names, or of the latest. Empty where a concern gives it."""
    named = (summary for summary in summaries if not found or summary.name == found[0].subject)
    if not (bearing := max(named, key=lambda summary: summary.time or "", default=None)):
        return ""
    is_said = not bearing.overdue and any(concern.kind in ("stale", "ended") for concern in bearing.concerns)
    if is_said or not bearing.time:
        return ""
    if not bearing.is_dated:
        return f", after {duration_in_words(bearing.age_s or 0)} of running"
    return f", by data up to {time_in_words(unix_s(bearing.time), bearing.timezone)}"


def _today(record: BearingRecord, now_s: float, *, is_stale: bool) -> str:
    """The day that a forecast speaks from. An old recording has its own, and a simulator runs ahead."""
    if not (record.health and record.health.is_dated):
        return timestamp(now_s)
    return record.health.time if is_stale else max(record.health.time, timestamp(now_s))
