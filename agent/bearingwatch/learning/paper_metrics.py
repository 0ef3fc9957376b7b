"""The papers' own figures, which judge a single forecast (our p50) or a health indicator."""

from collections.abc import Sequence
from itertools import combinations
from statistics import fmean

import numpy as np

from bearingwatch.learning.run import Run
from bearingwatch.learning.scores import Figures
from bearingwatch.prognosis.filters.state_space import Array

CONE = 0.2
TREND_POINTS = 100


def point_metrics(truth: Array, predicted: Array, ages: Array) -> Figures:
    """Times are in any one unit. `cra_of_life` is as its paper computes it: on the whole life."""
    error = truth - predicted
    return {
        "ac": float(np.exp(-abs(error) / truth).mean()),
        "pr": float(error.std()),
        "ph": int((abs(error) <= CONE * truth).sum()),
        "mae": float(abs(error).mean()),
        "err": float(100 * abs(error[-1]) / truth[-1]),
        "cra": float((1 - abs(error) / truth).mean()),
        "cra_of_life": float((1 - abs(error) / (ages + truth)).mean()),
        "rmse": float(np.sqrt(np.square(error).mean())),
        "phm_score": phm_score(100 * error / truth),
    }


def phm_score(errors_percent: Array) -> float:
    """PHM 2012: the score halves for each 20% too early, and for each 5% too late (a negative error)."""
    halvings = np.where(errors_percent > 0, errors_percent / 20, -errors_percent / 5)
    return float((0.5**halvings).mean())


def life_metrics(run: Run, method: str) -> Figures:
    """In snapshots, over the alarm that ends the life, or else over all of it.

    `answered` is the share of those that have a p50.
    """
    quiet = np.flatnonzero(run.levels[:-1] == 0)
    at = np.arange(quiet[-1] + 1 if quiet.size and quiet[-1] + 1 < run.last else 0, run.last)
    said_s = run.remaining_s[method][at, 2]
    known = np.isfinite(said_s) & (run.truth_s[at] > 0)
    if not (run.listed.failed and known.any()):
        return {}
    step_s = run.ages_s[-1] / run.ages_s.size if run.last < 2 else np.median(np.diff(run.ages_s)) or 1.0
    times = (values[known] / step_s for values in (run.truth_s[at], said_s, run.ages_s[at]))
    return {"answered": float(known.mean()), **point_metrics(*times)}


def mean_metrics(runs: Sequence[Run], method: str) -> Figures:
    lives = [metrics for run in runs if (metrics := life_metrics(run, method))]
    means: Figures = {key: fmean(life[key] or 0.0 for life in lives) for key in (lives[0] if lives else ())}
    return {"lives_answered": len(lives), **means}


def monotonicity(paths: Sequence[Array]) -> float:
    return fmean(abs(np.sign(np.diff(path)).mean()) for path in paths)


def trendability(paths: Sequence[Array]) -> float | None:
    """The weakest correlation between two lives, each stretched to the same length."""
    even = [np.interp(np.linspace(0, p.size - 1, TREND_POINTS), np.arange(p.size), p) for p in paths]
    pairs = combinations(even, 2)
    return min((abs(np.corrcoef(a, b)[0, 1]) if a.std() and b.std() else 0.0 for a, b in pairs), default=None)


def prognosability(paths: Sequence[Array]) -> float | None:
    change = fmean(abs(path[-1] - path[0]) for path in paths)
    if len(paths) < 2 or not change:
        return None
    return float(np.exp(-np.std([path[-1] for path in paths], ddof=1) / change))


def indicator_metrics(runs: Sequence[Run], name: str) -> Figures:
    series = (run.indicators[name] for run in runs if run.listed.failed)
    paths = [path for values in series if (path := values[np.isfinite(values)]).size > 2]
    metrics = (monotonicity, trendability, prognosability)
    return {metric.__name__: metric(paths) for metric in metrics} if paths else {}
