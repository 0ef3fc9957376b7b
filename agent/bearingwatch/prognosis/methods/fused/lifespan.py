"""How long a site's bearings last: a Student's t on a log scale, which allows for how few lives it saw."""

import math
from collections.abc import Sequence

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from bearingwatch.prognosis.method import PROBABILITIES
from bearingwatch.prognosis.simplex import minimise

# Rolling-contact fatigue lives have a Weibull slope near 1.5, which is this sigma in their log.
PRIOR_SIGMA = 0.85
PRIOR_LIVES = 3.0
MOST_SIGMA = 1.0  # fatigue under one duty hardly scatters more
LOG_SHARES = np.linspace(
    -14, 14, 561
)  # the grid of ln(remaining life / the longer of age and the median life)


class Lifespan(Struct, frozen=True):
    log_median_s: float
    sigma: float
    freedom: float = 4.0  # that of the fewest lives, for a model file of format 1

    def remaining_s(self, age_s: float) -> NDArray[np.float64]:
        """The quantiles for a bearing that has lasted so far."""
        log_age_s = math.log(age_s)
        log_left_s = max(log_age_s, self.log_median_s) + LOG_SHARES
        log_end_s = np.logaddexp(log_age_s, log_left_s)
        z = (log_end_s - self.log_median_s) / self.sigma
        log_density = -(self.freedom + 1) / 2 * np.log1p(z**2 / self.freedom) + log_left_s - log_end_s
        density = np.exp(log_density - log_density.max())
        below = (np.cumsum(density) - density / 2) / density.sum()
        return np.asarray(np.exp(np.interp(PROBABILITIES, below, log_left_s)))


def fit(failed_s: Sequence[float], suspended_s: Sequence[float]) -> Lifespan | None:
    """None for lives that differ so much that their usual length says no more than a bearing's own age."""
    ended = np.log(failed_s)
    outlived = np.log(suspended_s)
    freedom = len(ended) - 1 + PRIOR_LIVES

    def cost(numbers: NDArray[np.float64]) -> float:
        centre = numbers[0]
        sigma = math.exp(numbers[1])
        squares = ((ended - centre) ** 2).sum() + PRIOR_LIVES * PRIOR_SIGMA**2
        survivals = [math.erfc((log_age - centre) / sigma / math.sqrt(2)) / 2 for log_age in outlived]
        return float(squares / (2 * sigma**2) + freedom * numbers[1] - np.log(survivals).sum())

    with np.errstate(divide="ignore"):
        centre, log_sigma = minimise(cost, [ended.mean(), math.log(PRIOR_SIGMA)])
    # A few lives that agree are more often luck than a law.
    sigma = max(math.exp(log_sigma), PRIOR_SIGMA * math.sqrt(PRIOR_LIVES / freedom))
    if sigma > MOST_SIGMA:
        return None
    sigma *= math.sqrt(1 + 1 / len(ended))
    return Lifespan(round(float(centre), 4), round(sigma, 4), freedom)
