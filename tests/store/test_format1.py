"""What was stored at format 1 opens whole. The fixture came from the simulator, with the broker down."""

import json
import shutil
from pathlib import Path

import pytest

from bearingwatch.prognosis.model import load_model
from bearingwatch.store.reader import Reader
from tests.support.agent import on
from tests.support.cli import bearingwatch

FIXTURE = Path(__file__).parents[1] / "fixtures/format1"


@pytest.fixture
def stored(agent, mosquitto):
    shutil.copytree(FIXTURE, agent.folder, dirs_exist_ok=True)
    text = agent.config.read_text().replace("mqtt://127.0.0.1:1883", mosquitto.url)
    agent.config.write_text(text.replace("snapshots = 50", "snapshots = 55"))
    return agent


def test_the_model_has_every_section():
    assert list(load_model(FIXTURE / "site.json").methods) == [
        "cscoh_pf",
        "paris_upf",
        "hhe_linear",
        "kpca_wphm",
        "fused",
    ]


def test_the_agent_delivers_its_backlog_and_goes_on(stored, mosquitto):
    subscriber = mosquitto.subscriber()
    stored.start().wait()
    rul = subscriber.wait_for(on("/rul", snapshot=48)).json
    assert all(forecast["remaining_s"] for forecast in rul["methods"].values())
    assert [m.json["snapshot"] for m in subscriber.messages if on("/health")(m)] == [*range(3), *range(52)]
    assert "anew" not in stored.log and "unreadable" not in stored.log
    [bearing] = stored.status()["bearings"]
    assert (bearing["health"]["state"], bearing["health"]["age_s"]) == ("critical", 52 * 600)
    alerts = [(m.json["severity"], m.json["acknowledged"]) for m in subscriber.messages if on("/bearing")(m)]
    assert alerts[-2:] == [("warning", True), ("critical", False)]
    warnings = [m.json for m in subscriber.messages if on("/bearing", severity="warning")(m)]
    assert warnings[-1]["raised"] == warnings[-2]["time"]

    with Reader(stored.state) as reader:
        assert [(r.outcome, len(life.observations)) for r, life in reader.training_lives()] == [
            ("preventive", 3),
            (None, 52),
        ]
        assert any("part on order" in event.text for event in reader.events(2))
        [baseline] = [capture for capture in reader.captures(2) if capture.reason == "baseline"]
    assert json.loads(bearingwatch("analyze", baseline.path, "--json").stdout)["channels"][0]["rpm"] == 1800
