"""Features of a 3-level db10 wavelet packet."""

from functools import cache
from typing import NamedTuple

import numpy as np

from bearingwatch.dsp.arguments import Samples, Singles
from bearingwatch.dsp.entropy import sample_entropy
from bearingwatch.dsp.moments import energy

LEVELS = 3
BY_FREQUENCY = [0, 4, 6, 2, 3, 7, 5, 1]  # an upper half comes out mirrored
FEATURED = [2, 6]
BLOCK = 72  # samples: further than the filters of three levels reach to either side


class PacketFeatures(NamedTuple):
    """Bands count from 1, by frequency. Energies are shares of the whole; entropies are sample entropies."""

    energy_3: float
    energy_7: float
    entropy_3: float
    entropy_7: float


def packet_features(x: Samples) -> PacketFeatures:
    """Of at least 64 finite samples about their mean."""
    if len(x) % len(BY_FREQUENCY) or len(x) < 2 * BLOCK:
        bands = packet_bands(x)
        total = energy(bands.ravel())
        third, seventh = bands[FEATURED]
    else:
        total = energy(x)  # the wavelets are orthogonal
        third, seventh = featured_bands(x)
    return PacketFeatures(
        energy_3=energy(third) / (total or 1),
        energy_7=energy(seventh) / (total or 1),
        entropy_3=sample_entropy(third),
        entropy_7=sample_entropy(seventh),
    )


def packet_bands(x: Samples) -> Samples:
    """Eight rows of coefficients, lowest frequencies first, each an eighth as long as x."""
    import pywt

    # Not `pywt.WaveletPacket`, whose tree has cycles and so keeps its memory until a collection.
    bands = x[None]
    for _ in range(LEVELS):
        bands = np.concatenate(pywt.dwt(bands, "db10", "periodization"))
    return bands[BY_FREQUENCY]


def featured_bands(x: Samples) -> Samples:
    """The tuned twin of `packet_bands(x)[FEATURED]`, for a length that halves evenly at every level."""
    blocks = np.concatenate((x[-BLOCK:], x, x[: BLOCK + -len(x) % BLOCK])).reshape(-1, BLOCK)
    before, middle, after = _block_responses()
    bands: Samples = blocks[:-2] @ before + blocks[1:-1] @ middle + blocks[2:] @ after
    return bands.reshape(-1, len(FEATURED)).T[:, : len(x) >> LEVELS]


@cache
def _block_responses() -> Singles:
    """What each sample of three blocks adds to the middle one's coefficients, the bands' in turn."""
    responses = np.array([packet_bands(impulse)[FEATURED] for impulse in np.eye(3 * BLOCK)], np.float32)
    _, middle, _ = np.split(responses, 3, axis=2)
    return middle.swapaxes(1, 2).reshape(3, BLOCK, -1)
