"""A state folder in a notebook."""

import io
import sys

import numpy as np
import pandas
import pytest

from bearingwatch import read_history, read_waveforms
from tests.support.cli import bearingwatch
from tests.support.routes import RATE_HZ, visit_day, write_visits


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plant")
    write_visits(folder / "route", "fan_de", range(9), damaged_from=6)
    write_visits(folder / "route", "fan_nde", range(2))
    (folder / "m.csv").write_text(
        "machine,bearing,asset,area,rpm,part,path,files\n"
        "fan,de,=F-1,Kiln,1800,ZA-2115,route,fan_de\nfan,nde,,,,,,fan_nde\n"
    )
    (folder / "a.toml").write_text('agent = "a"\nmqtt = false\nmachine_tables = ["m.csv"]')
    bearingwatch("run", folder / "a.toml")
    return folder / "a.toml"


def recorded_g(config, visit):
    return np.loadtxt(config.parent / f"route/fan_de_{visit_day(visit)}.csv", delimiter=",", skiprows=1)[:, 1]


def test_the_history_is_a_typed_table(config):
    assert len(read_history(config)) == 11
    table = read_history(str(config.parent / "state"), "fan/de")
    assert list(table.time.dt.date) == [visit_day(visit) for visit in range(9)]
    assert list(table.rms_g) == pytest.approx([recorded_g(config, n).std() for n in range(9)], rel=1e-4)
    last = table.iloc[-1]
    assert (last.asset, last.area, last.fault) == ("=F-1", "Kiln", "outer_race")
    assert last.rise > 10 and last.baseline_g < table.rms_g[0] and table.time[0] < last.plan_by <= last.time
    assert table.baseline_mm_s.dtype == float


def test_export_has_the_same_columns(config):
    table = read_history(config)
    exported = pandas.read_csv(io.StringIO(bearingwatch("export", config).stdout))
    assert list(exported) == list(table)
    assert np.allclose(exported.rise, table.rise, equal_nan=True)
    assert set(exported.asset) == {"'=F-1"}


def test_kept_waveforms_are_the_recorded_ones(config):
    kept = list(read_waveforms(config, "de"))
    assert len(kept) > 2
    for waveform in kept:
        assert (waveform.channel, waveform.rate_hz) == ("1", pytest.approx(RATE_HZ, rel=1e-4))
        assert np.allclose(waveform.samples_g, recorded_g(config, waveform.snapshot), atol=1e-5)


def test_errors_name_their_cure(config, tmp_path, monkeypatch):
    with pytest.raises(ValueError, match="there is no store here"):
        read_history(tmp_path)
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ValueError, match=r"bearingwatch\[pandas\]"):
        read_history(config)
