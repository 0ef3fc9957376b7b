"""From a snapshot to one Measurement for each bearing. No state, so any thread may do it."""

from collections.abc import Mapping
from functools import partial
from typing import TypeVar

import msgspec
from msgspec.structs import replace

from bearingwatch.assets.machine import Bearing, Machine
from bearingwatch.measurement.attribution import Place, attribute, with_rivals
from bearingwatch.measurement.reading import Indicators, read_channel
from bearingwatch.measurement.results import Measurement, Reading, Suspect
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
    for (name, _), reading in _read_channels(snapshot, machine, rotation, indicators).items():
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
    return msgspec.convert(msgspec.to_builtins(measurements, enc_hook=float), dict[str, Measurement])


def _read_channels(
    snapshot: Snapshot, machine: Machine, rotation: Rotation, indicators: Indicators | None
) -> dict[Place, Reading]:
    """One that hears another bearing's damage is read again, without those lines."""
    readers = {
        (bearing.name, c.input): partial(
            read_channel, c.label, snapshot.channels[c.input], bearing, machine, rotation
        )
        for bearing in machine.bearings
        for c in bearing.channels
        if c.input in snapshot.channels
    }
    readings = {place: read(indicators) for place, read in readers.items()}
    if len(machine.bearings) == 1 or not rotation.hz or not any(r.findings for r in readings.values()):
        return readings
    heard, rivals = attribute(machine, rotation.hz, readings)
    for place, reading in readings.items():
        standing = with_rivals(reading, place, rivals)
        if claims := heard.get(place):
            again = readers[place](None, [claim.family for claim in claims])
            standing = replace(
                again,
                findings=standing.findings,
                impact_rise=standing.impact_rise if standing.findings else None,
                indicators=reading.indicators,
                heard=tuple(
                    dict.fromkeys(Suspect(bearing=c.bearing.name, fault=c.finding.fault) for c in claims)
                ),
            )
        readings[place] = standing
    return readings


def _tags_of(bearing: Bearing, tags: Mapping[str, T]) -> dict[str, T]:
    """The machine's tags, and over them the bearing's own: those with its or an input's name and a slash."""
    owners = ("", *(channel.input for channel in bearing.channels), bearing.name)
    parted = [(*name.rpartition("/"), value) for name, value in tags.items()]
    return {name: value for wanted in owners for owner, _, name, value in parted if owner == wanted}
