"""Small tools that the transforms share.

Pass `norm="ortho"` or `"forward"` to numpy's forward FFTs: unscaled, they work in double precision.
"""

from functools import lru_cache

import numpy as np

from bearingwatch.dsp.arguments import Floats


@lru_cache(maxsize=256)
def fast_length(size: int) -> int:
    """The least length from `size` up with no prime factor above 5."""
    odd = (3**threes * 5**fives for threes in range(8) for fives in range(6))
    return int(min(factor << (-(-size // factor) - 1).bit_length() for factor in odd))


def low_pass(window: Floats, cutoff: float) -> Floats:
    """Windowed-sinc taps of unit gain; `cutoff` is in cycles a sample."""
    taps = window * np.sinc(2 * cutoff * (np.arange(window.size) - (window.size - 1) / 2))
    return np.asarray(taps / taps.sum())
