"""Spectra on an even grid, and the floor that their lines stand on."""

from dataclasses import dataclass

import numpy as np

from bearingwatch_drivers.snapshot import Samples


def local_median(values: Samples, width: int) -> Samples:
    """The median of each block of about `width` values, joined by straight lines."""
    blocks = max(len(values) // width, 1)
    width = len(values) // blocks
    medians = np.sort(values[: blocks * width].reshape(blocks, width))[:, width // 2]
    floor = np.interp(np.arange(len(values)), (np.arange(blocks) + 0.5) * width, medians)
    return np.maximum(floor, 1e-30)


@dataclass(frozen=True, slots=True)
class Spectrum:
    values: Samples
    step_hz: float

    def bins(self, low_hz: float, high_hz: float) -> slice:
        """The nearest bins to both ends, and all between. Empty beyond the last bin."""
        return slice(max(round(low_hz / self.step_hz), 0), round(high_hz / self.step_hz) + 1)
