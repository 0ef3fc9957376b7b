"""The mean error on IMS test 2, by where the particles start and how far they may move. The paper has 5.

All else is as in the paper: a centred median, a random walk of the four parameters with noise that is set by
hand, the indicator's top for a threshold, and the 410 snapshots up to number 980 for the score.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from bearingwatch.prognosis.filters.particle import PARTICLES, Cloud, particle_step
from bearingwatch.prognosis.methods.cscoh_pf.double_exponential import fit_curve, time_to_reach
from bearingwatch.prognosis.methods.cscoh_pf.method import MEDIAN_SNAPSHOTS

LIVES = "ims2-1"
END = 980
FIRST = END - 410
NOISES = (1e-5, 1e-4, 1e-3, 1e-2, 1e-1)
OBSERVATION_SD = 0.3  # of the indicator's log: about its distance from the fit of the whole life
SEEDS = 3


@dataclass(frozen=True)
class RandomWalk:
    """Each step moves an amplitude by `noise` of itself, and a rate by `noise` over the time scored."""

    noise: float
    observation_sd: float = OBSERVATION_SD

    def advance(self, states, noise):
        moved = states + self.noise * noise / np.array([[1], [END - FIRST]] * 2)
        moved[::2] += states[1::2]
        return moved

    def observe(self, states):
        return np.logaddexp(states[0], states[2])


def fit_up_to(last, levels):
    return fit_curve(np.arange(-last, 1.0), levels[: last + 1])


def at_first(curve):
    """A curve whose time counts from the end, with its time counted from the first snapshot scored."""
    return curve - (END - FIRST) * np.array([curve[1], 0, curve[3], 0])


def mean_error(start, noise, levels, seed):
    """In snapshots. A forecast of no end, or of a far one, counts as one more whole life."""
    rng = np.random.default_rng(seed)
    cloud = Cloud.even(np.tile(start[:, None], PARTICLES))
    errors = []
    for snapshot in range(FIRST + 1, END):
        cloud = particle_step(RandomWalk(noise), cloud, np.log(levels[snapshot]), rng)
        left = np.minimum(time_to_reach(cloud.states, levels.max()), END)
        errors.append(abs(cloud.weights @ left - (END - snapshot)))
    return np.mean(errors)


def main(lives):
    [life] = lives
    readings = (snapshot[life.bearing.name].readings[0] for snapshot in life.recording.snapshots[: END + 1])
    raw = [reading.indicators["cscoh_outer_race"] for reading in readings]
    levels = median_filter(raw, MEDIAN_SNAPSHOTS, mode="nearest")
    whole = fit_up_to(END, levels)
    to_threshold = np.log(levels.max()) - np.logaddexp(whole[0], whole[2])
    starts = {
        "a fit of the past": fit_up_to(FIRST, levels),
        "a fit of the whole life": at_first(whole),
        "that fit, through the end": at_first(whole + to_threshold * np.array([1, 0, 1, 0])),
    }
    print(f"{'Start, and noise':28}", *(f"{noise:7g}" for noise in NOISES))
    for name, start in starts.items():
        errors = (
            np.median([mean_error(start, noise, levels, seed) for seed in range(SEEDS)]) for noise in NOISES
        )
        print(f"{name:28}", *(f"{error:7.1f}" for error in errors))
