"""What people found, and the record that it adds up to."""

import json

import pytest
from playwright.sync_api import expect

from bearingwatch.monitoring.alerts import Alerts
from tests.support.agent import machine, on, write_trend
from tests.support.web import ask, press, serve

DAY_S = 86400


def raised(alerts, severity):
    alerts.raise_("bearing", severity, "", "", ())
    return not alerts.standing["bearing"].acknowledged


@pytest.mark.parametrize("has_cleared", [False, True])
def test_a_false_alert_is_quiet_until_it_is_worse(has_cleared):
    alerts = Alerts()
    raised(alerts, "watch")
    if has_cleared:
        alerts.clear("bearing", "")
    alerts.settle("bearing", "watch", 1e10)
    alerts.clear("bearing", "")
    assert [raised(alerts, "watch"), raised(alerts, "warning")] == [False, True]


def trend(agent, name, levels_g):
    path = write_trend(agent.folder / f"{name}.csv", levels_g, DAY_S)
    return machine(name, f'type = "replay", path = "{path}"', interval="1d", channels='[{ input = "de" }]')


def test_verdicts_from_everywhere_add_up_to_the_record(agent, mosquitto, page):
    lives = {"worn": [0.1] * 30 + [1.0] * 11, "noisy": [0.1] * 30 + [0.16] * 11, "sudden": [0.1] * 41}
    machines = [trend(agent, name, levels_g) for name, levels_g in lives.items()]
    port, subscriber = serve(agent, mosquitto, *machines, mqtt="allow_commands = true")
    for name in lives:
        subscriber.wait_for(on(f"{name}/de/health", snapshot=40))
    assert "nothing to judge" in agent.command("verdict", "sudden/de", "false", status=2).stderr

    command = {"command": "verdict", "bearing": "noisy/de", "verdict": "false", "note": "<b>scaffold</b>"}
    subscriber.client.publish("bearingwatch/edge/command", json.dumps(command), 1)
    assert subscriber.wait_for(on("noisy/de/alert/bearing", acknowledged=True)).json["shelved_until"]

    page.goto(f"http://127.0.0.1:{port}/bearings/worn/de")
    press(page, "Verdict", verdict="false")
    critical = subscriber.wait_for(on("worn/de/alert/bearing", acknowledged=True)).json
    assert (critical["severity"], critical["shelved_until"]) == ("critical", None)

    for name in ("worn", "sudden"):
        agent.command("replaced", f"{name}/de", "--failed")
    agent.command("verdict", "worn/de", "confirmed", "--fault", "Outer race", "--note", "a spall")
    record = json.loads(ask(port, "/api/record")[1])["record"]
    assert [record[key] for key in ("alerts", "confirmed", "false", "missed")] == [2, 1, 1, 1]
    first = subscriber.wait_for(on("worn/de/alert/bearing", active=True)).json["snapshot"]
    assert record["median_notice_s"] == pytest.approx((40 - first) * DAY_S, abs=600)

    page.get_by_role("link", name="Record").click()
    expect(page.locator("#record")).to_contain_text("1 of 2")
    expect(page.locator("#cases")).to_contain_text("outer race: a spall")
    expect(page.locator("#cases")).to_contain_text("<b>scaffold</b>")
    assert b"outer race: a spall" in ask(port, "/report")[1]
    assert "confirmed,outer_race" in agent.command("export", "--events").stdout
