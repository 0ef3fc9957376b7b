"""The default forecast: what other bearings had left when their damage looked like this one's.

    ln(remaining / clock) = a + b · ln(rise) + s · logistic noise

The clock is the damage's own (see `damage_clock`). Before damage shows, only a site's usual life can speak.
"""

from collections.abc import Mapping, Sequence
from typing import ClassVar

import numpy as np
from msgspec import Struct, field
from numpy.typing import NDArray

from bearingwatch.assets.machine import Bearing
from bearingwatch.measurement.signal import Signal
from bearingwatch.prognosis.damage_clock import HEALTHY_BELOW, DamageClock, Pace
from bearingwatch.prognosis.durations import duration_in_words
from bearingwatch.prognosis.method import Forecast, Life, Observation, remaining_from
from bearingwatch.prognosis.methods.fused import fitting
from bearingwatch.prognosis.methods.fused.limit import time_to_limit

STEADY_GAIN = 0.5
JUMP_LOG_CHANGE = 1.5  # a change this large is followed at once
UNKNOWN_AGE = "; its age is not known and counts from the first snapshot: set installed or running_hours"


class State(Struct):
    course: DamageClock = field(default_factory=DamageClock)
    log_quantiles_s: list[float] = []  # the last, while there is damage


class Fused:
    """The method."""

    fitted_type: ClassVar[type[Struct]] = fitting.Fitted
    state_type: ClassVar[type[Struct]] = State
    keeps_references: ClassVar[bool] = False
    is_calibrated: ClassVar[bool] = True

    def __init__(self, bearing: Bearing, fitted: fitting.Fitted | None, state: State) -> None:
        pace = (fitted and fitted.pace) or fitting.shipped().pace
        assert pace
        self._pace = pace
        self._to_limit = (fitted and fitted.to_limit) or fitting.shipped().to_limit
        self._lifespan = fitted.lifespan if fitted else None
        self._age_is_known = bearing.initial_age_s is not None or bearing.installed_s is not None
        self.state = state

    @staticmethod
    def measure(signal: Signal) -> Mapping[str, float]:
        return {}

    @staticmethod
    def fit(lives: Sequence[Life]) -> fitting.Fitted:
        return fitting.adapt(fitting.shipped(), lives)

    def update(self, observation: Observation) -> Forecast:
        pace = self.state.course.update(observation)
        if observation.damaged and pace.damaged_s and (self.state.log_quantiles_s or pace.has_risen):
            log_quantiles_s = self._pace.log_quantiles_s(fitting.moment_of(observation, pace))
            return Forecast(
                remaining_s=remaining_from(np.exp(self._steady(log_quantiles_s, pace))),
                to_limit_s=time_to_limit(self._to_limit, observation, pace) if self._to_limit else None,
                reason=_in_words(pace),
            )
        self.state.log_quantiles_s = []
        if self._lifespan:
            reason = "vibration has not risen, so this follows from how long the site's bearings last"
            return Forecast(
                remaining_s=remaining_from(self._lifespan.remaining_s(observation.age_s)),
                reason=reason if self._age_is_known else reason + UNKNOWN_AGE,
            )
        if observation.damaged:
            return Forecast(reason="there are signs of damage, but the level has not risen: no pace to go by")
        return Forecast(reason="no sign of damage and no usual life for the site: nothing honest to say")

    def _steady(self, log_quantiles_s: NDArray[np.float64], pace: Pace) -> NDArray[np.float64]:
        """Scatter between frequent readings is smoothed. A jump in the evidence is not."""
        if self.state.log_quantiles_s:
            last = np.array(self.state.log_quantiles_s)
            change = (log_quantiles_s[2] - last[2]) / JUMP_LOG_CHANGE
            log_quantiles_s = last + min(max(STEADY_GAIN + change**2, 2 * pace.sparseness), 1.0) * (
                log_quantiles_s - last
            )
        self.state.log_quantiles_s = log_quantiles_s.tolist()
        return log_quantiles_s


def _in_words(pace: Pace) -> str:
    """It quotes no rise: that of the pace is smoothed, and would differ from the one in `health`."""
    if pace.log_rise < HEALTHY_BELOW:
        return f"vibration is near its baseline, but damage has shown for {duration_in_words(pace.damaged_s)}"
    if pace.near_s < pace.step_s:
        return "vibration has reached its present level only since the last reading"
    return (
        f"vibration has been within 30% of its present level for {duration_in_words(pace.near_s)} of running"
    )
