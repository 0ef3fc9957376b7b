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


def configured(description: Description, path: Path, name: str | None) -> Description:
    """What the flags say, completed from one machine of the configuration at `path`."""
    config = _chosen(path, name)
    machine = config.machine
    if left_out := [tag for tag in config.tags if not isinstance(tag, ContextFile)]:
        log.info("%s: %d live tags are left out, as a recording has its own time", path.name, len(left_out))
    description = replace(
        description,
        machine=machine,
        tags=tuple(tag for tag in config.tags if isinstance(tag, ContextFile)),
        method=config.method,
        model=config.model,
        timezone=machine.timezone if description.timezone == "UTC" else description.timezone,
    )
    if not (description.rpm or description.rpm_range or description.tach):
        description = _with_speed(description, machine.speed)
    if not isinstance(source := config.source, ReplaySettings):
        return replace(description, usual_interval_s=config.wiring.interval_s)
    return replace(
        description,
        files=description.files or source.files,
        points=config.wiring.points,
        interval_s=description.interval_s or config.wiring.interval_s,
        rate_hz=description.rate_hz or source.rate_hz,
        duration_s=source.duration and float(source.duration),
        units=description.units or source.units,
        full_scale=description.full_scale or source.full_scale,
        date_order=description.date_order or source.date_order,
        counts_per_g=description.counts_per_g or source.counts_per_g,
        name_column=description.name_column or source.name_column,
        value_column=description.value_column or source.value_column,
        time_column=description.time_column or source.time_column,
        skip_rows=description.skip_rows or source.skip_rows,
    )


def _chosen(path: Path, name: str | None) -> MachineConfig:
    machines = {config.machine.name: config for config in load_config(path).machines}
    if name is None and len(machines) > 1:
        raise InputError(f"{path}: it has several machines: name one of {', '.join(machines)} with --machine")
    if name is not None and name not in machines:
        raise InputError(f"{path}: it has no machine {name!r}: {suggest(name, machines)}")
    return machines[name or next(iter(machines))]


def _with_speed(description: Description, speed: Speed) -> Description:
    """A serial tachometer's readings are in the recording, or nowhere."""
    match speed:
        case FixedSpeed():
            return replace(description, rpm=speed.rpm)
        case EstimatedSpeed():
            return replace(description, rpm=speed.rpm, rpm_range=speed.rpm_range, estimate_speed=True)
        case AnalogTach() | CounterTach():
            return replace(
                description,
                tach=speed.channel,
                pulses_per_rev=description.pulses_per_rev or speed.pulses_per_rev,
            )
    return description
