"""A long life stays within its bound, with its peaks and what `train` needs."""

import csv
import io
import math
from itertools import pairwise

import msgspec
import pytest
from msgspec.structs import astuple, replace

from bearingwatch.assets.machine import Bearing
from bearingwatch.measurement.results import Measurement, Reading
from bearingwatch.monitoring.bearing import BearingMonitor
from bearingwatch.store import retention
from bearingwatch.store.codec import decode_message, pack, unpack
from bearingwatch.store.export import write_history
from bearingwatch.store.reader import Reader
from bearingwatch.store.records import Point
from bearingwatch.store.writer import Packed, Store

SNAPSHOTS, PEAK = 3001, 777


@pytest.fixture
def reader(tmp_path, monkeypatch):
    for name, count in {"FIRST": 20, "RECENT": 100, "OLDER": 100, "EVERY": 50}.items():
        monkeypatch.setattr(retention, name, count)
    bearing = Bearing(name="=cmd()")
    store, monitor = Store(tmp_path), BearingMonitor(bearing, methods=())
    with store.commit():
        life = store.begin_life("@pump", bearing, 0).id
    for first in range(0, SNAPSHOTS, 50):
        with store.commit():
            for n in range(first, min(first + 50, SNAPSHOTS)):
                reading = Reading(name="a;+1", rms_g=0.13 if n == PEAK else 0.1)
                said = monitor.update(Measurement(time_s=n, elapsed_s=1, readings=(reading,)))
                packed = Packed.of(Point(said.health, said.rul), said.observation)
                store.save_point(life, said.health, packed, changed=False)
    store.close()
    with Reader(tmp_path) as opened:
        yield opened


def test_old_history_is_thinned_and_its_peak_survives(reader):
    kept = [point.health.snapshot for point in reader.history(1)]
    assert len(kept) <= 221 and {*range(20), PEAK, *range(2900, SNAPSHOTS)} <= set(kept)
    few = [point.health.snapshot for point in reader.history(1, max_points=10)]
    assert len(few) <= 10 and {0, PEAK, SNAPSHOTS - 1} <= set(few)


def test_train_gets_an_even_sample_of_the_whole_life(reader):
    [(_, life)] = reader.training_lives()
    ages_s = [observation.age_s for observation in life.observations]
    assert ages_s[-1] == SNAPSHOTS and max(b - a for a, b in pairwise(ages_s)) == 32


def test_exported_names_cannot_become_formulas(reader):
    write_history(reader, reader.lives(), file := io.StringIO())
    row = next(csv.DictReader(file.getvalue().splitlines()))
    assert (row["machine"], row["bearing"], row["channel"]) == ("'@pump", "'=cmd()", "a;'+1")


def test_a_record_with_numbers_that_are_not_finite_is_still_read(reader):
    health, rul = astuple(next(reader.history(1)))
    wild = replace(health, age_s=math.inf, indicators={"level_g": 0.7, "rise": math.nan})
    read = unpack(pack(Point(wild, rul)), Point)
    assert math.isnan(read.health.age_s)
    assert (read.health.channels, read.health.indicators, read.rul) == (
        health.channels,
        {"level_g": 0.7},
        rul,
    )
    assert decode_message("m/b/health", msgspec.json.encode(wild)).payload.indicators == {"level_g": 0.7}
