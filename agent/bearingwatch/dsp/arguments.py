"""Check what callers pass, and bring it to a form that the arithmetic can trust."""

import math
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Samples = NDArray[np.floating[Any]]  # either


def series(values: ArrayLike, name: str = "x", *, at_least: int = 1) -> Floats:
    """A contiguous row of finite doubles. It may be the caller's own array, so never write to it."""
    try:
        array = np.asarray(values)
    except ValueError:
        raise ValueError(f"{name} must be one row of numbers, got rows of unequal length") from None
    if array.dtype.kind not in "biuf":
        raise ValueError(f"{name} must hold real numbers, got {array.dtype}")
    if array.ndim != 1:
        raise ValueError(f"{name} must be one row of numbers, got shape {array.shape}")
    if array.size < at_least:
        raise ValueError(f"{name} must hold at least {at_least} values, got {array.size}")
    row: Floats = np.ascontiguousarray(array, dtype=np.float64)
    finite = np.isfinite(row)
    if not finite.all():
        first = int(finite.argmin())
        raise ValueError(f"{name} must be finite, but {name}[{first}] is {row[first]}")
    return row


def positive(value: Any, name: str) -> float:
    if not (isinstance(value, Real) and 0 < float(value) < math.inf):
        raise ValueError(f"{name} must be a positive number, got {value!r}")
    return float(value)


def count(value: Any, name: str, *, at_least: int = 1) -> int:
    if not (isinstance(value, Real) and float(value).is_integer() and float(value) >= at_least):
        raise ValueError(f"{name} must be a whole number, {at_least} or more, got {value!r}")
    return int(float(value))


def unit_peak(x: Floats) -> tuple[Floats, int]:
    """A copy that peaks between 0.5 and 1, so that no power of it overflows, and the exponent to undo that.

    Scaling by a power of two is exact.
    """
    exponent = math.frexp(max(x.max(), -x.min()))[1]
    return scaled(x, -exponent), exponent


def scaled(x: Floats, exponent: int, out: Floats | None = None) -> Floats:
    """x times 2 ** exponent. ldexp is slow, so it serves only where that factor is not a normal double."""
    if abs(exponent) < 1000:
        return np.multiply(x, math.ldexp(1, exponent), out=out)
    return np.ldexp(x, exponent, out=out)
