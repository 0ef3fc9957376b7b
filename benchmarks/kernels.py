"""What each C kernel saves on the work that users wait for. One that saves little is not worth its code.

python -m benchmarks.kernels
"""

import sys
from contextlib import ExitStack
from functools import partial
from types import SimpleNamespace
from unittest.mock import patch

from bearingwatch.assets.geometry import Orders
from bearingwatch.assets.machine import Bearing, Machine
from bearingwatch.dsp import (
    coherence,
    combs,
    entropy,
    fourier,
    hilbert,
    lines,
    modes,
    moments,
    spectral_kurtosis,
)
from bearingwatch.monitoring.bearing import measure
from bearingwatch_drivers.snapshot import Snapshot, Waveform
from benchmarks.dsp_tools import RATE_HZ, chain, ims_files, least_cpu_s, read
from benchmarks.tools import verdict

WORTHWHILE = 1.1
KERNELS = {
    "FFT": [fourier],
    "EMD": [modes],
    "Hilbert amplitudes": [hilbert],
    "Sample entropy": [entropy],
    "Spectral coherence": [coherence],
    "Kurtogram": [spectral_kurtosis],
    "Lines, combs and sums": [lines, combs, moments],
}
MACHINE = Machine(name="ims", bearings=(Bearing(orders=Orders(outer=7.09, inner=8.91, ball=8.4, cage=0.44)),))


def measure_all(signals):
    for x in signals:
        channels = {"1": Waveform(samples_g=x, rate_hz=RATE_HZ)}
        measure(Snapshot(channels=channels, time_s=0, elapsed_s=600, rpm=2000), MACHINE)


def chain_all(signals):
    for x in signals:
        chain(x)


def slowdown(modules, work):
    def without():
        with ExitStack() as patches:
            for module in modules:
                patches.enter_context(patch.object(module, "native", SimpleNamespace(kernels=None)))
            work()

    with_s, without_s = least_cpu_s(work, without, repeats=20)
    return without_s / with_s


def main():
    signals = [read(path)[:, 0].copy() for path in ims_files(8)]
    print(f"{'Times as long without':24}{'a channel':>10}{'the chain':>10}")
    results = []
    for name, modules in KERNELS.items():
        channel, whole = (slowdown(modules, partial(work, signals)) for work in (measure_all, chain_all))
        line = f"{name:24}{channel:10.2f}{whole:10.2f}"
        results.append(verdict(line, max(channel, whole) >= WORTHWHILE))
    sys.exit(not all(results))


if __name__ == "__main__":
    main()
