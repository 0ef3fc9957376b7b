"""Every snapshot is analysed once or is counted as lost, and a bearing that is not watched says so."""

import asyncio
import json
import random
import resource
import socket
import sqlite3
import time
from contextlib import closing

import pytest

from bearingwatch.config import load_config
from bearingwatch.service import acquisition, launch
from tests.support.agent import DAMAGED, FAILING, HEALTHY, Agent, machine, on, wait_until, write_trend
from tests.support.cli import bearingwatch
from tests.support.faults import WEIGHTS, Plant
from tests.support.logger import Logger, numbers_analysed
from tests.support.mosquitto import free_port
from tests.support.web import ask

SHORT_LIFE = machine(source=f"{DAMAGED}, snapshots = 30")
LONG_LIFE = machine(source=DAMAGED)


def test_each_fault_once_and_a_few_more_at_random(agent, mosquitto):
    faults = [*WEIGHTS, *["kill", "half_written", "clock_reset", "emptied"] * 2]
    with Plant(agent, mosquitto, seed=1) as plant:
        plant.chance.shuffle(faults)
        assert plant.run(faults) == (0, 0)


def test_a_folder_that_is_missing_at_first_and_a_logger_that_holds_its_file(agent, mosquitto):
    subscriber = mosquitto.subscriber()
    logger = Logger(agent.folder / "later")
    logger.write(2)
    path, content = logger.next()
    with path.open("wb", buffering=0) as held:
        held.write(content)
        agent.configure(mosquitto, logger.machine(agent.folder / "logs")).start()
        subscriber.wait_for(on("/alert/source", active=True))
        logger.folder.rename(agent.folder / "logs")
        subscriber.wait_for(on("/alert/source", active=False))
        alert = subscriber.wait_for(on("/alert/source", active=True), after=len(subscriber.messages))
        assert "still being written" in alert.json["message"]
    wait_until(lambda: numbers_analysed(subscriber) == [0, 1, 2])


def test_a_rolling_trend_resumes_by_time_and_sets_wild_readings_aside(agent, mosquitto):
    def roll(first, last):
        levels = {45: "inf", 50: "9999"}
        rows = (f"{1_700_000_000 + 600 * n},de,{levels.get(n, 0.1 + n / 1e4)}" for n in range(first, last))
        (agent.folder / "trend.csv").write_text("\n".join(["time,bearing,rms_g", *rows, ""]))

    subscriber = mosquitto.subscriber()
    roll(0, 40)
    source = 'type = "replay", path = "trend.csv", follow = true'
    agent.configure(mosquitto, machine(source=source, channels='[{ input = "de" }]')).start()
    subscriber.wait_for(on("/health", snapshot=39))
    agent.kill()
    roll(20, 60)
    agent.start()
    subscriber.wait_for(on("/health", snapshot=57))
    healths = {m.json["id"]: m.json for m in subscriber.messages if on("/health")(m)}.values()
    levels = [round(1e4 * (health["channels"][0]["rms_g"] - 0.1)) for health in healths]
    assert levels == [n for n in range(60) if n not in (45, 50)]
    assert {health["state"] for health in healths} == {"learning", "healthy"}
    assert agent.status()["sources"]["pump"]["skipped"] == 2


def test_a_bug_in_measuring_or_in_a_listener_costs_only_itself(agent, mosquitto, monkeypatch):
    calls = []

    def measure(*args, real=acquisition.measure):
        calls.append(1)
        return 1 / 0 if len(calls) == 3 else real(*args)

    monkeypatch.setattr(acquisition, "measure", measure)
    agent.configure(mosquitto, machine(source=f"{HEALTHY}, snapshots = 6"))
    running = launch.agent_for(load_config(agent.config))
    heard = []
    running.listeners += [lambda _: 1 / 0, heard.extend]
    asyncio.run(running.run())
    assert sum(message.topic.endswith("/health") for message in heard) == 5
    assert running.status().sources["pump"].lost == {"internal error": 1}
    assert [m.payload.active for m in heard if m.topic.endswith("/alert/source")] == [True, False]


@pytest.mark.parametrize(
    "limit", ["max_packet_size 1024", "max_inflight_messages 10", "retain_available false\nmax_qos 0"]
)
def test_a_brokers_limits_block_no_alert(agent, start_mosquitto, limit):
    mosquitto = start_mosquitto(extra=limit)
    subscriber = mosquitto.subscriber()
    agent.configure(mosquitto, machine(source=FAILING)).start().wait()
    subscriber.wait_for(on("/alert/bearing", severity="critical"))


def test_a_broker_that_forgets_is_told_again_and_twins_say_so(agent, mosquitto):
    subscriber = mosquitto.subscriber()
    agent.configure(mosquitto, SHORT_LIFE).start(flags=["--stay"])
    subscriber.wait_for(on("/health", snapshot=29))
    mosquitto.stop()
    (mosquitto.folder / "mosquitto.db").unlink()
    mosquitto.start()
    prefix = "bearingwatch/edge/pump/de"
    wait_until(lambda: {f"{prefix}/health", f"{prefix}/alert/bearing"} <= mosquitto.retained().keys())
    (agent.folder / "twin").mkdir()
    twin = Agent(agent.folder / "twin").configure(mosquitto, machine("fan")).start()
    try:
        wait_until(lambda: "same name" in agent.log + twin.log)
    finally:
        twin.kill()


def test_while_the_store_cannot_be_written_everything_tells_the_truth(agent, mosquitto):
    port = free_port()
    subscriber = mosquitto.subscriber()
    agent.configure(mosquitto, f'[web]\nlisten = "127.0.0.1:{port}"', machine()).start()
    subscriber.wait_for(on("/health", state="healthy"))
    resource.prlimit(agent.process.pid, resource.RLIMIT_FSIZE, (0, resource.RLIM_INFINITY))
    subscriber.wait_for(on("/alert/storage", active=True))
    assert json.loads(ask(port)[1])["bearings"][0]["state"] == "unknown"
    assert "healthy" not in agent.command("status").stdout
    assert "not stored" in agent.command("replaced", "de", "--failed", status=1).stderr
    resource.prlimit(agent.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
    subscriber.wait_for(on("/alert/storage", active=False))
    assert [m.json["snapshot"] for m in subscriber.messages if on("/health")(m)].count(0) == 1


def test_it_monitors_from_a_full_disk_with_the_web_port_taken(agent, mosquitto):
    subscriber = mosquitto.subscriber()
    with socket.create_server(("127.0.0.1", 0)) as taken:
        agent.configure(mosquitto, f'[web]\nlisten = "127.0.0.1:{taken.getsockname()[1]}"', LONG_LIFE)
        agent.start(preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (0, resource.RLIM_INFINITY)))
        subscriber.wait_for(on("/alert/storage", active=True))
        subscriber.wait_for(on("/alert/bearing", active=True))
        subscriber.wait_for(lambda m: on("/status")(m) and {"web", "store"} <= m.json["troubles"].keys())


@pytest.mark.parametrize("damage", ["deleted", "emptied"])
def test_a_lost_store_is_reported_and_its_waveforms_stay(agent, mosquitto, damage):
    agent.configure(mosquitto, SHORT_LIFE).start().wait()
    kept = {path.read_bytes() for path in agent.state.rglob("*.tdms")}
    store = agent.state / "store.db"
    store.unlink() if damage == "deleted" else store.write_bytes(b"")
    subscriber = mosquitto.subscriber()
    agent.start().wait()
    subscriber.wait_for(on("/alert/storage", active=True))
    assert kept and kept <= {path.read_bytes() for path in agent.state.rglob("*.tdms")}


def test_eight_bad_bytes_never_make_a_damaged_bearing_healthy(agent, mosquitto):
    agent.configure(mosquitto, SHORT_LIFE).start().wait()
    sound = (agent.state / "store.db").read_bytes()
    with closing(sqlite3.connect(agent.state / "store.db")) as db:
        [checkpoint] = db.execute("SELECT state FROM checkpoint").fetchone()
    places = [0, 100, sound.index(checkpoint[40:72]), *random.Random(0).sample(range(len(sound)), 3)]
    for place in places:
        (agent.state / "store.db").write_bytes(sound[:place] + b"\xff" * 8 + sound[place + 8 :])
        agent.configure(mosquitto, machine(source=f"{DAMAGED}, snapshots = 31")).start().wait()
        [bearing] = agent.status()["bearings"]
        assert bearing["health"]["state"] in ("warning", "critical"), place


def test_a_backup_of_a_running_agent_and_the_daily_one_both_restore(agent, mosquitto, tmp_path):
    subscriber = mosquitto.subscriber()
    agent.configure(mosquitto, LONG_LIFE).start()
    subscriber.wait_for(on("/alert/bearing", active=True))
    agent.command("backup", "-o", tmp_path / "all.zip")
    bearingwatch("restore", tmp_path / "all.zip", "--state", tmp_path / "copy")
    copy = json.loads(bearingwatch("status", tmp_path / "copy", "--json").stdout)
    assert copy["bearings"][0]["health"]["fault"] == "outer_race" and any((tmp_path / "copy").rglob("*.tdms"))
    wait_until(lambda: any(agent.state.glob("backups/*.db")))
    agent.stop()
    (agent.state / "store.db").write_bytes(b"\xff" * 9000)
    seen = len(subscriber.messages)
    agent.start()
    subscriber.wait_for(on("/alert/storage", active=True), after=seen)
    assert subscriber.wait_for(on("/health"), after=seen).json["snapshot"] > 10


def test_a_change_of_units_is_neither_damage_nor_a_cure(agent, mosquitto):
    def run(levels, units):
        write_trend(agent.folder / "trend.csv", levels)
        source = f'type = "replay", path = "trend.csv", units = "{units}"'
        agent.configure(mosquitto, machine(source=source, channels='[{ input = "de" }]')).start().wait()
        return agent.status()["bearings"][0]["health"]["state"]

    assert run([0.1] * 40, "m/s2") == "healthy"
    assert run([0.1] * 80, "g") == "healthy" and "changed" in agent.log
    assert run([0.1] * 80 + [0.25] * 20, "g") == "warning"
    assert run([0.1] * 80 + [0.25] * 80, "m/s2") == "warning"


def test_a_new_name_gets_a_hint_and_rename_keeps_the_life(agent, mosquitto):
    agent.configure(mosquitto, SHORT_LIFE).start().wait()
    subscriber = mosquitto.subscriber()
    agent.configure(mosquitto, machine(source=DAMAGED, name='"drive-end"')).start()
    wait_until(lambda: "bearingwatch rename" in agent.log)
    time.sleep(0.5)
    assert "is now" in agent.command("rename", "pump/de", "pump/drive-end").stdout
    health = subscriber.wait_for(lambda m: on("drive-end/health")(m) and m.json["snapshot"] >= 30).json
    assert health["state"] in ("warning", "critical")
