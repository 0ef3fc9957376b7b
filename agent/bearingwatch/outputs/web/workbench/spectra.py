"""Spectra to be read by people: Hann-windowed, and scaled so that a line's height is its RMS."""

from dataclasses import dataclass, replace

import numpy as np

from bearingwatch.dsp.fourier import fast_length
from bearingwatch.dsp.lines import local_median, peak_places, peaks_over
from bearingwatch.measurement.spectrum import bins_between
from bearingwatch.measurement.velocity import G_MM_S2
from bearingwatch_drivers.snapshot import Samples

LOWEST_VELOCITY_HZ = 2.0  # below it, integrating shows only the sensor's drift
PEAK_HEIGHT = 4.0  # times the floor: noise stands so tall in one bin of 65,000
_LOBE_BINS = 2  # from a line's top to its foot
_FLOOR_BINS = 64


@dataclass(frozen=True, slots=True, kw_only=True)
class Lines:
    """A spectrum on an even grid from 0 Hz. `resolution_hz`, a bin, is one over the record's length."""

    values: Samples
    step_hz: float
    resolution_hz: float
    floor: Samples | float  # of the noise, at each value
    calibrated: bool = True  # the values are RMS amplitudes, and not heights over a floor

    @property
    def top_hz(self) -> float:
        return (len(self.values) - 1) * self.step_hz

    def peaks(self, most: int) -> list[tuple[float, float]]:
        """The frequency and amplitude of the tallest lines that stand out of the noise, tallest first.

        A line lies at the top of the parabola through the logarithms of three bins, which under a Hann
        window is right to 0.016 bin. At d bins from the line that window keeps sinc(d) / (1 - d²) of it,
        and the rest is given back. static/spectrum.js does the same for the cursor.
        """
        values = self.values
        bins_each = self.step_hz / self.resolution_hz
        found = peaks_over(values, 0)
        found = found[(values > PEAK_HEIGHT * self.floor)[found]]
        lobe = round(_LOBE_BINS / bins_each)
        around = (found[:, None] + np.arange(-lobe, lobe + 1)).clip(0, len(values) - 1)
        found = found[(values[found] >= values[around].max(axis=1)) & (values[found - 1] > 0)]
        places = peak_places(values, found)
        off = (places - found) * bins_each
        amplitudes = values[found] / (np.sinc(off) / (1 - off**2) if self.calibrated else 1.0)
        tallest = np.argsort(-amplitudes)[:most]
        return list(zip((places[tallest] * self.step_hz).tolist(), amplitudes[tallest].tolist(), strict=True))


def amplitude_spectrum(samples: Samples, rate_hz: float) -> Lines:
    """In the unit of `samples`."""
    count = len(samples)
    window = np.sin(np.pi * np.arange(count) / count) ** 2
    size = fast_length(count)
    steady = np.average(samples, weights=window)
    values = np.abs(np.fft.rfft((samples - steady) * window, size)) * np.sqrt(2) / window.sum()
    floor = local_median(values, round(_FLOOR_BINS * size / count))
    return Lines(values=values, step_hz=rate_hz / size, resolution_hz=rate_hz / count, floor=floor)


def velocity_spectrum(acceleration_g: Lines) -> Lines:
    """In mm/s. Its floor falls too steeply for a median of its own."""
    hz = np.arange(len(acceleration_g.values)) * acceleration_g.step_hz
    known = hz >= max(LOWEST_VELOCITY_HZ, _LOBE_BINS * acceleration_g.resolution_hz)
    gains = np.divide(G_MM_S2, 2 * np.pi * hz, out=np.zeros(len(hz)), where=known)
    return replace(acceleration_g, values=gains * acceleration_g.values, floor=gains * acceleration_g.floor)


def envelope_spectrum(samples_g: Samples, rate_hz: float, band_hz: tuple[float, float]) -> Lines:
    """In g: the spectrum of the magnitude of the band's analytic signal, up to the band's width."""
    count = len(samples_g)
    size = fast_length(count)
    band = np.fft.rfft(samples_g, size, norm="forward")[bins_between(*band_hz, rate_hz / size)]
    points = fast_length(max(2 * len(band), _FLOOR_BINS))
    envelope_g = 2 * np.abs(np.fft.ifft(band, points, norm="forward"))
    return amplitude_spectrum(envelope_g[: round(points * count / size)], rate_hz * points / size)
