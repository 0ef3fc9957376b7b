"""The lines of an envelope spectrum that are not a bearing's: the train's, the supply's, and interference."""

import numpy as np
from numpy.typing import NDArray

from bearingwatch.assets.frequencies import frequencies_of
from bearingwatch.assets.machine import Machine
from bearingwatch.dsp.combs import Reach, near_multiples
from bearingwatch.measurement.envelope import Envelope
from bearingwatch.measurement.prepared import Prepared
from bearingwatch.measurement.spectrum import TONE_HEIGHT
from bearingwatch.measurement.speed.shaft import Shaft
from bearingwatch.measurement.supply import MAINS_DRIFT
from bearingwatch_drivers.snapshot import Samples

_FINE_RESOLUTION_HZ = 2.5  # with coarser bins, too much would lie near some multiple of the supply
_LONE_ORDERS = 2  # a part may make these without its other harmonics
_HEARD_WITHIN = 0.004  # a bearing's harmonics spread with its slip


def foreign_lines_hz(
    envelope: Envelope, prepared: Prepared, machine: Machine, *, whole_orders: bool
) -> Samples:
    """Without `whole_orders`, only the teeth, the vanes, other bearings and interference count as foreign."""
    peaks_hz = envelope.peaks_hz
    slack_hz = 0.5 * envelope.resolution_hz
    foreign = np.zeros(len(peaks_hz), bool)
    first = prepared.machine_shaft or prepared.shafts[0]
    for frequency in frequencies_of(machine):
        part = first.times(frequency.ratio)
        if frequency.kind in ("mesh", "vanes"):
            foreign |= part.owns(peaks_hz, slack_hz)
        elif whole_orders and part != prepared.shafts[0]:
            foreign |= _in_comb(envelope, part)
    if whole_orders:
        foreign |= prepared.shafts[0].owns(peaks_hz, slack_hz)
    if whole_orders and envelope.resolution_hz < _FINE_RESOLUTION_HZ:
        reach = Reach(slack_hz / 2, drift=MAINS_DRIFT / 3)
        for beat_hz in prepared.supply.beats_hz:
            foreign |= near_multiples(peaks_hz, beat_hz, reach)
    for family in prepared.heard:
        members_hz = family.members_hz(family.hz, prepared.signal.max_cyclic_hz)
        foreign |= np.isclose(peaks_hz[:, None], members_hz, _HEARD_WITHIN, slack_hz).any(axis=1)
    return np.append(peaks_hz[foreign], prepared.crackle.lines_hz) if prepared.crackle else peaks_hz[foreign]


def _in_comb(envelope: Envelope, part: Shaft) -> NDArray[np.bool_]:
    """Which peaks are harmonics of another part of the train.

    A slow one has a harmonic near any frequency, so a high one counts only beside the next.
    """
    owned = part.owns(envelope.peaks_hz, 0.5 * envelope.resolution_hz)
    orders = np.rint(envelope.peaks_hz / part.hz)
    tall = orders[owned & (envelope.peak_heights > TONE_HEIGHT)]
    is_beside = (np.abs(orders[:, None] - tall) == 1).any(axis=1)
    return np.asarray(owned & ((orders <= _LONE_ORDERS) | is_beside))
