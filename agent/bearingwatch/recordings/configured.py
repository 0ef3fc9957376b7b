"""A recording that stands in for the source of a configured machine."""

import logging
from dataclasses import replace
from pathlib import Path

from bearingwatch.config import MachineConfig, load_config
from bearingwatch.config.explain import suggest
from bearingwatch.recordings.description import Description
from bearingwatch_drivers.context.file import ContextFile
from bearingwatch_drivers.errors import InputError
from bearingwatch_drivers.settings import AnalogTach, CounterTach, EstimatedSpeed, FixedSpeed, Speed
from bearingwatch_drivers.sources.replay import ReplaySettings

log = logging.getLogger(__name__)


def configured(said: Description, path: Path, name: str | None) -> Description:
    """What the flags say, completed from one machine of the configuration at `path`."""
    config = _chosen(path, name)
    machine = config.machine
    if left_out := [tag for tag in config.tags if not isinstance(tag, ContextFile)]:
        log.info("%s: %d live tags are left out, as a recording has its own time", path.name, len(left_out))
    said = replace(
        said,
        machine=machine,
        tags=tuple(tag for tag in config.tags if isinstance(tag, ContextFile)),
        method=config.method,
        model=config.model,
        timezone=machine.timezone if said.timezone == "UTC" else said.timezone,
    )
    if not (said.rpm or said.rpm_range or said.tach):
        said = _with_speed(said, machine.speed)
    if not isinstance(source := config.source, ReplaySettings):
        return replace(said, usual_interval_s=config.wiring.interval_s)
    return replace(
        said,
        interval_s=said.interval_s or config.wiring.interval_s,
        rate_hz=said.rate_hz or source.rate_hz,
        duration_s=source.duration and float(source.duration),
        units=said.units or source.units,
        full_scale=said.full_scale or source.full_scale,
        date_order=said.date_order or source.date_order,
        counts_per_g=said.counts_per_g or source.counts_per_g,
        name_column=said.name_column or source.name_column,
        value_column=said.value_column or source.value_column,
        time_column=said.time_column or source.time_column,
        skip_rows=said.skip_rows or source.skip_rows,
    )


def _chosen(path: Path, name: str | None) -> MachineConfig:
    machines = {config.machine.name: config for config in load_config(path).machines}
    if name is None and len(machines) > 1:
        raise InputError(f"{path}: it has several machines: name one of {', '.join(machines)} with --machine")
    if name is not None and name not in machines:
        raise InputError(f"{path}: it has no machine {name!r}: {suggest(name, machines)}")
    return machines[name or next(iter(machines))]


def _with_speed(said: Description, speed: Speed) -> Description:
    """A serial tachometer's readings are in the recording, or nowhere."""
    match speed:
        case FixedSpeed():
            return replace(said, rpm=speed.rpm)
        case EstimatedSpeed():
            return replace(said, rpm=speed.rpm, rpm_range=speed.rpm_range, estimate_speed=True)
        case AnalogTach() | CounterTach():
            return replace(
                said, tach=speed.channel, pulses_per_rev=said.pulses_per_rev or speed.pulses_per_rev
            )
    return said
