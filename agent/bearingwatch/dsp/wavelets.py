"""Features of a 3-level db10 wavelet packet."""

from typing import NamedTuple

import numpy as np

from bearingwatch.dsp.arguments import Samples
from bearingwatch.dsp.entropy import sample_entropy

LEVELS = 3
BY_FREQUENCY = [0, 4, 6, 2, 3, 7, 5, 1]  # an upper half comes out mirrored


class PacketFeatures(NamedTuple):
    """Bands count from 1, by frequency. Energies are shares of the whole; entropies are sample entropies."""

    energy_3: float
    energy_7: float
    entropy_3: float
    entropy_7: float


def packet_features(x: Samples) -> PacketFeatures:
    """Of at least 64 finite samples about their mean."""
    bands = packet_bands(x)
    energy = np.square(bands).sum(axis=1)
    share = energy / (energy.sum() or 1)
    return PacketFeatures(
        energy_3=float(share[2]),
        energy_7=float(share[6]),
        entropy_3=sample_entropy(bands[2]),
        entropy_7=sample_entropy(bands[6]),
    )


def packet_bands(x: Samples) -> Samples:
    """Eight rows of coefficients, lowest frequencies first, each an eighth as long as x."""
    import pywt

    # Not `pywt.WaveletPacket`, whose tree has cycles and so keeps its memory until a collection.
    bands = x[None]
    for _ in range(LEVELS):
        bands = np.concatenate(pywt.dwt(bands, "db10", "periodization"))
    return bands[BY_FREQUENCY]
