"""A trend file that a historian keeps writing again."""

import os
from contextlib import closing
from itertools import count, islice

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bearingwatch_drivers.snapshot import Snapshot
from bearingwatch_drivers.sources.replay import writing
from tests.support.following import StopAfter, following

START_S = 1_700_000_000
YEAR_2099_S = 4_070_908_800 - START_S


class Historian:
    def __init__(self, folder):
        self.path = folder / "trend.csv"
        self.position = None
        self.marks = []
        self._versions = count()

    def write(self, rows):
        """Rows of seconds, bearing and level."""
        lines = [f"{START_S + time_s},{bearing},{level}\n" for time_s, bearing, level in rows]
        self.path.write_text("".join(["time,bearing,rms_g\n", *lines]))
        version_s = START_S + next(self._versions)
        os.utime(self.path, (version_s, version_s))

    def follow(self, exports):
        """What one agent takes while these exports replace each other."""
        self.write(exports[0])
        later = iter([*exports[1:], exports[-1]])
        self.source = following(self.path)
        return list(self.source.snapshots(StopAfter(len(exports), lambda: self.write(next(later))), None))

    def read(self, rows, most=None):
        """What an agent that starts now takes from these rows."""
        self.write(rows)
        self.source = following(self.path)
        self.source.recall(self.marks)
        with closing(self.source.snapshots(StopAfter(1), self.position)) as items:
            taken = list(islice(items, most))
        self.marks += [mark for item in taken for mark in item.marks]
        self.position = taken[-1].position if taken else self.position
        return [
            (item.time_s - START_S, name.partition("/")[0])
            for item in taken
            if isinstance(item, Snapshot)
            for name in item.channels
        ]


@pytest.fixture(autouse=True)
def _no_wait_for_quiet(monkeypatch):
    monkeypatch.setattr(writing, "QUIET_S", 0)


@pytest.mark.parametrize("level", [0.1, 9999, "inf"])
def test_a_row_stamped_in_the_future_hides_no_other(tmp_path, level):
    historian = Historian(tmp_path)
    rows = [(0, "de", 0.1), (600, "de", 0.1), (YEAR_2099_S, "de", level)]
    assert historian.read(rows) == [(0, "de"), (600, "de")]
    assert historian.read([*rows, (1200, "de", 0.1)]) == [(1200, "de")]


def test_a_clock_in_the_future_is_given_as_the_cause_of_the_silence(tmp_path):
    historian = Historian(tmp_path)
    historian.read([(0, "de", 0.1), (600, "de", 0.1)])
    assert historian.source.why_silent is None
    assert historian.read([(YEAR_2099_S, "de", 0.1), (YEAR_2099_S + 600, "de", 0.1)]) == []
    assert "in the future" in historian.source.why_silent


@given(st.lists(st.tuples(st.integers(1, 8), st.integers(1, 8), st.integers(1, 6)), max_size=5))
def test_each_reading_is_taken_once_however_its_sensor_lags_and_the_agent_stops(tmp_path_factory, exports):
    historian = Historian(tmp_path_factory.mktemp("trend"))
    taken = []
    for fans, pumps, most in [*exports, (8, 8, None)]:
        rows = [(600 * n, "fan", 0.1) for n in range(fans)] + [(900 * n, "pump", 0.1) for n in range(pumps)]
        taken += historian.read(rows, most)
    assert sorted(taken) == sorted((time_s, bearing) for time_s, bearing, _ in rows)


@given(st.permutations(range(8)), st.integers(1, 4))
def test_each_reading_is_taken_once_in_whatever_order_it_comes(tmp_path_factory, order, at_once):
    rows = [(600 * n, "de", 0.1) for n in order]
    exports = [rows[:end] for end in range(2, 8 + at_once, at_once)]
    items = Historian(tmp_path_factory.mktemp("trend")).follow(exports)
    stopped_between = Historian(tmp_path_factory.mktemp("trend"))
    taken = [time_s for export in exports for time_s, _ in stopped_between.read(export)]
    assert [item.time_s - START_S for item in items] == taken
    assert sorted(taken) == list(range(0, 4800, 600))


def test_rows_that_roll_off_or_are_missing_from_one_export_are_not_late(tmp_path):
    rows = [(600 * n, "de", 0.1) for n in range(8)]
    items = Historian(tmp_path).follow([rows[:5], rows[1:3], rows[1:6], rows[3:]])
    assert [item.time_s - START_S for item in items] == [time_s for time_s, *_ in rows]


def test_what_lies_behind_a_position_without_marks_has_been_taken(tmp_path):
    historian = Historian(tmp_path)
    rows = [(0, "de", 0.1), (1200, "de", 0.1)]
    historian.read(rows)
    historian.marks = []
    assert historian.read([*rows, (1800, "de", 0.1)]) == [(1800, "de")]
    assert historian.read([*rows, (600, "de", 0.1)]) == [(600, "de")]
