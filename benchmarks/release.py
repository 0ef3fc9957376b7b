"""This checkout against the last release, on this computer.

python -m benchmarks.release OLD_COMMAND

OLD_COMMAND is the `bearingwatch` of an environment that has the last release installed.
"""

import compileall
import os
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.tools import data_folder, memory_mb, service, verdict
from tests.support.agent import machine, on, write_trend
from tests.support.cli import COMMAND
from tests.support.logger import Logger

ROOT = Path(__file__).parents[1]
STATE = "a new state folder"
QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


def on_cores(count):
    return lambda: os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:count])


def cpu_s(command, args, state):
    shutil.rmtree(state, ignore_errors=True)
    words = [str(state if word == STATE else word) for word in args]
    process = subprocess.Popen([*command, *words], preexec_fn=on_cores(1), **QUIET)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    return usage.ru_utime + usage.ru_stime


def compare(old, folder, what, target, args, idle_args=None, units=1):
    """The least of three runs each, less that of `idle_args`, which has the start-up but not the work.

    The two releases share one core, so that a busy spell falls on both alike.
    """

    def costs_s(each):
        if not each:
            return [0, 0]
        with ThreadPoolExecutor(2) as both:
            return list(both.map(cpu_s, (old, COMMAND), (each, each), (folder / "old", folder / "new")))

    whole_s, idle_s = np.min([[costs_s(args), costs_s(idle_args)] for _ in range(3)], axis=0)
    old_s, new_s = (whole_s - idle_s) / units
    line = f"{what}: {1e3 * new_s:.3g} ms, {old_s / new_s:.2f} of the release's speed (target {target})"
    return verdict(line, old_s / new_s >= target)


def against_the_release(old, folder):
    files = sorted((data_folder() / "ims/2nd_test").iterdir())
    for count in (10, 210):
        (folder / str(count)).mkdir()
        for path in files[:count]:
            shutil.copy(path, folder / str(count))
        write_trend(folder / f"{count}.csv", levels_g(100 * count))

    waves = [("replay", folder / str(count), "--state", STATE) for count in (210, 10)]
    trends = [("replay", folder / f"{count}.csv", "--state", STATE) for count in (210, 10)]
    channels = len(files[0].read_text().partition("\n")[0].split())
    race = partial(compare, old, folder)
    return [
        race("A second of a channel", 1.44, *waves, units=200 * channels),
        race("A row of one bearing's trend", 3, *trends, units=20_000),
        race("`analyze` from its start", 0.84, ("analyze", files[0])),
    ]


def plants_trend(old, folder, bearings=100, count=1000):
    """By the clock, as it is what the cores do together that counts."""
    levels = levels_g(bearings * count).reshape(count, bearings)
    rows = (f"{1_700_000_000 + 600 * n},b{b},{level:.5f}" for (n, b), level in np.ndenumerate(levels))
    (folder / "plant.csv").write_text("\n".join(["time,bearing,rms_g", *rows, ""]))

    def row_s(command, cores):
        shutil.rmtree(folder / "state", ignore_errors=True)
        start_s = time.monotonic()
        args = ["replay", folder / "plant.csv", "--state", folder / "state"]
        subprocess.run([*command, *args], preexec_fn=on_cores(cores), check=True, **QUIET)
        return (time.monotonic() - start_s) / levels.size

    old_s, one_s, two_s = row_s(old, 2), row_s(COMMAND, 1), row_s(COMMAND, 2)
    line = f"A row of {bearings} bearings' trend on two cores: {1e3 * two_s:.3g} ms, "
    line += f"{one_s / two_s:.2f} of one core's speed and {old_s / two_s:.2f} of the release's (target 3)"
    return verdict(line, old_s / two_s >= 3)


def levels_g(count):
    return 0.1 * np.random.default_rng(0).lognormal(0, 0.03, count)


def long_trend(folder):
    """The peak once the file is read. `soak` shows that monitoring adds nothing with age."""
    command = [*COMMAND, "replay", write_trend(folder / "long.csv", levels_g(10**6)), "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as replay:
        for _ in range(10_000):
            replay.stdout.readline()
        peak_mb = memory_mb(replay.pid, "VmHWM")
        replay.kill()
    return verdict(f"A trend of a million rows: {peak_mb:.0f} MB (target 200)", peak_mb <= 200)


def idle_folder(count=50_000):
    """The files are unreadable, which is the quick way to have each one taken."""
    with service() as (agent, broker):
        logger = Logger(agent.folder / "logs")
        for _ in range(count):
            path, _ = logger.next()
            path.write_bytes(b"")
        logger.write()
        subscriber = broker.subscriber()
        agent.configure(broker, logger.machine()).start()
        subscriber.wait_for(on("/health"), timeout_s=600)
        time.sleep(8)

        def used_s():
            fields = Path(f"/proc/{agent.process.pid}/stat").read_text().split()
            return (int(fields[13]) + int(fields[14])) / os.sysconf("SC_CLK_TCK")

        before_s = used_s()
        time.sleep(90)
        share = (used_s() - before_s) / 90
    return verdict(
        f"Following an idle folder of {count} files: {share:.1%} of a core (target 1%)", share <= 0.01
    )


def live_agent():
    def snapshots_a_second(cores):
        with service() as (agent, broker):
            bearings = ", ".join(f'{{ input = "{n}" }}' for n in range(1, 5))
            source = 'type = "simulator", speed = 0'
            machines = (machine(f"m{n}", source, channels=f"[{bearings}]") for n in range(4))
            subscriber = broker.subscriber("bearingwatch/edge/+/de/health")
            agent.configure(broker, *machines).start(preexec_fn=on_cores(cores))
            subscriber.wait_until(lambda messages: len(messages) > 40)
            before = len(subscriber.messages)
            time.sleep(10)
            return (len(subscriber.messages) - before) / 10

    ratio = snapshots_a_second(2) / snapshots_a_second(1)
    return verdict(
        f"The live agent with 16 channels, two cores over one: {ratio:.2f} (target 1.7)", ratio >= 1.7
    )


def main(old):
    for part in ("agent", "drivers"):  # as an install does
        compileall.compile_dir(ROOT / part, quiet=1)
    with TemporaryDirectory() as folder:
        results = [
            live_agent(),
            *against_the_release([old], Path(folder)),
            plants_trend([old], Path(folder)),
            long_trend(Path(folder)),
            idle_folder(),
        ]
    sys.exit(not all(results))


if __name__ == "__main__":
    main(*sys.argv[1:])
