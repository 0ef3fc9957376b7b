"""Step 5, explain: whose each confirmed rise is. An explanation renames a rise, and never erases it."""

from collections.abc import Collection, Sequence

from msgspec import Struct

from bearingwatch.measurement.results import Cause
from bearingwatch.messages.advice import CAUSES
from bearingwatch.monitoring.departures import Departure
from bearingwatch.monitoring.evidence import Evidence, Level, Trouble
from bearingwatch.monitoring.growth import GROWTH
from bearingwatch.monitoring.indicators import LEAD, LEVEL

SHARPNESS = ("peak", "kurtosis", "hard impacts")
KNOCKING: tuple[Cause, ...] = ("looseness", "gear", "cavitation")  # these sharpen a signal, as damage does


class Explanation(Struct, frozen=True):
    evidence: list[Evidence]
    masked_by: Cause | None = None  # it hides whether the bearing is damaged


def cause_sizes(departures: Sequence[Departure]) -> dict[Cause, tuple[int, float]]:
    """Each confirmed cause's level, and how far past its first rung it is."""
    sizes = sorted((d.level, d.size / d.ladder.watch, d.trouble) for d in departures if d.level)
    return {cause: (level, size) for level, size, trouble in sizes for cause in CAUSES if cause == trouble}


def explain(
    departures: Sequence[Departure],
    standing: Sequence[Evidence],
    shaken_by: str | None,
) -> Explanation:
    """The evidence that the departures give.

    Args:
        standing: The bearing's alarms before this snapshot.
        shaken_by: The neighbour whose damage this bearing hears.
    """
    sizes = cause_sizes(departures)
    evidence = []
    masked_by = None
    takers = _takers(departures, {*sizes, *(item.trouble for item in standing)})
    # One channel speaks for each indicator.
    worst = {d.name: d for d in sorted(departures, key=lambda d: (d.level, d.size))}
    for departure in sorted(worst.values(), key=lambda d: d.name != LEVEL.name):
        trouble, level, reason = departure.trouble, departure.level, departure.reason
        if trouble == "machine" and sizes and not departure.subject:
            trouble = max(sizes, key=sizes.__getitem__)
        elif trouble == "bearing" and shaken_by and not departure.is_limit:
            level = _masked(level)
            reason += f"; it has risen more at {shaken_by}, the likely source"
        elif cause := takers.get(departure.name):
            evidence.append(Evidence(cause, level, reason))
            masked_by = cause
            level = _masked(level)
            reason += f"; {CAUSES[cause][0]} explains that, and would hide early damage"
        evidence.append(Evidence(trouble, level, reason, departure.subject, departure.action))
    return Explanation(_with_names(evidence), masked_by)


def _masked(level: Level) -> Level:
    """A bearing that another trouble drowns is a step less sure to be damaged, but not healthy."""
    return Level(max(level - 1, min(level, Level.WATCH)))


def _takers(departures: Sequence[Departure], known: Collection[Trouble]) -> dict[str, Cause]:
    """The known cause that accounts for each of the bearing's departures. None does if one is left over."""
    rises = {
        c: max((d.rise for d in departures if d.trouble == c), default=0.0) for c in CAUSES if c in known
    }
    causes = sorted(((rise, cause) for cause, rise in rises.items()), reverse=True)
    takers: dict[str, Cause] = {}
    for departure in departures:
        if departure.trouble != "bearing" or departure.name == GROWTH:
            continue
        if departure.name == LEVEL.name:
            found = [cause for rise, cause in causes if LEAD * rise >= departure.rise]
        else:
            found = [cause for _, cause in causes if cause in KNOCKING and departure.name in SHARPNESS]
        if found:
            takers[departure.name] = found[0]
        elif departure.level:
            return {}
    return takers


def _with_names(evidence: Sequence[Evidence]) -> list[Evidence]:
    """Each cause with its name and advice."""
    named = [item for item in evidence if item.trouble not in CAUSES]
    for cause in CAUSES:
        if items := [item for item in evidence if item.trouble == cause]:
            worst = max(items, key=lambda item: item.level)
            reasons = dict.fromkeys(item.reason for item in items if item.level)
            name, action = CAUSES[cause]
            named.append(Evidence(cause, worst.level, f"{name}: {'; '.join(reasons)}", cause, action))
    return named
