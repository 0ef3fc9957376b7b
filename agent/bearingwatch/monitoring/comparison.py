"""Step 3, compare: how far each indicator of a channel is from its normal at this operating point."""

import math
from collections.abc import Mapping

from msgspec import Struct

from bearingwatch.measurement.results import Reading
from bearingwatch.monitoring.baseline import Baseline
from bearingwatch.monitoring.indicators import INDICATORS, Indicator
from bearingwatch.monitoring.normal import Point

USUAL_SCATTER = math.log(1.15)  # what the ladders allow for
WANDERS_FROM = math.log(1.5)  # the 90th percentile over the lower quartile
STEADY_RANGE = math.log(1.25)
MOST_PATIENCE = 10.0
WHOLE_SIGNAL = ("level", "rms", "peak", "velocity")


class Trend(Struct):
    """One indicator of one channel, now."""

    row: Indicator
    value: float
    log: float
    rise: float | None = None  # over the baseline, which is the most that it usually is here
    over_usual: float = 0.0  # the logarithm of its rise over the median
    headroom: float = 1.0  # the baseline over the median
    leeway: float = 1.0  # how many times wider its healthy range is than a steady machine's
    patience: float = 1.0  # the readings that it takes to be sure go with its variance


class Comparison(Struct):
    """One channel beside its baseline."""

    reading: Reading
    baseline: Baseline
    values: Mapping[Indicator, float]  # also of the indicators that cannot be compared here
    trends: dict[str, Trend]
    first: Trend  # of those: the one that says when the machine is back
    is_new_point: bool = False

    @property
    def rises(self) -> dict[str, float]:
        return {name: trend.rise for name, trend in self.trends.items() if trend.rise is not None}


def values_of(reading: Reading) -> dict[Indicator, float]:
    return {row: value for row in INDICATORS if (value := row.read(reading)) is not None}


def compare(
    reading: Reading, values: Mapping[Indicator, float], baseline: Baseline, point: Point
) -> Comparison:
    """The baseline is the lower quartile, which follows a run-in down, unless the scatter asks for more."""
    compared = values
    normals = baseline.normal.expect(point) if baseline.can_judge else {}
    if "rms" in normals and baseline.normal.highest.rpm and not point.rpm:
        # With the speed unknown, the shafts' tones could not be taken out, as they were from the baseline.
        compared = {row: value for row, value in values.items() if row.name in WHOLE_SIGNAL}
        normals = normals | {"level": normals["rms"]}
    trends = {row.name: Trend(row, value, row.logarithm(value)) for row, value in compared.items()}
    comparison = Comparison(reading, baseline, values, trends, next(iter(trends.values())))
    for trend in trends.values():
        row = trend.row
        expected = normals.get(row.name)
        if expected is None or baseline.running_s < row.settles_s:
            continue
        low, usual, high, margin = expected
        too_wide = high - low - WANDERS_FROM
        ceiling = high if too_wide > 0 else max(low, high - USUAL_SCATTER)
        if row.least:
            ceiling = max(ceiling, math.log(row.least))
        trend.rise = math.exp(trend.log - ceiling - margin)
        trend.over_usual = trend.log - usual - margin
        if ceiling > usual:
            trend.headroom = math.exp(ceiling - usual)
        if too_wide > 0 and None in point:
            trend.leeway = math.exp(too_wide)
        if high - low > STEADY_RANGE:
            trend.patience = min(((high - low) / STEADY_RANGE) ** 2, MOST_PATIENCE)
        comparison.is_new_point = margin > 0
    return comparison
