"""What it costs in the long run to act on the monitor, after Kamariotis and others (2024).

A policy says when to order a change, which is made a lead time later. Each life then ends in a planned change
or a failure, and the cost per running time is the sum of their costs over the sum of their lengths.
"""

import math
from collections.abc import Sequence
from statistics import median
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bearingwatch.learning.run import LEVELS, Run
from bearingwatch.learning.table import sites_of

FAILURE_COST = 10.0  # in planned changes
LEAD_SHARE = 0.02  # of a site's median life, unless a lead time is given
WEIBULL_SLOPE = 1.5  # of rolling-contact fatigue


class Cycle(NamedTuple):
    """One life under one policy."""

    cost: float
    length: float  # in median lives of its site, so that a site of long lives does not outweigh the others
    failed: bool


def decision_figures(runs: Sequence[Run], method: str, lead_time_s: float | None = None) -> dict[str, Any]:
    """For each policy, its cost over that of changing every bearing just as it is about to fail."""
    cycles: dict[str, list[Cycle]] = {}
    sites = sites_of([run.listed for run in runs])
    for site in dict.fromkeys(sites):
        peers = [run for run, its in zip(runs, sites, strict=True) if its == site and _end_s(run) > 0]
        failed_s = [_end_s(run) for run in peers if run.listed.failed]
        for run in peers:
            usual_s = median(failed_s or map(_end_s, peers))
            lead_s = lead_time_s or LEAD_SHARE * usual_s
            for policy, change_s in _changes_s(run, peers, method, lead_s).items():
                cycles.setdefault(policy, []).append(_cycle(run, change_s, usual_s))
            foreseen = Cycle(float(run.listed.failed), _end_s(run) / usual_s, False)
            cycles.setdefault("perfect", []).append(foreseen)
    perfect = cycles.pop("perfect", [])
    if not any(cycle.cost for cycle in perfect):
        cycles = {}
    policies = {
        policy: {
            "cost_ratio": _cost(lived) / _length(lived) / (_cost(perfect) / _length(perfect)),
            "failures": sum(cycle.failed for cycle in lived),
            "life_used": _length(lived) / _length(perfect),
        }
        for policy, lived in cycles.items()
    }
    return {"lead_time_s": lead_time_s, "failure_cost": FAILURE_COST, "policies": policies}


def best_age_s(runs: Sequence[Run]) -> float:
    """The cheapest age for a change, by a Weibull distribution whose scale is fitted to these lives."""
    failures = sum(run.listed.failed for run in runs)
    if not failures:
        return math.inf
    scale_s = (sum(_end_s(run) ** WEIBULL_SLOPE for run in runs) / failures) ** (1 / WEIBULL_SLOPE)
    ages = np.linspace(0, 3, 3001)[1:]  # in scales
    survival = np.exp(-(ages**WEIBULL_SLOPE))
    cost_rates = (survival + FAILURE_COST * (1 - survival)) / np.cumsum(survival)
    return float(scale_s * ages[cost_rates.argmin()])


def _changes_s(run: Run, peers: Sequence[Run], method: str, lead_s: float) -> dict[str, float]:
    """The age at which each policy has the bearing changed."""

    def after_first(is_ordered: NDArray[np.bool_]) -> float:
        return float(run.ages_s[is_ordered].min(initial=math.inf)) + lead_s

    is_critical = run.levels >= LEVELS["critical"]
    is_due = run.remaining_s[method][:, 0] <= lead_s  # the date to plan for is p05's
    return {
        "advice": after_first(is_critical | is_due),
        "first_warning": after_first(run.levels >= LEVELS["warning"]),
        "fixed_age": best_age_s([peer for peer in peers if peer.listed.path != run.listed.path]),
        "run_to_failure": math.inf,
    }


def _cycle(run: Run, change_s: float, usual_s: float) -> Cycle:
    """A suspended life that was not changed adds its running time, and no cost."""
    if change_s < _end_s(run):
        return Cycle(1.0, change_s / usual_s, False)
    return Cycle(FAILURE_COST * run.listed.failed, _end_s(run) / usual_s, run.listed.failed)


def _end_s(run: Run) -> float:
    return float(run.ages_s[-1])


def _cost(cycles: Sequence[Cycle]) -> float:
    return sum(cycle.cost for cycle in cycles)


def _length(cycles: Sequence[Cycle]) -> float:
    return sum(cycle.length for cycle in cycles)
