"""Settings that every source shares: what is wired where, and how the speed is known."""

import re
from pathlib import Path
from typing import Annotated, Literal, Self

import msgspec

from bearingwatch_drivers.broker.settings import Mqtt

Positive = Annotated[float, msgspec.Meta(gt=0, le=1e12)]
Pattern = Annotated[str, msgspec.Meta(min_length=1, max_length=200)]  # of files' names
Count = Annotated[int, msgspec.Meta(ge=1)]

# What most IEPE sensors want. Either stands for the nearest that a device has.
USUAL_EXCITATION_A = 0.002
USUAL_RANGE_V = 5.0
WIDEST_RANGE = 50  # of a drive's speeds, the highest over the lowest

_UNIT_S = {"ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}


class Duration(float):
    """Seconds, written with a unit: "250ms", "5s", "10min", "2h", "14d"."""

    @classmethod
    def parse(cls, text: object) -> Self:
        """The duration that `text` spells. Raises `ValueError` for a number without its unit."""
        match = re.fullmatch(r"\s*(\d{1,12}(?:\.\d*)?|\.\d+)\s*(ms|s|min|h|d)\s*", str(text).lower())
        if not match:
            raise ValueError(
                f'{text!r} is not a duration: write it like "250ms", "5s", "10min", "2h" or "3d"'
            )
        return cls(float(match[1]) * _UNIT_S[match[2]])

    @classmethod
    def default(cls, seconds: float) -> Self:
        """A setting's default. msgspec cannot write a plain one of this type into a schema."""
        return msgspec.field(default_factory=lambda: cls(seconds))


class Settings(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """A table of the configuration. `Duration` fields are parsed; `Path` fields arrive absolute."""


class Channel(Settings, frozen=True, kw_only=True):
    """One sensor, and how its input is set up. A bearing's checkpoint holds these, by field name."""

    input: str  # a device's channel, a file's column, or its number from "1"
    name: str | None = None  # in messages; the input by default
    sensitivity_mv_g: Positive | None = None
    kind: Literal["iepe", "voltage"] = "iepe"
    excitation_a: Positive = USUAL_EXCITATION_A
    coupling: Literal["ac", "dc"] | None = None  # AC for IEPE, DC for voltage
    range_v: Positive = USUAL_RANGE_V
    # What the largest sample of a sound input stands for:
    full_scale_g: Positive | None = None
    full_scale_v: Positive | None = None

    def __post_init__(self) -> None:
        if self.full_scale_g and self.full_scale_v:
            raise ValueError("full_scale_g and full_scale_v say the same thing: keep one")

    @property
    def label(self) -> str:
        """What messages call it."""
        return self.name or self.input


class _Speed(Settings, frozen=True, kw_only=True, tag_field="type"):
    """A `[machine.speed]` table, whose `type` chooses the subclass."""


class FixedSpeed(_Speed, frozen=True, kw_only=True, tag="fixed"):
    """A stated speed: the source's own reading where it has one, else `rpm`; unknown without either."""

    rpm: Positive | None = None


class EstimatedSpeed(_Speed, frozen=True, kw_only=True, tag="estimate"):
    """A speed that is found in the vibration, near `rpm`, or anywhere in `rpm_range`."""

    rpm: Positive | None = None
    rpm_range: tuple[Positive, Positive] | None = None

    def __post_init__(self) -> None:
        if not (self.rpm or self.rpm_range):
            raise ValueError("give the nominal speed as rpm, or a drive's range like rpm_range = [600, 1500]")
        if self.rpm_range and not self.rpm_range[0] < self.rpm_range[1] <= WIDEST_RANGE * self.rpm_range[0]:
            raise ValueError(
                f"give the lowest running speed and then the highest, at most {WIDEST_RANGE} times it"
            )


class AnalogTach(_Speed, frozen=True, kw_only=True, tag="analog"):
    """A tachometer on an input beside the vibration. In a recording it may hold pulse times instead."""

    channel: str
    pulses_per_rev: Positive = 1
    range_v: Positive = USUAL_RANGE_V


class CounterTach(_Speed, frozen=True, kw_only=True, tag="counter"):
    """A tachometer whose pulses an NI counter counts, at the pin `terminal`."""

    channel: str
    terminal: str | None = None
    pulses_per_rev: Positive = 1


class SerialTach(_Speed, frozen=True, kw_only=True, tag="serial"):
    """A tachometer that writes lines of text to a serial port."""

    port: str
    baud: Count = 9600
    framing: Annotated[str, msgspec.Meta(pattern="^[78][NEO][12]$")] = "8N1"
    unit: Literal["rpm", "hz", "pulse_s"] = "rpm"  # hz and pulse_s are of the pulses, not the shaft
    pulses_per_rev: Positive = 1
    pattern: str | None = None  # a regular expression whose first group is the number
    scale: Positive = 1  # the number times this is in `unit`
    poll: str | None = None  # sent to ask for a reading
    stale: Duration = Duration.default(5)  # an older reading is no reading

    def __post_init__(self) -> None:
        try:
            re.compile(self.pattern or "")
        except re.error as error:
            raise ValueError(f"pattern is not a regular expression: {error}") from None


Speed = FixedSpeed | EstimatedSpeed | AnalogTach | CounterTach | SerialTach


class Wiring(msgspec.Struct, frozen=True, kw_only=True):
    """What a source is told of the machine that it serves."""

    machine: str
    interval_s: float | None  # None leaves the spacing to the source
    channels: tuple[Channel, ...]
    speed: Speed
    # The first bearing's, by fault, per turn of the machine's shaft: the simulator puts its fault there.
    fault_orders: dict[str, float] = {}
    train_orders: tuple[float, ...] = ()  # of its other shafts, gears, vanes and belts, for the simulator
    points: tuple[str, ...] = ()  # its bearings' `files`, each of which heads their inputs like a folder
    agent: str = ""  # with `machine`, it names a session at the broker
    broker: Mqtt | None = None  # the agent's own
    timezone: str = "UTC"  # of stamps that name none


def decode_setting(folder: Path, kind: type, value: object) -> object:
    """The msgspec `dec_hook` for a configuration kept in `folder`."""
    if kind is Duration:
        return Duration.parse(value)
    if kind is Path and isinstance(value, str):
        if "\0" in value:
            raise ValueError("a path cannot hold a NUL character")
        return folder / Path(value).expanduser()
    raise TypeError(f"expected text, got {value!r}")
