"""The flags that describe a recording, shared by `replay` and `analyze`."""

import inspect
import math
import re
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar, get_args

import msgspec
import typer

from bearingwatch_drivers.errors import InputError
from bearingwatch_drivers.settings import WIDEST_RANGE, Duration

if TYPE_CHECKING:
    from bearingwatch.recordings import Description

T = TypeVar("T")

AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, and nothing else, on standard output.")]
ReportFile = Annotated[Path | None, typer.Option("--report", metavar="FILE.html", help="Write a report.")]
DateOrderFlag = Annotated[
    str | None, typer.Option(metavar="day-first|month-first", help="For dates like 01/02/2024.")
]


def _flag(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, rich_help_panel="The recording")


def _machine_flag(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="The machine")


def _limit_flag(text: str) -> Any:
    return typer.Option(metavar="N", help=text, rich_help_panel="Absolute limits")


def describe(
    rate: Annotated[float | None, _flag("HZ", "Sample rate.")] = None,
    rpm: Annotated[float | None, _flag("N", "Shaft speed.")] = None,
    rpm_range: Annotated[
        str | None, _flag("LOW,HIGH", "Find the speed in the vibration, anywhere in this range.")
    ] = None,
    estimate_speed: Annotated[
        bool, _flag("", "Find the speed in the vibration, near --rpm.", "--estimate-speed")
    ] = False,
    tach: Annotated[
        str | None, _flag("NAME", "The channel with a tachometer's waveform or pulse times.")
    ] = None,
    pulses_per_rev: Annotated[float | None, _flag("N", "Of the tachometer; 1 by default.")] = None,
    shaft_ratio: Annotated[float, _flag("N", "The bearing's speed over the measured one.")] = 1.0,
    orders: Annotated[str | None, _flag("LIST", "Like outer=7.09,inner=8.91,ball=8.40,cage=0.44.")] = None,
    geometry: Annotated[
        str | None, _flag("LIST", "Like elements=16,element_mm=8.4,pitch_mm=71.5,contact_deg=15.")
    ] = None,
    part: Annotated[str | None, _flag("NAME", "A part number, like 6205.")] = None,
    part_table: Annotated[Path | None, _flag("FILE", "Your own table of parts.")] = None,
    load: Annotated[float | None, _flag("NEWTONS", "Radial load.")] = None,
    channel: Annotated[
        list[str] | None, _flag("NAME", "Only this channel, by name or number. May be repeated.")
    ] = None,
    units: Annotated[
        str | None, _flag("UNIT", "Of the samples: g, mg, m/s2, V or mV; of a trend also mm/s or in/s.")
    ] = None,
    sensitivity: Annotated[float | None, _flag("MV_PER_G", "For samples in volts.")] = None,
    full_scale: Annotated[
        float | None, _flag("N", "What an integer WAV's largest sample stands for.")
    ] = None,
    counts_per_g: Annotated[
        float | None, _flag("N", "For samples that are a converter's raw counts.")
    ] = None,
    interval: Annotated[str | None, _flag("TIME", "Between snapshots, like 600s.")] = None,
    iso_class: Annotated[
        str | None, _flag("CLASS", "Like group2-rigid, or your own limits in mm/s: 2,4,8.")
    ] = None,
    date_order: DateOrderFlag = None,
    timezone: Annotated[str, _flag("NAME", "For stamps that name none, like Europe/Berlin.")] = "UTC",
    time_column: Annotated[
        str | None, _flag("NAME", 'The column of times, by name or number, like "t (ms)"; or none.')
    ] = None,
    name_column: Annotated[
        str | None, _flag("NAME", "The column that says which sensor a row is from.")
    ] = None,
    value_column: Annotated[
        str | None, _flag("NAME", 'A trend file\'s column of levels, like "Value (mm/s)".')
    ] = None,
    skip_rows: Annotated[int, _flag("N", "Lines to pass over at the top of a text file.")] = 0,
    config: Annotated[
        Path | None, _machine_flag("FILE", "The machine is as this configuration describes it.")
    ] = None,
    machine: Annotated[str | None, _machine_flag("NAME", "Which of the configuration's machines.")] = None,
    context: Annotated[
        Path | None, _machine_flag("FILE.csv", "Tags by time: running, rpm, load, temperature_c.")
    ] = None,
    kind: Annotated[str | None, _machine_flag("KIND", "motor, pump, fan, gearbox or compressor.")] = None,
    teeth: Annotated[int | None, _machine_flag("N", "Of the gear on this shaft.")] = None,
    vanes: Annotated[int | None, _machine_flag("N", "Of the impeller: a pump's, unless --kind says.")] = None,
    poles: Annotated[int | None, _machine_flag("N", "Of the motor.")] = None,
    watch_g: Annotated[float | None, _limit_flag("RMS acceleration.")] = None,
    warning_g: Annotated[float | None, _limit_flag("RMS acceleration.")] = None,
    critical_g: Annotated[float | None, _limit_flag("RMS acceleration.")] = None,
    watch_mm_s: Annotated[float | None, _limit_flag("RMS velocity.")] = None,
    warning_mm_s: Annotated[float | None, _limit_flag("RMS velocity.")] = None,
    critical_mm_s: Annotated[float | None, _limit_flag("RMS velocity.")] = None,
    watch_c: Annotated[float | None, _limit_flag("The tag temperature_c.")] = None,
    warning_c: Annotated[float | None, _limit_flag("The tag temperature_c.")] = None,
    critical_c: Annotated[float | None, _limit_flag("The tag temperature_c.")] = None,
) -> "Description":
    """The flags, checked."""
    from bearingwatch.assets.geometry import Geometry, Orders
    from bearingwatch.assets.machine import Limits, MachineKind
    from bearingwatch.assets.parts import resolve_orders
    from bearingwatch.recordings import Description
    from bearingwatch_drivers.formats.units import GivenUnit, canonical
    from bearingwatch_drivers.timezones import timezone_named

    limits = {
        "watch_g": watch_g, "warning_g": warning_g, "critical_g": critical_g,
        "watch_mm_s": watch_mm_s, "warning_mm_s": warning_mm_s, "critical_mm_s": critical_mm_s,
        "watch_c": watch_c, "warning_c": warning_c, "critical_c": critical_c,
    }  # fmt: skip
    numbers = {
        **{key.replace("_", "-"): limit for key, limit in limits.items()},
        "rate": rate,
        "rpm": rpm,
        "pulses-per-rev": pulses_per_rev,
        "shaft-ratio": shaft_ratio,
        "load": load,
        "counts-per-g": counts_per_g,
    }
    for name, value in (numbers | {"sensitivity": sensitivity, "full-scale": full_scale}).items():
        if value is not None and not 1e-6 <= value <= 1e9:
            raise InputError(f"--{name} is {value:g}: give a number above 0")
    timezone_named(timezone)
    known = resolve_orders(
        orders=_pairs("orders", orders, Orders),
        geometry=_pairs("geometry", geometry, Geometry),
        part=part,
        tables=[part_table] if part_table else [],
    )
    description = Description(
        rate_hz=rate,
        rpm=rpm,
        rpm_range=_rpm_range(rpm_range) if rpm_range is not None else None,
        estimate_speed=estimate_speed,
        tach=tach,
        pulses_per_rev=pulses_per_rev,
        shaft_ratio=shaft_ratio,
        orders=known.orders,
        estimated_orders=known.estimates,
        geometry=known.geometry,
        load_n=load,
        channels=tuple(channel or ()),
        units=_one_of("units", units, get_args(GivenUnit), canonical),
        sensitivity_mv_g=sensitivity,
        full_scale=full_scale,
        counts_per_g=counts_per_g,
        interval_s=seconds("interval", interval),
        zone_limits_mm_s=_zone_limits(iso_class) if iso_class else None,
        date_order=checked_date_order(date_order),
        timezone=timezone,
        time_column=time_column,
        name_column=name_column,
        value_column=value_column,
        skip_rows=_count("skip-rows", skip_rows, range(1_000_001)) or 0,
        context=context,
        kind=_one_of("kind", kind, get_args(MachineKind), str.lower),
        teeth=_count("teeth", teeth, range(3, 2001)),
        vanes=_count("vanes", vanes, range(1, 201)),
        poles=_count("poles", poles, range(2, 201, 2)),
        limits=Limits(**limits),
    )
    if rpm_range and (tach or rpm):
        raise InputError(f"--rpm-range and --{'tach' if tach else 'rpm'} both give the speed: keep one")
    if config is None:
        if machine is not None:
            raise InputError("--machine names a machine of a configuration: give that with --config")
        return description
    of_the_machine = limits | {
        "orders": orders, "geometry": geometry, "part": part, "load": load, "shaft_ratio": shaft_ratio != 1,
        "channel": channel, "sensitivity": sensitivity, "iso_class": iso_class, "kind": kind,
        "teeth": teeth, "vanes": vanes, "poles": poles,
    }  # fmt: skip
    if flag := next((name.replace("_", "-") for name, value in of_the_machine.items() if value), None):
        raise InputError(f"--config describes the machine, so --{flag} cannot: put that in {config}")
    from bearingwatch.recordings.configured import configured

    return configured(description, config, machine)


def with_description(command: Callable[..., None]) -> Callable[..., None]:
    """Gives a command the flags of `describe`, and hands it their sum as `description`."""
    shared = inspect.signature(describe).parameters
    own = [
        parameter
        for name, parameter in inspect.signature(command).parameters.items()
        if name != "description"
    ]

    @wraps(command)
    def described(**flags: Any) -> None:
        command(description=describe(**{name: flags.pop(name) for name in shared}), **flags)

    parameters = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in (*own, *shared.values())]
    described.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    described.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return described


def seconds(flag: str, text: str | None) -> float | None:
    if text is None:
        return None
    try:
        duration_s = float(Duration.parse(text))
    except ValueError as error:
        raise InputError(f"--{flag}: {error}") from None
    if not duration_s:
        raise InputError(f"--{flag} is zero: give a time above that")
    return duration_s


def checked_date_order(text: str | None) -> Any:
    if text not in (None, "day-first", "month-first"):
        raise InputError(f"--date-order is {text!r}: choose day-first or month-first")
    return text


def check_writable(path: Path | None) -> None:
    """Before the work, which may be long."""
    from bearingwatch.store.database import is_a_stores_file

    if path and (path.is_dir() or not path.absolute().parent.is_dir()):
        raise InputError(f"{path}: cannot be written: name a file in a folder that exists")
    if path and is_a_stores_file(path):
        raise InputError(f"{path}: this is a store, and would be overwritten: name another file")


def _one_of(flag: str, text: str | None, choices: tuple[str, ...], spelling: Callable[[str], str]) -> Any:
    """The choice that `text` stands for, once both have the same `spelling`."""
    if text is None:
        return None
    for choice in choices:
        if spelling(choice) == spelling(text):
            return choice
    raise InputError(f"--{flag} is {text!r}: choose {', '.join(choices[:-1])} or {choices[-1]}")


def _count(flag: str, count: int | None, allowed: range) -> int | None:
    if count is not None and count not in allowed:
        number = "an even number" if allowed.step == 2 else "a number"
        raise InputError(f"--{flag} is {count}: give {number} from {allowed[0]} to {allowed[-1]}")
    return count


def _pairs(flag: str, text: str | None, kind: type[T]) -> T | None:
    if text is None:
        return None
    keys: tuple[str, ...] = kind.__struct_fields__  # type: ignore[attr-defined]
    parts = re.split(r"\s*[,;]\s*", text.strip())
    try:
        pairs = (
            [part.split("=") for part in parts]
            if "=" in text
            else list(zip(keys, parts, strict=len(parts) > len(keys)))
        )
        values = {key.strip().lower().removesuffix("_race"): float(value) for key, value in pairs}
        return msgspec.convert(values, kind, strict=False)
    except ValueError as error:
        cause = str(error) if isinstance(error, msgspec.ValidationError) else f"cannot read {text!r}"
        raise InputError(f"--{flag}: {cause}: write it as {','.join(f'{key}=N' for key in keys)}") from None


def _rpm_range(text: str) -> tuple[float, float]:
    try:
        low, high = map(float, re.split(r"[,;:-]", text))
    except ValueError:
        low = high = 0.0
    if not 1e-6 <= low < high <= min(WIDEST_RANGE * low, 1e9):
        raise InputError(
            f"--rpm-range is {text!r}: give the lowest running speed and then the highest, "
            f"at most {WIDEST_RANGE} times it, like 600,1500"
        )
    return low, high


def _zone_limits(text: str) -> tuple[float, float, float]:
    from bearingwatch.assets.machine import ISO_LIMITS_MM_S

    for name, limits in ISO_LIMITS_MM_S.items():
        if name == text.lower():
            return limits
    try:
        b, c, d = map(float, re.split(r"[,/]", text))
    except ValueError:
        b = c = d = 0.0
    if not 0 < b < c < d < math.inf:
        raise InputError(
            f"--iso-class is {text!r}: choose {', '.join(ISO_LIMITS_MM_S)}, "
            "or give three rising limits in mm/s"
        )
    return b, c, d
