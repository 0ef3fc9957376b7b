"""The analysis settings: everything besides the data that a message may depend on."""

from functools import cached_property
from typing import Literal

from msgspec import Struct
from msgspec.structs import replace

from bearingwatch.assets.bands import UserBand
from bearingwatch.assets.geometry import Geometry, Orders
from bearingwatch.assets.train import TrainShaft, speed_ratios
from bearingwatch_drivers.settings import Channel, FixedSpeed, Positive, Settings, Speed

ZoneLimits = tuple[float, float, float]  # where zones B, C and D begin, in mm/s
MachineKind = Literal["motor", "pump", "fan", "gearbox", "compressor"]
IsoClass = Literal["group1-rigid", "group1-flexible", "group2-rigid", "group2-flexible"]

# ISO 20816-3:2022
ISO_LIMITS_MM_S: dict[IsoClass, ZoneLimits] = {
    "group1-rigid": (2.3, 4.5, 7.1),
    "group1-flexible": (3.5, 7.1, 11.0),
    "group2-rigid": (1.4, 2.8, 4.5),
    "group2-flexible": (2.3, 4.5, 7.1),
}


class Limits(Settings, frozen=True, kw_only=True):
    """`[machine.bearing.limits]`. Each one left out keeps the built-in judgement."""

    watch_ratio: Positive | None = None  # times the baseline RMS
    warning_ratio: Positive | None = None
    critical_ratio: Positive | None = None
    watch_g: Positive | None = None  # RMS
    warning_g: Positive | None = None
    critical_g: Positive | None = None
    watch_mm_s: Positive | None = None
    warning_mm_s: Positive | None = None
    critical_mm_s: Positive | None = None
    watch_c: Positive | None = None  # the `temperature_c` tag
    warning_c: Positive | None = None
    critical_c: Positive | None = None
    cscoh_failure_ratio: Positive | None = None  # times the healthy indicator; a site model fits it


class Bearing(Struct, frozen=True, kw_only=True):
    """One bearing, with the sensors on its housing."""

    name: str = "bearing1"
    channels: tuple[Channel, ...] = (Channel(input="1"),)
    part: str | None = None  # its number, to order it by
    orders: Orders | None = None  # without them, a fault is inferred from the pattern of its lines
    estimated_orders: tuple[Orders, ...] = ()  # what its part number allows, where the geometry is unknown
    geometry: Geometry | None = None
    load_n: float | None = None
    shaft: str | None = None  # its name, where the machine describes its shafts
    shaft_ratio: float = 1.0  # this bearing's speed over the first shaft's
    zone_limits_mm_s: ZoneLimits | None = None
    limits: Limits = Limits()
    bands: tuple[UserBand, ...] = ()
    initial_age_s: float | None = None  # running time before the first snapshot, if it is known
    installed_s: float | None = None  # Unix time; without `initial_age_s`, it is taken to have run since
    lead_time_s: float | None = None


class Machine(Struct, frozen=True, kw_only=True, dict=True):
    """Bearings that turn together, and what the user has told of the machine around them."""

    name: str
    bearings: tuple[Bearing, ...]
    speed: Speed = FixedSpeed()
    asset: str | None = None  # its tag in the plant's own register
    area: str | None = None  # where it stands
    kind: MachineKind | None = None
    shafts: tuple[TrainShaft, ...] = ()  # each after its driver; `speed` is the first one's
    # Of the first shaft, where it does not give them itself:
    poles: int | None = None
    vanes: int | None = None
    teeth: int | None = None
    mains_hz: float | None = None
    next_stop_s: float | None = None  # Unix time of the next planned shutdown
    timezone: str = "UTC"  # for what people read
    is_collection: bool = False  # of bearings from many machines, so that none is another's neighbour

    @cached_property
    def train(self) -> tuple[TrainShaft, ...]:
        """Its shafts: those described, or else one; and one for each bearing that gives only a ratio."""
        first, *others = self.shafts or (TrainShaft(name="main"),)
        first = replace(
            first,
            poles=first.poles or self.poles,
            vanes=first.vanes or self.vanes,
            teeth=first.teeth or self.teeth,
        )
        ratios = {bearing.shaft_ratio for bearing in self.bearings if bearing.shaft is None} - {1.0}
        unnamed = (TrainShaft(name=f"{r:.4g}×", driven_by=first.name, ratio=r) for r in sorted(ratios))
        return (first, *others, *unnamed)

    @property
    def motor(self) -> tuple[int | None, float]:
        """Its motor's poles, if they are known, and that shaft's speed over the first one's."""
        train = self.train
        shaft = next((shaft for shaft in train if shaft.poles), train[0])
        return shaft.poles, speed_ratios(train)[shaft.name]

    def with_shafts(self, shafts: tuple[TrainShaft, ...]) -> "Machine":
        """The same machine with other ratios between its shafts, which its bearings follow."""
        ratios = speed_ratios(shafts)
        bearings = tuple(replace(b, shaft_ratio=ratios[b.shaft]) if b.shaft else b for b in self.bearings)
        return replace(self, shafts=shafts, bearings=bearings)

    @property
    def is_pump(self) -> bool:
        """Vanes imply a pump, unless the kind says otherwise."""
        has_vanes = bool(self.vanes) or any(shaft.vanes for shaft in self.shafts)
        return self.kind == "pump" or (has_vanes and self.kind in (None, "motor"))
