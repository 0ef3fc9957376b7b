"""Waveforms in flight are bounded by their bytes, and no source can shut the others out."""

import threading
from contextlib import ExitStack

import pytest

from bearingwatch_drivers import room
from bearingwatch_drivers.room import Room


def ask_for_a_turn(shared):
    has_it = threading.Event()

    def take():
        with shared.turn():
            has_it.set()

    threading.Thread(target=take, daemon=True).start()
    return has_it


def test_a_source_waits_until_enough_is_freed():
    shared = Room(most_bytes=100)
    shared.fill("pump", 60)
    assert ask_for_a_turn(shared).wait(10)
    shared.fill("fan", 60)
    has_it = ask_for_a_turn(shared)
    shared.free("pump", 10)
    assert not has_it.wait(0.3)
    shared.free("fan")
    assert has_it.wait(10)


@pytest.mark.parametrize(("longest_s", "lapses"), [(1000, False), (0.1, True)])
def test_few_read_at_once_but_a_read_that_hangs_gives_way(monkeypatch, longest_s, lapses):
    monkeypatch.setattr(room, "LONGEST_TURN_S", longest_s)
    shared = Room()
    with ExitStack() as reading:
        for _ in range(room.MOST_TURNS):
            reading.enter_context(shared.turn())
        has_it = ask_for_a_turn(shared)
        assert has_it.wait(10 if lapses else 0.3) == lapses
    assert has_it.wait(10)
