"""Envelope spectra: how strongly, and at which rates, the vibration of a band swells and fades."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bearingwatch import dsp
from bearingwatch.dsp.fourier import ifft, irfft, kernel_length, rfft
from bearingwatch.dsp.lines import apart_from, find_peaks, local_median
from bearingwatch.measurement.signal import Signal
from bearingwatch.measurement.spectrum import TONE_HEIGHT, Complex, Spectrum, bins_between, sine_window
from bearingwatch_drivers.snapshot import Samples

HIGH_BAND_FROM_HZ = 2000.0
_WHITENED_LIMIT = 1.5  # times the floor: tones are cut to this, and most noise is left as it is
_PEAK_HEIGHT = 2.5
_KURTOGRAM_LEVELS = 4
_FLOOR_BINS = 96  # at least; fewer make the floor itself too noisy
_FLOOR_ORDERS = 3.0  # at least; a line that slip has spread must not lift its own floor


@dataclass(kw_only=True)
class Envelope:
    """An envelope spectrum. Where it holds only noise, `amplitude / floor` follows Rayleigh's law."""

    amplitude: Samples
    floor: Samples
    step_hz: float
    resolution_hz: float
    floor_bins: float  # the number of independent bins behind each value of the floor
    band_hz: tuple[float, float]
    mean: float  # of the envelope itself, on the scale of `amplitude`
    heights: Samples = field(init=False)  # over the floor
    peaks_hz: Samples = field(init=False)  # of all that may be lines
    peak_heights: Samples = field(init=False)

    def __post_init__(self) -> None:
        self.heights = self.amplitude / self.floor
        peaks = find_peaks(self.amplitude, self.heights, _PEAK_HEIGHT)
        self.peaks_hz = peaks.places * self.step_hz
        self.peak_heights = self.heights[peaks.bins]

    def apart_from(self, lines_hz: Samples, reach_hz: float) -> NDArray[np.bool_]:
        """Which bins lie out of reach of all these lines."""
        return apart_from(lines_hz / self.step_hz, round(reach_hz / self.step_hz), len(self.amplitude))

    def tallest(self, hz: float, within: float) -> int:
        """The bin of the tallest value within a share of `hz`."""
        span = bins_between(hz * (1 - within), hz * (1 + within), self.step_hz)
        start = min(span.start, len(self.amplitude) - 1)
        return start + int(self.amplitude[start : span.stop].argmax())

    def stands_out(self, hz: float, within: float, *, over: float) -> bool:
        """Whether a line near `hz` is too tall for noise, and half as tall as that at `over` or more."""
        peak = self.tallest(hz, within)
        other = self.tallest(over, within)
        return bool(self.heights[peak] > TONE_HEIGHT and self.amplitude[peak] > self.amplitude[other] / 2)


class Envelopes(NamedTuple):
    """The spectra that are searched for fault lines."""

    whitened: Envelope
    high_band: Envelope
    enhanced: Envelope
    narrow: Envelope


def squared_envelope(signal: Signal, bins: Complex, step_hz: float, band_hz: tuple[float, float]) -> Envelope:
    """In g² when `bins` are in g. Two values to each bin, so that no line falls between them."""
    band = bins[bins_between(*band_hz, step_hz)]
    wanted = int(signal.max_cyclic_hz / step_hz) + 2
    # Long enough that nothing folds into what is wanted.
    size = kernel_length(max(len(band), wanted) + wanted)
    envelope = np.square(np.abs(ifft(band, size)))
    amplitude = 4 * np.abs(rfft(envelope, 2 * size)[: 2 * wanted])
    floor_bins = _floor_bins(signal, step_hz, wanted)
    return Envelope(
        amplitude=amplitude,
        floor=local_median(amplitude, 2 * floor_bins),
        step_hz=step_hz / 2,
        resolution_hz=step_hz,
        floor_bins=floor_bins / 1.5,  # the Hann window ties neighbours together
        band_hz=band_hz,
        mean=float(amplitude[0]) / 2,
    )


def _floor_bins(signal: Signal, step_hz: float, count: int) -> int:
    return min(max(_FLOOR_BINS, round(_FLOOR_ORDERS * (signal.shaft_hz or 0) / step_hz)), count)


def high_band(signal: Signal, spectrum: Spectrum, cleaned: Complex, top_hz: float) -> Envelope:
    """Above the machine's own vibration, where a small defect shows first."""
    return squared_envelope(signal, cleaned, spectrum.step_hz, (min(HIGH_BAND_FROM_HZ, top_hz / 2), top_hz))


def whitened(signal: Signal, spectrum: Spectrum, top_hz: float) -> Envelope:
    """All bands made equally loud, and no tone left: only the timing of impacts remains."""
    bins = spectrum.bins * (1 / np.maximum(spectrum.floor_g, spectrum.amplitude_g / _WHITENED_LIMIT))
    return squared_envelope(signal, bins, spectrum.step_hz, (0.0, top_hz))


def middle_of(bins: Complex, count: int) -> Samples:
    """Three quarters of the `count` samples behind a spectrum: there its window can be undone."""
    middle = slice(count // 8, count - count // 8)
    return np.asarray(irfft(bins, 2 * (len(bins) - 1))[middle] / sine_window(count)[middle])


def most_impulsive_band(signal: Signal, spectrum: Spectrum, cleaned: Complex, x: Samples) -> Envelope:
    """The kurtogram's choice, among the bands that are wide enough to hold the fault lines.

    `x` is the middle of the waveform that `cleaned` stands for.
    """
    levels = min(int(np.log2(signal.rate_hz / 2 / signal.max_cyclic_hz)), _KURTOGRAM_LEVELS)
    most_levels = (len(signal.samples_g) // 64).bit_length() - 1
    best = dsp.kurtogram(x, signal.rate_hz, max(min(levels, most_levels), 1))
    band_hz = (best.centre_hz - best.bandwidth_hz / 2, best.centre_hz + best.bandwidth_hz / 2)
    return squared_envelope(signal, cleaned, spectrum.step_hz, band_hz)


def enhanced(signal: Signal) -> Envelope:
    """The enhanced envelope spectrum, which needs no band to be chosen.

    Its noise is a mean of Rayleigh variables, one for each carrier. Impacts tie the carriers together,
    so it is rescaled as if there were only one: that law has the longest tail.
    """
    cyclic_hz, amplitude = signal.ees
    amplitude = amplitude.astype(np.float32)
    step_hz = float(cyclic_hz[1])
    floor_bins = _floor_bins(signal, step_hz, len(amplitude))
    excess = amplitude - local_median(amplitude, floor_bins)
    floor = local_median(np.abs(excess), floor_bins) / 0.381  # Rayleigh's median deviation over its median
    return Envelope(
        amplitude=np.maximum(excess + floor, 0),
        floor=floor,
        step_hz=step_hz,
        resolution_hz=step_hz,
        floor_bins=floor_bins / 2,
        band_hz=(0.0, signal.rate_hz / 2),
        mean=0.5,
    )
