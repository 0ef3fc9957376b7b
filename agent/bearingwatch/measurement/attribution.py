"""Whose bearing a fault's lines are, where a machine's sensors hear more than one."""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from bearingwatch.assets.machine import Bearing, Machine
from bearingwatch.measurement.diagnosis.search import Family
from bearingwatch.measurement.prepared import Prepared
from bearingwatch.measurement.reading import Indicators, read_channel
from bearingwatch.measurement.results import Finding, Reading, Suspect
from bearingwatch.measurement.signal import HARMONICS, USUAL_SLIP
from bearingwatch.measurement.speed.rotation import Rotation
from bearingwatch_drivers.snapshot import Levels, Waveform

_SAME_LINE = 0.004  # two measurements of one line agree within this share
_MOST_HARMONICS = 16
_SIDEBAND_ODDS = 5.0  # the log odds of a turning part with two sidebands, and against one with none
_CLEAR_ODDS = 3.0  # twenty to one

Place = tuple[str, str]  # a bearing's name, and one of its inputs


class Claim(NamedTuple):
    """One bearing's finding on one input."""

    bearing: Bearing
    input: str
    finding: Finding
    family: Family
    impacts_g: float
    slack_hz: float  # most of a bin of its spectrum

    @property
    def place(self) -> Place:
        return self.bearing.name, self.input

    @property
    def suspect(self) -> Suspect:
        return Suspect(bearing=self.bearing.name, fault=self.finding.fault)

    @property
    def is_named(self) -> bool:
        """By the bearing's own orders."""
        return self.finding.fault is not None and not self.finding.inferred

    @property
    def log_odds(self) -> float:
        """How well the lines fit the part: their slip, and the sidebands of a part that turns."""
        fault = self.finding.fault
        orders = self.bearing.orders.by_fault() if self.bearing.orders else {}
        slip = self.finding.order / orders[fault] - 1 if fault in orders else 0.0
        sidebands = min(sum(line.sideband != 0 for line in self.finding.lines), 2)
        turns = fault in ("inner_race", "ball")
        return turns * _SIDEBAND_ODDS * (sidebands - 1) - (slip / USUAL_SLIP) ** 2 / 2

    def has_line(self, hz: float) -> bool:
        """Whether it is a harmonic, or a sideband of a low one."""
        harmonics_hz = self.family.hz * np.arange(1, _MOST_HARMONICS + 1)
        sidebands_hz = harmonics_hz[:HARMONICS, None] + self.family.sideband_hz * np.array([-2, -1, 1, 2])
        return bool(np.isclose(np.append(harmonics_hz, sidebands_hz), hz, _SAME_LINE, self.slack_hz).any())

    def is_same_line(self, other: "Claim") -> bool:
        return math.isclose(self.family.hz, other.family.hz, rel_tol=_SAME_LINE, abs_tol=self.slack_hz)


def read_channels(
    channels: Mapping[str, Waveform | Levels],
    bearings: Sequence[Bearing],
    machine: Machine,
    rotation: Rotation,
    indicators: Indicators | None = None,
    prepared: Mapping[Place, Prepared] | None = None,
) -> tuple[dict[Place, Reading], dict[Place, list[Claim]]]:
    """Each bearing's reading on each of its inputs, and the other bearings' damage that is heard there."""
    by_name = {bearing.name: bearing for bearing in bearings}
    readers = {
        (bearing.name, c.input): partial(read_channel, c.label, channels[c.input], bearing, machine, rotation)
        for bearing in bearings
        for c in bearing.channels
        if c.input in channels
    }
    readings = {
        place: read(indicators, prepared=(prepared or {}).get(place)) for place, read in readers.items()
    }
    if len(bearings) == 1 or not (shaft_hz := rotation.hz):
        return readings, {}

    def claims_of(place: Place) -> list[Claim]:
        return [
            _claim(by_name[place[0]], place[1], readings[place], finding, shaft_hz)
            for finding in readings[place].findings
        ]

    claims = [claim for place in readings for claim in claims_of(place)]
    # Without its neighbour's lines, a bearing's own weaker ones may show.
    for place, heard in _attribute(claims, readings)[1].items():
        first = readings[place]
        again = readers[place](None, [claim.family for claim in heard])
        readings[place] = replace(
            again, indicators=first.indicators, impact_rise=first.impact_rise or again.impact_rise
        )
        faults = {finding.fault for finding in first.findings}
        claims += [c for c in claims_of(place) if c.is_named and c.finding.fault not in faults]
    rivals, heard_at = _attribute(claims, readings)
    return {
        place: _settled(r, place, rivals, heard_at.get(place, ())) for place, r in readings.items()
    }, heard_at


def _attribute(
    claims: Sequence[Claim], places: Iterable[Place]
) -> tuple[dict[Claim, tuple[Suspect, ...]], dict[Place, list[Claim]]]:
    """The claims that stand, each with its rivals, and those that each other place only hears."""
    rivals: dict[Claim, tuple[Suspect, ...]] = {}
    heard: dict[Place, list[Claim]] = {}
    # Of claims that fit about as well the first stands, so that noise does not move it from one to another.
    for claim in sorted(
        claims, key=lambda c: (not c.is_named, _is_derived(c, claims), _is_outdone(c, claims))
    ):
        owner = next((other for other in rivals if _explains(other, claim)), None)
        if owner is None:
            rivals[claim] = ()
        elif owner.input != claim.input:
            heard.setdefault(claim.place, []).append(owner)
        elif _is_as_likely(claim, owner):
            rivals[owner] += (claim.suspect,)
    for name, input in places:
        if shared := [owner for owner in rivals if owner.input == input and owner.bearing.name != name]:
            heard.setdefault((name, input), []).extend(shared)
    return rivals, heard


def _settled(
    reading: Reading, place: Place, rivals: Mapping[Claim, tuple[Suspect, ...]], heard: Sequence[Claim]
) -> Reading:
    """The reading with only those findings that stand."""
    own = [claim for claim in rivals if claim.place == place]
    if not heard and not any(rivals[claim] for claim in own) and len(own) == len(reading.findings):
        return reading
    return replace(
        reading,
        findings=tuple(replace(claim.finding, rivals=rivals[claim]) for claim in own),
        impact_rise=reading.impact_rise if own else None,
        heard=tuple(dict.fromkeys(claim.suspect for claim in heard)),
    )


def _claim(bearing: Bearing, input: str, reading: Reading, finding: Finding, shaft_hz: float) -> Claim:
    own_hz = shaft_hz * bearing.shaft_ratio
    cage = (bearing.orders and bearing.orders.cage) or 0.0
    sideband_hz = own_hz * {"inner_race": 1.0, "ball": cage}.get(finding.fault or "", 0.0)
    family = Family(fault=finding.fault, hz=finding.order * own_hz, slip=0.0, sideband_hz=sideband_hz)
    impacts_g = (reading.rms_g or 0.0) * math.sqrt(1 - (reading.impact_rise or 1.0) ** -2)
    return Claim(
        bearing, input, finding, family, impacts_g, 0.7 * (reading.rate_hz or 0) / (reading.samples or 1)
    )


def _is_derived(claim: Claim, claims: Sequence[Claim]) -> bool:
    """Whether its first line is a lower harmonic or sideband in another claim's family."""
    return any(
        other.is_named
        and not other.is_same_line(claim)
        and other.has_line(claim.family.hz)
        and not (
            claim.has_line(other.family.hz) and claim.finding.lines[0].height > other.finding.lines[0].height
        )
        for other in claims
    )


def _is_outdone(claim: Claim, claims: Sequence[Claim]) -> bool:
    same_line = (other for other in claims if other.is_named and other.is_same_line(claim))
    return any(other.log_odds - claim.log_odds >= _CLEAR_ODDS for other in same_line)


def _explains(owner: Claim, claim: Claim) -> bool:
    if owner.bearing.name == claim.bearing.name or not owner.has_line(claim.family.hz):
        return False
    if owner.input == claim.input:
        return True
    # Between two sensors, a line that fits both bearings is left to their levels and their histories.
    fits_both = claim.is_named and owner.is_same_line(claim)
    return owner.is_named and not fits_both and owner.impacts_g > claim.impacts_g / 2


def _is_as_likely(claim: Claim, owner: Claim) -> bool:
    is_close = owner.log_odds - claim.log_odds < _CLEAR_ODDS
    return is_close and claim.is_same_line(owner) and claim.is_named == owner.is_named
