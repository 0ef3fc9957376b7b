"""From the file's tables to what the agent runs on."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, time, tzinfo
from pathlib import Path

from bearingwatch.assets.bands import UserBand
from bearingwatch.assets.frequencies import machine_frequencies
from bearingwatch.assets.machine import ISO_LIMITS_MM_S, Bearing, Machine
from bearingwatch.assets.parts import resolve_orders
from bearingwatch.assets.train import TrainShaft
from bearingwatch.config.document import Document, Place
from bearingwatch.config.explain import convert, suggest
from bearingwatch.config.names import check_name
from bearingwatch.config.network import HomeAssistant, Modbus, Mqtt, OpcUa, Sparkplug, Web
from bearingwatch.config.notify import Notify
from bearingwatch.config.plant import Plant
from bearingwatch.config.points import with_points
from bearingwatch.config.tables import BearingTable, FileTable, MachineTable, Storage
from bearingwatch.config.train import load_shafts, shaft_ratio
from bearingwatch.config.typed import load_source, load_tags
from bearingwatch.monitoring.indicators import by_name
from bearingwatch.prognosis.registry import METHODS
from bearingwatch_drivers.protocols import ContextSettings, SourceSettings
from bearingwatch_drivers.settings import Channel, Wiring
from bearingwatch_drivers.timezones import timezone_named


@dataclass(frozen=True, kw_only=True)
class MachineConfig:
    machine: Machine
    source: SourceSettings
    wiring: Wiring
    tags: tuple[ContextSettings, ...] = ()
    method: str = "fused"
    model: Path | None = None


@dataclass(frozen=True, kw_only=True)
class Config:
    agent: str
    state_dir: Path | None  # None keeps nothing
    machines: tuple[MachineConfig, ...]
    path: Path | None = None
    timezone: str = "UTC"
    mqtt: Mqtt | None = None  # None publishes nothing
    storage: Storage = field(default_factory=Storage)
    web: Web | None = None
    sparkplug: Sparkplug | None = None
    home_assistant: HomeAssistant | None = None
    notify: tuple[Notify, ...] = ()
    modbus: Modbus | None = None
    opcua: OpcUa | None = None


def load_config(path: Path) -> Config:
    """Opens no device, model or secret: whoever uses one does that."""
    document = Plant.of(Document.read(path))
    table = convert(document, (), document.content, FileTable)
    if not table.machine:
        raise document.error((), "the key 'machine' is missing: add a [[machine]], or machine_tables")
    with document.blaming("agent"):
        check_name(table.agent)
    with document.blaming("timezone"):
        timezone_named(table.timezone)
    _check_names(document, ("machine",), table.machine)
    _check_recipients(document, table)
    managed = os.environ.get("STATE_DIRECTORY", "").split(":")[0]
    return Config(
        path=path,
        agent=table.agent,
        timezone=table.timezone,
        state_dir=table.state_dir or (Path(managed) if managed else path.absolute().parent / "state"),
        machines=tuple(
            _machine(document, ("machine", index), machine, table)
            for index, machine in enumerate(table.machine)
        ),
        mqtt=table.broker,
        storage=table.storage,
        web=table.web,
        sparkplug=table.sparkplug,
        home_assistant=table.home_assistant,
        notify=table.notify,
        modbus=table.modbus,
        opcua=table.opcua,
    )


def _check_recipients(document: Document, table: FileTable) -> None:
    machines = [machine.name for machine in table.machine]
    for index, recipient in enumerate(table.notify):
        for name in recipient.machines:
            if name not in machines:
                problem = f"there is no machine {name!r}: {suggest(name, machines)}"
                raise document.error(("notify", index, "machines"), problem)


def _check_names(
    document: Document, place: Place, tables: Sequence[MachineTable | BearingTable | TrainShaft | UserBand]
) -> None:
    taken = set()
    for index, table in enumerate(tables):
        with document.blaming(*place, index, "name"):
            check_name(table.name)
            if table.name in taken:
                raise ValueError(f"a second {place[-1]} is named {table.name!r}: give each its own name")
        taken.add(table.name)


def _machine(document: Document, place: Place, table: MachineTable, file: FileTable) -> MachineConfig:
    _check_names(document, (*place, "bearing"), table.bearing)
    _check_names(document, (*place, "shaft"), table.shaft)
    shafts = load_shafts(document, place, table)
    if table.method not in METHODS:
        problem = f"there is no method {table.method!r}: {suggest(table.method, METHODS)}"
        raise document.error((*place, "method"), problem)
    source = load_source(document, (*place, "source"))
    table, points = with_points(document, place, table, source)
    bearings = []
    channels: dict[str, Channel] = {}
    for index, bearing in enumerate(table.bearing):
        _check_bands(document, (*place, "bearing", index, "band"), bearing.band)
        with document.blaming(*place, "bearing", index, *(["part"] if bearing.part else [])):
            bearings.append(_bearing(bearing, table, shafts, file.part_tables))
        with document.blaming(*place, "bearing", index, "channels"):
            _add_channels(channels, bearing.channels)
    return MachineConfig(
        machine=Machine(
            name=table.name,
            bearings=tuple(bearings),
            speed=table.speed,
            asset=table.asset,
            area=table.area,
            kind=table.kind,
            shafts=shafts,
            poles=table.poles,
            vanes=table.vanes,
            teeth=table.teeth,
            mains_hz=table.mains_hz,
            next_stop_s=_midnight_s(table.next_stop, timezone_named(file.timezone))
            if table.next_stop
            else None,
            timezone=file.timezone,
        ),
        source=source,
        tags=load_tags(document, place, table),
        wiring=Wiring(
            machine=table.name,
            interval_s=_seconds(table.interval),
            channels=tuple(channels.values()),
            speed=table.speed,
            fault_orders=_shaft_orders(bearings[0]),
            train_orders=tuple(line.ratio for line in machine_frequencies(shafts)[1:]),
            points=points,
            agent=file.agent,
            broker=file.broker,
            timezone=file.timezone,
        ),
        method=table.method,
        model=table.model,
    )


def _check_bands(document: Document, place: Place, bands: Sequence[UserBand]) -> None:
    _check_names(document, place, bands)
    for index, band in enumerate(bands):
        if band.name in by_name():
            raise document.error(
                (*place, index, "name"), f"{band.name!r} is a built-in indicator: choose another name"
            )


def _add_channels(wired: dict[str, Channel], channels: Sequence[Channel]) -> None:
    """Two bearings may share a sensor, if they agree on what it is."""
    if len({channel.label for channel in channels}) < len(channels):
        raise ValueError("two channels have the same input or name: list each sensor once")
    for channel in channels:
        if wired.setdefault(channel.input, channel) != channel:
            raise ValueError(f"the input {channel.input!r} is set up in two ways: make them the same")


def _bearing(
    table: BearingTable, machine: MachineTable, shafts: tuple[TrainShaft, ...], parts: Sequence[Path]
) -> Bearing:
    known = resolve_orders(orders=table.orders, geometry=table.geometry, part=table.part, tables=parts)
    return Bearing(
        name=table.name,
        channels=table.channels,
        part=table.part,
        orders=known.orders,
        estimated_orders=known.estimates,
        geometry=known.geometry,
        load_n=table.load_n,
        shaft=table.shaft,
        shaft_ratio=shaft_ratio(table, shafts),
        zone_limits_mm_s=ISO_LIMITS_MM_S[machine.iso_class] if machine.iso_class else machine.iso_limits_mm_s,
        limits=table.limits,
        bands=table.band,
        initial_age_s=None if table.running_hours is None else table.running_hours * 3600,
        installed_s=_midnight_s(table.installed) if table.installed else None,
        lead_time_s=_seconds(machine.lead_time if table.lead_time is None else table.lead_time),
    )


def _shaft_orders(bearing: Bearing) -> dict[str, float]:
    """Against the machine's shaft, so that a simulated fault fits the configured bearing."""
    known = bearing.orders or next(iter(bearing.estimated_orders), None)
    orders = known.by_fault() if known else {}
    return {fault: order * bearing.shaft_ratio for fault, order in orders.items()}


def _seconds(duration: float | None) -> float | None:
    """A plain float, which can be stored."""
    return None if duration is None else float(duration)


def _midnight_s(day: date, zone: tzinfo = UTC) -> float:
    return datetime.combine(day, time(), zone).timestamp()
