"""From a list of lives to their measurements, by the same source and arithmetic as a replay."""

import logging
from collections.abc import Collection, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from threading import Event

from bearingwatch.assets.machine import Bearing, Machine
from bearingwatch.learning import cache
from bearingwatch.learning.table import Listed
from bearingwatch.measurement.results import Measurement
from bearingwatch.monitoring.bearing import Assessment, measure
from bearingwatch.monitoring.machine import MachineMonitor
from bearingwatch.prognosis.method import Life
from bearingwatch.prognosis.model import Model
from bearingwatch.recordings import Description
from bearingwatch.recordings.planning import plan_replay
from bearingwatch_drivers.errors import InputError
from bearingwatch_drivers.snapshot import Skipped
from bearingwatch_drivers.source import open_source

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Recording:
    """Every measured snapshot of one machine, each by bearing name."""

    machine: Machine
    snapshots: Sequence[Mapping[str, Measurement]]


@dataclass(frozen=True)
class Measured:
    """One bearing's life, with the whole recording, as its neighbours bear on how it is judged."""

    listed: Listed
    bearing: Bearing
    recording: Recording

    def assessments(
        self, model: Model | None = None, method: str = "fused", methods: Collection[str] | None = None
    ) -> Iterator[Assessment]:
        """What a monitor of the whole machine says of this bearing, up to the end of its life."""
        monitor = MachineMonitor(self.recording.machine, model=model, method=method, methods=methods)
        name = self.bearing.name
        assessed = (monitor.update(snapshot) for snapshot in self.recording.snapshots)
        last = self.listed.last_snapshot
        return islice(
            (found[name] for found in assessed if name in found), None if last is None else last + 1
        )

    def life(self) -> Life:
        """What a model learns from."""
        observations = [found.observation for found in self.assessments(methods=()) if found.observation]
        return Life(bearing=self.bearing, observations=observations, failed=self.listed.failed)


def measure_lives(lives: Sequence[Listed], workers: Executor) -> list[Measured]:
    """Lives that share a recording share the work."""
    sources = dict.fromkeys((life.path, life.description) for life in lives)
    jobs = {source: workers.submit(_measure, *source) for source in sources}
    recordings = {source: job.result() for source, job in jobs.items()}
    return [_pick(life, recordings[life.path, life.description]) for life in lives]


def _measure(path: Path, description: Description) -> Recording:
    plan, count = plan_replay(path, description)
    key = cache.key_for(path, plan)
    snapshots = cache.load(key)
    if snapshots is None:
        log.info("%s: measuring %d snapshots", path.name, count)
        snapshots = []
        for item in open_source(plan.source, plan.wiring, plan.tags).snapshots(Event(), None):
            if isinstance(item, Skipped):
                log.warning("skipped %s", item.reason)
            else:
                snapshots.append(measure(item, plan.machine))
        cache.save(key, snapshots)
    return Recording(plan.machine, snapshots)


def _pick(life: Listed, recording: Recording) -> Measured:
    bearings = recording.machine.bearings
    wanted = (life.bearing or "").casefold()
    chosen = [bearing for bearing in bearings if wanted in ("", bearing.name.casefold())]
    if len(chosen) != 1:
        problem = f"has no bearing {life.bearing!r}" if wanted else "holds several bearings"
        names = ", ".join(bearing.name for bearing in bearings[:20])
        raise InputError(f"{life.path}: it {problem}: in the column `bearing`, name one of {names}")
    count = sum(chosen[0].name in snapshot for snapshot in recording.snapshots)
    if (life.last_snapshot or 0) >= count:
        raise InputError(f"{life.name}: it has {count} snapshots, counted from 0: mend last_snapshot")
    return Measured(life, chosen[0], recording)
