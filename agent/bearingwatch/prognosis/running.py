"""Running statistics of fixed size, kept in the methods' states."""

import math
from collections.abc import Iterable
from statistics import fmean

from msgspec import Struct

from bearingwatch.prognosis.method import Observation

HEALTHY_SNAPSHOTS = 100
PROVISIONAL_SNAPSHOTS = 5  # learned whatever they look like, as something must be the reference
SCATTER_SNAPSHOTS = 30


class Healthy(Struct, array_like=True):
    """The mean and spread of the first healthy values. It is provisional until there are 100."""

    count: int = 0
    mean: float = 0.0
    squares: float = 0.0

    @property
    def sd(self) -> float:
        return math.sqrt(self.squares / max(self.count - 1, 1))

    def learn(self, value: float, suspect: bool) -> None:
        if self.count < (PROVISIONAL_SNAPSHOTS if suspect else HEALTHY_SNAPSHOTS):
            self.count += 1
            change = value - self.mean
            self.mean += change / self.count
            self.squares += change * (value - self.mean)


class Reference(Struct, array_like=True):
    """Each channel has its own healthy values, so that losing a sensor does not look like wear."""

    channels: dict[str, dict[str, Healthy]] = {}

    def ratios(self, observation: Observation, names: Iterable[str], suspect: bool) -> dict[str, float]:
        """Each indicator over its healthy mean, averaged over the channels that have it."""
        found: dict[str, list[float]] = {}
        for reading in observation.readings:
            known = self.channels.setdefault(reading.name, {})
            for name in names:
                if (value := reading.indicators.get(name, 0)) > 0:
                    healthy = known.get(name) or known.setdefault(name, Healthy())
                    healthy.learn(value, suspect)
                    found.setdefault(name, []).append(value / healthy.mean)
        return {name: fmean(ratios) for name, ratios in found.items()}


class Scatter(Struct, array_like=True):
    """How far a series has lately moved from one snapshot to the next. The filters' noise comes from it."""

    count: int = 0
    last: float = 0.0
    mean_square: float = 0.0

    @property
    def step_sd(self) -> float:
        return math.sqrt(self.mean_square)

    def add(self, value: float) -> None:
        if self.count:
            self.mean_square += ((value - self.last) ** 2 - self.mean_square) / self.count
        self.count = min(self.count + 1, SCATTER_SNAPSHOTS)
        self.last = value
