"""A trend file of a whole plant: its bearings are no neighbours, and are shared among the cores."""

import json
import os

import numpy as np
import pytest

from tests.support.cli import bearingwatch


def levels_g(bearings, rows):
    """The first fails loudly, and the second fails too."""
    levels = 0.1 * np.random.default_rng(0).lognormal(0, 0.03, (bearings, rows))
    levels[:2] *= 1 + 9 * np.linspace(1 - rows / 400, 1, rows).clip(0) ** 6
    levels[0] *= 10
    return levels


def replay(folder, bearings, rows, *flags, **options):
    lines = (
        f"{1_700_000_000 + 3600 * n},b{b},{level:.5f}"
        for n, levels in enumerate(levels_g(bearings, rows).T)
        for b, level in enumerate(levels)
    )
    (folder / "plant.csv").write_text("\n".join(["time,bearing,rms_g", *lines, ""]))
    said = bearingwatch("replay", folder / "plant.csv", "--json", *flags, **options).stdout.splitlines()
    return [(line["topic"], line["payload"] | {"id": ""}) for line in map(json.loads, said)]


@pytest.mark.parametrize(("bearings", "state"), [(4, "warning"), (5, "critical")])
def test_only_one_machines_bearings_can_mask_each_other(tmp_path, bearings, state):
    assert dict(replay(tmp_path, bearings, 400))["bearingwatch/replay/replay/b1/health"]["state"] == state


@pytest.mark.parametrize(("bearings", "rows"), [(1, 7000), (5, 400)])
def test_a_replay_says_and_stores_the_same_on_one_core_as_on_all(tmp_path, bearings, rows):
    def on_one_core():
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:1])

    alone = replay(tmp_path, bearings, rows, "--state", tmp_path / "one", preexec_fn=on_one_core)
    assert replay(tmp_path, bearings, rows, "--state", tmp_path / "all") == alone
    one, every = (bearingwatch("export", "--state", tmp_path / name).stdout for name in ("one", "all"))
    assert one == every


def test_one_bearing_may_have_all_of_a_commit_and_still_keeps_its_whole_history(tmp_path):
    replay(tmp_path, 1, 3000, "--state", tmp_path / "state")
    assert len(bearingwatch("export", "--state", tmp_path / "state").stdout.splitlines()) == 1 + 3000
