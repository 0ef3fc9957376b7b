"""A machine that has never been seen to run: what is learned of it may be only its rest.

A large, slow machine runs as faintly as another stands still, so it is watched all the same.
"""

import math

from msgspec import Struct

from bearingwatch.measurement.results import Measurement
from bearingwatch.measurement.signs import RANDOM_KURTOSIS
from bearingwatch.monitoring.baseline import SMOOTHING, Unit, unit_of
from bearingwatch.monitoring.indicators import kurtosis_of, level_of
from bearingwatch.monitoring.operation import BACKGROUND, STILL, Operation, told_to_run

LEAP = 3.0  # damage climbs, and a start leaps
LEAP_MEMORY = 0.9  # for each reading
REPEATED = 1.5  # two leaps within seven readings. One may be a knock
LONGEST_REST_S = 7 * 86400.0  # a machine that has been no louder in a week may well be running


class FirstStart(Struct):
    """Waits for the machine to leave the level at which it was first heard."""

    has_run: bool = False  # a tag, a tachometer or the shaft's lines have shown it
    was_told_to_rest: bool = True  # at every reading so far
    unit: Unit | None = None
    recent: float = 0.0  # the loudest channel's level, smoothed, and without its leaps
    lowest: float = math.inf  # of those
    leaps: float = 0.0
    is_faint: bool = False  # no louder than a machine at rest, with no sign that it runs
    heard_s: float = 0.0

    @property
    def seems_at_rest(self) -> bool:
        return self.is_faint and self.heard_s < LONGEST_REST_S

    def forget_levels(self) -> None:
        """Those that follow are on another scale, and a step to them is no start."""
        self.unit, self.recent, self.lowest, self.leaps = None, 0.0, math.inf, 0.0

    def has_come(self, measurement: Measurement, operation: Operation, *, is_young: bool) -> bool:
        """Whether all before this snapshot was rest. `is_young` says that little has been learned."""
        if self.has_run:
            return False
        loudest = max(operation.readings, key=level_of)
        level, unit = level_of(loudest), unit_of(loudest)
        self.unit = self.unit or unit
        if unit != self.unit:
            return False  # a reading that gives only the other quantity is no leap
        self.recent = self.recent or level
        told = told_to_run(measurement)
        # A machine may idle on its way from rest to work.
        was_rest = self.recent < BACKGROUND[unit] and (is_young or self.lowest <= STILL[unit])
        was_rest |= self.was_told_to_rest and (is_young or bool(told))
        is_leap = was_rest and level > max(LEAP * self.recent, STILL[unit]) and not _has_impacts(operation)

        self.has_run = bool(told) or any(reading.turning for reading in operation.readings)
        self.leaps = LEAP_MEMORY * self.leaps + is_leap
        has_come = is_leap and (self.has_run or self.leaps > REPEATED)
        if has_come:
            self.recent, self.lowest, self.leaps = level, level, 0.0
        elif not is_leap:
            self.recent *= (level / self.recent) ** SMOOTHING
        self.lowest = min(self.lowest, self.recent)
        self.is_faint = not self.has_run and (self.recent <= STILL[unit] or (is_leap and not has_come))
        self.was_told_to_rest &= told is False and (is_leap or level <= LEAP * self.lowest)
        self.heard_s += measurement.elapsed_s
        return has_come


def _has_impacts(operation: Operation) -> bool:
    return any(r.findings or (kurtosis_of(r) or 0) > RANDOM_KURTOSIS for r in operation.readings)
