"""Reading at ten times the usual size, and refusing what is past a limit under a cap on memory."""

import resource
import sys
import zipfile
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from nptdms import ChannelObject, TdmsWriter
from scipy.io import savemat, wavfile

from bearingwatch.recordings import Description, open_recording
from benchmarks.dsp_tools import least_cpu_s
from benchmarks.tools import peak_bytes, run_measured, verdict

RATE_HZ = 25_600


def write_tdms(path, x):
    with TdmsWriter(str(path)) as writer:
        writer.write_segment([ChannelObject("g", "x", x)])


WRITERS = {
    "plain.csv": lambda path, x: np.savetxt(path, np.c_[x, x], "%.5f", ","),
    "quoted.csv": lambda path, x: path.write_text(
        "".join(f'"{v:.5f}";\n'.replace(".", ",") for v in x), "utf-16"
    ),
    "a.tdms": write_tdms,
    "a.mat": lambda path, x: savemat(path, {"x": x}, do_compression=True),
    "a.wav": lambda path, x: wavfile.write(path, RATE_HZ, x.astype("f4")),
    "a.npy": np.save,
}


def cost(path):
    def read():
        open_recording(path, Description(rate_hz=RATE_HZ, units="g"))

    [time_s] = least_cpu_s(read, repeats=3)
    return np.array([time_s, peak_bytes(read)])


def growth(folder, name):
    costs = []
    for size in (RATE_HZ, 10 * RATE_HZ):
        WRITERS[name](folder / name, np.random.default_rng(0).standard_normal(size))
        costs.append(cost(folder / name))
    times, memory = costs[1] / costs[0]
    return verdict(
        f"{name:12}{times:5.1f} times the time, {memory:.1f} times the memory", max(times, memory) <= 13
    )


def oversized(folder):
    (folder / "long.csv").write_bytes(b"0.1\n-0.2\n" * 40_000_000)
    (folder / "line.csv").write_bytes(b"0.1," * 100_000_000)
    zeros = np.zeros(80_000_000)
    savemat(folder / "bomb.mat", {"x": zeros}, do_compression=True)
    np.save(folder / "long.npy", zeros)
    write_tdms(folder / "long.tdms", zeros)
    wavfile.write(folder / "long.wav", RATE_HZ, zeros)
    with zipfile.ZipFile(folder / "bomb.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(folder / "long.csv", "1.csv")
    (folder / "huge.toml").write_bytes(b"# padding\n" * 40_000_000)
    commands = {".zip": ("replay", "--rate", RATE_HZ), ".toml": ("run",)}
    for name in (
        "long.csv",
        "line.csv",
        "bomb.mat",
        "long.npy",
        "long.tdms",
        "long.wav",
        "bomb.zip",
        "huge.toml",
    ):
        yield name, (*commands.get(Path(name).suffix, ("analyze", "--rate", RATE_HZ)), folder / name)


def refused(folder, name, args):
    with (folder / "told").open("w+") as told:
        cap = lambda: resource.setrlimit(resource.RLIMIT_AS, (500 * 10**6,) * 2)  # noqa: E731
        status, wall_s, peak_mb = run_measured(*args, stderr=told, preexec_fn=cap)
    named = "limit" in (folder / "told").read_text()
    return verdict(
        f"{name:12}status {status} in {wall_s:.2f} s, {peak_mb:.0f} MB", status == 2 and named and wall_s <= 2
    )


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        results = [growth(Path(scratch), name) for name in WRITERS]
        results += [refused(Path(scratch), *case) for case in oversized(Path(scratch))]
    sys.exit(not all(results))
