"""From running time left to the planner's calendar."""

import math

import msgspec
import numpy as np
from msgspec import Struct

from bearingwatch.prognosis.method import PROBABILITIES, Remaining

MEMORY_S = 28 * 86400.0  # whole weeks, so that weekends count fairly
FIRST_DAY_S = 86400.0  # until more is known, the machine is taken to run all the time
LATEST_S = 100 * 365.25 * 86400
STALE_DAYS = 7
STALE_FACTOR = 1.5  # a forecast that has moved so far is told after a day
SUREST = 0.99  # a forecast from so few failures can promise no more


class RunningShare(Struct):
    """The share of the calendar for which a machine has lately run."""

    running_s: float = FIRST_DAY_S
    watched_s: float = FIRST_DAY_S

    def add(self, running_s: float, watched_s: float) -> None:
        kept = math.exp(-watched_s / MEMORY_S)
        self.running_s = kept * self.running_s + running_s
        self.watched_s = kept * self.watched_s + watched_s

    @property
    def share(self) -> float:
        return min(max(self.running_s / self.watched_s, 1e-3), 1.0)

    def date_s(self, now_s: float, running_s: float | None) -> float | None:
        """The Unix time by which the machine will have run for so long. None if that is out of sight."""
        if running_s is None or running_s / self.share > LATEST_S:
            return None
        return now_s + running_s / self.share


class Plan(Struct):
    """The date to plan for. While damage stands, it moves later only on strong evidence."""

    date_s: float | None = None
    likely_s: float = 0.0  # the most likely end, as it was seen when that date was set
    was_put_off: bool = False

    def follow(self, date_s: float, likely_s: float) -> None:
        """It is strong evidence when what was the most likely end has become the earliest."""
        if self.date_s is None or date_s < self.date_s or date_s > self.likely_s:
            self.was_put_off = self.date_s is not None and date_s > self.date_s
            self.date_s, self.likely_s = date_s, likely_s


def is_stale(told: tuple[float, float], now: tuple[float, float]) -> bool:
    """Whether an alert's forecast is out of date. Each is a time, and the median life left then, or 0."""
    (told_s, told_left_s), (now_s, left_s) = told, now
    shorter_s, longer_s = sorted((told_left_s, left_s))
    days = abs(now_s - told_s) / 86400
    return longer_s > 0 and days >= (1 if longer_s > STALE_FACTOR * shorter_s else STALE_DAYS)


def chance_of_lasting(remaining: Remaining, running_s: float) -> float:
    """The quantiles are joined, and continued, as those of a log-logistic distribution."""
    known = [
        (q, p)
        for q, p in zip(msgspec.structs.astuple(remaining), PROBABILITIES, strict=True)
        if q is not None
    ]
    logs = np.log([max(quantile_s, 1e-3) for quantile_s, _ in known])
    odds = np.log([probability / (1 - probability) for _, probability in known])
    slope = (odds[-1] - odds[0]) / max(logs[-1] - logs[0], 1e-3) or 1.0
    at = math.log(max(running_s, 1e-3))
    failed_odds = np.interp(at, logs, odds) + slope * (at - np.clip(at, logs[0], logs[-1]))
    chance = 1 / (1 + math.exp(min(float(failed_odds), 50)))
    return round(min(max(chance, 1 - SUREST), SUREST), 2)
