"""After the decision: what a reading may teach its baseline."""

import math
from typing import NamedTuple

from bearingwatch.measurement.results import Reading
from bearingwatch.monitoring.baseline import Baseline, Baselines
from bearingwatch.monitoring.comparison import Comparison, Trend
from bearingwatch.monitoring.departures import ALONE
from bearingwatch.monitoring.doubts import explainable_rise
from bearingwatch.monitoring.evidence import Level
from bearingwatch.monitoring.indicators import DAMAGE, LEAD, LEVEL, SHAPE, level_of
from bearingwatch.monitoring.normal import Point

ABSENT_BELOW = math.log(1e6)  # today's value, for the usual one to have been 0
FIRST_WEEK_S = 7 * 86400.0


class Lesson(NamedTuple):
    """Where a reading was taken, and what it stands for."""

    point: Point
    weight: float
    step_s: float
    runs_differ: bool  # see `doubts`


def teach(
    comparison: Comparison, lesson: Lesson, alarm: Level, *, damage: float = 1.0, is_different: bool = False
) -> None:
    """Learn one reading, let it wait, or leave it.

    Args:
        alarm: What stands against the baseline.
        damage: The rise that a bearing is known to have, which a new baseline must not take for normal.
        is_different: The signal is not only louder, as with load, but has another shape.
    """
    baseline, first, point = comparison.baseline, comparison.first, lesson.point
    logs = {name: trend.log for name, trend in comparison.trends.items()}
    rise = first.rise or 1.0
    is_near = rise < (LEAD if baseline.is_ready else DAMAGE.warning)
    # A new bearing's signal changes as it runs in. A new point's margin could hide early damage.
    is_unseen = baseline.is_young or (comparison.is_new_point and not (alarm or is_different))
    may_be_load = first.row is LEVEL and not is_different
    if first.rise is None:
        baseline.learn(point, _healthy(comparison, damage) if damage > 1 else logs)
    elif is_near and is_unseen and not comparison.reading.findings:
        baseline.learn(
            point, {name: log for name, log in logs.items() if _may_be_run_in(comparison.trends[name])}
        )
    elif is_near or (may_be_load and rise < explainable_rise(comparison, point)):
        baseline.offer(point, logs)
    # Under an alarm a dip may be a spall that has worn smooth, unless the machine's ways are still new.
    is_new = lesson.runs_differ and baseline.running_s < FIRST_WEEK_S
    if is_new or alarm <= Level.WATCH:
        baseline.settle({name: trend.over_usual for name, trend in comparison.trends.items()}, at_once=is_new)
    baseline.readings += 1
    baseline.running_s += lesson.step_s
    baseline.weight += max(lesson.weight, 1.0) * is_near


def why_incomparable(reading: Reading, baselines: Baselines, point: Point, damage: float) -> str:
    """For a channel's first reading at another rate or in another unit: "" if it follows on from the last."""
    before: Baseline | None = max(baselines.of_channel(reading.name), key=lambda b: b.readings, default=None)
    expected = before.normal.expect(point).get(LEVEL.name) if before and before.is_ready else None
    if before is None or expected is None:
        return ""
    if not before.fits(Reading(name=reading.name, rms_g=reading.rms_g)):
        return "it now gives another quantity, which cannot be compared with its baseline"
    rise = level_of(reading) / math.exp(expected.high + expected.margin) / damage
    if rise < DAMAGE.watch:
        return ""
    return f"its sample rate has changed and its level is {rise:.1f} times higher, so it cannot be compared"


def _may_be_run_in(trend: Trend) -> bool:
    """More is a trouble of that indicator's own. But a tone that reads 0 unless it stands out may flicker."""
    was_absent = trend.over_usual > ABSENT_BELOW
    return was_absent or (trend.rise or 1.0) < (ALONE if trend.row.is_knocked else DAMAGE.warning)


def _healthy(comparison: Comparison, damage: float) -> dict[str, float]:
    """The levels as they would be without the damage. What shape the signal would have is unknown."""
    trends = comparison.trends.items()
    return {
        name: t.log - math.log(damage) * (t.row.unit != "mm/s") for name, t in trends if t.row.slopes != SHAPE
    }
