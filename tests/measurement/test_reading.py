"""One snapshot: levels, speed, sensor checks and diagnosis."""

import gc
from dataclasses import replace

import numpy as np
import pytest

from bearingwatch.assets.geometry import FAULTS, Geometry
from bearingwatch.assets.machine import ISO_LIMITS_MM_S, Bearing, Machine
from bearingwatch.assets.parts import resolve_orders
from bearingwatch.measurement.measure import measure_machine
from bearingwatch.measurement.speed.tachometer import repair
from bearingwatch.monitoring.bearing import measure
from bearingwatch_drivers.settings import AnalogTach, CounterTach, EstimatedSpeed, FixedSpeed
from bearingwatch_drivers.snapshot import Snapshot, Waveform
from bearingwatch_drivers.sources.simulator import Rig

ORDERS = Geometry(elements=16, element_mm=8.4074, pitch_mm=71.501, contact_deg=15.17).orders()
STATED = FixedSpeed(rpm=1800)
TIMES_S = np.arange(20_000) / 20_000


def measured(snapshot, speed=STATED, **bearing):
    machine = Machine(name="m", bearings=(Bearing(**{"orders": ORDERS} | bearing),), speed=speed)
    return measure_machine(snapshot, machine)["bearing1"]


def read(samples_g, rate_hz=20_000, speed=STATED, **bearing):
    snapshot = Snapshot(channels={"1": Waveform(samples_g=samples_g, rate_hz=rate_hz)}, time_s=0, elapsed_s=1)
    return measured(snapshot, speed, **bearing).readings[0]


def vibration(**rig):
    return Rig(**rig).acceleration_g(0, 20_000, 20_000, [0])[0].astype(float)


def test_orders_from_geometry_and_from_a_part_are_the_published_ones(tmp_path):
    assert list(ORDERS.by_fault().values()) == pytest.approx([7.0929, 8.9071, 8.4025, 0.4433], rel=1e-3)
    cwru = [3.5848, 5.4152, 4.7135, 0.3983]
    assert list(resolve_orders(part="6205")[0].by_fault().values()) == pytest.approx(cwru, abs=2e-3)
    (tmp_path / "parts.csv").write_text("Part;Elements;Element_mm;Pitch_mm\nX100;10;5,0;50\n")
    assert resolve_orders(part="x100", tables=[tmp_path / "parts.csv"])[0].outer == pytest.approx(4.5)


@pytest.mark.parametrize("rate_hz", [2560, 5000, 10_000, 12_000, 20_480, 25_600, 44_100, 51_200, 97_656])
def test_one_g_at_159_hz(rate_hz):
    reading = read(np.sin(1000 * np.arange(rate_hz) / rate_hz), rate_hz)
    assert reading.sensor == "ok"
    assert (reading.rms_g, reading.velocity_mm_s) == pytest.approx((0.707, 6.93), rel=0.01)


@pytest.mark.parametrize(("mm_s", "zone"), [(1.3, "A"), (1.5, "B"), (4.4, "C"), (4.6, "D")])
def test_unbalance_sets_the_zone_and_is_no_bearing_fault(mm_s, zone):
    peak_g = mm_s * np.sqrt(2) * 2 * np.pi * 30 / 9806.65
    x = vibration(unbalance_g=peak_g, harmonics_g=(), noise_g=0.01)
    reading = read(x, zone_limits_mm_s=ISO_LIMITS_MM_S["group2-rigid"])
    assert (reading.iso_zone, reading.findings) == (zone, ())
    assert reading.shaft_harmonics_mm_s[0] == pytest.approx(mm_s, rel=0.02)


def test_a_slow_machine_counts_velocity_from_2_hz():
    x = 0.01 * np.sin(2 * np.pi * 5 * np.arange(20_000) / 5000)
    assert read(x, 5000, FixedSpeed(rpm=300)).velocity_mm_s == pytest.approx(2.207, rel=0.02)
    assert read(x, 5000).velocity_mm_s < 0.1


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("slip", [0, 0.008])
def test_each_fault_is_named_with_its_measured_order(fault, slip):
    finding = read(vibration(fault=fault, slip=slip, impact_g=1.5)).findings[0]
    assert finding.fault == fault
    assert finding.order == pytest.approx(ORDERS.by_fault()[fault], rel=0.02)
    assert finding.lines and finding.false_alarm_probability < 1e-3


def test_a_second_fault_is_given_too():
    x = vibration(fault="outer_race") + vibration(fault="inner_race", seed=1, impact_g=2, resonance_hz=6000)
    assert {finding.fault for finding in read(x).findings} == {"outer_race", "inner_race"}


def test_healthy_machines_have_no_finding():
    assert not any(read(vibration(seed=seed, gear_g=0.5, unbalance_g=0.3)).findings for seed in range(30))


@pytest.mark.parametrize(
    "speed",
    [
        AnalogTach(channel="t", pulses_per_rev=3),
        CounterTach(channel="c", pulses_per_rev=60),
        EstimatedSpeed(rpm=1500),
    ],
)
def test_speed_from_each_source(speed):
    found = measured(Rig(rpm=1473, fault="outer_race").snapshot(speed=speed), speed)
    assert found.rpm == pytest.approx(1473, rel=0.002)
    assert found.readings[0].findings[0].fault == "outer_race"


def test_a_bearing_behind_a_gear():
    snapshot = replace(Rig(fault="inner_race", impact_g=2).snapshot(), rpm=None)
    found = measured(snapshot, FixedSpeed(rpm=600), shaft_ratio=3)
    assert (found.rpm, found.readings[0].findings[0].fault) == (1800, "inner_race")


def test_missed_and_doubled_pulses_are_repaired():
    true_s = np.arange(0.01, 1, 1 / 30)
    seen_s = np.sort([*np.delete(true_s, [7, 19]), true_s[3] + 0.001, true_s[12] + 0.015])
    np.testing.assert_allclose(repair(seen_s, 1), true_s, atol=1e-6)


def test_a_tachometer_that_gives_only_noise_is_silent():
    speed = AnalogTach(channel="t")
    snapshot = Rig().snapshot(speed=speed)
    noise = replace(snapshot.tach, samples=np.random.default_rng(0).normal(0, 0.01, 20_000))
    assert measured(replace(snapshot, tach=noise), speed).tach_silent


@pytest.mark.parametrize(
    ("spoil", "trouble"),
    [
        (lambda x: 0 * x + 0.3, "flat_line"),
        (lambda x: x.clip(-0.1, 0.1), "clipping"),
        (lambda x: np.where(abs(TIMES_S - 0.5) < 0.01, 0, x), "dropout"),
        (lambda x: np.where(TIMES_S == 0.5, np.nan, x), "dropout"),
        (lambda x: x + 2 * np.exp(-3 * TIMES_S), "ski_slope"),
        (lambda x: x + 8 * (TIMES_S == 0.5), "spike"),
    ],
)
def test_sensor_trouble_is_named(spoil, trouble):
    assert read(spoil(vibration())).sensor == trouble


@pytest.mark.parametrize("fault", FAULTS)
def test_hard_impacts_are_not_sensor_trouble(fault):
    assert read(vibration(fault=fault, impact_g=40)).sensor == "ok"


def test_measuring_leaves_nothing_for_the_collector():
    """The agent seldom collects, so a cycle would keep hundreds of waveforms."""
    samples_g = Rig(rpm=1800, fault="outer_race", impact_g=2).acceleration_g(0, 20480, 20480, [0])[0]
    channels = {"1": Waveform(samples_g=samples_g, rate_hz=20480)}
    snapshot = Snapshot(channels=channels, time_s=0, elapsed_s=600, rpm=1800)
    machine = Machine(name="pump", bearings=(Bearing(orders=ORDERS),))
    measure(snapshot, machine)  # which imports what it needs
    gc.collect()
    measure(snapshot, machine)
    assert gc.collect() == 0
