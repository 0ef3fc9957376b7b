"""A log-logistic regression of remaining life over a clock, fitted with suspended lives too.

ln(remaining / clock) = intercept + weight · input + spread · widening · logistic noise

The widening is for a clock that few readings have measured.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from bearingwatch.dsp.moments import energy
from bearingwatch.prognosis.method import PROBABILITIES
from bearingwatch.prognosis.simplex import minimise

LOGITS = np.log([probability / (1 - probability) for probability in PROBABILITIES])
MOST_WIDENING = 1.75  # for a pace that lies between two readings. It is the likeliest on the public lives
SAMPLES_A_LIFE = 60
FULL_WEIGHT_SNAPSHOTS = 10
SITE_PULL_LIVES = 6.0  # the general numbers weigh as much as so many of a site's own lives
WEIGHT_PULL = 0.1  # towards 0, in lives, so that an input which never varies has no weight
BOUNDS = np.array([20.0, 20.0, 3.0])  # either way, of the intercept, the weight and the spread's log
DECIMALS = 4


class Moment(NamedTuple):
    """One snapshot of a life."""

    age_s: float
    clock_s: float
    input: float
    sparseness: float = 0.0  # see `Pace`


class Sample(NamedTuple):
    """One moment of a life whose end is known."""

    input: float
    log_share: float  # ln(remaining / clock); only a lower bound unless the life failed
    failed: bool
    weight: float  # a whole life weighs 1
    sparseness: float = 0.0


class Regression(Struct, frozen=True):
    """The fitted numbers."""

    intercept: float
    weight: float
    log_spread: float
    low: float  # the input is held within what was learned from
    high: float

    def log_median_s(self, moment: Moment) -> float:
        return (
            math.log(moment.clock_s)
            + self.intercept
            + self.weight * min(max(moment.input, self.low), self.high)
        )

    def log_quantiles_s(self, moment: Moment) -> NDArray[np.float64]:
        spread = math.exp(self.log_spread) * MOST_WIDENING**moment.sparseness
        return np.asarray(self.log_median_s(moment) + spread * LOGITS)


def samples_of(moments: Sequence[Moment], end_s: float, *, failed: bool) -> list[Sample]:
    """Spread evenly, so that a long life counts no more than a short one."""
    moments = [moment for moment in moments if moment.age_s < end_s]
    if not moments:
        return []
    chosen = np.unique(np.linspace(0, len(moments) - 1, SAMPLES_A_LIFE).astype(int))
    weight = min(len(chosen) / FULL_WEIGHT_SNAPSHOTS, 1) / len(chosen)
    return [
        Sample(
            moment.input, math.log((end_s - moment.age_s) / moment.clock_s), failed, weight, moment.sparseness
        )
        for moment in (moments[index] for index in chosen)
    ]


def fit(samples: Sequence[Sample], start: Regression | None = None, *, widen: bool = True) -> Regression:
    """Penalised maximum likelihood, drawn towards `start`.

    A life is one observation, however many snapshots it has. The spread is widened for the doubt that so few
    leave in the two other numbers, and a site's is never narrower than `start`'s.
    A start that was itself fitted already holds that doubt: `widen=False` keeps it from counting twice.
    """
    if start and not samples:
        return start
    inputs, log_shares, failed, weights, sparseness = np.array(samples, float).T
    design = np.column_stack((np.ones(len(inputs)), inputs))
    prior = np.array([start.intercept, start.weight, start.log_spread] if start else [0.0, 0.0, 0.0])
    penalty = np.diag([0.0, WEIGHT_PULL, WEIGHT_PULL])
    if start:
        # On how far the predictions move. One life tells 1/3 over the spread squared of its centre.
        information = 1 / (3 * math.exp(2 * start.log_spread))
        penalty[:2, :2] += SITE_PULL_LIVES * information * (design.T * weights) @ design / weights.sum()
        penalty[2, 2] += SITE_PULL_LIVES

    def cost(tried: NDArray[np.float64]) -> float:
        numbers = tried.clip(-BOUNDS, BOUNDS)
        z = (log_shares - design @ numbers[:2]) / (math.exp(numbers[2]) * MOST_WIDENING**sparseness)
        log_survival = -np.logaddexp(0, z)
        log_likelihood = log_survival + failed * (z + log_survival - numbers[2])
        drawn = (numbers - prior) @ penalty @ (numbers - prior) / 2
        return float(drawn - weights @ log_likelihood + energy(tried - numbers))

    intercept, weight, log_spread = minimise(cost, prior).clip(-BOUNDS, BOUNDS)
    lives = float(weights @ failed) + (SITE_PULL_LIVES if start else 0.0)
    if widen:
        log_spread += math.log1p(2 / max(lives, 1.0)) / 2
    low = float(inputs.min())
    high = float(inputs.max())
    if start:
        log_spread = max(log_spread, start.log_spread)
        low = min(low, start.low)
        high = max(high, start.high)
    return Regression(
        *(round(float(number), DECIMALS) for number in (intercept, weight, log_spread, low, high))
    )
