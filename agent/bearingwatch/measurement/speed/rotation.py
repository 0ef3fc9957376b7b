"""How fast a machine turned during a snapshot, by whichever means it has."""

import math

import numpy as np
from msgspec import Struct

from bearingwatch import dsp
from bearingwatch.assets.machine import Machine
from bearingwatch.assets.train import TrainShaft
from bearingwatch.measurement.speed.tachometer import pulses_in_waveform, repair
from bearingwatch_drivers.settings import AnalogTach, CounterTach, EstimatedSpeed, FixedSpeed, Speed
from bearingwatch_drivers.snapshot import Samples, Snapshot, Waveform

_FEWEST_TRACKED_PULSES = 8  # with fewer, too much of the record lies before the first and after the last


class Rotation(Struct, frozen=True, kw_only=True):
    """Of the machine's first shaft."""

    hz: float | None = None
    pulse_times_s: Samples | None = None
    pulses_per_rev: float = 1.0
    tach_silent: bool = False
    is_measured: bool = False  # by a tachometer or a tag
    is_found: bool = False  # from the lines of the vibration
    doubt: str | None = None  # of an estimated speed
    shafts: tuple[TrainShaft, ...] = ()  # the train, with each driven pulley as large as its speed implies

    def as_it_ran(self, machine: Machine) -> Machine:
        """The machine with its belts' true ratios."""
        return machine.with_shafts(self.shafts) if self.shafts else machine

    def track(self, x: Samples, rate_hz: float) -> tuple[Samples, float] | None:
        """`x` at equal shaft angles and its mean rate, or None without enough pulses."""
        if self.pulse_times_s is None:
            return None
        pulses_s = self.pulse_times_s[self.pulse_times_s <= len(x) / rate_hz]
        per_rev = self.pulses_per_rev
        if per_rev == round(per_rev) and len(pulses_s) >= 3 * _FEWEST_TRACKED_PULSES * per_rev:
            pulses_s = pulses_s[:: round(per_rev)]  # marks are never quite evenly spaced
            per_rev = 1
        if len(pulses_s) < _FEWEST_TRACKED_PULSES or not self.hz or rate_hz < 8 * self.hz:
            return None
        samples_per_rev = math.ceil(rate_hz / self.hz)
        try:
            tracked = dsp.resample_by_angle(x, rate_hz, pulses_s, per_rev, samples_per_rev)
        except ValueError:  # the shaft nearly stood still for a while
            return None
        return (tracked - tracked.mean()).astype(np.float32), samples_per_rev * self.hz


def rotation_of(snapshot: Snapshot, speed: Speed) -> Rotation:
    """What the settings, a tag or a tachometer say. An estimated speed is not known yet."""
    reading_hz = snapshot.rpm / 60 if snapshot.rpm is not None and 0 <= snapshot.rpm < 1e7 else None
    if (
        reading_hz is not None
        and "rpm" in snapshot.context
        and isinstance(speed, FixedSpeed | EstimatedSpeed)
    ):
        return Rotation(hz=reading_hz, is_measured=True)
    match speed:
        case EstimatedSpeed():
            return Rotation()
        case FixedSpeed():
            stated_hz = speed.rpm / 60 if speed.rpm else None
            return Rotation(hz=stated_hz if reading_hz is None else reading_hz)
        case AnalogTach() | CounterTach() if (pulses_s := _pulses(snapshot)) is not None:
            revolutions = (len(pulses_s) - 1) / speed.pulses_per_rev
            hz = revolutions / float(pulses_s[-1] - pulses_s[0])
            return Rotation(
                hz=hz, pulse_times_s=pulses_s, pulses_per_rev=speed.pulses_per_rev, is_measured=True
            )
    return Rotation(hz=reading_hz, tach_silent=reading_hz is None, is_measured=reading_hz is not None)


def _pulses(snapshot: Snapshot) -> Samples | None:
    if snapshot.tach is not None and 0 < snapshot.tach.rate_hz < math.inf:
        return pulses_in_waveform(snapshot.tach)
    waveforms = [w for w in snapshot.channels.values() if isinstance(w, Waveform) and w.rate_hz > 0]
    if snapshot.pulse_times_s is None or not waveforms:
        return None
    return repair(snapshot.pulse_times_s, max(len(w.samples_g) / w.rate_hz for w in waveforms))
