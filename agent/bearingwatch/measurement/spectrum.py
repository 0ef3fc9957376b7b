"""Spectra on an even grid, their lines, and the floor that the lines stand on."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np
from numpy.typing import NDArray

from bearingwatch.dsp.fourier import fast_length, rfft
from bearingwatch.dsp.lines import find_peaks, local_median
from bearingwatch_drivers.snapshot import Samples

Complex = NDArray[np.complex64]
TONE_HEIGHT = 4.5  # noise stands this far over its median in one bin of a million


def bins_between(low_hz: float, high_hz: float, step_hz: float) -> slice:
    """The nearest bins to both ends, and all between."""
    first, last = round(low_hz / step_hz), round(high_hz / step_hz)
    return slice(first if first > 0 else 0, last + 1 if last >= 0 else 0)


@lru_cache(maxsize=4)
def sine_window(count: int) -> Samples:
    """Of unit power. Its square is a Hann window, so a squared envelope needs no window of its own."""
    return np.asarray(np.sqrt(2) * np.sin(np.pi * (np.arange(count) + 0.5) / count), np.float32)


@dataclass(frozen=True, slots=True, kw_only=True)
class Spectrum:
    """The acceleration's spectrum, scaled so that the squared amplitudes add up to the mean square."""

    bins: Complex
    amplitude_g: Samples
    floor_g: Samples
    step_hz: float
    # The lines that are too tall for noise, in order:
    tones_hz: Samples
    tones_g: Samples
    tone_heights: Samples  # over the floor

    @classmethod
    def of(cls, x: Samples, rate_hz: float) -> Self:
        size = 2 * fast_length((len(x) + 1) // 2)
        bins = rfft(x * sine_window(len(x)), size)
        bins *= np.float32(math.sqrt(2 * size / len(x)))
        amplitude_g = np.abs(bins)
        step_hz = rate_hz / size
        floor_g = local_median(amplitude_g, max(32, round(64 / step_hz)))
        heights = amplitude_g / floor_g
        peaks = find_peaks(amplitude_g, heights, TONE_HEIGHT)
        return cls(
            bins=bins,
            amplitude_g=amplitude_g,
            floor_g=floor_g,
            step_hz=step_hz,
            tones_hz=peaks.places * step_hz,
            tones_g=amplitude_g[peaks.bins],
            tone_heights=heights[peaks.bins],
        )

    @property
    def hz(self) -> Samples:
        return np.arange(len(self.bins)) * self.step_hz

    def has_tones(self, lines_hz: Samples, reaches_hz: Samples) -> NDArray[np.bool_]:
        """Which lines have a tone within their reach."""
        firsts = self.tones_hz.searchsorted(lines_hz - reaches_hz)
        return self.tones_hz.searchsorted(lines_hz + reaches_hz, "right") > firsts

    def without(self, tones: NDArray[np.bool_], below_hz: float = 0.0) -> Complex:
        """The bins, with the chosen tones and all that stands out below `below_hz` cut down to the floor."""
        centres = self.tones_hz[tones] / self.step_hz
        # The window's skirts fall with the square of the distance.
        reach = 1.5 + np.sqrt(self.tone_heights[tones] / 4)
        starts = np.maximum(np.ceil(centres - reach), 0).astype(int)
        ends = (centres + reach + 1).astype(int)
        widths = ends - starts
        lobes = np.arange(widths.sum()) + (ends - widths.cumsum()).repeat(widths)
        cut = np.concatenate((np.arange(int(below_hz / self.step_hz)), lobes))
        cut = cut[cut < len(self.bins)]  # a bin that is listed twice is still cut once
        bins = self.bins.copy()
        bins[cut] *= self.floor_g[cut] / np.maximum(self.amplitude_g[cut], self.floor_g[cut])
        return bins
