"""Cyclic spectral coherence by the Fast-SC estimator (Antoni, Xin and Hamzaoui 2017).

The paper takes one cyclic FFT for each scan (a product of spectrogram rows p bins apart) and adds the
results. The FFT is linear, so here the scans are added first and one FFT serves them all.
`cyclic_magnitudes` is the twin of the one in coherence.c.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from bearingwatch.dsp import native
from bearingwatch.dsp.arguments import Floats, Singles, positive, series
from bearingwatch.dsp.fourier import LONGEST, kernel_length, turn_table
from bearingwatch.dsp.moments import centred

MIN_SAMPLES = 64
SILENT = 1e-10  # of the mean power: a carrier this weak holds rounding error, which must not be whitened
BLOCK = 1 << 16  # values worked on at a time, so that they stay in the cache

Rows = NDArray[np.complex64]


class Coherence(NamedTuple):
    carrier_hz: Floats
    cyclic_hz: Floats
    magnitude: Singles  # a row for each carrier; about 1 for full modulation


@dataclass(frozen=True, kw_only=True)
class Grid:
    """How a signal is cut into frames, and the cyclic frequencies that follow from it."""

    window: int
    hop: int
    frames: int
    padded_frames: int
    cyclic_hz: Floats

    @property
    def scans(self) -> int:
        return self.window // (2 * self.hop) + 1

    @property
    def taper(self) -> Floats:
        return _taper(self.window)


def enhanced_envelope_spectrum(x: ArrayLike, rate_hz: float, max_hz: float) -> tuple[Floats, Floats]:
    """The enhanced envelope spectrum: the spectral coherence's magnitude, averaged over all carriers.

    EES(α) = mean over f of |γ(α, f)|, by the Fast-SC estimator (Antoni, Xin and Hamzaoui 2017).

    Args:
        x: At least 64 samples, in any unit.
        rate_hz: The sample rate.
        max_hz: The highest cyclic frequency wanted, at most half of `rate_hz`.

    Returns:
        `(cyclic_hz, amplitude)`, from 0 to `max_hz`. The amplitude has no unit, does not depend on the
        signal's level, and is 0 at 0 Hz.
    """
    signal = series(x, at_least=MIN_SAMPLES)
    grid = plan(signal.size, rate_hz, max_hz)
    total = _magnitudes(centred(signal), grid).sum(axis=0)
    return grid.cyclic_hz, total / (_gain(grid) * (grid.window // 2 + 1))


def spectral_coherence(x: ArrayLike, rate_hz: float, max_hz: float) -> Coherence:
    """The map whose mean over carriers is the enhanced envelope spectrum."""
    signal = series(x, at_least=MIN_SAMPLES)
    grid = plan(signal.size, rate_hz, max_hz)
    magnitude = _magnitudes(centred(signal), grid)
    magnitude /= _gain(grid).astype(np.float32)
    return Coherence(np.arange(len(magnitude)) * rate_hz / grid.window, grid.cyclic_hz, magnitude)


def plan(size: int, rate_hz: float, max_hz: float) -> Grid:
    """The longest hop that reaches max_hz, and a window of about 16 hops, so cost follows size alone."""
    rate_hz = positive(rate_hz, "rate_hz")
    max_hz = positive(max_hz, "max_hz")
    if max_hz > rate_hz / 2:
        raise ValueError(f"max_hz must be at most half of rate_hz ({rate_hz / 2:g}), got {max_hz:g}")
    hop = int(min(rate_hz / (2 * max_hz), size))
    window = 1 << min(max(6, (12 * hop).bit_length()), (size // 4).bit_length() - 1)
    hop = min(hop, window // 4)
    frames = (size - window) // hop + 1
    padded_frames = kernel_length(frames)
    cyclic_hz = np.arange(padded_frames // 2 + 1, dtype=np.float64) * (rate_hz / (hop * padded_frames))
    return Grid(
        window=window,
        hop=hop,
        frames=frames,
        padded_frames=padded_frames,
        cyclic_hz=cyclic_hz[cyclic_hz <= max_hz],
    )


def _gain(grid: Grid) -> Floats:
    """What a coherence of 1 gives at each cyclic frequency."""
    cyclic_bins = np.arange(grid.cyclic_hz.size) * grid.window / (grid.hop * grid.padded_frames)
    return np.asarray(grid.frames / grid.padded_frames * np.interp(cyclic_bins, *_kernel(grid.scans)))


@lru_cache(maxsize=16)
def _kernel(scans: int) -> tuple[Floats, Floats]:
    """The squared taper's spectrum, summed over the scans, by carrier bin."""
    places = np.linspace(0, scans, 64 * scans + 1)
    apart = places - np.arange(scans)[:, None]
    kernel = np.sinc(apart) + 2 / 3 * (np.sinc(apart - 1) + np.sinc(apart + 1))
    kernel += (np.sinc(apart - 2) + np.sinc(apart + 2)) / 6
    return places, kernel.sum(axis=0)


def _magnitudes(x: Singles, grid: Grid) -> Singles:
    out = np.empty((grid.window // 2 + 1, grid.cyclic_hz.size), np.float32)
    if native.kernels:
        keeps_table = grid.padded_frames <= LONGEST
        table = (turn_table if keeps_table else turn_table.__wrapped__)(grid.padded_frames)
        native.kernels.cyclic_magnitudes(x, grid.window, grid.hop, grid.scans, SILENT, table, out)
    else:
        cyclic_magnitudes(x, grid, out)
    return out


def cyclic_magnitudes(x: Singles, grid: Grid, out: Singles) -> None:
    """For each carrier, the magnitude of its scans' product at each cyclic frequency."""
    rows = np.empty((len(out), grid.padded_frames), np.complex64)
    _scan_products(x, grid.window, grid.hop, grid.scans, rows)
    step = max(8, BLOCK // grid.frames // 8 * 8)  # the FFT takes several rows at once
    for first in range(0, len(rows), step):
        cyclic: NDArray[Any] = rows[first : first + step]
        np.fft.fft(cyclic, norm="forward", out=cyclic)
        np.abs(cyclic[:, : grid.cyclic_hz.size], out=out[first : first + step])


def _scan_products(x: Singles, window: int, hop: int, scans: int, out: Rows) -> None:
    """Each whitened carrier over time, times the conjugate sum of it and those below, less its mean.

    Phases are taken at the middle of each frame. What is left of each row of `out` becomes zero.
    """
    frames = sliding_window_view(x, window)[::hop]
    spectra = out[:, : len(frames)]
    taper = _taper(window).astype(np.float32)
    out[:, len(frames) :] = 0
    step = max(8, BLOCK // window)
    for first in range(0, len(frames), step):
        spectra[:, first : first + step] = np.fft.rfft(frames[first : first + step] * taper, norm="forward").T
    parts = out.view(np.float32)
    power = np.einsum("ij,ij->i", parts, parts) / len(frames)
    gain = 1 / np.sqrt(power + SILENT * power.mean() + 1e-30)
    gain[1::2] *= -1
    parts *= gain[:, None]
    near = spectra[-scans:].sum(axis=0)
    for carrier in reversed(range(len(spectra))):
        factor = near.conj()
        near -= spectra[carrier]
        if carrier >= scans:
            near += spectra[carrier - scans]
        spectra[carrier] *= factor
    spectra -= spectra.mean(axis=1, keepdims=True)


def _taper(window: int) -> Floats:
    return np.hanning(window + 1)[:-1]
