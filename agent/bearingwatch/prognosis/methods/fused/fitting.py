"""The fused model's numbers: the general ones that ship, and how a site adapts them."""

from collections.abc import Sequence
from typing import NamedTuple

import msgspec
import numpy as np
from msgspec import Struct

from bearingwatch.prognosis import general, regression
from bearingwatch.prognosis.damage_clock import DamageClock, Pace
from bearingwatch.prognosis.method import Life, Observation
from bearingwatch.prognosis.methods.fused import lifespan, limit
from bearingwatch.prognosis.methods.fused.lifespan import Lifespan
from bearingwatch.prognosis.regression import Moment, Regression, Sample
from bearingwatch_drivers.errors import InputError

GENERAL_FAILURES = 8
SELDOM = 6  # one reading in so many
FEW_READINGS = 15  # a life


class Fitted(Struct, frozen=True, omit_defaults=True):
    """Its section of a model file."""

    pace: Regression | None = None  # on the log of the rise. Without it, the shipped one holds
    lifespan: Lifespan | None = None  # only a site has one
    to_limit: Regression | None = None  # only the general model has one


class Samples(NamedTuple):
    """What one life teaches."""

    pace: list[Sample]
    to_limit: list[Sample]


def shipped() -> Fitted:
    return msgspec.convert(general.shipped().methods["fused"], Fitted)


def fit_general(lives: Sequence[Samples]) -> Fitted:
    """From the `samples` of each life."""
    failures = sum(life.pace[0].failed for life in lives if life.pace)
    if failures < GENERAL_FAILURES:
        raise InputError(
            f"a general model needs {GENERAL_FAILURES} failed lives that show damage, and has {failures}"
        )
    crossings = [sample for life in lives for sample in life.to_limit]
    return Fitted(
        regression.fit([sample for life in lives for sample in life.pace]),
        to_limit=regression.fit(crossings) if crossings else None,
    )


def adapt(start: Fitted, lives: Sequence[Life]) -> Fitted:
    ends = [(life.observations[-1].age_s, life.failed) for life in lives if life.observations]
    failed_s = [age_s for age_s, failed in ends if failed]
    if not failed_s:
        raise InputError("a failed life is needed")
    return Fitted(
        regression.fit([sample for life in lives for sample in _pace_samples(life)], start.pace, widen=False),
        lifespan.fit(failed_s, [age_s for age_s, failed in ends if not failed]),
    )


def samples(life: Life) -> Samples:
    return Samples(_pace_samples(life), limit.samples(life))


def _pace_samples(life: Life) -> list[Sample]:
    """The life as it was read, and as two slower rounds would have read it, to serve any sampling."""
    if not (every := life.observations):
        return []
    few = np.unique(np.linspace(0, len(every) - 1, FEW_READINGS).round().astype(int))
    rounds = [every, every[::-SELDOM][::-1], [every[index] for index in few]]
    found = [regression.samples_of(_moments(seen), every[-1].age_s, failed=life.failed) for seen in rounds]
    return [sample._replace(weight=sample.weight / len(rounds)) for samples in found for sample in samples]


def _moments(observations: Sequence[Observation]) -> list[Moment]:
    """Those that showed a pace."""
    clock = DamageClock()
    paces = [(observation, clock.update(observation)) for observation in observations]
    return [
        moment_of(observation, pace) for observation, pace in paces if observation.damaged and pace.has_risen
    ]


def moment_of(observation: Observation, pace: Pace) -> Moment:
    return Moment(observation.age_s, pace.near_s, pace.log_rise, pace.sparseness)
