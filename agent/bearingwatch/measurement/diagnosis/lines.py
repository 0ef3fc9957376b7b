"""How tall each fault's lines stand, finding or none. Their course shows a change early."""

import math
from statistics import fmean

import numpy as np

from bearingwatch.assets.geometry import Fault
from bearingwatch.dsp.combs import values_at
from bearingwatch.measurement.envelope import Envelope
from bearingwatch.measurement.signal import HARMONICS, SLIP, Signal
from bearingwatch.measurement.spectrum import TONE_HEIGHT, bins_between
from bearingwatch_drivers.snapshot import Samples

_RESOLVED_REVOLUTIONS = 10  # with fewer, leaving out the shaft's lines would leave nothing


def fault_lines(
    signal: Signal, envelope: Envelope, foreign_hz: Samples
) -> tuple[dict[Fault, float], dict[Fault, float]]:
    """Each fault's tallest value near each harmonic, averaged: over the floor, and in g."""
    amplitude = envelope.amplitude
    if (signal.shaft_hz or 0) >= _RESOLVED_REVOLUTIONS * envelope.resolution_hz:
        foreign_heights = values_at(envelope.heights, foreign_hz / envelope.step_hz)
        free = envelope.apart_from(foreign_hz[foreign_heights > TONE_HEIGHT], 2 * envelope.resolution_hz)
        amplitude = np.where(free, amplitude, envelope.floor)
    heights = {}
    levels_g = {}
    for fault, hz in signal.fault_hz.items():
        peaks = _peaks(amplitude, hz, envelope.step_hz)
        if peaks:
            heights[fault] = fmean([amplitude[peak] / envelope.floor[peak] for peak in peaks])
            levels_g[fault] = math.sqrt(fmean([amplitude[peak] for peak in peaks]))
    return heights, levels_g


def shaft_line_height(envelope: Envelope, shaft_hz: float) -> float | None:
    """The same for the shaft's first orders, which a knock lifts more than any fault's."""
    peaks = _peaks(envelope.amplitude, shaft_hz, envelope.step_hz)
    return fmean([envelope.heights[peak] for peak in peaks]) if peaks else None


def _peaks(amplitude: Samples, hz: float, step_hz: float) -> list[int]:
    centres_hz = (harmonic * hz for harmonic in range(1, HARMONICS + 1))
    spans = (bins_between(centre * (1 - SLIP), centre * (1 + SLIP), step_hz) for centre in centres_hz)
    # The first two bins' worth holds the envelope's mean.
    return [span.start + int(amplitude[span].argmax()) for span in spans if 4 < span.start < len(amplitude)]
