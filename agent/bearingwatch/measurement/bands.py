"""The RMS in each of a user's bands."""

from collections.abc import Sequence

import numpy as np

from bearingwatch.assets.bands import UserBand
from bearingwatch.measurement.envelope import HIGH_BAND_FROM_HZ
from bearingwatch.measurement.spectrum import Spectrum, bins_between
from bearingwatch.measurement.velocity import G_MM_S2
from bearingwatch_drivers.snapshot import Samples

LOWEST_HZ = 2.0  # below it there is only the sensor's drift
LOBE_BINS = 2  # of what is steady, which the window spreads


def band_levels(
    bands: Sequence[UserBand], x: Samples, rate_hz: float, shaft_hz: float | None
) -> dict[str, float]:
    """By name, in each band's unit. None for one that lacks a speed, or is out of the recording's reach."""
    spectra = {of: _spectrum(of, x, rate_hz) for of in {band.of for band in bands}}
    levels = {}
    for band in bands:
        edges_hz = band.edges_hz(shaft_hz)
        if edges_hz and edges_hz[1] <= rate_hz / 2:
            amplitudes, step_hz = spectra[band.of]
            if edges_hz[1] >= _lowest_hz(step_hz):
                span = bins_between(max(edges_hz[0], _lowest_hz(step_hz)), edges_hz[1], step_hz)
                levels[band.name] = float(np.linalg.norm(amplitudes[span]))
    return levels


def _lowest_hz(step_hz: float) -> float:
    return max(LOWEST_HZ, LOBE_BINS * step_hz)


def _spectrum(of: str, x: Samples, rate_hz: float) -> tuple[Samples, float]:
    """RMS amplitudes, and their step."""
    spectrum = Spectrum.of(_envelope_g(x, rate_hz) if of == "envelope" else x, rate_hz)
    if of != "velocity":
        return spectrum.amplitude_g, spectrum.step_hz
    hz = np.maximum(spectrum.hz, spectrum.step_hz)
    return spectrum.amplitude_g * G_MM_S2 / (2 * np.pi * hz), spectrum.step_hz


def _envelope_g(x: Samples, rate_hz: float) -> Samples:
    """Of the band above the machine's own vibration, and about its mean."""
    bins = np.fft.fft(x)
    hz = np.fft.fftfreq(len(x), 1 / rate_hz)
    analytic = np.fft.ifft(np.where(hz >= min(HIGH_BAND_FROM_HZ, rate_hz / 4), 2 * bins, 0))
    return np.asarray(np.abs(analytic) - np.abs(analytic).mean(), np.float32)
