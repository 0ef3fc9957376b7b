"""A life as a plant would meet it: monitored from part way through, after quiet years, or seldom."""

from bisect import bisect_left
from collections.abc import Callable, Mapping
from dataclasses import replace

import msgspec
import numpy as np

from bearingwatch.learning.lives import Measured, Recording
from bearingwatch.learning.run import Run, run_life
from bearingwatch.learning.scores import Indices
from bearingwatch.measurement.results import Measurement
from bearingwatch.prognosis.model import Model

Snapshot = Mapping[str, Measurement]  # by bearing

QUIET_S = 5 * 365.25 * 86400
QUIET_SNAPSHOTS = 300
QUIET_SHARE = 0.05  # of the life: its start stands for the quiet years
SELDOM = 6  # one snapshot in so many
VISITS = 15


def entered_at(share: float) -> Callable[[Measured, Run, Model], Run]:
    def run(life: Measured, whole: Run, model: Model) -> Run:
        first = round(share * whole.last)
        snapshots = _own_snapshots(life)[first : whole.last + 1]
        return _as_part_of(whole, slice(first, None), _run(life, snapshots, model))

    return run


def after_quiet_years(life: Measured, whole: Run, model: Model) -> Run:
    snapshots = _own_snapshots(life)[: whole.last + 1]
    early = snapshots[: max(round(QUIET_SHARE * len(snapshots)), 1)]
    quiet = [
        _after(QUIET_S / QUIET_SNAPSHOTS, early[index])
        for index in np.random.default_rng(0).integers(len(early), size=QUIET_SNAPSHOTS)
    ]
    return _as_part_of(whole, slice(None), _run(life, quiet + snapshots, model), QUIET_SNAPSHOTS)


def seen_seldom(life: Measured, whole: Run, model: Model) -> Run:
    return _seen_at(life, whole, model, np.arange(whole.last % SELDOM, whole.last + 1, SELDOM))


def on_a_route(life: Measured, whole: Run, model: Model) -> Run:
    return _seen_at(life, whole, model, np.unique(np.linspace(0, whole.last, VISITS).round().astype(int)))


def _seen_at(life: Measured, whole: Run, model: Model, kept: Indices) -> Run:
    steps_s = np.diff(whole.ages_s[kept], prepend=0.0).tolist()
    every = _own_snapshots(life)
    snapshots = [_after(step_s, every[index]) for step_s, index in zip(steps_s, kept, strict=True)]
    return _as_part_of(whole, kept, _run(life, snapshots, model))


ENTRIES: dict[str, Callable[[Measured, Run, Model], Run]] = {
    "entered at 50%": entered_at(0.5),
    "entered at 80%": entered_at(0.8),
    "after 5 quiet years": after_quiet_years,
    f"one snapshot in {SELDOM}": seen_seldom,
    f"{VISITS} readings a life": on_a_route,
}


def _after(elapsed_s: float, snapshot: Snapshot) -> Snapshot:
    return {
        name: msgspec.structs.replace(measurement, elapsed_s=elapsed_s, running_s=None)
        for name, measurement in snapshot.items()
    }


def _own_snapshots(life: Measured) -> list[Snapshot]:
    return [snapshot for snapshot in life.recording.snapshots if life.bearing.name in snapshot]


def _run(life: Measured, snapshots: list[Snapshot], model: Model) -> Run:
    listed = replace(life.listed, last_snapshot=len(snapshots) - 1)
    return run_life(
        Measured(listed, life.bearing, Recording(life.recording.machine, snapshots)), model, "fused", ()
    )


def _as_part_of(whole: Run, kept: slice | Indices, part: Run, skipped: int = 0) -> Run:
    """What `part` said after `skipped` snapshots, on the true ages of those `kept` of the `whole` life."""
    snapshots = np.arange(whole.last + 1)[kept].tolist()
    healthy_until = whole.listed.healthy_until
    return replace(
        whole,
        listed=replace(whole.listed, healthy_until=healthy_until and bisect_left(snapshots, healthy_until)),
        damaged_from=whole.damaged_from and bisect_left(snapshots, whole.damaged_from),
        ages_s=whole.ages_s[kept],
        levels=part.levels[skipped:],
        rms_g=whole.rms_g[kept],
        faults=part.faults,
        remaining_s={"fused": part.remaining_s["fused"][skipped:]},
        indicators={},
    )
