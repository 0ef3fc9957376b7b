"""What the analytic signal gives: a band's envelope, and the Hilbert marginal spectrum of the modes."""

import math

import numpy as np
from numpy.typing import ArrayLike

from bearingwatch.dsp.arguments import Floats, centred, positive, series
from bearingwatch.dsp.fourier import fast_length
from bearingwatch.dsp.modes import emd

MARGINAL_BINS = 256


def band_envelope(x: ArrayLike, rate_hz: float, low_hz: float, high_hz: float) -> Floats:
    """The amplitude, at each sample, of the part of x between two frequencies."""
    signal, rate_hz = series(x, at_least=2), positive(rate_hz, "rate_hz")
    if not 0 <= low_hz < min(high_hz, rate_hz / 2):
        raise ValueError(f"need 0 <= low_hz < high_hz and rate_hz / 2, got {low_hz}, {high_hz} and {rate_hz}")
    length = fast_length(signal.size)
    spectrum = np.fft.rfft(signal - signal.mean(), length)
    first = math.ceil(low_hz * length / rate_hz)
    last = math.floor(min(high_hz, rate_hz / 2) * length / rate_hz)
    # Shifting the band down to 0 Hz leaves its amplitude as it is.
    return np.abs(np.fft.ifft(2 * spectrum[first : last + 1], length)[: signal.size])


def marginal_spectrum(x: ArrayLike, rate_hz: float, max_modes: int | None = None) -> tuple[Floats, Floats]:
    """`(hz, amplitude)`: the modes' mean Hilbert amplitude by instantaneous frequency (Huang et al. 1998)."""
    hz = (np.arange(MARGINAL_BINS) + 0.5) * positive(rate_hz, "rate_hz") / (2 * MARGINAL_BINS)
    amplitude = np.zeros(MARGINAL_BINS)
    for mode in emd(x, max_modes)[:-1]:
        amplitude += _amplitude_by_frequency(mode)
    return hz, amplitude


def marginal_entropy(x: ArrayLike, max_modes: int | None = None) -> float:
    """The marginal spectrum's Shannon entropy: 1 when it is flat, 0 for a single line or no modes at all."""
    _, amplitude = marginal_spectrum(centred(series(x)), 1, max_modes)
    shares = amplitude[amplitude > 0] / (amplitude.sum() or 1)
    return abs(float(np.sum(shares * np.log(shares)))) / math.log(MARGINAL_BINS)


def _amplitude_by_frequency(mode: Floats) -> Floats:
    peak = max(mode.max(), -mode.min()) or 1
    real = (mode / peak).astype(np.float32)
    length = fast_length(real.size)
    quadrature = np.fft.rfft(real, length, norm="ortho") * np.complex64(-1j)
    imaginary = np.fft.irfft(quadrature, length, norm="ortho")[: real.size]
    turn = np.arctan2(
        imaginary[1:] * real[:-1] - real[1:] * imaginary[:-1],
        real[1:] * real[:-1] + imaginary[1:] * imaginary[:-1],
    )
    # A backward turn has no frequency: it lands in the lower half of the bins, which is dropped.
    bins = (turn * np.float32(MARGINAL_BINS / np.pi) + MARGINAL_BINS).astype(np.intp)
    totals = np.bincount(bins, np.sqrt(real**2 + imaginary**2)[1:], 2 * MARGINAL_BINS)
    return np.asarray(totals[MARGINAL_BINS : 2 * MARGINAL_BINS] / turn.size * peak)
