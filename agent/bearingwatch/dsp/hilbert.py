"""The Hilbert marginal spectrum of the modes. `add_by_turn` is the twin of the one in hilbert.c."""

import math

import numpy as np
from numpy.typing import ArrayLike

from bearingwatch.dsp import native
from bearingwatch.dsp.arguments import Floats, Singles, positive, scaled, series, unit_peak
from bearingwatch.dsp.fourier import fast_length, quadrature
from bearingwatch.dsp.modes import take_modes

MARGINAL_BINS = 256


def marginal_spectrum(x: ArrayLike, rate_hz: float, max_modes: int | None = None) -> tuple[Floats, Floats]:
    """`(hz, amplitude)`: the modes' mean Hilbert amplitude by instantaneous frequency (Huang et al. 1998)."""
    hz = (np.arange(MARGINAL_BINS) + 0.5) * positive(rate_hz, "rate_hz") / (2 * MARGINAL_BINS)
    amplitude = np.zeros(MARGINAL_BINS)
    residue, exponent = unit_peak(series(x))
    count = residue.size
    size = fast_length(count)
    add = native.kernels.add_by_turn if native.kernels else add_by_turn
    for mode in take_modes(residue, max_modes):
        real = mode.astype(np.float32)
        add(real, quadrature(real, size)[:count], amplitude)
    return hz, scaled(amplitude / max(count - 1, 1), exponent)


def marginal_entropy(x: ArrayLike, max_modes: int | None = None) -> float:
    """The marginal spectrum's Shannon entropy, of samples about their mean.

    It is 1 when that is flat, and 0 for a single line or no modes at all.
    """
    _, amplitude = marginal_spectrum(x, 1, max_modes)
    shares = amplitude[amplitude > 0] / (amplitude.sum() or 1)
    return abs(float(np.sum(shares * np.log(shares)))) / math.log(MARGINAL_BINS)


def add_by_turn(real: Singles, imaginary: Singles, totals: Floats) -> None:
    """Add each sample's amplitude to the bin of the angle that it has turned by. A backward turn has none."""
    along = real[1:] * real[:-1] + imaginary[1:] * imaginary[:-1]
    across = imaginary[1:] * real[:-1] - real[1:] * imaginary[:-1]
    bins = (np.arctan2(abs(across), along) * np.float32(totals.size / np.pi)).astype(np.intp)
    amplitudes = np.sqrt(real**2 + imaginary**2)[1:] * (across >= 0)
    totals += np.bincount(bins.clip(max=totals.size - 1), amplitudes, totals.size)
