"""Makes a published method's forecast honest, by how it has fared on other bearings.

By themselves the methods are sure, and often wrong by a factor of ten. So a method's median becomes the one
input of a regression on the damage's clock. Its weight says how far the method is to be believed: at 1
wholly, and at 0 not at all.
"""

import math
from collections.abc import Sequence

import numpy as np
from msgspec import Struct

from bearingwatch.prognosis import regression
from bearingwatch.prognosis.damage_clock import DamageClock, Pace
from bearingwatch.prognosis.method import Forecast, Life, Method, Observation, Remaining, remaining_from
from bearingwatch.prognosis.regression import Moment, Regression, Sample

MOST_LOG_SHARE = 4.0  # a median that lies further from the clock, either way, says no more


class Calibration(Struct, frozen=True):
    """One method's regressions."""

    damaged: Regression
    healthy: Regression  # before the alarm sees damage there is no clock but age

    def apply(self, own: Remaining, observation: Observation, pace: Pace) -> Remaining:
        fitted = self.damaged if observation.damaged else self.healthy
        return remaining_from(np.exp(fitted.log_quantiles_s(_moment(own, observation, pace))))


class Record(Struct):
    """How a method's own forecasts fared on some lives."""

    damaged: list[Sample] = []
    healthy: list[Sample] = []


# With no record, a method says only that a clock runs: as long again, give or take much.
_UNTRIED = Regression(0.0, 0.0, 0.0, -MOST_LOG_SHARE, MOST_LOG_SHARE)
UNTRIED = Calibration(_UNTRIED, _UNTRIED)


def own_forecast(forecast: Forecast, observation: Observation) -> Remaining | None:
    """A damaged bearing does end, so there a method that sees no end has still said something."""
    if forecast.sees_no_end and observation.damaged:
        return Remaining(None, None, None, None, None)
    return forecast.remaining_s


def record_of(method: Method, life: Life) -> Record:
    """Runs a new `method` through the life."""
    clock = DamageClock()
    moments: dict[bool, list[Moment]] = {True: [], False: []}
    with np.errstate(all="ignore"):
        for observation in life.observations:
            pace = clock.update(observation)
            if own := own_forecast(method.update(observation), observation):
                moments[observation.damaged].append(_moment(own, observation, pace))
    end_s = life.observations[-1].age_s if life.observations else 0.0
    return Record(
        *(regression.samples_of(moments[damaged], end_s, failed=life.failed) for damaged in (True, False))
    )


def fit(records: Sequence[Record]) -> Calibration:
    return Calibration(
        regression.fit([sample for record in records for sample in record.damaged], _UNTRIED),
        regression.fit([sample for record in records for sample in record.healthy], _UNTRIED),
    )


def _moment(own: Remaining, observation: Observation, pace: Pace) -> Moment:
    clock_s, sparseness = (pace.near_s, pace.sparseness) if observation.damaged else (observation.age_s, 0.0)
    log_share = math.inf if own.p50 is None else math.log(max(own.p50 / clock_s, 1e-9))
    return Moment(
        observation.age_s, clock_s, min(max(log_share, -MOST_LOG_SHARE), MOST_LOG_SHARE), sparseness
    )
