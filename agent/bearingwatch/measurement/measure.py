"""From a snapshot to one Measurement for each bearing. No state, so any thread may do it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TypeVar

import msgspec

from bearingwatch.assets.machine import Bearing, Machine
from bearingwatch.measurement.reading import Indicators, read_channel, usable_samples
from bearingwatch.measurement.results import Measurement
from bearingwatch.measurement.spectrum import Spectrum
from bearingwatch.measurement.speed.rotation import Rotation, rotation_of
from bearingwatch.measurement.speed.shaft import ESTIMATE_RANGE, find_shaft, shaft_elsewhere
from bearingwatch_drivers.settings import EstimatedSpeed
from bearingwatch_drivers.snapshot import Snapshot, Waveform

T = TypeVar("T")

ESTIMATE_HARMONICS = 6


def measure_machine(
    snapshot: Snapshot, machine: Machine, indicators: Indicators | None = None
) -> dict[str, Measurement]:
    """Measure every bearing that has an input in `snapshot`, by name."""
    rotation = machine_rotation(snapshot, machine)
    readings = {}
    for bearing in machine.bearings:
        if present := [channel for channel in bearing.channels if channel.input in snapshot.channels]:
            readings[bearing.name] = tuple(
                read_channel(c.label, snapshot.channels[c.input], bearing, machine, rotation, indicators)
                for c in present
            )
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


def _tags_of(bearing: Bearing, tags: Mapping[str, T]) -> dict[str, T]:
    """The machine's tags, and over them the bearing's own: those with its or an input's name and a slash."""
    owners = ("", *(channel.input for channel in bearing.channels), bearing.name)
    parted = [(*name.rpartition("/"), value) for name, value in tags.items()]
    return {name: value for wanted in owners for owner, _, name, value in parted if owner == wanted}


def machine_rotation(snapshot: Snapshot, machine: Machine) -> Rotation:
    """An estimated speed comes from the first channel that shows its shaft's lines."""
    rotation = rotation_of(snapshot, machine.speed)
    if not (isinstance(machine.speed, EstimatedSpeed) and rotation.hz) or rotation.is_measured:
        return rotation
    sought = f"{ESTIMATE_RANGE:.0%} of the nominal {machine.speed.rpm:g} rpm"
    for bearing in machine.bearings:
        for channel in bearing.channels:
            wave = snapshot.channels.get(channel.input)
            if isinstance(wave, Waveform) and (x := usable_samples(wave)) is not None:
                near_hz = rotation.hz * bearing.shaft_ratio
                spectrum = Spectrum.of(x, wave.rate_hz)
                found = find_shaft(spectrum, near_hz, ESTIMATE_RANGE, ESTIMATE_HARMONICS)
                if elsewhere := shaft_elsewhere(spectrum, near_hz, found):
                    seen_rpm = 60 * elsewhere.hz / bearing.shaft_ratio
                    return Rotation(doubt=f"the shaft seems to turn at {seen_rpm:.0f} rpm, outside {sought}")
                if found:
                    return replace(rotation, hz=found.hz / bearing.shaft_ratio)
    return replace(rotation, doubt=f"no line of the shaft stands out within {sought}, so that is taken")
