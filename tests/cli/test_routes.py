"""A collector's folder holds many points, and none may hide in the others."""

import json
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest

from bearingwatch_drivers.sources.replay.folder import entries_of
from bearingwatch_drivers.sources.replay.points import fitting, points_among
from tests.support.agent import wait_until
from tests.support.cli import bearingwatch, payloads
from tests.support.routes import RATE_HZ, visit_day, write_visits

DAYS = ("2026-06-14", "2026-07-14")


def each_day(*patterns):
    return [pattern.format(day) for pattern in patterns for day in DAYS]


@pytest.mark.parametrize(
    ("names", "points"),
    [
        (each_day("P-100_MDE_{}", "P-100_MNDE_{}"), ["P-100_MDE", "P-100_MNDE"]),
        (each_day("P-100 {}", "P-101 {}"), ["P-100", "P-101"]),
        (each_day("{}_fan_1H", "{}_fan_1V"), ["fan_1H", "fan_1V"]),
        (["a_2026-07-14_1030", "b_2026-07-14_1032", "c_2026-07-14_1035"], ["a", "b", "c"]),
        (["de_2026-07-14", "nde_2026-07-14"], ["de", "nde"]),
        ([*each_day("de_{}"), "nde_2026-07-14"], ["de", "nde"]),
        (["de_1", "de_2", "nde_1", "nde_2"], ["de", "nde"]),
        (each_day("log_{}_001", "log_{}_002"), []),
        (each_day("log_{}_1480rpm", "log_{}_990rpm"), []),
        (["run1_2026-07-14", "run2_2026-07-14", "run3_2026-07-15"], []),
        ([*each_day("old_{}"), "new_2026-07-15", "new_2026-07-16"], []),
        ([*each_day("log_{}"), "log_2026-06-14 - Copy"], []),
        (["1_1", "1_2", "2_1", "2_2"], []),
    ],
)
def test_points_are_told_from_a_loggers_changing_names(names, points):
    assert points_among(entries_of([Path(f"{name}.csv") for name in names], None, [])) == points


def test_a_points_name_takes_no_longer_name():
    names = ["p-1_de_2026-07-14.csv", "P-1_DE_H_2026-07-14.csv", "P-10_DE_2026-07-14.csv"]
    assert fitting("P-1_DE", frozenset(names)) == {names[0]}


def test_replay_judges_each_point_alone(tmp_path):
    write_visits(tmp_path, "P-100_MDE", range(12), damaged_from=9)
    write_visits(tmp_path, "P-100_MNDE", range(12))
    printed = bearingwatch("replay", tmp_path, "--rpm", 1800, "--json").stdout
    loud, quiet = (payloads(printed, "health", point) for point in ("P-100_MDE", "P-100_MNDE"))
    assert len(loud) == len(quiet) == 12
    assert loud[-1]["state"] in ("warning", "critical")
    assert quiet[-1]["state"] == "healthy"
    assert quiet[-1]["age_s"] == pytest.approx(11 * 30 * 86400, rel=0.1)


def configure(agent, *files, source=""):
    machine = f'[[machine]]\nname = "P-100"\nsource = {{ type = "replay", path = "route"{source} }}'
    bearings = (
        f'[[machine.bearing]]\nname = "{name}"\nchannels = [{{ input = "1" }}]\n'
        + (f'files = "{pattern}"' if pattern else "")
        for name, pattern in zip(("MDE", "MNDE"), files, strict=False)
    )
    return agent.configure(None, "mqtt = false", machine, *bearings)


def bearings(agent):
    return {b["name"]: b for b in json.loads(agent.command("status", "--json").stdout)["bearings"]}


def test_each_run_takes_the_new_visits_and_a_missed_point_is_overdue(agent):
    first = date.today() - timedelta(days=125)
    configure(agent, "{machine}_{bearing}", "p-100_mnde_*")
    for point in ("P-100_MDE", "P-100_MNDE"):
        write_visits(agent.folder / "route", point, range(3), first=first)
    agent.start().wait()
    write_visits(agent.folder / "route", "P-100_MDE", [3, 4], first=first)
    agent.start().wait()
    found = {name: (b["health"]["snapshot"], b["overdue"]) for name, b in bearings(agent).items()}
    assert found == {"MDE": (4, False), "MNDE": (2, True)}
    assert f"{visit_day(2, first)}, overdue" in agent.command("status").stdout


def test_a_followed_route_goes_on_beside_a_point_with_no_files(agent):
    route = write_visits(agent.folder / "route", "P-100_MDE", [0])
    configure(agent, "P-100_MDE", "P-100_MNDE", source=", follow = true").start()
    agent.status()
    wait_until(lambda: bearings(agent)["MDE"]["health"])
    write_visits(route, "P-100_MNDE", [0])
    assert wait_until(lambda: bearings(agent)["MNDE"]["health"])["snapshot"] == 0


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ([None], "the files of 2 points (P-100_MDE, P-100_MNDE)"),
        (["P-100_*"], "files = 'P-100_*' fits the files of 2 points"),
        (["P-100_MDE", "P-200"], "no recording in it fits files = 'P-200'"),
        (["P-100_MDE", None], "give this one its own too"),
    ],
)
def test_run_never_merges_or_forgets_a_point(agent, files, cause):
    for point in ("P-100_MDE", "P-100_MNDE"):
        write_visits(agent.folder / "route", point, range(2))
    configure(agent, *files).start().wait(2)
    assert cause in agent.log


def test_analyze_takes_a_file_as_its_own_points(agent):
    [path] = write_visits(agent.folder / "route", "P-100_MNDE", [0]).iterdir()
    configure(agent, "P-100_MDE", "P-100_MNDE")
    printed = bearingwatch("analyze", path, "--config", agent.config, "--json").stdout
    assert [channel["name"] for channel in json.loads(printed)["channels"]] == ["1"]
    configure(agent, "P-100_MDE")
    assert "fits no bearing's" in bearingwatch("analyze", path, "--config", agent.config, status=2).stderr


@pytest.mark.parametrize(("unit", "mm_s"), [("mm/s", 1), ("in/s", 25.4)])
def test_a_waveform_in_velocity_gives_both_levels(tmp_path, unit, mm_s):
    times_s = np.arange(RATE_HZ) / RATE_HZ
    tones = {49.3: 4.0, 4010.7: 0.2}  # RMS in mm/s, by frequency
    velocity = sum(rms * 2**0.5 * np.sin(2 * np.pi * hz * times_s + 1) for hz, rms in tones.items())
    table = np.column_stack([times_s, velocity / mm_s])
    np.savetxt(tmp_path / "v.csv", table, "%.8f", ",", header=f"time (s),Velocity ({unit})", comments="")
    [channel] = json.loads(bearingwatch("analyze", tmp_path / "v.csv", "--json").stdout)["channels"]
    rms_g = np.hypot(*(2 * np.pi * hz * rms / 9806.65 for hz, rms in tones.items()))
    assert channel["rms_g"] == pytest.approx(rms_g, rel=0.01)
    assert channel["velocity_mm_s"] == pytest.approx(4.0, rel=0.02)
    assert channel["kurtosis"] < 2
