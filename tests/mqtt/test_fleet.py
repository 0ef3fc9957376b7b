"""What `watch` makes of a broker's messages."""

import json
import re

import pytest
from rich.console import Console

from bearingwatch.cli.views.fleet_table import render
from bearingwatch.mqtt.fleet import Fleet
from bearingwatch.outputs.web.fleet_view import agents_troubles, headline, offline_agents, rows_of


def fleet_of(messages):
    fleet = Fleet()
    for topic, payload in messages.items():
        fleet.take(
            f"bearingwatch/{topic}", payload if isinstance(payload, bytes) else json.dumps(payload).encode()
        )
    return fleet


def test_the_worst_come_first_though_stopped_or_offline():
    fleet = fleet_of(
        {
            "a/m/sound/health": {"state": "healthy"},
            "a/m/worn/health": {"state": "watch"},
            "a/m/resting/health": {"state": "stopped"},
            "a/m/resting/alert/bearing": {"active": True, "severity": "critical"},
            "b/m/unwatched/health": {"state": "healthy"},
            "a/status": {"online": True},
            "b/status": {"online": False},
        }
    )
    assert [row.bearing for row in rows_of(fleet)] == ["resting", "worn", "unwatched", "sound"]


def test_the_table_has_todays_evidence_any_alert_and_old_readings():
    alert = {"active": True, "severity": "critical", "message": "It was 5.0."}
    fleet = fleet_of(
        {
            "a/status": {"online": True, "sources": {"m": {"interval_s": 600}}},
            "a/m/old/health": {"state": "healthy", "time": "2020-01-01T00:00:00Z"},
            "a/m/shaken/health": {"state": "healthy", "time": "soon", "evidence": {"iso": "It is 9.0."}},
            "a/m/shaken/alert/iso": alert,
        }
    )
    console = Console(width=100, color_system=None)
    with console.capture() as shown:
        console.print(render(fleet, 24))
    assert re.search(
        r"1 critical, 1 unknown.*critical \(iso\).*stale \(healthy\).*: It is 9.0", shown.get(), re.S
    )


@pytest.mark.parametrize(
    ("status", "words"),
    [
        ({"online": True}, "No bearing shows damage"),
        ({"online": False}, "b is not being watched"),
        ({"online": True, "troubles": {"backup": "it failed"}}, "b has trouble with the backup"),
    ],
)
def test_an_agents_own_trouble_is_no_all_clear(status, words):
    fleet = fleet_of(
        {"a/status": {"online": True}, "a/m/de/health": {"state": "healthy"}, "b/status": status}
    )
    assert headline(rows_of(fleet), agents_troubles(fleet), offline_agents(fleet)) == words


def test_the_table_fits_and_others_words_stay_text():
    many = {f"a{n}/m/b/health": {"state": "healthy"} for n in range(800)}
    many |= {f"a{n}/status": {"online": True} for n in range(800)}
    hostile = {"[red]x\x1b/m/b/health": {"state": "critical"}, "c/m/b/health": b"\xff{", "d/status": [1]}
    console = Console(width=100, color_system=None)
    with console.capture() as shown:
        console.print(render(fleet_of(many | hostile), 24))
    assert len(shown.get().splitlines()) <= 24
    assert "[red]x?/m/b" in shown.get() and "1 critical, 800 healthy" in shown.get()
