from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bearingwatch.prognosis.filters.kalman import kalman_step
from bearingwatch.prognosis.filters.particle import PARTICLES, Cloud, multinomial, particle_step, systematic
from bearingwatch.prognosis.filters.unscented import unscented_particle_step, unscented_update

MOVE = np.array([[1.0, 1.0], [0.0, 0.95]])
SHAKE = np.array([[0.3, 0.0], [0.05, 0.1]])
SEE = np.array([1.0, 0.5])


@dataclass
class Linear:
    observation_sd: float = 0.5

    def advance(self, states, noise):
        return np.tensordot(MOVE, states, 1) + np.tensordot(SHAKE, noise, 1)

    def observe(self, states):
        return np.tensordot(SEE, states, 1)


def textbook_kalman(mean, covariance, observed, observation_sd=0.5):
    mean, covariance = MOVE @ mean, MOVE @ covariance @ MOVE.T + SHAKE @ SHAKE.T
    gain = covariance @ SEE / (SEE @ covariance @ SEE + observation_sd**2)
    return mean + gain * (observed - SEE @ mean), covariance - np.outer(gain, SEE @ covariance)


def simulate(model, rng, steps=40):
    state = rng.standard_normal(2)
    for _ in range(steps):
        state = model.advance(state, rng.standard_normal(2))
        yield model.observe(state) + model.observation_sd * rng.standard_normal()


def with_multinomial(*arguments):
    return particle_step(*arguments, multinomial)


@pytest.mark.parametrize("step", [particle_step, with_multinomial, unscented_particle_step])
def test_particle_filters_agree_with_kalman_on_a_linear_model(step):
    rng = np.random.default_rng(1)
    cloud, mean, covariance = Cloud.even(rng.standard_normal((2, 20_000))), np.zeros(2), np.eye(2)
    for observed in simulate(Linear(), np.random.default_rng(2)):
        cloud = step(Linear(), cloud, observed, rng)
        mean, covariance = textbook_kalman(mean, covariance, observed)
        sds = np.sqrt(np.diag(covariance))
        assert (abs(cloud.states @ cloud.weights - mean) < 0.08 * sds).all()
        assert np.sqrt(np.diag(np.cov(cloud.states, aweights=cloud.weights))) == pytest.approx(sds, rel=0.06)


def test_the_unscented_update_equals_kalman_on_a_linear_model():
    states = np.random.default_rng(0).standard_normal((2, 5))
    noise_means, u = unscented_update(Linear(), states, 1.7)
    for state, noise, narrow in zip(states.T, noise_means.T, u.T, strict=True):
        mean, covariance = textbook_kalman(state, np.zeros((2, 2)), 1.7)
        assert Linear().advance(state, noise) == pytest.approx(mean, abs=1e-12)
        assert SHAKE @ (np.eye(2) - np.outer(narrow, narrow)) @ SHAKE.T == pytest.approx(
            covariance, abs=1e-12
        )


def test_the_unscented_filter_follows_a_sharp_sensor_better_than_the_bootstrap():
    model = Linear(observation_sd=0.002)

    def miss(step):
        rng = np.random.default_rng(1)
        cloud, misses = Cloud.even(rng.standard_normal((2, 100))), []
        for observed in simulate(model, np.random.default_rng(2)):
            cloud = step(model, cloud, observed, rng)
            misses.append(abs(cloud.weights @ model.observe(cloud.states) - observed))
        return np.mean(misses)

    assert miss(unscented_particle_step) < miss(particle_step) / 10


def test_the_extended_kalman_filter_is_kalman_on_a_linear_model():
    ours = exact = (np.zeros(2), np.eye(2))
    for observed in simulate(Linear(), np.random.default_rng(2)):
        ours, exact = kalman_step(Linear(), *ours, observed), textbook_kalman(*exact, observed)
        assert ours[0] == pytest.approx(exact[0], abs=1e-8)
        assert ours[1] == pytest.approx(exact[1], abs=1e-8)


@given(st.lists(st.floats(0, 1), min_size=2, max_size=50).filter(lambda w: sum(w) > 0.01), st.integers(0, 99))
def test_systematic_resampling_gives_each_particle_its_share_within_one(weights, seed):
    weights = np.array(weights) / sum(weights)
    copies = np.bincount(systematic(weights, np.random.default_rng(seed)), minlength=weights.size)
    assert (abs(copies - weights * weights.size) < 1 + 1e-9).all()


def test_a_cloud_knows_when_it_has_lost_the_track():
    cloud = Cloud.unpack(Cloud.even(np.ones((2, PARTICLES))).pack())
    assert not cloud.has_lost(Linear(), 2.0)
    assert cloud.has_lost(Linear(), 4.0)
    assert Cloud.even(np.full((2, 3), np.nan)).has_lost(Linear(), 2.0)
