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
from scipy.io import wavfile

from benchmarks.dsp_tools import RATE_HZ, read
from benchmarks.tools import data_folder, memory_mb, service, verdict
from tests.support.agent import machine, on, write_trend
from tests.support.cli import COMMAND
from tests.support.logger import Logger

ROOT = Path(__file__).parents[1]
STATE = "a new state folder"
IMS_ORDERS = "outer=7.0929,inner=8.9071,ball=8.4025,cage=0.4433"
GAPLESS = ("--duration", "1s", "--units", "g", "--rpm", "2000", "--orders", IMS_ORDERS)
QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


def on_cores(count):
    return lambda: os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:count])


def run(command, args, state, cores):
    """The seconds that it takes: of the processor, and by the clock."""
    shutil.rmtree(state, ignore_errors=True)
    words = [str(state if word == STATE else word) for word in args]
    start_s = time.monotonic()
    process = subprocess.Popen([*command, *words], preexec_fn=on_cores(cores), **QUIET)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    return usage.ru_utime + usage.ru_stime, time.monotonic() - start_s


def on_one_core(old, folder, args):
    """The two releases share it, so that a busy spell falls on both alike."""
    with ThreadPoolExecutor(2) as both:
        runs = both.map(run, (old, COMMAND), (args, args), (folder / "old", folder / "new"), (1, 1))
        return [cpu_s for cpu_s, _ in runs]


def on_two_cores(old, folder, args):
    """By the clock, as it is what the cores do together that counts."""
    return [run(command, args, folder / "state", 2)[1] for command in (old, COMMAND)]


def compare(costs_s, what, target, args, idle_args=None, units=1):
    """The least of three runs each, less that of `idle_args`, which has the start-up but not the work."""
    runs_s = [[costs_s(args), costs_s(idle_args) if idle_args else [0, 0]] for _ in range(3)]
    whole_s, idle_s = np.min(runs_s, axis=0)
    old_s, new_s = (whole_s - idle_s) / units
    line = f"{what}: {1e3 * new_s:.3g} ms, {old_s / new_s:.2f} of the release's speed (target {target})"
    return verdict(line, old_s / new_s >= target)


def channels(old, folder):
    """A healthy bearing's. The gapless one is past its first minutes, in which each second is learned."""
    files = sorted((data_folder() / "ims/2nd_test").iterdir())[:450]
    seconds = [read(path).astype(np.float32) for path in files] * 2
    for count in (10, 210):
        (folder / str(count)).mkdir()
        for path in files[:count]:
            shutil.copy(path, folder / str(count))
    for count in (400, 900):
        wavfile.write(folder / f"{count}.wav", int(RATE_HZ), np.concatenate(seconds[:count]))

    gapless = [("replay", folder / f"{count}.wav", *GAPLESS, "--state", STATE) for count in (900, 400)]
    texts = [("replay", folder / str(count), "--state", STATE) for count in (210, 10)]
    width = seconds[0].shape[1]
    race = partial(compare, partial(on_one_core, old, folder))
    return [
        race("A second of a gapless channel", 1.44, *gapless, units=500 * width),
        race("A second of a new bearing's channel, from text files", 1.44, *texts, units=200 * width),
        race("`analyze` from its start", 0.84, ("analyze", files[0])),
    ]


def trends(old, folder):
    def replays(bearings, *counts):
        for count in counts:
            levels = np.ndenumerate(levels_g(count * bearings).reshape(count, bearings))
            rows = (f"{1_700_000_000 + 600 * n},b{b},{level:.5f}" for (n, b), level in levels)
            path = folder / f"{bearings}x{count}.csv"
            path.write_text("\n".join(["time,bearing,rms_g", *rows, ""]))
            yield "replay", path, "--state", STATE

    alone, plant = list(replays(1, 32_000, 2000)), list(replays(10, 8000, 2000))
    one, two = (partial(costs_s, old, folder) for costs_s in (on_one_core, on_two_cores))
    return [
        compare(one, "A row of one bearing's trend, on one core", 3, *alone, units=30_000),
        compare(two, "The same on two cores", 3, *alone, units=30_000),
        compare(two, "A row of ten bearings' trend, on two cores", 3, *plant, units=60_000),
    ]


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
            *channels([old], Path(folder)),
            *trends([old], Path(folder)),
            long_trend(Path(folder)),
            idle_folder(),
        ]
    sys.exit(not all(results))


if __name__ == "__main__":
    main(*sys.argv[1:])
