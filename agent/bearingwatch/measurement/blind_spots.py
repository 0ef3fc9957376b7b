"""What a machine's snapshots will not be able to tell, by its description alone."""

import math
from collections.abc import Iterator
from itertools import combinations

from bearingwatch.assets.frequencies import FaultFrequency, fault_frequencies, frequencies_of
from bearingwatch.assets.machine import Bearing, Machine
from bearingwatch.measurement.diagnosis.inference import FEWEST_REVOLUTIONS
from bearingwatch.measurement.signal import HARMONICS, SLIP

_TOO_CLOSE = SLIP / 2  # slip moves a fault's line by as much


def blind_spots(machine: Machine, slowest_hz: float | None, duration_s: float | None) -> list[str]:
    """In words. `slowest_hz` is the first shaft's lowest running speed."""
    faults = [line for line in fault_frequencies(machine) if line.fault != "cage"]
    spots = [*_between_faults(faults), *_beside_the_train(faults, machine)]
    if slowest_hz and duration_s:
        spots += _too_short(machine, slowest_hz, duration_s)
    return list(dict.fromkeys(spots))


def _too_short(machine: Machine, slowest_hz: float, duration_s: float) -> Iterator[str]:
    for bearing in machine.bearings:
        turns = slowest_hz * bearing.shaft_ratio * duration_s
        if turns < FEWEST_REVOLUTIONS:
            yield (
                f"a snapshot of {duration_s:.3g} s is too short for {bearing.name}, which turns only "
                f"{turns:.2g} times in it: record for {math.ceil(duration_s * FEWEST_REVOLUTIONS / turns)} s"
            )


def _between_faults(faults: list[FaultFrequency]) -> Iterator[str]:
    for one, other in combinations(faults, 2):
        if not (_share_a_sensor(one.bearing, other.bearing) and _are_close(one.ratio, other.ratio)):
            continue
        if one.bearing.name != other.bearing.name and one.ratio == other.ratio:
            pair = f"{one.bearing.name} and {other.bearing.name}"
            yield f"{pair} make the same lines on one sensor, so an alert will name both"
        else:
            apart = abs(one.ratio / other.ratio - 1)
            yield f"{one.name} and {other.name} lie {apart:.1%} apart, too close to be sure which it is"


def _beside_the_train(faults: list[FaultFrequency], machine: Machine) -> Iterator[str]:
    for fault in faults:
        for line in frequencies_of(machine):
            harmonic = round(fault.ratio / line.ratio)
            is_its_shaft = line.ratio == fault.bearing.shaft_ratio
            if (is_its_shaft or harmonic <= HARMONICS) and _are_close(fault.ratio, harmonic * line.ratio):
                yield f"{fault.name} lies too close to {harmonic}× the {line.name}: it may be named late"


def _share_a_sensor(one: Bearing, other: Bearing) -> bool:
    return not {c.input for c in one.channels}.isdisjoint(c.input for c in other.channels)


def _are_close(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=_TOO_CLOSE)
