"""A spectrum's floor, and the lines that stand on it. lines.c has the twins of the functions that write."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bearingwatch.dsp import native
from bearingwatch.dsp.arguments import Floats, Samples, Singles

Marks = NDArray[np.bool_]
_NEIGHBOURS = np.array([[-1], [0], [1]])


class Peaks(NamedTuple):
    """The tops of a spectrum's lines, in order."""

    bins: NDArray[np.int64]
    places: Floats  # between the bins


def local_median(values: Samples, width: int) -> Singles:
    """The median of each block of about `width` values, joined by straight lines. Never zero."""
    blocks = max(len(values) // width, 1)
    width = len(values) // blocks
    medians = np.sort(values[: blocks * width].reshape(blocks, width))[:, width // 2]
    # What lies further below the tallest line is rounding error.
    least = 1e-6 * float(values[values.argmax()]) + 1e-30
    floor = np.empty(len(values), np.float32)
    join = native.kernels.join_medians if native.kernels else join_medians
    join(medians.astype(np.float32), least, floor)
    return floor


def join_medians(medians: Singles, least: float, floor: Singles) -> None:
    """Draw straight lines between the middles of the blocks, and level ones beyond."""
    width = len(floor) // len(medians)
    first = (width + 1) // 2  # the first value from the middle of a block on
    last = first + (len(medians) - 1) * width
    shares = np.arange(first, first + width, dtype=np.float32) / width - 0.5
    floor[:first] = medians[0]
    floor[first:last] = (medians[:-1, None] + np.diff(medians)[:, None] * shares).ravel()
    floor[last:] = medians[-1]
    np.maximum(floor, least, out=floor)


def find_peaks(amplitude: Samples, heights: Samples, least: float) -> Peaks:
    """Where `heights` peak above `least`. The tuned twin of `peaks_over` and `peak_places`."""
    if not (native.kernels and amplitude.dtype == heights.dtype == np.float32):
        bins = peaks_over(heights, least)
        return Peaks(bins, peak_places(amplitude, bins))
    bins = np.empty(len(heights) // 2, np.int64)
    places = np.empty(len(bins))
    count = native.kernels.list_peaks(amplitude, heights, least, bins, places)
    return Peaks(bins[:count], places[:count])


def peaks_over(values: Samples, least: float) -> NDArray[np.intp]:
    inner = values[1:-1]
    return ((inner > least) & (inner > values[:-2]) & (inner >= values[2:])).nonzero()[0] + 1


def peak_places(amplitude: Samples, peaks: NDArray[np.intp]) -> Floats:
    """Where between the bins each peak lies, from the parabola through its logarithm."""
    before, top, after = np.log(amplitude[peaks + _NEIGHBOURS].astype(float) + 1e-30)
    offsets = 0.5 * (after - before) / np.maximum(2 * top - before - after, 1e-9)
    return np.asarray(peaks + np.minimum(np.maximum(offsets, -0.5), 0.5))


def apart_from(places: Samples, reach: int, count: int) -> Marks:
    """Which of `count` bins are more than `reach` from the nearest bin to every place."""
    marks = np.empty(count, bool)
    marks.fill(True)
    (native.kernels.clear_near if native.kernels else clear_near)(np.asarray(places, float), reach, marks)
    return marks


def clear_near(places: Floats, reach: int, marks: Marks) -> None:
    bins = np.rint(places).astype(int)[:, None] + np.arange(-reach, reach + 1)
    marks[bins[(bins >= 0) & (bins < len(marks))]] = False


def tallest_within(values: Samples, counted: Marks, reach: int) -> Singles:
    """The tallest counted value within `reach` of each, or 0. One more 0 stands for all beyond the last."""
    tallest = np.zeros(len(values) + 1, np.float32)
    spread = native.kernels.spread_tallest if native.kernels else spread_tallest
    spread(np.asarray(values, np.float32), counted, reach, tallest[:-1])
    return tallest


def spread_tallest(values: Singles, counted: Marks, reach: int, out: Singles) -> None:
    padded = np.zeros(len(values) + 2 * reach, np.float32)
    padded[reach : reach + len(values)] = values * counted
    out[:] = 0
    for first in range(2 * reach + 1):
        np.maximum(out, padded[first : first + len(out)], out=out)
