"""Lines on a logarithmic scale of frequency, where a change of speed is only a shift."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bearingwatch.dsp.lines import peak_places, peaks_over
from bearingwatch.measurement.spectrum import TONE_HEIGHT
from bearingwatch_drivers.snapshot import Samples

STEP = 2.5e-4  # from one place to the next, as a share of the frequency
_LOWEST_HZ = 0.05
_PLACES = round(math.log(20e3 / _LOWEST_HZ) / STEP)
_WANDER = 5e-4  # of a steady speed, within one snapshot
_LEAST_REACH_BINS = 0.1  # a line's place is surer the taller it is, down to this
_LINE_HEIGHT = 3.3  # over the floor; noise stands so tall in one bin of two thousand
_FEWEST_STRAYS = 0.2  # tall lines that are expected where none is seen
_MOST_LINES = 600
_LOWEST_BIN = 3  # lower lines are not apart from 0 Hz


def place_of(hz: ArrayLike) -> NDArray[np.intp]:
    """All that lies off the scale shares its first or its last place, which hold no line."""
    places = np.log(np.maximum(hz, _LOWEST_HZ) / _LOWEST_HZ) / STEP
    return np.asarray(np.minimum(np.rint(places), _PLACES - 1), np.intp)


def speeds_between(low_hz: float, high_hz: float) -> Samples:
    """One for each place."""
    return np.asarray(low_hz * np.exp(STEP * np.arange(round(math.log(high_hz / low_hz) / STEP) + 1)))


@dataclass(frozen=True, slots=True)
class Lines:
    """One spectrum's lines.

    `odds` says for each place how much likelier the spectrum is if something is known to make a line
    there: 0 where there is none, 1 where it cannot be seen, and more the rarer so tall a line is.
    """

    hz: Samples
    heights: Samples
    odds: Samples
    resolution_hz: float

    @classmethod
    def of(cls, heights: Samples, step_hz: float, resolution_hz: float, foreign_hz: Samples) -> Self:
        """From a spectrum's heights over its floor. Lines at `foreign_hz` do not follow the shaft."""
        peaks = peaks_over(heights, _LINE_HEIGHT)
        peaks = peaks[peaks * step_hz > _LOWEST_BIN * resolution_hz]
        peaks = peaks[np.argsort(-heights[peaks])[:_MOST_LINES]]
        hz = peak_places(heights, peaks) * step_hz
        reach_hz = (_LEAST_REACH_BINS + 1 / heights[peaks]) * resolution_hz + _WANDER * hz
        # The chance of hitting as tall a line by luck: one of those within an octave, or an unseen stray.
        as_tall = np.tril((hz > hz[:, None] / 2) & (hz < 2 * hz[:, None]), -1).sum(axis=1)
        strays = _FEWEST_STRAYS + (TONE_HEIGHT / heights[peaks]) ** 4
        chance = np.minimum(2 * reach_hz * (as_tall + strays) / (1.5 * hz), 1)
        is_foreign = (np.abs(hz[:, None] - foreign_hz) <= reach_hz[:, None]).any(axis=1)
        chance[is_foreign] = 1
        odds = np.zeros(_PLACES, np.float32)
        odds[: place_of(_LOWEST_BIN * resolution_hz) + 1] = 1
        odds[place_of(step_hz * len(heights)) :] = 1
        spans = zip(place_of(hz - reach_hz), place_of(hz + reach_hz), 1 / chance, strict=True)
        for start, stop, its_odds in reversed(list(spans)):
            odds[start : stop + 1] = its_odds
        return cls(hz[~is_foreign], heights[peaks][~is_foreign], odds, resolution_hz)

    @classmethod
    def pooled(cls, channels: Sequence["Lines"]) -> Self:
        """A line may show on any one of the channels."""
        return cls(
            np.concatenate([lines.hz for lines in channels]),
            np.concatenate([lines.heights for lines in channels]),
            np.mean([lines.odds for lines in channels], axis=0),
            max(lines.resolution_hz for lines in channels),
        )

    def widened(self) -> Self:
        """Where few speeds compete: a line that its neighbour has pulled aside is not missing."""
        odds = self.odds.copy()
        starts, stops = place_of(self.hz + self.resolution_hz / 2 * np.array([[-1], [1]]))
        for start, stop in zip(starts, stops, strict=True):
            np.maximum(odds[start : stop + 1], 1, out=odds[start : stop + 1])
        return replace(self, odds=odds)

    def without(self, lines_hz: Samples) -> Self:
        """With nothing to be learned at these frequencies, which are known to be another source's."""
        odds = self.odds.copy()
        for hz in lines_hz.tolist():
            odds[place_of(hz - self.width_hz(hz)) : place_of(hz + self.width_hz(hz)) + 1] = 1
        return replace(self, odds=odds)

    def width_hz(self, hz: float) -> float:
        """Of the span in which a line at `hz` counts as hit."""
        return 2 * (self.resolution_hz / 4 + _WANDER * hz)

    def evidence(self, hz: Samples, likelihoods: ArrayLike) -> Samples:
        """The log odds that each of these frequencies makes a line, where it is so likely to show."""
        shows = np.asarray(likelihoods, np.float32)
        return np.asarray(np.log(1 - shows + shows * self.odds[place_of(hz)]))
