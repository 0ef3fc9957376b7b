"""Kernel principal components as the covariates of a Weibull hazard (Wang et al. 2017)."""

import math
from collections.abc import Sequence
from typing import ClassVar

import numpy as np
from msgspec import Struct, field

from bearingwatch.assets.machine import Bearing
from bearingwatch.dsp.fourier import rfft
from bearingwatch.dsp.moments import energy
from bearingwatch.dsp.wavelets import packet_features
from bearingwatch.measurement.signal import Signal
from bearingwatch.prognosis.filters.state_space import Array
from bearingwatch.prognosis.method import NEEDS_WAVEFORMS, PROBABILITIES, Forecast, Life, Observation
from bearingwatch.prognosis.methods.kpca_wphm.kernel_pca import Components, fit_components, project
from bearingwatch.prognosis.methods.kpca_wphm.weibull_hazard import Form, Hazard, History, fit_hazard
from bearingwatch.prognosis.running import Reference
from bearingwatch.prognosis.threshold import HORIZON_AGES, need_failures, within_horizon
from bearingwatch_drivers.errors import InputError
from bearingwatch_drivers.settings import Positive

NAMES = tuple(
    f"kpca_{name}"
    for name in (
        "rms_g", "kurtosis", "peak_to_peak_g", "crest", "spectrum_mean_g", "spectrum_variance_g2",
        "spectrum_rms_g", "energy_3", "energy_7", "entropy_3", "entropy_7",
    )
)  # fmt: skip
SAMPLES_PER_LIFE = 100
MAX_SAMPLES = 2000  # the eigenproblem is cubic in them
PENALTY = 1.0  # a standard normal prior on log β, and on the effect of a component's standard deviation
TREND_SHARE = 0.1  # of age: how far back the risk's trend looks
SURVIVAL_HAZARDS = -np.log1p(-np.array(PROBABILITIES))
# The paper's remaining life ends at a cumulative hazard of 1. That is taken as the median, and the other
# quantiles lie about it as those of an exponential do.
HAZARD_SHARES = SURVIVAL_HAZARDS / math.log(2)
AHEAD_AGES = np.append(0, np.geomspace(1e-5, HORIZON_AGES, 95))


class Fitted(Struct, frozen=True):
    means: list[float]
    sds: list[Positive]
    lowest: list[float]  # z-scores are held within those that training saw
    highest: list[float]
    components: Components
    time_dependent: Hazard
    current: Hazard
    form: Form = "time_dependent"
    as_published: bool = False  # life ends where the extrapolated reliability falls to 1/e

    def __post_init__(self) -> None:
        features = {
            *map(len, (self.means, self.sds, self.lowest, self.highest)),
            len(self.components.forms[0]) - 1,
        }
        weights = {len(self.time_dependent.weights), len(self.current.weights)}
        if features != {len(NAMES)} or weights != {len(self.components.offsets)}:
            raise ValueError("its sizes do not agree")


class State(Struct):
    reference: Reference = field(default_factory=Reference)
    age_s: float = 0.0
    hazard: float = 0.0  # cumulative
    # The risk γ·z, smoothed twice. Their difference gives its trend.
    smoothed: tuple[float, float] | None = None


class KpcaWphm:
    fitted_type: ClassVar[type[Struct]] = Fitted
    state_type: ClassVar[type[Struct]] = State
    needs_a_model: ClassVar[bool] = True

    def __init__(self, bearing: Bearing, fitted: Fitted | None, state: State) -> None:
        self.state = state
        self._fitted = fitted
        if fitted:
            self._scaling = np.array([fitted.means, fitted.sds, fitted.lowest, fitted.highest])
            self._components = np.array(fitted.components.offsets), np.array(fitted.components.forms)

    @staticmethod
    def measure(signal: Signal) -> dict[str, float]:
        samples = signal.samples_g
        top_g = float(samples.max())
        bottom_g = float(samples.min())
        spectrum = 2 * abs(rfft(samples, len(samples)))
        mean_g = float(spectrum.mean(dtype=float))
        power_g2 = energy(spectrum) / len(spectrum)
        features = (
            *(signal.rms_g, signal.kurtosis, top_g - bottom_g, max(top_g, -bottom_g) / signal.rms_g),
            *(mean_g, power_g2 - mean_g**2, math.sqrt(power_g2)),
            *packet_features(samples),
        )
        return dict(zip(NAMES, map(float, features), strict=True))

    @staticmethod
    def fit(lives: Sequence[Life]) -> Fitted:
        histories = [history for life in lives if (history := _relative_history(life)).ages_s.size]
        need_failures(sum(history.failed for history in histories), " with waveforms")
        count = max(min(SAMPLES_PER_LIFE, MAX_SAMPLES // len(histories)), 2)
        samples = np.concatenate(
            [h.covariates[np.linspace(0, h.ages_s.size - 1, count).round().astype(int)] for h in histories]
        )
        if not samples.std(0).max() > 1e-6:
            raise InputError("lives whose vibration changes are needed")
        means = samples.mean(0)
        sds = np.maximum(samples.std(0), 1e-6)
        scores = (samples - means) / sds
        lowest = scores.min(0)
        highest = scores.max(0)
        components = fit_components(scores)
        offsets = np.array(components.offsets)
        forms = np.array(components.forms)
        sizes = project(scores, offsets, forms).std(0)
        offsets = offsets / sizes
        forms = forms / sizes[:, None, None]
        histories = [
            h._replace(
                covariates=project(((h.covariates - means) / sds).clip(lowest, highest), offsets, forms)
            )
            for h in histories
        ]
        return Fitted(
            means=means.tolist(),
            sds=sds.tolist(),
            lowest=lowest.tolist(),
            highest=highest.tolist(),
            components=Components(offsets.tolist(), forms.tolist()),
            time_dependent=fit_hazard(histories, "time_dependent", PENALTY),
            current=fit_hazard(histories, "current", PENALTY),
        )

    def update(self, observation: Observation) -> Forecast:
        state = self.state
        fitted = self._fitted
        age_s = observation.age_s
        if not observation.has_waveforms:
            return NEEDS_WAVEFORMS
        features = _relative(state.reference, observation)
        if fitted is None:
            state.age_s = age_s  # or a model that comes later would take today's risk to have held all along
            return Forecast(reason="needs a site model, as its time scale belongs to one kind of machine")
        if features is None:
            return NEEDS_WAVEFORMS

        means, sds, lowest, highest = self._scaling
        components = project(((features - means) / sds).clip(lowest, highest)[None], *self._components)[0]
        hazard: Hazard = getattr(fitted, fitted.form)
        risk = float(components @ hazard.weights)
        level, slope_per_s = self._trend(risk, age_s)
        if not fitted.as_published:
            level = risk
            slope_per_s = 0.0
        ahead_s = AHEAD_AGES * age_s
        baseline = hazard.baseline(age_s + ahead_s)
        factors = np.exp(np.minimum(level + slope_per_s * ahead_s, 100))
        if fitted.form == "current":
            state.hazard = float(baseline[0]) * math.exp(risk)
            added = baseline * factors - baseline[0] * factors[0]
        else:
            state.hazard += float(baseline[0] - hazard.baseline(np.array(state.age_s))) * math.exp(risk)
            added = np.append(0, np.cumsum(np.diff(baseline) * np.sqrt(factors[1:] * factors[:-1])))
        state.age_s = age_s

        # Given that it has lasted until today, the hazard that it has been through no longer counts.
        to_go = (1 - state.hazard) * HAZARD_SHARES if fitted.as_published else SURVIVAL_HAZARDS
        times_s = np.interp(to_go, added, ahead_s, right=np.inf)
        reliability = math.exp(-max(state.hazard, 0))
        remaining = within_horizon(times_s, age_s)
        outlook = ", and the hazard is taken to stay as it is today" if remaining else " and hardly falls"
        return Forecast(
            remaining_s=remaining,
            reason=f"reliability is {reliability:.2f}{outlook}",
            indicators={"kpca_risk": risk},
            reliability=reliability,
            sees_no_end=not remaining,
        )

    def _trend(self, risk: float, age_s: float) -> tuple[float, float]:
        """Risk is linear in the components, so this extrapolates them all. Damage is not expected to heal."""
        memory_s = TREND_SHARE * age_s
        share = -math.expm1((self.state.age_s - age_s) / memory_s)
        once, twice = self.state.smoothed or (risk, risk)
        once += share * (risk - once)
        twice += share * (once - twice)
        self.state.smoothed = once, twice
        return 2 * once - twice, max(once - twice, 0) / memory_s


def _relative(reference: Reference, observation: Observation) -> Array | None:
    ratios = reference.ratios(observation, NAMES, observation.damaged)
    # Sample entropy has no value where too few runs of samples match, which says nothing of wear.
    return np.array([ratios.get(name, 1.0) for name in NAMES]) if ratios else None


def _relative_history(life: Life) -> History:
    reference = Reference()
    rows = {o.age_s: row for o in life.observations if (row := _relative(reference, o)) is not None}
    return History(np.array(list(rows)), np.array(list(rows.values())), life.failed)
