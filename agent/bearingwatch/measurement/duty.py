"""What one waveform says of how its machine ran: whether the shaft turned, and whether steadily."""

import math
from itertools import pairwise
from statistics import median

import numpy as np

from bearingwatch.dsp.combs import Reach, near_multiples
from bearingwatch.measurement.spectrum import Spectrum
from bearingwatch.measurement.speed.shaft import ESTIMATE_RANGE, find_shaft
from bearingwatch.measurement.supply import MAINS_DRIFT, MAINS_HZ
from bearingwatch_drivers.snapshot import Samples

_BLOCKS = 20
_SHORTEST_RAMP_S = 0.5  # in less time, a failing bearing's bursts change the level more than a start does
_RAMP_REVOLUTIONS = 4  # with fewer, one turn's own swell looks like a ramp
_RAMP_FACTOR = 2.0
_SPEED_CHANGE = 0.15  # from the first third of the pulses to the last
_SURE_HEIGHT = 6.0  # over the floor; noise stands so tall in one bin of 10^11
_RESOLVED_REVOLUTIONS = 4  # with fewer, the shaft's line is not apart from 0 Hz
_IMPULSIVE_KURTOSIS = 4.0


def is_steady(x: Samples, rate_hz: float, shaft_hz: float | None, pulse_times_s: Samples | None) -> bool:
    """False for a start or a run-down within the record.

    A tachometer's pulses tell it directly. Without them, the level must differ twofold between the record's
    ends, and pass from one to the other in one direction. Medians keep a few knocks from counting.
    """
    if pulse_times_s is not None and len(pulse_times_s) > 3:
        first, _, last = (np.mean(third) for third in np.array_split(np.diff(pulse_times_s), 3))
        if max(first, last) > (1 + _SPEED_CHANGE) * min(first, last):
            return False
    duration_s = len(x) / rate_hz
    if duration_s < _SHORTEST_RAMP_S or (shaft_hz and shaft_hz * duration_s < _RAMP_REVOLUTIONS):
        return True
    blocks = x[: len(x) // _BLOCKS * _BLOCKS].reshape(4, _BLOCKS // 4, -1)
    quarters_g = [math.sqrt(median(powers)) for powers in np.vecdot(blocks, blocks).tolist()]
    rising_g = quarters_g if quarters_g[-1] > quarters_g[0] else quarters_g[::-1]
    one_way = all(later_g > 0.75 * earlier_g for earlier_g, later_g in pairwise(rising_g))
    return not (one_way and rising_g[-1] > _RAMP_FACTOR * rising_g[0])


def is_turning(spectrum: Spectrum, shaft_hz: float | None, kurtosis: float) -> bool | None:
    """True if the shaft's own lines stand out, False for bare noise and mains hum, None if it cannot be told.

    The level plays no part, so a slow, quiet shaft counts as much as a loud one. Other tones leave it open:
    they may be a gear's, or come through the floor from the next machine.
    """
    reach = Reach(0.1 * spectrum.step_hz, drift=MAINS_DRIFT / 2)
    sure = spectrum.tone_heights > _SURE_HEIGHT
    for mains_hz in MAINS_HZ:
        sure &= ~near_multiples(spectrum.tones_hz, mains_hz, reach)
    resolved = shaft_hz is not None and shaft_hz >= _RESOLVED_REVOLUTIONS * spectrum.step_hz
    if shaft_hz and resolved and find_shaft(spectrum, shaft_hz, ESTIMATE_RANGE, harmonics=2, among=sure):
        return True
    if sure.any() or kurtosis > _IMPULSIVE_KURTOSIS or (shaft_hz and not resolved):
        return None
    return False
