"""Damage that speeds up. It is the one sign that the end is near which holds on every rig."""

import math
from collections.abc import Iterator

from msgspec import Struct
from msgspec.structs import replace

from bearingwatch.monitoring.departures import URGENT_RISE, Departure
from bearingwatch.monitoring.indicators import DAMAGE, LEAD, Ladder

GROWTH = "growth"
BEGINS_AT = 1.2  # times the baseline
LATELY = 0.25  # of the time that the damage has shown


class Growth(Struct):
    """How long the level has been raised, and how high it was lately."""

    damaged_s: float = 0.0
    log_lately: float = 0.0  # it only climbs, so that a return to an earlier level is no growth

    def of(self, level: Departure) -> Iterator[Departure]:
        """A rise of the level as growth: `critical` comes down to meet it, unless the user has raised it."""
        if self.damaged_s and level.alone and level.ladder.critical <= DAMAGE.critical:
            rung = max(URGENT_RISE, level.ladder.warning, LEAD * math.exp(self.log_lately))
            yield replace(
                level,
                name=GROWTH,
                of=level.name,
                ladder=Ladder(critical=rung),
                alone=Ladder(critical=rung * level.alone.watch / level.ladder.watch),
                reason="the damage is speeding up",
            )

    def follow(self, rise: float, step_s: float, *, is_damaged: bool) -> None:
        if rise < BEGINS_AT and not is_damaged:
            self.damaged_s = self.log_lately = 0.0
            return
        self.damaged_s += step_s
        share = min(step_s / (LATELY * self.damaged_s or 1.0), 1.0)
        self.log_lately += share * max(math.log(rise) - self.log_lately, 0.0)
