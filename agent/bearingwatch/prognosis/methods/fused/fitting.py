"""The fused model's numbers: the general ones that ship, and how a site adapts them."""

import math
from collections.abc import Sequence

import msgspec
from msgspec import Struct

from bearingwatch.prognosis import general, regression
from bearingwatch.prognosis.damage_clock import DamageClock
from bearingwatch.prognosis.method import Life
from bearingwatch.prognosis.methods.fused import lifespan
from bearingwatch.prognosis.methods.fused.lifespan import Lifespan
from bearingwatch.prognosis.regression import Moment, Regression, Sample
from bearingwatch_drivers.errors import InputError

GENERAL_FAILURES = 8
LEAST_LOG_RISE = math.log(1.1)  # lines alone tell that there is damage, not how fast it grows


class Fitted(Struct, frozen=True, omit_defaults=True):
    """Its section of a model file."""

    pace: Regression | None = None  # on the log of the rise. Without it, the shipped one holds
    lifespan: Lifespan | None = None  # only a site has one


def shipped() -> Fitted:
    return msgspec.convert(general.shipped().methods["fused"], Fitted)


def fit_general(lives: Sequence[Sequence[Sample]]) -> Fitted:
    """From the `samples` of each life."""
    failures = sum(life[0].failed for life in lives if life)
    if failures < GENERAL_FAILURES:
        raise InputError(
            f"a general model needs {GENERAL_FAILURES} failed lives that show damage, and has {failures}"
        )
    return Fitted(regression.fit([sample for life in lives for sample in life]))


def adapt(start: Fitted, lives: Sequence[Life]) -> Fitted:
    ends = [(life.observations[-1].age_s, life.failed) for life in lives if life.observations]
    failed_s = [age_s for age_s, failed in ends if failed]
    if not failed_s:
        raise InputError("a failed life is needed")
    return Fitted(
        regression.fit([sample for life in lives for sample in samples(life)], start.pace),
        lifespan.fit(failed_s, [age_s for age_s, failed in ends if not failed]),
    )


def samples(life: Life) -> list[Sample]:
    """Of the moments at which the life showed a pace."""
    clock = DamageClock()
    moments = []
    for observation in life.observations:
        pace = clock.update(observation)
        if observation.damaged and pace.log_rise >= LEAST_LOG_RISE:
            moments.append(Moment(observation.age_s, pace.clock_s, pace.log_rise))
    return regression.samples_of(moments, life.observations[-1].age_s, failed=life.failed) if moments else []
