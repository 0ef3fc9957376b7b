"""The test of one family of lines in one envelope spectrum.

A family must pass three tests. Its lines are too tall to be chance. They still are without the tallest,
so that one stray line names nothing. And its first line rules its neighbourhood, so that it is not a
sideband or a harmonic of something else.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from bearingwatch.assets.geometry import Fault
from bearingwatch.dsp.combs import Noise, best_comb, values_at
from bearingwatch.dsp.lines import peak_places, tallest_within
from bearingwatch.measurement.envelope import Envelope
from bearingwatch.measurement.results import Finding, Line
from bearingwatch.measurement.signal import HARMONICS
from bearingwatch.measurement.spectrum import TONE_HEIGHT, bins_between
from bearingwatch_drivers.snapshot import Samples

FALSE_ALARM_PROBABILITY = 1e-5  # of any finding, in one snapshot of one channel that holds only noise
CLEAR_LEAD = 0.5  # a rival line under this share of the first leaves no doubt
IMPACTS_DEPTH = 1.2  # no shaft and no supply makes lines this deep
_CHANCES = 16  # four faults in four spectra share that probability
_WITHOUT_TALLEST = 1e-3
_VISIBLE = -math.log(0.01)  # the surprise from which a line counts as evidence
_WANDER_ORDERS = 0.015  # slip varies, so a line may lie this far from its exact place
_LOBE = 2.0  # bins from a line's top to its foot
_KNOCK_WANDER = 0.02  # of its order: how far the harmonic of an unsteady knock may stray
_OVER_THE_COMB = 1.5
_HARMONIC_WANDER = 0.005
_MOST_HARMONICS = 5  # an outer race's line is the cage's sixth harmonic or a higher one


@dataclass(frozen=True, slots=True, kw_only=True)
class Family:
    """The lines that one fault makes."""

    fault: Fault | None
    hz: float
    slip: float
    sideband_hz: float = 0.0  # the defect's own rate through the load zone; 0 if it stays there
    tries: float = 1.0  # the places at which such a family might as well have been sought

    def pattern(self) -> NDArray[np.int_]:
        """Two rows: the harmonic and sideband numbers of the lines that are tested, the fundamental first."""
        return _pattern(HARMONICS + (self.fault == "cage"), bool(self.sideband_hz))

    def members_hz(self, hz: float, up_to_hz: float) -> Samples:
        """Every line that the fault explains, once it is found at `hz`."""
        step = 0.5 if self.fault == "ball" else 1.0  # a ball may strike one race harder than the other
        harmonics_hz = np.arange(step, min(up_to_hz / hz + 1, 64), step) * hz
        return np.ravel(harmonics_hz[:, None] + np.arange(-2, 3) * self.sideband_hz)


class Candidate(NamedTuple):
    """A family that has passed."""

    finding: Finding
    rival: float  # the tallest unexplained line nearby, as a share of the first line
    depth: float  # the share of the band's power that swells and fades with these lines


class Search:
    """An envelope spectrum, less the lines that have been explained.

    Args:
        envelope: The spectrum.
        shaft_hz: The speed that orders are counted in.
        free: Which of its bins are unexplained.
    """

    def __init__(self, envelope: Envelope, shaft_hz: float, free: NDArray[np.bool_]) -> None:
        self.envelope = envelope
        self.shaft_hz = shaft_hz
        self.free = free
        self.reach = max(round(_WANDER_ORDERS * shaft_hz / envelope.step_hz), 1)
        self.lobe_hz = max(_LOBE * envelope.resolution_hz, 3 * _WANDER_ORDERS * shaft_hz)
        # The floor is itself uncertain, which lengthens the exponential tail into Pareto's.
        tail = math.log(2) ** 2 * envelope.floor_bins
        log_tries = math.log(1 + 2 * self.reach * envelope.step_hz / envelope.resolution_hz)
        self._noise = Noise(tail, log_tries)
        self._visible_height = math.sqrt(math.expm1((_VISIBLE + log_tries) / tail) * tail / math.log(2))
        self._heights = tallest_within(envelope.heights, free, self.reach)
        self._excesses = tallest_within(envelope.amplitude - 2 * envelope.floor, free, self.reach)

    @classmethod
    def beside(cls, foreign_hz: Samples, envelope: Envelope, shaft_hz: float) -> Self:
        """Of all but the envelope's mean, and the lines that are known not to be the bearing's."""
        free = envelope.apart_from(np.concatenate((foreign_hz, [0.0])), _LOBE * envelope.resolution_hz)
        return cls(envelope, shaft_hz, free)

    def without(self, lines_hz: Samples) -> "Search":
        free = self.free & self.envelope.apart_from(lines_hz, self.lobe_hz)
        return Search(self.envelope, self.shaft_hz, free)

    def excess(self, lines_hz: Samples) -> Samples:
        """How far the tallest unexplained value near each frequency stands over the noise."""
        return values_at(self._excesses, lines_hz / self.envelope.step_hz)

    def shows_any(self, lines_hz: Samples) -> bool:
        """Whether any of these lines is visible, though it would prove nothing by itself."""
        return bool(values_at(self._heights, lines_hz / self.envelope.step_hz).max() >= self._visible_height)

    def test(self, family: Family) -> Candidate | None:
        step_hz = self.envelope.step_hz
        if not 4 * self.envelope.resolution_hz < family.hz < step_hz * len(self.free):
            return None
        first = bins_between(family.hz * (1 - family.slip), family.hz * (1 + family.slip), step_hz)
        heights = self._heights[first]
        if heights[heights.argmax()] < self._visible_height:
            return None
        harmonics, sidebands = family.pattern()
        slips = 1 + math.ceil(2 * family.slip * family.hz * HARMONICS / step_hz / self.reach)
        tried_hz = family.hz * (1 - family.slip + np.arange(slips) * (2 * family.slip / (slips - 1)))
        tried = (tried_hz[:, None] * harmonics + sidebands * family.sideband_hz) / step_hz
        best, surprise = best_comb(self._heights, tried, self._noise)
        first_line, *others = surprise.tolist()
        total = first_line + sum(others)
        probability = _gamma_tail(total, len(surprise)) * slips * _CHANCES * family.tries
        if probability > FALSE_ALARM_PROBABILITY or first_line < _VISIBLE:
            return None
        if _gamma_tail(total - max(first_line, *others), len(others)) > _WITHOUT_TALLEST:
            return None
        seen = surprise >= _VISIBLE
        peaks = np.array([self._peak_near(round(place)) for place in tried[best, seen].tolist()])
        heights = self.envelope.heights[peaks]
        amplitude = self.envelope.amplitude
        peaks_hz = peak_places(amplitude, peaks) * step_hz
        harmonics = harmonics[seen]
        sidebands = sidebands[seen]
        weights = (heights * harmonics) ** 2 * (sidebands == 0)
        hz = float(peaks_hz / harmonics @ weights / weights.sum())
        rival = self._rival(family, hz) / amplitude[peaks[0]]
        # A cage's rate is low, where much else lies, so it needs every harmonic and a clear lead.
        even = seen.all() and amplitude[peaks].min() > 0.4 * amplitude[peaks[0]]
        if rival > 1 or (family.fault == "cage" and not (even and rival < CLEAR_LEAD)):
            return None
        if self._is_in_a_knocks_comb(hz, amplitude[peaks[0]]) or self._is_a_harmonic(
            family, hz, amplitude[peaks[0]]
        ):
            return None
        lines = zip(peaks_hz / self.shaft_hz, heights, harmonics, sidebands, strict=True)
        finding = Finding(
            fault=family.fault,
            order=hz / self.shaft_hz,
            lines=tuple(
                Line(order=float(o), height=float(h), harmonic=int(n), sideband=int(s))
                for o, h, n, s in lines
            ),
            band_hz=self.envelope.band_hz,
            false_alarm_probability=probability,
        )
        depth = float(np.linalg.norm((amplitude - self.envelope.floor)[peaks])) / self.envelope.mean
        return Candidate(finding, float(rival), depth)

    def _peak_near(self, bin: int) -> int:
        """Never the first or the last bin, which have no neighbour to place a peak by."""
        span = slice(max(bin - self.reach, 0), bin + self.reach + 1)
        peak = span.start + (self.envelope.heights[span] * self.free[span]).argmax()
        return min(max(int(peak), 1), len(self.free) - 2)

    def _rival(self, family: Family, hz: float) -> float:
        """The tallest unexplained line from half to one and a half times `hz`."""
        others = self.free & self.envelope.apart_from(family.members_hz(hz, 2 * hz), self.lobe_hz)
        span = bins_between(0.45 * hz, 1.55 * hz, self.envelope.step_hz)
        return float((self.envelope.amplitude * others * (self.envelope.heights > TONE_HEIGHT))[span].max())

    def _is_a_harmonic(self, family: Family, hz: float, amplitude: float) -> bool:
        """Of something slower, whose harmonics stand on both sides. A ball does strike at half its rate."""
        for harmonic in range(3 if family.fault == "ball" else 2, _MOST_HARMONICS + 1):
            if hz / harmonic < 4 * self.envelope.resolution_hz:
                break
            if harmonic == round(hz / self.shaft_hz):  # the shaft's comb, and a race's sidebands, lie there
                continue
            others = [n for n in range(1, harmonic + 2) if n != harmonic]
            peaks = [self.envelope.tallest(n * hz / harmonic, _HARMONIC_WANDER) for n in others]
            is_comb = self.envelope.heights[peaks].min() > self._visible_height
            if is_comb and amplitude < _OVER_THE_COMB * np.median(self.envelope.amplitude[peaks]):
                return True
        return False

    def _is_in_a_knocks_comb(self, hz: float, amplitude: float) -> bool:
        """A knock once a turn has a line near every whole order, each a little lower than the last."""
        order = round(hz / self.shaft_hz)
        if order < 2 or abs(hz / self.shaft_hz / order - 1) > _KNOCK_WANDER:
            return False
        if self.shaft_hz < 4 * self.envelope.resolution_hz:
            return False
        lower = [self.envelope.tallest(n * hz / order, _KNOCK_WANDER) for n in range(1, order)]
        return bool(amplitude < _OVER_THE_COMB * self.envelope.amplitude[lower].min())


def are_impacts(support: Sequence[Candidate], whitened: Search) -> bool:
    """Sound elements make tones that beat at a race's rate. Impacts leave a trace when no tone is left."""
    lines_hz = support[0].finding.order * whitened.shaft_hz * np.arange(1, HARMONICS + 1)
    return max(c.depth for c in support) >= IMPACTS_DEPTH or whitened.shows_any(lines_hz)


@cache
def _pattern(harmonics: int, has_sidebands: bool) -> NDArray[np.int_]:
    lines = [(harmonic, 0) for harmonic in range(1, harmonics + 1)]
    if has_sidebands:
        lines += [(harmonic, side) for harmonic in (1, 2) for side in (-1, 1)]
    return np.array(lines).T


def _gamma_tail(total: float, count: int) -> float:
    """The chance that `count` surprises of noise add up to `total` (Fisher's method)."""
    return math.exp(-total) * sum(total**n / math.factorial(n) for n in range(count))
