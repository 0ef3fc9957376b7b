"""One knock a turn, as from a broken tooth or a loose fit, and the waveform without it.

A flaw on an inner race also swells once a turn, but it strikes several times as it passes the load zone.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from bearingwatch.dsp.fourier import irfft
from bearingwatch.dsp.moments import median
from bearingwatch.measurement.spectrum import Spectrum, sine_window
from bearingwatch_drivers.snapshot import Samples

_FEWEST_REVOLUTIONS = 8
_SLOTS = 24  # to a turn
KNOCKS_FROM_ORDER = 10.5  # lower tones are the shaft's own
_TALL = 3.0  # a knock's power over the median slot's
_ALONE = 0.3  # the next tallest slot of its turn, as a share of it, both over the median
_REGULAR_SHARE = 0.6  # of the turns
_RINGS_SLOTS = 6


@dataclass(frozen=True, slots=True)
class Knocks:
    """What a waveform shows of them."""

    hz: float
    height: float  # their amplitude over that of the rest
    gains: Samples  # for each sample: they bring the knocks down to the rest


def find_knocks(spectrum: Spectrum, count: int, rate_hz: float, shaft_hz: float) -> Knocks | None:
    """None unless nearly every turn has one knock, a turn after the last. `count` is of the samples."""
    slot = round(rate_hz / shaft_hz / _SLOTS)
    turn = rate_hz / shaft_hz / max(slot, 1)
    if slot < 4 or count < _FEWEST_REVOLUTIONS * _SLOTS * slot:
        return None
    bins = spectrum.bins.copy()
    bins[: int(KNOCKS_FROM_ORDER * shaft_hz / spectrum.step_hz)] = 0
    x = irfft(bins, 2 * (len(bins) - 1))[:count]
    x /= _undone_window(count)
    slots = x[: count // slot * slot].reshape(-1, slot)
    power = np.einsum("ij,ij->i", slots, slots)
    power /= median(power)
    # A knock may straddle two slots.
    paired = power[:-1] + power[1:] - 1
    if paired.max() < _TALL:
        return None
    reach = _SLOTS * 2 // 3
    tall = np.flatnonzero(paired >= _TALL)
    margin = np.zeros(reach, paired.dtype)
    windows = np.concatenate((margin, paired, margin))[tall[:, None] + np.arange(2 * reach + 1)]
    is_peak = paired[tall] >= windows.max(axis=1)
    peaks = tall[is_peak]
    regular = np.count_nonzero(np.abs(np.diff(peaks) - turn) <= 2)
    if regular < _REGULAR_SHARE * (len(power) / turn - 2):
        return None
    elsewhere = np.delete(windows[is_peak], np.arange(reach - 1, reach + _RINGS_SLOTS - 1), axis=1)
    if np.median((elsewhere.max(axis=1) - 1) / (paired[peaks] - 1)) > _ALONE:
        return None
    # The ends of the record may hold a knock that was not counted.
    starts = np.concatenate(([peaks[0] - round(turn)], peaks, [peaks[-1] + round(turn)]))
    ringing = (starts[:, None] + np.arange(-1, _RINGS_SLOTS)).clip(0, len(power) - 1)
    gains = np.ones(len(power) + 1, np.float32)
    gains[ringing] = np.minimum(power[ringing] ** -0.5, 1)
    return Knocks(shaft_hz, float(np.sqrt(np.median(paired[peaks]))), np.repeat(gains, slot)[:count])


@lru_cache(maxsize=4)
def _undone_window(count: int) -> Samples:
    """The spectrum's window, as far as it can be undone."""
    return np.maximum(sine_window(count), 0.1)
