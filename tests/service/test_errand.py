"""Snapshots that are judged on other cores come out as if they had been judged here."""

from concurrent.futures import ProcessPoolExecutor

import pytest

from bearingwatch.service.errand import Errand, packed_of
from tests.support.histories import at, monitor_of, ramp, rebaseline

NAMES = ("de", "nde", "fan")
LEVELS_G = [0.1] * 40 + ramp(0.1, 1, 20)
# Each bearing reports less often than the one before it.
BATCH = [
    {name: at(level_g) for step, name in enumerate(NAMES, 1) if number % step == 0}
    for number, level_g in enumerate(LEVELS_G)
]


@pytest.fixture(scope="module")
def workers():
    with ProcessPoolExecutor(2) as pool:
        yield pool


def in_order(assessed):
    return [(name, said.messages, packed_of(said)) for by_name in assessed for name, said in by_name.items()]


@pytest.mark.parametrize("is_collection", [False, True])
def test_the_twins_agree(workers, is_collection):
    plain, apart = (monitor_of(names=NAMES, methods=None, is_collection=is_collection) for _ in range(2))
    for batch in (BATCH[:50], BATCH[50:]):
        errand = Errand(apart, batch, workers, packs=True)
        errand.come_back()
        assert in_order(errand.assessments()) == in_order(map(plain.update, batch))
    assert apart.bearings["de"].acknowledge(0)


@pytest.mark.parametrize(
    ("change", "holds"),
    [
        (lambda monitor: monitor.bearings["de"].report_trouble(0, "storage", None), True),
        (lambda monitor: monitor.bearings["de"].report_trouble(0, "storage", "the disk is full"), False),
        (lambda monitor: rebaseline(monitor.bearings["fan"]), False),
        (lambda monitor: monitor.open_life(monitor.bearings["de"]._bearing, life_id="new"), False),
    ],
)
def test_an_errand_that_set_out_early_is_void_once_a_monitor_has_changed(workers, change, holds):
    monitor = monitor_of(names=NAMES)
    errand = Errand(monitor, BATCH, workers, packs=False)
    change(monitor)
    assert errand.holds_for(list(BATCH)) == holds
    assert not errand.holds_for(BATCH[1:])
