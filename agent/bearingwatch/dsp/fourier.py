"""Fourier transforms in single precision, and the small tools that go with them.

numpy's FFT takes one row a value at a time. Where a length suits fourier.c, that is several times as fast.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bearingwatch.dsp import native
from bearingwatch.dsp.arguments import Floats, Samples, Singles

Bins = NDArray[np.complex64]

LANES = 8  # as in kernels.h
SHORTEST = LANES**2
LONGEST = 1 << 17  # which bounds the tables that are kept


@lru_cache(maxsize=256)
def fast_length(size: int) -> int:
    """The least length from `size` up with no prime factor above 5."""
    odd = (3**threes * 5**fives for threes in range(8) for fives in range(6))
    return int(min(factor << (-(-size // factor) - 1).bit_length() for factor in odd))


@lru_cache(maxsize=256)
def kernel_length(size: int) -> int:
    """The least fast length from `size` up that also fills the kernels' vectors."""
    return max(LANES * fast_length(-(-size // LANES)), SHORTEST)


def rfft(x: Samples, size: int) -> Bins:
    """The bins from 0 to half the rate of `x` padded to `size`. A steady 1 gives 1."""
    if size % 2 or not _suits_the_kernel(size // 2):
        # Unscaled, numpy would work in double precision.
        return np.fft.rfft(np.asarray(x, np.float32), size, norm="forward").astype(np.complex64, copy=False)
    assert native.kernels
    samples = np.empty(size + 2, np.float32)
    np.multiply(x, 1 / size, out=samples[: len(x)], casting="same_kind")
    samples[len(x) :] = 0
    bins = samples.view(np.complex64)
    native.kernels.fft(bins[:-1], False, turn_table(size // 2))
    bins[-1] = bins[0]
    native.kernels.untangle(bins, False, _half_turns(size // 2))
    return bins


def irfft(bins: Bins, size: int) -> Singles:
    """The inverse of `rfft`."""
    if size % 2 or not _suits_the_kernel(size // 2):
        return np.asarray(np.fft.irfft(bins, size) * np.float32(size), np.float32)
    assert native.kernels
    pairs = bins + bins
    pairs.imag[:: size // 2] = 0  # a real signal has none at 0 Hz and at half the rate
    native.kernels.untangle(pairs, True, _half_turns(size // 2))
    native.kernels.fft(pairs[:-1], True, turn_table(size // 2))
    return pairs[:-1].view(np.float32)


def ifft(bins: Bins, size: int) -> Bins:
    """The `size` complex samples that are the sum of these bins' tones."""
    if not _suits_the_kernel(size):
        return np.asarray(np.fft.ifft(bins, size) * np.float32(size), np.complex64)
    assert native.kernels
    samples = np.zeros(size, np.complex64)
    samples[: len(bins)] = bins
    native.kernels.fft(samples, True, turn_table(size))
    return samples


def quadrature(x: Singles, size: int) -> Singles:
    """The Hilbert transform of `x` padded to `size`: each of its tones, a quarter of a cycle later."""
    if size % 2 or not _suits_the_kernel(size // 2):
        return irfft(rfft(x, size) * np.complex64(-1j), size)
    assert native.kernels
    out = np.empty(size, np.float32)
    padded = x if len(x) == size else np.concatenate((x, np.zeros(size - len(x), np.float32)))
    native.kernels.quadrature(padded, turn_table(size // 2), _quadrature_weights(size // 2), out)
    return out


def _suits_the_kernel(size: int) -> bool:
    return native.kernels is not None and size <= LONGEST and size == kernel_length(size)


@lru_cache(maxsize=16)
def turn_table(size: int) -> Singles:
    """The roots of unity that fourier.c needs: each block's twists, then the turns of a lane's transform."""
    blocks = np.arange(size // LANES)
    twists = _turns(np.outer(blocks, np.arange(LANES)), size)
    by_block = np.stack((twists.real, twists.imag), axis=1)
    return np.concatenate((by_block.ravel(), _turns(blocks, len(blocks)).view(np.float32)))


@lru_cache(maxsize=16)
def _half_turns(size: int) -> Bins:
    return _turns(np.arange(size // 2), 2 * size)


@lru_cache(maxsize=4)
def _quadrature_weights(size: int) -> Singles:
    """For each block, the cosines and then the sines of its bins' half turns, over `size`."""
    turns = _turns(-np.arange(size), 2 * size).reshape(-1, LANES) / np.float32(size)
    turns[0, 0] = 0  # 0 Hz and half the rate have no quadrature
    return np.stack((turns.real, turns.imag), axis=1).ravel()


def _turns(steps: ArrayLike, whole: int) -> Bins:
    return np.asarray(np.exp(-2j * np.pi / whole * np.asarray(steps)), np.complex64)


def low_pass(window: Floats, cutoff: float) -> Floats:
    """Windowed-sinc taps of unit gain; `cutoff` is in cycles a sample."""
    taps = window * np.sinc(2 * cutoff * (np.arange(window.size) - (window.size - 1) / 2))
    return np.asarray(taps / taps.sum())
