"""From a folder, a long recording or a trend file to the machine and source of its replay."""

import logging
from dataclasses import replace
from pathlib import Path

import msgspec

from bearingwatch.config import MachineConfig
from bearingwatch.config.names import safe_name
from bearingwatch.config.points import channel_at
from bearingwatch.recordings.description import Description
from bearingwatch.recordings.opening import Groups, first_look, machine_of, tags_of
from bearingwatch_drivers.errors import InputError
from bearingwatch_drivers.formats.recording import MAX_SAMPLES
from bearingwatch_drivers.formats.trend import Trend
from bearingwatch_drivers.settings import (
    Channel,
    Duration,
    Wiring,
)
from bearingwatch_drivers.source import SNAPSHOT_SAMPLES
from bearingwatch_drivers.sources.replay import ReplaySettings
from bearingwatch_drivers.sources.replay.folder import Folder
from bearingwatch_drivers.sources.replay.levels import input_name
from bearingwatch_drivers.sources.replay.points import ONE_POINT, only, points_among
from bearingwatch_drivers.sources.replay.waveforms import GIVE_UP_AFTER_FILES, PIECE_S

log = logging.getLogger(__name__)

ASSUMED_INTERVAL_S = 600.0
MOST_ON_A_MACHINE = 4  # bearings: a motor's, and those of what it drives. A trend of more is a plant's


def plan_replay(path: Path, description: Description, speed: float = 0.0) -> tuple[MachineConfig, int]:
    """The machine that a replay stands for, and about how many snapshots it has."""
    with Folder(path, description.date_order) as whole:
        folder = _settings(path, description, speed).chosen(whole)
        if trend := _settings(path, description, speed).trend(folder, description.timezone):
            groups = _trend_groups(path, trend, description)
            count = trend.moments
        elif points := _points(folder, description):
            description, groups, count = _plan_route(folder, description, points)
        else:
            description, groups, count = _plan_waveforms(folder, description)
    machine = machine_of(description, groups)
    if trend and len(groups) > MOST_ON_A_MACHINE and not description.machine:
        machine = msgspec.structs.replace(machine, is_collection=True)
    channels = tuple(dict.fromkeys(channel for bearing in machine.bearings for channel in bearing.channels))
    wiring = Wiring(
        machine=machine.name,
        interval_s=description.interval_s,
        channels=channels,
        speed=machine.speed,
        points=description.points,
        timezone=description.timezone,
    )
    source = _settings(path, description, speed)
    config = MachineConfig(
        machine=machine,
        source=source,
        wiring=wiring,
        tags=tags_of(description),
        method=description.method,
        model=description.model,
    )
    return config, count


def _settings(path: Path, description: Description, speed: float) -> ReplaySettings:
    return ReplaySettings(
        path=path,
        files=description.files,
        rate_hz=description.rate_hz,
        speed=speed,
        duration=Duration(description.duration_s) if description.duration_s else None,
        units=description.units,
        full_scale=description.full_scale,
        counts_per_g=description.counts_per_g,
        date_order=description.date_order,
        time_column=description.time_column,
        name_column=description.name_column,
        value_column=description.value_column,
        skip_rows=description.skip_rows,
    )


def _trend_groups(path: Path, trend: Trend, description: Description) -> Groups:
    groups: Groups = {}
    for sensor in sorted(trend.sensors):
        names = {sensor.bearing, sensor.channel, input_name(sensor)}
        names |= {name for name, its in trend.written.items() if its == sensor}
        if not description.channels or names & set(description.channels):
            channel = Channel(input=input_name(sensor), name=sensor.channel)
            groups.setdefault(safe_name(sensor.bearing), []).append(channel)
    if not groups:
        known = ", ".join(map(input_name, trend.sensors[:20]))
        raise InputError(f"{path}: it has no channel {description.channels[0]!r}: choose from {known}")
    return groups


def _points(folder: Folder, description: Description) -> tuple[str, ...]:
    """As configured, or else as the files' names show."""
    if description.machine or description.files == ONE_POINT:
        return description.points
    return tuple(points_among(folder.entries()))


def _plan_route(
    folder: Folder, description: Description, points: tuple[str, ...]
) -> tuple[Description, Groups, int]:
    """Each point is a bearing, with all the channels of its files."""
    views = {point: only(folder, point) for point in points}
    if description.machine:
        return description, {}, sum(len(view.entries()) for view in views.values())
    log.info("%s: it holds %d points, and each is a bearing; see --files", folder.path.name, len(points))
    groups: Groups = {}
    total = 0
    for point, view in views.items():
        completed, found, count = _plan_waveforms(view, description)
        groups[safe_name(point)] = [channel_at(point, c) for channels in found.values() for c in channels]
        total += count
    return replace(completed, points=points), groups, total


def _plan_waveforms(folder: Folder, description: Description) -> tuple[Description, Groups, int]:
    """From the first file that can be read."""
    entries = folder.entries()
    errors = []
    piece_s = description.duration_s or (PIECE_S if folder.is_single else None)
    for entry in entries[:GIVE_UP_AFTER_FILES]:
        try:
            with first_look(
                folder, entry, description, MAX_SAMPLES if piece_s else SNAPSHOT_SAMPLES[-1]
            ) as look:
                description, vibration, groups = look
                pieces = max(int(vibration.duration_s / piece_s + 1e-6), 1) if piece_s else 1
        except InputError as error:
            errors.append(error)
            continue
        timed = piece_s or entry.time_s is not None or vibration.recording.start_s is not None
        if not (timed or description.interval_s) and description.usual_interval_s:
            description = replace(description, interval_s=description.usual_interval_s)
        elif not (timed or description.interval_s):
            log.info(
                "%s: the files give no times: taking them as 10 min apart; see --interval", folder.path.name
            )
            description = replace(description, interval_s=ASSUMED_INTERVAL_S)
        return description, groups, pieces * len(entries)
    raise errors[0]
