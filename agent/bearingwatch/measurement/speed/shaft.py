"""The shaft's own lines: where they lie exactly."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bearingwatch.measurement.spectrum import Spectrum
from bearingwatch_drivers.snapshot import Samples

ESTIMATE_RANGE = 0.1  # an estimated speed is sought this far from the nominal one
STATED_RANGE = 0.03  # a stated speed is often the nameplate's
_WANDER = 0.001  # of any speed that no tachometer follows
_HUMS_HZ = np.array([100.0, 120.0])  # twice the mains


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
        orders = np.rint(lines_hz / self.hz)
        reach_hz = np.minimum(slack_hz + orders * self.error_hz, 0.15 * self.hz)
        return np.asarray((orders > 0) & (np.abs(lines_hz - orders * self.hz) <= reach_hz))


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
    if among is None:
        among = np.abs(spectrum.tones_hz[:, None] - _HUMS_HZ).min(axis=1) > 0.1 + 0.1 * spectrum.step_hz
    hz = spectrum.tones_hz[among]
    heights = spectrum.tone_heights[among]
    orders = np.arange(1, harmonics + 1)[:, None]
    order_index, tone = np.nonzero(np.abs(hz / orders - near_hz) <= within * near_hz)
    order = order_index + 1
    heights = heights[tone]
    said_hz = hz[tone] / order
    # A lone tone at a higher order may as well be the mains or a bearing.
    anchors = said_hz[order <= 2][np.argsort(-heights[order <= 2])[:32]]
    if not len(anchors):
        return None
    errors_hz = spectrum.step_hz * np.hypot(1.5 / heights, 0.03) / order
    agree = np.abs(said_hz - anchors[:, None]) <= 0.3 * spectrum.step_hz + _WANDER * near_hz
    votes = np.log(heights) / np.sqrt(order)
    best = agree[(agree * votes).sum(axis=1).argmax()]
    weights = errors_hz[best] ** -2
    found_hz = float(said_hz[best] @ weights / weights.sum())
    return Shaft(found_hz, max(float(weights.sum() ** -0.5), _WANDER * found_hz))


def check_stated_speed(spectrum: Spectrum, stated_hz: float) -> Shaft:
    """The stated speed, unless the shaft's own line clearly lies elsewhere."""
    stated = Shaft.untracked(stated_hz)
    # The first harmonic has the first word: a drive's hum can pull the second aside.
    first = find_shaft(spectrum, stated_hz, STATED_RANGE, harmonics=1)
    if first and abs(first.hz - stated_hz) <= 1.5 * first.error_hz:
        return stated
    found = find_shaft(spectrum, stated_hz, STATED_RANGE, harmonics=2)
    return found if found and abs(found.hz - stated_hz) > 1.5 * found.error_hz else stated
