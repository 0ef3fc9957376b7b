"""The speed is found in the vibration, or it is not given."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import wavfile

from bearingwatch.assets.machine import Bearing, Machine
from bearingwatch.measurement.measure import measure_machine
from bearingwatch.measurement.speed.finding import machine_rotation
from bearingwatch_drivers.settings import EstimatedSpeed
from tests.support.cli import bearingwatch
from tests.support.trains import (
    FAN_SHAFTS,
    GEARBOX_SHAFTS,
    MIDDLE,
    RATE_HZ,
    Signals,
    bearing,
    snapshot,
    train,
)

RANGE = 'type = "estimate", rpm_range = [600, 1500]'
GEARBOX = train(GEARBOX_SHAFTS, bearing("middle", "middle", 5.2, 13), speed=RANGE)
PLAIN = Machine(name="m", bearings=(Bearing(),), speed=EstimatedSpeed(rpm_range=(600, 1500)))


def found_hz(x, machine=PLAIN):
    return machine_rotation(snapshot(x), machine).hz


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.floats(10, 25))
def test_a_gearbox_is_followed_over_its_range_by_its_meshes_alone(hz):
    assert found_hz(Signals(hz).gearbox(), GEARBOX) == pytest.approx(hz, rel=0.002)


@pytest.mark.parametrize("seed", range(10))
def test_noise_and_mains_hum_give_no_speed(seed):
    mains = Signals(50, seed)
    hum = sum(mains.tone_g(n, 0.02) for n in range(1, 7))
    assert found_hz(mains.noise()) is None and found_hz(mains.noise() + hum) is None


def test_the_harmonics_of_something_else_are_not_every_third_order():
    signals = Signals(14.3)
    stranger = sum(signals.tone_g(n * 4.37, 0.05) for n in range(1, 12))
    assert found_hz(signals.noise() + stranger) is None
    assert found_hz(signals.noise() + stranger + signals.tone(1, 1)) == pytest.approx(14.3, rel=0.01)


def test_a_machine_below_its_range_is_not_given_twice_its_speed():
    signals = Signals(7.3)
    x = signals.noise() + sum(signals.tone_g(n, 0.02) for n in range(1, 7))
    assert found_hz(x) is None


def test_a_speed_far_from_the_nominal_one_is_told_and_not_used():
    signals = Signals(19.3)
    machine = Machine(name="m", bearings=PLAIN.bearings, speed=EstimatedSpeed(rpm=1480))
    x = signals.noise() + sum(signals.tone_g(n, 0.02) for n in (1, 2, 3, 5, 7))
    rotation = machine_rotation(snapshot(x), machine)
    assert rotation.hz is None and "1158 rpm, outside 1332 to 1628" in rotation.doubt


def test_a_drives_switching_tones_choose_between_two_lines():
    motor = Machine(name="m", bearings=PLAIN.bearings, speed=PLAIN.speed, poles=4)
    signals = Signals(1.0)
    x = signals.noise() + signals.tone_g(13.1, 0.02) + signals.tone_g(21.3, 0.02)
    switching = sum(signals.tone_g(3000 + n * 26.7, 0.05) for n in (-3, -1, 1, 3))
    assert found_hz(x, motor) is None
    assert found_hz(x + switching, motor) == pytest.approx(13.1, rel=0.01)


def test_a_damaged_race_and_its_sidebands_tell_the_speed():
    machine = train('shaft = [{ name = "s" }]\n', bearing("b", "s", 3.58, 9), speed=RANGE)
    signals = Signals(15.2)
    x = signals.noise() + signals.impacts(5.42, 0.1, load_zone_order=1)
    assert found_hz(x, machine) == pytest.approx(15.2, rel=0.01)


def test_the_machines_own_past_tells_the_speed_when_its_shaft_is_silent(tmp_path):
    def own_tones(hz, shaft_mm_s):
        signals = Signals(hz, seed=round(hz))
        fixed = signals.tone_g(437 / hz, 0.03)
        tones = sum(signals.tone_g(order, 0.03) for order in (6.37, 11.83, 27.41))
        return signals.noise() + fixed + tones + signals.tone(1, shaft_mm_s) + signals.tone(2, shaft_mm_s)

    for number, (hz, shaft_mm_s) in enumerate([(17.7, 0), (13.1, 1), (19.4, 1), (23.3, 1), (17.7, 0)]):
        wavfile.write(
            tmp_path / f"{number}.wav", RATE_HZ, (own_tones(hz, shaft_mm_s) * (1 + number / 99)).astype("f4")
        )
    said = bearingwatch("replay", tmp_path, "--rpm-range", "600,1500", "--units", "g", "--json").stdout
    first, *others = (
        m["payload"]["rpm"] for m in map(json.loads, said.splitlines()) if m["topic"].endswith("/health")
    )
    assert first is None and others == pytest.approx([786, 1164, 1398, 1062], rel=0.005)


@pytest.mark.parametrize("drift", [0.03, -0.06])
def test_a_drift_within_the_snapshot_is_followed(drift):
    signals = Signals(21.0, duration_s=4, drift=drift)
    x = signals.gearbox() + signals.impacts(5.2 * MIDDLE, 0.04)
    assert machine_rotation(snapshot(x), GEARBOX).pulse_times_s is not None
    middle = measure_machine(snapshot(x), GEARBOX)["middle"]
    assert middle.rpm == pytest.approx(60 * 21 * MIDDLE, rel=0.002)
    assert middle.readings[0].findings[0].fault == "outer_race"


def test_a_steady_speed_is_left_as_it_is():
    assert machine_rotation(snapshot(Signals(21.0).gearbox()), GEARBOX).pulse_times_s is None


@pytest.mark.parametrize("speed", ['type = "fixed", rpm = 1460', RANGE])
@pytest.mark.parametrize("creep", [0.0, 0.015, 0.03])
def test_a_belt_creeps_and_a_nameplate_is_off(speed, creep):
    machine = train(
        FAN_SHAFTS, bearing("motor", "motor", 3.58, 9), bearing("fan", "fan", 4.8, 12), speed=speed
    )
    ratio = 0.64 * (1 - creep)
    said = measure_machine(snapshot(Signals(24.7).fan(ratio)), machine)
    assert (said["motor"].rpm, said["fan"].rpm) == pytest.approx((1482, 1482 * ratio), rel=0.004)


def test_a_wind_turbine_without_its_tachometer(data):
    """A tripwire: the rules were developed with this in view. Its tachometer says 1874.8 rpm."""
    flags = ("--rate", 97656, "--rpm-range", "1200,2200", "--json")
    said = bearingwatch("analyze", data / "wind/data-20130425T232202Z.mat", *flags)
    [channel] = json.loads(said.stdout)["channels"]
    assert (channel["rpm"], channel["fault"]) == (pytest.approx(1874.8, rel=0.005), "inner_race")


@pytest.mark.parametrize("samples", [256, 300, 1500, 9600])
def test_a_short_snapshot_is_no_error(samples):
    assert np.isfinite(found_hz(Signals(21.0).gearbox()[:samples], GEARBOX) or 0)
