"""A site model from the lives of like bearings in a state folder.

The agent runs this as a process of its own: `python -m bearingwatch.learning.site STATE MODEL LIFE...`.
"""

import sys
from collections.abc import Sequence
from pathlib import Path

from msgspec.structs import replace

from bearingwatch.assets.machine import Bearing
from bearingwatch.learning.train import fit_methods
from bearingwatch.prognosis.method import Life
from bearingwatch.prognosis.methods.fused import lifespan
from bearingwatch.prognosis.model import Model, save_model
from bearingwatch.store.reader import Reader
from bearingwatch.store.records import LifeRecord
from bearingwatch.store.retention import stride
from bearingwatch_drivers.errors import InputError
from bearingwatch_drivers.settings import FixedSpeed

LIKE_RATIO = 1.25  # of speeds and of loads. Life goes as the cube of the load, so that is a factor of 2
# These bound the fit's time and memory.
MOST_LIVES = 12
KEPT_OBSERVATIONS = 500  # of each life's start, of its end, and of all between
LIFESPAN_FAILURES = 4  # with fewer, the site's usual life can be a worse guess than age alone


def are_alike(one: LifeRecord, other: LifeRecord) -> bool:
    """The same bearing in the same kind of machine, at about the same speed and load where both are stated.

    Where nothing is told of the bearing or its machine, only its own place is known to be alike.
    """
    return (
        _design(one) == _design(other)
        and (any(_design(one)) or one.name == other.name)
        and _are_near(_rpm(one), _rpm(other))
        and _are_near(one.bearing.load_n, other.bearing.load_n)
    )


def fit_stored(reader: Reader, records: Sequence[LifeRecord]) -> Model:
    """The latest failures come first. Every life counts, by its age, towards how long the bearings last."""
    ages_s = {record.id: reader.last_age_s(record.id) for record in records}
    seen = [record for record in records if ages_s[record.id]]
    seen.sort(key=lambda record: (record.outcome == "failed", record.id), reverse=True)
    model, _ = fit_methods([_thinned(reader.training_life(record)) for record in seen[:MOST_LIVES]])
    if "fused" not in model.methods:
        return Model()
    # A bearing that was already running when monitoring began has lasted at least as long as it was seen to.
    whole = {record.id for record in seen if record.outcome == "failed" and _age_is_known(record.bearing)}
    failed_s = [ages_s[record.id] for record in seen if record.id in whole]
    outlived_s = [ages_s[record.id] for record in seen if record.id not in whole]
    usual = lifespan.fit(failed_s, outlived_s) if len(failed_s) >= LIFESPAN_FAILURES else None
    return replace(model, methods=model.methods | {"fused": replace(model.methods["fused"], lifespan=usual)})


def _thinned(life: Life) -> Life:
    start, rest = life.observations[:KEPT_OBSERVATIONS], life.observations[KEPT_OBSERVATIONS:]
    between, end = rest[:-KEPT_OBSERVATIONS], rest[-KEPT_OBSERVATIONS:]
    return replace(life, observations=[*start, *between[:: stride(len(between), KEPT_OBSERVATIONS)], *end])


def _design(life: LifeRecord) -> tuple[object, ...]:
    kind = life.machine_settings and life.machine_settings.kind
    return kind, life.bearing.orders, life.bearing.estimated_orders


def _rpm(life: LifeRecord) -> float | None:
    speed = life.machine_settings and life.machine_settings.speed
    return speed.rpm * life.bearing.shaft_ratio if isinstance(speed, FixedSpeed) and speed.rpm else None


def _are_near(one: float | None, other: float | None) -> bool:
    return not (one and other) or 1 / LIKE_RATIO <= one / other <= LIKE_RATIO


def _age_is_known(bearing: Bearing) -> bool:
    return bearing.initial_age_s is not None or bearing.installed_s is not None


def main(state: str, output: str, *lives: str) -> None:
    try:
        with Reader(Path(state)) as reader:
            model = fit_stored(reader, [record for record in reader.lives() if str(record.id) in lives])
        Path(output).parent.mkdir(exist_ok=True)
        save_model(Path(output), model)
    except (InputError, OSError) as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main(*sys.argv[1:])
