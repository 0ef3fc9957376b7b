"""All the methods of one bearing, side by side. None can stop the others, or the monitor."""

import logging
import math
from collections.abc import Collection, Sequence
from itertools import repeat

import msgspec
import numpy as np

from bearingwatch.assets.machine import Bearing
from bearingwatch.prognosis import general
from bearingwatch.prognosis.calibration import UNTRIED, own_forecast
from bearingwatch.prognosis.damage_clock import DamageClock, Pace
from bearingwatch.prognosis.method import Forecast, Method, Observation
from bearingwatch.prognosis.model import Model
from bearingwatch.prognosis.registry import choose

log = logging.getLogger(__name__)

CLOCK = "damage clock"  # among the methods' states
FAILED = Forecast(reason="the calculation failed on this snapshot")


class MethodRunner:
    def __init__(
        self,
        bearing: Bearing,
        model: Model | None = None,
        methods: Collection[str] | None = None,
        saved: bytes | None = None,
    ) -> None:
        self._bearing = bearing
        self._fitted = model.methods if model else {}
        self._kinds = choose(methods)
        self._reported: set[str] = set()
        self.restarts = 0  # between two, the states follow from the observations alone
        states = msgspec.msgpack.decode(saved, type=dict[str, msgspec.Raw]) if saved else {}
        self._methods = {name: self._open(name, states.get(name)) for name in self._kinds}
        self._clock = (
            msgspec.msgpack.decode(states[CLOCK], type=DamageClock) if CLOCK in states else DamageClock()
        )
        known = general.shipped().calibrations | (model.calibrations if model else {})
        self._calibrations = {
            name: known.get(name, UNTRIED)
            for name, kind in self._kinds.items()
            if not (getattr(kind, "is_calibrated", False) or (model and model.as_published))
        }

    def update(self, observation: Observation) -> dict[str, Forecast]:
        [forecasts] = self.update_all([observation])
        return forecasts

    def update_all(self, observations: Sequence[Observation]) -> list[dict[str, Forecast]]:
        """Each method takes them all in its turn."""
        with np.errstate(all="ignore"):
            paces = list(map(self._clock.update, observations))
            columns = [list(map(self._update, repeat(name), observations, paces)) for name in self._methods]
        return [dict(zip(self._methods, row, strict=True)) for row in zip(*columns, strict=True)]

    def save(self) -> bytes:
        states = {name: method.state for name, method in self._methods.items()}
        return msgspec.msgpack.encode(states | {CLOCK: self._clock})

    def relearn(self, *, references_only: bool = False) -> None:
        """Forget all that was seen, or only in those methods that keep healthy references of their own."""
        self.restarts += 1
        if not references_only:
            self._clock = DamageClock()
        for name, kind in self._kinds.items():
            if not references_only or getattr(kind, "keeps_references", True):
                self._methods[name] = self._open(name, None)

    def _open(self, name: str, saved: msgspec.Raw | None) -> Method:
        kind = self._kinds[name]
        state = kind.state_type()
        if saved is not None:
            try:
                state = msgspec.msgpack.decode(saved, type=kind.state_type)
            except msgspec.DecodeError as error:
                log.warning(
                    "%s: %s starts anew, as its state is unreadable: %s", self._bearing.name, name, error
                )
        return kind(self._bearing, self._fitted.get(name), state)

    def _update(self, name: str, observation: Observation, pace: Pace) -> Forecast:
        try:
            forecast = _checked(self._methods[name].update(observation))
            own = own_forecast(forecast, observation)
            if not (own and name in self._calibrations):
                return forecast
            remaining_s = self._calibrations[name].apply(own, observation, pace)
            return msgspec.structs.replace(forecast, remaining_s=remaining_s)
        except Exception:
            if name not in self._reported:
                self._reported.add(name)
                log.warning("%s: %s failed, and monitoring goes on", self._bearing.name, name, exc_info=True)
            return FAILED


def _checked(forecast: Forecast) -> Forecast:
    """Only finite numbers are published, and only quantiles that are in order and not negative."""
    if forecast.remaining_s is not None:
        quantiles = msgspec.structs.astuple(forecast.remaining_s)
        known = tuple(q for q in quantiles if q is not None)
        if not all(0 <= q < math.inf for q in known) or quantiles[: len(known)] != tuple(sorted(known)):
            raise ArithmeticError(f"impossible quantiles {quantiles}")
    if forecast.reliability is not None and not 0 <= forecast.reliability <= 1:
        raise ArithmeticError(f"impossible reliability {forecast.reliability}")
    if not forecast.indicators:
        return forecast
    finite = {name: float(value) for name, value in forecast.indicators.items() if math.isfinite(value)}
    return msgspec.structs.replace(forecast, indicators=finite)
