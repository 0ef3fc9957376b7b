"""What the other bearings of a machine show of one bearing's fault lines."""

import math
from collections.abc import Mapping, Sequence

from msgspec.structs import replace

from bearingwatch.assets.geometry import Fault
from bearingwatch.assets.machine import Bearing, Machine
from bearingwatch.measurement.results import Neighbour, Reading
from bearingwatch.measurement.signal import SLIP


def neighbours_of(
    bearing: Bearing,
    machine: Machine,
    readings: Mapping[str, Sequence[Reading]],
    described: Mapping[str, Neighbour] | None = None,
) -> tuple[Neighbour, ...]:
    """`readings` are by bearing, and so is `described`: what the bearings' own monitors know of them."""
    neighbours = []
    for other in machine.bearings:
        # A bearing that overloads its input is the likeliest source of all.
        sound = [r for r in readings.get(other.name, ()) if r.sensor in ("ok", "clipping", "tach_lost")]
        if other.name == bearing.name or not sound:
            continue
        labels = {channel.label for channel in other.channels if channel not in bearing.channels}
        sound = [reading for reading in sound if reading.name in labels]  # a shared sensor compares nothing
        levels_g = {
            ours: max(r.line_levels_g[theirs] for r in sound if theirs in r.line_levels_g)
            for ours, theirs in (_shared_lines(bearing, other) if sound and sound[0].line_levels_g else ())
            if any(theirs in r.line_levels_g for r in sound)
        }
        known = (described or {}).get(other.name) or Neighbour(name=other.name)
        neighbours.append(replace(known, line_levels_g=levels_g))
    return tuple(neighbours)


def _shared_lines(bearing: Bearing, other: Bearing) -> list[tuple[Fault, Fault]]:
    """Pairs of our fault and theirs that lie at one frequency."""
    if not (bearing.orders and other.orders):
        return []
    return [
        (ours, theirs)
        for ours, our_order in bearing.orders.by_fault().items()
        for theirs, their_order in other.orders.by_fault().items()
        if math.isclose(our_order * bearing.shaft_ratio, their_order * other.shaft_ratio, rel_tol=SLIP)
    ]
