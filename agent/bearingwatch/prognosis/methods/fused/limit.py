"""When the level will reach its critical limit.

    ln(time / clock) = a + b · ln ln(limit / level)

A level that climbs evenly gets there in proportion to the gap, with b = 1.
Real ones leap and stall, and b is about ½.
"""

import math
from statistics import median

import numpy as np

from bearingwatch.prognosis import regression
from bearingwatch.prognosis.damage_clock import DamageClock, Pace
from bearingwatch.prognosis.method import Life, Observation, Remaining, remaining_from
from bearingwatch.prognosis.regression import LOGITS, Moment, Regression, Sample

LEARNED_LIMIT_RISE = 4.0
LEAST_LOG_GAP = 0.02
# From p05 to p95, for a pace that holds and one that does not. Wider would be of no use to a planner.
ROUGHNESSES = (0.2, 0.7)
LOG_WIDTHS = (math.log(6), math.log(39))
REACHED = Remaining(0.0, 0.0, 0.0, 0.0, 0.0)


def time_to_limit(fitted: Regression, observation: Observation, pace: Pace) -> Remaining | None:
    if observation.limit_rise is None:
        return None
    if pace.log_rise >= math.log(observation.limit_rise):
        return REACHED
    log_width = np.interp(pace.roughness + pace.sparseness, ROUGHNESSES, LOG_WIDTHS)
    log_median_s = fitted.log_median_s(moment_of(observation.age_s, pace, observation.limit_rise))
    return remaining_from(np.exp(log_median_s + log_width * LOGITS / np.ptp(LOGITS)))


def moment_of(age_s: float, pace: Pace, limit_rise: float) -> Moment:
    """The limit will be found passed only at a reading, so a step is added to the clock."""
    gap = max(math.log(limit_rise) - pace.log_rise, LEAST_LOG_GAP)
    return Moment(age_s, pace.near_s + pace.step_s, math.log(gap))


def crossing(life: Life, limit_rise: float = LEARNED_LIMIT_RISE) -> int | None:
    """The first observation at the limit that is no lone knock."""
    rises = [observation.rise for observation in life.observations]
    return next(
        (n for n, rise in enumerate(rises) if min(rise, median(rises[n : n + 3])) >= limit_rise), None
    )


def samples(life: Life) -> list[Sample]:
    """Of the damaged moments before the life reached the limit, if it did."""
    if (end := crossing(life)) is None:
        return []
    clock = DamageClock()
    paces = [(observation, clock.update(observation)) for observation in life.observations[:end]]
    moments = [
        moment_of(o.age_s, pace, LEARNED_LIMIT_RISE) for o, pace in paces if o.damaged and pace.has_risen
    ]
    return regression.samples_of(moments, life.observations[end].age_s, failed=True)
