"""`MachineMonitor.update_all` says and remembers what its plain twin does."""

from itertools import groupby
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from bearingwatch.assets.geometry import Orders
from bearingwatch.monitoring.bearing import BearingMonitor
from bearingwatch.prognosis.method import Forecast
from bearingwatch.prognosis.methods.fused import Fused
from bearingwatch.prognosis.methods.fused.fitting import Fitted
from bearingwatch.prognosis.methods.fused.lifespan import Lifespan
from bearingwatch.prognosis.model import Model
from tests.monitoring.catalogue import SCENARIOS
from tests.support.histories import HOUR_S, MONTH_S, at, found, levels, louder, monitor_of

USUAL_LIFE = Model(methods={"fused": Fitted(lifespan=Lifespan(log_median_s=17.0, sigma=0.8))})
NAMES = ("de", "nde")
ORDERS = Orders(outer=3.6, inner=5.4)
WAYS = {
    "well": lambda gain: at(louder(gain)),
    "levels": lambda gain: at(0.1 * gain, temperature_c=40 * gain),
    "loaded": lambda gain: at(louder(1.2 * gain), rpm=1700 * gain, load=80 * gain),
    "worn": lambda gain: at(louder(3 * gain)),
    "lines": lambda gain: at(louder(gain, findings=found(), line_levels_g={"outer_race": gain})),
    "echoed lines": lambda gain: at(louder(gain, findings=found(), line_levels_g={"outer_race": 0.1})),
    "at rest": lambda gain: at(louder(0.01 * gain), rpm=0),
    "late": lambda gain: at(louder(gain), late=True),
    "deaf": lambda gain: at(levels(0, sensor="flat_line")),
    "another rate": lambda gain: at(louder(gain, rate_hz=12800.0)),
    "doubted": lambda gain: replace(at(louder(gain, turning=False)), speed_doubt="it shows no one speed"),
    "undated": lambda gain: replace(at(louder(gain)), is_dated=False),
}


def assert_twins_agree(steps, **told):
    plain, tuned = monitor_of(**told), monitor_of(**told)
    for is_action, some in groupby(steps, callable):
        batch = list(some)
        if is_action:
            for action in batch:
                assert action(tuned.bearings["de"]) == action(plain.bearings["de"])
        else:
            assert tuned.update_all(batch) == [plain.update(step) for step in batch]
    for name, monitor in plain.bearings.items():
        assert tuned.bearings[name].checkpoint() == monitor.checkpoint()


def two_bearings(stretches, every_s):
    """Each stretch is a number of snapshots, and the way in which each bearing runs through them."""
    rng = np.random.default_rng(0)
    pairs = [pair for count, *pair in stretches for _ in range(count)]
    return [
        {
            name: replace(WAYS[way](rng.lognormal(0, 0.03)), time_s=number * every_s, elapsed_s=every_s)
            for name, way in zip(NAMES, pair, strict=True)
        }
        for number, pair in enumerate(pairs)
    ]


@pytest.mark.parametrize("name", SCENARIOS)
def test_on_the_catalogue(name):
    steps = [step for steps, _ in SCENARIOS[name].stretches for step in steps]
    assert_twins_agree([step if callable(step) else {"de": step} for step in steps], **SCENARIOS[name].told)


@given(
    st.lists(st.tuples(st.integers(1, 9), *[st.sampled_from(["well", *WAYS])] * 2), min_size=3, max_size=8),
    st.sampled_from([HOUR_S, MONTH_S]),
    st.sampled_from([None, USUAL_LIFE]),
)
def test_on_two_bearings_that_run_in_any_way(stretches, every_s, model):
    steps = two_bearings([(14, "well", "well"), *stretches], every_s)
    assert_twins_agree(steps, model=model, methods=None, names=NAMES, bearing={"estimated_orders": (ORDERS,)})


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("every_s", [60.0, 2 * MONTH_S])
def test_beside_a_neighbour_with_lines(way, every_s):
    steps = two_bearings([(12, "well", "well"), (6, way, "lines"), (3, "well", "lines")], every_s)
    assert_twins_agree(steps, model=USUAL_LIFE, methods=None, names=NAMES, bearing={"orders": ORDERS})


def test_as_a_second_baseline_becomes_ready_among_snapshots_that_wait():
    ways = ["well", "well", "another rate", "well", "another rate"]
    steps = two_bearings([(3, way, "well") for way in ways], 2 * MONTH_S)
    assert_twins_agree(steps, methods=None, names=NAMES)


def test_with_a_method_that_gives_a_reliability(monkeypatch):
    def update(_, observation):
        return Forecast(reason="it wears", reliability=1 - observation.age_s / MONTH_S)

    monkeypatch.setattr(Fused, "update", update)
    assert_twins_agree([{"de": at(0.1)}] * 20)


def test_a_healthy_bearing_takes_the_tuned_path_once_it_has_learned():
    with patch.object(BearingMonitor, "decide", autospec=True, side_effect=BearingMonitor.decide) as decide:
        said = monitor_of().update_all([{"de": at(0.1)}] * 100)
    assert (said[-1]["de"].health.state, decide.call_count) == ("healthy", 11)
