"""Sensors on the broker, against a real agent: no message blinds it, and none is lost."""

import csv
import json
import resource
import sqlite3
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from paho.mqtt.client import CallbackAPIVersion, Client

from tests.support.agent import machine, on, wait_until

ROOT = Path(__file__).parents[2]
START_S = 1_700_000_000
TONE_G = (np.sin(np.arange(2048) / 5) + np.random.default_rng(0).normal(0, 0.01, 2048)).round(4).tolist()


def wireless(name="pump", topic="s/1", told=""):
    return machine(name, f'type = "mqtt", topic = "{topic}"', channels='[{ input = "x" }]') + told


def levels(number, rms_g=0.1, **others):
    return {"time": START_S + 600 * number, "channels": {"x": {"rms_g": rms_g}}, **others}


def send(broker, numbers, rms_g=0.1, topic="s/1"):
    broker.publish_all((topic, levels(number, rms_g)) for number in numbers)


def listen(agent, broker, *tables):
    """Start the agent, and wait until it has subscribed."""
    log = broker.folder / "mosquitto.log"
    before = log.read_text().count("source- 1 ")
    agent.configure(broker, *tables).start()
    wait_until(lambda: log.read_text().count("source- 1 ") > before)


def counts(agent, snapshots, name="pump"):
    return wait_until(
        lambda: (source := agent.status()["sources"][name])["snapshots"] >= snapshots and source
    )


@pytest.fixture
def broker(start_mosquitto):
    return start_mosquitto(extra="log_type all")


def test_wild_old_and_repeated_readings_neither_blind_it_nor_clear_its_alarm(agent, broker):
    subscriber = broker.subscriber("bearingwatch/#")
    listen(agent, broker, wireless())
    send(broker, range(40))
    broker.publish_all([("s/1", levels(40, load=1e39, rssi=rssi)) for rssi in (-60, -71)])
    send(broker, range(41, 80), 0.9)
    subscriber.wait_for(on("/alert/bearing", severity="critical"))
    assert counts(agent, 80)["lost"] == {"impossible value": 1, "repeated message": 1}
    agent.kill()
    listen(agent, broker, wireless())
    send(broker, range(-1000, -960))
    assert counts(agent, 40)["late"] == 40
    [bearing] = agent.status()["bearings"]
    health = bearing["health"]
    assert (health["state"], health["snapshot"], health["age_s"]) == ("critical", 79, 80 * 600)
    history = list(csv.DictReader(agent.command("export").stdout.splitlines()))
    assert [row["state"] for row in history[80:]] == ["critical"] * 40
    subscriber.wait_for(on("/health", snapshot=119))
    assert broker.retained()["bearingwatch/edge/pump/de/health"].json == health
    broker.publish_all(("s/1", levels(80, 0.9 + n / 100)) for n in range(3))
    assert "clock has stopped" in subscriber.wait_for(on("/alert/source", active=True)).json["message"]
    agent.stop()


def test_a_channel_that_vanishes_is_said_and_a_replaced_bearings_backlog_is_not_judged(agent, broker):
    subscriber = broker.subscriber("bearingwatch/#")
    listen(agent, broker, wireless().replace('{ input = "x" }', '{ input = "x" }, { input = "y" }'))
    both = {"channels": {"x": {"rms_g": 0.1}, "y": {"rms_g": 0.1}}}
    broker.publish_all(("s/1", levels(number) | both) for number in range(20))
    send(broker, range(20, 40))
    subscriber.wait_for(on("/alert/sensor", active=True))
    counts(agent, 40)
    agent.command("replaced", "de", "--failed")
    send(broker, range(41, 70))
    send(broker, range(-20, 0), 0.9)
    assert counts(agent, 89)["lost"] == {"replaced bearing's reading": 20}
    assert agent.status()["bearings"][0]["health"]["state"] == "healthy"


def test_it_goes_on_through_a_full_disk_and_a_kill_then_loses_nothing(agent, broker):
    listen(agent, broker, wireless())

    def fill(first):
        resource.prlimit(agent.process.pid, resource.RLIMIT_FSIZE, (0, resource.RLIM_INFINITY))
        send(broker, range(first, first + 50))
        counts(agent, first + 50)

    fill(0)
    resource.prlimit(agent.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
    log = broker.folder / "mosquitto.log"
    wait_until(lambda: log.read_text().count("PUBACK from bearingwatch-edge-source-") == 50)
    fill(50)
    agent.kill()
    listen(agent, broker, wireless())
    assert counts(agent, 50)["lost"] == {}
    assert len(agent.command("export").stdout.splitlines()) == 1 + 100


def test_a_burst_loses_nothing_with_or_without_a_tag(agent, broker):
    tag = '[[machine.tag]]\nname = "load"\ntype = "mqtt"\ntopic = "load"\n'
    broker.publish("load", "50", retain=True)
    listen(agent, broker, wireless(), wireless("fan", "s/2", tag))
    send(broker, range(900))
    waveform = {"rate_hz": 6400, "unit": "g", "channels": {"x": TONE_G}}
    broker.publish_all(("s/2", levels(number) | waveform) for number in range(250))
    for source in (counts(agent, 900), counts(agent, 250, "fan")):
        assert (source["dropped"], source["skipped"], source["late"]) == (0, 0, 0)
    agent.stop()


def test_a_new_name_loses_no_message_and_a_new_topic_ends_the_old(agent, broker):
    listen(agent, broker, wireless(topic="s/+"))
    send(broker, range(5))
    counts(agent, 5)
    agent.stop()
    send(broker, range(5, 25))
    agent.command("rename", "pump", "fan")
    listen(agent, broker, wireless("fan", "s/+"))
    counts(agent, 20, "fan")
    agent.stop()
    send(broker, [25], 0.5)
    listen(agent, broker, wireless("fan", "t"))
    send(broker, [26], 0.5)
    send(broker, [27], topic="t")
    assert counts(agent, 1, "fan")["snapshots"] == 1
    health = agent.status()["bearings"][0]["health"]
    assert (health["snapshot"], health["channels"][0]["rms_g"]) == (25, 0.1)
    assert "source- s/+" in (broker.folder / "mosquitto.log").read_text()  # which it has unsubscribed from


def test_what_waits_in_a_machines_own_session_of_0_2_is_taken(agent, broker):
    listen(agent, broker, wireless(topic="unused"))
    send(broker, [0], topic="unused")
    counts(agent, 1)
    agent.stop()
    with closing(sqlite3.connect(agent.state / "store.db")) as db, db:
        db.execute("UPDATE source SET position = ?, crc = NULL", [json.dumps({"number": 1, "times_s": {}})])

    def has_own_session():
        present = []
        client = Client(CallbackAPIVersion.VERSION2, "bearingwatch-edge-source-pump", clean_session=False)
        client.on_connect = lambda _client, _data, flags, *_: present.append(flags.session_present)
        client.connect("127.0.0.1", broker.port)
        client.subscribe("s/1", 1)
        wait_until(lambda: client.loop(0.1) or present)
        client.disconnect()
        return present[0]

    has_own_session()
    send(broker, range(1, 31))
    listen(agent, broker, wireless())
    assert counts(agent, 30)["late"] == 0
    log = broker.folder / "mosquitto.log"
    wait_until(lambda: "source-pump (p5, c1" in log.read_text())
    time.sleep(0.5)
    assert not has_own_session()


def test_400_machines_share_a_connection_and_a_few_threads(agent, broker):
    listen(agent, broker, *(wireless(f"m{n}", f"s/{n}") for n in range(399)), wireless("all", "s/#"))
    broker.publish_all((f"s/{n}", {"channels": {"x": {"rms_g": 0.1}}}) for n in range(399))
    counts(agent, 399, "all")
    assert [source["snapshots"] for source in agent.status()["sources"].values()] == [1] * 399 + [399]
    for used in ("task", "fd"):
        assert len(list(Path(f"/proc/{agent.process.pid}/{used}").iterdir())) < 50
    agent.stop()


def test_the_ncd_example_reads_each_of_that_makers_layouts_and_units_are_converted(agent, broker):
    example = (ROOT / "deploy/examples/ncd-wireless.toml").read_text()
    subscriber = broker.subscriber("bearingwatch/#")
    listen(agent, broker, example[example.index("[[machine]]") :], wireless("fan"))
    lists = dict.fromkeys("xyz", TONE_G)
    numbered = {str(n): dict.fromkeys("xyz", sample) for n, sample in reversed(list(enumerate(TONE_G, 1)))}
    layouts = [
        {"odr": "12800Hz", "fft_confidence": "100.00%", "data": lists},
        {"odr": 12800, "data": numbered},
        {"odr": "12800Hz", **{f"{axis}_rms_ACC_G": 0.707 for axis in "xyz"}},
        {f"{axis}_rms_ACC_mg": 707 for axis in "xyz"},
        {"odr": "12800Hz", "fft_confidence": "97.50%", "data": lists},
    ]
    broker.publish("ncd/raw", {"addr": "another", "sensor_data": {}})
    for number, layout in enumerate(layouts):
        sent = {
            "addr": "00:13:a2:00:41:00:00:01",
            "received": 1000 * (START_S + number),
            "sensor_data": layout,
        }
        broker.publish("ncd/raw", sent)
    *whole, broken = (subscriber.wait_for(on("/drive-end/health", snapshot=n)).json for n in range(5))
    assert [c["rms_g"] for health in whole for c in health["channels"]] == pytest.approx([0.707] * 12, 0.01)
    assert whole[0]["channels"] == whole[1]["channels"]
    assert ({c["sensor"] for c in broken["channels"]}, broken["time"]) == (
        {"dropout"},
        "2023-11-14T22:13:24.000Z",
    )
    assert agent.status()["sources"]["pump1"]["skipped"] == 0

    broker.publish("s/1", levels(0, 1, unit="V"))
    broker.publish("s/1", {"unit": "m/s2", "channels": {"x": {"rms_g": 0.980665, "velocity_mm_s": 2.1}}})
    [channel] = subscriber.wait_for(on("/fan/de/health")).json["channels"]
    assert (channel["rms_g"], channel["velocity_mm_s"]) == (pytest.approx(0.1), 2.1)
    assert counts(agent, 1, "fan")["lost"] == {"malformed message": 1}
