"""The vibration of a geared shaft on a rolling bearing, as a function of seed and time."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from bearingwatch_drivers.settings import AnalogTach, CounterTach, EstimatedSpeed, FixedSpeed, Speed
from bearingwatch_drivers.snapshot import Samples, Snapshot, TachWaveform, Waveform
from bearingwatch_drivers.sources.simulator.crack import Crack
from bearingwatch_drivers.sources.simulator.shaft import Shaft

Fault = Literal["outer_race", "inner_race", "ball", "cage"]
Floats = NDArray[np.float64]

# 16 rollers of 8.4 mm on a 71.5 mm pitch circle, at 15.17°
ORDERS: Mapping[str, float] = {"outer_race": 7.0929, "inner_race": 8.9071, "ball": 8.4025, "cage": 0.4433}
SENSOR_NOISE_G = 0.002
RING_DECAYS = 7  # time constants until a ring is lost in the noise
TACH_HIGH_V = 5.0
TACH_DUTY = 0.2
SOUND_UNBALANCE_G = 0.02
IDLE_SHARE = 0.3  # of the noise, the mesh and the impacts, which is left with no load
_FIXED = FixedSpeed()


@dataclass(frozen=True, kw_only=True)
class Rig:
    """A simulated machine, and what its sensors would record at any time.

    Levels hold at the rated `rpm` and full load, and scale with both. Within a snapshot the load is
    steady, and all but the noise is continuous in time.
    """

    seed: int = 0
    rpm: float = 1800.0
    profile: Sequence[tuple[float, float]] = ()  # (seconds, rpm) points, repeated; steady without
    load_profile: Sequence[tuple[float, float]] = ()  # (seconds, percent) points, repeated; full without
    fault: Fault | None = None
    impact_g: float = 1.0  # the peak of an impact in the load zone; with a crack, at its end
    crack: Crack | None = None
    orders: Mapping[str, float] = field(default_factory=lambda: ORDERS)
    slip: float = 0.002  # the share by which the elements run behind
    jitter: float = 0.01  # of each impact, as a share of their spacing
    resonance_hz: float = 3500.0
    damping: float = 0.05
    unbalance_g: float = SOUND_UNBALANCE_G
    unbalance_onset_s: float = 0.0  # before it, the unbalance is a sound rotor's
    harmonics_g: Sequence[float] = (0.008, 0.004)  # 2x, 3x and so on
    gear_teeth: int = 23
    gear_g: float = 0.04
    train_orders: Sequence[float] = ()  # of further tones, from the parts that this shaft drives
    noise_g: float = 0.06
    crosstalk: float = 0.0  # the share of the impacts that reaches sensors other than the first

    @cached_property
    def shaft(self) -> Shaft:
        return Shaft(self.profile or [(0.0, self.rpm)])

    def running_s(self, time_s: float) -> float:
        """The time that the revolutions so far would have taken at the rated speed."""
        return float(self.shaft.motion(time_s)[0]) * 60 / self.rpm

    def load_percent(self, time_s: float) -> float:
        if not self.load_profile:
            return 100.0
        times_s, loads = np.array(self.load_profile, float).T
        return float(np.interp(time_s % (times_s[-1] or 1.0), times_s, loads))

    def snapshot(
        self,
        time_s: float = 0.0,
        *,
        inputs: Sequence[str] = ("1",),
        speed: Speed = _FIXED,
        rate_hz: float = 20_000.0,
        duration_s: float = 1.0,
        elapsed_s: float = 600.0,
    ) -> Snapshot:
        """The fault lies under the first input. `speed` chooses how the shaft's speed is told."""
        count = round(duration_s * rate_hz)
        rows = self.acceleration_g(time_s, count, rate_hz, range(len(inputs)))
        rpm = None
        tach = None
        pulse_times_s = None
        if isinstance(speed, AnalogTach):
            volts = self.tach_v(time_s, count, rate_hz, speed.pulses_per_rev)
            tach = TachWaveform(samples=volts, rate_hz=rate_hz)
        elif isinstance(speed, CounterTach):
            pulse_times_s = self.pulse_times_s(time_s, duration_s, speed.pulses_per_rev)
        elif not isinstance(speed, EstimatedSpeed):
            first, last = self.shaft.motion([time_s, time_s + duration_s])[0]
            rpm = round(float(last - first) * 60 / duration_s, 3)
        return Snapshot(
            channels={
                name: Waveform(samples_g=row, rate_hz=rate_hz) for name, row in zip(inputs, rows, strict=True)
            },
            time_s=time_s,
            elapsed_s=elapsed_s,
            rpm=rpm,
            tach=tach,
            pulse_times_s=pulse_times_s,
            context={"load": round(self.load_percent(time_s), 1)} if self.load_profile else {},
        )

    def acceleration_g(
        self, time_s: float, count: int, rate_hz: float, sensors: Sequence[int] = (0,)
    ) -> NDArray[np.float32]:
        """One row for each sensor. Sensor 0 sits on the faulty bearing."""
        turns, hz = self.shaft.motion(time_s + np.arange(count) / rate_hz)
        pace = (hz * 60 / self.rpm).astype(np.float32)
        effort = 1 - (1 - IDLE_SHARE) * (1 - self.load_percent(time_s) / 100)
        unbalance_g = SOUND_UNBALANCE_G if 0 <= time_s < self.unbalance_onset_s else self.unbalance_g
        tones = self._tones_g(turns, pace, rate_hz, unbalance_g, effort * self.gear_g)
        impacts = effort * self._impacts_g(time_s, count, rate_hz)
        noise_g = np.hypot(effort * self.noise_g * pace, SENSOR_NOISE_G)
        rows = np.empty((len(sensors), count), np.float32)
        for row, sensor in zip(rows, sensors, strict=True):
            self._random(time_s, sensor + 1).standard_normal(dtype=np.float32, out=row)
            row *= noise_g
            row += tones + impacts * (self.crosstalk if sensor else 1.0)
        return rows

    def tach_v(self, time_s: float, count: int, rate_hz: float, pulses_per_rev: float = 1) -> Samples:
        """Pulses from 0 to 5 V that rise through 2.5 V at `pulse_times_s`, over about three samples."""
        pulses = self.shaft.motion(time_s + np.arange(count) / rate_hz)[0] * pulses_per_rev
        from_centre = np.abs((pulses - TACH_DUTY / 2 + 0.5) % 1 - 0.5)
        pulse_samples = rate_hz * 60 / self.rpm / pulses_per_rev
        volts = TACH_HIGH_V / 2 * (1 + np.tanh((TACH_DUTY / 2 - from_centre) * pulse_samples / 1.5))
        noisy: Floats = volts + self._random(time_s, 0).normal(0, 0.005, count)
        return noisy.astype(np.float32)

    def pulse_times_s(self, time_s: float, duration_s: float, pulses_per_rev: float = 1) -> Floats:
        """Counted from `time_s`."""
        offsets_s, turns = self._path(time_s, 0.0, duration_s)
        pulses = np.arange(math.ceil(turns[0] * pulses_per_rev), math.ceil(turns[-1] * pulses_per_rev))
        return np.interp(pulses / pulses_per_rev, turns, offsets_s)

    def _random(self, time_s: float, stream: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, stream, abs(round(time_s * 1e6))])

    def _path(self, time_s: float, from_s: float, to_s: float) -> tuple[Floats, Floats]:
        """Offsets from `time_s`, a millisecond apart, and the revolutions at each."""
        offsets_s = np.linspace(from_s, to_s, math.ceil((to_s - from_s) * 1000) + 2)
        return offsets_s, self.shaft.motion(time_s + offsets_s)[0]

    def _tones_g(
        self, turns: Floats, pace: NDArray[np.float32], rate_hz: float, unbalance_g: float, gear_g: float
    ) -> NDArray[np.float32]:
        angle = (2 * np.pi * (turns - np.floor(turns))).astype(np.float32)
        highest_order = 0.45 * rate_hz * 60 / self.rpm / max(float(pace.max()), 1e-9)

        def tone(order: int, peak_g: float) -> NDArray[np.float32]:
            passed_g = peak_g if order < highest_order else 0.0  # the anti-alias filter
            return np.asarray(passed_g * np.sin(order * angle + order), np.float32)

        shaft = sum(tone(order, g) for order, g in enumerate((unbalance_g, *self.harmonics_g), 1))
        mesh = tone(self.gear_teeth, gear_g) + tone(2 * self.gear_teeth, gear_g / 3)
        for order in self.train_orders:
            peak_g = min(order * SOUND_UNBALANCE_G / 2, gear_g) * (order < highest_order)
            shaft += peak_g * np.sin(2 * np.pi * (order * turns % 1).astype(np.float32))
        # Centrifugal force goes with the square of speed; an eccentric gear meshes harder once a turn.
        return np.asarray(shaft * pace**2 + mesh * pace * (1 + 0.1 * np.cos(angle)), np.float32)

    def _impacts_g(self, time_s: float, count: int, rate_hz: float) -> Floats:
        size = self.crack.size(self.running_s(time_s)) if self.crack else 1.0
        if self.fault is None or size == 0 or self.resonance_hz > 0.45 * rate_hz:
            return np.zeros(count)
        decay_s = 1 / (2 * np.pi * self.damping * self.resonance_hz)
        offsets_s, turns = self._path(time_s, -RING_DECAYS * decay_s, count / rate_hz)
        order = self.orders[self.fault] * (1 - self.slip)
        numbers = np.arange(math.floor(turns[0] * order) - 1, math.ceil(turns[-1] * order) + 2)
        late, harder = _normal_pairs(numbers, self.seed)
        # The cage wanders as well as jitters, which is what widens a real line's higher harmonics.
        wander = 2 * (np.sin(numbers / 37 + self.seed) + np.sin(numbers / 89))
        at_turns = (numbers + self.jitter * (late + wander)) / order
        heard = (turns[0] < at_turns) & (at_turns < turns[-1])
        starts_s = np.interp(at_turns[heard], turns, offsets_s)
        peaks_g = (self._load_zone(at_turns) * (1 + 0.1 * harder))[heard] * self.impact_g * size
        peaks_g *= self.shaft.motion(time_s + starts_s)[1] * 60 / self.rpm

        ring = np.arange(math.ceil(RING_DECAYS * decay_s * rate_hz))
        where = np.ceil(starts_s * rate_hz).astype(int)[:, None] + ring
        since_s = (where / rate_hz - starts_s[:, None]).astype(np.float32)
        rings = (
            peaks_g[:, None] * np.exp(-since_s / decay_s) * np.sin(2 * np.pi * self.resonance_hz * since_s)
        )
        inside = (where >= 0) & (where < count)
        return np.bincount(where[inside], rings[inside], count).astype(float)

    def _load_zone(self, turns: Floats) -> Floats:
        """A flaw on the inner ring passes the load zone once a turn, and one on an element with the cage."""
        if self.fault not in ("inner_race", "ball"):
            return np.ones_like(turns)
        order = 1.0 if self.fault == "inner_race" else self.orders["cage"] * (1 - self.slip)
        # Stribeck's distribution for a preloaded bearing, whose load zone is the whole circle.
        load: Floats = (1 - (1 - np.cos(2 * np.pi * order * turns)) / 2.8) ** 1.5
        return load


def _normal_pairs(numbers: NDArray[np.integer], seed: int) -> tuple[Floats, Floats]:
    """Two Gaussian draws that belong to each number, so an impact is the same in any block that hears it."""
    skipped = int(numbers[0]) + 2**32  # numbers may be negative
    bits = np.random.PCG64(seed).advance(2 * skipped)
    radius, angle = np.random.Generator(bits).random((len(numbers), 2)).T
    radius = np.sqrt(-2 * np.log1p(-radius))
    return radius * np.cos(2 * np.pi * angle), radius * np.sin(2 * np.pi * angle)
