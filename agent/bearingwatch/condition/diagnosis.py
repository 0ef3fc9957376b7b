"""Name the damaged part from the lines of an envelope spectrum, or say nothing.

A finding must pass three tests. Its lines are too tall to be chance. They still are without the tallest,
so that one stray line names nothing. And its first line rules its neighbourhood, so that it is not a
sideband or a harmonic of something else.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from bearingwatch.condition.envelope import Envelope
from bearingwatch.condition.geometry import Fault
from bearingwatch.condition.measurement import Finding, Line
from bearingwatch.condition.shaft import Shaft
from bearingwatch.condition.signal import HARMONICS, SLIP, Signal
from bearingwatch.condition.spectrum import TONE_HEIGHT, bins_between, peak_places, peaks_over
from bearingwatch_drivers.snapshot import Samples

FALSE_ALARM_PROBABILITY = 1e-5  # of any finding, in one snapshot of one channel that holds only noise
SPECTRA = 4  # the most that one signal is tried in; they share the probability
_WITHOUT_TALLEST = 1e-3
_VISIBLE = -math.log(0.01)  # the surprise from which a line counts as evidence
_RIVAL = 1.0
_WANDER_ORDERS = 0.015  # slip varies, so a line may lie this far from its exact place
_LOBE = 2.0  # bins from a line's top to its foot
DEBUG = []


@dataclass(frozen=True, slots=True, kw_only=True)
class _Family:
    """The lines that one fault makes."""

    fault: Fault
    hz: float
    slip: float
    sideband_hz: float  # the defect's own rate through the load zone; 0 if it stays there

    def pattern(self) -> tuple[NDArray[np.int_], NDArray[np.int_]]:
        """The harmonic and sideband numbers of the lines that are tested, the fundamental first."""
        lines = [(harmonic, 0) for harmonic in range(1, HARMONICS + 1 + (self.fault == "cage"))]
        if self.sideband_hz:
            lines += [(harmonic, side) for harmonic in (1, 2) for side in (-1, 1)]
        harmonics, sidebands = np.array(lines).T
        return harmonics, sidebands

    def members_hz(self, hz: float, up_to_hz: float) -> Samples:
        """Every line that the fault explains, once it is found at `hz`."""
        step = 0.5 if self.fault == "ball" else 1.0  # a ball may strike one race harder than the other
        harmonics_hz = np.arange(step, min(up_to_hz / hz + 1, 64), step) * hz
        return np.ravel(harmonics_hz[:, None] + np.arange(-2, 3) * self.sideband_hz)


def diagnose(signal: Signal, envelope: Envelope, shafts: Sequence[Shaft]) -> tuple[Finding, ...]:
    """The strongest fault in `envelope`, and a second that its lines do not explain."""
    search = _Search(envelope, shafts)
    families = _families(signal, shafts[0].hz)
    findings: list[Finding] = []
    while families and len(findings) < 2:
        passed = [(finding, family) for family in families if (finding := search.test(family))]
        if not passed:
            break
        # A damaged ball also beats at the cage's rate, so the cage is named only when nothing else is.
        finding, family = max(passed, key=lambda p: (p[0].fault != "cage", p[0].lines[0].height))
        findings.append(finding)
        search.explain(family.members_hz(finding.order * shafts[0].hz, signal.max_cyclic_hz))
        families = [other for other in families if other.fault not in (family.fault, "cage")]
    return tuple(findings)


def _families(signal: Signal, shaft_hz: float) -> list[_Family]:
    orders = signal.orders.by_fault() if signal.orders else {}
    sideband_orders: dict[Fault, float] = {"inner_race": 1.0, "ball": orders.get("cage", 0.0)}
    families = []
    for fault, order in orders.items():
        gap = min((abs(other / order - 1) for name, other in orders.items() if name != fault), default=1.0)
        families.append(
            _Family(
                fault=fault,
                hz=order * shaft_hz,
                slip=min(max(0.4 * gap, SLIP / 4), SLIP),  # a line halfway to another part's names neither
                sideband_hz=sideband_orders.get(fault, 0.0) * shaft_hz,
            )
        )
    return families


class _Search:
    """An envelope spectrum from which the lines that have been explained are taken out."""

    def __init__(self, envelope: Envelope, shafts: Sequence[Shaft]) -> None:
        self.envelope, self.shaft_hz, self.heights = envelope, shafts[0].hz, envelope.heights
        self.reach = max(round(_WANDER_ORDERS * self.shaft_hz / envelope.step_hz), 1)
        self.lobe_hz = max(_LOBE * envelope.resolution_hz, 3 * _WANDER_ORDERS * self.shaft_hz)
        self.free = np.ones(len(self.heights), bool)
        peaks = peaks_over(self.heights, 2.5)
        peaks_hz = peak_places(envelope.amplitude, peaks) * envelope.step_hz
        owned = [shaft.owns(peaks_hz, 0.5 * envelope.resolution_hz) for shaft in shafts]
        self._take_out(np.append(peaks_hz[np.any(owned, axis=0)], 0.0), _LOBE * envelope.resolution_hz)

    def explain(self, lines_hz: Samples) -> None:
        self._take_out(lines_hz, self.lobe_hz)

    def _take_out(self, lines_hz: Samples, reach_hz: float) -> None:
        self.free &= ~self._near(lines_hz, reach_hz)
        self.surprise = self._surprise()

    def _near(self, lines_hz: Samples, reach_hz: float) -> NDArray[np.bool_]:
        reach = round(reach_hz / self.envelope.step_hz)
        bins = np.rint(lines_hz / self.envelope.step_hz).astype(int)[:, None] + np.arange(-reach, reach + 1)
        near = np.zeros(len(self.free), bool)
        near[bins[(bins >= 0) & (bins < len(near))]] = True
        return near

    def _surprise(self) -> Samples:
        """Minus the logarithm of the chance that noise stands as tall within reach of each bin."""
        tallest = sliding_window_view(np.pad(self.heights * self.free, self.reach), 2 * self.reach + 1)
        power = math.log(2) * np.square(tallest.max(axis=1), dtype=float)
        # The floor is itself uncertain, which lengthens the exponential tail into Pareto's.
        shape = math.log(2) ** 2 * self.envelope.floor_bins
        tries = 1 + 2 * self.reach * self.envelope.step_hz / self.envelope.resolution_hz
        return np.append(np.maximum(shape * np.log1p(power / shape) - math.log(tries), 0), 0.0)

    def test(self, family: _Family) -> Finding | None:
        step_hz, resolution_hz = self.envelope.step_hz, self.envelope.resolution_hz
        if not 4 * resolution_hz < family.hz < step_hz * len(self.free):
            return None
        harmonics, sidebands = family.pattern()
        slips = 1 + math.ceil(2 * family.slip * family.hz * HARMONICS / step_hz / self.reach)
        tried_hz = family.hz * (1 + np.linspace(-family.slip, family.slip, slips))
        lines_hz = tried_hz[:, None] * harmonics + sidebands * family.sideband_hz
        bins = np.rint(lines_hz / step_hz).astype(int).clip(0, len(self.free))
        bins = bins[self.surprise[bins].sum(axis=1).argmax()]
        surprise = self.surprise[bins]
        probability = _gamma_tail(surprise.sum(), len(bins)) * slips * 4 * SPECTRA
        without_tallest = _gamma_tail(surprise.sum() - surprise.max(), len(bins) - 1)
        if probability > FALSE_ALARM_PROBABILITY or without_tallest > _WITHOUT_TALLEST or surprise[0] < _VISIBLE:
            return None
        seen = surprise >= _VISIBLE
        peaks = np.array([self._peak_near(bin) for bin in bins[seen]]).clip(1, len(self.free) - 2)
        peaks_hz = peak_places(self.envelope.amplitude, peaks) * step_hz
        harmonics, sidebands = harmonics[seen], sidebands[seen]
        weights = (self.heights[peaks] * harmonics) ** 2 * (sidebands == 0)
        hz = float(np.average(peaks_hz / harmonics, weights=weights))
        amplitude = self.envelope.amplitude
        rival = self._rival(family, hz) / amplitude[peaks[0]]
        DEBUG.append((family.fault, round(-math.log10(probability+1e-300)), round(float(rival), 2), round(float(amplitude[peaks[0]] / self.envelope.mean), 2)))
        if rival > _RIVAL:
            return None
        if family.fault == "cage" and (rival > 0.5 or not seen.all() or amplitude[peaks].min() < 0.4 * amplitude[peaks[0]]):
            return None
        lines = zip(peaks_hz / self.shaft_hz, self.heights[peaks], harmonics, sidebands, strict=True)
        return Finding(
            fault=family.fault,
            order=hz / self.shaft_hz,
            lines=tuple(Line(order=float(o), height=float(h), harmonic=int(n), sideband=int(s)) for o, h, n, s in lines),
            band_hz=self.envelope.band_hz,
            false_alarm_probability=probability,
        )

    def _peak_near(self, bin: int) -> int:
        span = slice(max(bin - self.reach, 0), bin + self.reach + 1)
        return int(span.start + (self.heights[span] * self.free[span]).argmax())

    def _rival(self, family: _Family, hz: float) -> float:
        """The tallest unexplained line from half to one and a half times `hz`."""
        others = self.free & ~self._near(family.members_hz(hz, 2 * hz), self.lobe_hz)
        span = bins_between(0.45 * hz, 1.55 * hz, self.envelope.step_hz)
        return float((self.envelope.amplitude * others * (self.heights > TONE_HEIGHT))[span].max())


def _gamma_tail(total: float, count: int) -> float:
    """The chance that `count` surprises of noise add up to `total` (Fisher's method)."""
    return math.exp(-total) * sum(total**n / math.factorial(n) for n in range(count))
