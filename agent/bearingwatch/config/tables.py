"""The file's tables, key for key as users write them."""

from datetime import date
from pathlib import Path
from typing import Annotated, Any

from msgspec import Meta, field

from bearingwatch.assets.bands import UserBand
from bearingwatch.assets.geometry import Geometry, Orders
from bearingwatch.assets.machine import IsoClass, Limits, MachineKind
from bearingwatch.assets.train import Poles, Teeth, TrainShaft, Vanes
from bearingwatch.config.network import HomeAssistant, Modbus, Mqtt, OpcUa, Sparkplug, Web
from bearingwatch.config.notify import Notify
from bearingwatch_drivers.settings import Channel, Duration, FixedSpeed, Pattern, Positive, Settings, Speed


class Storage(Settings, frozen=True, kw_only=True):
    outbox_mb: Positive = 500
    captures_mb: Positive = 500


class BearingTable(Settings, frozen=True, kw_only=True):
    name: str
    channels: Annotated[tuple[Channel, ...], Meta(min_length=1)]
    files: Pattern | None = None  # its own, in a collector's folder
    geometry: Geometry | None = None
    orders: Orders | None = None
    part: str | None = None
    load_n: Positive | None = None
    shaft: str | None = None
    shaft_ratio: Positive | None = None
    installed: date | None = None
    running_hours: Annotated[float, Meta(ge=0, le=1e7)] | None = None
    lead_time: Duration | None = None
    limits: Limits = Limits()
    band: Annotated[tuple[UserBand, ...], Meta(max_length=32)] = ()

    def __post_init__(self) -> None:
        for keys in (
            ("geometry", "orders", "part"),
            ("installed", "running_hours"),
            ("shaft", "shaft_ratio"),
        ):
            if len(given := [key for key in keys if getattr(self, key) is not None]) > 1:
                raise ValueError(f"{' and '.join(given)} say the same thing: keep one")


class MachineTable(Settings, frozen=True, kw_only=True):
    name: str
    source: dict[str, Any]  # its keys depend on its type, which another package may bring
    bearing: Annotated[tuple[BearingTable, ...], Meta(min_length=1)]
    tag: tuple[dict[str, Any], ...] = ()  # as for the source
    asset: Annotated[str, Meta(min_length=1, max_length=200)] | None = None
    area: Annotated[str, Meta(min_length=1, max_length=200)] | None = None
    kind: MachineKind | None = None
    shaft: Annotated[tuple[TrainShaft, ...], Meta(max_length=32)] = ()
    poles: Poles | None = None
    vanes: Vanes | None = None
    teeth: Teeth | None = None
    mains_hz: Annotated[float, Meta(ge=10, le=1000)] | None = None
    next_stop: date | None = None
    interval: Duration | None = None
    speed: Speed = FixedSpeed()
    iso_class: IsoClass | None = None
    iso_limits_mm_s: tuple[Positive, Positive, Positive] | None = None
    method: str = "fused"
    model: Path | None = None
    lead_time: Duration | None = None  # for its bearings that give none

    def __post_init__(self) -> None:
        if self.interval is not None and not self.interval:
            raise ValueError('interval is zero: give the time between snapshots, like "10min"')
        if limits := self.iso_limits_mm_s:
            if self.iso_class:
                raise ValueError("iso_class and iso_limits_mm_s say the same thing: keep one")
            if not limits[0] < limits[1] < limits[2]:
                raise ValueError("iso_limits_mm_s must rise: give where zones B, C and D begin")


class PlantKeys(Settings, frozen=True, kw_only=True):
    """Where the machines come from. They are checked once each has taken its defaults."""

    machine: tuple[dict[str, Any], ...] = ()
    machine_tables: tuple[Path, ...] = ()
    defaults: dict[str, Any] = field(default_factory=dict)


class FileTable(Settings, frozen=True, kw_only=True):
    agent: str
    machine: tuple[MachineTable, ...] = ()
    machine_tables: tuple[Path, ...] = ()
    defaults: dict[str, Any] = field(default_factory=dict)
    timezone: str = "UTC"
    state_dir: Path | None = None
    part_tables: tuple[Path, ...] = ()
    mqtt: Mqtt | bool | None = None  # false uses no broker
    storage: Storage = Storage()
    web: Web | None = None
    sparkplug: Sparkplug | None = None
    home_assistant: HomeAssistant | None = None
    notify: tuple[Notify, ...] = ()
    modbus: Modbus | None = None
    opcua: OpcUa | None = None

    def __post_init__(self) -> None:
        if self.mqtt is False and (self.sparkplug or self.home_assistant):
            raise ValueError("[sparkplug] and [home_assistant] need a broker: remove mqtt = false")

    @property
    def broker(self) -> Mqtt | None:
        """Without `[mqtt]`, the one on this computer, unless the only outputs named need no broker."""
        if isinstance(self.mqtt, bool):
            return Mqtt() if self.mqtt else None
        has_other_outputs = self.notify or self.modbus or self.opcua
        needs_broker = self.sparkplug or self.home_assistant or not has_other_outputs
        return self.mqtt or (Mqtt() if needs_broker else None)
