"""Diagnosis with no geometry: lines at an order that is not whole, and their part from their sidebands."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from statistics import median
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from bearingwatch.assets.geometry import Fault, Orders
from bearingwatch.assets.machine import Bearing
from bearingwatch.measurement.diagnosis.search import Candidate, Family, Search, are_impacts
from bearingwatch.measurement.prepared import Prepared
from bearingwatch.measurement.results import Finding
from bearingwatch.measurement.signal import HARMONICS, SLIP
from bearingwatch.measurement.spectrum import TONE_HEIGHT

FEWEST_REVOLUTIONS = 10  # with fewer, fault lines run into the shaft's
_LOWEST_ORDER = 2.3  # the outer race of six balls
_LOWEST_INNER_ORDER = 4.0  # the inner race of seven
_TALLEST = 12  # lines that are tried as a fundamental
# The share of a band's power that swells with the lines. Sound rollers and the shafts of a gearbox
# swell it too, so the less plain the pattern, the deeper it must be.
_DEEP = 0.3
_DEEP_WITHOUT_SIDEBANDS = 0.5
_IMPACTS = 0.8
_DEEP_IN_ONE_SPECTRUM = 0.7
_CAGE_ORDERS = np.arange(0.35, 0.46, 0.005)
_SIDE_ORDERS = np.outer((-1, 1), (1, *_CAGE_ORDERS))
# Sidebands, as a share of the lines that they flank:
_PLAIN_SIDEBANDS = 0.25
_NO_SIDEBANDS = 0.15
ESTIMATE_WITHIN = 0.04  # of an order that was estimated from a part number


class _Sighting(NamedTuple):
    """The strongest family of one spectrum."""

    candidate: Candidate
    shaft_sidebands: float
    cage_sidebands: float


def infer(searches: Sequence[Search], prepared: Prepared, bearing: Bearing) -> tuple[Finding, ...]:
    """The family that two spectra agree on, if there is one. `fault` is None where the part is unclear."""
    shaft_hz = prepared.shafts[0].hz
    if shaft_hz < FEWEST_REVOLUTIONS * searches[0].envelope.resolution_hz:
        return ()
    sightings = [found for search in searches if (found := _strongest(search, shaft_hz))]
    groups = [[other for other in sightings if _agree(one, other)] for one in sightings]
    support = max(groups, key=len, default=[])
    depth = max((sighting.candidate.depth for sighting in support), default=0.0)
    if depth < (_DEEP if len(support) > 1 else _DEEP_IN_ONE_SPECTRUM):
        return ()
    if not are_impacts([sighting.candidate for sighting in support], searches[0]):
        return ()
    finding = min((s.candidate.finding for s in support), key=lambda f: f.false_alarm_probability)
    order = finding.order * searches[0].shaft_hz / shaft_hz
    fault = _part(
        order,
        depth,
        shaft_sidebands=median(sighting.shaft_sidebands for sighting in support),
        cage_sidebands=median(sighting.cage_sidebands for sighting in support),
    )
    if bearing.orders:
        fault = None  # no part of this bearing has that order
    elif bearing.estimated_orders:
        fault = _by_estimates(order, bearing.estimated_orders, fault)
    return (replace(finding, fault=fault, inferred=True),) if fault or depth >= _IMPACTS else ()


def part_by_sidebands(search: Search, hz: float, shaft_hz: float) -> Fault | None:
    """Which part a fault's line belongs to, where the geometry puts two parts' lines together."""
    by_shaft, by_cage, _ = _sidebands(search, hz, shaft_hz)
    return _part(hz / shaft_hz, _IMPACTS, shaft_sidebands=by_shaft, cage_sidebands=by_cage)


def _agree(one: _Sighting, other: _Sighting) -> bool:
    return abs(one.candidate.finding.order / other.candidate.finding.order - 1) < SLIP / 2


def _strongest(search: Search, shaft_hz: float) -> _Sighting | None:
    """The line whose first harmonics stand tallest together."""
    envelope = search.envelope
    top_hz = envelope.step_hz * len(search.free) / 2
    hz = envelope.peaks_hz[envelope.peak_heights > TONE_HEIGHT]
    hz = hz[bisect_right(hz, _LOWEST_ORDER * shaft_hz) : bisect_left(hz, top_hz)]
    excess = search.excess(hz)
    if not np.count_nonzero(excess):
        return None
    hz = hz[excess > 0][np.argsort(-excess[excess > 0])[:_TALLEST]]
    best_hz = float(hz[search.excess(hz[:, None] * np.arange(1, HARMONICS + 1)).sum(axis=1).argmax()])
    line, half, third = search.excess(best_hz / np.arange(1, 4)).tolist()
    # It is a harmonic of something too slow for a bearing.
    if any(lower > line and best_hz / n < _LOWEST_ORDER * shaft_hz for n, lower in ((2, half), (3, third))):
        return None
    by_shaft, by_cage, cage_order = _sidebands(search, best_hz, shaft_hz)
    sideband_hz = shaft_hz if by_shaft >= by_cage else cage_order * shaft_hz
    family = Family(
        fault=None,
        hz=best_hz,
        slip=SLIP / 8,
        sideband_hz=sideband_hz if max(by_shaft, by_cage) > _NO_SIDEBANDS else 0.0,
        tries=top_hz / envelope.resolution_hz,
    )
    candidate = search.test(family)
    return _Sighting(candidate, by_shaft, by_cage) if candidate else None


def _sidebands(search: Search, hz: float, shaft_hz: float) -> tuple[float, float, float]:
    """The mean line beside the first two harmonics, as a share of those.

    Returns that an order away, that at the cage's order where it is tallest, and that order.
    """
    carriers_hz = np.array([hz, 2 * hz])
    sides = search.excess(carriers_hz[:, None, None] + _SIDE_ORDERS * shaft_hz).sum(axis=(0, 1))
    shares = sides / (2 * search.excess(carriers_hz).sum() + 1e-30)
    cage = shares[1:].argmax()
    return float(shares[0]), float(shares[1 + cage]), float(_CAGE_ORDERS[cage])


def _part(order: float, depth: float, *, shaft_sidebands: float, cage_sidebands: float) -> Fault | None:
    """A flaw swells as it passes the load zone: with the shaft, with the cage, or never."""
    if cage_sidebands >= _PLAIN_SIDEBANDS and cage_sidebands > 2 * shaft_sidebands:
        return "ball"
    if max(shaft_sidebands, cage_sidebands) < _NO_SIDEBANDS:
        return "outer_race" if depth >= _DEEP_WITHOUT_SIDEBANDS else None
    if shaft_sidebands <= cage_sidebands:
        return None
    if order < _LOWEST_INNER_ORDER:  # here the shaft's sidebands come from unbalance or a loose fit
        return "outer_race" if depth >= _IMPACTS else None
    return "inner_race" if shaft_sidebands >= _PLAIN_SIDEBANDS else None


def _by_estimates(order: float, estimates: Sequence[Orders], by_sidebands: Fault | None) -> Fault | None:
    """The sidebands choose among the parts that the part number allows at this order."""
    allowed = {
        fault
        for orders in estimates
        for fault, estimate in orders.by_fault().items()
        if abs(order / estimate - 1) <= ESTIMATE_WITHIN
    }
    if by_sidebands in allowed or not allowed:
        return by_sidebands
    return allowed.pop() if len(allowed) == 1 and "ball" not in allowed else None
