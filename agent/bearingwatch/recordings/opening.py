"""From one file and its description to a snapshot, and the machine that it stands for."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import msgspec

from bearingwatch.assets.machine import Bearing, Machine
from bearingwatch.recordings.data_sets import IMS, implied, recognise
from bearingwatch.recordings.description import Description
from bearingwatch_drivers.context.file import ContextFile
from bearingwatch_drivers.errors import InputError
from bearingwatch_drivers.formats.reader import blaming, read_recording
from bearingwatch_drivers.formats.recording import Recording, too_many_samples
from bearingwatch_drivers.formats.trend import find_trend
from bearingwatch_drivers.settings import (
    AnalogTach,
    Channel,
    EstimatedSpeed,
    FixedSpeed,
    Speed,
)
from bearingwatch_drivers.snapshot import Snapshot
from bearingwatch_drivers.source import SNAPSHOT_SAMPLES
from bearingwatch_drivers.sources.replay.channels import Overrides, Vibration, vibration_of
from bearingwatch_drivers.sources.replay.folder import Entry, Folder
from bearingwatch_drivers.sources.replay.points import fitting
from bearingwatch_drivers.sources.replay.route import input_at
from bearingwatch_drivers.sources.replay.waveforms import start_s

log = logging.getLogger(__name__)

Groups = dict[str, list[Channel]]  # by bearing


def open_recording(path: Path, description: Description) -> tuple[Machine, Snapshot]:
    """One file as one snapshot, with a bearing for each sensor position."""
    description = _at_its_point(path, description)
    with Folder(path) as folder:
        if not folder.is_single:
            raise InputError(f"{path}: this is a folder or an archive: name one file in it, or use `replay`")
        with blaming(path), folder.open(Entry(path)) as file:
            if find_trend(file, description.hints()):
                raise InputError("a trend file has no waveform to analyse: use `replay`")
        with first_look(folder, Entry(path), description, SNAPSHOT_SAMPLES[-1]) as (
            description,
            vibration,
            groups,
        ):
            for note in vibration.notes:
                log.info("%s: %s", path.name, note)
            snapshot = vibration.longest_stretch()
            [entry] = folder.entries()
            time_s = start_s(vibration, entry, description.timezone)
    snapshot = replace(
        snapshot, time_s=time_s or 0.0, rpm=None if description.rpm or description.rpm_range else snapshot.rpm
    )
    for tags in tags_of(description):
        if time_s is None:
            raise InputError(
                f"{path}: it gives no time, by its name or its content, so --context has no row for it"
            )
        snapshot = tags.add_to(snapshot)
    return machine_of(description, groups), snapshot


def _at_its_point(path: Path, description: Description) -> Description:
    """Of a machine on a route, one file has only the bearings of its own point."""
    if not (description.machine and description.points):
        return description
    files = next((files for files in description.points if fitting(files, frozenset([path.name]))), None)
    if files is None:
        raise InputError(f"{path}: its name fits no bearing's files: {', '.join(description.points)}")
    prefix = input_at(files, "")

    def in_the_file(bearing: Bearing) -> Bearing:
        channels = (msgspec.structs.replace(c, input=c.input.removeprefix(prefix)) for c in bearing.channels)
        return msgspec.structs.replace(bearing, channels=tuple(channels))

    own = (in_the_file(b) for b in description.machine.bearings if b.channels[0].input.startswith(prefix))
    machine = msgspec.structs.replace(description.machine, bearings=tuple(own))
    return replace(description, machine=machine, points=())


def tags_of(description: Description) -> tuple[ContextFile, ...]:
    if description.context is None:
        return description.tags
    return (
        ContextFile(
            path=description.context, timezone=description.timezone, date_order=description.date_order
        ),
    )


@contextmanager
def first_look(
    folder: Folder, entry: Entry, description: Description, most_samples: int
) -> Iterator[tuple[Description, Vibration, Groups]]:
    """The description, completed from the file, with the file's vibration and its bearings."""
    with blaming(entry.path), folder.open(entry) as file:
        recording = read_recording(file, description.hints(most_samples))
        if any(len(trace.samples) > most_samples for trace in recording.traces):
            raise too_many_samples(most_samples)
        if known := recognise(entry.path, recording):
            description = implied(description, known, entry.path, is_single=folder.is_single)
        if recording.tach and not description.rpm_range:
            description = replace(
                description,
                tach=recording.tach,
                pulses_per_rev=description.pulses_per_rev or recording.pulses_per_rev,
            )
        if (
            description.sensitivity_mv_g
            and not description.units
            and not any(trace.unit for trace in recording.traces)
        ):
            log.info("%s: --sensitivity is given, so taking the samples as volts", entry.path.name)
            description = replace(description, units="V")
        if description.machine:
            description = replace(
                description, machine=_wired_to(recording, description.machine, entry.path.name)
            )
        wired = (
            [channel for bearing in description.machine.bearings for channel in bearing.channels]
            if description.machine
            else []
        )
        overrides = Overrides(
            rate_hz=description.rate_hz,
            units=description.units,
            full_scale=description.full_scale,
            counts_per_g=description.counts_per_g,
            tach=description.tach,
            inputs={c.input: c.sensitivity_mv_g for c in wired} or dict.fromkeys(description.channels),
            sensitivity_mv_g=description.sensitivity_mv_g,
        )
        vibration = vibration_of(recording, overrides)
        channels = [
            Channel(input=name, name=channel.trace.name, sensitivity_mv_g=description.sensitivity_mv_g)
            for name, channel in vibration.channels.items()
        ]
        paired = known and not description.channels and (known is not IMS or len(channels) == 8)
        size = len(channels) if recording.one_sensor else 2 if paired else 1
        groups = {f"bearing{n // size + 1}": channels[n : n + size] for n in range(0, len(channels), size)}
        yield description, vibration, groups


def _wired_to(recording: Recording, machine: Machine, file_name: str) -> Machine:
    """Where a recording knows none of a machine's inputs by name, its channels are taken in their order."""
    inputs = list(dict.fromkeys(c.input for bearing in machine.bearings for c in bearing.channels))
    names = {trace.name.casefold() for trace in recording.traces}
    if len(inputs) != len(recording.traces) or any(i.isdecimal() or i.casefold() in names for i in inputs):
        return machine
    log.info("%s: taking its channels in order as %s", file_name, ", ".join(inputs))

    def rewired(bearing: Bearing) -> Bearing:
        channels = tuple(
            msgspec.structs.replace(c, input=str(inputs.index(c.input) + 1), name=c.label)
            for c in bearing.channels
        )
        return msgspec.structs.replace(bearing, channels=channels)

    return msgspec.structs.replace(machine, bearings=tuple(map(rewired, machine.bearings)))


def _speed_of(description: Description) -> Speed:
    if description.tach:
        return AnalogTach(channel=description.tach, pulses_per_rev=description.pulses_per_rev or 1)
    if description.estimate_speed and not (description.rpm or description.rpm_range):
        raise InputError("--estimate-speed searches near a nominal speed: give --rpm, or use --rpm-range")
    if description.estimate_speed or description.rpm_range:
        return EstimatedSpeed(rpm=description.rpm, rpm_range=description.rpm_range)
    return FixedSpeed(rpm=description.rpm)


def _with_flags(machine: Machine, description: Description) -> Machine:
    """A configured machine, with the speed and the plans that the flags give."""
    ours = {"initial_age_s": description.initial_age_s, "lead_time_s": description.lead_time_s}
    given = {key: value for key, value in ours.items() if value is not None}
    return msgspec.structs.replace(
        machine,
        bearings=tuple(msgspec.structs.replace(bearing, **given) for bearing in machine.bearings),
        speed=_speed_of(description),
        next_stop_s=description.next_stop_s or machine.next_stop_s,
    )


def machine_of(description: Description, groups: Groups) -> Machine:
    if description.machine:
        return _with_flags(description.machine, description)
    bearings = tuple(
        Bearing(
            name=name,
            channels=tuple(channels),
            orders=description.orders,
            estimated_orders=description.estimated_orders,
            geometry=description.geometry,
            load_n=description.load_n,
            shaft_ratio=description.shaft_ratio,
            zone_limits_mm_s=description.zone_limits_mm_s,
            limits=description.limits,
            initial_age_s=description.initial_age_s,
            lead_time_s=description.lead_time_s,
        )
        for name, channels in groups.items()
    )
    return Machine(
        name="replay",
        bearings=bearings,
        speed=_speed_of(description),
        kind=description.kind,
        teeth=description.teeth,
        vanes=description.vanes,
        poles=description.poles,
        next_stop_s=description.next_stop_s,
        timezone=description.timezone,
    )
