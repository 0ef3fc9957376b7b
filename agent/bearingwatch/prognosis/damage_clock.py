"""The damage's own clock: how long the level has been about where it is today.

A bearing may run five quiet years and then fail in a month, so its age says little. But damage that took a
week to grow by its last third is likely to take weeks, not hours or years, to finish.
"""

import math
from statistics import median_low
from typing import NamedTuple

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from bearingwatch.prognosis.method import Observation

LOG_RISES = np.arange(0, 4.01, 0.1)  # up to 55 times the baseline
HIGHEST_LOG_RISE = float(LOG_RISES[-1])
EDGE_WIDTH = 0.05  # soft edges keep the clock smooth in the level
NEAR_LOG_RISE = 0.35  # within 30% of today's level
SPANS = np.array([0.15, NEAR_LOG_RISE, 0.7])  # of the log rise, over which the pace is taken
RISEN_FROM = math.log(1.1)
HEALTHY_BELOW = math.log(1.2)
BRIEF_SHARE = 0.1  # of the damage's time. A reading that stands for less may be a knock
SHORTEST_S = 1e-3


class Pace(NamedTuple):
    """How far the damage has come, and how fast."""

    log_rise: float
    near_s: float  # running time within 30% of today's level: the clock
    damaged_s: float  # running time since the bearing was last healthy
    step_s: float  # since the last reading
    roughness: float  # how far the paces over the three spans have lately disagreed, in their logarithms

    @property
    def has_risen(self) -> bool:
        """Lines alone tell that there is damage, not how fast it grows."""
        return self.log_rise >= RISEN_FROM and self.damaged_s > 0

    @property
    def sparseness(self) -> float:
        """From 0, where many readings show the pace, to 1, where it lies between two."""
        return self.step_s / (self.near_s + self.step_s)


class DamageClock(Struct):
    """All that the pace needs of a life so far, in a fixed size."""

    age_s: float | None = None
    log_rises: list[float] = []  # the last few
    log_rise: float | None = None  # the last, without a knock
    time_above_s: bytes = b""  # for each of LOG_RISES
    damaged_s: float = 0.0
    roughness: float = 1.0

    def update(self, observation: Observation) -> Pace:
        step_s = max(observation.age_s - self.age_s, 0.0) if self.age_s else 0.0
        self.age_s = observation.age_s
        log_rise = min(max(math.log(observation.rise), 0.0), HIGHEST_LOG_RISE)
        self.log_rises = [*self.log_rises[-2:], log_rise]
        if step_s < BRIEF_SHARE * self.damaged_s:
            log_rise = median_low(self.log_rises)
        last, self.log_rise = log_rise if self.log_rise is None else self.log_rise, log_rise
        if not observation.damaged and log_rise < HEALTHY_BELOW:
            self.time_above_s = b""
            self.damaged_s = 0.0
            self.roughness = 1.0
            return Pace(log_rise, SHORTEST_S, 0.0, step_s, self.roughness)

        above_s = step_s * _shares_above(last, log_rise)
        if self.time_above_s:
            above_s += np.nan_to_num(np.frombuffer(self.time_above_s, "<f8"))
        self.time_above_s = above_s.astype("<f8").tobytes()
        self.damaged_s = max(self.damaged_s + step_s, float(np.interp(HEALTHY_BELOW, LOG_RISES, above_s)))
        spans_s = np.maximum(np.interp(log_rise - SPANS, LOG_RISES, above_s), SHORTEST_S)
        near_s = float(spans_s[1])
        disagreement = float(np.abs(np.diff(np.log(spans_s / SPANS))).sum())
        self.roughness += min(2 * step_s / near_s, 1.0) * (disagreement - self.roughness)
        return Pace(log_rise, near_s, self.damaged_s, step_s, self.roughness)


def _shares_above(start: float, end: float) -> NDArray[np.float64]:
    """The share of a step that the level spent above each of LOG_RISES, if it moved evenly."""
    end += 1e-4 * (abs(end - start) < 1e-5)
    ramps = np.logaddexp(0, (np.array([[start], [end]]) - LOG_RISES) / EDGE_WIDTH)
    shares: NDArray[np.float64] = EDGE_WIDTH * (ramps[1] - ramps[0]) / (end - start)
    return shares
