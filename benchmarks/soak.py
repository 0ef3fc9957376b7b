"""A long life through `run`: 100,000 messages while the broker is down, then on to 100,000 snapshots.

python -m benchmarks.soak [flash] [outage] [memory]
"""

import os
import sys
import time
from pathlib import Path
from unittest.mock import patch

import msgspec
import numpy as np

from bearingwatch.service.control_client import STATUS_REQUEST, ask
from bearingwatch.store.backup import make_daily_backup
from benchmarks.tools import memory_mb, service, verdict
from tests.support.agent import machine, on

SNAPSHOTS = 100_000
WARM_SNAPSHOTS = 5000
A_DAY = 144  # snapshots
WEAR_DAYS = 14
SOURCE = 'type = "simulator", rate_hz = 12800, duration = "200ms", fault = "outer_race", onset = "2d"'
DISK_BOUND_MB = 30 + 20  # history, and the quota for waveforms


def status(agent):
    return ask(agent.state, STATUS_REQUEST).status


def snapshots(agent):
    return status(agent).sources["pump"].snapshots


def written_mb(pid):
    return int(Path(f"/proc/{pid}/io").read_text().split("write_bytes:")[1].split()[0]) / 1e6


def disk_mb(agent):
    return sum(path.stat().st_size for path in agent.state.rglob("*") if path.is_file()) / 1e6


def follow(agent, until):
    """(snapshots, MB of its own memory), once a second. The kernel may take back libraries' pages."""
    while (count := snapshots(agent)) < until:
        yield count, memory_mb(agent.process.pid, "RssAnon")
        time.sleep(1)


def start(agent, broker, source):
    agent.configure(
        broker, "[storage]\ncaptures_mb = 20", machine(source=source, load_n=5000)
    ).start().status()


def outage():
    with service() as (agent, broker):
        subscriber = broker.subscriber("bearingwatch/edge/pump/#", durable=True)
        broker.stop()
        start(agent, broker, f"{SOURCE}, speed = 0, snapshots = {SNAPSHOTS // 2}")
        memory = [mb for count, mb in follow(agent, SNAPSHOTS // 2) if count > WARM_SNAPSHOTS]
        backlog = status(agent).backlog
        broker.start()
        while agent.process.poll() is None and status(agent).backlog > 2000:
            memory.append(memory_mb(agent.process.pid, "RssAnon"))
            time.sleep(0.2)
        agent.wait()
        subscriber.wait_for(on("/rul", snapshot=SNAPSHOTS // 2 - 1))
    numbers = [int(msgspec.json.decode(m.payload)["id"].rpartition("-")[2]) for m in subscriber.messages]
    line = f"Outage: {backlog} waited and {len(numbers)} came in order"
    line += f"; memory {min(memory):.0f} to {max(memory):.0f} MB"
    return verdict(line, numbers == list(range(1, backlog + 1)) and max(memory) < 1.1 * min(memory))


def time_beside_a_young_agent(old):
    """Both work at once, so that a busy spell falls on both alike."""
    with service() as (young, broker):
        start(young, broker, f"{SOURCE}, speed = 0")
        counts = []
        for until in (WARM_SNAPSHOTS, 3 * WARM_SNAPSHOTS):
            list(follow(young, until))
            counts.append([snapshots(young), snapshots(old)])
    young_count, old_count = np.subtract(counts[1], counts[0])
    return young_count / old_count


def long_life():
    with service() as (agent, broker):
        start(agent, broker, f"{SOURCE}, speed = 0")
        memory = [mb for count, mb in follow(agent, SNAPSHOTS) if count > SNAPSHOTS / 2]
        disk = disk_mb(agent)
        line = (
            f"Soak: memory {min(memory):.1f} to {max(memory):.1f} MB in its second half, disk {disk:.0f} MB"
        )
        is_level = verdict(line, max(memory) < 1.05 * min(memory) and disk < DISK_BOUND_MB)
        growth = time_beside_a_young_agent(agent)
    return verdict(f"A snapshot's time over a young agent's: {growth:.2f}", growth < 1.1) and is_level


def flash_wear():
    """Of a damaged bearing. It is paced, so that no two snapshots share a write."""
    source = 'type = "simulator", rate_hz = 25600, fault = "outer_race", onset = "5h", speed = 6000'
    days = []
    with service() as (agent, broker):
        start(agent, broker, source)
        for day in range(1, WEAR_DAYS + 1):
            while snapshots(agent) < day * A_DAY:
                time.sleep(0.05)
            days.append((written_mb(agent.process.pid), daily_backup_mb(agent, day)))
    totals_mb, backups_mb = np.array(days).T
    young_mb, daily_mb = totals_mb[1] / 2, totals_mb[-1] / WEAR_DAYS
    line = f"Written for a bearing-day: {daily_mb:.1f} MB over {WEAR_DAYS} days (target 3), "
    line += f"{young_mb:.1f} over the first two; and {backups_mb[2:].mean():.1f} for its backup"
    return verdict(line, 0 < daily_mb <= 3)


def daily_backup_mb(agent, day):
    """The agent goes by its own clock, on which no day passes here."""
    before_mb = written_mb(os.getpid())
    with patch.object(time, "strftime", return_value=f"day{day}"):
        make_daily_backup(agent.state)
    return written_mb(os.getpid()) - before_mb


if __name__ == "__main__":
    parts = {"flash": flash_wear, "outage": outage, "memory": long_life}
    results = [parts[name]() for name in sys.argv[1:] or parts]
    sys.exit(not all(results))
