"""Figures for alarms and for forecast distributions. docs/explanation/accuracy.md defines each."""

from collections.abc import Sequence
from statistics import fmean, median, multimode
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from bearingwatch.learning.run import Run
from bearingwatch.prognosis.filters.state_space import Array
from bearingwatch.prognosis.method import PROBABILITIES

Figures = dict[str, float | None]
Indices = NDArray[np.intp]
Phase = Literal["damaged", "life"]

NOTICE_SNAPSHOTS = 2  # an alarm counts when at least this many follow it
BOOTSTRAPS = 2000
BEYOND_HORIZON_AGES = 1000
MOMENTS: dict[Phase, int] = {"damaged": 50, "life": 100}
_SHARES = np.array(PROBABILITIES)


def named_fault(run: Run) -> str | None:
    return min(multimode(run.faults), default=None)


def alarm_figures(runs: Sequence[Run]) -> Figures:
    failed = [run for run in runs if run.listed.failed]
    figures: Figures = {"failed": len(failed)}
    for name, state in (("warned", "warning"), ("critical", "critical")):
        raised = [(run.last, first) for run in failed if (first := run.first(state)) is not None]
        left = [(last - first) / last for last, first in raised if last - first >= NOTICE_SNAPSHOTS]
        figures |= {name: len(left), f"{name}_life_left": fmean(left) if left else None}
        figures[f"{name}_life_left_median"] = median(left) if left else None
    figures["false_alarms"] = sum(
        (first := run.first("warning")) is not None and first < (run.listed.healthy_until or 0)
        for run in runs
    )
    figures["false_alarms_tested"] = sum(bool(run.listed.healthy_until) for run in runs)
    figures["wrong_fault"] = sum(run.listed.fault not in (None, named_fault(run)) for run in runs)
    return figures


def forecast_figures(runs: Sequence[Run], method: str) -> Figures:
    figures: Figures = {}
    for phase in MOMENTS:
        rows = [_life_figures(run, method, at) for run in runs if (at := moments(run, phase)).size]
        if rows:
            loss, age_only_loss, coverage, log_error, log_width, log_bias = np.array(rows).T
            figures |= {
                f"{phase}_skill": float(1 - loss.mean() / age_only_loss.mean()),
                f"{phase}_skill_median": float(np.median(1 - loss / age_only_loss)),
                f"{phase}_coverage": float(coverage.mean()),
                f"{phase}_error_factor": float(np.exp(np.median(log_error))),
                f"{phase}_bias_factor": float(np.exp(np.median(log_bias))),
                f"{phase}_width_factor": float(np.exp(np.median(log_width))),
            }
    return figures


def intervals(runs: Sequence[Run], method: str) -> dict[str, list[float]]:
    """The 90% bootstrap interval, over bearings, of each headline figure while damaged."""
    rows = np.array([_life_figures(run, method, at) for run in runs if (at := moments(run, "damaged")).size])
    if len(rows) < 2:
        return {}
    drawn = rows[np.random.default_rng(0).integers(len(rows), size=(BOOTSTRAPS, len(rows)))]
    loss, age_only_loss, coverage, log_error, *_ = np.moveaxis(drawn, 2, 0)
    figures = {
        "damaged_skill": 1 - loss.mean(1) / age_only_loss.mean(1),
        "damaged_coverage": coverage.mean(1),
        "damaged_error_factor": np.exp(np.median(log_error, 1)),
    }
    return {name: np.quantile(values, [0.05, 0.95]).tolist() for name, values in figures.items()}


def calibration(runs: Sequence[Run], method: str) -> list[float]:
    """How often the truth lay below each quantile while damaged. Each life weighs the same."""
    shares = [
        (np.log(run.truth_s[at, None]) < _log_quantiles(run, method, at)).mean(0)
        for run in runs
        if (at := moments(run, "damaged")).size
    ]
    return np.mean(shares, 0).tolist() if shares else []


def moments(run: Run, phase: Phase) -> Indices:
    """The snapshots that are scored: spread evenly, so that a long life counts no more than a short one."""
    first = run.last // 20 if phase == "life" else run.damaged_from
    if not run.listed.failed or first is None or run.last - first < 3:
        return np.array([], int)
    at = np.unique(np.linspace(first, run.last - 1, MOMENTS[phase]).astype(int))
    return np.extract((run.truth_s[at] > 0) & (run.ages_s[at] > 0), at)


def pinball_loss(log_quantiles: Array, log_truth: Array) -> float:
    miss = log_truth[:, None] - log_quantiles
    return float(np.maximum(_SHARES * miss, (_SHARES - 1) * miss).mean())


def _life_figures(run: Run, method: str, at: Indices) -> list[float]:
    truth = np.log(run.truth_s[at])
    predicted = _log_quantiles(run, method, at)
    return [
        pinball_loss(predicted, truth),
        pinball_loss(_from_age_alone(run.ages_s[at]), truth),
        ((predicted[:, 0] <= truth) & (truth <= predicted[:, -1])).mean(),
        float(np.median(abs(predicted[:, 2] - truth))),
        float(np.median(predicted[:, -1] - predicted[:, 0])),
        float(np.median(predicted[:, 2] - truth)),
    ]


def _log_quantiles(run: Run, method: str, at: Indices) -> Array:
    """No forecast counts as the guess from age alone."""
    said_s = run.remaining_s[method][at]
    ages_s = run.ages_s[at]
    least_s = np.median(np.diff(run.ages_s)) / 2 or 1e-3
    said_s = np.where(np.isinf(said_s), BEYOND_HORIZON_AGES * ages_s[:, None], said_s)
    return np.where(np.isnan(said_s), _from_age_alone(ages_s), np.log(np.maximum(said_s, least_s)))


def _from_age_alone(ages_s: Array) -> Array:
    """Any moment of a life is as likely as any other: the median is "as long again"."""
    guess: Array = np.log(ages_s)[:, None] + np.log(_SHARES / (1 - _SHARES))
    return guess
