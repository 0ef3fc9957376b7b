"""A user's bands: their level, their alert, their trend, and drawing one."""

import json
import tomllib

import msgspec
import numpy as np
import pytest
from playwright.sync_api import expect
from scipy.io import wavfile

from bearingwatch.assets.bands import UserBand
from bearingwatch.assets.machine import Bearing, Machine
from bearingwatch.config import load_config
from bearingwatch.measurement.bands import band_levels
from bearingwatch.messages.payloads import Alert
from bearingwatch.messages.shortening import shortened
from bearingwatch.monitoring.bearing import measure
from bearingwatch.monitoring.machine import MachineMonitor
from bearingwatch_drivers.errors import InputError
from bearingwatch_drivers.settings import Channel, FixedSpeed
from bearingwatch_drivers.snapshot import Snapshot, Waveform
from tests.support.agent import machine, on
from tests.support.web import serve

RATE_HZ = 12800
TIMES_S = np.arange(RATE_HZ) / RATE_HZ
BLADES_HZ = 270.3
BLADES = {"name": "blade-pass", "orders": (8.8, 9.2)}


def samples_g(mm_s, seed=0):
    rms_g = mm_s * 2 * np.pi * BLADES_HZ / 9806.65
    tone_g = rms_g * 2**0.5 * np.sin(2 * np.pi * BLADES_HZ * TIMES_S)
    shaft_g = 0.05 * np.sin(2 * np.pi * 30 * TIMES_S)
    return (tone_g + shaft_g + np.random.default_rng(seed).normal(0, 0.2, RATE_HZ)).astype("f4")


def test_each_kind_of_band_has_its_true_level():
    ringing_g = (1 + 0.5 * np.sin(2 * np.pi * 107 * TIMES_S)) * np.sin(2 * np.pi * 4000 * TIMES_S)
    bands = [
        UserBand(**BLADES),
        UserBand(name="a", hz=(250, 290), of="acceleration"),
        UserBand(name="e", hz=(100, 114), of="envelope"),
        UserBand(name="too high", hz=(6000, 7000)),
    ]
    levels = band_levels(bands, (samples_g(3) + 4 * ringing_g).astype("f4"), RATE_HZ, 30)
    assert levels == pytest.approx({"blade-pass": 3, "a": 0.5195, "e": 2 / 2**0.5}, rel=0.03)


def lived(band, levels_mm_s, rpm=1800, monitor=None):
    """Two bearings hear the blades, and the one with the band hears them less."""
    bearings = (Bearing(name="de", bands=(band,)), Bearing(name="nde", channels=(Channel(input="2"),)))
    fan = Machine(name="fan", bearings=bearings, speed=FixedSpeed(rpm=rpm))
    before = monitor
    monitor = MachineMonitor(fan)
    if before:
        monitor.open_life(bearings[0], checkpoint=before.bearings["de"].checkpoint())
    alerts = {}
    for n, mm_s in enumerate(levels_mm_s):
        waves = {str(k): Waveform(samples_g=samples_g(k * mm_s, n + k), rate_hz=RATE_HZ) for k in (1, 2)}
        snapshot = Snapshot(channels=waves, time_s=1.7e9 + 86400 * n, elapsed_s=86400)
        said = monitor.update(measure(snapshot, fan, ()))["de"]
        alerts |= {m.payload.kind: m.payload for m in said.messages if isinstance(m.payload, Alert)}
    return said.health, alerts, monitor


def test_a_band_with_no_limit_is_judged_by_its_rise():
    assert lived(UserBand(**BLADES), [0.2] * 14)[1] == {}
    health, alerts, _ = lived(UserBand(**BLADES), [0.2] * 15 + [1.0] * 4)
    band = health.channels[0].bands["blade-pass"]
    assert (band.value, band.unit, band.rise) == (
        pytest.approx(1, rel=0.1),
        "mm/s",
        pytest.approx(5, rel=0.25),
    )
    assert alerts["machine"].severity == "warning" and "band blade-pass" in alerts["machine"].message
    assert health.channels[0].bands["1x"].rise == pytest.approx(1, rel=0.2)


def test_a_band_with_limits_is_judged_by_them():
    band = UserBand(**BLADES, warning=1.5, critical=2.5)
    assert lived(band, [0.2] * 15 + [1.0] * 4)[1] == {}
    alert = lived(band, [3.0] * 4)[1]["machine"]
    assert alert.severity == "critical" and "band blade-pass" in alert.message and "2.5 mm/s" in alert.message


def test_an_edited_band_is_learned_anew():
    monitor = lived(UserBand(name="b", hz=(700, 720)), [0.5] * 10)[2]
    health, alerts, _ = lived(UserBand(name="b", hz=(260, 280)), [0.5] * 8, monitor=monitor)
    assert alerts == {} and health.channels[0].bands["b"].rise == pytest.approx(1, rel=0.2)


@pytest.mark.parametrize(
    ("keys", "rpm", "cause"),
    [
        (BLADES, None, "the speed is not known"),
        ({"name": "b", "hz": (7000, 8000)}, 1800, "does not reach it"),
    ],
)
def test_a_band_that_cannot_be_measured_says_so(keys, rpm, cause):
    assert cause in lived(UserBand(**keys), [0.2] * 4, rpm)[1]["sensor"].message


def test_a_small_packet_loses_its_bands_before_its_channels():
    whole = msgspec.json.encode(lived(UserBand(**BLADES), [0.2])[0])
    [channel] = json.loads(shortened(whole, len(whole) - 100))["channels"]
    assert channel["bands"] == {} and channel["rms_g"]


@pytest.mark.parametrize(
    ("band", "cause"),
    [
        ('{ name = "b" }', "either as hz"),
        ('{ name = "b", hz = [9, 1] }', "lower edge"),
        ('{ name = "b", hz = [1, 9], watch = 3, warning = 2 }', "must rise"),
        ('{ name = "1x", hz = [1, 9] }', "built-in"),
        ('{ name = "b", hz = [1, 9] }, { name = "b", hz = [2, 9] }', "a second band"),
    ],
)
def test_a_wrong_band_is_refused(tmp_path, band, cause):
    (tmp_path / "a.toml").write_text(f'agent = "a"\n{machine(band=f"[{band}]")}')
    with pytest.raises(InputError, match=cause):
        load_config(tmp_path / "a.toml")


def test_bands_are_drawn_and_exported_and_a_drag_gives_a_new_one(page, agent, mosquitto):
    (folder := agent.folder / "files").mkdir()
    for n in range(3):
        wavfile.write(folder / f"{n}.wav", RATE_HZ, samples_g(1, n))
    band = '[{ name = "blade-pass", orders = [8.8, 9.2], warning = 2.5 }]'
    port, subscriber = serve(
        agent, mosquitto, machine(source=f'type = "replay", path = "{folder}"', band=band)
    )
    subscriber.wait_for(on("/health", snapshot=2))
    page.goto(f"http://127.0.0.1:{port}/bearings/pump/de")
    expect(page.locator('[data-name="band-blade-pass"]')).to_contain_text("Warning from 2.5 mm/s")
    expect(page.locator('[data-name="tones"]')).to_contain_text("1×")
    assert "band_blade-pass,band_blade-pass_rise" in agent.command("export").stdout

    panel = page.locator(".spectrum", has=page.locator('[data-name="velocity"]'))
    expect(panel.locator(".peaks")).to_contain_text("270")
    page.select_option('[data-part="unit"]', "orders")
    plot = panel.locator(".plot")
    left, right = (
        {"x": panel.locator("figure").evaluate("(f, x) => f.plot.x.pixel(x)", x), "y": 100} for x in (8, 10)
    )
    plot.drag_to(plot, source_position=left, target_position=right)
    panel.get_by_text("Make this range a band").click()
    [drawn] = tomllib.loads(panel.locator(".band code").inner_text())["machine"]["bearing"]["band"]
    drawn = msgspec.convert(drawn, UserBand)
    assert (drawn.of, drawn.orders) == ("velocity", pytest.approx((8, 10), abs=0.2))
