"""Each trouble gets its own name from one waveform, and a bearing needs no geometry."""

import json

import numpy as np
import pytest
from msgspec.structs import replace

from bearingwatch.assets import parts
from bearingwatch.assets.geometry import Orders
from bearingwatch.assets.machine import Bearing, Machine
from bearingwatch.measurement.reading import read_channel
from bearingwatch.measurement.speed.rotation import Rotation
from bearingwatch.monitoring.bearing import measure
from bearingwatch.monitoring.machine import MachineMonitor
from bearingwatch_drivers.settings import Channel
from bearingwatch_drivers.snapshot import Waveform
from bearingwatch_drivers.sources.simulator.rig import ORDERS, Rig
from tests.support.cli import bearingwatch

RATE_HZ = 25_600
SHAFT_HZ = 24.6
PART = ("--part", "6205")
TIMES_S = np.arange(2 * RATE_HZ) / RATE_HZ
KNOWN = Bearing(orders=Orders(**dict(zip(Orders.__struct_fields__, ORDERS.values(), strict=True))))
NOISE = np.random.default_rng(0).standard_normal(len(TIMES_S))


def tone(hz, mm_s):
    return np.sqrt(2) * mm_s * 2 * np.pi * hz / 9806.65 * np.sin(2 * np.pi * hz * TIMES_S + hz)


def read(extra=0.0, fault=None, bearing=KNOWN, **told):
    rig = Rig(rpm=60 * SHAFT_HZ, fault=fault, impact_g=2)
    wave = Waveform(samples_g=rig.acceleration_g(0, len(TIMES_S), RATE_HZ)[0] + extra, rate_hz=RATE_HZ)
    return read_channel(
        "1", wave, bearing, Machine(name="m", bearings=(bearing,), **told), Rotation(hz=SHAFT_HZ)
    )


SINCE_KNOCK_S = TIMES_S % (1 / SHAFT_HZ)
TROUBLES = {
    "unbalance": (tone(SHAFT_HZ, 7), {}),
    "misalignment": (tone(2 * SHAFT_HZ, 5) + tone(3 * SHAFT_HZ, 1.5), {}),
    "looseness": (sum(tone(order * SHAFT_HZ, 1.2) for order in (0.5, 1.5, 2.5, 3, 4, 5, 6, 7)), {}),
    "electrical": (tone(100, 4), {"poles": 4}),
    "gear": (2 * np.exp(-SINCE_KNOCK_S / 0.002) * np.sin(2 * np.pi * 2800 * SINCE_KNOCK_S), {"teeth": 23}),
    "cavitation": (0.5 * NOISE * (1 + 0.5 * np.sin(2 * np.pi * 5 * SHAFT_HZ * TIMES_S)), {"vanes": 5}),
}


@pytest.mark.parametrize("cause", TROUBLES)
def test_a_trouble_is_named_and_the_bearing_is_not_blamed(cause):
    extra, told = TROUBLES[cause]
    reading = read(extra, **told)
    assert ([sign.cause for sign in reading.signs], reading.findings) == ([cause], ())
    assert read(**told).signs == ()


def test_a_spall_under_unbalance_is_still_a_spall():
    reading = read(TROUBLES["unbalance"][0], "outer_race")
    assert (reading.signs[0].cause, reading.findings[0].fault) == ("unbalance", "outer_race")


@pytest.mark.parametrize("fault", ["outer_race", "inner_race"])
def test_a_race_is_inferred_with_no_geometry(fault):
    [finding] = read(fault=fault, bearing=Bearing()).findings
    assert (finding.fault, finding.inferred) == (fault, True)
    assert finding.order == pytest.approx(ORDERS[fault], rel=0.01)


@pytest.mark.parametrize("carrier_hz", [2500, 3000, 4000])
def test_a_drives_tones_are_not_level_even_on_harmonics_of_their_spacing(carrier_hz):
    supply_hz = carrier_hz / 61
    tones = sum(
        0.2 * np.sin(2 * np.pi * (carrier_hz + k * supply_hz) * TIMES_S + k * k) for k in (-3, -1, 1, 3)
    )
    shaft_hz = supply_hz / 2 * 0.987
    wave = Waveform(samples_g=0.05 * NOISE + tones, rate_hz=RATE_HZ)
    reading = read_channel("1", wave, KNOWN, Machine(name="m", bearings=(KNOWN,)), Rotation(hz=shaft_hz))
    assert reading.bearing_rms_g == pytest.approx(0.05, rel=0.1) and not reading.findings


@pytest.mark.parametrize(
    ("number", "bore_mm"),
    [
        ("6309", 45),
        ("SKF 6312-2Z/C3", 60),
        ("NU 216", 80),
        ("22216 E", 80),
        ("7310 BECBP", 50),
        ("32210", 50),
    ],
)
def test_part_numbers_as_people_type_them(number, bore_mm):
    part = json.loads(bearingwatch("parts", number, "--json").stdout)
    assert (part["bore_mm"], part["exact"]) == (bore_mm, False)
    for candidate in part["candidates"]:
        assert candidate["orders"]["outer"] + candidate["orders"]["inner"] == pytest.approx(
            candidate["elements"], abs=0.01
        )


def test_the_public_records_are_named(data):
    """A tripwire: the rules were developed with these in view."""
    for name, fault, geometries in (("105", "inner_race", [PART]), ("130", "outer_race", [PART, ()])):
        for flags in geometries:
            said = bearingwatch(
                "analyze", data / f"cwru/drive-{name}.mat", "--rate", 12000, "--rpm", 1797, *flags, "--json"
            )
            assert json.loads(said.stdout)["channels"][0]["fault"] == fault


@pytest.mark.parametrize(
    ("number", "outer", "inner"), [("6203", 3.071, 4.929), ("6205", 3.585, 5.415), ("UER204", 3.083, 4.917)]
)
def test_an_estimate_lies_near_the_true_orders(number, outer, inner, monkeypatch):
    monkeypatch.setattr(parts, "_shipped", list)
    estimates = parts.resolve_orders(part=number).estimates
    assert any((one.outer, one.inner) == pytest.approx((outer, inner), rel=0.03) for one in estimates)


def test_a_sound_bearing_is_not_condemned_by_its_failing_neighbour():
    bearings = tuple(replace(KNOWN, name=name, channels=(Channel(input=name),)) for name in "ab")
    machine = Machine(name="m", bearings=bearings)
    monitor = MachineMonitor(machine, methods=())
    for n, impact_g in enumerate([0] * 25 + np.geomspace(1, 30, 25).tolist()):
        rig = Rig(fault="outer_race", impact_g=impact_g, crosstalk=0.3)
        said = monitor.update(
            measure(rig.snapshot(600 * n, inputs="ab", duration_s=0.5), machine, methods=())
        )
    assert said["a"].health.state == "critical" and said["b"].health.indicators["rise"] > 5
    assert said["b"].health.state != "critical" and said["b"].rul.remaining_s is None
