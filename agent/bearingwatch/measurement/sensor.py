"""Whether a waveform can be trusted. Each check is worded so that a real impact does not meet it."""

import math

import numpy as np

from bearingwatch.dsp.moments import energy
from bearingwatch.measurement.results import Sensor
from bearingwatch_drivers.snapshot import Samples

_SILENT_G = 5e-5  # below the noise of any working accelerometer and input
_FEWEST_LEVELS = 12  # a signal with fewer is coarsely quantised, and piles up on every level
_CLIPPED_SHARE = 0.002  # fewer clipped samples hardly change a level
_DROPOUT_SAMPLES = 24
_SKI_SLOPE_BELOW_HZ = 3.0
_SKI_SLOPE_G = 0.01
_SPIKE_SAMPLES = 5
_SPIKE_CREST = 12.0  # over the RMS of the rest


def check_waveform(x: Samples, rate_hz: float, shaft_hz: float | None) -> Sensor:
    """The sensor's trouble, or "ok". `x` is finite, in g and about its mean."""
    rms_g = math.sqrt(energy(x) / len(x))
    if rms_g < _SILENT_G:
        return "flat_line"
    lowest_g, highest_g = x.min(), x.max()
    if _has_spike(x, float(max(highest_g, -lowest_g)), rms_g):
        return "spike"
    band_g = 0.005 * (highest_g - lowest_g)
    if _rests_on_rail(x, highest_g - band_g, band_g) or _rests_on_rail(-x, -lowest_g - band_g, band_g):
        return "clipping"
    if _has_dropout(x):
        return "dropout"
    if _has_ski_slope(x, rms_g, rate_hz, shaft_hz):
        return "ski_slope"
    return "ok"


def _rests_on_rail(x: Samples, from_g: float, band_g: float) -> bool:
    """Samples pile up in the top band, again and again, far more than on the crest of a sine."""
    is_on_rail = x >= from_g
    on_rail = np.count_nonzero(is_on_rail)
    if not max(10, _CLIPPED_SHARE * len(x)) <= on_rail < len(x) or len(np.unique(x)) <= _FEWEST_LEVELS:
        return False
    below = x[~is_on_rail]
    next_band = np.count_nonzero(below >= below.max() - band_g)
    arrivals = np.count_nonzero(is_on_rail[1:] & ~is_on_rail[:-1])
    return bool(on_rail > 5 * next_band and arrivals >= 2)


def _has_dropout(x: Samples) -> bool:
    """The value freezes in the midst of a lively signal. Quantisation freezes only a quiet one."""
    if not _may_freeze(x):
        return False
    steps = np.abs(np.diff(x))
    moves = np.concatenate(([-1], np.flatnonzero(steps), [len(steps)]))
    lengths = np.diff(moves)
    frozen = np.flatnonzero(lengths >= _DROPOUT_SAMPLES)
    if len(frozen) == 0 or (len(frozen) > 10 and lengths[frozen].sum() > len(x) / 2):
        return False
    longest = frozen[lengths[frozen].argmax()]
    start = moves[longest] + 1
    end = moves[longest + 1]
    sides = (steps[max(start - 2 * _DROPOUT_SAMPLES, 0) : start], steps[end : end + 2 * _DROPOUT_SAMPLES])
    lively = 0.1 * steps.mean()
    return all(np.mean(side > lively) > 0.6 for side in sides if len(side))


def _may_freeze(x: Samples) -> bool:
    """A quick look at every fourth sample, which clears most waveforms."""
    few = x[::4]
    same = few[1:] == few[:-1]
    return bytes([True] * (_DROPOUT_SAMPLES // 4 - 1)) in same.tobytes()


def _has_ski_slope(x: Samples, rms_g: float, rate_hz: float, shaft_hz: float | None) -> bool:
    """A drift, too slow to be the machine, carries a large part of the signal."""
    duration_s = len(x) / rate_hz
    if shaft_hz and shaft_hz * duration_s < 2:
        return False  # part of one turn looks like a drift
    below_hz = min(_SKI_SLOPE_BELOW_HZ, shaft_hz / 3) if shaft_hz else _SKI_SLOPE_BELOW_HZ
    # Cosines have no jump at the ends, so a few of them follow a settling curve and ignore tones.
    terms = max(int(2 * below_hz * duration_s), 1)
    block = max(len(x) // max(256, 32 * terms), 1)
    slow = x[: len(x) // block * block].reshape(-1, block) @ np.full(block, 1 / block, np.float32)
    most_g = max(0.5 * rms_g, _SKI_SLOPE_G)
    if energy(slow) < len(slow) * most_g**2:
        return False  # the drift is only a part of that
    cosines = np.fft.rfft(np.concatenate((slow, slow[::-1])))[1 : terms + 1]
    drift_g = float(np.linalg.norm(cosines)) / (np.sqrt(2) * len(slow))
    return bool(drift_g > most_g)


def _has_spike(x: Samples, peak_g: float, rms_g: float) -> bool:
    """A few samples tower over all others and nothing rings after them. An impact always rings."""
    if (peak_g + rms_g) ** 2 * (_SPIKE_CREST**-2 + _SPIKE_SAMPLES / len(x)) < rms_g**2:
        return False  # the rest is too loud, even if the few are all at the peak
    size = np.abs(x - np.sort(x)[len(x) // 2])
    peak = size.max()
    towering = np.flatnonzero(size > peak / 2)
    if len(towering) > _SPIKE_SAMPLES:
        return False
    size[towering] = 0
    rest_g = np.sqrt(np.mean(np.square(size)))
    after = size[towering[:, None] + np.arange(1, 17)[None, :].clip(max=len(x) - 1 - towering[:, None])]
    rings = np.sqrt(np.mean(np.square(after))) >= 2 * rest_g
    return bool(peak > _SPIKE_CREST * rest_g > 0 and peak > 0.1 and not rings)
