"""Through each source, a 1 g tone reads 0.707 g, a fault becomes an alert, and a loss is mended."""

import ctypes
import json
import os
import signal
import time
from pathlib import Path

import numpy as np
import pytest

from bearingwatch_drivers.sources.simulator import Rig
from tests.support.agent import machine, on, wait_until
from tests.support.cli import bearingwatch

ROOT = Path(__file__).parents[2]
RIG = Rig(fault="outer_race", impact_g=2)
PR_SET_MDWE = 65


def signals_g(rate_hz, seconds, from_s=0):
    count = round(rate_hz * seconds)
    noise = np.random.default_rng(0).normal(0, 0.01, count)
    tone = np.sin(2 * np.pi * 160 * np.arange(count) / rate_hz) + noise
    return np.stack([RIG.acceleration_g(from_s, count, rate_hz, [0])[0], tone])


def two_bearings(source, damaged, toned, interval="500ms"):
    pump = machine(source=source, interval=interval, channels=f"[{{ {damaged} }}]")
    return f'{pump}[[machine.bearing]]\nname = "tone"\nchannels = [{{ {toned} }}]\n'


def hears_both(subscriber):
    [channel] = subscriber.wait_for(on("/tone/health")).json["channels"]
    assert channel["rms_g"] == pytest.approx(0.707, rel=0.01)
    assert "outer-race" in subscriber.wait_for(on("/de/alert/bearing", active=True)).json["message"]


def recovers(subscriber, lose, restore):
    lose()
    seen = subscriber.messages.index(subscriber.wait_for(on("/de/alert/source", active=True)))
    restore()
    subscriber.wait_for(on("/de/alert/source", active=False), after=seen)


def without_executable_memory():
    """As the unit's MemoryDenyWriteExecute does. Linux has had this switch since 6.3."""
    ctypes.CDLL(None).prctl(PR_SET_MDWE, 1, 0, 0, 0)


def test_a_sound_device_through_portaudio_and_alsa(agent, mosquitto):
    (signals_g(48_000, 40).T / 10).astype("<f4").tofile(agent.folder / "sound.raw")

    def plug(*names):
        device = f'type file; slave.pcm null; file "/dev/null"; infile "{agent.folder}/sound.raw"'
        (agent.folder / ".asoundrc").write_text("".join(f"pcm.{name} {{ {device} }}\n" for name in names))

    def unplug():
        plug()
        for children in Path(f"/proc/{agent.process.pid}/task").glob("*/children"):
            for pid in children.read_text().split():
                if b"capture.py" in Path(f"/proc/{pid}/cmdline").read_bytes():
                    os.kill(int(pid), signal.SIGKILL)

    plug("probe")
    home = {"HOME": str(agent.folder)}
    assert "probe" in bearingwatch("devices", env=os.environ | home).stdout
    source = 'type = "sound", device = "probe", duration = "500ms", settle = "100ms"'
    volts = 'input = "2", full_scale_v = 1, sensitivity_mv_g = 100'
    subscriber = mosquitto.subscriber()
    agent.configure(mosquitto, two_bearings(source, 'input = "1", full_scale_g = 10', volts))
    assert "looks alive, at 0.707 g" in bearingwatch("check", agent.config, env=os.environ | home).stdout
    agent.start(home, preexec_fn=without_executable_memory)
    hears_both(subscriber)
    recovers(subscriber, unplug, lambda: plug("another", "probe"))
    agent.stop()


def test_two_mcc172_boards_by_a_stand_in(agent, mosquitto):
    for address in (0, 1):
        np.save(agent.folder / f"{address}.npy", signals_g(25_600, 10) / 10)
    boards = {"BOARDS": str(agent.folder), "PYTHONPATH": str(ROOT / "tests/support/boards")}
    bearingwatch("init", agent.folder / "found.toml", env=os.environ | boards)
    assert 'type = "mcc172"' in (agent.folder / "found.toml").read_text()
    bearingwatch("check", ROOT / "deploy/examples/raspberry-pi.toml", "--offline", env=os.environ | boards)
    inputs = (f'input = "{name}", sensitivity_mv_g = 100' for name in ("0/0", "1/1"))
    source = 'type = "mcc172", rate_hz = 25000, duration = "500ms", settle = "100ms"'
    subscriber = mosquitto.subscriber()
    agent.configure(mosquitto, two_bearings(source, *inputs)).start(boards)
    hears_both(subscriber)
    board = agent.folder / "1.npy"
    recovers(
        subscriber, lambda: board.rename(board.with_name("out")), lambda: board.with_name("out").rename(board)
    )
    agent.stop()


def message(number):
    rows = signals_g(12_800, 0.5, number).round(4).tolist()
    return {
        "time": 1_700_000_000 + 2 * number,
        "rate_hz": 12_800,
        "unit": "g",
        "channels": dict(zip("xy", rows, strict=True)),
    }


def start_wireless(agent, mosquitto, config):
    agent.configure(mosquitto, config).start()
    wait_until(lambda: "-source-" in (mosquitto.folder / "mosquitto.log").read_text())
    time.sleep(0.5)


def test_a_wireless_sensor_through_bad_messages_a_kill_and_silence(agent, mosquitto):
    subscriber = mosquitto.subscriber("bearingwatch/#")
    start_wireless(
        agent, mosquitto, two_bearings('type = "mqtt", topic = "s/1"', 'input = "x"', 'input = "y"', "2s")
    )
    for number in range(10, 15):
        mosquitto.publish("s/1", message(number))
    hears_both(subscriber)
    for bad in (message(14), "{", b" " * 17_000_000):
        mosquitto.publish("s/1", bad)
    lost = {f"{kind} message": 1 for kind in ("repeated", "malformed", "oversized")}
    wait_until(lambda: agent.status()["sources"]["pump"]["lost"] == lost)
    agent.kill()
    mosquitto.publish("s/1", message(15))
    mosquitto.publish("s/1", message(16), retain=True)
    agent.start()
    wait_until(lambda: agent.status()["sources"]["pump"]["lost"] == {"retained message": 1})
    recovers(subscriber, lambda: None, lambda: mosquitto.publish("s/1", message(17)))
    subscriber.wait_for(on("/de/health", snapshot=7))
    times = {m.json["id"]: m.json["time"][-7:-5] for m in subscriber.messages if on("/de/health")(m)}
    assert list(times.values()) == [str(second) for second in range(40, 56, 2)]


def test_analyze_opens_a_message(tmp_path):
    (tmp_path / "a.json").write_text(json.dumps(message(0) | {"rpm": 1800}))
    x, y = json.loads(bearingwatch("analyze", tmp_path / "a.json", "--part", "ZA-2115", "--json").stdout)[
        "channels"
    ]
    assert (x["fault"], y["rms_g"]) == ("outer_race", pytest.approx(0.707, rel=0.01))
