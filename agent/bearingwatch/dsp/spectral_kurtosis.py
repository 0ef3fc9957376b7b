"""The fast kurtogram (Antoni 2007): the kurtosis of each band in a tree of halves and thirds.

A whole level of the tree is filtered and thinned by one matrix product.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from bearingwatch.dsp.arguments import Floats, centred, count, positive, series
from bearingwatch.dsp.fourier import low_pass

BLOCK = 24  # samples to a row of the product: a multiple of 4 and 3, and as long as the filters' memory
SETTLING = 16  # samples at the start of a band that the filters' start-up spoils
MIN_BAND = 32
SILENT = 1e-12  # of the squared peak: a band this weak holds only rounding error

Bands = NDArray[np.complex64]


@dataclass(frozen=True, kw_only=True)
class Kurtogram:
    """The most impulsive band, and the kurtosis of all bands in excess of Gaussian noise's, from 0 up.

    The rows of `values` split 0 to half the rate into 1, 2, 3, 4, 6, 8, 12... bands. Each band's value is
    repeated over the columns that it covers.
    """

    centre_hz: float
    bandwidth_hz: float
    values: Floats


def kurtogram(x: ArrayLike, rate_hz: float, levels: int) -> Kurtogram:
    """Find the band in which x is most impulsive, halving the bandwidth up to `levels` times."""
    rate_hz, levels = positive(rate_hz, "rate_hz"), count(levels, "levels")
    signal = centred(series(x, at_least=2 * MIN_BAND))
    if signal.size >> levels < MIN_BAND:
        most = (signal.size // MIN_BAND).bit_length() - 1
        raise ValueError(f"levels must be at most {most} for {signal.size} samples, got {levels}")
    bands = signal.astype(np.complex64)[None]
    rows = [_kurtosis(bands) - 3]
    halves, thirds = _filter_banks()
    for level in range(1, levels + 1):
        blocks, size = _blocks(bands), bands.shape[1]
        bands = (blocks @ halves).reshape(2**level, -1)[:, : size // 2]
        # The upper half's filter is one tap shorter, so it settles one sample sooner.
        row = np.empty(len(bands))
        row[::2], row[1::2] = _kurtosis(bands[::2, SETTLING:]), _kurtosis(bands[1::2, SETTLING - 1 :])
        rows.append(row - 2)
        if level < levels:
            narrow = (blocks @ thirds).reshape(3 * len(blocks), -1)
            rows.append(_kurtosis(narrow[:, SETTLING : size // 3]) - 2)
    rows = [np.maximum(row, 0) for row in rows]
    best = max(rows, key=lambda row: float(row.max()))
    bandwidth_hz = rate_hz / 2 / best.size
    return Kurtogram(
        centre_hz=(int(best.argmax()) + 0.5) * bandwidth_hz,
        bandwidth_hz=bandwidth_hz,
        values=np.stack([row.repeat(3 * 2**levels // row.size) for row in rows]),
    )


def _kurtosis(bands: Bands) -> Floats:
    """Of each row: 3 for real Gaussian noise, 2 for complex, and 0 for silence."""
    parts = (bands - bands.mean(axis=1, keepdims=True)).view(np.float32)
    parts *= parts
    power = parts[:, ::2] + parts[:, 1::2]
    mean = power.mean(axis=1).astype(np.float64)
    fourth = np.einsum("ij,ij->i", power, power) / power.shape[1]
    return np.where(mean > SILENT, fourth / np.maximum(mean, SILENT) ** 2, 0)


def _blocks(bands: Bands) -> Bands:
    """Each band cut into blocks, each with the block before it: (band, 1, block, 2 * BLOCK)."""
    size = bands.shape[1]
    padded = np.zeros((len(bands), BLOCK + size + -size % BLOCK), np.complex64)
    padded[:, BLOCK : BLOCK + size] = bands
    return np.ascontiguousarray(sliding_window_view(padded, 2 * BLOCK, axis=1)[:, None, ::BLOCK])


@cache
def _filter_banks() -> tuple[Bands, Bands]:
    """The paper's analytic filters, as matrices that filter a block and thin it by 2 and by 3."""
    lower = low_pass(np.hamming(17), 0.2) * np.exp(2j * np.pi * np.arange(17) / 8)
    upper = lower[15::-1] * (-1.0) ** np.arange(1, 17)
    to_baseband = (-1.0) ** np.arange(1, BLOCK // 2 + 1)
    halves = [_thinning_matrix(lower, 2), _thinning_matrix(upper, 2) * to_baseband]
    third = low_pass(np.hamming(25), 0.4 / 3)
    thirds = [_thinning_matrix(third * np.exp(2j * np.pi * np.arange(25) * k / 12), 3) for k in (1, 3, 5)]
    return np.array(halves, np.complex64), np.array(thirds, np.complex64)


def _thinning_matrix(taps: NDArray[np.float64 | np.complex128], factor: int) -> NDArray[np.complex128]:
    matrix = np.zeros((2 * BLOCK, BLOCK // factor), np.complex128)
    for column, newest in enumerate(range(BLOCK + factor - 1, 2 * BLOCK, factor)):
        matrix[newest - np.arange(taps.size), column] = taps
    return matrix
