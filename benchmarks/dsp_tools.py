"""What the signal-processing benchmarks share: the snapshots, the clock and the verdicts."""

import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from bearingwatch import dsp
from bearingwatch.dsp.arguments import Floats
from bearingwatch.dsp.moments import centred
from bearingwatch.dsp.wavelets import packet_features
from bearingwatch_drivers.formats import numbers
from benchmarks.tools import data_folder

RATE_HZ = 20480
MAX_CYCLIC_HZ = 1000  # three harmonics of the IMS bearing's highest fault line
LEVELS = 6


def ims_files(count: int) -> list[Path]:
    """Snapshots spread over IMS test 2, from new to failing. The last two, at standstill, are left out."""
    files = sorted((data_folder() / "ims/2nd_test").iterdir())[:-2]
    return [files[index] for index in np.linspace(0, len(files) - 1, count, dtype=int)]


def read(path: Path) -> Floats:
    table = numbers.parse_table(path.read_bytes())
    if table is None:
        sys.exit(f"{path} is not a plain table of numbers.")
    return table


def chain(x: Floats) -> tuple[object, ...]:
    """All the heavy work on one channel."""
    return (
        dsp.emd(x),
        packet_features(centred(x)),
        dsp.enhanced_envelope_spectrum(x, RATE_HZ, MAX_CYCLIC_HZ),
        dsp.kurtogram(x, RATE_HZ, LEVELS),
    )


def least_cpu_s(*works: Callable[[], object], repeats: int = 5) -> list[float]:
    """The least CPU time of each, taken in turns so that a busy spell falls on all alike."""
    least = [np.inf] * len(works)
    for _ in range(repeats):
        for index, work in enumerate(works):
            work()  # the other has just emptied the caches
            start = time.process_time()
            work()
            least[index] = min(least[index], time.process_time() - start)
    return least
