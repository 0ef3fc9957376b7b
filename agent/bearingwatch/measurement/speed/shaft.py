"""The shaft's own lines: where they lie exactly."""

import math
from bisect import bisect_right
from dataclasses import dataclass
from itertools import compress
from statistics import fmean
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bearingwatch.dsp.combs import Reach, near_multiples
from bearingwatch.measurement.spectrum import Spectrum
from bearingwatch_drivers.snapshot import Samples

ESTIMATE_RANGE = 0.1  # an estimated speed is sought this far from the nominal one
STATED_RANGE = 0.03  # a stated speed is often the nameplate's
_WANDER = 0.001  # of any speed that no tachometer follows
_HUMS_HZ = (100.0, 120.0)  # twice the mains


@dataclass(frozen=True, slots=True)
class Shaft:
    """A shaft's speed, and how far off that may be."""

    hz: float
    error_hz: float = 0.0

    @classmethod
    def untracked(cls, hz: float) -> "Shaft":
        return cls(hz, _WANDER * hz)

    def times(self, ratio: float) -> "Shaft":
        return Shaft(self.hz * ratio, self.error_hz * ratio)

    def owns(self, lines_hz: Samples, slack_hz: float) -> NDArray[np.bool_]:
        """Which lines lie on a whole order, as those of unbalance, gears and vanes do."""
        return near_multiples(lines_hz, self.hz, Reach(slack_hz, self.error_hz, most_hz=0.15 * self.hz))


class _Vote(NamedTuple):
    """The speed that a tone speaks for, if it is of this order."""

    hz: float
    height: float
    order: int


def find_shaft(
    spectrum: Spectrum, near_hz: float, within: float, harmonics: int, among: NDArray[np.bool_] | None = None
) -> Shaft | None:
    """The speed whose first harmonics hold the most and tallest tones, if any does.

    Args:
        spectrum: Of the acceleration.
        near_hz: The speed that is expected.
        within: How far from it to look, as a share of it.
        harmonics: How many are counted.
        among: The tones that may be the shaft's. By default all but the hum at twice the mains frequency,
            which lies beside a two-pole motor's second harmonic.
    """
    low = slice(bisect_right(spectrum.tones_hz, harmonics * (1 + 2 * within) * near_hz))
    tones = list(zip(spectrum.tones_hz[low].tolist(), spectrum.tone_heights[low].tolist(), strict=True))
    if among is None:
        reach_hz = 0.1 + 0.1 * spectrum.step_hz
        tones = [(hz, height) for hz, height in tones if all(abs(hz - hum) > reach_hz for hum in _HUMS_HZ)]
    else:
        tones = list(compress(tones, among))
    votes = [
        _Vote(hz / order, height, order)
        for order in range(1, harmonics + 1)
        for hz, height in tones
        if abs(hz / order - near_hz) <= within * near_hz
    ]
    # A lone tone at a higher order may as well be the mains or a bearing.
    anchors = sorted((vote for vote in votes if vote.order <= 2), key=lambda vote: -vote.height)[:32]
    if not anchors:
        return None
    slack_hz = 0.3 * spectrum.step_hz + _WANDER * near_hz
    parties = ([vote for vote in votes if abs(vote.hz - anchor.hz) <= slack_hz] for anchor in anchors)
    best = max(
        parties, key=lambda party: sum(math.log(vote.height) / math.sqrt(vote.order) for vote in party)
    )
    weights = [(spectrum.step_hz * math.hypot(1.5 / vote.height, 0.03) / vote.order) ** -2 for vote in best]
    found_hz = fmean([vote.hz for vote in best], weights)
    return Shaft(found_hz, max(sum(weights) ** -0.5, _WANDER * found_hz))


def check_stated_speed(spectrum: Spectrum, stated_hz: float) -> Shaft:
    """The stated speed, unless the shaft's own line clearly lies elsewhere."""
    stated = Shaft.untracked(stated_hz)
    # The first harmonic has the first word: a drive's hum can pull the second aside.
    first = find_shaft(spectrum, stated_hz, STATED_RANGE, harmonics=1)
    if first and abs(first.hz - stated_hz) <= 1.5 * first.error_hz:
        return stated
    found = find_shaft(spectrum, stated_hz, STATED_RANGE, harmonics=2)
    return found if found and abs(found.hz - stated_hz) > 1.5 * found.error_hz else stated
