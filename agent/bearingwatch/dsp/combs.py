"""Evenly spaced lines in a spectrum. combs.c has the twins of the functions that write."""

import math
from typing import NamedTuple

import numpy as np

from bearingwatch.dsp import native
from bearingwatch.dsp.arguments import Floats, Samples, Singles
from bearingwatch.dsp.lines import Marks


class Reach(NamedTuple):
    """How far a line may lie from a multiple of a frequency."""

    slack_hz: float
    error_hz: float = 0.0  # more for each order
    drift: float = 0.0  # more, as a share of the line's frequency
    most_hz: float = math.inf


class Noise(NamedTuple):
    """The law of the tallest noise near a bin, in heights over the floor."""

    tail: float  # the shape of Pareto's law for one bin's power
    log_tries: float  # of the independent bins that are near


def near_multiples(lines_hz: Samples, hz: float, reach: Reach) -> Marks:
    """Which lines lie within reach of `hz`, or of a higher multiple."""
    marks = np.empty(len(lines_hz), bool)
    mark = native.kernels.mark_multiples if native.kernels else mark_multiples
    mark(np.ascontiguousarray(lines_hz, float), hz, reach, marks)
    return marks


def mark_multiples(lines_hz: Floats, hz: float, reach: Reach, out: Marks) -> None:
    orders = np.rint(lines_hz / hz)
    reach_hz = np.minimum(reach.slack_hz + orders * reach.error_hz + reach.drift * lines_hz, reach.most_hz)
    out[:] = (orders > 0) & (np.abs(lines_hz - orders * hz) <= reach_hz)


def values_at(values: Samples, places: Samples) -> Samples:
    """Of the nearest bins. The first and the last stand for all beyond them."""
    return values.take(np.rint(places).astype(np.intp), mode="clip")


def best_comb(heights: Singles, places: Floats, noise: Noise) -> tuple[int, Floats]:
    """The row of `places` whose lines are the most surprising together, and each one's surprise.

    A surprise is minus the logarithm of the chance that noise stands as tall.
    """
    surprises = np.empty(places.shape[1])
    choose = native.kernels.most_surprising if native.kernels else most_surprising
    return choose(heights, places, noise, surprises), surprises


def most_surprising(heights: Singles, places: Floats, noise: Noise, out: Floats) -> int:
    powers = np.square(values_at(heights, places).astype(float)) * (math.log(2) / noise.tail)
    surprises = np.maximum(noise.tail * np.log1p(powers) - noise.log_tries, 0)
    best = int(surprises.sum(axis=1).argmax())
    out[:] = surprises[best]
    return best
