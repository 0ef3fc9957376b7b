"""The extended Kalman filter. On a linear model it is the Kalman filter."""

import numpy as np

from bearingwatch.prognosis.filters.state_space import Array, StateSpace


def kalman_step(model: StateSpace, mean: Array, covariance: Array, observed: float) -> tuple[Array, Array]:
    """Derivatives are central differences over a small share of each standard deviation."""
    share = 1e-3
    values, vectors = np.linalg.eigh(covariance)
    root = share * vectors * np.sqrt(np.maximum(values, 0))
    state_steps = np.hstack([root, np.zeros_like(root)])
    noise_steps = np.hstack([np.zeros_like(root), share * np.eye(len(mean))])
    above = model.advance(mean[:, None] + state_steps, noise_steps)
    below = model.advance(mean[:, None] - state_steps, -noise_steps)
    state_root = (above - below) / (2 * share)
    observed_root = (model.observe(above) - model.observe(below)) / (2 * share)

    predicted = model.advance(mean, np.zeros_like(mean))
    cross = state_root @ observed_root
    gain = cross / (observed_root @ observed_root + model.observation_sd**2)
    return (
        predicted + gain * (observed - model.observe(predicted)),
        state_root @ state_root.T - np.outer(gain, cross),
    )
