"""Made-up trains: their configurations, and signals whose frequencies are worked out here."""

import tempfile
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

from bearingwatch.config import load_config
from bearingwatch_drivers.snapshot import Snapshot, Waveform

RATE_HZ = 12_800
SOURCE = 'source = { type = "simulator" }'

FAN_SHAFTS = """kind = "fan"
shaft = [
  { name = "motor", poles = 4 },
  { name = "fan", driven_by = "motor", vanes = 9, belt = { from_mm = 160, to_mm = 250, length_mm = 1700 } },
]
"""
BELT = np.pi * 160 / 1700
GEARBOX_SHAFTS = """shaft = [
  { name = "input", poles = 4 },
  { name = "middle", driven_by = "input", gear = { from_teeth = 19, to_teeth = 71 } },
  { name = "output", driven_by = "middle", gear = { from_teeth = 17, to_teeth = 73 } },
]
"""
MIDDLE = 19 / 71


def bearing(name, shaft, outer, elements, input="1"):
    orders = f"outer = {outer}, inner = {elements - outer:.4f}, cage = {outer / elements:.4f}"
    return (
        f'[[machine.bearing]]\nname = "{name}"\nshaft = "{shaft}"\norders = {{ {orders} }}\n'
        f'channels = [{{ input = "{input}" }}]\n'
    )


def configuration(*tables, speed='type = "fixed", rpm = 1482', source=SOURCE):
    return f'agent = "a"\n[[machine]]\nname = "m"\n{source}\nspeed = {{ {speed} }}\n' + "".join(tables)


def train(*tables, **keys):
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "a.toml").write_text(configuration(*tables, **keys))
        return load_config(path).machines[0].machine


class Signals:
    """Sums of tones, impacts and noise, at orders of a shaft whose speed may drift by a share."""

    def __init__(self, hz=24.7, seed=0, duration_s=2.0, drift=0.0):
        self.hz = hz
        self.rng = np.random.default_rng(seed)
        times_s = np.arange(round(duration_s * RATE_HZ)) / RATE_HZ
        self.turns = np.cumsum(hz * (1 + drift * (times_s / duration_s - 0.5))) / RATE_HZ

    def noise(self, rms_g=0.05):
        return self.rng.normal(0, rms_g, len(self.turns))

    def tone_g(self, order, rms_g):
        return np.sqrt(2) * rms_g * np.sin(2 * np.pi * (order * self.turns + self.rng.random()))

    def tone(self, order, mm_s):
        return self.tone_g(order, mm_s * 2 * np.pi * order * self.hz / 9806.65)

    def impacts(self, order, rms_g, load_zone_order=0.0):
        at = np.cumsum(1 + 0.005 * self.rng.standard_normal(int(self.turns[-1] * order) + 2)) / order
        at = at[at < self.turns[-1]]
        heights = np.maximum(0.4 + np.cos(2 * np.pi * load_zone_order * at), 0.05)
        hits = np.bincount(np.searchsorted(self.turns, at), heights, len(self.turns))
        rings = lfilter([1, 0, -1], np.poly(0.85 * np.exp([1.6j, -1.6j])).real, hits)
        return rms_g * rings / rings.std()

    def fan(self, ratio=0.63, unbalance_mm_s=1.0, belt_mm_s=0.1):
        motor = self.tone(1, 0.8) + self.tone(2, 0.25)
        belt = (
            self.tone(BELT, belt_mm_s / 2)
            + self.tone(2 * BELT, belt_mm_s)
            + self.tone(3 * BELT, belt_mm_s / 3)
        )
        return self.noise() + motor + belt + self.tone(ratio, unbalance_mm_s) + self.tone(9 * ratio, 0.3)

    def gearbox(self):
        meshes = sum(self.tone_g(n * mesh, 0.04 / n) for mesh in (19, 17 * MIDDLE) for n in (1, 2))
        return self.noise() + meshes


def snapshot(*channels, time_s=0.0, elapsed_s=3600.0):
    waves = {str(n): Waveform(samples_g=x, rate_hz=RATE_HZ) for n, x in enumerate(channels, 1)}
    return Snapshot(channels=waves, time_s=time_s, elapsed_s=elapsed_s)
