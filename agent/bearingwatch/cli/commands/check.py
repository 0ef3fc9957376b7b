"""`check`: a configuration, and a trial of all that it names."""

import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bearingwatch_drivers.errors import InputError, RunError

if TYPE_CHECKING:
    from bearingwatch.config import Config, MachineConfig, Mqtt
    from bearingwatch.outputs.notify.service import Service
    from bearingwatch_drivers.snapshot import Snapshot

app = typer.Typer()

SOURCE_WAIT_S = 30.0
BROKER_WAIT_S = 3.0
MANY_MACHINES = 10  # past this, they are summed up
SOURCES_AT_ONCE = 32


@app.command()
def check(
    config: Annotated[Path, typer.Argument(help="The configuration.")],
    offline: Annotated[
        bool, typer.Option("--offline", help="Try neither the sources nor the broker.")
    ] = False,
    notify: Annotated[bool, typer.Option("--notify", help="Also send a test notification.")] = False,
) -> None:
    """Validate a configuration, take one snapshot from each source, and try the broker."""
    from bearingwatch.cli.views.plant import print_plant
    from bearingwatch.cli.views.train import print_train
    from bearingwatch.config import load_config
    from bearingwatch.prognosis.model import load_model
    from bearingwatch.service.acquisition import Acquisition

    loaded = load_config(config)
    for machine in loaded.machines:
        Acquisition(machine)
        if machine.model:
            load_model(machine.model)
    if loaded.web:
        from bearingwatch.outputs.web.certificate import given_context

        loaded.web.password()
        given_context(loaded.web)
    if loaded.opcua:
        loaded.opcua.password()
    services = _notification_services(loaded)
    if notify and not services:
        raise InputError(f"{config}: --notify has nobody to tell: add a [[notify]] table")
    print(f"{config}: the configuration is valid")
    is_large = len(loaded.machines) > MANY_MACHINES
    if is_large:
        print_plant([machine.machine for machine in loaded.machines])
    for machine in () if is_large else loaded.machines:
        print_train(machine.machine, getattr(machine.source, "duration", None))
    if loaded.modbus:
        _print_modbus_map(loaded)
    errors: list[Exception] = []
    for service in services if notify else ():
        try:
            _try_notification(service, loaded)
        except RunError as error:
            errors.append(error)
    if not offline:
        errors += _try_sources(loaded.machines, quietly=is_large)
    try:
        if loaded.mqtt and not offline:
            _try_broker(loaded.mqtt)
    except RunError as error:
        errors.append(error)
    if errors:
        kind = InputError if any(isinstance(error, InputError) for error in errors) else RunError
        raise kind("\n  ".join(map(str, errors)))


def _try_sources(machines: Sequence["MachineConfig"], *, quietly: bool) -> list[Exception]:
    def error_of(machine: "MachineConfig") -> Exception | None:
        try:
            _try_source(machine, quietly=quietly)
        except (InputError, RunError) as error:
            return type(error)(f"machine {machine.machine.name!r}: {error}")
        return None

    if not quietly:
        return list(filter(None, map(error_of, machines)))
    with ThreadPoolExecutor(SOURCES_AT_ONCE) as threads:  # most of a live source's trial is waiting
        errors = list(filter(None, threads.map(error_of, machines)))
    print(f"\nThe sources of {len(machines) - len(errors)} of them work")
    return errors


def _try_source(config: "MachineConfig", *, quietly: bool) -> None:
    from bearingwatch_drivers.snapshot import Snapshot
    from bearingwatch_drivers.source import open_source
    from bearingwatch_drivers.sources.replay import ReplaySettings

    if isinstance(config.source, ReplaySettings) and config.wiring.points:
        config.source.check_points(config.wiring)
        if quietly:
            return
    stop = threading.Event()
    wait_s = SOURCE_WAIT_S + sum(getattr(config.source, key, None) or 0 for key in ("duration", "settle"))
    timer = threading.Timer(wait_s, stop.set)
    timer.daemon = True
    timer.start()
    source = open_source(config.source.for_trial(), config.wiring, config.tags)
    with closing(source.snapshots(stop, None)) as items:
        snapshot = next((item for item in items if isinstance(item, Snapshot)), None)
    timer.cancel()
    if snapshot is None:
        raise RunError(f"no snapshot came within {wait_s:g} s")
    if not quietly:
        _print_snapshot(snapshot, config)
    if snapshot.context_troubles:
        raise RunError(
            "; ".join(
                f"the tag {name} has no value: {why}" for name, why in snapshot.context_troubles.items()
            )
        )


def _print_snapshot(snapshot: "Snapshot", config: "MachineConfig") -> None:
    from bearingwatch.cli.views.channels import print_analysis, printable
    from bearingwatch.monitoring.analysis import analyse, sensor_in_words

    print(f"\nMachine {config.machine.name}")
    analysis = analyse(snapshot, config.machine)
    print_analysis(analysis)
    for channel in analysis.channels:
        print(printable(f"Channel {channel.name}: {sensor_in_words(channel)}"))
    for name, value in snapshot.context.items():
        print(printable(f"Tag {name}: {value:g}"))


def _notification_services(config: "Config") -> list["Service"]:
    if not config.notify:
        return []
    from bearingwatch.outputs.notify.service import services_of

    return [each for n, settings in enumerate(config.notify, 1) for each in services_of(settings, n)]


def _try_notification(service: "Service", config: "Config") -> None:
    from bearingwatch.outputs.notify.wording import trial

    service.send(trial(config))
    print(f"{service.name} took a test notification")


def _print_modbus_map(config: "Config") -> None:
    from bearingwatch.cli.views.channels import print_table
    from bearingwatch.outputs.modbus import BLOCK, OFFSETS
    from bearingwatch.store.numbering import bearing_numbers

    names = [
        (each.machine.name, bearing.name) for each in config.machines for bearing in each.machine.bearings
    ]
    numbers = bearing_numbers(config.state_dir, names)
    print("\nModbus registers, counted from 0")
    rows = [
        ["/".join(name), *(str(BLOCK * numbers[name] + offset) for offset in OFFSETS.values())]
        for name in names
    ]
    print_table([["Bearing", *OFFSETS], *rows])


def _try_broker(settings: "Mqtt") -> None:
    from bearingwatch_drivers.broker.connection import Connection

    with Connection(settings, quiet=True) as connection:
        connection.wait(BROKER_WAIT_S)
    print(f"\nThe broker at {settings.url} accepts the connection")
