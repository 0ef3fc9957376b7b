"""Name the damaged part from the lines of several envelope spectra, which must agree, or say nothing."""

from collections import Counter
from collections.abc import Sequence
from itertools import chain

import numpy as np
from msgspec.structs import replace

from bearingwatch.assets.geometry import Fault
from bearingwatch.assets.machine import Bearing, Machine
from bearingwatch.measurement.diagnosis.foreign import foreign_lines_hz
from bearingwatch.measurement.diagnosis.inference import FEWEST_REVOLUTIONS, infer, part_by_sidebands
from bearingwatch.measurement.diagnosis.search import (
    CLEAR_LEAD,
    IMPACTS_DEPTH,
    Candidate,
    Family,
    Search,
    are_impacts,
)
from bearingwatch.measurement.envelope import Envelopes
from bearingwatch.measurement.prepared import Prepared
from bearingwatch.measurement.results import Finding
from bearingwatch.measurement.signal import SLIP, Signal

# Sound elements also swell the vibration as they pass the load zone, at the outer race's and the cage's
# rates. That can be far beyond chance, but it is shallow.
_DEEP = 1 / 3
_DEEP_IN_NARROW_BAND = 0.8
_DEEP_FOR_A_TURNING_PART = 0.2
_IMPACTS_KURTOSIS = 6.0  # no shaft and no supply makes a signal this sharp
_WHOLE_WITHIN = 0.05  # of an order


def diagnose(
    prepared: Prepared, envelopes: Envelopes, bearing: Bearing, machine: Machine
) -> tuple[Finding, ...]:
    """The faults that the signal shows, strongest first. Only damage with no clear part has no `fault`."""
    told_hz = prepared.signal.shaft_hz or prepared.shafts[0].hz

    def searches(*, whole_orders: bool) -> list[Search]:
        return [
            Search.beside(
                foreign_lines_hz(envelope, prepared, machine, whole_orders=whole_orders), envelope, told_hz
            )
            for envelope in envelopes
        ]

    between_whole_orders = searches(whole_orders=True)
    findings: tuple[Finding, ...] = ()
    impulsive = prepared.kurtosis >= _IMPACTS_KURTOSIS and machine.kind != "compressor"
    if bearing.orders and impulsive:
        findings = _by_geometry(prepared, searches(whole_orders=False), IMPACTS_DEPTH)
    if bearing.orders and not _lies_on_a_whole_order(findings, told_hz / prepared.shafts[0].hz):
        findings = _by_geometry(prepared, between_whole_orders) or findings
    return findings or infer(between_whole_orders, prepared, bearing)


def _by_geometry(
    prepared: Prepared, searches: Sequence[Search], least_depth: float = 0.0
) -> tuple[Finding, ...]:
    """The fault that most spectra put first, and a second that two of them show as well."""
    families = _families(prepared.signal, searches[0].shaft_hz, prepared.shafts[0].hz)
    found = [
        [c for c in _candidates(prepared.signal, search, families) if c.depth >= least_depth]
        for search in searches
    ]
    whitened, *_, narrow = found
    firsts = Counter(candidates[0].finding.fault for candidates in found if candidates).most_common(2)
    if not firsts or (len(firsts) == 2 and firsts[0][1] == firsts[1][1] == 1):
        return ()
    by_fault: dict[Fault | None, list[Candidate]] = {firsts[0][0]: []}
    for candidate in chain(*found):
        by_fault.setdefault(candidate.finding.fault, []).append(candidate)
    findings: list[Finding] = []
    for fault, support in by_fault.items():
        # One loud resonance can rule a spectrum that is not whitened, so there a close call is no call.
        sure = any(candidate in whitened or candidate.rival < CLEAR_LEAD for candidate in support)
        deep = any(c.depth >= (_DEEP_IN_NARROW_BAND if c in narrow else _DEEP) for c in support)
        moves = _moves_through_the_load(fault, support) and any(c in whitened for c in support)
        if not (sure and (deep or moves) and are_impacts(support, searches[0])):
            break
        if findings and len(support) < 2:
            break
        findings.append(min((c.finding for c in support), key=lambda f: f.false_alarm_probability))
    is_faint = all(c.depth < IMPACTS_DEPTH for c in by_fault[firsts[0][0]])
    if (
        len(findings) == 1
        and is_faint
        and (_may_be_the_shafts(findings[0], prepared) or _may_be_a_balls(findings[0], prepared, searches[0]))
    ):
        return (replace(findings[0], fault=None),)
    if findings and (fault := _settled_part(findings[0], prepared, searches[0])) != findings[0].fault:
        return (replace(findings[0], fault=fault),)
    if len(findings) > 1 and abs(findings[1].order / findings[0].order - 1) < SLIP:
        return (findings[0],)  # one family, under two names
    return tuple(findings[:2])


def _lies_on_a_whole_order(findings: Sequence[Finding], told_over_seen: float) -> bool:
    orders = (finding.order * told_over_seen for finding in findings[:1])
    return any(abs(order - round(order)) < _WHOLE_WITHIN for order in orders)


def _may_be_the_shafts(finding: Finding, prepared: Prepared) -> bool:
    """Lines nearer a whole order than their part's may be a shaft's or vanes', if its speed is unsure."""
    shaft = prepared.shafts[0]
    spectrum = prepared.spectrum
    seen = shaft.owns(spectrum.tones_hz, spectrum.step_hz / 2) & (spectrum.tones_hz < 2.5 * shaft.hz)
    if not shaft.error_hz or seen.any() or not finding.fault or finding.order < 2:
        return False
    part_order = prepared.signal.fault_hz[finding.fault] / shaft.hz
    return abs(finding.order - round(finding.order)) < abs(finding.order - part_order)


def _may_be_a_balls(finding: Finding, prepared: Prepared, whitened: Search) -> bool:
    """A flawed ball also loads the races as it passes, so their faint lines may be its doing."""
    ball_hz = prepared.signal.fault_hz.get("ball")
    if not ball_hz or finding.fault not in ("outer_race", "inner_race"):
        return False
    hz = finding.order * whitened.shaft_hz
    race = Family(fault=finding.fault, hz=hz, slip=0, sideband_hz=prepared.shafts[0].hz)
    rest = whitened.without(race.members_hz(hz, 2 * ball_hz))
    tried_hz = ball_hz * np.linspace(1 - SLIP, 1 + SLIP, 9)
    return bool(
        rest.excess(tried_hz).max()
        > max(
            whitened.excess(np.array([hz]))[0],
            2 * whitened.envelope.floor[whitened.envelope.tallest(ball_hz, SLIP)],
        )
    )


def _moves_through_the_load(fault: Fault | None, support: Sequence[Candidate]) -> bool:
    """Shallower lines still name a part that turns, as its flaw is out of the load for half the time."""
    return fault in ("inner_race", "ball") and max(c.depth for c in support) >= _DEEP_FOR_A_TURNING_PART


def _settled_part(finding: Finding, prepared: Prepared, search: Search) -> Fault | None:
    """The finding's part, another that fits better, or None where they cannot be told apart."""
    hz = finding.order * search.shaft_hz
    fault_hz = prepared.signal.fault_hz
    resolution_hz = search.envelope.resolution_hz
    # A damaged ball beats at the cage's rate too.
    if finding.fault == "cage" and "ball" in fault_hz:
        return None if search.envelope.stands_out(fault_hz["ball"], SLIP, over=hz) else "cage"
    near = {
        fault for fault, other_hz in fault_hz.items() if abs(other_hz - hz) < max(resolution_hz, SLIP * hz)
    }
    if near <= {finding.fault}:
        return finding.fault
    if search.shaft_hz < FEWEST_REVOLUTIONS * resolution_hz:
        return None
    fault = part_by_sidebands(search, hz, prepared.shafts[0].hz)
    return fault if fault in near else None


def _candidates(signal: Signal, search: Search, families: Sequence[Family]) -> list[Candidate]:
    """The strongest fault in one spectrum, and a second that its lines do not explain."""
    found: list[Candidate] = []
    while families and len(found) < 2:
        passed = [(candidate, family) for family in families if (candidate := search.test(family))]
        if not passed:
            break
        # A damaged ball also beats at the cage's rate, so the cage is named only when nothing else is.
        best, family = max(
            passed, key=lambda pair: (pair[1].fault != "cage", pair[0].finding.lines[0].height)
        )
        found.append(best)
        search = search.without(family.members_hz(best.finding.order * search.shaft_hz, signal.max_cyclic_hz))
        families = [other for other in families if other.fault not in (family.fault, "cage")]
    return found


def _families(signal: Signal, told_hz: float, seen_hz: float) -> list[Family]:
    """Where the shaft's own line disagrees with the stated speed, the search covers both."""
    orders = signal.orders.by_fault() if signal.orders else {}
    sideband_orders: dict[Fault, float] = {"inner_race": 1.0, "ball": orders.get("cage", 0.0)}
    families = []
    for fault, order in orders.items():
        gap = min((abs(other / order - 1) for name, other in orders.items() if name != fault), default=1.0)
        slip = min(max(0.4 * gap, SLIP / 4), SLIP + abs(seen_hz / told_hz - 1) / 2)  # halfway names neither
        sideband_hz = sideband_orders.get(fault, 0.0) * seen_hz
        families.append(
            Family(fault=fault, hz=order * (told_hz + seen_hz) / 2, slip=slip, sideband_hz=sideband_hz)
        )
    return families
