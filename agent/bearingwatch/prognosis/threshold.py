"""The level at which a bearing fails, and remaining life as the time to reach it."""

import math
from collections.abc import Sequence
from typing import Annotated, Self

import numpy as np
from msgspec import Meta, Struct
from numpy.random import Generator

from bearingwatch.prognosis.filters.state_space import Array
from bearingwatch.prognosis.method import PROBABILITIES, Remaining
from bearingwatch_drivers.errors import InputError
from bearingwatch_drivers.settings import Positive

MIN_FAILURES = 2
MIN_SPREAD = 0.1  # a few lives may agree by chance
HORIZON_AGES = 100


class Threshold(Struct, frozen=True):
    """Bearings fail at different levels, so this is a log-logistic distribution."""

    level: Positive  # the median
    spread: Annotated[float, Meta(ge=0)] = 0.0  # the standard deviation of its logarithm

    @classmethod
    def fit(cls, failure_levels: Sequence[float]) -> Self:
        logs = np.log(failure_levels)
        spread = logs.std(ddof=1) * math.sqrt(1 + 1 / logs.size)
        return cls(math.exp(logs.mean()), max(float(spread), MIN_SPREAD))

    def draw(self, survived: float, rng: Generator, count: int) -> Array:
        """Levels at which a bearing may fail, given that it still runs at the level `survived`."""
        if not self.spread:
            return np.full(count, self.level)
        scale = self.spread * math.sqrt(3) / math.pi
        odds = math.log(max(survived / self.level, 1e-9)) / scale
        log_survival = -np.logaddexp(0, odds) - rng.standard_exponential(count)
        levels: Array = self.level * np.exp(scale * (np.log(-np.expm1(log_survival)) - log_survival))
        return levels


def need_failures(count: int, kind: str = "") -> None:
    if count < MIN_FAILURES:
        raise InputError(f"at least {MIN_FAILURES} failed lives{kind} are needed, and {count} were given")


def quantiles(times_s: Array, weights: Array, age_s: float) -> Remaining | None:
    """None when even the earliest lies beyond the horizon."""
    order = np.argsort(times_s)
    picked = np.searchsorted(np.cumsum(weights[order])[:-1], PROBABILITIES)
    return within_horizon(times_s[order[picked]], age_s)


def within_horizon(quantiles_s: Array, age_s: float) -> Remaining | None:
    known = [max(q, 0.0) if q <= HORIZON_AGES * age_s else None for q in quantiles_s.tolist()]
    return None if known[0] is None else Remaining(*known)
