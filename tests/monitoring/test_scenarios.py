"""The catalogue of judging scenarios, and those that need several bearings or an operator."""

import pytest

from bearingwatch.assets.geometry import Orders
from bearingwatch.monitoring.indicators import INDICATORS, Indicator, Ladder
from tests.monitoring.catalogue import CALM, SCENARIOS, SMOOTH
from tests.support.histories import at, follow, follow_all, found, levels, louder, wave

ORDERS = Orders(outer=3.58, inner=5.42, ball=4.71, cage=0.4)


@pytest.mark.parametrize("name", SCENARIOS)
def test_the_catalogue(name):
    scenario = SCENARIOS[name]
    said = follow([step for steps, _ in scenario.stretches for step in steps], **scenario.told)
    end = 0
    for steps, then in scenario.stretches:
        start, end = end, end + sum(not callable(step) for step in steps)
        for number in range(start if then.throughout else end - 1, end):
            now = said[number]
            words = [*now.health.reasons, *(f"{a.message} {a.action}" for a in now.alerts.values())]
            where = f"snapshot {number}: {now.state}, {words}"
            assert then.state in (None, now.state), where
            assert then.alerts in (None, {k: v for k, v in now.severities.items() if k != "bearing"}), where
            assert then.causes in (None, now.health.causes), where
            assert then.fault in ("any", now.health.fault), where
            assert then.has_forecast in (None, now.rul.remaining_s is not None), where
            assert then.says in " ".join(words), where
            assert now.severities.get("bearing", "healthy") == now.health.standing, where


def two_bearings(*stretches):
    steps = [{"de": at(de), "nde": at(nde)} for count, de, nde in stretches for _ in range(count)]
    said = follow_all(steps, names=("de", "nde"), bearing={"orders": ORDERS})
    return said["de"][-1], said["nde"][-1]


def test_a_bearing_that_its_failing_neighbour_shakes_is_masked():
    source, shaken = two_bearings((40, wave(), wave()), (9, louder(12), louder(2.5)))
    assert (source.state, shaken.state, shaken.rul.remaining_s) == ("critical", "watch", None)
    assert "risen more at de" in shaken.health.reasons[0]


def test_two_bearings_that_rise_alike_both_answer_for_it():
    assert [said.state for said in two_bearings((40, wave(), wave()), (9, louder(3), louder(2.5)))] == [
        "warning"
    ] * 2


@pytest.mark.parametrize(("heard_g", "alerts"), [(0.1, {}), (0.8, {"bearing": "watch"})])
def test_a_neighbours_lines_name_no_fault_here(heard_g, alerts):
    lines = [wave(findings=found(), line_levels_g={"outer_race": level_g}) for level_g in (1.0, heard_g)]
    source, other = two_bearings((40, wave(), wave()), (9, *lines))
    assert (source.health.fault, other.health.fault) == ("outer_race", None)
    assert (other.state, other.severities) == ("watch", alerts)
    assert " de" in other.health.reasons[0]


def test_a_machines_trouble_has_one_alert_where_it_shows_best():
    best, other = two_bearings((40, wave(), wave()), (9, wave(tones={"1x": 3}), wave(tones={"1x": 2})))
    assert (best.severities, other.severities) == ({"machine": "warning"}, {})
    assert best.health.causes == other.health.causes == ("unbalance",)


def test_a_sensor_is_off_if_the_other_bearing_still_runs():
    _, off = two_bearings((40, wave(), wave()), (1, wave(), louder(0.02)))
    assert (off.state, off.severities) == ("unknown", {"sensor": "warning"})


def shelve(monitor):
    return monitor.shelve(0, until_s=1000)


def test_a_shelf_outlasts_a_return_but_not_a_worse_alert():
    shelved = [*CALM, *[at(0.15)] * 4, shelve]
    back = follow([*shelved, *CALM[:8], *[at(0.15)] * 4])[-1].alerts["bearing"]
    worse = follow([*shelved, *[at(0.3)] * 2])[-1].alerts["bearing"]
    assert back.acknowledged and back.shelved_until
    assert (worse.severity, worse.acknowledged, worse.shelved_until) == ("warning", False, None)


def test_a_shelf_does_not_cover_another_trouble_of_its_kind():
    loose = wave(tones={"1x": 1.7, "harmonics": 2}, patterns=("unbalance", "looseness"))
    alert = follow([*SMOOTH, *[at(wave(tones={"1x": 1.7}))] * 4, shelve, *[at(loose)] * 4])[-1].alerts[
        "machine"
    ]
    assert (alert.severity, alert.acknowledged, alert.shelved_until) == ("warning", False, None)


def test_a_new_indicator_is_one_row(monkeypatch):
    row = Indicator("tilt", "", "the tilt", lambda r: r.indicators.get("tilt"), ladder=Ladder(2, 3))
    monkeypatch.setattr("bearingwatch.monitoring.indicators.INDICATORS", [*INDICATORS, row])
    monkeypatch.setattr("bearingwatch.monitoring.comparison.INDICATORS", [*INDICATORS, row])
    steps = [at(levels(0.1, indicators={"tilt": tilt})) for tilt in [1.0] * 40 + [4.0] * 2]
    assert follow(steps)[-1].health.reasons == ("the tilt is 4.0 times its baseline",)


def test_new_fault_orders_are_learned_afresh_and_a_new_ratio_keeps_the_level():
    moved = [at(wave(lines={"outer_race": 9}), rpm=750)]
    said = follow([*SMOOTH, lambda monitor: monitor.relearn_lines(speed_factor=0.5), *moved * 20])
    assert {one.state for one in said[40:]} == {"healthy"}
    assert said[-1].health.indicators["rise"] == pytest.approx(1, rel=0.01)
