"""The time until the level is 4 times its baseline, on the real lives, each left out.

Beside ours stand a planner's straight line, and the published filters, handed their indicator's limit.
"""

import math
import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from msgspec.structs import replace

from bearingwatch.learning.lives import measure_lives
from bearingwatch.learning.paper_protocol import with_own_thresholds
from bearingwatch.learning.run import as_rows
from bearingwatch.learning.table import read_lives
from bearingwatch.prognosis import regression
from bearingwatch.prognosis.damage_clock import DamageClock
from bearingwatch.prognosis.methods.fused import limit
from bearingwatch.prognosis.model import Model
from bearingwatch.prognosis.runner import MethodRunner
from benchmarks.tools import data_folder, verdict

LIMIT_RISE = limit.LEARNED_LIMIT_RISE
FILTERS = ("paris_upf", "cscoh_pf")
NEVER = 1000  # times the truth, for a forecast that never gets there


def straight_line(observations):
    """Least squares through the level since the damage showed, as `hhe_linear` draws its line."""
    ages_s, rises = np.array([(o.age_s, o.rise) for o in observations]).T
    slope, now = np.polyfit(ages_s - ages_s[-1], rises, 1) if len(ages_s) > 1 else (0, 0)
    return [max(LIMIT_RISE - now, 1e-3) / slope if slope > 0 else math.inf] * 5


def forecasts(life, fitted):
    """The true times left, and each way's quantiles, at the damaged moments before the limit."""
    before = replace(life, observations=life.observations[: limit.crossing(life) + 1])
    runner = MethodRunner(life.bearing, with_own_thresholds(Model(), before), FILTERS)
    clock = DamageClock()
    truths_s, damaged, said = [], [], {name: [] for name in ("ours", "a straight line", *FILTERS)}
    for observation in before.observations[:-1]:
        pace = clock.update(observation)
        filtered = runner.update(observation)
        damaged = [*damaged, observation] if observation.damaged else []
        if damaged and pace.has_risen:
            truths_s.append(before.observations[-1].age_s - observation.age_s)
            ours = limit.time_to_limit(fitted, replace(observation, limit_rise=LIMIT_RISE), pace)
            said["ours"].append(as_rows([ours])[0])
            said["a straight line"].append(straight_line(damaged))
            for name in FILTERS:
                said[name].append(as_rows([filtered[name].remaining_s])[0])
    return np.array(truths_s), said


def figures(truths_s, quantiles_s):
    """Coverage, log error and log width of one life."""
    shares = np.array(quantiles_s) / truths_s[:, None]
    logs = np.log(np.nan_to_num(shares, nan=NEVER).clip(1 / NEVER, NEVER))
    covered = (logs[:, 0] <= 0) & (logs[:, -1] >= 0)
    return covered.mean(), np.median(abs(logs[:, 2])), np.median(logs[:, -1] - logs[:, 0])


def report(measured):
    lives = [(life.listed.path, life.life()) for life in measured]
    lessons = [(path, limit.samples(life)) for path, life in lives]
    rows = {}
    for (path, life), (_, own) in zip(lives, lessons, strict=True):
        if len(own) > 1:
            fitted = regression.fit(
                [sample for other, samples in lessons if other != path for sample in samples]
            )
            truths_s, said = forecasts(life, fitted)
            for name, quantiles_s in said.items():
                rows.setdefault(name, []).append(figures(truths_s, quantiles_s))
    results = {}
    for name, each in rows.items():
        coverage, log_error, log_width = np.array(each).T
        results[name] = coverage.mean(), math.exp(np.median(log_error)), math.exp(np.median(log_width))
        print(f"{name:16} coverage {{:.2f}}, error {{:.1f}}, width {{:.0f}}".format(*results[name]))
    coverage, _, width = results["ours"]
    return verdict(
        f"{len(rows['ours'])} lives: coverage 0.8, and a width under 40", coverage >= 0.8 and width < 40
    )


def main():
    listed = [life for name in ("lives.csv", "rigs/lives.csv") for life in read_lives(data_folder() / name)]
    with ProcessPoolExecutor() as workers:
        measured = measure_lives(listed, workers)
    sys.exit(not report(measured))


if __name__ == "__main__":
    main()
