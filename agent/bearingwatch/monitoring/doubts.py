"""How much of a rise a machine's way of running may explain, where no tag tells it.

This only lifts the level's ladder, and only while the signal sounds the same. Any other sign ends the doubt.
"""

from collections.abc import Sequence
from itertools import pairwise

from bearingwatch.monitoring.baseline import YOUNG_WEIGHT
from bearingwatch.monitoring.comparison import Comparison
from bearingwatch.monitoring.departures import URGENT_RISE, Departure
from bearingwatch.monitoring.indicators import DAMAGE, Ladder
from bearingwatch.monitoring.normal import Point

# Real plant sensors wander threefold at one speed, and a drive's usual range of speed doubles that.
BY_LOAD = 3.0
BY_SPEED = 6.0
CLIMB = 1.1  # more than a steady level scatters
LOADS_PATIENCE = 3.0  # a machine that works in runs shows its loads one run at a time
RUNS_PATIENCE = 10.0  # a run's own level lasts for many readings, so those are not independent


def climbs(rises: Sequence[float]) -> bool:
    """Whether each of the last three rises passed the one before. A duty changes by steps, and both ways."""
    return len(rises) > 3 and all(later > CLIMB * earlier for earlier, later in pairwise(rises[-4:]))


def explainable_rise(comparison: Comparison, point: Point) -> float:
    if point.rpm is None:
        return BY_SPEED
    is_unknown = point.load is None or comparison.is_new_point or comparison.baseline.is_young
    return BY_LOAD if is_unknown else DAMAGE.warning


def doubt(level: Departure, comparison: Comparison, point: Point, *, runs_differ: bool, rests: bool) -> None:
    """`rests` says that the machine stops and starts, and `runs_differ` that nothing tells at what speed."""
    most = explainable_rise(comparison, point)
    patience = RUNS_PATIENCE if runs_differ else LOADS_PATIENCE if rests and point.load is None else 1
    has_seen_little = comparison.baseline.weight < YOUNG_WEIGHT * patience
    if runs_differ:
        level.patience = max(level.patience, RUNS_PATIENCE / 2)
        level.alone = level.alone and Ladder(*map(max, level.alone, (0, URGENT_RISE, DAMAGE.critical)))
    if runs_differ and has_seen_little:
        level.lift(Ladder(0, most, most * URGENT_RISE))
    elif (has_seen_little or comparison.is_new_point) and level.size < most:
        level.lift(Ladder(0, most, most))
    else:
        return
    level.reason += "; it sounds the same, so that may be its load or speed"
