"""A machine that rests, changes its load and speed, and has other troubles than its bearing."""

import numpy as np
import pytest
from msgspec.structs import replace

from bearingwatch.assets.machine import Bearing, Machine
from bearingwatch.measurement.results import Finding, Measurement, Reading
from bearingwatch.monitoring.bearing import BearingMonitor

HOUR_S = 3600.0
DAY_S = 24 * HOUR_S
LINES = Finding(fault="outer_race", order=3.6, lines=(), band_hz=(2e3, 8e3), false_alarm_probability=1e-9)


def at(rms_g, rpm=1500.0, step_s=HOUR_S, kurtosis=None, **tags):
    reading = Reading(name="1", rms_g=float(rms_g), kurtosis=kurtosis)
    return Measurement(time_s=0, elapsed_s=step_s, readings=(reading,), rpm=float(rpm), context=tags)


def follow(steps, **told):
    bearing = Bearing()
    monitor = BearingMonitor(bearing, machine=Machine(name="m", bearings=(bearing,), **told), methods=())
    times_s = np.cumsum([step.elapsed_s for step in steps]).tolist()
    return [monitor.update(replace(step, time_s=time_s)) for step, time_s in zip(steps, times_s, strict=True)]


def states(steps):
    return [said.health.state for said in follow(steps)]


def alerts(steps):
    messages = (message for said in follow(steps) for message in said.messages)
    return [(m.payload.kind, m.payload.severity) for m in messages if "/alert/" in m.topic]


def on_a_drive(count, rise=1.0):
    rng = np.random.default_rng(count)
    duties = np.repeat(rng.uniform([700, 30], [1500, 100], (count // 5, 2)), 5, axis=0).tolist()
    return [
        at(rise * 0.3 * (rpm / 1500) ** 1.5 * (load / 100) ** 0.6 * rng.lognormal(0, 0.04), rpm, load=load)
        for rpm, load in duties
    ]


def test_load_and_speed_raise_nothing_but_a_doubling_under_them_does():
    found = states([*on_a_drive(600), *on_a_drive(20, rise=2.3)])
    assert set(found[:600]) == {"learning", "healthy"} and found[-1] == "warning"


def test_a_level_at_a_new_speed_is_judged_and_not_learned():
    calm = [at(0.2)] * 60
    assert states([*calm, *[at(0.13, 1100)] * 30])[-1] == "healthy"
    assert states([*calm, *[at(0.9, 1100)] * 30])[-1] in ("warning", "critical")


def test_rest_is_neither_baseline_nor_age_even_when_monitoring_begins_at_rest():
    said = follow([at(0.003), at(0.003), at(0.003), at(0.003), at(0.3)] * 40)
    assert {one.health.state for one in said[100:]} == {"stopped", "healthy"}
    assert said[-1].health.age_s - said[-101].health.age_s == pytest.approx(20 * HOUR_S)


def test_a_quiet_machine_that_leaps_is_in_trouble():
    assert states([*[at(0.004, running=1.0)] * 60, *[at(0.06, running=1.0)] * 5])[-1] == "critical"


def test_a_sensor_that_falls_off_a_running_machine_is_not_at_rest():
    steps = [*[at(0.3, running=1.0)] * 60, *[at(0.003, running=1.0)] * 8]
    assert states(steps)[-1] == "unknown" and ("sensor", "warning") in alerts(steps)


@pytest.mark.parametrize("step_s", [1.0, DAY_S])
def test_one_snapshot_a_second_or_a_day_both_work(step_s):
    calm = [at(0.1, step_s=step_s)] * 300
    assert set(states([*calm, at(0.2, step_s=step_s), *calm])[300:]) == {"healthy"}
    assert states([*calm, *[at(0.2, step_s=step_s)] * 80])[-1] == "warning"


def test_a_gap_is_no_age():
    said = follow([*[at(0.1)] * 30, at(0.1, step_s=30 * DAY_S)])
    assert said[-1].health.age_s < 35 * HOUR_S


def test_a_routes_first_file_does_not_make_a_gap_of_the_next_month():
    said = follow([at(0.1, step_s=1), *[at(0.1, step_s=30 * DAY_S)] * 3])
    assert said[-1].health.age_s == pytest.approx(90 * DAY_S)


def test_heat_is_judged_against_the_load():
    def warm(extra_c):
        loads = np.tile([40.0, 100.0], 150).tolist()
        return [at(0.1, load=load, temperature_c=30 + 0.4 * load + extra_c) for load in loads]

    assert alerts(warm(0)) == []
    assert ("temperature", "warning") in alerts([*warm(0), *warm(33)[:1] * 8])


def test_new_impacts_count_before_the_level_rises():
    assert states([*[at(0.1, kurtosis=3.0)] * 60, *[at(0.125, kurtosis=5.6)] * 8])[-1] == "watch"


def test_the_likely_date_and_the_next_stop_follow_the_share_of_running_time():
    def last(rests, stop_days):
        levels = [1.0] * 300 + np.geomspace(1, 2.2, 200).tolist()
        steps = [step for rise in levels for step in (*[at(0.001, 0)] * rests, at(0.1 * rise))]
        now_s = len(steps) * HOUR_S
        rul = follow(steps, next_stop_s=now_s + stop_days * DAY_S)[-1].rul
        return rul, np.datetime64(rul.likely_by[:-1], "s").astype(float) - now_s

    always, always_s = last(0, 10)
    seldom, seldom_s = last(3, 40)
    assert always_s == pytest.approx(always.remaining_s.p50, rel=0.02)
    assert seldom_s == pytest.approx(4 * always_s, rel=0.1)
    assert seldom.next_stop.probability == pytest.approx(always.next_stop.probability, abs=0.03)
    assert last(0, always.remaining_s.p50 / DAY_S)[0].next_stop.probability == pytest.approx(0.5, abs=0.01)


def test_damage_that_is_older_than_the_monitoring_becomes_critical_as_it_grows():
    def spalled(rms_g):
        return replace(
            at(rms_g), readings=(Reading(name="1", rms_g=float(rms_g), impact_rise=2.6, findings=(LINES,)),)
        )

    assert states([spalled(0.26)] * 60)[-1] == "warning"
    assert states([spalled(rms_g) for rms_g in np.geomspace(0.26, 0.47, 40)])[-1] == "critical"
