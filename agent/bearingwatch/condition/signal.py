"""One sound waveform, with the costly views of it that diagnosis and prognosis share."""

from dataclasses import dataclass

from bearingwatch.condition.geometry import Orders
from bearingwatch_drivers.snapshot import Samples


@dataclass(frozen=True, kw_only=True)
class Signal:
    """With tachometer pulses the samples lie at equal shaft angles, and `rate_hz` is their mean rate."""

    samples_g: Samples  # finite, about their mean
    rate_hz: float
    shaft_hz: float | None
    orders: Orders | None
