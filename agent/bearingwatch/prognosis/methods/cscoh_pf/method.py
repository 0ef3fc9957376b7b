"""Cyclic spectral coherence at the fault frequencies, followed by a particle filter."""

import math
from collections.abc import Sequence
from statistics import median
from typing import ClassVar

import numpy as np
from msgspec import Struct, field
from numpy.random import Generator

from bearingwatch.assets.geometry import FAULTS
from bearingwatch.assets.machine import Bearing
from bearingwatch.measurement.signal import HARMONICS, SLIP, Signal
from bearingwatch.measurement.spectrum import bins_between
from bearingwatch.prognosis.filters.particle import PARTICLES, Cloud, particle_step
from bearingwatch.prognosis.filters.state_space import Array
from bearingwatch.prognosis.method import Forecast, Life, Observation
from bearingwatch.prognosis.methods.cscoh_pf.double_exponential import (
    DoubleExponential,
    fit_curve,
    time_to_reach,
)
from bearingwatch.prognosis.running import Reference, Scatter
from bearingwatch.prognosis.threshold import Threshold, need_failures, quantiles

NAMES = tuple(f"cscoh_{fault}" for fault in FAULTS)
MEDIAN_SNAPSHOTS = 15
ONSET_RATIO = 1.4
DEFAULT_THRESHOLD = Threshold(4.0, spread=0.4)  # the paper's two bearings end near 2 and 7
LEVEL_THRESHOLD = Threshold(8.0, spread=0.4)
HISTORY_POINTS = 32
MIN_HISTORY = 5
MIN_NOISE = 0.01


class Fitted(Struct, frozen=True):
    failure_ratio: Threshold


class State(Struct):
    snapshots: int = 0
    reference: Reference = field(default_factory=Reference)
    recent: dict[str, list[float]] = {}
    history: list[tuple[float, float]] = []  # (age_s, ratio), ever sparser into the past
    raw: Scatter = field(default_factory=Scatter)
    smooth: Scatter = field(default_factory=Scatter)
    onset_s: float | None = None
    cloud: bytes = b""


class CscohPf:
    fitted_type: ClassVar[type[Struct]] = Fitted
    state_type: ClassVar[type[Struct]] = State

    def __init__(self, bearing: Bearing, fitted: Fitted | None, state: State) -> None:
        self.state = state
        if setting := bearing.limits.cscoh_failure_ratio:
            self._threshold = Threshold(setting)
            self._origin = "as configured"
        elif fitted:
            self._threshold = fitted.failure_ratio
            self._origin = "from the site model"
        else:
            self._threshold = DEFAULT_THRESHOLD
            self._origin = "by default"

    @staticmethod
    def measure(signal: Signal) -> dict[str, float]:
        """The enhanced envelope spectrum summed over each fault's harmonics, wherever slip puts them."""
        sums = {}
        for fault, fault_hz in signal.fault_hz.items():
            cyclic_hz, amplitude = signal.ees
            step_hz = float(cyclic_hz[1])
            lines = (
                amplitude[bins_between(n * fault_hz * (1 - SLIP), n * fault_hz * (1 + SLIP), step_hz)]
                for n in range(1, HARMONICS + 1)
            )
            sums[f"cscoh_{fault}"] = sum(max(line.tolist(), default=0.0) for line in lines)
        return sums

    @staticmethod
    def fit(lives: Sequence[Life]) -> Fitted:
        """The highest that the indicator got counts, as it often falls again just before the end."""
        peaks = [max(found) for life in lives if life.failed and (found := ratios(life))]
        need_failures(len(peaks), " with waveforms, a speed and fault orders")
        return Fitted(Threshold.fit(peaks))

    def update(self, observation: Observation) -> Forecast:
        state = self.state
        has_lines = _has_lines(observation)
        ratio = _follow(state, observation, has_lines=has_lines)
        indicators = {"cscoh_ratio": ratio} if has_lines else {}
        what = "the fault lines' coherence" if has_lines else "the overall level, for want of fault lines"
        if state.onset_s is None:
            state.cloud = b""
            return Forecast(reason=f"it follows {what}: no rise of 40% over healthy", indicators=indicators)

        threshold = self._threshold if has_lines else LEVEL_THRESHOLD
        rng = np.random.default_rng(state.snapshots)
        step_s = observation.age_s - state.history[-2][0]
        memory_s = observation.age_s - state.onset_s + MEDIAN_SNAPSHOTS * step_s
        model = DoubleExponential(
            step_s=step_s,
            observation_sd=max(state.raw.step_sd / math.sqrt(2), MIN_NOISE),
            level_sd=max(state.smooth.step_sd, MIN_NOISE / 10),
            typical_rate=math.log(max(ratio, ONSET_RATIO)) / memory_s,
            memory_s=memory_s,
        )
        cloud = self._track(model, math.log(ratio), rng)
        times_s = time_to_reach(cloud.states, threshold.draw(ratio, rng, cloud.weights.size))
        remaining = quantiles(times_s, cloud.weights, observation.age_s)
        reason = f"it follows {what}: {ratio:.1f} times healthy, as a median of the last readings"
        if remaining:
            reason += (
                f"; failure is taken at {threshold.level:.1f}, {self._origin if has_lines else 'by default'}"
            )
        else:
            reason += ", and not rising"
        return Forecast(
            remaining_s=remaining, reason=reason, indicators=indicators, sees_no_end=not remaining
        )

    def _track(self, model: DoubleExponential, observed: float, rng: Generator) -> Cloud:
        cloud = self._step(model, Cloud.unpack(self.state.cloud), observed, rng) if self.state.cloud else None
        if cloud is None or cloud.has_lost(model, observed):
            cloud = self._start(model, observed, rng)
        self.state.cloud = cloud.pack()
        return cloud

    def _step(self, model: DoubleExponential, cloud: Cloud, observed: float, rng: Generator) -> Cloud:
        return particle_step(model, cloud, observed, rng)

    def _start(self, model: DoubleExponential, observed: float, rng: Generator) -> Cloud:
        """Particles about the curve fit, which is moved to pass through the present level."""
        curve = self._curve()
        curve[::2] += observed - model.observe(curve)
        level_sd = model.observation_sd
        rate = model.typical_rate
        spread = np.array([level_sd, rate / 10, level_sd, rate + abs(curve[3]) / 2])
        return Cloud.even(curve[:, None] + spread[:, None] * rng.standard_normal((4, PARTICLES)))

    def _curve(self) -> Array:
        ages_s, levels = np.array(self.state.history).T
        return fit_curve(ages_s - ages_s[-1], levels)


def ratios(life: Life) -> list[float]:
    state = State()
    return [_follow(state, one, has_lines=True) for one in life.observations if _has_lines(one)]


def _has_lines(observation: Observation) -> bool:
    return any(any(map(r.indicators.get, NAMES)) for r in observation.readings if r.indicators)


def _follow(state: State, observation: Observation, *, has_lines: bool) -> float:
    """Take in a snapshot, and return the smoothed ratio of the fault that has risen most."""
    suspect = observation.damaged or state.onset_s is not None
    found = state.reference.ratios(observation, NAMES, suspect) if has_lines else {}
    found = found or {"level": observation.rise}
    state.snapshots += 1
    for name, value in found.items():
        state.recent[name] = [*state.recent.get(name, []), value][-MEDIAN_SNAPSHOTS:]
    ratio, leading = max((median(state.recent[name]), name) for name in found)
    state.raw.add(math.log(found[leading]))
    state.smooth.add(math.log(ratio))

    history = state.history
    now_s = observation.age_s
    history.append((now_s, ratio))
    if len(history) > HISTORY_POINTS:
        around = zip(history, history[2:-1], strict=False)
        gaps = [(after_s - before_s) / (now_s - before_s) for (before_s, _), (after_s, _) in around]
        del history[1 + gaps.index(min(gaps))]

    if len(history) < MIN_HISTORY or not (ratio > ONSET_RATIO or observation.damaged):
        state.onset_s = None
    elif state.onset_s is None:
        state.onset_s = now_s
    return ratio
