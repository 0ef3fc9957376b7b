"""The one gate between any source and the monitor: is a reading new, in order and possible?

It has no I/O and no clock of its own. What it refuses is counted, and what is late is marked and kept.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import NamedTuple

import msgspec
import numpy as np
from msgspec import Struct

from bearingwatch_drivers.plausibility import EARLIEST_S, LATEST_S, without_impossible
from bearingwatch_drivers.snapshot import Skipped, Snapshot

FUTURE_S = 86400.0  # more than a wrong time zone can explain
IN_A_ROW = 3  # stamps that show a clock to have stopped, or to have been set back
SET_BACK_FOR_S = 86400.0  # a clock that has run behind for this long is taken to be right
RELAYED_MARKS = 10_000  # an older repeat is merely late

FROZEN = "the sensor's clock has stopped, so its readings are dated as they arrive: set its clock"
SET_BACK = (
    "the sensor's clock has been set back, so for a day its readings can raise an alarm but not clear one: "
    "check its clock"
)


class Lag(Struct, frozen=True):
    """A run of late stamps that advance as our own clock does. A backlog's advance far faster."""

    first_stamp_s: float
    first_arrived_s: float
    count: int = 1

    def after(self, stamp_s: float, now_s: float) -> "Lag":
        waited_s = now_s - self.first_arrived_s
        if waited_s / 2 < stamp_s - self.first_stamp_s < 2 * waited_s:
            return Lag(self.first_stamp_s, self.first_arrived_s, self.count + 1)
        return Lag(stamp_s, now_s)


class Clock(Struct, frozen=True, omit_defaults=True):
    """What is known of one input's stamps. It is stored by field name."""

    newest_s: float | None = None
    arrived_s: float | None = None  # of the last reading that was not late, on our own clock
    unstamped_s: float = 0.0  # the time since `newest_s` that readings without a true stamp have covered
    last_stamp_s: float | None = None
    times_given: int = 0  # that stamp, in a row
    lag: Lag | None = None


class Admission(NamedTuple):
    """The gate's answer to one snapshot."""

    snapshot: Snapshot | None  # None if it is refused whole
    refusals: list[Skipped]
    clocks: Mapping[str, Clock] = {}  # those that have changed, by input
    clock_trouble: str | None = None  # for an alert


class Gate:
    """One machine's.

    Args:
        interval_s: Between its snapshots, if that is configured.
        is_live: Its source stamps each snapshot as it takes it, so none is late, however the clock steps.
        is_endless: Its source waits for readings. One that does not gives its own in their true order.
        ranged_tags: Those whose `valid` range the user has given.
        clocks: As earlier admissions left them.
        marks: Of the snapshots that were admitted, the newest last.
    """

    def __init__(
        self,
        *,
        interval_s: float | None,
        is_live: bool = False,
        is_endless: bool = True,
        ranged_tags: Collection[str] = (),
        clocks: Mapping[str, Clock] | None = None,
        marks: Collection[int] = (),
    ) -> None:
        self._interval_s = interval_s
        self._is_live = is_live
        self._is_endless = is_endless
        self._ranged_tags = ranged_tags
        self._clocks = dict(clocks or {})
        self._marks = np.fromiter(marks, np.int64, len(marks))[-RELAYED_MARKS:].copy()
        self._has_caught_up = False

    def admit(self, snapshot: Snapshot, now_s: float) -> Admission:
        """`now_s` is the Unix time at which it arrives."""
        if relay := snapshot.relay:
            if (relay.is_stamped or relay.is_resent) and snapshot.marks[0] in self._marks:
                kind = "retained message" if relay.is_retained else "repeated message"
                repeat = Skipped(
                    reason="a reading that has come before", position=snapshot.position, kind=kind
                )
                return Admission(None, [repeat])
            self._marks = np.append(self._marks, snapshot.marks)[-RELAYED_MARKS:]
        snapshot, impossible = without_impossible(snapshot, self._ranged_tags)
        marks = () if snapshot.channels else snapshot.marks
        refusals = [
            Skipped(reason=why, position=snapshot.position, marks=marks, kind="impossible value")
            for why in impossible
        ]
        if refusals and not snapshot.channels:
            return Admission(None, refusals)
        clock: Clock | None
        if self._is_endless and snapshot.is_dated and not self._is_live:
            snapshot, clock, trouble = self._place_arrival(snapshot, now_s)
        else:
            snapshot, clock = self._place_in_sequence(snapshot, now_s)
            trouble = None
        clocks = dict.fromkeys(snapshot.channels, clock) if clock else {}
        self._clocks.update(clocks)
        return Admission(snapshot, refusals, clocks, trouble)

    def _clock_of(self, snapshot: Snapshot) -> Clock:
        """The one that is furthest ahead among its inputs'."""
        known = (self._clocks[name] for name in snapshot.channels if name in self._clocks)
        return max(known, key=lambda clock: clock.newest_s or -math.inf, default=Clock())

    def _place_in_sequence(self, snapshot: Snapshot, now_s: float) -> tuple[Snapshot, Clock | None]:
        """A device's or a recording's snapshot. A recording can begin behind what an earlier run took."""
        stamp_s = snapshot.time_s
        if not EARLIEST_S <= stamp_s < LATEST_S:
            return replace(snapshot, time_s=now_s), None
        if self._is_live or not snapshot.is_dated or stamp_s > now_s + FUTURE_S:
            return snapshot, None
        if not self._has_caught_up and stamp_s < (self._clock_of(snapshot).newest_s or -math.inf):
            return _late(snapshot), None
        self._has_caught_up = True
        return snapshot, Clock(newest_s=stamp_s)

    def _place_arrival(self, snapshot: Snapshot, now_s: float) -> tuple[Snapshot, Clock, str | None]:
        """A snapshot of a source that waits for them, which may come in any order and by any clock."""
        stamp_s = snapshot.time_s
        before = self._clock_of(snapshot)
        has_stamp = snapshot.relay is None or snapshot.relay.is_stamped
        if not (has_stamp and EARLIEST_S <= stamp_s < now_s + FUTURE_S):
            return *self._date_on_arrival(snapshot, before, now_s), None
        times_given = before.times_given + 1 if stamp_s == before.last_stamp_s else 1
        clock = msgspec.structs.replace(before, last_stamp_s=stamp_s, times_given=times_given)
        # A file's name may give only its day, so files may share a stamp.
        if snapshot.relay and times_given >= IN_A_ROW:
            return *self._date_on_arrival(snapshot, clock, now_s), FROZEN
        step_s = None if clock.newest_s is None else stamp_s - clock.newest_s
        if step_s is not None and step_s < 0:
            lag = clock.lag.after(stamp_s, now_s) if clock.lag else Lag(stamp_s, now_s)
            is_set_back = lag.count >= IN_A_ROW
            if not (is_set_back and now_s - lag.first_arrived_s >= SET_BACK_FOR_S):
                trouble = SET_BACK if is_set_back else None
                return _late(snapshot), msgspec.structs.replace(clock, lag=lag), trouble
            step_s = now_s - lag.first_arrived_s
        follows_disorder = before.last_stamp_s not in (None, before.newest_s) or before.unstamped_s > 0
        if snapshot.relay or follows_disorder:
            snapshot = self._spaced(snapshot, None if step_s is None else max(step_s - clock.unstamped_s, 0))
        clock = Clock(newest_s=stamp_s, arrived_s=now_s, last_stamp_s=stamp_s, times_given=times_given)
        return snapshot, clock, None

    def _date_on_arrival(self, snapshot: Snapshot, clock: Clock, now_s: float) -> tuple[Snapshot, Clock]:
        waited_s = now_s - clock.arrived_s if clock.arrived_s and now_s >= clock.arrived_s else None
        snapshot = self._spaced(replace(snapshot, time_s=now_s), waited_s)
        unstamped_s = clock.unstamped_s + snapshot.elapsed_s
        return snapshot, msgspec.structs.replace(clock, arrived_s=now_s, unstamped_s=unstamped_s)

    def _spaced(self, snapshot: Snapshot, step_s: float | None) -> Snapshot:
        """With `step_s` since the last reading. A configured interval overrules the stamps of files."""
        if step_s is None or (self._interval_s and not snapshot.relay):
            step_s = self._interval_s or 0.0
        running_s = snapshot.running_s and min(snapshot.running_s, step_s)
        return replace(snapshot, elapsed_s=step_s, running_s=running_s)


def _late(snapshot: Snapshot) -> Snapshot:
    return replace(snapshot, is_late=True, elapsed_s=0.0, running_s=None)
