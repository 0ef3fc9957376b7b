"""Features of a 3-level db10 wavelet packet."""

from typing import NamedTuple

import numpy as np

from bearingwatch.dsp.arguments import Samples
from bearingwatch.dsp.entropy import sample_entropy

LEVELS = 3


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

    packet = pywt.WaveletPacket(x, "db10", "periodization", maxlevel=LEVELS)
    return np.array([node.data for node in packet.get_level(LEVELS, "freq")])
