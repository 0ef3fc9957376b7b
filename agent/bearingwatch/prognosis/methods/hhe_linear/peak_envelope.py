"""The upper envelope of a series, from its past alone."""

import numpy as np
from msgspec import Struct

from bearingwatch.prognosis.filters.state_space import Array

SPACING = 4  # snapshots between maxima, at least
KNOTS = 6

Point = tuple[float, float]  # (age_s, value)


class PeakEnvelope(Struct, array_like=True):
    """A spline through spaced maxima. Past the last one it holds the highest value, and is never a cubic."""

    knots: list[Point] = []
    since: list[Point] = []  # after the last knot

    @property
    def level(self) -> float:
        return max(value for _, value in (*self.knots[-1:], *self.since))

    def add(self, age_s: float, value: float) -> list[float]:
        """Return the ages of the snapshots that a new knot has just brought under the spline, if any."""
        self.since.append((age_s, value))
        if len(self.since) < 2 * SPACING:
            return []
        peak = max(range(SPACING - 1, 2 * SPACING), key=lambda index: self.since[index][1])
        covered = self.since[: peak + 1]
        self.since = self.since[peak + 1 :]
        self.knots = [*self.knots, covered[-1]][-KNOTS:]
        return [age_s for age_s, _ in covered] if len(self.knots) > 1 else []

    def at(self, ages_s: list[float]) -> Array:
        from scipy.interpolate import CubicSpline

        knots_s, values = np.array(self.knots).T
        return np.asarray(CubicSpline(knots_s, values)(ages_s))
