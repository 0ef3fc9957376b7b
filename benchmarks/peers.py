"""Time the signal processing beside the libraries in common use, and check that the results agree.

python -m benchmarks.peers [SNAPSHOTS]      (needs benchmarks/requirements.txt)
"""

import argparse
import sys
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import antropy
import emd
import numpy as np
import pywt
from openconmo.kurtogram import fast_kurtogram

from bearingwatch import dsp
from bearingwatch.dsp import fourier, native
from bearingwatch.dsp.arguments import Floats, Singles
from bearingwatch.dsp.wavelets import packet_bands
from benchmarks import peers_fast_sc
from benchmarks.dsp_tools import (
    LEVELS,
    MAX_CYCLIC_HZ,
    RATE_HZ,
    chain,
    ims_files,
    least_cpu_s,
    read,
)
from benchmarks.tools import verdict
from tests.support.compiler import no_compiler


@dataclass(frozen=True)
class Race:
    name: str
    at_least: float
    prepare: Callable[[Path], Any]
    ours: Callable[[Any], Any]
    peer: Callable[[Any], Any]
    tolerance: float | None = None  # of the peer's largest value; None where the parts were compared


def channel(path: Path) -> Floats:
    return read(path)[:, 0].copy()


def singles(path: Path) -> Singles:
    return channel(path).astype(np.float32)


def our_fft(x: Singles) -> Any:
    return fourier.rfft(x, len(x))


def peer_modes(x: Floats) -> Any:
    """The peer's own stopping rules, with the one of its two end rules that we use."""
    return emd.sift.sift(x, extrema_opts={"pad_width": 2, "method": "numpypad"}).T


def peer_entropy(band: Floats) -> Any:
    return antropy.sample_entropy(band)


def peer_kurtogram(x: Floats) -> Any:
    values, _, _, centre_hz, bandwidth_hz = fast_kurtogram(x.copy(), RATE_HZ, LEVELS)
    return np.append(values, np.array([centre_hz, bandwidth_hz]) / RATE_HZ)


def our_kurtogram(x: Floats) -> Any:
    found = dsp.kurtogram(x, RATE_HZ, LEVELS)
    return np.append(found.values, np.array([found.centre_hz, found.bandwidth_hz]) / RATE_HZ)


def peer_spectrum(x: Floats) -> Floats:
    return peers_fast_sc.enhanced_envelope_spectrum(x, RATE_HZ, MAX_CYCLIC_HZ)[1]


def our_spectrum(x: Floats) -> Floats:
    return dsp.enhanced_envelope_spectrum(x, RATE_HZ, MAX_CYCLIC_HZ)[1]


def peer_bands(x: Floats) -> Any:
    return [node.data for node in pywt.WaveletPacket(x, "db10", "periodization").get_level(3, "freq")]


def peer_chain(path: Path) -> object:
    x = np.loadtxt(path)[:, 0].copy()
    bands = peer_bands(x)
    return peer_modes(x), peer_entropy(bands[2]), peer_entropy(bands[6]), peer_spectrum(x), peer_kurtogram(x)


def our_chain(path: Path) -> object:
    return chain(channel(path))


def our_chain_uncompiled(path: Path) -> object:
    with no_compiler():
        return our_chain(path)


RACES = [
    Race("EMD / emd", 20, channel, dsp.emd, peer_modes, 1e-9),
    Race(
        "Sample entropy / antropy",
        35,
        lambda path: packet_bands(channel(path))[2],
        dsp.sample_entropy,
        peer_entropy,
        1e-12,
    ),
    Race("Envelope spectrum / Fast-SC", 20, channel, our_spectrum, peer_spectrum, 1e-4),
    # The peer centres each band in place before it splits it, which alone moves its values by 2e-4.
    Race("Kurtogram / openconmo", 7, channel, our_kurtogram, peer_kurtogram, 1e-3),
    Race("FFT / numpy", 2, singles, our_fft, partial(np.fft.rfft, norm="forward"), 1e-6),
    Race("Reading / numpy.loadtxt", 5, Path, read, np.loadtxt, 0),
    Race("Chain / the peers", 30, Path, our_chain, peer_chain),
    Race("Chain, no compiler / the peers", 7, Path, our_chain_uncompiled, peer_chain),
]


def difference(ours: Any, theirs: Any) -> float:
    if np.shape(ours) != np.shape(theirs):
        return np.inf
    return float(np.max(np.abs(ours - theirs)) / np.max(np.abs(theirs)))


def run(race: Race, files: list[Path]) -> bool:
    inputs = [race.prepare(path) for path in files]
    times_s = [least_cpu_s(partial(race.ours, one), partial(race.peer, one)) for one in inputs]
    ours_ms, peer_ms = 1000 * np.mean(times_s, axis=0)
    line = f"{race.name:32}{ours_ms:8.2f}{peer_ms:9.1f}{peer_ms / ours_ms:7.1f}{race.at_least:8}"
    holds = peer_ms / ours_ms >= race.at_least
    if race.tolerance is None:
        return verdict(f"{line}{'':12}", holds)
    worst = float(np.max([difference(race.ours(one), race.peer(one)) for one in inputs]))
    return verdict(f"{line}{worst:12.0e}", holds and worst <= race.tolerance)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("snapshots", type=int, nargs="?", default=8)
    files = ims_files(parser.parse_args().snapshots)
    warnings.filterwarnings("ignore", module="emd")
    print(
        f"CPU time on {len(files)} IMS snapshots; the C kernels are {'' if native.kernels else 'NOT '}built"
    )
    print(f"{'':32}{'ours ms':>8}{'peer ms':>9}{'ratio':>7}{'target':>8}{'difference':>12}")
    results = [run(race, files) for race in RACES]
    sys.exit(not all(results))


if __name__ == "__main__":
    main()
