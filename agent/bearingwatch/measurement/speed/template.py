"""The orders at which one machine has been seen to make tones, whatever makes them."""

import math

import numpy as np
from numpy.typing import NDArray

from bearingwatch.dsp.lines import peaks_over
from bearingwatch.measurement.speed.scale import Lines, speeds_between
from bearingwatch_drivers.snapshot import Samples

_ORDERS = speeds_between(0.2, 400)
_APART = 0.04  # speeds that differ by this share count as two
_FEWEST_SPEEDS = 3
_USUAL = 0.6  # the share of those speeds at which an order must have shown
_LIKELIEST = 0.9
_MOST_ORDERS = 40


class Template:
    """It learns one spectrum at each speed. A tone of fixed frequency is then at another order in each."""

    def __init__(self) -> None:
        self._seen: dict[int, NDArray[np.bool_]] = {}

    def learn(self, tones: Lines, shaft_hz: float) -> None:
        self._seen[round(math.log(shaft_hz) / _APART)] = tones.evidence(_ORDERS * shaft_hz, 0.5) > 0

    def evidence(self, tones: Lines, speeds_hz: Samples) -> Samples | None:
        """The log odds of each speed. None until enough has been learned."""
        if len(self._seen) < _FEWEST_SPEEDS:
            return None
        shares = np.mean(list(self._seen.values()), axis=0)
        middles = np.convolve(shares, np.hanning(7) / 3, "same")
        places = peaks_over(middles, _USUAL)
        places = places[np.argsort(-middles[places])[:_MOST_ORDERS]]
        evidence = tones.evidence(speeds_hz[:, None] * _ORDERS[places], _LIKELIEST * shares[places])
        return np.asarray(evidence.sum(axis=1)) if len(places) else None
