"""How the speed drifted within one snapshot, from the way that its tones slide together."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bearingwatch import dsp
from bearingwatch.dsp.lines import local_median
from bearingwatch.measurement.spectrum import Spectrum
from bearingwatch_drivers.snapshot import Samples

_FRAME_S = 0.25  # in which a tone at 1 kHz slides by less than a bin, at 1.5% a second
_FEWEST_FRAMES = 5
_MOST_FRAMES = 200
_BAND_HZ = (40.0, 2000.0)  # above it lie a drive's switching tones, which do not follow the shaft
_STEP = 1e-3  # of the logarithmic scale on which frames are compared
_MOST_STEPS = 20  # from one frame to the next
_TONE_HEIGHT = 3.0
_STEADY = (
    0.0015  # of the speed. With less, resampling harms the supply's tones more than it helps the shaft's
)
_MARKS = 64
_SHARPER = 1.15  # tones must gain this much, or the drift was noise


def follow_drift(x: Samples, rate_hz: float) -> Samples | None:
    """The times of evenly spaced shaft angles, from the first sample to the last. None for a steady speed."""
    frame = round(_FRAME_S * rate_hz)
    hop = max(frame // 2, len(x) // _MOST_FRAMES)
    if rate_hz < 10 * _BAND_HZ[0] or len(x) < frame + (_FEWEST_FRAMES - 1) * hop:
        return None
    speeds = np.exp(_STEP * _slides(_tones(sliding_window_view(x, frame)[::hop], rate_hz)))
    duration_s = len(x) / rate_hz
    if speeds.std() < _STEADY:
        return None
    centres_s = (np.arange(len(speeds)) * hop + frame / 2) / rate_hz
    course = np.polynomial.Chebyshev.fit(centres_s, speeds, min(len(speeds) // 3, 20))
    times_s = np.linspace(0, duration_s - 1 / rate_hz, 8 * _MARKS)
    rates = course(times_s).clip(0.9 * speeds.min(), 1.1 * speeds.max())
    angles = np.concatenate(([0], np.cumsum(rates[1:] + rates[:-1])))
    marks_s: Samples = np.interp(np.linspace(0, angles[-1], _MARKS + 1), angles, times_s)
    is_sharper = _sharpness(straightened(x, rate_hz, marks_s), rate_hz) > _SHARPER * _sharpness(x, rate_hz)
    return marks_s if is_sharper else None


def straightened(x: Samples, rate_hz: float, marks_s: Samples) -> Samples:
    """`x` as if the shaft had kept its mean speed. Another sensor's record may be shorter than the marks."""
    if len(x) / rate_hz < marks_s[-1]:
        return x
    return np.asarray(
        dsp.resample_by_angle(x, rate_hz, marks_s, _MARKS, round(marks_s[-1] * rate_hz)), np.float32
    )


def _tones(frames: Samples, rate_hz: float) -> Samples:
    """For each frame, how far each place on a logarithmic scale stands over the noise."""
    from scipy import fft

    size = fft.next_fast_len(2 * frames.shape[1], real=True)
    step_hz = rate_hz / size
    top = round(min(_BAND_HZ[1], 0.4 * rate_hz) / step_hz)
    amplitudes = np.abs(fft.rfft(frames * np.hanning(frames.shape[1]).astype(np.float32), size)[:, :top])
    heights = amplitudes / local_median(np.median(amplitudes, axis=0), 48)
    places = np.exp(np.arange(np.log(_BAND_HZ[0] / step_hz), np.log(top - 1), _STEP))
    excess = np.log(np.maximum(heights / _TONE_HEIGHT, 1))
    # A high tone is narrow on this scale, and tells the most.
    return np.asarray([np.interp(places, np.arange(top), row) * np.sqrt(places) for row in excess])


def _slides(tones: Samples) -> Samples:
    """By how many places each frame lies above the first. Each is matched with the sum of those before."""
    places = np.arange(tones.shape[1])
    slides = [0.0]
    pattern = tones[0]
    for frame in tones[1:]:
        expected = np.interp(places - slides[-1], places, pattern)
        fits = np.correlate(np.pad(frame, _MOST_STEPS), expected)
        best = int(fits.argmax())
        step = 0.0
        if 0 < best < 2 * _MOST_STEPS:
            before, top, after = fits[best - 1 : best + 2]
            step = best - _MOST_STEPS + 0.5 * (after - before) / (2 * top - before - after)
        slides.append(slides[-1] + step)
        pattern = pattern + np.interp(places + slides[-1], places, frame)
    return np.array(slides)


def _sharpness(x: Samples, rate_hz: float) -> float:
    """A tone that is gathered into half as many bins gives twice as much."""
    spectrum = Spectrum.of(x, rate_hz)
    heights = spectrum.tone_heights[spectrum.tones_hz < _BAND_HZ[1]]
    return float(np.linalg.norm(heights, 4) ** 2)
