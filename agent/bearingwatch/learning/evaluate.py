"""Scores lives with models that never saw them."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from bearingwatch.learning import paper_metrics, paper_protocol, scores, yardsticks
from bearingwatch.learning.decision import decision_figures
from bearingwatch.learning.entries import ENTRIES
from bearingwatch.learning.lives import Measured
from bearingwatch.learning.run import INDICATORS, Run, as_rows, run_life
from bearingwatch.learning.table import sites_of
from bearingwatch.learning.train import Lessons, fit_general, fit_site, lessons_of
from bearingwatch.prognosis.method import Life
from bearingwatch.prognosis.model import Model
from bearingwatch.prognosis.threshold import MIN_FAILURES
from bearingwatch_drivers.errors import InputError

Protocol = Literal["live", "paper"]
LeaveOut = Literal["bearing", "site"]
SHIPPED_NOTE = (
    "Too few other lives show damage to fit a general model anew, so `fused` starts from the shipped one. "
    "That was fitted on IMS, XJTU-SY and PRONOSTIA lives, and scores too well on them."
)
PAPER_NOTE = "Each method was handed the level at which the life ends. A live monitor cannot know that."


@dataclass(kw_only=True)
class Evaluation:
    protocol: Protocol
    method: str
    left_out: LeaveOut | None  # None for a model that was scored as it is
    groups: dict[str, list[Run]] = field(default_factory=dict)  # by kind of model; the first is the headline
    entries: dict[str, list[Run]] = field(default_factory=dict)  # of `fused`, by how monitoring began
    notes: list[str] = field(default_factory=list)
    lead_time_s: float | None = None  # of the decision

    def figures(self) -> dict[str, Any]:
        groups = {
            name: _figures(runs, self.method)
            | {"decision": decision_figures(runs, self.method, self.lead_time_s)}
            for name, runs in self.groups.items()
        }
        headline = next(iter(groups))
        about = {"protocol": self.protocol, "method": self.method, "left_out": self.left_out}
        others = {name: figures for name, figures in groups.items() if name != headline}
        entries = {
            name: scores.alarm_figures(runs) | scores.forecast_figures(runs, "fused")
            for name, runs in self.entries.items()
        }
        more = {"other_models": others, "entries": entries}
        return about | {"model": headline, "notes": self.notes} | groups[headline] | more


def score_model(
    lives: Sequence[Measured], model: Model, workers: Executor, *, protocol: Protocol, method: str
) -> Evaluation:
    jobs = [workers.submit(_run, life, model, protocol, method) for life in lives]
    notes = ["The model is scored as it is: the figures count only for lives that it did not learn from."]
    if protocol == "paper":
        notes.append(PAPER_NOTE)
    groups = {"given": [job.result() for job in jobs]}
    return Evaluation(protocol=protocol, method=method, left_out=None, groups=groups, notes=notes)


def cross_validate(
    lives: Sequence[Measured], workers: Executor, *, protocol: Protocol, method: str, leave_out: LeaveOut
) -> Evaluation:
    """Bearings of one recording shake each other and stop together, so they are left out together."""
    sites = sites_of([life.listed for life in lives])
    if leave_out == "site" and len(set(sites)) < 2:
        raise InputError("--leave-out site needs lives from two sites: name them in a column `site`")
    folds: Sequence[object] = sites if leave_out == "site" else [life.listed.path for life in lives]
    studied = list(workers.map(study, lives))
    seen = [life for life, _ in studied]
    notes = dict.fromkeys([PAPER_NOTE] if protocol == "paper" else [])
    jobs: dict[str, list[Any]] = {"general": []}
    generals: dict[object, Model] = {}
    for life, fold, site in zip(lives, folds, sites, strict=True):
        others = [n for n in range(len(lives)) if folds[n] != fold]
        if fold not in generals:
            try:
                generals[fold] = fit_general([studied[n][1] for n in others])
            except InputError:
                generals[fold] = Model()
                notes[SHIPPED_NOTE] = None
        jobs["general"].append(workers.submit(_run, life, generals[fold], protocol, method))
        peers = [seen[n] for n in others if sites[n] == site and seen[n].observations]
        if sum(peer.failed for peer in peers) >= MIN_FAILURES:
            job = workers.submit(_run_at_site, life, peers, generals[fold], protocol, method)
            jobs.setdefault(f"site {site}", []).append(job)
    # A user with one site runs the model that `train` makes of it, so that is their headline.
    whole = [name for name in jobs if len(jobs[name]) == len(lives)]
    groups = {name: [job.result() for job in jobs[name]] for name in dict.fromkeys([whole[-1], *jobs])}
    evaluation = Evaluation(
        protocol=protocol, method=method, left_out=leave_out, groups=groups, notes=list(notes)
    )
    if protocol == "live":
        runs = groups["general"]
        models = [generals[fold] for fold in folds]
        entered = {name: workers.map(_enter, [name] * len(lives), lives, runs, models) for name in ENTRIES}
        evaluation.entries = {name: list(found) for name, found in entered.items()}
        groups["general"] = [
            yardsticks.with_share_of_age(
                run, [other for other, its in zip(runs, folds, strict=True) if its != fold]
            )
            for run, fold in zip(runs, folds, strict=True)
        ]
    return evaluation


def study(measured: Measured) -> tuple[Life, Lessons]:
    life = measured.life()
    return life, lessons_of(life)


def _enter(entry: str, life: Measured, whole: Run, model: Model) -> Run:
    return ENTRIES[entry](life, whole, model)


def _run_at_site(
    life: Measured, peers: Sequence[Life], general: Model, protocol: Protocol, method: str
) -> Run:
    return _run(life, fit_site(peers, general)[0], protocol, method)


def _run(life: Measured, model: Model, protocol: Protocol, method: str) -> Run:
    if protocol == "live" or not (seen := life.life()).observations:
        return run_life(life, model, method)
    model = paper_protocol.with_own_thresholds(model, seen)
    run = run_life(life, model, method)
    # A snapshot that was not observed keeps the forecast before it, as in the monitor.
    at = np.searchsorted([observation.age_s for observation in seen.observations], run.ages_s, "right")
    with np.errstate(all="ignore"):
        compared = {
            name: as_rows([None, *(variant.update(o).remaining_s for o in seen.observations)])[at]
            for name, variant in paper_protocol.variants(model, seen)
        }
    return replace(run, remaining_s={**run.remaining_s, **compared})


def _figures(runs: Sequence[Run], method: str) -> dict[str, Any]:
    methods = sorted(set.intersection(*(set(run.remaining_s) for run in runs)))
    return {
        **scores.alarm_figures(runs),
        **scores.forecast_figures(runs, method),
        "intervals": scores.intervals(runs, method),
        "rms_script": scores.alarm_figures([yardsticks.by_rms_script(run) for run in runs]),
        "methods": {
            name: scores.forecast_figures(runs, name) | paper_metrics.mean_metrics(runs, name)
            for name in methods
        },
        "indicators": {
            name: found for name in INDICATORS if (found := paper_metrics.indicator_metrics(runs, name))
        },
        "lives": [
            {
                "name": run.listed.name,
                "outcome": "failed" if run.listed.failed else "suspended",
                "last_snapshot": run.last,
                "damaged_from": run.damaged_from,
                **{state: run.first(state) for state in ("watch", "warning", "critical")},
                "fault": scores.named_fault(run),
                "methods": {
                    name: found for name in methods if (found := paper_metrics.life_metrics(run, name))
                },
            }
            for run in runs
        ],
    }
