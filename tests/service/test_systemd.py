import asyncio
import os
import re
import shlex
import shutil
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from bearingwatch.config import load_config
from bearingwatch.service import systemd
from bearingwatch.service.agent import Agent
from bearingwatch.service.session import BearingSession
from tests.support.agent import machine, on, wait_until

DEPLOY = Path(__file__).parents[2] / "deploy"


@pytest.fixture
def unit(tmp_path):
    if not shutil.which("systemd-analyze"):
        pytest.skip("systemd is not installed")
    text = (DEPLOY / "bearingwatch.service").read_text()
    path = tmp_path / "bearingwatch.service"
    path.write_text(text.replace("/opt/bearingwatch/current/bin", str(Path(sys.executable).parent)))
    return path


@pytest.mark.parametrize("more", [None, "ni-devices.conf", "sound.conf", "mcc172.conf"])
def test_the_unit_verifies(unit, more):
    unit.write_text(unit.read_text() + ((DEPLOY / more).read_text() if more else ""))
    done = subprocess.run(["systemd-analyze", "verify", "--recursive-errors=no", unit], capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")


@pytest.mark.skipif(not shutil.which("systemd-tmpfiles"), reason="systemd is not installed")
def test_the_mcc_drop_in_makes_every_lock_file_open_to_all(tmp_path):
    """Only root can give a file to root, so ours stands in."""
    (tmp_path / ".mcc_spi_lockfile").touch(0o600)
    line = re.search(r"ExecStartPre=\+(.*)", (DEPLOY / "mcc172.conf").read_text())[1]
    for written, meant in {"%%": "%", "$$": "$", "/tmp": tmp_path, "root root": f"{os.getuid()} -"}.items():
        line = line.replace(written, str(meant))
    subprocess.run(shlex.split(line), check=True)
    names = [".mcc_spi_lockfile", *(f".mcc_hat_lockfile_{address}" for address in range(8))]
    assert {path.name: path.stat().st_mode & 0o777 for path in tmp_path.iterdir()} == dict.fromkeys(
        names, 0o666
    )


def test_its_exposure_is_at_most_two_and_a_half(unit):
    subprocess.run(["systemd-analyze", "security", "--offline=true", "--threshold=25", unit], check=True)


def test_ready_watchdog_and_stopping_arrive_without_a_broker(agent, mosquitto, tmp_path):
    mosquitto.stop()
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind("")
        manager.settimeout(60)
        address = "@" + manager.getsockname()[1:].decode()
        managed = {
            "NOTIFY_SOCKET": address,
            "WATCHDOG_USEC": "600000",
            "STATE_DIRECTORY": str(tmp_path / "var"),
        }
        agent.configure(mosquitto, machine()).start(managed)
        heard = []
        while heard.count(b"WATCHDOG=1") < 3:
            heard.append(manager.recv(1000))
        agent.process.terminate()
        while heard[-1] != b"STOPPING=1":
            heard.append(manager.recv(1000))
        agent.wait()
    assert heard[0] == b"READY=1"
    assert (tmp_path / "var" / "store.db").exists()


def test_the_watchdog_goes_hungry_while_the_work_is_stuck(agent, mosquitto, monkeypatch):
    heard, free = [], threading.Event()
    free.set()
    take = BearingSession.take
    monkeypatch.setattr(BearingSession, "take", lambda *args: free.wait() and take(*args))
    monkeypatch.setattr(systemd, "notify", heard.append)
    monkeypatch.setenv("WATCHDOG_USEC", "150000")
    running = Agent(load_config(agent.configure(mosquitto, machine()).config))
    running.adapters.append(systemd.attach)
    with ThreadPoolExecutor() as pool:
        pool.submit(asyncio.run, running.run())
        try:
            wait_until(lambda: "WATCHDOG=1" in heard)
            free.clear()
            wait_until(lambda: heard.clear() or time.sleep(1) or not heard)
            free.set()
            wait_until(lambda: "WATCHDOG=1" in heard)
        finally:
            free.set()
            running.stop()


@pytest.mark.parametrize("path", sorted(DEPLOY.glob("examples/*.toml")), ids=lambda path: path.name)
def test_the_examples_are_valid(path):
    assert load_config(path).machines


def test_the_example_acl_lets_an_agent_and_its_adapters_work(agent, start_mosquitto):
    acl = (DEPLOY / "mosquitto/bearingwatch.acl").read_text() + "user all\ntopic read #"
    broker = start_mosquitto(tls=True, acl=acl, passwords={"all": "a", "edge": "s3cret", "viewer": "v"})
    everything, viewer = broker.subscriber(), broker.subscriber(login="viewer")
    (agent.folder / "password").write_text("s3cret\n")
    login = f'username = "edge"\npassword_file = "password"\nca_file = "{broker.ca_file}"'
    agent.configure(broker, '[home_assistant]\n[sparkplug]\ngroup = "g"', machine(), mqtt=login).start()
    viewer.wait_for(on("/health"))
    for end in ("/state/config", "/DDATA/edge/pump"):
        everything.wait_for(lambda message, end=end: message.topic.endswith(end))
    agent.stop()
    assert "s3cret" not in agent.log and "refused" not in agent.log
