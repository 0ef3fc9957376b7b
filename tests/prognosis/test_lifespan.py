"""How long a site's bearings last, and what a model that comes in mid-life makes of the past."""

import math

import numpy as np
import pytest
from scipy import stats

from bearingwatch.assets.machine import Bearing
from bearingwatch.measurement.results import Reading
from bearingwatch.prognosis.method import PROBABILITIES, Life, Observation
from bearingwatch.prognosis.methods.fused.lifespan import Lifespan
from bearingwatch.prognosis.methods.kpca_wphm.method import NAMES, KpcaWphm, State


@pytest.mark.parametrize("age_s", [1e-3, 1.0, 1e4, 1e8, 1e9])
def test_the_remaining_life_at_any_age_is_that_of_the_truncated_distribution(age_s):
    logs = stats.t(5, math.log(1e8), 0.8)
    ends_s = np.exp(logs.isf(logs.sf(math.log(age_s)) * (1 - np.array(PROBABILITIES))))
    assert Lifespan(math.log(1e8), 0.8, 5).remaining_s(age_s) == pytest.approx(ends_s - age_s, rel=0.02)


def test_a_model_that_comes_late_does_not_backdate_the_risk():
    def observations(count):
        for n in range(1, count + 1):
            rise = 1 + 5 * (n / count) ** 20
            reading = Reading(name="1", sensor="ok", indicators=dict.fromkeys(NAMES, rise))
            yield Observation(age_s=600.0 * n, rpm=None, readings=(reading,), rise=rise, damaged=rise > 1.5)

    lives = [Life(bearing=Bearing(), observations=list(observations(n)), failed=True) for n in (200, 300)]
    fitted = KpcaWphm.fit(lives)
    *past, now = list(observations(250))[:-3]
    reliabilities = []
    for at_first in (fitted, None):
        method = KpcaWphm(Bearing(), at_first, State())
        for observation in past:
            method.update(observation)
        reliabilities.append(KpcaWphm(Bearing(), fitted, method.state).update(now).reliability)
    assert reliabilities[1] >= reliabilities[0]
