"""One sound waveform, with the costly views of it that diagnosis and prognosis share."""

import math
from dataclasses import dataclass, field
from functools import cached_property

from bearingwatch import dsp
from bearingwatch.assets.geometry import Fault, Orders
from bearingwatch.dsp.moments import energy, kurtosis
from bearingwatch_drivers.snapshot import Samples

HARMONICS = 3
SLIP = 0.02  # how far a fault's line may lie from its geometric order, as a share of it
USUAL_SLIP = SLIP / 3  # the standard deviation of that
_DEFAULT_MAX_HZ = 1000.0
_FEWEST_LINES = 8  # of an envelope spectrum, however slowly the shaft creeps
_HIGH_ORDER = 10.0  # stands for the faults of a bearing whose geometry is unknown


@dataclass(frozen=True, kw_only=True)
class Signal:
    """A sound waveform, with its shaft's speed and its bearing's orders.

    With tachometer pulses the samples lie at equal shaft angles, and `rate_hz` is their mean rate.
    """

    samples_g: Samples  # finite, about their mean
    rate_hz: float
    shaft_hz: float | None
    orders: Orders | None
    # Not a `cached_property`: on Python 3.11 its lock would make worker threads wait long for each other.
    _ees: list[tuple[Samples, Samples]] = field(default_factory=list, init=False, repr=False, compare=False)

    @cached_property
    def rms_g(self) -> float:
        return math.sqrt(energy(self.samples_g) / len(self.samples_g))

    @cached_property
    def kurtosis(self) -> float:
        return kurtosis(self.samples_g) or math.nan

    @cached_property
    def fault_hz(self) -> dict[Fault, float]:
        """Each fault's frequency without slip. Empty when the speed or the orders are unknown."""
        if not (self.orders and self.shaft_hz):
            return {}
        return {fault: order * self.shaft_hz for fault, order in self.orders.by_fault().items()}

    @cached_property
    def max_cyclic_hz(self) -> float:
        """High enough for three harmonics of every fault, with slip and a sideband."""
        highest_hz = max(self.fault_hz.values(), default=_HIGH_ORDER * (self.shaft_hz or 0))
        if not highest_hz:
            return min(_DEFAULT_MAX_HZ, self.rate_hz / 4)
        wanted_hz = HARMONICS * highest_hz * (1 + 2 * SLIP) + (self.shaft_hz or 0)
        return min(max(wanted_hz, _FEWEST_LINES * self.rate_hz / len(self.samples_g)), self.rate_hz / 4)

    @property
    def ees(self) -> tuple[Samples, Samples]:
        """The enhanced envelope spectrum up to `max_cyclic_hz`, as (cyclic_hz, amplitude)."""
        if not self._ees:
            self._ees.append(dsp.enhanced_envelope_spectrum(self.samples_g, self.rate_hz, self.max_cyclic_hz))
        return self._ees[0]
