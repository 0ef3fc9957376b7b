"""What guards the store, the disk, the memory and the dashboard's password."""

import base64
import resource
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from bearingwatch.messages.payloads import unix_s
from bearingwatch.store.reader import Reader
from tests.support.agent import DAMAGED, FAILING, machine, on, wait_until
from tests.support.cli import COMMAND
from tests.support.mosquitto import free_port
from tests.support.web import ask, serve


def test_no_command_writes_over_the_store_and_a_note_stays_plain_text(agent, mosquitto):
    subscriber = mosquitto.subscriber()
    agent.configure(mosquitto, machine()).start()
    subscriber.wait_for(on("/health"))
    agent.command("ack", "de", "--note", "\x1b[2Jred\x07\u202e")
    (agent.folder / "link").symlink_to(agent.state / "store.db")
    for command, path in [("backup", "state/store.db"), ("export", "state/store.db-wal"), ("report", "link")]:
        assert "is a store" in agent.command(command, "-o", agent.folder / path, status=2).stderr
    agent.stop()
    assert ", [2Jred  ," in agent.command("export", "--events").stdout


def test_captures_keep_their_quota_and_the_baseline_goes_late(agent):
    def kept(quota_mb):
        agent.configure(None, f"[storage]\ncaptures_mb = {quota_mb}\n{modbus}", machine(source=FAILING))
        agent.start().wait()
        with Reader(agent.state) as reader:
            captures = reader.captures(1)
        assert {capture.path for capture in captures} == set(agent.state.rglob("*.tdms"))
        assert sum(capture.path.stat().st_size for capture in captures) <= quota_mb * 1e6
        return [capture.reason for capture in captures]

    modbus = f'[modbus]\nlisten = "127.0.0.1:{free_port()}"'  # so that it needs no broker
    reasons = kept(0.11)
    assert len(reasons) == 5 and {"baseline", "alert"} <= set(reasons)
    assert kept(0.045) == ["baseline", "alert"]  # which stands


def test_a_shelf_runs_out_by_the_clock_and_across_a_restart(agent, mosquitto):
    subscriber = mosquitto.subscriber()
    agent.configure(mosquitto, machine(source=f"{DAMAGED}, snapshots = 40")).start(flags=["--stay"])
    subscriber.wait_for(on("/health", snapshot=39))
    agent.command("shelve", "de", "--for", "4s")
    shelved = subscriber.wait_for(on("/alert/bearing", acknowledged=True))
    agent.kill()
    agent.start(flags=["--stay"])
    back = on("/alert/bearing", active=True, acknowledged=False, shelved_until=None)
    subscriber.wait_for(back, after=subscriber.messages.index(shelved))
    assert time.time() >= unix_s(shelved.json["shelved_until"])


def test_wrong_passwords_are_slowed_and_logged(agent, mosquitto):
    def status(password):
        return ask(port, Authorization=f"Basic {base64.b64encode(f'me:{password}'.encode()).decode()}")[0]

    (agent.folder / "password").write_text("right")
    port, _ = serve(agent, mosquitto, machine(), web='password_file = "password"')
    started_s = time.monotonic()
    assert [status(guess) for guess in ("a", "b", "c", "d", "right")] == [401] * 4 + [200]
    assert time.monotonic() - started_s >= 0.1 + 0.2 + 0.4 + 0.8
    assert "wrong password for the dashboard from 127.0.0.1 (4 so far)" in agent.log
    with ThreadPoolExecutor(30) as pool:
        guesses = [pool.submit(status, guess) for guess in range(30)]
        wait_until(lambda: any(guess.done() and guess.result() == 429 for guess in guesses))
        agent.kill()


def test_a_file_too_large_for_the_memory_gets_a_plain_message(tmp_path):
    np.save(tmp_path / "a.npy", np.random.default_rng(0).standard_normal(2**23, np.float32))
    done = subprocess.run(
        [*COMMAND, "analyze", tmp_path / "a.npy", "--rate", "25600", "--rpm", "1800", "--part", "6205"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (500_000_000,) * 2),
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0 or "not enough memory" in done.stderr, done.stderr
