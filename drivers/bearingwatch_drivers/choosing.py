"""Of a device that samples all the time, the snapshot of each interval in which the machine runs steadily.

A pump that runs five minutes an hour would otherwise be met at rest nearly every time.
"""

import math
from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import replace
from threading import Event
from typing import NamedTuple

import numpy as np

from bearingwatch_drivers.protocols import Source, SourceWrapper
from bearingwatch_drivers.snapshot import Skipped, Snapshot, Waveform

LOOKS_AN_INTERVAL = 4  # at least; with fewer there is nothing to choose from
LOOK_EVERY_S = 20.0  # at most
STEADY_WITHIN = 1.3  # of the level at the look before
REST_SHARE = 0.2  # of the interval's loudest steady level


class _Look(NamedTuple):
    level_g: float
    runs_by_tag: bool | None
    elapsed_s: float


def look_interval_s(interval_s: float | None, shortest_s: float | None) -> float | None:
    """How often to look, so that a whole number of looks make an interval. None if there is no choice."""
    if not (interval_s and shortest_s) or interval_s < LOOK_EVERY_S:
        return None
    looks = min(max(math.ceil(interval_s / LOOK_EVERY_S), LOOKS_AN_INTERVAL), int(interval_s / shortest_s))
    return interval_s / looks if looks >= LOOKS_AN_INTERVAL else None


class WhileRunning(SourceWrapper):
    """Passes on the first snapshot, then one an interval: the latest steady run, or else the latest."""

    def __init__(self, source: Source, interval_s: float) -> None:
        super().__init__(source)
        self._interval_s = interval_s

    def snapshots(self, stop: Event, after: str | None) -> Generator[Snapshot | Skipped, None, None]:
        looks: list[_Look] = []
        last: _Look | None = None
        chosen: Snapshot | None = None
        loudest_g = 0.0
        with closing(self.source.snapshots(stop, after)) as items:
            for item in items:
                if isinstance(item, Skipped):
                    yield item
                    continue
                look = _look_at(item)
                if last is None:
                    last = look
                    yield replace(item, elapsed_s=max(item.elapsed_s, self._interval_s), running_s=None)
                    continue
                looks.append(look)
                if _is_steady(look, last) and look.runs_by_tag is not False:
                    loudest_g = max(loudest_g, look.level_g)
                    if look.runs_by_tag or look.level_g > REST_SHARE * loudest_g:
                        chosen = item
                last = look
                elapsed_s = sum(each.elapsed_s for each in looks)
                if elapsed_s >= self._interval_s - look.elapsed_s / 2:
                    yield replace(chosen or item, elapsed_s=elapsed_s, running_s=_running_s(looks, loudest_g))
                    looks = []
                    chosen = None
                    loudest_g = 0.0


def _look_at(snapshot: Snapshot) -> _Look:
    waves = (channel for channel in snapshot.channels.values() if isinstance(channel, Waveform))
    level_g = max((float(np.nan_to_num(wave.samples_g.std())) for wave in waves), default=0.0)
    running = snapshot.context.get("running", snapshot.rpm)
    return _Look(level_g, None if running is None else running >= 1, snapshot.elapsed_s)


def _is_steady(look: _Look, before: _Look) -> bool:
    return look.level_g <= STEADY_WITHIN * before.level_g and before.level_g <= STEADY_WITHIN * look.level_g


def _running_s(looks: Sequence[_Look], loudest_g: float) -> float | None:
    """None where every look is alike: only the monitor's baseline knows whether that is rest."""
    runs = [
        look.level_g > REST_SHARE * loudest_g if look.runs_by_tag is None else look.runs_by_tag
        for look in looks
    ]
    if all(runs) and looks[-1].runs_by_tag is None:
        return None
    return sum(look.elapsed_s for look, ran in zip(looks, runs, strict=True) if ran)
