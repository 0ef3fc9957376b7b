"""Operators' commands to a running agent."""

import csv
import json
import time

import pytest

from bearingwatch.service.replacements import DOUBLE_PRESS_S
from tests.support.agent import DAMAGED, machine, on
from tests.support.cli import bearingwatch


@pytest.fixture
def alarmed(agent, mosquitto):
    subscriber = mosquitto.subscriber()
    agent.configure(mosquitto, machine(source=DAMAGED), mqtt="allow_commands = true").start()
    subscriber.wait_for(on("/alert/bearing", severity="critical"))
    return subscriber


def test_acknowledge_and_shelve_are_published_and_recorded(agent, alarmed):
    assert "nothing was done" in agent.command("ack", "de", "--severity", "warning", status=2).stderr
    agent.command("ack", "de", "--note", "=1+1")
    alarmed.wait_for(on("/alert/bearing", acknowledged=True, active=True))
    raised = alarmed.wait_for(on("/alert/bearing", severity="critical")).json["raised"]
    agent.command("shelve", "pump/de", "--for", "3d", "--kind", "bearing", "--raised", raised)
    alarmed.wait_for(lambda m: on("/alert/bearing")(m) and m.json["shelved_until"])
    assert "choose from pump/de" in agent.command("ack", "nobody", status=2).stderr
    events = list(csv.DictReader(agent.command("export", "--events").stdout.splitlines()))
    assert [e["text"].split(":")[0] for e in events if e["kind"] == "command"] == ["ack", "shelve"]


def test_a_capture_opens_in_analyze(agent, alarmed):
    path = agent.command("capture", "de").stdout.split("kept as ")[1].strip()
    [channel] = json.loads(bearingwatch("analyze", path, "--part", "ZA-2115", "--json").stdout)["channels"]
    assert (channel["rpm"], channel["fault"]) == (1800, "outer_race")


def test_rebaseline_clears_the_alert_and_the_life_goes_on(agent, alarmed):
    seen = len(alarmed.messages)
    agent.command("rebaseline", "de", "--note", "greased")
    alarmed.wait_for(on("/alert/bearing", active=False), after=seen)
    health = alarmed.wait_for(on("/health", state="learning"), after=seen).json
    assert health["snapshot"] > 20 and "greased" in health["reasons"][0]


def test_replaced_lives_are_what_train_learns_from(agent, alarmed, tmp_path):
    assert "--failed or --preventive" in agent.command("replaced", "de", status=2).stderr
    for outcome in ("--failed", "--preventive", "--failed"):
        seen = len(alarmed.messages)
        agent.command("replaced", "de", outcome)
        assert alarmed.wait_for(on("/health", snapshot=0), after=seen).json["age_s"] == 600
        time.sleep(DOUBLE_PRESS_S)
    bearingwatch("train", agent.state, "-o", tmp_path / "site.json")
    model = json.loads((tmp_path / "site.json").read_text())
    assert (model["failed_lives"], model["suspended_lives"]) == (2, 2)


def test_a_command_over_mqtt_is_answered(alarmed, mosquitto):
    mosquitto.publish("bearingwatch/edge/command", "nonsense")
    alarmed.wait_for(on("/reply", ok=False))
    mosquitto.publish("bearingwatch/edge/command", {"command": "ack", "bearing": "de", "severity": "watch"})
    alarmed.wait_for(lambda m: on("/reply", ok=False)(m) and "nothing was done" in m.json["answer"])
    mosquitto.publish("bearingwatch/edge/command", {"command": "ack", "bearing": "de"})
    alarmed.wait_for(on("/alert/bearing", acknowledged=True))


@pytest.mark.parametrize(("allowed", "retained"), [("false", False), ("true", True)])
def test_commands_are_ignored_unless_allowed_and_when_retained(agent, mosquitto, allowed, retained):
    command = ("bearingwatch/edge/command", {"command": "replaced", "bearing": "de", "outcome": "failed"})
    subscriber = mosquitto.subscriber()
    if retained:
        mosquitto.publish(*command, retain=True)
    agent.configure(mosquitto, machine(), mqtt=f"allow_commands = {allowed}").start()
    subscriber.wait_for(on("/health"))
    if not retained:
        mosquitto.publish(*command)
    subscriber.wait_for(on("/health", snapshot=30))
    assert "replaced" not in agent.command("export", "--events").stdout


def test_a_command_without_an_agent_says_so(tmp_path):
    assert "agent" in bearingwatch("ack", "de", "--state", tmp_path, status=1).stderr
