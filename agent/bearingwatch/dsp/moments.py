"""A signal's plain statistics. numpy adds in pairs, so single precision keeps its seven digits."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from bearingwatch.dsp.arguments import Samples


def energy(x: NDArray[np.inexact[Any]]) -> float:
    """The sum of the squared magnitudes of real or complex values."""
    if x.dtype == np.float64:
        return float(x @ x)
    return float(np.square(x.view(x.real.dtype)).sum())


def kurtosis(x: Samples) -> float | None:
    """Of samples about their mean: 3 for Gaussian noise. None if all are zero."""
    squares = np.square(x)
    total = float(squares.sum())
    return len(x) * energy(squares / total) if total else None


def median(x: Samples) -> float:
    """Of finite values. On a short row `np.median` takes ten times as long."""
    ordered = np.sort(x)
    return float(ordered[(len(x) - 1) // 2] + ordered[len(x) // 2]) / 2
