"""A signal's plain statistics."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from bearingwatch.dsp.arguments import Samples

LONGEST_SUM = 1 << 15  # in single precision a longer one would keep under six digits


def energy(x: NDArray[np.inexact[Any]]) -> float:
    """The sum of the squared magnitudes of real or complex values."""
    if len(x) > LONGEST_SUM:
        return energy(x[: len(x) // 2]) + energy(x[len(x) // 2 :])
    return float(np.vdot(x, x).real)


def kurtosis(x: Samples) -> float | None:
    """Of samples about their mean: 3 for Gaussian noise. None if all are zero."""
    total = energy(x)
    return len(x) * energy(np.square(x * total**-0.5)) if total else None


def median(x: Samples) -> float:
    """Of finite values. On a short row `np.median` takes ten times as long."""
    ordered = np.sort(x)
    return float(ordered[(len(x) - 1) // 2] + ordered[len(x) // 2]) / 2
