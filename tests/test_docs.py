"""The manual's programs run, and its links and keys are real."""

import json
import re
import shlex
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import jsonschema
import pytest

from bearingwatch.cli.schemas import schema_of
from bearingwatch_drivers.sources.simulator import Rig
from tests.support import manual
from tests.support.agent import FAILING, machine, on, wait_until
from tests.support.cli import COMMAND, bearingwatch
from tests.support.mosquitto import free_port

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def program(page):
    return re.search(r"```python\n(.*?)```", (ROOT / "docs" / page).read_text(), re.S)[1]


def blocks(page, language):
    found = re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.S)
    assert found
    return found


def test_the_tutorial_prints_what_it_shows(tmp_path, monkeypatch):
    def shows(expected, printed):
        rest = " ".join(printed.split())
        for part in (" ".join(part.split()) for line in expected for part in line.split("…")):
            if part not in rest:
                return False
            rest = rest[rest.index(part) + len(part) :]
        return True

    monkeypatch.chdir(tmp_path)
    web, modbus = free_port(), free_port()
    Path("make_life.py").write_text(program("tutorial.md"))
    Path("pump.toml").write_text(
        blocks("tutorial.md", "toml")[0].replace("8470", str(web)).replace("5020", str(modbus))
    )
    with ExitStack() as running:
        for step in "".join(blocks("tutorial.md", "console")).replace("8470", str(web)).split("$ ")[1:]:
            line, *expected = step.splitlines()
            name, *args = shlex.split(line)
            command = [*{"python": [sys.executable], "bearingwatch": COMMAND}[name], *args]
            if args[0] != "run":
                printed = subprocess.check_output(command, text=True)
                assert shows(expected, printed), printed
                continue
            log = running.enter_context(Path("log").open("w"))
            running.callback(running.enter_context(subprocess.Popen(command, stderr=log)).terminate)
            wait_until(lambda expected=expected: shows(expected, Path("log").read_text()))


@pytest.mark.parametrize("page", manual.GENERATED)
def test_the_generated_parts_are_current(page):
    assert (ROOT / "docs" / page).read_text() == manual.current(page), "run python -m tests.support.manual"


def test_the_example_payloads_meet_their_schemas():
    examples = blocks("reference/messages.md", "json")
    for name, text in zip(("health", "rul", "alert", "status"), examples, strict=True):
        jsonschema.validate(json.loads(text), schema_of(name))


@pytest.mark.parametrize(
    "page", ["reference/configuration.md", "how-to/wireless-sensor.md", "how-to/gearbox-or-belt.md"]
)
def test_the_whole_configurations_are_valid(page, tmp_path):
    (tmp_path / "a.toml").write_text(blocks(page, "toml")[0])
    bearingwatch("check", tmp_path / "a.toml", "--offline")


def test_each_page_that_the_code_names_is_there():
    sources = [
        path
        for part in ("agent", "drivers", "deploy")
        for kind in ("py", "toml")
        for path in (ROOT / part).rglob(f"*.{kind}")
    ]
    named = {name for path in sources for name in re.findall(r"docs/[\w/-]+\.md", path.read_text())}
    assert named and [name for name in named if not (ROOT / name).exists()] == []


def test_the_subscriber(agent, mosquitto):
    agent.configure(mosquitto, machine(source=FAILING)).start().wait()
    command = [sys.executable, "-c", program("reference/messages.md"), "127.0.0.1", str(mosquitto.port)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as subscriber:
        try:
            assert subscriber.stdout.readline() == "pump de critical Change the bearing now.\n"
        finally:
            subscriber.terminate()


def test_the_library(capsys):
    rig = Rig(rpm=2000, fault="inner_race", impact_g=2)
    exec(
        program("reference/library.md"),
        {"snapshots": [rig.acceleration_g(n, 20480, 20480, [0])[0] for n in range(3)]},
    )
    assert capsys.readouterr().out.splitlines() == ["learning None", "learning None", "watch None"]


def test_a_source_from_another_package(agent, mosquitto, tmp_path):
    (tmp_path / "my_source.py").write_text(program("how-to/extend.md"))
    (package := tmp_path / "my_source-1.dist-info").mkdir()
    (package / "METADATA").write_text("Name: my-source\nVersion: 1\n")
    (package / "entry_points.txt").write_text("[bearingwatch.sources]\nnoise = my_source:NoiseSettings\n")
    subscriber = mosquitto.subscriber()
    agent.configure(mosquitto, machine(source='type = "noise", level_g = 0.3', interval="100ms"))
    agent.start({"PYTHONPATH": str(tmp_path)})
    assert subscriber.wait_for(on("/health")).json["channels"][0]["rms_g"] == pytest.approx(0.3, rel=0.05)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, _, anchor in (
        link.partition("#") for link in re.findall(r"\]\((?!https:)(.*?)\)", page.read_text())
    ):
        path = page.parent / target if target else page
        assert path.exists(), target
        headings = re.findall(r"^#+ (.*)", path.read_text(), re.M) if anchor else []
        assert anchor in ["", *(re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings)]


@pytest.mark.parametrize("name", ["config", "health", "rul", "alert", "status"])
def test_every_key_is_described(name):
    """As code, since most keys are also plain words that any page would hold."""
    text = " ".join(page.read_text() for page in PAGES)
    prose = re.sub(r"```.*?```", "", text, flags=re.S)
    described = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", prose))))
    keys = {key for table in schema_of(name)["$defs"].values() for key in table.get("properties", ())}
    assert keys
    assert keys - described == set()
