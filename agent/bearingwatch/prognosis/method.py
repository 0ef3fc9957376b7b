"""What a prognosis method is given, what it answers, and the protocol between."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, ClassVar, Protocol

from msgspec import Struct

from bearingwatch.assets.machine import Bearing
from bearingwatch.measurement.results import Reading
from bearingwatch.measurement.signal import Signal

PROBABILITIES = (0.05, 0.25, 0.5, 0.75, 0.95)


class Remaining(Struct, frozen=True):
    """Quantiles of the running time left, in seconds. None lies beyond the horizon."""

    p05: float | None
    p25: float | None
    p50: float | None
    p75: float | None
    p95: float | None


def remaining_from(quantiles_s: Iterable[float]) -> Remaining:
    """To four digits, which is more than any forecast knows."""
    return Remaining(*(float(f"{quantile_s:.4g}") for quantile_s in quantiles_s))


class Forecast(Struct, frozen=True, kw_only=True):
    remaining_s: Remaining | None = None
    reason: str  # in plain words: what drives the forecast, or why there is none
    indicators: dict[str, float] = {}  # published in `health`
    to_limit_s: Remaining | None = None  # until the level reaches `Observation.limit_rise`
    reliability: float | None = None
    sees_no_end: bool = False  # it has all that it needs, but its curve never reaches failure


NEEDS_WAVEFORMS = Forecast(reason="needs waveforms")


class Observation(Struct, frozen=True, kw_only=True):
    """One snapshot of a turning bearing, from its working channels only."""

    age_s: float  # running time, with any before the first snapshot; it always rises
    rpm: float | None
    readings: tuple[Reading, ...]
    rise: float  # the bearing's level over the baseline for this speed and load
    damaged: bool  # the alarm logic sees a sign of damage
    context: dict[str, float] = {}  # the tags
    limit_rise: float | None = None  # at which the level is critical

    @property
    def has_waveforms(self) -> bool:
        return any(reading.samples or reading.indicators for reading in self.readings)


class Life(Struct, frozen=True, kw_only=True):
    """A finished life to learn from. It ends at its last observation."""

    bearing: Bearing
    observations: Sequence[Observation]
    failed: bool  # otherwise it was taken out, or still ran


class Method(Protocol):
    """An indicator, a model and a filter for one bearing. Work and state do not grow with age.

    Three class attributes are optional. `is_calibrated = True` has its ranges published as they are.
    `keeps_references = False` keeps its state when a sensor changes. `needs_a_model = True` says that
    it publishes nothing without one, so that its indicators matter only to a later `train`.
    """

    fitted_type: ClassVar[type[Struct]]  # its section of a model file
    state_type: ClassVar[type[Struct]]  # plain data; without arguments it is a new bearing
    state: Any

    def __init__(self, bearing: Bearing, fitted: Any | None, state: Any) -> None: ...

    @staticmethod
    def measure(signal: Signal) -> Mapping[str, float]:
        """The method's indicators for one waveform. Runs on worker threads, without state."""

    @staticmethod
    def fit(lives: Sequence[Life]) -> Any:
        """Return a `fitted_type`, or raise `InputError` to say what more is needed."""

    def update(self, observation: Observation) -> Forecast: ...
