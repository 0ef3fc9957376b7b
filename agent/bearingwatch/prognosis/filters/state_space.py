"""What a filter needs to know of a model."""

from typing import Protocol

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


class StateSpace(Protocol):
    """One step of a hidden state with one noisy observation. A state's parts lie along the first axis."""

    @property
    def observation_sd(self) -> float: ...

    def advance(self, states: Array, noise: Array) -> Array:
        """The states a step later. `noise` is standard normal, with a row for each part."""

    def observe(self, states: Array) -> Array:
        """What would be observed without noise."""
