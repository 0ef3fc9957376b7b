"""The tuned twin of `BearingMonitor.decide`, for many snapshots in a row.

Every snapshot is judged in full. But while nothing is amiss, no forecast can move an alarm, and a message is
the last one with new figures. So both can wait, and then take their turns in short loops, which run faster.
"""

from copy import copy
from typing import NamedTuple

from msgspec.structs import replace

from bearingwatch.messages.payloads import Message, timestamp
from bearingwatch.monitoring.assessed import Assessed
from bearingwatch.monitoring.baseline import PROVISIONAL_READINGS
from bearingwatch.monitoring.bearing import Assessment, BearingMonitor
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
        self.quiet_judge: Judge | None = None  # if the last was quiet: what the messages ask of that judge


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
        state, last = self._state, backlog.done[-1]
        memory = replace(state, judge=backlog.quiet_judge)
        all_forecasts = self._runner.update_all([one.observation for one in backlog.waiting])
        for (seen, observation, snapshot, watched_s, index), forecasts in zip(
            backlog.waiting, all_forecasts, strict=True
        ):
            measurement = seen.measurement
            time = timestamp(measurement.time_s)
            is_same = forecasts == memory.forecasts and not last.rul.remaining_s
            state.forecasts = memory.forecasts = forecasts
            state.running_share.add(seen.step_s, watched_s)
            health = replace(
                last.health,
                time=time,
                id=self._next_id(),
                snapshot=snapshot,
                health=index,
                reliability=reliability(forecasts),
                rpm=measurement.rpm,
                age_s=observation.age_s,
                channels=channel_reports(seen, self._bearing),
                indicators=indicators_of(memory, seen, self._bearing),
                context=measurement.context,
                is_dated=measurement.is_dated,
            )
            if is_same:
                rul = replace(last.rul, time=time, id=self._next_id(), snapshot=snapshot)
            else:
                self._plan(measurement.time_s)
                memory.plan = state.plan
                heading = self._heading(measurement.time_s) | {"snapshot": snapshot}
                rul = rul_of(heading, memory, seen, self._machine, self._method, self._methods)
            messages = [Message(last.messages[0].topic, health), Message(last.messages[1].topic, rul)]
            last = Assessment(health=health, rul=rul, messages=messages, observation=observation)
            backlog.done.append(last)
        backlog.waiting.clear()

    def _is_quiet(self, seen: Assessed) -> bool:
        """Whether it runs, and is healthy with nothing more to say."""
        judge = self._judge
        if seen.evidence or judge.latches.standing or judge.faults.source or seen.measurement.speed_doubt:
            return False
        if not (seen.step_s and (highest := seen.highest)):
            return False
        # A new baseline's methods may yet start anew, which must not overtake the snapshots that wait.
        return highest.baseline.is_ready and highest.baseline.readings > PROVISIONAL_READINGS
