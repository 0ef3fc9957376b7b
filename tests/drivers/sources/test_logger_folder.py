"""A followed folder that fails, or changes, just as a file is being read."""

import errno
import os
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest

from bearingwatch_drivers.snapshot import Skipped, Snapshot
from bearingwatch_drivers.sources.replay import arrivals, writing
from bearingwatch_drivers.sources.replay.folder import Folder
from tests.support.following import StopAfter, following
from tests.support.logger import Logger


@pytest.fixture
def logger(tmp_path, monkeypatch):
    monkeypatch.setattr(writing, "QUIET_S", 0)
    monkeypatch.setattr(arrivals, "SCANNING_SHARE", np.inf)
    return Logger(tmp_path / "logs")


def kinds_taken(logger, monkeypatch, mishaps):
    """Each of the `mishaps` strikes once, in turn, between the marking of a file and its opening."""
    source = following(logger.folder)

    def opened(folder, entry, real=Folder.open):
        if mishaps:
            mishaps.pop(0)()
        return real(folder, entry)

    monkeypatch.setattr(Folder, "open", opened)
    with closing(source.snapshots(StopAfter(10), None)) as items:
        return [type(item) for item in items]


def failing(number):
    def fail():
        raise OSError(number, "the share does not answer")

    return fail


@pytest.mark.parametrize("number", [errno.ENOENT, errno.EIO, errno.ESTALE])
def test_a_file_that_is_out_of_reach_for_a_while_is_reported_once_and_then_taken(logger, monkeypatch, number):
    logger.write()
    assert kinds_taken(logger, monkeypatch, [failing(number)] * 3) == [Skipped, Snapshot]


def test_a_file_that_is_finished_as_it_is_opened_is_taken_once(logger, monkeypatch):
    logger.write()
    path, content = logger.next()
    path.write_bytes(content[:1000])
    mishaps = [lambda: None, lambda: path.write_bytes(content)]
    assert kinds_taken(logger, monkeypatch, mishaps) == [Snapshot, Snapshot]


def test_a_share_that_refuses_every_lease_is_read_but_not_a_file_that_is_open_here(logger, monkeypatch):
    def refuse(*_):
        raise BlockingIOError(errno.EAGAIN, "no delegation")

    monkeypatch.setattr(writing.fcntl, "fcntl", refuse)
    logger.write(2)
    path, content = logger.next()
    with path.open("wb", buffering=0) as held:
        held.write(content)
        assert kinds_taken(logger, monkeypatch, []) == [Snapshot] * 2


def test_a_file_must_be_seen_to_rest_whatever_its_stamp_says(tmp_path, monkeypatch):
    path = tmp_path / "a.wav"
    watch = writing.WriteWatch()
    answers = []
    for now_s, size in [(0, 1), (2, 1), (4, 2), (6, 2), (8, 2)]:
        path.write_bytes(bytes(size))
        os.utime(path, (0, 0))
        monkeypatch.setattr(writing, "time", SimpleNamespace(monotonic=lambda now_s=now_s: now_s))
        answers.append(watch.is_being_written(path))
    assert answers == [True] * 4 + [False]


def test_a_folder_that_goes_away_between_two_files_costs_and_repeats_none(logger):
    logger.write(3)
    source = following(logger.folder)
    aside = logger.folder.with_name("aside")
    stop = StopAfter(10, between=lambda: aside.exists() and aside.rename(logger.folder))
    with closing(source.snapshots(stop, None)) as items:
        taken = [next(items)]
        logger.folder.rename(aside)
        taken += items
    assert [type(item) for item in taken] == [Snapshot] * 3


def test_a_position_without_marks_is_given_them_once(logger):
    def taken(marks, after):
        source = following(logger.folder)
        source.recall(marks)
        return list(source.snapshots(StopAfter(3), after))

    logger.write(4)
    later = taken([], taken([], None)[1].position)
    assert len(later) == 2
    assert taken([mark for item in later for mark in item.marks], later[-1].position) == []
