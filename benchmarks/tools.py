"""What the benchmarks share."""

import os
import subprocess
import sys
import tracemalloc
from collections.abc import Callable
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory


def data_folder() -> Path:
    folder = Path(os.environ.get("BEARINGWATCH_DATA", ""))
    if not (folder / "lives.csv").is_file():
        sys.exit("Set BEARINGWATCH_DATA to the folder of recordings.")
    return folder


def verdict(line: str, holds: bool) -> bool:
    print(f"{line}  {'holds' if holds else 'MISSED'}", flush=True)
    return holds


def memory_mb(pid: int, key: str = "VmRSS") -> float:
    """`VmHWM` is the peak."""
    return int(Path(f"/proc/{pid}/status").read_text().split(f"{key}:")[1].split()[0]) / 1000


def peak_bytes(work: Callable[[], object]) -> int:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def run_measured(*args, **options) -> tuple[int, float, float]:
    """Run the real command. Returns its exit status, its time in seconds and its peak memory in MB."""
    # A child's peak counts what it shared with its parent, so a small process stands between.
    timer = (
        "import os, subprocess, sys, time; start = time.perf_counter();"
        "_, status, usage = os.wait4(subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL).pid, 0);"
        "print(os.waitstatus_to_exitcode(status), time.perf_counter() - start, usage.ru_maxrss / 1000)"
    )
    command = [sys.executable, "-c", timer, sys.executable, "-m", "bearingwatch", *map(str, args)]
    status, wall_s, peak_mb = subprocess.check_output(command, **options).split()
    return int(status), float(wall_s), float(peak_mb)


@contextmanager
def service():
    """An agent that is not yet started, and a Mosquitto, in a folder that is then removed."""
    from tests.support.agent import Agent
    from tests.support.mosquitto import Mosquitto

    with TemporaryDirectory() as folder, Mosquitto(Path(folder, "broker")) as broker:
        agent = Agent(Path(folder))
        try:
            yield agent, broker
        finally:
            agent.kill()
