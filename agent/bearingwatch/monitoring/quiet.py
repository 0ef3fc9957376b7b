"""The tuned twin of `BearingMonitor.decide`, for many snapshots in a row.

Every snapshot is judged in full. But while nothing is amiss, no forecast can move an alarm, and a message is
the last one with new figures. So both can wait, and then take their turns in short loops, which run faster.
"""

from copy import copy
from typing import NamedTuple

from msgspec.structs import replace

from bearingwatch.messages.payloads import Health, Message, Rul, timestamp
from bearingwatch.monitoring.assessed import Assessed
from bearingwatch.monitoring.baseline import PROVISIONAL_READINGS
from bearingwatch.monitoring.bearing import Assessment, BearingMonitor
from bearingwatch.monitoring.checkpoint import Checkpoint
from bearingwatch.monitoring.judge import Judge
from bearingwatch.monitoring.outlook import reliability
from bearingwatch.monitoring.reporting import channel_reports, health_index, indicators_of, rul_of
from bearingwatch.prognosis.method import Observation


class _Waiting(NamedTuple):
    """What the forecasts and messages of a quiet snapshot need, as it was at the time."""

    seen: Assessed
    observation: Observation
    snapshot: int
    watched_s: float
    health: float


class Backlog:
    """One bearing's assessments, in the making."""

    def __init__(self) -> None:
        self.done: list[Assessment] = []
        self.waiting: list[_Waiting] = []
        # After a quiet snapshot, a judge with no alarm. The real one has moved on when those are reported.
        self.quiet_judge: Judge | None = None


class BatchMonitor(BearingMonitor):
    """A monitor that can put off the end of `decide`."""

    def decide_later(self, seen: Assessed, backlog: Backlog) -> None:
        """`work_off` must follow, before the monitor is asked anything but to judge."""
        judge = self._judge
        is_quiet = self._is_quiet(seen)
        if is_quiet and backlog.quiet_judge and (observation := self._trend(seen)):
            judge.decide(seen)
            health = health_index(judge.typical_rise, judge.level)
            backlog.waiting.append(_Waiting(seen, observation, self._snapshot, judge.clock.watched_s, health))
        else:
            self.work_off(backlog)
            backlog.done.append(self.decide(seen))
            backlog.quiet_judge = Judge(make=copy(judge.make)) if is_quiet else None

    def work_off(self, backlog: Backlog) -> None:
        """Forecast and report the snapshots that wait."""
        if not backlog.waiting:
            return
        memory = replace(self._state, judge=backlog.quiet_judge)
        all_forecasts = self._runner.update_all([one.observation for one in backlog.waiting])
        for one, forecasts in zip(backlog.waiting, all_forecasts, strict=True):
            last = backlog.done[-1]
            says_the_same = forecasts == memory.forecasts and not last.rul.remaining_s
            self._state.forecasts = memory.forecasts = forecasts
            self._state.running_share.add(one.seen.step_s, one.watched_s)
            health = self._health_like(last.health, one, memory)
            if says_the_same:
                rul = replace(last.rul, time=health.time, id=self._next_id(), snapshot=one.snapshot)
            else:
                rul = self._rul_anew(one, memory)
            messages = [Message(last.messages[0].topic, health), Message(last.messages[1].topic, rul)]
            backlog.done.append(
                Assessment(health=health, rul=rul, messages=messages, observation=one.observation)
            )
        backlog.waiting.clear()

    def _health_like(self, last: Health, one: _Waiting, memory: Checkpoint) -> Health:
        measurement = one.seen.measurement
        return replace(
            last,
            time=timestamp(measurement.time_s),
            id=self._next_id(),
            snapshot=one.snapshot,
            health=one.health,
            reliability=reliability(memory.forecasts),
            rpm=measurement.rpm,
            age_s=one.observation.age_s,
            channels=channel_reports(one.seen, self._bearing),
            indicators=indicators_of(memory, one.seen, self._bearing),
            context=measurement.context,
            is_dated=measurement.is_dated,
        )

    def _rul_anew(self, one: _Waiting, memory: Checkpoint) -> Rul:
        time_s = one.seen.measurement.time_s
        self._plan(time_s)
        memory.plan = self._state.plan
        heading = self._heading(time_s) | {"snapshot": one.snapshot}
        return rul_of(heading, memory, one.seen, self._machine, self._method, self._methods)

    def _is_quiet(self, seen: Assessed) -> bool:
        """Whether it runs, and is healthy with nothing more to say."""
        judge = self._judge
        if seen.evidence or judge.latches.standing or judge.faults.source or seen.measurement.speed_doubt:
            return False
        if not (seen.step_s and (highest := seen.highest)):
            return False
        # A new baseline's methods may yet start anew, which must not overtake the snapshots that wait.
        return highest.baseline.is_ready and highest.baseline.readings > PROVISIONAL_READINGS
