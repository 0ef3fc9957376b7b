"""Sparkplug, Home Assistant, Prometheus and the schemas, from a real agent."""

import json
import resource
import time
import tomllib
from pathlib import Path
from urllib.request import urlopen

import jinja2
import jsonschema
import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.support.agent import DAMAGED, FAILING, HEALTHY, machine, on, wait_until
from tests.support.cli import bearingwatch
from tests.support.mosquitto import free_port
from tests.support.sparkplug import Payload

ROOT = Path(__file__).parents[2]
SPARKPLUG = '[sparkplug]\ngroup = "plant"'
DOUBLE, BOOLEAN, STRING = 10, 11, 12


def of_kind(kind):
    return lambda message: message.topic.split("/")[2] == kind


def metrics(message):
    return {metric.name: metric for metric in Payload.FromString(message.payload).metrics}


def test_sparkplug_births_data_rebirth_and_death(agent, mosquitto):
    host = mosquitto.subscriber("spBv1.0/#")
    agent.configure(mosquitto, SPARKPLUG, machine(source=HEALTHY.replace("12000", "60000"))).start()
    host.wait_until(lambda messages: len(messages) > 300)
    first, second, *data = host.messages[:300]
    assert (first.topic, second.topic) == ("spBv1.0/plant/NBIRTH/edge", "spBv1.0/plant/DBIRTH/edge/pump")
    assert [Payload.FromString(m.payload).seq for m in host.messages[:300]] == [n % 256 for n in range(300)]
    assert metrics(first)["Node Control/Rebirth"].datatype == BOOLEAN
    declared = metrics(second)
    assert {name for message in data for name in metrics(message)} <= declared.keys()
    velocity = declared["de/Velocity"]
    assert (velocity.datatype, velocity.properties.values[0].string_value) == (DOUBLE, "mm/s")
    latest = metrics(data[-2]) | metrics(data[-1])
    assert (latest["de/State"].string_value, latest["de/Speed"].double_value) == ("healthy", 1800)
    assert latest["de/Remaining/p50"].is_null and not latest["de/Remaining/p50"].HasField("double_value")

    rebirth = Payload(metrics=[{"name": "Node Control/Rebirth", "datatype": BOOLEAN, "boolean_value": True}])
    mosquitto.publish("spBv1.0/plant/NCMD/edge", rebirth.SerializeToString())
    again = host.wait_for(of_kind("NBIRTH"), after=1)
    agent.kill()
    death = host.wait_for(of_kind("NDEATH"))
    assert {metrics(m)["bdSeq"].long_value for m in (first, again, death)} == {0}
    assert Payload.FromString(again.payload).seq == 0
    assert death.qos == 1 and not Payload.FromString(death.payload).HasField("seq")
    assert not mosquitto.retained("spBv1.0/#")


def test_sparkplug_says_whether_a_bearing_is_watched_and_asks_for_its_will_at_a_stop(agent, mosquitto):
    host = mosquitto.subscriber("spBv1.0/#")
    agent.configure(mosquitto, SPARKPLUG, machine()).start()
    assert metrics(host.wait_for(of_kind("DBIRTH")))["de/Watched"].boolean_value
    seen = len(host.messages)
    resource.prlimit(agent.process.pid, resource.RLIMIT_FSIZE, (0, resource.RLIM_INFINITY))
    assert not metrics(host.wait_for(lambda m: "de/Watched" in metrics(m), after=seen))[
        "de/Watched"
    ].boolean_value
    agent.stop()
    host.wait_until(lambda messages: sum(map(of_kind("NDEATH"), messages)) == 2)  # its own, and the will


def test_sparkplug_marks_its_backlog_historical_and_counts_connections(agent, start_mosquitto):
    mosquitto = start_mosquitto(extra="queue_qos0_messages true")
    host = mosquitto.subscriber("spBv1.0/#", durable=True)
    agent.configure(mosquitto, SPARKPLUG, machine()).start()
    host.wait_for(of_kind("DDATA"))
    mosquitto.stop()
    wait_until(lambda: agent.status()["backlog"] > 10)
    seen = len(host.messages)
    mosquitto.start()
    birth = host.wait_for(of_kind("NBIRTH"), after=seen)
    assert metrics(birth)["bdSeq"].long_value == 1
    seen = host.messages.index(birth)
    assert all(m.is_historical for m in metrics(host.wait_for(of_kind("DDATA"), after=seen)).values())
    host.wait_for(
        lambda m: of_kind("DDATA")(m) and not any(v.is_historical for v in metrics(m).values()), after=seen
    )
    agent.stop()
    host.wait_for(lambda m: of_kind("NDEATH")(m) and metrics(m)["bdSeq"].long_value == 1)


def test_home_assistant_entities_read_the_real_messages_and_leave_with_their_bearing(agent, mosquitto):
    spare = machine("spare", f"{HEALTHY}, snapshots = 12")
    agent.configure(mosquitto, "[home_assistant]", machine(source=FAILING), spare).start().wait()
    retained = mosquitto.retained()

    def shown(machine_name):
        configs = [m.json for topic, m in retained.items() if f"edge_{machine_name}_" in topic]
        return {
            c["name"]: jinja2.Template(c["value_template"]).render(value_json=retained[c["state_topic"]].json)
            for c in configs
            if c["state_topic"] in retained or "/alert/" not in c["state_topic"]
        }, configs[0]

    failing, config = shown("pump")
    assert (failing["State"], failing["Fault"], failing["Problem"]) == ("critical", "outer_race", "ON")
    assert 0 < float(failing["Remaining life to plan with"]) < float(failing["Remaining life most likely"])
    assert float(failing["Velocity"]) > 0
    assert (shown("spare")[0]["Problem"], shown("spare")[0]["Remaining life most likely"]) == ("OFF", "None")
    available, status = (
        jinja2.Template(config["availability_template"]),
        retained[config["availability_topic"]],
    )
    assert available.render(value_json=status.json) == "offline"
    assert available.render(value_json=status.json | {"online": True}) == "online"

    subscriber = mosquitto.subscriber()
    agent.configure(mosquitto, "[home_assistant]", machine("spare")).start()
    subscriber.wait_for(on("spare/de/health", snapshot=20))
    agent.stop()
    assert [topic for topic in mosquitto.retained() if "pump" in topic] == []


def test_prometheus_reads_the_metrics(agent, mosquitto):
    port, subscriber = free_port(), mosquitto.subscriber()
    agent.configure(mosquitto, f'[web]\nlisten = "127.0.0.1:{port}"', machine()).start()
    subscriber.wait_for(on("/health", state="healthy"))
    with urlopen(f"http://127.0.0.1:{port}/metrics") as response:
        samples = [
            s for family in text_string_to_metric_families(response.read().decode()) for s in family.samples
        ]
    values = {(s.name.removeprefix("bearingwatch_"), s.labels.get("state")): s.value for s in samples}
    assert (values["state", "healthy"], values["state", "critical"]) == (1, 0)
    assert values["rms_g", None] == pytest.approx(0.07, rel=0.1)
    assert values["dropped_snapshots_total", None] == 0 < values["processing_seconds_total", None]
    assert ("backlog_messages", None) in values


def validator(name):
    schema = json.loads(bearingwatch("schema", name).stdout)
    jsonschema.Draft202012Validator.check_schema(schema)
    return jsonschema.Draft202012Validator(schema)


def test_real_messages_meet_their_schemas(agent, mosquitto):
    subscriber = mosquitto.subscriber()
    agent.configure(mosquitto, machine(source=FAILING)).start().wait()
    subscriber.wait_for(on("/status", online=False))
    for kind in ("health", "rul", "alert", "status"):
        payloads, schema = [m.json for m in subscriber.messages if f"/{kind}" in m.topic], validator(kind)
        for payload in payloads:
            schema.validate(payload)
        assert not schema.is_valid(payloads[-1] | {"time": 0})


def test_real_configurations_meet_their_schema():
    schema = validator("config")
    for path in (*ROOT.glob("deploy/examples/*.toml"), ROOT / "agent/bearingwatch/cli/demo/demo.toml"):
        config = json.loads(json.dumps(tomllib.loads(path.read_text()), default=str))
        schema.validate(config)
        config["machine"][0]["source"]["rate"] = 1
        assert not schema.is_valid(config)


def test_sparkplug_waits_for_its_host_and_keeps_its_backlog_and_count_across_a_kill(agent, mosquitto):
    def say(online):
        mosquitto.publish(
            "spBv1.0/STATE/scada", {"online": online, "timestamp": time.time_ns() // 10**6}, True
        )

    subscriber = mosquitto.subscriber()
    host = mosquitto.subscriber("spBv1.0/plant/#")
    agent.configure(mosquitto, f'{SPARKPLUG}\nprimary_host = "scada"', machine()).start()
    subscriber.wait_for(on("/health", snapshot=10))
    assert not host.messages
    agent.kill()
    first = metrics(host.wait_for(of_kind("NDEATH")))["bdSeq"].long_value
    say(True)
    agent.start()
    assert metrics(host.wait_for(of_kind("NBIRTH")))["bdSeq"].long_value == first + 1
    oldest = metrics(host.wait_for(lambda m: of_kind("DDATA")(m) and "de/Snapshot" in metrics(m)))[
        "de/Snapshot"
    ]
    assert (oldest.long_value, oldest.is_historical) == (0, True)
    seen = len(host.messages)
    say(False)
    host.wait_for(of_kind("NDEATH"), after=seen)


def test_home_assistants_problem_sensor_keeps_its_value_at_rest(agent, mosquitto):
    resting = f'{DAMAGED}, profile = [["0s", 1800], ["6h", 1800], ["6h", 0], ["999d", 0]], snapshots = 45'
    agent.configure(
        mosquitto, "[home_assistant]", machine(source=resting, speed='type = "analog", channel = "t"')
    )
    agent.start().wait()
    retained = mosquitto.retained()
    [problem] = [m.json for topic, m in retained.items() if m.json.get("name") == "Problem"]
    health = retained[problem["state_topic"]].json
    assert (health["state"], jinja2.Template(problem["value_template"]).render(value_json=health)) == (
        "stopped",
        "ON",
    )
