"""From a snapshot to one Measurement for each bearing. No state, so any thread may do it."""

import math
from collections.abc import Callable, Mapping

import numpy as np

from bearingwatch.condition.envelope import fault_lines
from bearingwatch.condition.machine import Bearing, Machine
from bearingwatch.condition.measurement import Measurement, Reading
from bearingwatch.condition.neighbours import neighbours_of
from bearingwatch.condition.signal import Signal
from bearingwatch_drivers.snapshot import Levels, Snapshot, Waveform

Indicators = Callable[[Signal], Mapping[str, float]]


def measure_machine(
    snapshot: Snapshot, machine: Machine, indicators: Indicators | None = None
) -> dict[str, Measurement]:
    """Measure every bearing that has an input in `snapshot`, by name."""
    rpm = snapshot.rpm if snapshot.rpm is not None else getattr(machine.speed, "rpm", None)
    readings = {}
    for bearing in machine.bearings:
        found = tuple(
            _read(c.name or c.input, snapshot.channels[c.input], bearing, rpm, indicators)
            for c in bearing.channels
            if c.input in snapshot.channels
        )
        if found:
            readings[bearing.name] = found
    return {
        bearing.name: Measurement(
            time_s=snapshot.time_s,
            elapsed_s=snapshot.elapsed_s,
            readings=readings[bearing.name],
            rpm=None if rpm is None else rpm * bearing.shaft_ratio,
            neighbours=neighbours_of(bearing, machine, readings),
        )
        for bearing in machine.bearings
        if bearing.name in readings
    }


def _read(
    name: str, data: Waveform | Levels, bearing: Bearing, rpm: float | None, indicators: Indicators | None
) -> Reading:
    if isinstance(data, Levels):
        if not math.isfinite(data.rms_g):
            return Reading(name=name, sensor="dropout")
        return Reading(name=name, rms_g=data.rms_g, peak_g=data.peak_g, kurtosis=data.kurtosis)
    if len(data.samples_g) < 64 or not np.isfinite(data.samples_g).all():
        return Reading(name=name, sensor="dropout")
    x = (data.samples_g - data.samples_g.mean()).astype(np.float32)
    rms_g = float(x.std())
    if not rms_g:
        return Reading(name=name, sensor="flat_line")
    shaft_hz = rpm * bearing.shaft_ratio / 60 if rpm else None
    signal = Signal(samples_g=x, rate_hz=data.rate_hz, shaft_hz=shaft_hz, orders=bearing.orders)
    heights, levels_g = fault_lines(signal)
    return Reading(
        name=name,
        rate_hz=data.rate_hz,
        samples=len(x),
        rms_g=rms_g,
        peak_g=float(np.abs(x).max()),
        kurtosis=float(np.mean(np.square(np.square(x / rms_g)))),
        bearing_rms_g=rms_g,
        line_heights=heights,
        line_levels_g=levels_g,
        indicators=dict(indicators(signal)) if indicators else {},
    )
