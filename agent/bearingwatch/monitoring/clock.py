"""A machine's running time, and how much of it one reading stands for."""

from collections.abc import Sequence
from statistics import median_low

from msgspec import Struct

from bearingwatch.measurement.results import Measurement, Reading

START_S = 20.0  # a motor's run-up
MOST_UNSTEADY_SNAPSHOTS = 3  # a machine that is never steady must still be judged
GAP_STEPS = 3.0
STEPS_KEPT = 5
LEAST_STEP_S = 1e-3  # methods rely on an age that always rises
PASSING_S = 10.0  # a passing lorry or a valve's slam lasts no longer
USUAL_STEP_S = 3 * 3600.0  # the longest in which an online sensor will be asked again


def weight_of(covered_s: float) -> float:
    """How many ordinary readings one is worth: a tenth for a second, over 2 for a day, and 9 for a month."""
    if covered_s < PASSING_S:
        return max(covered_s, 1.0) / PASSING_S
    return float(max(covered_s / USUAL_STEP_S, 1.0) ** 0.4)


class Clock(Struct):
    """Running time. A gap in the data is none, unless a tag says that the machine ran."""

    running_s: float = 0.0
    watched_s: float = 0.0  # of the last step, running or not
    steps_s: list[float] = []
    since_rest_s: float = START_S
    unsteady_snapshots: int = 0
    has_rested: bool = False

    def advance(self, measurement: Measurement, *, runs: bool) -> float:
        """Returns the running time since the last snapshot."""
        elapsed_s = measurement.elapsed_s
        # The first step may be only a file's own length, so it takes three to know the usual one.
        usual_s = median_low(self.steps_s) if len(self.steps_s) > 2 else elapsed_s
        if elapsed_s > 0:
            self.steps_s = [*self.steps_s[1 - STEPS_KEPT :], elapsed_s]
        step_s = measurement.running_s
        is_gap = step_s is None and elapsed_s > GAP_STEPS * usual_s
        self.watched_s = usual_s if is_gap else elapsed_s
        if step_s is None:
            step_s = self.watched_s if runs else 0.0
        if runs:
            step_s = max(step_s, LEAST_STEP_S)
        self.running_s += step_s
        self.has_rested |= not runs
        # A clock that stands still must not keep the machine starting for ever.
        self.since_rest_s = min(self.since_rest_s + (elapsed_s or 1.0), START_S) if runs else 0.0
        return step_s

    def is_changing(self, readings: Sequence[Reading]) -> bool:
        """Call it once for each snapshot in which the machine turns, after `advance`."""
        unsteady = not any(reading.steady for reading in readings)
        self.unsteady_snapshots = self.unsteady_snapshots + 1 if unsteady else 0
        return 0 < self.unsteady_snapshots <= MOST_UNSTEADY_SNAPSHOTS or self.since_rest_s < START_S
