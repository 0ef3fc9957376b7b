"""Modbus, OPC UA and Prometheus, each read by another maker's program."""

import asyncio
import json
import math
import os
import re
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import pytest
from asyncua import ua
from asyncua.crypto.validator import CertificateValidator, CertificateValidatorOptions
from cryptography import x509

from bearingwatch.outputs.prometheus import _HELP
from tests.support.agent import FAILING, HEALTHY, machine, wait_until
from tests.support.cli import bearingwatch
from tests.support.manual import run_openssl
from tests.support.mosquitto import free_port
from tests.support.web import ask, serve

ROOT = Path(__file__).parents[2]
BLIND = machine("blind", 'type = "replay", path = "nowhere", follow = true')
PLANT = (machine(source=FAILING), machine("fan", HEALTHY), BLIND)


def need(program):
    return shutil.which(program) or pytest.skip(f"{program} is not installed")


def start(agent, table, *machines):
    port = free_port()
    agent.configure(None, table.replace("\n", f'\nlisten = "127.0.0.1:{port}"\n', 1), *machines).start()

    def listens():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    wait_until(listens)
    return port


def wait_for_the_plant(agent):
    def bearings():
        found = {b["machine"]: b for b in agent.status()["bearings"]}
        states = [(found[name]["health"] or {}).get("state") for name in ("pump", "fan")]
        return states == ["critical", "healthy"] and agent.status()["sources"]["pump"]["state"] == "ended"

    wait_until(bearings)
    return next(b for b in agent.status()["bearings"] if b["machine"] == "pump")


def mbpoll(port, kind, first, *more):
    command = [
        need("mbpoll"),
        "-1",
        "-0",
        "-B",
        "-a",
        "7",
        "-p",
        str(port),
        "-t",
        kind,
        "-r",
        str(first),
        *more,
    ]
    done = subprocess.run(command, capture_output=True, text=True)
    return (
        None if done.returncode else [float(v) for v in re.findall(r"^\[\d+\]:\s+(\S+)", done.stdout, re.M)]
    )


def test_modbus_registers_are_read_only_and_keep_their_places(agent):
    port = start(agent, "[modbus]\n", *PLANT)
    pump = wait_for_the_plant(agent)

    def read(kind, first, count):
        return mbpoll(port, kind, first, "-c", str(count), "127.0.0.1")

    assert [read(kind, first, 2) for kind in "34" for first in (0, 100, 200)] == [[6, 3], [3, 0], [0, 2]] * 2
    channel, left_s = pump["health"]["channels"][0], pump["rul"]["remaining_s"]
    truth = [channel["rms_g"], channel["velocity_mm_s"], left_s["p05"] / 3600, left_s["p50"] / 3600]
    assert read("3:float", 10, 4) == pytest.approx(truth, rel=1e-4)
    assert all(map(math.isnan, read("3:float", 210, 4)))
    assert (
        mbpoll(port, "4", 0, "127.0.0.1", "3") is None and mbpoll(port, "4", 0, "127.0.0.1", "3", "0") is None
    )
    assert read("4", 0, 1) == [6]
    agent.stop()
    agent.configure(None, "[modbus]", machine("new"), machine("fan"))
    printed = bearingwatch("check", agent.config, "--offline").stdout
    assert re.findall(r"^(\w+)/de +(\d+)", printed, re.M) == [("new", "300"), ("fan", "100")]


def opcua(agent, port, names, password=""):
    modules = Path(os.environ.get("NODE_PATH") or ROOT / ".venv/node/node_modules")
    if not (modules / "node-opcua-client").exists():
        pytest.skip("node-opcua is not installed")
    script = ROOT / "tests/support/opcua_client.js"
    command = [
        need("node"),
        script,
        f"opc.tcp://127.0.0.1:{port}",
        agent.folder / "pki",
        json.dumps(names),
        password,
    ]
    printed = subprocess.check_output(command, env=os.environ | {"NODE_PATH": str(modules)}, text=True)
    return json.loads(printed.splitlines()[-1])


def test_opcua_values_units_and_statuses_are_read_only(agent):
    port = start(agent, "[opcua]\n", *PLANT)
    pump = wait_for_the_plant(agent)
    names = ["pump/de/State", "pump/de/RMS", "pump/de/Velocity.EngineeringUnits", "blind/de/State"]
    state, rms, unit, blind = opcua(agent, port, names).values()
    assert (state["value"], state["status"], state["time"]) == ("critical", "Good", pump["health"]["time"])
    assert rms["value"] == pump["health"]["channels"][0]["rms_g"]
    assert unit["value"]["displayName"]["text"] == "mm/s"
    assert blind["status"].startswith("Bad")
    assert all(node["write"].startswith("Bad") for node in (state, rms, unit))


def test_opcua_with_a_certificate_takes_only_the_right_password(agent):
    run_openssl("how-to/scada.md", agent.folder, edge1="edge")
    certificate = x509.load_pem_x509_certificate((agent.folder / "cert.pem").read_bytes())
    assert not certificate.extensions.get_extension_for_class(x509.BasicConstraints).value.ca
    strict = CertificateValidator(
        CertificateValidatorOptions.EXT_VALIDATION | CertificateValidatorOptions.PEER_SERVER
    )
    server = ua.ApplicationDescription("urn:bearingwatch:edge", ApplicationType=ua.ApplicationType.Server)
    asyncio.run(strict.validate(certificate, server))
    (agent.folder / "password").write_text("right\n")
    table = '[opcua]\ncert_file = "cert.pem"\nkey_file = "key.pem"\npassword_file = "password"'
    port = start(agent, table, machine())
    answers = [opcua(agent, port, ["pump/de/Watched"], password) for password in ("right", "wrong", "")]
    assert answers[0]["pump/de/Watched"]["value"] is True
    assert ["error" in answer for answer in answers[1:]] == [True, True]


def test_opcua_beyond_loopback_is_refused_without_them(agent):
    agent.configure(None, '[opcua]\nlisten = "0.0.0.0:4840"', machine())
    assert "certificate and a password" in bearingwatch("check", agent.config, "--offline", status=2).stderr


def test_promtool_accepts_the_metrics_the_rules_and_grafanas_queries(agent, mosquitto, tmp_path):
    port, _ = serve(agent, mosquitto, machine(), BLIND)
    metrics = wait_until(lambda: b"rms_g{" in (body := ask(port, "/metrics")[1]) and body)
    subprocess.run([need("promtool"), "check", "metrics"], input=metrics, check=True)
    assert b'bearingwatch_watched{bearing="de",machine="blind"} 0.0' in metrics
    panels = json.loads((ROOT / "deploy/grafana/bearingwatch.json").read_text())["panels"]
    rules = [{"record": f"panel{panel['id']}", "expr": panel["targets"][0]["expr"]} for panel in panels]
    (tmp_path / "panels.yml").write_text(json.dumps({"groups": [{"name": "panels", "rules": rules}]}))
    for path in (ROOT / "deploy/prometheus/bearingwatch.rules.yml", tmp_path / "panels.yml"):
        subprocess.run(["promtool", "check", "rules", path], check=True)
        assert set(re.findall(r"bearingwatch_(\w+)", path.read_text())) <= _HELP.keys()


def test_an_agent_without_these_outputs_imports_none_of_their_libraries(agent, mosquitto):
    agent.configure(mosquitto, machine(source=f"{HEALTHY}, snapshots = 1"))
    command = [sys.executable, "-X", "importtime", "-m", "bearingwatch", "run", agent.config]
    imported = set(
        re.findall(r"\| +(\w+)$", subprocess.run(command, capture_output=True, text=True).stderr, re.M)
    )
    assert "numpy" in imported and not imported & {"apprise", "pymodbus", "asyncua", "aiohttp", "sounddevice"}
