"""What the user says of a recording."""

from dataclasses import dataclass, field
from pathlib import Path

from bearingwatch.assets.geometry import Geometry, Orders
from bearingwatch.assets.machine import Limits, Machine, MachineKind, ZoneLimits
from bearingwatch_drivers.context.file import ContextFile
from bearingwatch_drivers.formats.dates import DateOrder
from bearingwatch_drivers.formats.recording import MAX_SAMPLES, Hints
from bearingwatch_drivers.formats.units import GivenUnit


@dataclass(frozen=True, kw_only=True)
class Description:
    """What the user says of a recording. None leaves it to the file."""

    rate_hz: float | None = None
    rpm: float | None = None
    rpm_range: tuple[float, float] | None = None
    estimate_speed: bool = False
    orders: Orders | None = None
    estimated_orders: tuple[Orders, ...] = ()
    geometry: Geometry | None = None
    shaft_ratio: float = 1.0
    interval_s: float | None = None
    duration_s: float | None = None
    units: GivenUnit | None = None
    sensitivity_mv_g: float | None = None
    full_scale: float | None = None
    counts_per_g: float | None = None
    load_n: float | None = None
    channels: tuple[str, ...] = ()
    tach: str | None = None
    pulses_per_rev: float | None = None
    zone_limits_mm_s: ZoneLimits | None = None
    date_order: DateOrder | None = None
    timezone: str = "UTC"
    time_column: str | None = None
    name_column: str | None = None
    value_column: str | None = None
    skip_rows: int = 0
    files: str | None = None  # only these of a folder's
    context: Path | None = None  # a file of tags
    next_stop_s: float | None = None
    initial_age_s: float | None = None
    lead_time_s: float | None = None
    kind: MachineKind | None = None
    teeth: int | None = None
    vanes: int | None = None
    poles: int | None = None
    limits: Limits = field(default_factory=Limits)
    # From a configuration:
    machine: Machine | None = None
    tags: tuple[ContextFile, ...] = ()
    points: tuple[str, ...] = ()
    method: str = "fused"
    model: Path | None = None
    usual_interval_s: float | None = None  # of its live source, for files that give no times

    def hints(self, most_samples: int = MAX_SAMPLES) -> Hints:
        return Hints(
            most_samples=most_samples,
            time_column=self.time_column,
            name_column=self.name_column,
            value_column=self.value_column,
            skip_rows=self.skip_rows,
        )
