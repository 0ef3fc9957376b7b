"""What was stored at formats 3 and 4 opens whole.

The fixtures came from the simulator, with the broker down. Format 4's agent was killed, so it has revisions.
"""

import shutil
from pathlib import Path

import pytest

from tests.support.agent import on

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.mark.parametrize("name", ["format3", "format4"])
def test_the_agent_delivers_its_backlog_and_goes_on(agent, mosquitto, name):
    shutil.copytree(FIXTURES / name, agent.folder, dirs_exist_ok=True)
    text = agent.config.read_text().replace("mqtt://127.0.0.1:1883", mosquitto.url)
    agent.config.write_text(text.replace("snapshots = 46", "snapshots = 58"))
    subscriber = mosquitto.subscriber()
    agent.start().wait()
    assert subscriber.wait_for(on("/rul", snapshot=57)).json["to_limit_s"]
    healths = [m.json for m in subscriber.messages if on("/health")(m)]
    assert [health["snapshot"] for health in healths] == list(range(58))
    assert [healths[n]["state"] for n in (45, 46, 57)] == ["warning", "warning", "critical"]
    assert healths[46]["age_s"] == 47 * 600
    before, after = (healths[n]["indicators"]["baseline_g"] for n in (45, 46))
    assert after == pytest.approx(before, rel=0.1)
    assert "part on order" in agent.command("export", "--events").stdout
    assert not any(on("/alert/storage")(message) for message in subscriber.messages)
