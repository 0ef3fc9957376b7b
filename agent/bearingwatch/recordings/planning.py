"""From a folder, a long recording or a trend file to the machine and source of its replay."""

import logging
from dataclasses import replace
from pathlib import Path

from bearingwatch.config import MachineConfig
from bearingwatch.config.names import safe_name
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
from bearingwatch_drivers.sources.replay.waveforms import GIVE_UP_AFTER_FILES, PIECE_S

log = logging.getLogger(__name__)

ASSUMED_INTERVAL_S = 600.0


def plan_replay(path: Path, said: Description, speed: float = 0.0) -> tuple[MachineConfig, int]:
    """The machine that a replay stands for, and about how many snapshots it has."""
    with Folder(path, said.date_order) as folder:
        if trend := _settings(path, said, speed).trend(folder, said.timezone):
            groups = _trend_groups(path, trend, said)
            count = trend.moments
        else:
            said, groups, count = _plan_waveforms(folder, said)
    machine = machine_of(said, groups)
    channels = tuple(dict.fromkeys(channel for bearing in machine.bearings for channel in bearing.channels))
    wiring = Wiring(
        machine=machine.name,
        interval_s=said.interval_s,
        channels=channels,
        speed=machine.speed,
        timezone=said.timezone,
    )
    source = _settings(path, said, speed)
    config = MachineConfig(
        machine=machine,
        source=source,
        wiring=wiring,
        tags=tags_of(said),
        method=said.method,
        model=said.model,
    )
    return config, count


def _settings(path: Path, said: Description, speed: float) -> ReplaySettings:
    return ReplaySettings(
        path=path,
        rate_hz=said.rate_hz,
        speed=speed,
        duration=Duration(said.duration_s) if said.duration_s else None,
        units=said.units,
        full_scale=said.full_scale,
        counts_per_g=said.counts_per_g,
        date_order=said.date_order,
        time_column=said.time_column,
        name_column=said.name_column,
        value_column=said.value_column,
        skip_rows=said.skip_rows,
    )


def _trend_groups(path: Path, trend: Trend, said: Description) -> Groups:
    groups: Groups = {}
    for sensor in sorted(trend.sensors):
        names = {sensor.bearing, sensor.channel, input_name(sensor)}
        names |= {name for name, its in trend.written.items() if its == sensor}
        if not said.channels or names & set(said.channels):
            channel = Channel(input=input_name(sensor), name=sensor.channel)
            groups.setdefault(safe_name(sensor.bearing), []).append(channel)
    if not groups:
        known = ", ".join(map(input_name, trend.sensors[:20]))
        raise InputError(f"{path}: it has no channel {said.channels[0]!r}: choose from {known}")
    return groups


def _plan_waveforms(folder: Folder, said: Description) -> tuple[Description, Groups, int]:
    """From the first file that can be read."""
    entries = folder.entries()
    errors = []
    piece_s = said.duration_s or (PIECE_S if folder.is_single else None)
    for entry in entries[:GIVE_UP_AFTER_FILES]:
        try:
            with first_look(folder, entry, said, MAX_SAMPLES if piece_s else SNAPSHOT_SAMPLES[-1]) as look:
                said, vibration, groups = look
                pieces = max(int(vibration.duration_s / piece_s + 1e-6), 1) if piece_s else 1
        except InputError as error:
            errors.append(error)
            continue
        timed = piece_s or entry.time_s is not None or vibration.recording.start_s is not None
        if not (timed or said.interval_s) and said.usual_interval_s:
            said = replace(said, interval_s=said.usual_interval_s)
        elif not (timed or said.interval_s):
            log.info(
                "%s: the files give no times: taking them as 10 min apart; see --interval", folder.path.name
            )
            said = replace(said, interval_s=ASSUMED_INTERVAL_S)
        return said, groups, pieces * len(entries)
    raise errors[0]
