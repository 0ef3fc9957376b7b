"""Cyclic spectral coherence by the Fast-SC estimator (Antoni, Xin and Hamzaoui 2017).

The paper takes one cyclic FFT for each scan (a product of spectrogram rows p bins apart) and adds the
results. The FFT is linear, so here the scans are added first and one FFT serves them all.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from bearingwatch.dsp.arguments import Floats, Singles, centred, positive, series
from bearingwatch.dsp.fourier import fast_length

MIN_SAMPLES = 64
SILENT = 1e-10  # of the mean power: a carrier this weak holds rounding error, which must not be whitened
BLOCK = 1 << 16  # values worked on at a time, so that they stay in the cache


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
        return np.hanning(self.window + 1)[:-1]


def enhanced_envelope_spectrum(x: ArrayLike, rate_hz: float, max_hz: float) -> tuple[Floats, Floats]:
    """The coherence's magnitude, averaged over all carriers, as `(cyclic_hz, amplitude)` from 0 to max_hz.

    The amplitude has no unit and does not depend on the signal's level. It is 0 at 0 Hz.
    """
    signal = series(x, at_least=MIN_SAMPLES)
    grid = plan(signal.size, rate_hz, max_hz)
    total = sum(rows.sum(axis=0) for rows in _magnitudes(centred(signal), grid))
    return grid.cyclic_hz, total / (_gain(grid) * (grid.window // 2 + 1))


def spectral_coherence(x: ArrayLike, rate_hz: float, max_hz: float) -> Coherence:
    """The map whose mean over carriers is the enhanced envelope spectrum."""
    signal = series(x, at_least=MIN_SAMPLES)
    grid = plan(signal.size, rate_hz, max_hz)
    magnitude = np.concatenate(list(_magnitudes(centred(signal), grid)))
    magnitude /= _gain(grid).astype(np.float32)
    return Coherence(np.arange(len(magnitude)) * rate_hz / grid.window, grid.cyclic_hz, magnitude)


def plan(size: int, rate_hz: float, max_hz: float) -> Grid:
    """The longest hop that reaches max_hz, and a window of about 16 hops, so cost follows size alone."""
    rate_hz, max_hz = positive(rate_hz, "rate_hz"), positive(max_hz, "max_hz")
    if max_hz > rate_hz / 2:
        raise ValueError(f"max_hz must be at most half of rate_hz ({rate_hz / 2:g}), got {max_hz:g}")
    hop = int(min(rate_hz / (2 * max_hz), size))
    window = 1 << min(max(6, (12 * hop).bit_length()), (size // 4).bit_length() - 1)
    hop = min(hop, window // 4)
    frames = (size - window) // hop + 1
    padded_frames = fast_length(frames)
    cyclic_hz = np.arange(padded_frames // 2 + 1, dtype=np.float64) * (rate_hz / (hop * padded_frames))
    return Grid(
        window=window,
        hop=hop,
        frames=frames,
        padded_frames=padded_frames,
        cyclic_hz=cyclic_hz[cyclic_hz <= max_hz],
    )


def _gain(grid: Grid) -> Floats:
    """What a coherence of 1 gives at each cyclic frequency: the squared taper's spectrum, over all scans."""
    fine = 64  # points to a carrier bin
    cyclic_bins = np.arange(grid.cyclic_hz.size) * grid.window / (grid.hop * grid.padded_frames)
    places = np.arange(grid.scans * fine + 1) / fine
    apart = places - np.arange(grid.scans)[:, None]
    kernel = np.sinc(apart) + 2 / 3 * (np.sinc(apart - 1) + np.sinc(apart + 1))
    kernel += (np.sinc(apart - 2) + np.sinc(apart + 2)) / 6
    return np.asarray(grid.frames * np.interp(cyclic_bins, places, kernel.sum(axis=0)))


def _magnitudes(x: Singles, grid: Grid) -> Iterator[Singles]:
    spectra = _whitened_spectrogram(x, grid)
    rows = max(1, BLOCK // grid.frames)
    neighbours = np.zeros(grid.frames, np.complex64)
    for first in range(0, len(spectra), rows):
        block = spectra[first : first + rows]
        scans = np.empty_like(block)
        for carrier, row in enumerate(block, first):
            neighbours += row
            if carrier >= grid.scans:
                neighbours -= spectra[carrier - grid.scans]
            np.conjugate(neighbours, out=scans[carrier - first])
        scans *= block
        scans -= scans.mean(axis=1, keepdims=True)
        cyclic = np.fft.fft(scans, grid.padded_frames, norm="forward")
        yield np.abs(cyclic[:, : grid.cyclic_hz.size]) * np.float32(grid.padded_frames)


def _whitened_spectrogram(x: Singles, grid: Grid) -> NDArray[np.complex64]:
    """A row of unit power for each carrier, with phases taken at the middle of each frame."""
    frames = sliding_window_view(x, grid.window)[:: grid.hop]
    taper = grid.taper.astype(np.float32)
    spectra = np.empty((grid.window // 2 + 1, grid.frames), np.complex64)
    step = max(8, BLOCK // grid.window)
    for first in range(0, grid.frames, step):
        spectra[:, first : first + step] = np.fft.rfft(frames[first : first + step] * taper, norm="forward").T
    parts = spectra.view(np.float32)
    power = np.einsum("ij,ij->i", parts, parts) / grid.frames
    gain = 1 / np.sqrt(power + SILENT * power.mean() + 1e-30)
    gain[1::2] *= -1
    parts *= gain[:, None]
    return spectra
