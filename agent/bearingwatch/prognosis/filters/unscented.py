"""The unscented particle filter: an unscented Kalman step tells each particle where to go.

A particle is an exact point, so all that is uncertain about its next state is the process noise.
The sigma points are therefore laid out in that noise, and pass through the model and the observation.
"""

import math

import numpy as np
from numpy.random import Generator

from bearingwatch.prognosis.filters.particle import Cloud, log_likelihood
from bearingwatch.prognosis.filters.state_space import Array, StateSpace


def unscented_update(model: StateSpace, states: Array, observed: float) -> tuple[Array, Array]:
    """Each particle's process noise, given the observation: its mean, and `u` in its covariance I − u·uᵀ."""
    parts = len(states)
    spread = max(3, parts)  # 3 matches a Gaussian's fourth moment
    sigma_points = math.sqrt(spread) * np.hstack([np.zeros((parts, 1)), np.eye(parts), -np.eye(parts)])
    weights = np.array([1 - parts / spread] + [0.5 / spread] * 2 * parts)
    outcomes = model.observe(model.advance(states[:, None, :], sigma_points[:, :, None]))
    expected = weights @ outcomes
    deviations = outcomes - expected
    innovation_sd = np.sqrt(weights @ deviations**2 + model.observation_sd**2)
    u = (sigma_points * weights) @ deviations / innovation_sd
    return u * (observed - expected) / innovation_sd, u


def unscented_particle_step(model: StateSpace, cloud: Cloud, observed: float, rng: Generator) -> Cloud:
    mean, u = unscented_update(model, cloud.states, observed)
    shrink = np.sqrt(1 - (u * u).sum(0))  # the proposal's width along u; across it, the width stays 1
    draws = rng.standard_normal(mean.shape)
    noise = mean + draws - u * (u * draws).sum(0) / (1 + shrink)
    states = model.advance(cloud.states, noise)
    log_prior_over_proposal = 0.5 * (draws**2 - noise**2).sum(0) + np.log(shrink)
    log_factors = log_likelihood(model, states, observed) + log_prior_over_proposal
    return Cloud(states, cloud.weights).reweighted(log_factors, rng)
