"""From a snapshot to one Measurement for each bearing. No state, so any thread may do it."""

from collections.abc import Mapping
from typing import TypeVar

import msgspec

from bearingwatch.assets.machine import Bearing, Machine
from bearingwatch.measurement.attribution import read_channels
from bearingwatch.measurement.reading import Indicators
from bearingwatch.measurement.results import Measurement, Reading
from bearingwatch.measurement.speed.finding import machine_rotation
from bearingwatch.measurement.speed.rotation import Rotation
from bearingwatch_drivers.snapshot import Snapshot

T = TypeVar("T")


def measure_machine(
    snapshot: Snapshot,
    machine: Machine,
    indicators: Indicators | None = None,
    rotation: Rotation | None = None,
) -> dict[str, Measurement]:
    """Measure every bearing that has an input in `snapshot`, by name. `rotation` may be known already."""
    rotation = rotation or machine_rotation(snapshot, machine)
    machine = rotation.as_it_ran(machine)
    readings: dict[str, tuple[Reading, ...]] = {}
    by_place, _ = read_channels(snapshot.channels, machine.bearings, machine, rotation, indicators)
    for (name, _), reading in by_place.items():
        readings[name] = (*readings.get(name, ()), reading)
    measurements = {
        bearing.name: Measurement(
            time_s=snapshot.time_s,
            elapsed_s=snapshot.elapsed_s,
            readings=readings[bearing.name],
            is_dated=snapshot.is_dated,
            is_late=snapshot.is_late,
            rpm=None if rotation.hz is None else round(60 * rotation.hz * bearing.shaft_ratio, 3),
            tach_silent=rotation.tach_silent,
            speed_is_measured=rotation.is_measured,
            speed_doubt=rotation.doubt,
            running_s=snapshot.running_s,
            context=_tags_of(bearing, snapshot.context),
            context_troubles=_tags_of(bearing, snapshot.context_troubles),
        )
        for bearing in machine.bearings
        if bearing.name in readings
    }
    # numpy's scalars pass for floats until they are stored, and a source may hand us some.
    plain = msgspec.to_builtins(measurements, enc_hook=float)
    return {name: msgspec.convert(one, Measurement) for name, one in plain.items()}


def _tags_of(bearing: Bearing, tags: Mapping[str, T]) -> dict[str, T]:
    """The machine's tags, and over them the bearing's own: those with its or an input's name and a slash."""
    if not tags:
        return {}
    owners = ("", *(channel.input for channel in bearing.channels), bearing.name)
    parted = [(*name.rpartition("/"), value) for name, value in tags.items()]
    return {name: value for wanted in owners for owner, _, name, value in parted if owner == wanted}
