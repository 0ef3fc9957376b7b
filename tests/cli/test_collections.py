"""A trend file of a whole plant: its bearings are no neighbours, and are shared among the cores."""

import json
import os
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest

from bearingwatch.assets.machine import Bearing, Machine
from bearingwatch.measurement.results import Measurement, Reading
from bearingwatch.monitoring.apart import update_apart
from bearingwatch.monitoring.machine import MachineMonitor
from tests.support.cli import bearingwatch

ROWS = 400


def levels_g(bearings):
    """The first fails loudly, and the second fails too."""
    levels = 0.1 * np.random.default_rng(0).lognormal(0, 0.03, (bearings, ROWS))
    levels[:2] *= 1 + 9 * np.linspace(0, 1, ROWS) ** 6
    levels[0] *= 10
    return levels


def replay(folder, bearings, *flags, **options):
    rows = (
        f"{1_700_000_000 + 3600 * n},b{b},{level:.5f}"
        for n, levels in enumerate(levels_g(bearings).T)
        for b, level in enumerate(levels)
    )
    (folder / "plant.csv").write_text("\n".join(["time,bearing,rms_g", *rows, ""]))
    lines = bearingwatch("replay", folder / "plant.csv", "--json", *flags, **options).stdout.splitlines()
    return [(line["topic"], line["payload"] | {"id": ""}) for line in map(json.loads, lines)]


@pytest.mark.parametrize(("bearings", "state"), [(4, "warning"), (5, "critical")])
def test_only_one_machines_bearings_can_mask_each_other(tmp_path, bearings, state):
    assert dict(replay(tmp_path, bearings))["bearingwatch/replay/replay/b1/health"]["state"] == state


def test_a_replay_says_and_stores_the_same_on_one_core_as_on_all(tmp_path):
    def on_one_core():
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:1])

    alone = replay(tmp_path, 5, "--state", tmp_path / "one", preexec_fn=on_one_core)
    assert replay(tmp_path, 5, "--state", tmp_path / "all") == alone
    one, every = (bearingwatch("export", "--state", tmp_path / name).stdout for name in ("one", "all"))
    assert one == every


def test_the_twins_agree_where_bearings_report_at_different_times():
    machine = Machine(name="plant", bearings=tuple(Bearing(name=n) for n in "abc"), is_collection=True)
    snapshots = [
        {
            name: Measurement(time_s=3600 * n, elapsed_s=3600, readings=(Reading(name="1", rms_g=level),))
            for step, (name, level) in enumerate(zip("abc", levels.tolist(), strict=True), 1)
            if n % step == 0
        }
        for n, levels in enumerate(levels_g(3).T)
    ]
    plain, apart = MachineMonitor(machine), MachineMonitor(machine)
    expected = [plain.update(measurements) for measurements in snapshots]
    with ProcessPoolExecutor(2) as workers:
        assert [
            *update_apart(apart, snapshots[:350], workers),
            *update_apart(apart, snapshots[350:], workers),
        ] == expected
    assert any(len(said["a"].messages) > 2 for said in expected)
