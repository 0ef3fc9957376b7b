"""What the dashboard and the report show of a bearing. The JSON API returns these as they are."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple, get_args

from msgspec import Struct
from msgspec.structs import replace

from bearingwatch.messages.advice import KINDS, remaining_in_words
from bearingwatch.messages.concerns import DAMAGE
from bearingwatch.messages.payloads import Alert, AlertKind, timestamp
from bearingwatch.monitoring.alerts import WITHOUT_WAVEFORM
from bearingwatch.outputs.web.charts import Chart
from bearingwatch.outputs.web.life_charts import life_charts
from bearingwatch.outputs.web.summary import Summary, moment_in_words, summary_of
from bearingwatch.outputs.web.train import Drawing, draw_train
from bearingwatch.outputs.web.words import METHODS
from bearingwatch.prognosis.durations import duration_in_words
from bearingwatch.store.reader import Reader
from bearingwatch.store.records import BearingRecord, Event, LifeRecord, Outcome, Point

TREND_POINTS = 800
LOG_LINES = 200


class NotFound(LookupError):
    pass


class Place(NamedTuple):
    """A bearing's place on a machine, and perhaps one of its earlier lives."""

    machine: str
    bearing: str
    life: int | None = None

    def lives(self, reader: Reader) -> list[LifeRecord]:
        return reader.lives_at(self.machine, self.bearing)

    def find(self, reader: Reader) -> LifeRecord:
        chosen = [life for life in self.lives(reader) if self.life in (None, life.id)]
        if not chosen:
            which = "" if self.life is None else f"life {self.life} of the "
            raise NotFound(f"there is no {which}bearing {self.machine}/{self.bearing}")
        return chosen[-1]


class MethodRow(Struct, frozen=True):
    method: str
    remaining: str
    reason: str
    title: str


class Moment(Struct, frozen=True):
    snapshot: int
    time: str
    state: str
    when: str  # in words
    is_dated: bool
    alerts: tuple[AlertKind, ...] = ()  # that stood then; first those whose waveform it is

    @property
    def condition(self) -> str:
        """The bearing's state, which may be `healthy` under another alert."""
        return ", ".join([self.state, *(KINDS[kind] for kind in self.alerts if kind != "bearing")])

    @property
    def briefly(self) -> str:
        """Without its year and its time zone."""
        return self.when[5:16] if self.is_dated else self.when


class LifeRow(Struct, frozen=True, kw_only=True):
    id: int
    started: str
    ended: str | None
    outcome: Outcome | None
    notes: list[Event]  # the operators' own words


class Detail(Struct, frozen=True, kw_only=True):
    summary: Summary
    life: LifeRow
    lives: list[LifeRow]  # of this place, the newest first
    age: str | None
    methods: list[MethodRow]
    events: list[Event]  # the newest first
    channels: list[str]
    moments: list[Moment]  # those whose waveforms are kept
    has_only_levels: bool  # its sensors send no waveforms
    charts: list[Chart]
    train: Drawing | None = None

    @property
    def last_turning_snapshot(self) -> int | None:
        """The last look at the bearing while it turned."""
        turning = [moment for moment in self.moments if moment.state not in ("stopped", "unknown")]
        return next((moment.snapshot for moment in reversed(turning or self.moments)), None)


def detail(
    folder: Path, place: Place, current: Sequence[BearingRecord], *, with_charts: bool = True
) -> Detail:
    """`current` are the bearings as they stand now."""
    with Reader(folder) as reader:
        life = place.find(reader)
        lives = place.lives(reader)
        logs = {other.id: reader.events(other.id) for other in lives}
        history = reader.history(life.id, TREND_POINTS if with_charts else 2)
        points = sorted(history, key=lambda point: point.health.time)
        # A life that has just begun has the sensors of the one before.
        sensed = points or [point for other in lives[-2:] for point in reader.history(other.id, 2)]
        captures = reader.captures(life.id)
        moments = moments_of(reader, life)
        record = next((r for r in current if r.life.id == life.id), None) or _stored(life, reader)
    events = logs[life.id]
    record = record or _as_it_ended(life, points, events)
    methods = _methods_with_evidence(record, points)
    forecasts = record.rul.methods if record.rul else {}
    return Detail(
        summary=summary_of(record),
        life=_life_row(life, events),
        lives=[_life_row(other, logs[other.id]) for other in reversed(lives)],
        age=duration_in_words(record.health.age_s) if record.health else None,
        methods=[
            MethodRow(
                name, remaining_in_words(f.remaining_s, record.standing), f.reason, METHODS.get(name, name)
            )
            for name, f in reversed(forecasts.items())
            if name in methods
        ],
        events=events[::-1][:LOG_LINES],
        channels=[channel.label for channel in life.bearing.channels],
        moments=moments,
        has_only_levels=not moments and _has_only_levels(sensed),
        charts=life_charts(record, points, events, captures, methods) if with_charts else [],
        train=None if life.ended_s else draw_train(life.machine_settings, current),
    )


def moments_of(reader: Reader, life: LifeRecord) -> list[Moment]:
    events = reader.events(life.id)
    states = [event for event in reversed(events) if event.kind == "state"]
    alerts = [event.alert for event in events if event.alert and event.alert.kind not in WITHOUT_WAVEFORM]
    is_dated = reader.is_dated(life.id)
    return [
        Moment(
            capture.snapshot,
            timestamp(capture.time_s),
            next((event.text for event in states if event.snapshot <= capture.snapshot), "learning"),
            moment_in_words(capture.time_s, capture.snapshot, life.timezone, is_dated=is_dated),
            is_dated,
            _kinds_at(capture.snapshot, alerts),
        )
        for capture in reader.captures(life.id)
    ]


def _kinds_at(snapshot: int, logged: Sequence[Alert]) -> tuple[AlertKind, ...]:
    own = {alert.kind for alert in logged if alert.waveform_snapshot == snapshot}
    last = {alert.kind: alert for alert in logged if alert.snapshot <= snapshot}
    kinds = [kind for kind in get_args(AlertKind) if kind in own or (kind in last and last[kind].active)]
    return tuple(sorted(kinds, key=lambda kind: kind not in own))


def _life_row(life: LifeRecord, events: Sequence[Event]) -> LifeRow:
    return LifeRow(
        id=life.id,
        started=timestamp(life.started_s),
        ended=None if life.ended_s is None else timestamp(life.ended_s),
        outcome=life.outcome,
        notes=[event for event in reversed(events) if event.note],
    )


def _has_only_levels(points: Sequence[Point]) -> bool:
    return bool(points) and not any(channel.samples for point in points for channel in point.health.channels)


def _methods_with_evidence(record: BearingRecord, points: Sequence[Point]) -> list[str]:
    """The chosen one, and the others once there is damage to follow. Coherence needs a spectrum too."""
    if not record.rul:
        return []
    if record.standing not in DAMAGE:
        return [record.rul.method]
    has_coherence = any("cscoh_ratio" in point.health.indicators for point in points)
    return [
        name
        for name in record.rul.methods
        if name == record.rul.method or name != "cscoh_pf" or has_coherence
    ]


def _stored(life: LifeRecord, reader: Reader) -> BearingRecord | None:
    """Of an open life that the agent does not know, as it has left the configuration or has just begun."""
    records = () if life.ended_s else reader.bearings()
    record = next((record for record in records if record.life.id == life.id), None)
    if record and not record.configured:
        return replace(record, unwatched="it has left the configuration")
    return record


def _as_it_ended(life: LifeRecord, points: Sequence[Point], events: Sequence[Event]) -> BearingRecord:
    """In the state that it last turned in, as a machine is stopped before its bearing is changed."""
    turning = [e.text for e in events if e.kind == "state" and e.text not in ("stopped", "unknown")]
    health = points[-1].health if points else None
    return BearingRecord(
        machine=life.machine,
        name=life.bearing.name,
        configured=False,
        life=life,
        interval_s=None,
        updated_s=None,
        health=replace(health, state=turning[-1]) if health and turning else health,
        rul=points[-1].rul if points else None,
        alerts=(),
    )
