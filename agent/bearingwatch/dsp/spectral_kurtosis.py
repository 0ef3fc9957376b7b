"""The fast kurtogram (Antoni 2007): the kurtosis of each band in a tree of halves and thirds.

`band_kurtoses` is the twin of the one in spectral_kurtosis.c.
"""

from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from bearingwatch.dsp import native
from bearingwatch.dsp.arguments import Floats, Singles, count, positive, series
from bearingwatch.dsp.fourier import low_pass
from bearingwatch.dsp.moments import centred

TAPS = 25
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
    """The fast kurtogram: the band in which x is most impulsive (Antoni 2007).

    A band with the complex envelope c has the kurtosis K = mean(|c|⁴) / mean(|c|²)² − 2.

    Args:
        x: At least 64 samples, in any unit.
        rate_hz: The sample rate.
        levels: How many times the bandwidth is halved. The narrowest band must keep 32 samples.

    Returns:
        The best band's `centre_hz` and `bandwidth_hz`, and every band's kurtosis as `values`.
    """
    rate_hz = positive(rate_hz, "rate_hz")
    levels = count(levels, "levels")
    signal = centred(series(x, at_least=2 * MIN_BAND))
    if signal.size >> levels < MIN_BAND:
        most = (signal.size // MIN_BAND).bit_length() - 1
        raise ValueError(f"levels must be at most {most} for {signal.size} samples, got {levels}")
    widths, numbers, columns = _tree(levels)
    values = np.empty(len(widths))
    (native.kernels.band_kurtoses if native.kernels else band_kurtoses)(signal, levels, _filters(), values)
    values[0] -= 1  # the whole signal is real, and the bands are complex
    excess = np.maximum(values - 2, 0)
    best = excess.argmax()
    bandwidth_hz = rate_hz / 2 / int(widths[best])
    return Kurtogram(
        centre_hz=(int(numbers[best]) + 0.5) * bandwidth_hz, bandwidth_hz=bandwidth_hz, values=excess[columns]
    )


@lru_cache(maxsize=8)
def _tree(levels: int) -> tuple[NDArray[np.int_], NDArray[np.int_], NDArray[np.int_]]:
    """For each band, the bands in its row and its number among them. Then which band covers each cell."""
    widths = np.array([1, *(parts << level for level in range(levels) for parts in (2, 3))][:-1])
    firsts = widths.cumsum() - widths
    cells = 3 * 2**levels
    columns = firsts[:, None] + np.arange(cells) * widths[:, None] // cells
    return widths.repeat(widths), np.arange(widths.sum()) - firsts.repeat(widths), columns


def band_kurtoses(x: Singles, levels: int, filters: Bands, out: Floats) -> None:
    """Of the whole, then of each level's halves and thirds. One matrix product filters a whole level."""
    halves = np.stack([_thinning_matrix(taps, 2) for taps in filters[:2]])
    halves[1, :, ::2] *= -1  # which brings the upper half down to baseband
    thirds = np.stack([_thinning_matrix(taps, 3) for taps in filters[2:]])
    bands = x.astype(np.complex64)[None]
    rows = [_kurtosis(bands)]
    for level in range(1, levels + 1):
        blocks = _blocks(bands)
        size = bands.shape[1]
        bands = (blocks @ halves).reshape(2**level, -1)[:, : size // 2]
        # The upper half's filter is one tap shorter, so it settles one sample sooner.
        row = np.empty(len(bands))
        row[::2] = _kurtosis(bands[::2, SETTLING:])
        row[1::2] = _kurtosis(bands[1::2, SETTLING - 1 :])
        rows.append(row)
        if level < levels:
            rows.append(_kurtosis((blocks @ thirds).reshape(3 * len(blocks), -1)[:, SETTLING : size // 3]))
    out[:] = np.concatenate(rows)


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
def _filters() -> Bands:
    """The paper's analytic filters, a row each: two halves, then three thirds."""
    filters = np.zeros((5, TAPS), np.complex64)
    filters[0, :17] = lower = low_pass(np.hamming(17), 0.2) * np.exp(2j * np.pi * np.arange(17) / 8)
    filters[1, :16] = lower[15::-1] * (-1.0) ** np.arange(1, 17)
    filters[2:] = low_pass(np.hamming(TAPS), 0.4 / 3) * np.exp(
        2j * np.pi * np.outer([1, 3, 5], range(TAPS)) / 12
    )
    return filters


def _thinning_matrix(taps: Bands, factor: int) -> Bands:
    matrix = np.zeros((2 * BLOCK, BLOCK // factor), np.complex64)
    newest = np.arange(BLOCK + factor - 1, 2 * BLOCK, factor)
    matrix[newest - np.arange(TAPS)[:, None], np.arange(newest.size)] = taps[:, None]
    return matrix
