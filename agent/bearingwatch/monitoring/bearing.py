"""One bearing's state machine: measurements in, messages out. No I/O, no clock, no growth with age."""

import math
from collections.abc import Callable, Collection, Iterable, Sequence
from functools import partial
from typing import Any, Literal

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from bearingwatch.assets.machine import Bearing, Machine
from bearingwatch.measurement.measure import measure_machine
from bearingwatch.measurement.results import Measurement, Neighbour
from bearingwatch.measurement.speed.rotation import Rotation
from bearingwatch.messages.advice import (
    ACTIONS,
    FIND_THE_BEARING,
    GREASE_FIRST,
    MASKED,
    MOVED,
    TROUBLE_ACTIONS,
    plan_in_words,
    sentence,
)
from bearingwatch.messages.payloads import Alert, AlertKind, Health, Message, Rul, Severity, timestamp, unix_s
from bearingwatch.monitoring.admission import admit
from bearingwatch.monitoring.alerts import SEVERITIES
from bearingwatch.monitoring.assessed import Assessed
from bearingwatch.monitoring.baseline import PROVISIONAL_READINGS, Baseline
from bearingwatch.monitoring.checkpoint import Checkpoint, load_checkpoint
from bearingwatch.monitoring.evidence import Level
from bearingwatch.monitoring.indicators import FAULTS, TEMPERATURE
from bearingwatch.monitoring.normal import Point
from bearingwatch.monitoring.operation import sounds_running
from bearingwatch.monitoring.outlook import limit_rise, outlook, why_no_forecast
from bearingwatch.monitoring.planning import Plan, is_stale
from bearingwatch.monitoring.reporting import afresh, damage_in_words, health_of, rul_of
from bearingwatch.monitoring.sharing import Member
from bearingwatch.monitoring.states import CLEARED, RULES
from bearingwatch.prognosis.method import Observation
from bearingwatch.prognosis.model import Model
from bearingwatch.prognosis.registry import choose, measure_indicators
from bearingwatch.prognosis.runner import MethodRunner
from bearingwatch_drivers.snapshot import Snapshot


def measure(
    snapshot: Snapshot,
    machine: Machine,
    methods: Collection[str] | None = None,
    rotation: Rotation | None = None,
) -> dict[str, Measurement]:
    """All the heavy arithmetic, by bearing name. It has no state, so any thread may run it."""
    return measure_machine(snapshot, machine, partial(measure_indicators, methods=methods), rotation)


class Assessment(Struct, frozen=True, kw_only=True):
    """All that one snapshot made a bearing's monitor say."""

    health: Health
    rul: Rul
    messages: list[Message]  # those two, then the alerts that have changed
    observation: Observation | None  # what the methods were given, if the snapshot was judged


class BearingMonitor:
    """Follows one life of one bearing.

    Args:
        bearing: The bearing to follow.
        machine: The machine that it is part of.
        model: A site model, if there is one.
        method: The method whose forecast is the headline.
        methods: The methods that run beside it. All by default.
        life_id: What the ids of its messages begin with.
        checkpoint: What `checkpoint` gave, to go on from there.
    """

    def __init__(
        self,
        bearing: Bearing,
        *,
        machine: Machine | None = None,
        model: Model | None = None,
        method: str = "fused",
        methods: Collection[str] | None = None,
        life_id: str = "",
        checkpoint: bytes | None = None,
    ) -> None:
        self._bearing = bearing
        self._machine = machine or Machine(name="machine", bearings=(bearing,))
        self._method = method
        self._methods = list(choose([method, *choose(methods)]))
        self._life_id = life_id
        self._state = load_checkpoint(checkpoint) if checkpoint else Checkpoint()
        self._judge = self._state.judge
        self._runner = MethodRunner(bearing, model, self._methods, self._state.methods)

    def checkpoint(self) -> bytes:
        self._state.methods = self._runner.save()
        return msgspec.msgpack.encode(self._state)

    def outline(self) -> bytes:
        """The checkpoint without the methods' states, which are most of it and change in every byte."""
        return msgspec.msgpack.encode(replace(self._state, methods=None))

    @property
    def restarts(self) -> int:
        """Of its methods. Between two, `catch_up` can find their states from the observations alone."""
        return self._runner.restarts

    def catch_up(self, outline: bytes, observations: Callable[[range], Iterable[Observation]]) -> None:
        """Go on to an outline that was taken after its checkpoint. `observations` are by snapshot number."""
        later = load_checkpoint(outline)
        for observation in observations(range(self._state.snapshots, later.snapshots)):
            self._runner.update(observation)
        self._state = later
        self._judge = later.judge

    def update(self, measurement: Measurement) -> Assessment:
        """Assess one snapshot of a bearing that has no neighbour in it."""
        return self.decide(self.explain_alone(measurement))

    def explain_alone(self, measurement: Measurement) -> Assessed:
        """All of `update` before `decide`."""
        seen = self.observe(measurement, others_run=False)
        self._judge.explain(seen, self._bearing, ())
        return seen

    def as_member(self, seen: Assessed, neighbours: Sequence[Neighbour]) -> Member:
        """For the steps between `observe` and `decide`, which a machine's bearings take together."""
        return Member(self._bearing, self._judge, seen, neighbours)

    def sounds_running(self, measurement: Measurement) -> bool:
        """Whether it is as loud as when it runs. The rows of a trend file may come from several machines."""
        waveforms = [
            reading for reading in measurement.readings if reading.samples and reading.sensor == "ok"
        ]
        return sounds_running(waveforms, self._judge.baselines, Point())

    def observe(self, measurement: Measurement, *, others_run: bool) -> Assessed:
        """The first part of `update`, up to what the bearing's neighbours must know of it."""
        state = self._state
        state.snapshots += 1
        # A time before the bearing was installed is that of a clock that had not been set.
        if state.first_time_s is None or state.first_time_s < (self._bearing.installed_s or 0):
            state.first_time_s = measurement.time_s - self._judge.clock.running_s
        return self._judge.observe(
            admit(measurement), self._machine, self._bearing, self._age_s, others_run=others_run
        )

    def decide(self, seen: Assessed) -> Assessment:
        """The last part of `update`, once the snapshot is explained."""
        state = self._state
        trend = self._trend(seen)
        if trend:
            self._forecast(seen, trend)
        self._judge.decide(seen)
        if not seen.measurement.is_late:
            state.running_share.add(seen.step_s, self._judge.clock.watched_s)
        if trend:
            self._plan(seen.measurement.time_s)
        if seen.is_ready:
            state.why_learning = None

        time_s = seen.measurement.time_s
        health = health_of(self._heading(time_s), state, seen, self._machine, self._bearing, self._age_s)
        rul = rul_of(self._heading(time_s), state, seen, self._machine, self._method, self._methods)
        messages = [Message.of(health), Message.of(rul)]
        changed = [*self._alert_bearing(seen, rul), *self._alert_others()]
        if health.state != "stopped" and any(reading.samples for reading in seen.measurement.readings):
            changed += state.alerts.show_in(health.snapshot, time_s)
        messages += self._publish(time_s, changed)
        return Assessment(health=health, rul=rul, messages=messages, observation=trend)

    def acknowledge(self, time_s: float, kind: AlertKind | None = None) -> list[Message]:
        return self._publish(time_s, self._state.alerts.acknowledge(kind))

    def shelve(self, time_s: float, until_s: float, kind: AlertKind | None = None) -> list[Message]:
        """`until_s` is on the operator's clock, and so is what `expire_shelves` is given."""
        return self._publish(time_s, self._state.alerts.shelve(kind, until_s))

    def settle(
        self, time_s: float, kind: AlertKind, severity: Severity, quiet_until_s: float | None
    ) -> list[Message]:
        """An alert has had its verdict."""
        return self._publish(time_s, self._state.alerts.settle(kind, severity, quiet_until_s))

    def unshelve(self, time_s: float, kind: AlertKind | None = None) -> list[Message]:
        return self._publish(time_s, self._state.alerts.unshelve(kind))

    def expire_shelves(self, time_s: float, now_s: float, *, only_cleared: bool = False) -> list[Message]:
        return self._publish(time_s, self._state.alerts.expire_shelves(now_s, only_cleared=only_cleared))

    def date_alerts(self, published: Iterable[Alert]) -> None:
        """A checkpoint of an earlier version does not say when its alerts were raised."""
        for alert in published:
            standing = self._state.alerts.standing.get(alert.kind)
            if standing and standing.raised is None:
                standing.raised = (unix_s(alert.since), alert.since_snapshot)

    def number_from(self, snapshot: int) -> None:
        """Give no snapshot a lower number, as a checkpoint from a backup would."""
        self._state.snapshots = max(self._state.snapshots, snapshot)

    def rebaseline(self, time_s: float, why: str) -> list[Message]:
        """An operator's word that today's vibration is healthy. The life, and so its age, goes on."""
        state = self._state
        self._judge.start_afresh()
        self._judge.is_vouched_for = True
        self._judge.heat = Baseline(TEMPERATURE.name, "°C")
        state.why_learning = why
        self._forget_forecasts()
        return self._publish(time_s, state.alerts.clear("bearing", f"Learning a new baseline: {why}"))

    def restate(self, health: Health, rul: Rul, why: str) -> list[Message]:
        """The last `health` and `rul` again, without their damage. The next snapshot may be a month away."""
        return [Message.of(replace(payload, id=self._next_id())) for payload in afresh(health, rul, why)]

    def relearn(self, channels: Collection[str], why: str) -> None:
        """These channels now read on another scale. Any damage that stands is carried over to it."""
        self._judge.baselines.forget(channels)
        self._judge.first_start.forget_levels()
        self._state.why_learning = why
        self._runner.relearn(references_only=True)

    def relearn_lines(self, speed_factor: float = 1.0) -> None:
        """The bearing's fault orders have changed, or its speed is now said to be this many times higher."""
        for baseline in self._judge.baselines.known:
            baseline.revise(speed_factor, without=FAULTS)
        self._runner.relearn(references_only=True)

    def close(self, time_s: float, why: str) -> list[Message]:
        """End the life, and its alerts with it."""
        alerts = self._state.alerts
        return self._publish(time_s, [done for kind in alerts.active() for done in alerts.clear(kind, why)])

    def report_trouble(
        self, time_s: float, kind: Literal["source", "storage"], message: str | None
    ) -> list[Message]:
        """Raise an alert about the agent's own work, or clear it with None."""
        alerts = self._state.alerts
        if message is None:
            return self._publish(time_s, alerts.clear(kind, f"The {kind} works again."))
        return self._publish(
            time_s, alerts.raise_(kind, "warning", message, TROUBLE_ACTIONS[kind], (message,))
        )

    @property
    def _snapshot(self) -> int:
        return max(self._state.snapshots - 1, 0)

    @property
    def _age_s(self) -> float:
        bearing, first_time_s = self._bearing, self._state.first_time_s
        if bearing.initial_age_s is None and bearing.installed_s is not None and first_time_s:
            return max(first_time_s - bearing.installed_s, 0.0) + self._judge.clock.running_s
        return (bearing.initial_age_s or 0.0) + self._judge.clock.running_s

    def _forget_forecasts(self) -> None:
        self._state.forecasts = {}
        self._state.plan = Plan()
        self._runner.relearn()

    def _trend(self, seen: Assessed) -> Observation | None:
        """What the methods are given. A stray snapshot with no baseline of its own would mislead them."""
        if seen.has_started:
            self._forget_forecasts()
        highest = seen.highest
        if not highest or seen.operation.duty != "running" or not seen.step_s:
            return None
        if len(self._judge.baselines.known) > len(seen.comparisons):
            if highest.first.rise is None:
                return None
            if highest.baseline.readings == PROVISIONAL_READINGS:
                self._runner.relearn(references_only=True)
        rise = highest.first.rise or self._judge.known_damage
        return Observation(
            age_s=self._age_s,
            rpm=seen.measurement.rpm,
            readings=seen.operation.sound,
            rise=rise,
            damaged=seen.shows_damage or bool(self._judge.level),
            context=seen.measurement.context,
            limit_rise=limit_rise(highest, rise, self._bearing),
        )

    def _forecast(self, seen: Assessed, trend: Observation) -> None:
        """Step 7. It may add to the evidence of damage, but age alone is no damage."""
        forecasts = self._runner.update(trend)
        was_masked = bool(self._judge.level and not self._judge.own_level)
        if why := why_no_forecast(seen, was_masked=was_masked):
            forecasts = {
                name: replace(f, remaining_s=None, to_limit_s=None, reason=why)
                for name, f in forecasts.items()
            }
        elif seen.shows_damage:
            seen.evidence += outlook(forecasts[self._method], self._bearing)
        self._state.forecasts = forecasts

    def _plan(self, now_s: float) -> None:
        """A healthy bearing's date follows its forecast. `watch` has none, and `critical` is due."""
        state, level = self._state, self._judge.level
        remaining = state.forecasts[self._method].remaining_s
        if level < Level.WARNING:
            state.plan = Plan()
        if level == Level.CRITICAL:
            state.plan = Plan(min(state.plan.date_s or now_s, now_s), math.inf)
        elif remaining and level != Level.WATCH:
            soonest_s, likely_s = (
                state.running_share.date_s(now_s, s) for s in (remaining.p05, remaining.p50)
            )
            if soonest_s is not None:
                state.plan.follow(soonest_s, likely_s or math.inf)

    def _alert_bearing(self, seen: Assessed, rul: Rul) -> list[AlertKind]:
        alerts = self._state.alerts
        level, fault = self._judge.own_level, self._judge.fault
        if not level:
            return alerts.clear("bearing", MOVED if self._judge.level else CLEARED["bearing"])
        if not seen.comparisons:
            return []
        message = damage_in_words(self._judge, seen)
        if rul.remaining_s:
            message += f". Running time left: {plan_in_words(rul, self._machine.timezone)}"
        action = ACTIONS[level.state]
        if seen.masked_by and level < Level.CRITICAL:
            action = GREASE_FIRST if seen.masked_by == "lubrication" else MASKED
        if level > Level.WATCH and (
            seen.suspects or any(d.finding and d.finding.rivals for d in seen.departures)
        ):
            action += f" {FIND_THE_BEARING}"
        subjects = (fault,) if fault else ()
        now = (seen.measurement.time_s, (rul.remaining_s and rul.remaining_s.p50) or 0.0)
        renews = is_stale(self._state.told, now) and not seen.measurement.is_late
        changed = alerts.raise_(
            "bearing", SEVERITIES[level], sentence(message), action, subjects, renews=renews
        )
        if changed:
            self._state.told = now
        return changed

    def _alert_others(self) -> list[AlertKind]:
        alerts = self._state.alerts
        alarms = self._judge.latches.worst_first()
        kinds = {RULES[item.trouble].alert for item in alarms}.union(alerts.active())
        return [
            changed
            for kind in CLEARED
            if kind in kinds and kind != "bearing"
            for changed in alerts.follow(kind, [item for item in alarms if RULES[item.trouble].alert == kind])
        ]

    def _publish(self, time_s: float, kinds: Collection[AlertKind]) -> list[Message]:
        return [Message.of(self._alert(time_s, kind)) for kind in dict.fromkeys(kinds)] if kinds else []

    def _alert(self, time_s: float, kind: AlertKind) -> Alert:
        alert = self._state.alerts.standing[kind]
        raised_s, raised_snapshot = alert.raised = alert.raised or (time_s, self._snapshot)
        return Alert(
            **self._heading(time_s),
            kind=kind,
            active=alert.active,
            severity=alert.severity,
            message=alert.message,
            action=alert.action,
            acknowledged=alert.acknowledged,
            shelved_until=None if alert.shelved_until_s is None else timestamp(alert.shelved_until_s),
            raised=timestamp(raised_s),
            raised_snapshot=raised_snapshot,
            waveform_snapshot=alert.waveform_snapshot,
            asset=self._machine.asset,
            area=self._machine.area,
        )

    def _heading(self, time_s: float) -> dict[str, Any]:
        """The keys that every payload has. Each call takes an id."""
        return {
            "time": timestamp(time_s),
            "id": self._next_id(),
            "machine": self._machine.name,
            "bearing": self._bearing.name,
            "snapshot": self._snapshot,
        }

    def _next_id(self) -> str:
        self._state.messages += 1
        return f"{self._life_id}-{self._state.messages}"
