"""The methods by name. Adding one takes its own module and a line here."""

import logging
import math
from collections.abc import Collection

import numpy as np

from bearingwatch.measurement.signal import Signal
from bearingwatch.prognosis.method import Method
from bearingwatch.prognosis.methods.cscoh_pf.method import CscohPf
from bearingwatch.prognosis.methods.fused import Fused
from bearingwatch.prognosis.methods.hhe_linear.method import HheLinear
from bearingwatch.prognosis.methods.kpca_wphm.method import KpcaWphm
from bearingwatch.prognosis.methods.paris_upf.method import ParisUpf
from bearingwatch_drivers.errors import InputError

log = logging.getLogger(__name__)

METHODS: dict[str, type[Method]] = {
    "cscoh_pf": CscohPf,
    "paris_upf": ParisUpf,
    "hhe_linear": HheLinear,
    "kpca_wphm": KpcaWphm,
    "fused": Fused,
}
_reported: set[str] = set()  # a failure that recurs on every snapshot must not flood the log


def choose(names: Collection[str] | None) -> dict[str, type[Method]]:
    """The named methods in the registry's order, or all of them."""
    for name in names or ():
        if name not in METHODS:
            raise InputError(f"there is no method {name!r}: choose from {', '.join(METHODS)}")
    return {name: method for name, method in METHODS.items() if names is None or name in names}


def without_a_model() -> list[str]:
    """The methods that publish something with no site model."""
    return [name for name, method in METHODS.items() if not getattr(method, "needs_a_model", False)]


@np.errstate(all="ignore")
def measure_indicators(signal: Signal, methods: Collection[str] | None = None) -> dict[str, float]:
    """An indicator that cannot be computed is left out, and its method then says so."""
    indicators: dict[str, float] = {}
    for name, method in choose(methods).items():
        try:
            indicators.update(method.measure(signal))
        except Exception:
            level = logging.DEBUG if name in _reported else logging.WARNING
            _reported.add(name)
            log.log(level, "%s could not measure a waveform", name, exc_info=True)
    return {name: float(value) for name, value in indicators.items() if math.isfinite(value)}
