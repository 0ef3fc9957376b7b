"""Electrical crackle: spikes of a single sample, picked up by the cable after the sensor's own filter.

A drive's interference comes in regular bursts, which look like a fault in any envelope. But it is as loud
at the top of the spectrum as anywhere, which no machine and no accelerometer is.
"""

from dataclasses import dataclass

import numpy as np

from bearingwatch.measurement.envelope import squared_envelope
from bearingwatch.measurement.signal import Signal
from bearingwatch.measurement.spectrum import TONE_HEIGHT, Spectrum
from bearingwatch_drivers.snapshot import Samples

_BANDS = 32
_FLAT = 1.15  # the loudest band of the upper half over its quietest
_WHITE_SHARE = 1 / 8  # of a line's power, in the top quarter: half of what it has if it is white


@dataclass(frozen=True, slots=True)
class Crackle:
    """What a waveform shows of it."""

    lines_hz: Samples  # the rates of its bursts
    from_hz: float  # above this there is nothing else


def find_crackle(signal: Signal, spectrum: Spectrum) -> Crackle | None:
    """None for a waveform without regular bursts of it."""
    width = len(spectrum.bins) // _BANDS
    floors_g = spectrum.floor_g[: width * _BANDS].reshape(_BANDS, width).mean(axis=1)
    upper_g = floors_g[_BANDS // 2 :]
    if upper_g.max() > _FLAT * upper_g.min():
        return None
    top_hz = signal.rate_hz / 2
    top = squared_envelope(signal, spectrum.bins, spectrum.step_hz, (0.75 * top_hz, top_hz))
    lines_hz = top.peaks_hz[(top.peak_heights > TONE_HEIGHT) & (top.peaks_hz > 4 * top.resolution_hz)]
    if not len(lines_hz):
        return None
    whole = squared_envelope(signal, spectrum.bins, spectrum.step_hz, (0.0, top_hz))
    bins = np.rint(lines_hz / top.step_hz).astype(int)
    lines_hz = lines_hz[top.amplitude[bins] >= _WHITE_SHARE * whole.amplitude[bins]]
    if len(lines_hz) < 2:
        return None
    loud = np.flatnonzero(floors_g > _FLAT * upper_g.max())
    return Crackle(lines_hz, top_hz * max(int(loud.max(initial=0)) + 1, _BANDS // 4) / _BANDS)
