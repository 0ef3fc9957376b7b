"""Step 4, confirm: whether a departure is more than chance, given its size, the scatter and the time.

It is Page's cumulative sum, with one sum for each rung of each ladder. A reading that reaches the rung adds
1, or up to 2 if it is far from normal. One that does not takes 1 away. Each counts by its weight.
"""

import math
from collections.abc import Collection, Sequence

from msgspec import Struct

from bearingwatch.monitoring.departures import HYSTERESIS, Departure
from bearingwatch.monitoring.evidence import Level
from bearingwatch.monitoring.indicators import NEVER, Ladder

CONFIRMED = 4.0
WELL_PAST = 1.8  # times the first rung


class Tallies(Struct):
    """The sums that are above zero, by channel and name."""

    sums: dict[str, dict[str, list[float]]] = {}

    def confirm(
        self, departures: Sequence[Departure], channels: Collection[str], weight: float
    ) -> list[Departure]:
        """Those that are near a rung, each with its level. `channels` were judged: the others' sums stand."""
        if not (departures or self.sums):
            return []
        past = {channel: self.sums.pop(channel, {}) for channel in channels}
        near = []
        for departure in departures:
            ladder = _ladder_of(departure, departures)
            sums = past[departure.channel].pop(departure.name, [0.0] * len(ladder))
            past_first = (
                0.0 if departure.is_knocked else math.log(max(departure.size / min(ladder), 1.0), WELL_PAST)
            )
            if departure.rise >= ladder.critical and not (departure.is_knocked or departure.of):
                departure.level = Level.WATCH  # even once, such a leap is not healthy
            counts = (weight if departure.may_pass else max(weight, 1.0)) / departure.patience
            for index, rung in enumerate(ladder):
                score = 1 + min(past_first, 1.0) if departure.size >= rung else -1
                total = sums[index] + score * counts
                sums[index] = min(max(total, 0.0), CONFIRMED)
                if sums[index] == CONFIRMED:
                    departure.level = Level(index + 1)
            departure.is_likely = sums[0] > CONFIRMED / 2
            self._keep(departure.channel, departure.name, sums)
            if departure.size >= HYSTERESIS * min(ladder):
                near.append(departure)
        for channel, left in past.items():
            for name, sums in left.items():
                self._keep(channel, name, [max(total - weight, 0.0) for total in sums])
        return near

    def lean_to(self, level: Level, names: Collection[str]) -> bool:
        """Whether any of these has lately been past that level's rung, on any channel."""
        return any(sums[name][level - 1] for sums in self.sums.values() for name in names if name in sums)

    def _keep(self, channel: str, name: str, sums: list[float]) -> None:
        if any(sums):
            self.sums.setdefault(channel, {})[name] = sums


def _ladder_of(departure: Departure, departures: Sequence[Departure]) -> Ladder:
    """Each rung is the lower one if another sign of the same trouble is at most one rung behind."""
    if departure.alone is None:
        return departure.ladder
    behind = max((_rungs_reached(other) for other in departures if _is_another(other, departure)), default=0)
    agreed = behind + 1 if behind else 0
    return Ladder(*departure.ladder[:agreed], *departure.alone[agreed:])


def _is_another(other: Departure, departure: Departure) -> bool:
    """Another indicator, or the same on another channel."""
    is_itself = other.channel == departure.channel and other.name in (departure.name, departure.of)
    return other.trouble == departure.trouble and not (is_itself or other.of)


def _rungs_reached(departure: Departure) -> int:
    """A fault's lines have only one, which says as much as two."""
    reached = sum(departure.size >= rung for rung in departure.ladder)
    return 2 * reached if departure.ladder.warning == NEVER else reached
