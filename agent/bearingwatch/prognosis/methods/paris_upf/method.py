"""Paris' law of crack growth in an unscented particle filter (Du, Hou and Wang 2022)."""

import math
from collections.abc import Sequence
from importlib.util import find_spec
from typing import ClassVar

import numpy as np
from msgspec import Struct, field
from numpy.random import Generator

from bearingwatch.assets.geometry import Geometry
from bearingwatch.assets.machine import Bearing
from bearingwatch.measurement.signal import Signal
from bearingwatch.prognosis.filters.particle import PARTICLES, Cloud
from bearingwatch.prognosis.filters.unscented import unscented_particle_step
from bearingwatch.prognosis.method import Forecast, Life, Observation
from bearingwatch.prognosis.methods.paris_upf.paris_law import (
    EXPONENT_RANGE,
    FIRST_CRACK,
    SMALLEST_CRACK,
    ParisLaw,
)
from bearingwatch.prognosis.running import Healthy, Scatter
from bearingwatch.prognosis.threshold import Threshold, need_failures, quantiles

ONSET_SD = 3
PERSISTENCE = 3
MIN_HEALTHY = 15  # snapshots, before their spread is trusted
DEFAULT_THRESHOLD = Threshold(8.0, spread=0.4)
MIN_NOISE = 0.005
STEEL_EXPONENT = 1.5  # β = m/2, with Paris' m = 3
DEPTHS = (0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5)  # shares of the wall; the last one is failure


class Fitted(Struct, frozen=True):
    failure_rise: Threshold


class Onset(Struct, array_like=True):
    age_s: float
    rise: float
    rpm: float | None
    inner: bool
    cycles: float = 0.0  # since then, counted as seconds at that speed
    cloud: bytes = b""


class State(Struct):
    snapshots: int = 0
    age_s: float = 0.0
    kurtosis: dict[str, Healthy] = {}
    run: int = 0  # snapshots in a row with unusual kurtosis; negative for usual
    scatter: Scatter = field(default_factory=Scatter)
    onset: Onset | None = None


class ParisUpf:
    fitted_type: ClassVar[type[Struct]] = Fitted
    state_type: ClassVar[type[Struct]] = State

    def __init__(self, bearing: Bearing, fitted: Fitted | None, state: State) -> None:
        self.state = state
        self._bearing = bearing
        self._threshold = fitted.failure_rise if fitted else DEFAULT_THRESHOLD
        needs = {"geometry": bearing.geometry, "load": bearing.load_n, "`fem` extra": find_spec("skfem")}
        self._lacks = " and no ".join(name for name, given in needs.items() if not given)

    @staticmethod
    def measure(signal: Signal) -> dict[str, float]:
        """With a tachometer the samples lie at equal angles, so slow revolutions count no more than fast."""
        return {"angle_rms_g": signal.rms_g, "angle_kurtosis": signal.kurtosis}

    @staticmethod
    def fit(lives: Sequence[Life]) -> Fitted:
        levels = [final_rise(life) for life in lives if life.failed]
        need_failures(len(levels))
        return Fitted(Threshold.fit(levels))

    def update(self, observation: Observation) -> Forecast:
        state = self.state
        rise = angle_rise(observation)
        step_s = observation.age_s - state.age_s
        state.age_s = observation.age_s
        state.snapshots += 1
        state.scatter.add(math.log(rise))
        if not (onset := self._find_onset(observation, rise, step_s)):
            return Forecast(reason="it sees no onset of damage")

        step = step_s * (observation.rpm / onset.rpm if observation.rpm and onset.rpm else 1)
        onset.cycles += step
        rrms = rise / onset.rise - 1
        crack = max(rrms + FIRST_CRACK, SMALLEST_CRACK)
        indicators = {"rrms": rrms}
        stress_ratio = 1.0
        law = f"fixed parameters, as it is given no {self._lacks}"
        if not self._lacks:
            known = Cloud.unpack(onset.cloud) if onset.cloud else None
            estimate = float(known.weights @ known.states[0]) if known else crack
            first_mpa, _ = self._stress(onset, FIRST_CRACK)
            stress_mpa, indicators["stress_intensity_mpa_sqrt_m"] = self._stress(onset, estimate)
            stress_ratio = stress_mpa / first_mpa
            law = "a finite-element model of the race"
        scatter = max(state.scatter.step_sd, MIN_NOISE)
        model = ParisLaw(
            step=step,
            observation_sd=scatter / math.sqrt(2),
            level_sd=scatter / 2,
            memory=onset.cycles + 5 * step,
            stress_ratio=stress_ratio,
        )

        rng = np.random.default_rng(state.snapshots)
        observed = math.log1p(crack - FIRST_CRACK)
        cloud = (
            unscented_particle_step(model, Cloud.unpack(onset.cloud), observed, rng) if onset.cloud else None
        )
        if cloud is None or cloud.has_lost(model, observed):
            cloud = _first_cloud(model, crack, rng)
        onset.cloud = cloud.pack()

        final_cracks = self._threshold.draw(rise, rng, PARTICLES) / onset.rise - 1 + FIRST_CRACK
        seconds_per_cycle = (observation.age_s - onset.age_s) / onset.cycles
        times_s = model.cycles_to_reach(cloud.states, final_cracks) * seconds_per_cycle
        remaining = quantiles(times_s, cloud.weights, observation.age_s)
        reason = (
            f"RMS has changed by {rrms:+.0%} since what it takes for the onset of damage"
            f"{'' if remaining else ', too slowly to see the end'}; Paris' law with {law}"
        )
        return Forecast(
            remaining_s=remaining, reason=reason, indicators=indicators, sees_no_end=not remaining
        )

    def _find_onset(self, observation: Observation, rise: float, step_s: float) -> Onset | None:
        state = self.state
        state.run = max(state.run, 0) + 1 if self._unusual(observation) else min(state.run, 0) - 1
        if state.onset is None:
            if state.snapshots > 1 and (state.run >= PERSISTENCE or observation.damaged):
                faults = (finding.fault for reading in observation.readings for finding in reading.findings)
                inner = next((f for f in faults if f in ("inner_race", "outer_race")), None) == "inner_race"
                state.onset = Onset(observation.age_s - step_s, rise, observation.rpm, inner)
        elif state.run <= -PERSISTENCE and not observation.damaged and rise < 1.1 * state.onset.rise:
            state.onset = None
        elif rise < (1 - FIRST_CRACK) * state.onset.rise:
            state.onset.rise = rise  # no crack is shorter than none: start again
            state.onset.cloud = b""
        return state.onset

    def _unusual(self, observation: Observation) -> bool:
        unusual = False
        for reading in observation.readings:
            if (kurtosis := reading.indicators.get("angle_kurtosis", reading.kurtosis)) is not None:
                healthy = self.state.kurtosis.setdefault(reading.name, Healthy())
                outside = (
                    healthy.count >= MIN_HEALTHY and abs(kurtosis - healthy.mean) > ONSET_SD * healthy.sd
                )
                healthy.learn(kurtosis, outside or observation.damaged or self.state.onset is not None)
                unusual |= outside
        return unusual

    def _stress(self, onset: Onset, crack: float) -> tuple[float, float]:
        """Δσ in MPa, refitted at this crack, and the ΔK that it gives."""
        geometry = self._bearing.geometry
        load_n = self._bearing.load_n
        assert geometry and load_n
        final_crack = max(self._threshold.level / onset.rise - 1, 0) + FIRST_CRACK
        stress_mpa, depth_m = fit_stress(geometry, onset.inner, DEPTHS[-1] * crack / final_crack)
        return load_n * stress_mpa, load_n * stress_mpa * math.sqrt(depth_m)


def fit_stress(geometry: Geometry, inner: bool, depth: float) -> tuple[float, float]:
    """Δσ of ΔK = Δσ·√x for each newton, from the two solved depths about this one, and x in metres."""
    from bearingwatch.prognosis.methods.paris_upf.race_fem import race_stress_intensity, wall_mm

    upper = min(max(int(np.searchsorted(DEPTHS, depth)), 1), len(DEPTHS) - 1)
    depths = DEPTHS[upper - 1 : upper + 1]
    wall_m = wall_mm(geometry) / 1000
    stresses = [race_stress_intensity(geometry, inner, d) / math.sqrt(d * wall_m) for d in depths]
    return float(np.interp(depth, depths, stresses)), min(depth, DEPTHS[-1]) * wall_m


def angle_rise(observation: Observation) -> float:
    """RMS in the angle domain, over the baseline for this speed."""
    shares = [
        r.indicators["angle_rms_g"] / r.rms_g
        for r in observation.readings
        if r.rms_g and "angle_rms_g" in r.indicators
    ]
    return max(observation.rise * max(shares, default=1), 1e-6)


def final_rise(life: Life) -> float:
    return max(map(angle_rise, life.observations[-PERSISTENCE:]))


def _first_cloud(model: ParisLaw, crack: float, rng: Generator) -> Cloud:
    """The crack is taken to have grown by about its own size within the model's memory, give or take much."""
    draws = rng.standard_normal((3, PARTICLES))
    cracks = np.maximum(crack + model.observation_sd * (crack + 1) * draws[0], SMALLEST_CRACK)
    beta = np.clip(STEEL_EXPONENT + 0.4 * draws[2], *EXPONENT_RANGE)
    log_alpha = (
        math.log(crack / model.memory) - beta * math.log(crack * model.stress_ratio**2) + 1.5 * draws[1]
    )
    return Cloud.even(np.stack([cracks, log_alpha, beta]))
