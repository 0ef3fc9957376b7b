"""Fitting a model to finished lives."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from bearingwatch.prognosis import calibration
from bearingwatch.prognosis.calibration import Record
from bearingwatch.prognosis.method import Life
from bearingwatch.prognosis.methods import fused
from bearingwatch.prognosis.model import Model
from bearingwatch.prognosis.registry import METHODS
from bearingwatch.prognosis.threshold import MIN_FAILURES
from bearingwatch_drivers.errors import InputError

# These answer without a site model, so the general model calibrates them, on many more lives than a site has.
GENERAL_METHODS = ("cscoh_pf", "paris_upf")


class Lessons(NamedTuple):
    """All that a general model needs of one life."""

    failed: bool
    samples: fused.Samples
    records: dict[str, Record]


def lessons_of(life: Life) -> Lessons:
    records = {name: _record(name, None, life) for name in GENERAL_METHODS}
    return Lessons(life.failed, fused.samples(life), records)


def fit_general(lives: Sequence[Lessons]) -> Model:
    """Nothing that belongs to one kind of machine."""
    failures = sum(life.failed for life in lives)
    return Model(
        failed_lives=failures,
        suspended_lives=len(lives) - failures,
        methods={"fused": fused.fit_general([life.samples for life in lives])},
        calibrations={
            name: calibration.fit([life.records[name] for life in lives]) for name in GENERAL_METHODS
        },
    )


def fit_site(lives: Sequence[Life], general: Model | None = None) -> tuple[Model, dict[str, str]]:
    """The model, and why any method is not in it. `general` stands in for the shipped one."""
    lives = [life for life in lives if life.observations]
    failures = sum(life.failed for life in lives)
    if failures < MIN_FAILURES:
        raise InputError(
            f"a site model needs at least {MIN_FAILURES} failed lives, and has {failures}: "
            f"add {MIN_FAILURES - failures} more"
        )
    return fit_methods(lives, general)


def fit_methods(lives: Sequence[Life], general: Model | None = None) -> tuple[Model, dict[str, str]]:
    """As `fit_site`, from however few lives. Each has observations."""
    failures = sum(life.failed for life in lives)
    sections = {}
    lacking = {}
    calibrations = dict(general.calibrations) if general else {}
    for name, method in METHODS.items():
        try:
            if name == "fused" and general and name in general.methods:
                sections[name] = fused.adapt(general.methods[name], lives)
            else:
                sections[name] = method.fit(lives)
        except InputError as error:
            lacking[name] = str(error)
            continue
        if name not in GENERAL_METHODS and not getattr(method, "is_calibrated", False):
            calibrations[name] = calibration.fit([_record(name, sections[name], life) for life in lives])
    model = Model(
        failed_lives=failures,
        suspended_lives=len(lives) - failures,
        methods=sections,
        calibrations=calibrations,
    )
    return model, lacking


def _record(name: str, fitted: Any, life: Life) -> Record:
    kind = METHODS[name]
    return calibration.record_of(kind(life.bearing, fitted, kind.state_type()), life)
