import csv
import json
import re
import subprocess
import sys

import numpy as np
import pytest

from bearingwatch.assets.geometry import Orders
from bearingwatch.monitoring.analysis import analyse
from bearingwatch.recordings import Description, open_recording
from tests.support.cli import COMMAND, bearingwatch


def channels(*args):
    return json.loads(bearingwatch("analyze", *args, "--json").stdout)["channels"]


def test_seeded_faults_are_named_and_none_wrongly(data):
    right = 0
    for row in csv.DictReader((data / "records.csv").read_text().splitlines()):
        orders = Orders(**{key: float(row[key]) for key in ("outer", "inner", "ball", "cage")})
        said = Description(rate_hz=float(row["rate_hz"]), rpm=float(row["rpm"]), orders=orders)
        machine, snapshot = open_recording(data / row["path"], said)
        fault = analyse(snapshot, machine).channels[0].fault or "none"
        assert fault in (row["fault"], "none"), row["path"]
        right += row["clear"] == "yes" and fault == row["fault"]
    assert right >= 16


@pytest.mark.parametrize("index", [-2, -1])
def test_the_wind_turbine_by_its_tachometer(data, index):
    path = sorted((data / "wind").iterdir())[index]
    flags = ("--rate", 97656, "--tach", "tach", "--pulses-per-rev", 2, "--orders", "inner=9.35")
    assert [channel["fault"] for channel in channels(path, *flags)] == ["inner_race"]


@pytest.mark.parametrize(
    ("scale", "flags"),
    [(1, ()), (9.80665, ("--units", "m/s2")), (0.1, ("--units", "V", "--sensitivity", 100))],
)
def test_one_g_in_every_unit(tmp_path, scale, flags):
    np.savetxt(tmp_path / "tone.csv", scale * np.sin(np.arange(10_000) / 10), header="x", comments="")
    [channel] = channels(tmp_path / "tone.csv", "--rate", 10_000, "--iso-class", "group2-rigid", *flags)
    assert (channel["rms_g"], channel["velocity_mm_s"]) == pytest.approx((0.707, 6.93), rel=0.01)
    assert (channel["iso_zone"], channel["rpm"], channel["fault"]) == ("D", None, None)


def test_other_makers_files(data):
    folder = data / "formats"
    levels_g = [channel["rms_g"] for channel in channels(folder / "cooling tower pump.tdms")]
    assert levels_g == pytest.approx([0.1893, 0.1515, 0.1830], abs=1e-4)
    for name, delimiter, skipped in [
        ("2003.10.22.12.06.24", None, 0),
        ("2004.02.12.10.32.39", None, 0),
        ("acc_00001.csv", ";", 4),
    ]:
        expected_g = np.loadtxt(folder / name, delimiter=delimiter)[:, skipped:].std(0)
        assert [channel["rms_g"] for channel in channels(folder / name)] == pytest.approx(
            expected_g, rel=1e-4
        )
    for name, cause in [
        ("temp_00001.csv", "temperature"),
        ("short.lvm", "samples"),
        ("time-history-not-all-columns-filled.uff", "samples"),
    ]:
        assert cause in bearingwatch("analyze", folder / name, status=2).stderr


def test_a_plain_file_is_analysed_without_the_libraries_that_are_slow_to_import(tmp_path):
    np.savetxt(tmp_path / "a.csv", np.sin(np.arange(10_000) / 10), header="x", comments="")
    args = ["analyze", tmp_path / "a.csv", "--rate", "10000", "--rpm", "1500", "--part", "6205"]
    done = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], *args], capture_output=True, text=True
    )
    assert done.returncode == 0 and not re.search(r"\| +(scipy|pandas|chardet|aiohttp)\b", done.stderr)
