"""Bad power, a bad network and a bad disk, against real processes."""

import resource
import sqlite3
from contextlib import closing

from tests.support.agent import DAMAGED, FAILING, HEALTHY, machine, on, wait_until
from tests.support.cli import bearingwatch
from tests.support.kills import messages_after_kills


def test_kills_and_outages_lose_and_change_nothing(mosquitto, tmp_path):
    calm, killed = messages_after_kills(tmp_path, mosquitto, kills=6, snapshots=600)
    assert killed == calm
    assert [p["severity"] for topic, p in calm if "alert" in topic] == ["watch", "warning", "critical"]


def test_it_works_without_a_broker_and_delivers_in_order_later(agent, mosquitto):
    subscriber = mosquitto.subscriber("bearingwatch/#", durable=True)
    mosquitto.stop()
    agent.configure(mosquitto, machine(source=FAILING)).start()
    wait_until(lambda: agent.status().get("sources", {}).get("pump", {}).get("state") == "ended")
    status = agent.status()
    assert status["backlog"] > 140 and "cannot use the broker" in status["broker_trouble"]
    assert "critical" in agent.command("status").stdout
    mosquitto.start()
    agent.wait()
    subscriber.wait_for(on("/status", online=False))
    assert [m.json["snapshot"] for m in subscriber.messages if on("/health")(m)] == list(range(73))


def test_a_full_outbox_thins_health_and_keeps_every_alert(agent, mosquitto):
    subscriber = mosquitto.subscriber("bearingwatch/#", durable=True)
    mosquitto.stop()
    agent.configure(mosquitto, "[storage]\noutbox_mb = 0.03", machine(source=FAILING)).start()
    wait_until(lambda: agent.status().get("sources", {}).get("pump", {}).get("state") == "ended")
    mosquitto.start()
    agent.wait()
    thinned = subscriber.wait_for(on("/status", online=False)).json["thinned"]
    routine = [m for m in subscriber.messages if m.topic.endswith(("/health", "/rul"))]
    assert thinned > 0 and thinned + len(routine) == 2 * 73
    assert routine[-1].json["snapshot"] == 72
    alerts = [m.json["severity"] for m in subscriber.messages if on("/alert/bearing")(m)]
    assert alerts == ["watch", "warning", "critical"]


def test_a_refusal_by_the_acl_keeps_the_messages(agent, start_mosquitto):
    broker = start_mosquitto(acl="topic readwrite bearingwatch/+/status")
    agent.configure(broker, machine(source=f"{HEALTHY}, snapshots = 3")).start()
    wait_until(lambda: "ACL" in (agent.status()["broker_trouble"] or "") and agent.status()["backlog"] == 6)
    agent.stop()


def test_a_killed_agent_is_offline_by_its_will(agent, mosquitto):
    subscriber = mosquitto.subscriber()
    agent.configure(mosquitto, machine()).start()
    subscriber.wait_for(on("/status", online=True))
    agent.kill()
    subscriber.wait_for(on("/status", online=False))


def test_a_second_agent_on_the_folder_is_refused(agent, mosquitto):
    agent.configure(mosquitto, machine()).start().status()
    assert "another agent" in bearingwatch("run", agent.config, status=2).stderr
    assert agent.status()["online"]


def test_a_newer_store_is_refused_untouched(agent, mosquitto):
    agent.configure(mosquitto, machine(source=f"{HEALTHY}, snapshots = 2")).start().wait()
    with closing(sqlite3.connect(agent.state / "store.db")) as db:
        db.execute("PRAGMA user_version = 99")
    before = (agent.state / "store.db").read_bytes()
    assert "newer version" in bearingwatch("run", agent.config, status=2).stderr
    assert (agent.state / "store.db").read_bytes() == before


def test_a_damaged_store_is_set_aside_and_reported(agent, mosquitto):
    agent.configure(mosquitto, machine(source=f"{HEALTHY}, snapshots = 2")).start().wait()
    store = agent.state / "store.db"
    damaged = store.read_bytes()[:4096] + b"\xff" * 20_000
    store.write_bytes(damaged)
    agent.start().wait()
    assert [path.read_bytes() for path in agent.state.glob("damaged-*/store.db")] == [damaged]
    assert "set aside" in mosquitto.retained()["bearingwatch/edge/pump/de/alert/storage"].json["message"]


def test_a_full_disk_raises_an_alert_and_monitoring_goes_on(agent, mosquitto):
    subscriber = mosquitto.subscriber()
    agent.configure(mosquitto, machine(source=DAMAGED)).start()
    subscriber.wait_for(on("/health", snapshot=2))
    resource.prlimit(agent.process.pid, resource.RLIMIT_FSIZE, (20_000, resource.RLIM_INFINITY))
    full = subscriber.wait_for(on("/alert/storage", active=True)).json["snapshot"]
    subscriber.wait_for(on("/health", snapshot=full + 30))
    resource.prlimit(agent.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
    subscriber.wait_for(on("/alert/storage", active=False))
    agent.stop()
    rows = agent.command("export").stdout.splitlines()[1:]
    assert [int(row.split(",")[5]) for row in rows] == list(range(len(rows)))


def test_a_changed_sensor_relearns_and_keeps_the_history(agent, mosquitto):
    agent.configure(mosquitto, machine(source=f"{HEALTHY}, snapshots = 15")).start().wait()
    agent.configure(mosquitto, machine(source=f"{HEALTHY}, snapshots = 16", load_n=500)).start().wait()
    assert agent.status()["bearings"][0]["health"]["state"] == "healthy"
    moved = machine(source=f"{HEALTHY}, snapshots = 17", channels='[{ input = "2" }]')
    agent.configure(mosquitto, moved).start().wait()
    health = agent.status()["bearings"][0]["health"]
    assert (health["state"], health["snapshot"], health["age_s"]) == ("learning", 16, 17 * 600)
    assert "sensors have changed" in health["reasons"][0]
    assert len(agent.command("export").stdout.splitlines()) == 1 + 17


def test_one_machines_failure_leaves_the_others_running(agent, mosquitto, tmp_path):
    (tmp_path / "logger").mkdir()
    (tmp_path / "logger" / "1.csv").write_text("no,numbers\nin,here\n")
    subscriber = mosquitto.subscriber()
    agent.configure(mosquitto, machine("bad", 'type = "replay", path = "logger"'), machine()).start()
    subscriber.wait_for(on("bad/de/alert/source", active=True))
    subscriber.wait_for(on("pump/de/health", snapshot=20))
