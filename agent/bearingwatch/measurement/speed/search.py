"""The speed at which all that a machine is known to make fits a snapshot's lines.

Each speed gets its log odds: a line that lies where the train makes one counts for it, the more the rarer
such a line is, and a missing line counts against it. A speed is given only when it holds nearly all of the
probability, against every other speed in the range and those beyond it.
"""

from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np

from bearingwatch.assets.frequencies import Frequency, Kind, fault_frequencies, frequencies_of
from bearingwatch.assets.machine import Machine
from bearingwatch.measurement.signal import USUAL_SLIP
from bearingwatch.measurement.speed.clues import Clues
from bearingwatch.measurement.speed.scale import STEP, Lines, speeds_between
from bearingwatch_drivers.snapshot import Samples

_SURE = 0.9
CREEP = 0.04  # how far from its pulleys' ratio a belt may run, with wear and their rounded diameters
SAME_SPEED = 0.02
_OUTSIDE = 0.03  # before any look: the chance that the machine runs outside its range

# How likely each harmonic is to show, from the first:
_SHOWS: dict[Kind, tuple[float, ...]] = {
    "shaft": (0.95, 0.5, 0.3),
    "mesh": (0.8, 0.6, 0.4),
    "vanes": (0.7, 0.4, 0.2),
    "belt": (),  # its length is seldom known closely enough
    "tooth": (),
}
_SIDEBAND_SHARE = 0.3
_HARMONIC_WEIGHT = 0.25
_ORDERS = np.arange(1, 65)  # the higher ones are of gears and vanes that nobody described, and of looseness
_ORDER_SHOWS = np.concatenate((_SHOWS["shaft"], 0.5 / _ORDERS[3:]))
_RHYTHM_ORDERS = 6
_PRIMES = np.array([2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31])
_ONE_LINE = 3.0  # the log odds that a tall line gives

_FAULT_HARMONICS = np.arange(1, 4)
_FAULT_SHOWS = (0.9, 0.6, 0.4)
_FAULT_IS_THERE = {"outer_race": 0.05, "inner_race": 0.05, "ball": 0.01}
_ANY_RHYTHM = 10.0  # the most log odds for harmonics alone: other things than bearings have them too
_TALLEST_RHYTHMS = 12
_MOTOR_SLIPS = (-0.003, 0.05)


class Range(NamedTuple):
    """The speeds that are tried, with the logarithm of each one's probability before any look."""

    speeds_hz: Samples
    priors: Samples
    low_hz: float
    high_hz: float

    @classmethod
    def of(cls, low_hz: float, high_hz: float, *, may_be_faster: bool = False) -> Self:
        """They go on below the range, or a machine that crawls would get the speed of its second harmonic."""
        low_hz, high_hz = low_hz * (1 - SAME_SPEED), high_hz * (1 + SAME_SPEED)
        speeds_hz = speeds_between(low_hz / 2, high_hz * (2 if may_be_faster else 1))
        inside = (low_hz <= speeds_hz) & (speeds_hz <= high_hz * (1 + STEP))
        priors = np.where(inside, (1 - _OUTSIDE) / inside.sum(), _OUTSIDE / (~inside).sum())
        return cls(speeds_hz, np.log(priors), low_hz, high_hz)

    def holds(self, hz: float) -> bool:
        return self.low_hz <= hz <= self.high_hz

    def sure_speed(self, evidence: Samples) -> float | None:
        return _sure_speed(self.speeds_hz, self.priors + evidence, SAME_SPEED)


def speed_near(tones: Lines, frequencies: Iterable[Frequency], near_hz: float, within: float) -> float | None:
    """The speed at which these frequencies fit the tones, if one within a share of `near_hz` surely does."""
    speeds_hz = speeds_between(near_hz * (1 - within), near_hz * (1 + within))
    evidence = tone_evidence(tones, frequencies, speeds_hz)
    return _sure_speed(speeds_hz, evidence, within / 2) if evidence.max() > 0 else None


def _sure_speed(speeds_hz: Samples, log_odds: Samples, within: float) -> float | None:
    weights = np.exp(log_odds - log_odds.max())
    misses = np.abs(speeds_hz / speeds_hz[weights.argmax()] - 1)
    if weights[misses <= within].sum() < _SURE * weights.sum():
        return None
    top = (misses <= within) & (weights > 0.2)
    return float(np.average(speeds_hz[top], weights=weights[top]))


def train_evidence(clues: Clues, machine: Machine, speeds_hz: Samples) -> Samples:
    """The log odds of each speed of the first shaft."""
    geared, *belted = rigid_parts(machine).values()
    of_shaft = _shaft_evidence(clues, speeds_hz)
    evidence = of_shaft + tone_evidence(clues.tones, geared[1:], speeds_hz)
    for frequencies in belted:
        # The best fit among so many ratios is partly luck.
        best = _running_max(tone_evidence(clues.tones, frequencies, speeds_hz), 2 * round(CREEP / STEP))
        evidence += _perhaps(best - _ONE_LINE, 0.8)
    return (
        evidence
        + _fault_evidence(clues.rhythms, machine, speeds_hz, of_shaft)
        + _supply_evidence(clues, machine, speeds_hz)
    )


def rigid_parts(machine: Machine) -> dict[str, list[Frequency]]:
    """The train's frequencies, by the first shaft of each part that no belt divides."""
    heads: dict[str, str] = {}
    for shaft in machine.train:
        heads[shaft.name] = heads[shaft.driven_by] if shaft.driven_by and not shaft.belt else shaft.name
    parts: dict[str, list[Frequency]] = {}
    for frequency in frequencies_of(machine):
        parts.setdefault(heads[frequency.shaft], []).append(frequency)
    return parts


def tone_evidence(tones: Lines, frequencies: Iterable[Frequency], speeds_hz: Samples) -> Samples:
    """The log odds of each speed, by these frequencies' harmonics and sidebands."""
    evidence = np.zeros(len(speeds_hz))
    for frequency in {round(f.ratio, 9): f for f in frequencies if _SHOWS[f.kind]}.values():
        shows = np.array(_SHOWS[frequency.kind])
        ratios = frequency.ratio * np.arange(1, len(shows) + 1)
        harmonics = tones.evidence(speeds_hz[:, None] * ratios, shows)
        # Any source has harmonics, so they add little to the best line.
        beyond_the_best = harmonics.clip(0).sum(axis=1) - harmonics.clip(0).max(axis=1)
        evidence += harmonics.sum(axis=1) - (1 - _HARMONIC_WEIGHT) * beyond_the_best
        for offset in {side * ratio for ratio in frequency.sidebands for side in (-1, 1)}:
            evidence += tones.evidence(speeds_hz[:, None] * (ratios + offset), _SIDEBAND_SHARE * shows).sum(
                axis=1
            )
    return evidence


def _shaft_evidence(clues: Clues, speeds_hz: Samples) -> Samples:
    """By the first shaft's own orders.

    Any source's harmonics lie on every third order of a third of its rate, and so on. So the multiples of
    one number count as one line at most, and the other orders must make the case.
    """
    lines_hz = speeds_hz[:, None] * _ORDERS
    tones = clues.tones.evidence(lines_hz, _ORDER_SHOWS)
    rhythms = clues.rhythms.evidence(lines_hz[:, :_RHYTHM_ORDERS], 0.8 / _ORDERS[:_RHYTHM_ORDERS])

    def by(chosen: Samples) -> Samples:
        low = tones[:, :3] @ chosen[:3]
        high = _perhaps(tones[:, 3:] @ chosen[3:], 0.7)
        return np.asarray(low + high + _perhaps(rhythms @ chosen[:_RHYTHM_ORDERS], 0.5))

    multiples = (_ORDERS[:, None] % _PRIMES == 0).astype(np.float32)
    return np.asarray((by(1 - multiples) + np.minimum(by(multiples), _ONE_LINE)).min(axis=1))


def _perhaps(evidence: Samples, probability: float) -> Samples:
    """Of a family of lines that only some machines have."""
    return np.asarray(np.logaddexp(evidence + float(np.log(probability)), float(np.log1p(-probability))))


def _fault_evidence(rhythms: Lines, machine: Machine, speeds_hz: Samples, of_shaft: Samples) -> Samples:
    """A tall rhythm may be a damaged bearing's, if its harmonics and sidebands are there too."""
    odds = np.ones(len(speeds_hz))
    tallest_hz = rhythms.hz[np.argsort(-rhythms.heights)[:_TALLEST_RHYTHMS]]
    harmonics = rhythms.evidence(tallest_hz[:, None] * _FAULT_HARMONICS, _FAULT_SHOWS).sum(axis=1)
    harmonics = np.minimum(harmonics, _ANY_RHYTHM)
    # A fault explains all that a shaft at its rate would.
    as_a_shaft = np.interp(tallest_hz, speeds_hz, _running_max(of_shaft, 13), 0, 0)
    combs = list(zip(tallest_hz.tolist(), np.maximum(harmonics, as_a_shaft).tolist(), strict=True))
    for bearing, fault, ratio in fault_frequencies(machine):
        best = np.zeros(len(speeds_hz))
        for hz, comb in combs if fault in _FAULT_IS_THERE else ():
            near = slice(*np.searchsorted(speeds_hz, hz / ratio * (1 + 3 * USUAL_SLIP * np.array([-1, 1]))))
            slips = (hz / (ratio * speeds_hz[near]) - 1) / USUAL_SLIP
            places = max(np.sqrt(2 * np.pi) * USUAL_SLIP * hz / rhythms.width_hz(hz), 1)
            evidence = comb - slips**2 / 2
            shaft_hz = speeds_hz[near, None] * bearing.shaft_ratio
            sides_hz = hz * np.array([1, 1, 2, 2]) + shaft_hz * np.array([-1, 1, -1, 1])
            sidebands = rhythms.evidence(sides_hz, 0.6).sum(axis=1)
            evidence += sidebands if fault == "inner_race" else _perhaps(sidebands, 0.3)
            best[near] = np.maximum(best[near], _FAULT_IS_THERE[fault] * np.exp(evidence) / places)
        odds += best
    return np.asarray(np.log(odds))


def _supply_evidence(clues: Clues, machine: Machine, speeds_hz: Samples) -> Samples:
    """A motor turns a little behind its field, whose speed a drive's switching tones give away."""
    if not clues.twice_supply_hz:
        return np.zeros(len(speeds_hz))
    poles, ratio = machine.motor
    choices = np.array([poles] if poles else [2, 4, 6, 8])
    slips = 1 - ratio * speeds_hz[:, None] * choices / clues.twice_supply_hz
    fits = ((_MOTOR_SLIPS[0] < slips) & (slips < _MOTOR_SLIPS[1])).any(axis=1)
    return np.asarray(fits * (_ONE_LINE + np.log(4 / len(choices))))


def _running_max(values: Samples, width: int) -> Samples:
    from scipy.ndimage import maximum_filter1d  # slow to import, and most recordings state their speed

    return np.asarray(maximum_filter1d(values, width))
