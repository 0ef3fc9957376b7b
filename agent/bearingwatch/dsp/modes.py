"""Empirical mode decomposition (Huang et al. 1998). `take_mode` is the twin of the one in modes.c."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bearingwatch.dsp import native
from bearingwatch.dsp.arguments import Floats, count, scaled, series, unit_peak
from bearingwatch.dsp.moments import energy

SETTLED = 0.1  # a mode is done when one sifting takes out less than this share of its energy
SPENT = 10**-2.5  # the residue is not split further below this share of the signal's energy
MAX_SIFTINGS = 100
MAX_MODES = 32  # each mode halves the extrema, so no real signal comes near this
ROUNDING = 1e-14  # of the peak: a smaller step is flat, so that rounding never makes an extremum


def emd(x: ArrayLike, max_modes: int | None = None) -> Floats:
    """Empirical mode decomposition: x split into intrinsic modes (Huang et al. 1998).

    Envelopes are not-a-knot cubic splines through the strict extrema. Beyond the ends, the extrema's places
    are mirrored and the outermost height is held. A signal with under two maxima or minima is all residue.

    Args:
        x: The samples, in any unit.
        max_modes: The most modes to take out. By default, as many as x holds.

    Returns:
        A row for each mode, fastest first, then one for the residue, in x's unit. The rows sum to x.
    """
    residue, exponent = unit_peak(series(x))
    modes = list(take_modes(residue, max_modes))
    rows = np.empty((len(modes) + 1, residue.size))
    for row, unit in zip(rows, (*modes, residue), strict=True):
        scaled(unit, exponent, out=row)
    return rows


def take_modes(residue: Floats, max_modes: int | None) -> Iterator[Floats]:
    """Each mode in turn, taken out of `residue` in place. That is at unit peak to begin with."""
    limit = MAX_MODES if max_modes is None else min(count(max_modes, "max_modes", at_least=0), MAX_MODES)
    take = native.kernels.take_mode if native.kernels else take_mode
    spent = SPENT * energy(residue)
    for _ in range(limit):
        mode = np.empty_like(residue)
        left = take(residue, mode, SETTLED, ROUNDING, MAX_SIFTINGS)
        if left is None:
            return
        yield mode
        if left < spent:
            return


def take_mode(residue: Floats, mode: Floats, settled: float, rounding: float, most: int) -> float | None:
    """Move the fastest mode from `residue` to `mode`. Returns the energy left, or None if it has no mode."""
    mode[:] = residue
    if not _sift(mode, settled, rounding, most):
        return None
    residue -= mode
    return energy(residue)


def _sift(mode: Floats, settled: float, rounding: float, most: int) -> int:
    """Take the mean of its envelopes out of `mode`, in place, until it settles. Returns how many times."""
    samples = np.arange(mode.size, dtype=np.float64)
    for done in range(most):
        step = np.diff(mode)
        rises = step > rounding
        falls = step < -rounding
        maxima = np.flatnonzero(rises[:-1] & falls[1:]) + 1
        minima = np.flatnonzero(falls[:-1] & rises[1:]) + 1
        if min(maxima.size, minima.size) < 2:
            return done
        mean = (_envelope(mode, maxima, samples) + _envelope(mode, minima, samples)) / 2
        mode -= mean
        if energy(mean) < settled * energy(mode):
            return done + 1
    return most


def _envelope(x: Floats, extrema: NDArray[np.intp], samples: Floats) -> Floats:
    from scipy.interpolate import CubicSpline

    before, after = _mirrored(extrema, x.size)
    places = np.concatenate((before, extrema, after))
    heights = x[places.clip(extrema[0], extrema[-1])]
    return np.asarray(CubicSpline(places, heights)(samples))


def _mirrored(extrema: NDArray[np.intp], size: int) -> tuple[list[int], list[int]]:
    """Knots before and after the extrema: the outer two gaps, in turn, until both ends are covered."""
    head = np.diff(extrema[:3]).tolist()
    tail = np.diff(extrema[-3:]).tolist()[::-1]
    before = [int(extrema[0])]
    after = [int(extrema[-1])]
    while before[-1] >= 0 or after[-1] < size:
        for turn in (0, -1):
            before.append(before[-1] - head[turn])
            after.append(after[-1] + tail[turn])
        head.reverse()
        tail.reverse()
    return before[:0:-1], after[1:]
