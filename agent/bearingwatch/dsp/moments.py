"""A signal's plain statistics. numpy adds in pairs, so single precision keeps its seven digits.

`sum_of_squares` and `centre` are the twins of those in moments.c.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from bearingwatch.dsp import native
from bearingwatch.dsp.arguments import Floats, Samples, Singles, unit_peak


def energy(x: NDArray[np.inexact[Any]]) -> float:
    """The sum of the squared magnitudes of real or complex values."""
    if x.dtype == np.float64:
        return float(x @ x)
    return _added(x.view(x.real.dtype) if x.dtype.kind == "c" else x)


def kurtosis(x: Samples) -> float | None:
    """Of samples about their mean: 3 for Gaussian noise. None if all are zero."""
    total = _added(x)
    return len(x) * _added(x, total) if total else None


def _added(x: NDArray[Any], whole: float = 0.0) -> float:
    add = native.kernels.sum_of_squares if native.kernels and x.dtype == np.float32 else sum_of_squares
    return add(np.ascontiguousarray(x), whole)


def sum_of_squares(x: Samples, whole: float) -> float:
    """Of the values, or given a `whole`, of their squares' shares in that."""
    return float(np.square(np.square(x) / whole if whole else x).sum())


def centred(x: Floats) -> Singles:
    """The shape of x alone: about its mean, at unit peak, in single precision. A constant gives zeros."""
    shape = np.empty(len(x), np.float32)
    (native.kernels.centre if native.kernels else centre)(x, shape)
    return shape


def centre(x: Floats, out: Singles) -> None:
    unit, _ = unit_peak(x)
    out[:] = unit_peak(unit - unit.mean())[0] if unit.min() < unit.max() else 0


def median(x: Samples) -> float:
    """Of finite values. On a short row `np.median` takes ten times as long."""
    ordered = np.sort(x)
    return float(ordered[(len(x) - 1) // 2] + ordered[len(x) // 2]) / 2
