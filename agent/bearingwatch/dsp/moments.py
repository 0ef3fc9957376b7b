"""A signal's plain statistics. numpy adds in pairs, so single precision keeps its seven digits.

`sum_of_squares` is the twin of the one in moments.c.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from bearingwatch.dsp import native
from bearingwatch.dsp.arguments import Samples


def energy(x: NDArray[np.inexact[Any]]) -> float:
    """The sum of the squared magnitudes of real or complex values."""
    if x.dtype == np.float64:
        return float(x @ x)
    return _added(x.view(x.real.dtype))


def kurtosis(x: Samples) -> float | None:
    """Of samples about their mean: 3 for Gaussian noise. None if all are zero."""
    total = _added(x)
    return len(x) * _added(x, total) if total else None


def _added(x: Samples, whole: float = 0.0) -> float:
    is_suited = x.dtype == np.float32 and x.flags.c_contiguous and x.flags.aligned
    add = native.kernels.sum_of_squares if native.kernels and is_suited else sum_of_squares
    return add(x, whole)


def sum_of_squares(x: Samples, whole: float) -> float:
    """Of the values, or given a `whole`, of their squares' shares in that."""
    return float(np.square(np.square(x) / whole if whole else x).sum())


def median(x: Samples) -> float:
    """Of finite values. On a short row `np.median` takes ten times as long."""
    ordered = np.sort(x)
    return float(ordered[(len(x) - 1) // 2] + ordered[len(x) // 2]) / 2
