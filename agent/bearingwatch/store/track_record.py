"""The site's own record of its alerts: how many were right, what was missed, and with how much notice."""

from collections.abc import Iterable, Sequence
from itertools import groupby
from statistics import median

from msgspec import Struct

from bearingwatch.messages.payloads import SEVERITY_RANK, Alert, AlertKind, Severity, unix_s
from bearingwatch.store.command import JUDGED_KINDS, Verdict
from bearingwatch.store.reader import Reader
from bearingwatch.store.records import Event, LifeRecord

CLOSING_S = 0.002  # a replacement clears its alerts at the life's own end, to the rounding of a time


class Life(Struct, frozen=True):
    """As much of a life as the record shows."""

    id: int
    machine: str
    bearing: str
    timezone: str
    ended_s: float | None
    is_dated: bool


class Case(Struct, kw_only=True):
    """One alert from when it was raised until it cleared, with what people found."""

    life: Life
    kind: AlertKind
    raised: str
    snapshot: int  # at which it was raised
    cleared: str | None = None
    severity: Severity  # its worst
    message: str  # at that
    message_time: str
    verdict: Verdict | None = None
    fault: str | None = None
    note: str | None = None


class Failure(Struct, frozen=True):
    """A bearing that was replaced as failed."""

    life: Life
    notice_s: float | None  # since its alert began. None if it was missed


class TrackRecord(Struct, frozen=True, kw_only=True):
    alerts: int
    confirmed: int
    false: int
    missed: int
    median_notice_s: float | None
    cases: list[Case]  # the newest first
    failures: list[Failure]


def track_record(reader: Reader, lives: Iterable[LifeRecord]) -> TrackRecord:
    cases = []
    failures = []
    for _, at_one_place in groupby(
        sorted(lives, key=lambda life: (life.name, life.id)), lambda life: life.name
    ):
        own: list[Case] = []
        for record in at_one_place:
            life = Life(
                record.id,
                record.machine,
                record.bearing.name,
                record.timezone,
                record.ended_s,
                reader.is_dated(record.id),
            )
            for event in reader.events(life.id):
                _follow(own, life, event)
            if record.outcome == "failed":
                failures.append(Failure(life, _notice_s(life, own)))
        cases += own
    notices_s = [failure.notice_s for failure in failures if failure.notice_s is not None]
    return TrackRecord(
        alerts=len(cases),
        confirmed=sum(case.verdict == "confirmed" for case in cases),
        false=sum(case.verdict == "false" for case in cases),
        missed=len(failures) - len(notices_s),
        median_notice_s=median(notices_s) if notices_s else None,
        cases=sorted(cases, key=lambda case: case.raised, reverse=True),
        failures=sorted(failures, key=lambda failure: -(failure.life.ended_s or 0)),
    )


def _follow(cases: list[Case], life: Life, event: Event) -> None:
    """A verdict often comes once the bearing is out, so it may be about the life before."""
    alert = event.alert
    kind = alert.kind if alert else event.alert_kind
    last = next((case for case in reversed(cases) if case.kind == kind), None)
    if event.verdict and last:
        last.verdict = event.verdict
        last.fault = event.fault
        last.note = event.note
    if not alert or alert.kind not in JUDGED_KINDS:
        return
    if last is None or last.cleared or last.life.id != life.id:
        if alert.active:
            cases.append(_opened(life, alert))
    elif not alert.active:
        last.cleared = alert.time
    elif SEVERITY_RANK[alert.severity] > SEVERITY_RANK[last.severity]:
        if last.verdict == "false":  # which was said of something less
            last.cleared = alert.time
            cases.append(_opened(life, alert))
        else:
            last.severity = alert.severity
            last.message = alert.message
            last.message_time = alert.time


def _opened(life: Life, alert: Alert) -> Case:
    return Case(
        life=life,
        kind=alert.kind,
        raised=alert.time,
        snapshot=alert.snapshot,
        severity=alert.severity,
        message=alert.message,
        message_time=alert.time,
    )


def _notice_s(life: Life, cases: Sequence[Case]) -> float | None:
    """An alert that had cleared again was no warning of the failure."""
    assert life.ended_s is not None
    last = next((case for case in reversed(cases) if case.life is life and case.kind == "bearing"), None)
    if last is None or (last.cleared and unix_s(last.cleared) < life.ended_s - CLOSING_S):
        return None
    return max(life.ended_s - unix_s(last.raised), 0.0)
