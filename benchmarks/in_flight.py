"""Peak memory when 300 machines each have a waveform of ten times the usual size, all at once.

python -m benchmarks.in_flight [files] [simulator] [mqtt]
"""

import os
import sys
import time
from pathlib import Path

import numpy as np

from bearingwatch.service.control_client import STATUS_REQUEST, ask
from benchmarks.tools import service, verdict
from tests.support.agent import machine, wait_until

MACHINES = 300
RATE_HZ = 25_600
SAMPLES_G = np.random.default_rng(0).normal(0, 0.1, 10 * RATE_HZ).round(4)
MOST_MB = 500


def from_files(agent, broker):
    np.save(agent.folder / "one.npy", SAMPLES_G)
    (agent.folder / "logger").mkdir()
    os.link(agent.folder / "one.npy", agent.folder / "logger/2026-01-01.npy")
    source = f'type = "replay", path = "logger", follow = true, rate_hz = {RATE_HZ}, units = "g"'
    agent.configure(broker, *(machine(f"m{n}", source) for n in range(MACHINES))).start()


def from_simulators(agent, broker):
    source = f'type = "simulator", rate_hz = {RATE_HZ}, duration = "10s", speed = 2'
    agent.configure(broker, *(machine(f"m{n}", source) for n in range(MACHINES))).start()


def from_the_broker(agent, broker):
    sources = (f'type = "mqtt", topic = "sensor/{n}"' for n in range(MACHINES))
    agent.configure(broker, *(machine(f"m{n}", source) for n, source in enumerate(sources))).start()
    agent.status()
    time.sleep(5)  # for it to subscribe
    message = {"rate_hz": RATE_HZ, "unit": "g", "channels": {"1": SAMPLES_G.tolist()}}
    for n in range(MACHINES):
        broker.publish(f"sensor/{n}", message)
        yield


def memory_mb(pid):
    """With its workers. What they share counts once."""
    children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    own_kb = int(Path(f"/proc/{pid}/smaps_rollup").read_text().split("Pss:")[1].split()[0])
    return own_kb / 1000 + sum(map(memory_mb, children))


def peak_mb(start):
    with service() as (agent, broker):
        peak = max((memory_mb(agent.process.pid) for _ in start(agent, broker) or ()), default=0)
        wait_until((agent.state / "agent.sock").exists)
        waiting = True
        while waiting:
            for _ in range(10):
                peak = max(peak, memory_mb(agent.process.pid))
                time.sleep(0.2)
            waiting = not all(s.snapshots for s in ask(agent.state, STATUS_REQUEST).status.sources.values())
    return peak


def main(*names):
    starts = {"files": from_files, "simulator": from_simulators, "mqtt": from_the_broker}
    peaks = ((name, peak_mb(starts[name])) for name in names or starts)
    return [verdict(f"From {name}: {mb:.0f} MB (target {MOST_MB})", mb <= MOST_MB) for name, mb in peaks]


if __name__ == "__main__":
    sys.exit(not all(main(*sys.argv[1:])))
