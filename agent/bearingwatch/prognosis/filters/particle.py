"""The bootstrap particle filter."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from bearingwatch.prognosis.filters.state_space import Array, StateSpace

PARTICLES = 500
LOST_SD = 4.0

Resampler = Callable[[Array, Generator], NDArray[np.intp]]


def systematic(weights: Array, rng: Generator) -> NDArray[np.intp]:
    return _pick(weights, (rng.random() + np.arange(weights.size)) / weights.size)


def multinomial(weights: Array, rng: Generator) -> NDArray[np.intp]:
    return _pick(weights, rng.random(weights.size))


def _pick(weights: Array, shares: Array) -> NDArray[np.intp]:
    return np.searchsorted(np.cumsum(weights)[:-1], shares, side="right")


@dataclass(frozen=True, slots=True)
class Cloud:
    states: Array  # a column for each particle
    weights: Array  # they sum to 1

    @classmethod
    def even(cls, states: Array) -> Self:
        return cls(states, np.full(states.shape[1], 1 / states.shape[1]))

    @classmethod
    def unpack(cls, packed: bytes) -> Self:
        rows = np.frombuffer(packed, "<f4").reshape(-1, PARTICLES).astype(np.float64)
        return cls(rows[1:], rows[0])

    def pack(self) -> bytes:
        return np.vstack([self.weights, self.states]).astype("<f4").tobytes()

    def reweighted(self, log_factors: Array, rng: Generator, resample: Resampler = systematic) -> Self:
        """Resample only once half the particles have ceased to count, as resampling costs variety."""
        with np.errstate(divide="ignore"):
            log_weights = np.log(self.weights) + log_factors
        weights = np.exp(log_weights - log_weights.max())
        weights /= weights.sum()
        if 1 / (weights @ weights) < weights.size / 2:
            return self.even(self.states[:, resample(weights, rng)])
        return type(self)(self.states, weights)

    def has_lost(self, model: StateSpace, observed: float) -> bool:
        """True after a jump that no particle followed, and after an overflow."""
        miss = abs(self.weights @ model.observe(self.states) - observed)
        return not miss <= LOST_SD * model.observation_sd


def log_likelihood(model: StateSpace, states: Array, observed: float) -> Array:
    return -0.5 * ((observed - model.observe(states)) / model.observation_sd) ** 2


def particle_step(
    model: StateSpace, cloud: Cloud, observed: float, rng: Generator, resample: Resampler = systematic
) -> Cloud:
    states = model.advance(cloud.states, rng.standard_normal(cloud.states.shape))
    return Cloud(states, cloud.weights).reweighted(log_likelihood(model, states, observed), rng, resample)
