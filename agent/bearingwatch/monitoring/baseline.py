"""One channel's baseline, and what may teach it.

Load comes and goes, and damage stays. So a raised reading waits, and teaches only once the machine is back.
"""

import math
from collections.abc import Collection, Mapping
from typing import Literal

from msgspec import Struct, field

from bearingwatch.measurement.results import Reading
from bearingwatch.monitoring.normal import MOST_ROWS, Normal, Point, Rows

Unit = Literal["g", "mm/s", "°C"]

PROVISIONAL_READINGS = 3  # enough to see a large jump against, as some lives are very short
READY_WEIGHT = 10.0  # see `operation.weight_of`
YOUNG_WEIGHT = 30.0  # before which the machine has not shown all its loads
BACK_BELOW = math.log(1.1)  # over the usual value
SMOOTHING = 0.3  # so that one low reading is no return
SAME_RATE = 0.01
RATES_A_CHANNEL = 3


def unit_of(reading: Reading) -> Unit:
    return "mm/s" if reading.rms_g is None else "g"


class Baseline(Struct, omit_defaults=True):
    """Of one channel at one sample rate, since the rate decides what band its level is of."""

    channel: str
    unit: Unit = "g"
    rate_hz: float | None = None
    normal: Normal = field(default_factory=Normal)
    waiting: Rows = field(default_factory=Rows)
    over_usual: dict[str, float] = {}  # by indicator: the logarithm, smoothed
    readings: int = 0
    weight: float = 0.0  # of those that were near it
    running_s: float = 0.0
    incomparable: str = ""  # why it cannot be compared with the baseline before it
    is_from_a_leap: bool = False  # which was taken for a first start, with no proof

    @property
    def can_judge(self) -> bool:
        return self.readings >= PROVISIONAL_READINGS and bool(self.normal.rows.points)

    @property
    def is_ready(self) -> bool:
        return self.can_judge and self.weight >= READY_WEIGHT

    @property
    def is_young(self) -> bool:
        return self.weight < YOUNG_WEIGHT

    def fits(self, reading: Reading) -> bool:
        if self.channel != reading.name or self.unit != unit_of(reading):
            return False
        return not (self.rate_hz and reading.rate_hz) or abs(self.rate_hz / reading.rate_hz - 1) <= SAME_RATE

    def learn(self, point: Point, logs: Mapping[str, float]) -> None:
        """Take a reading as normal."""
        if self._is_told(point):
            self.normal = self.normal.with_more(Rows.one(point, logs))

    def offer(self, point: Point, logs: Mapping[str, float]) -> None:
        """Let a reading wait. Ever fewer are taken, so that the rows cover the whole life evenly."""
        stride = 2 ** (self.readings // MOST_ROWS).bit_length()
        if self.readings % stride == 0 and self._is_told(point):
            self.waiting += Rows.one(point, logs)
            if len(self.waiting) > MOST_ROWS:
                self.waiting = self.waiting[MOST_ROWS // 2 :]

    def settle(self, over_usual: Mapping[str, float], *, at_once: bool) -> None:
        """Learn what waits, if the first indicator is back at its usual value, for those that are."""
        for name, log in over_usual.items():
            smoothed = self.over_usual.get(name, 0.0)
            self.over_usual[name] = log if at_once else smoothed + SMOOTHING * (log - smoothed)
        if self.waiting and self.over_usual[next(iter(over_usual))] <= BACK_BELOW:
            columns = self.waiting.columns
            back = {name: columns[name] for name in columns if self.over_usual.get(name, 0.0) <= BACK_BELOW}
            self.normal = self.normal.with_more(Rows(self.waiting.points, back))
            self.waiting = Rows()

    def revise(self, speed_factor: float, *, without: Collection[str]) -> None:
        """Take every learned speed to have been so many times higher, and forget some indicators."""
        points, columns = self.normal.rows.unpacked()
        points[:, 0] += math.log(speed_factor)
        self.normal = Normal(
            Rows.of(points, {name: columns[name] for name in columns if name not in without})
        )
        self.waiting = Rows()

    def _is_told(self, point: Point) -> bool:
        """False if a tag is missing that the baseline has learned by."""
        return all(
            now is not None or top is None for now, top in zip(point, self.normal.highest, strict=True)
        )


class Baselines(Struct):
    """A bearing's baselines. One stray file at another rate gets its own, and disturbs none."""

    known: list[Baseline] = []

    @property
    def are_young(self) -> bool:
        return all(baseline.is_young for baseline in self.known)

    def find(self, reading: Reading) -> Baseline | None:
        for baseline in self.known:
            if baseline.fits(reading):
                return baseline
        return None

    def of_channel(self, name: str) -> list[Baseline]:
        return [baseline for baseline in self.known if baseline.channel == name]

    def open(self, reading: Reading) -> Baseline:
        baseline = self.find(reading)
        if baseline is None:
            siblings = self.of_channel(reading.name)
            if len(siblings) >= RATES_A_CHANNEL:
                self.known.remove(min(siblings, key=lambda other: other.readings))
            baseline = Baseline(reading.name, unit_of(reading))
            self.known.append(baseline)
        baseline.rate_hz = baseline.rate_hz or reading.rate_hz
        return baseline

    def forget(self, channels: Collection[str]) -> None:
        self.known = [baseline for baseline in self.known if baseline.channel not in channels]
