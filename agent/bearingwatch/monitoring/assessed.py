"""One snapshot of one bearing, on its way through the judge's steps."""

import math

from msgspec import Struct

from bearingwatch.assets.machine import Limits
from bearingwatch.measurement.results import Cause, Measurement, Neighbour
from bearingwatch.monitoring.comparison import Comparison
from bearingwatch.monitoring.departures import Departure
from bearingwatch.monitoring.evidence import Evidence, Level
from bearingwatch.monitoring.operation import Operation


class Source(Struct, frozen=True):
    """Another bearing, whose damage a channel hears."""

    name: str
    level: Level
    alerted: Level  # what its alert already says
    limits: Limits
    shares_sensor: bool

    def answers_for(self, departure: Departure, limits: Limits) -> bool:
        """Not for lines that are surely ours, for a limit that it lacks, or for far more than it says."""
        is_ours = departure.finding is not None and not departure.finding.rivals and self.shares_sensor
        is_our_limit = departure.is_limit and (limits != self.limits or not self.shares_sensor)
        is_damage = departure.trouble in ("bearing", "lubrication")
        return is_damage and not (is_ours or is_our_limit) and self.level >= departure.level - 1


class Assessed(Struct, kw_only=True):
    """One snapshot of one bearing, as far as the steps have taken it."""

    measurement: Measurement
    operation: Operation
    step_s: float = 0.0  # running time since the last snapshot
    weight: float = 1.0
    has_started: bool = False  # all before this snapshot was a machine at rest
    comparisons: list[Comparison] = []  # of the channels that are judged
    highest: Comparison | None = None  # of those, the one whose level has risen most
    heat: Comparison | None = None
    departures: list[Departure] = []
    sources: dict[str, Source] = {}  # by channel
    suspects: list[str] = []  # the bearings on its sensors, any of which its unnamed damage may be
    # Once it is explained:
    evidence: list[Evidence] = []
    remarks: list[str] = []  # what is said, and raises nothing
    masked_by: Cause | None = None
    shaken_by: str | None = None
    drowned_by: str | None = None  # a bearing whose lines show that the rise is its own

    def add(self, comparison: Comparison) -> None:
        self.comparisons.append(comparison)
        if self.highest is None or _height(comparison) > _height(self.highest):
            self.highest = comparison

    @property
    def is_ready(self) -> bool:
        """Whether any channel has learned its baseline."""
        return any(comparison.baseline.is_ready for comparison in self.comparisons)

    @property
    def shows_damage(self) -> bool:
        return any(item.level for item in self.evidence if item.trouble == "bearing")

    @property
    def added_g(self) -> float:
        """What has been added to the level of the highest channel."""
        highest = self.highest
        if not (highest and highest.first.rise and highest.baseline.unit == "g"):
            return 0.0
        return highest.first.value * math.sqrt(max(1 - highest.first.rise**-2, 0.0))

    def as_neighbour(self, name: str) -> Neighbour:
        highest = self.highest
        return Neighbour(name=name, rise=(highest and highest.first.rise) or 1.0, added_g=self.added_g)


def _height(comparison: Comparison) -> tuple[float, float]:
    return comparison.first.rise or 0.0, comparison.first.value
