"""One bearing's state machine over whole lives."""

import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bearingwatch
from bearingwatch.assets.geometry import Geometry
from bearingwatch.assets.machine import Bearing, Limits, Machine
from bearingwatch.measurement.results import Measurement, Reading
from bearingwatch.monitoring.bearing import BearingMonitor, measure
from bearingwatch.prognosis.methods.fused import Fused
from bearingwatch_drivers.settings import FixedSpeed
from bearingwatch_drivers.sources.simulator import Rig
from bearingwatch_drivers.sources.simulator.crack import Crack

GEOMETRY = Geometry(elements=16, element_mm=8.4074, pitch_mm=71.501, contact_deg=15.17)
CALM = [1.0] * 40
WEARING = [1 + 9 * (n / 300) ** 10 for n in range(300)]


def level(rise, rpm=1800, sensor="ok", step_s=600, time_s=0):
    reading = Reading(name="1", rms_g=0.1 * rise, sensor=sensor)
    return Measurement(time_s=time_s, elapsed_s=step_s, readings=(reading,), rpm=rpm)


def feed(monitor, steps):
    """The payloads by kind."""
    found = {"health": [], "rul": [], "bearing": [], "sensor": []}
    for step in steps:
        for message in monitor.update(step if isinstance(step, Measurement) else level(step)).messages:
            found[message.topic.rpartition("/")[2]].append(message.payload)
    return found


def states(steps, **bearing):
    return [health.state for health in feed(BearingMonitor(Bearing(**bearing)), steps)["health"]]


def test_a_small_rise_must_persist_and_a_large_one_counts_almost_at_once():
    assert set(states([*CALM, 2, 2, 1, 1, 1, 1])[40:]) == {"healthy"}
    assert states([*CALM, 1.5, 1.5, 1.5, 1.5])[-1] == "watch"
    assert states([*CALM, 10, 10])[-1] == "critical"


def test_a_passing_burst_is_not_critical():
    assert "critical" not in states([*[1] * 1000, 3.5, 2.1, 3.2, 3.7, *CALM])


def test_watch_clears_by_itself_and_warning_only_after_a_long_return():
    assert states([*CALM, *[1.5] * 9, *[1] * 20])[-1] == "healthy"
    after = states([*CALM, *[2] * 9, *[1] * 120])
    assert (after[100], after[-1]) == ("warning", "healthy")


def test_slow_damage_does_not_teach_the_baseline():
    assert states(np.linspace(1, 2.1, 3000))[-1] == "warning"


def test_each_speed_has_its_own_baseline():
    changing = [level(rise, rpm) for _ in range(3) for rise, rpm in [(1, 900)] * 20 + [(4, 1800)] * 20]
    assert set(states(changing)) == {"learning", "healthy"}
    assert states([*changing, *[level(2, 900)] * 5])[-1] == "warning"


def test_a_stopped_machine_does_not_age_and_its_alert_stands():
    found = feed(BearingMonitor(Bearing()), [*CALM, *[2] * 5, *[level(0.01, 0)] * 200, 2])
    assert [h.state for h in found["health"][-2:]] == ["stopped", "warning"]
    assert found["health"][-1].age_s == 46 * 600
    assert [alert.active for alert in found["bearing"]] == [True]


def test_a_bad_sensor_raises_its_own_alert_and_feeds_nothing():
    found = feed(BearingMonitor(Bearing()), [*CALM, *[level(50, sensor="ski_slope")] * 10, *CALM])
    assert {health.state for health in found["health"][40:]} == {"unknown", "healthy"}
    assert [alert.active for alert in found["sensor"]] == [True, False]
    assert not found["bearing"]


def test_a_failing_bearing_that_overloads_the_input_stays_critical():
    assert states([*CALM, 10, 10, *[level(40, sensor="clipping")] * 200])[-1] == "critical"


def test_the_users_limits():
    assert states([*CALM, *[2] * 9], limits=Limits(watch_ratio=3))[-1] == "healthy"
    assert states(CALM, limits=Limits(critical_g=0.09))[-1] == "critical"


def test_a_worse_state_breaks_through_an_acknowledgement():
    monitor = BearingMonitor(Bearing())
    feed(monitor, [*CALM, *[1.5] * 5])
    assert monitor.acknowledge(0)[0].payload.acknowledged
    assert not feed(monitor, [1.5] * 5)["bearing"]
    assert [(a.severity, a.acknowledged) for a in feed(monitor, [2] * 5)["bearing"]] == [("warning", False)]


def test_clock_steps_change_neither_age_nor_order():
    times_s = [1.7e9, 1.7e9 + 600, 12, 612, 2e9]
    healths = feed(BearingMonitor(Bearing()), [level(1, time_s=time_s) for time_s in times_s])["health"]
    assert [(h.snapshot, h.age_s) for h in healths] == [(n, 600 * (n + 1)) for n in range(5)]


def test_a_boot_without_a_clock_does_not_cost_the_age_since_installation():
    steps = [level(1, time_s=time_s) for time_s in (30, 630, 1.7e9 + 86400, 1.7e9 + 9e6)]
    healths = feed(BearingMonitor(Bearing(installed_s=1.7e9)), steps)["health"]
    assert [health.age_s for health in healths] == [600, 1200, 87000, 87600]


def test_the_forecast_is_null_while_healthy_and_smooth_after():
    noise = np.random.default_rng(0).lognormal(0, 0.03, 300)
    ruls = feed(BearingMonitor(Bearing()), WEARING * noise)["rul"]
    assert ruls[150].remaining_s is None and "nothing honest" in ruls[150].reason
    medians_s = np.array([rul.remaining_s.p50 for rul in ruls[235:]])
    assert abs(np.diff(np.log(medians_s))).max() < 0.2
    assert medians_s[-1] < medians_s[0] / 2
    old = feed(BearingMonitor(Bearing(initial_age_s=5 * 365 * 86400)), WEARING * noise)["rul"]
    assert old[-1].remaining_s == ruls[-1].remaining_s
    assert "follows the overall level" in ruls[-1].methods["cscoh_pf"].reason


def test_snapshot_spacing_does_not_matter():
    def median_s(every, step_s):
        steps = [level(rise, step_s=step_s) for rise in np.repeat(WEARING[:280], every)]
        return feed(BearingMonitor(Bearing()), steps)["rul"][-1].remaining_s.p50

    assert median_s(1, 60) == pytest.approx(median_s(1, 600) / 10, rel=1e-3)
    assert median_s(10, 60) == pytest.approx(median_s(1, 600), rel=0.3)


@pytest.mark.parametrize("method", ["fused", "cscoh_pf", "paris_upf"])
def test_damage_that_doubles_with_each_daily_snapshot_may_not_last_until_the_next(method):
    days = [level(rise, step_s=86400) for rise in [*CALM, 2, 4, 8, 16]]
    assert feed(BearingMonitor(Bearing()), days)["rul"][-1].methods[method].remaining_s.p05 < 86400


def test_a_lead_time_brings_the_warning_forward():
    assert states(WEARING, lead_time_s=3 * 86400).index("warning") < states(WEARING).index("warning")


def test_a_method_that_fails_does_not_stop_the_monitor(monkeypatch):
    monkeypatch.setattr(Fused, "update", lambda *_: 1 / 0)
    found = feed(BearingMonitor(Bearing()), WEARING)
    assert found["health"][-1].state == "critical"
    assert found["rul"][-1].methods["paris_upf"].remaining_s


@given(st.lists(st.tuples(st.floats(1e-6, 1e6), st.sampled_from([None, 0, 900, 1800]), st.floats(0, 1e7))))
def test_any_levels_give_strict_json_and_ordered_quantiles(steps):
    monitor = BearingMonitor(Bearing())
    for rise, rpm, step_s in [(1, 1800, 600)] * 12 + steps:
        assessment = monitor.update(level(rise, rpm, step_s=step_s))
        for message in assessment.messages:
            # NaN and infinity are written as null, so a payload that holds one does not come back whole.
            assert msgspec.json.decode(message.encode(), type=type(message.payload)) == message.payload
        assert "calculation failed" not in assessment.rul.reason
        quantiles = list(msgspec.to_builtins(assessment.rul.remaining_s or {}).values())
        assert quantiles == sorted(quantiles)


def test_a_restart_at_any_snapshot_changes_no_message():
    bearing = Bearing(orders=GEOMETRY.orders(), geometry=GEOMETRY, load_n=5000)
    machine = Machine(name="m", bearings=(bearing,), speed=FixedSpeed(rpm=1800))
    rig = Rig(fault="inner_race", impact_g=8, crack=Crack(onset_s=15_000, life_s=42_000))
    steady, saved = BearingMonitor(bearing), None
    for n in range(70):
        measurement = measure(rig.snapshot(600 * n, duration_s=0.4), machine)["bearing1"]
        restarted = BearingMonitor(bearing, checkpoint=saved)
        assert restarted.update(measurement) == (assessment := steady.update(measurement))
        saved = restarted.checkpoint()
    assert all(assessment.rul.methods[name].remaining_s for name in ("fused", "cscoh_pf", "paris_upf"))


def test_the_state_does_not_grow_with_age():
    monitor = BearingMonitor(Bearing())
    feed(monitor, [1] * 300 + [3.5] * 1000)
    early = len(monitor.checkpoint())
    feed(monitor, [3.5] * 2000)
    assert len(monitor.checkpoint()) < early + 100


def test_the_library_catches_a_bearing_that_is_damaged_from_the_start():
    monitor = bearingwatch.Monitor(rate_hz=20_000, interval_s=600, geometry=GEOMETRY)
    rig = Rig(fault="outer_race")
    said = [monitor.update(rig.acceleration_g(600 * n, 20_000, 20_000, [0])[0], rpm=1800) for n in range(4)]
    assert (said[-1]["health"]["state"], said[-1]["health"]["fault"]) == ("watch", "outer_race")
    assert sum("alert/bearing" in payloads for payloads in said) == 1
    with pytest.raises(ValueError, match="one row"):
        monitor.update(np.zeros((2, 5000)))
