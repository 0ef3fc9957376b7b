"""The tones of a motor's electrical supply: the hum at twice its frequency, and a drive's switching.

They follow the supply, and the shaft slips behind it, so they lie just off the whole orders, where they
could be taken for a bearing's.
"""

from dataclasses import dataclass
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from bearingwatch.assets.machine import Machine
from bearingwatch.measurement.spectrum import Spectrum
from bearingwatch.measurement.speed.shaft import Shaft
from bearingwatch_drivers.snapshot import Samples

MAINS_HZ = (50.0, 60.0)
MAINS_DRIFT = 0.003  # a grid stays this near its nominal frequency
_POLES = (2, 4, 6, 8)
_SLIPS = (0.002, 0.06)  # of an induction motor behind its field; with less, the tones may be the shaft's
_SUPPLIES_HZ = (5.0, 130.0)  # what a drive may put out
_LOWEST_CARRIER_HZ = 900.0
_MOST_TONES = 200
_TALLEST = 16  # tones that are tried as a carrier's
_SIDEBANDS = 6  # spacings to each side of a carrier that still hold its tones
_FEWEST_SIDEBANDS = 3
_LEAD = 4.0  # of a cluster's power over that of the other tones among it
_HARMONIC_WITHIN = 0.02  # of a spacing
_ROUND_HZ = 250.0
_CLOCK_ERROR = 3e-4  # between a drive's clock and a recorder's
_CLUSTER_HZ = 350.0  # to each side of a carrier
_SHARP_SHARE = 0.8  # of a tone's power within its own lobe: a drive's clock does not jitter, as rollers do


@dataclass(frozen=True, slots=True, kw_only=True)
class Supply:
    """What a spectrum shows of the supply."""

    hum_hz: float | None  # the tone at twice the supply frequency, where it is apart from the shaft's
    carrier_hz: float | None  # about where a drive switches
    spacing_hz: float | None  # of its switching tones: twice the frequency that it puts out
    beats_hz: tuple[float, ...]  # what twice the supply frequency may be; envelopes beat at its multiples
    owned: NDArray[np.bool_]  # which of the spectrum's tones are the supply's


def find_supply(spectrum: Spectrum, shaft: Shaft | None, machine: Machine) -> Supply:
    """The supply's tones. `shaft` is the machine's first, if its speed is known."""
    poles, motor_ratio = machine.motor
    shaft = shaft and shaft.times(motor_ratio)
    hz = spectrum.tones_hz
    apart = ~shaft.owns(hz, 0.2 * spectrum.step_hz) if shaft else np.ones(len(hz), bool)
    owned, spacing_hz = _carrier_tones(spectrum, shaft, poles)
    owned |= _round_carrier_tones(spectrum)
    carrier_hz = float(np.median(hz[owned & (hz < 1.5 * hz[owned].min())])) if owned.any() else None
    beats_hz = [2 * mains_hz for mains_hz in ((machine.mains_hz,) if machine.mains_hz else MAINS_HZ)]
    if spacing_hz:
        beats_hz.append(spacing_hz)

    reach_hz = 0.15 * spectrum.step_hz + MAINS_DRIFT * hz
    humming = reduce(np.logical_or, [np.abs(hz - beat_hz) <= reach_hz for beat_hz in beats_hz])
    if shaft and poles and not spacing_hz and not (humming & apart).any():
        # A drive whose carrier is out of the sensor's reach.
        humming = _fits_motor(hz, shaft, poles)
    hums = np.flatnonzero(humming & apart)
    hum_hz = None
    if len(hums):
        loudest = hums[spectrum.tones_g[hums].argmax()]
        owned[loudest] = True
        hum_hz = float(hz[loudest])
    return Supply(
        hum_hz=hum_hz, carrier_hz=carrier_hz, spacing_hz=spacing_hz, beats_hz=tuple(beats_hz), owned=owned
    )


def _fits_motor(twice_supply_hz: Samples, shaft: Shaft | None, poles: int | None) -> NDArray[np.bool_]:
    """Twice the supply frequency is the shaft's speed times the poles, and a little more for slip."""
    fits = (2 * _SUPPLIES_HZ[0] <= twice_supply_hz) & (twice_supply_hz <= 2 * _SUPPLIES_HZ[1])
    if shaft is None:
        return fits
    slips = twice_supply_hz[..., None] / (shaft.hz * np.array([poles] if poles else _POLES)) - 1
    return np.asarray(fits & ((_SLIPS[0] <= slips) & (slips <= _SLIPS[1])).any(axis=-1))


def _carrier_tones(
    spectrum: Spectrum, shaft: Shaft | None, poles: int | None
) -> tuple[NDArray[np.bool_], float | None]:
    """Which tones are a drive's, and their spacing, which is twice the frequency that it puts out.

    Pulse-width modulation makes lone clusters of sharp, evenly spaced tones around the carrier and its
    multiples. Impacts make tones too, but a forest of them, or the harmonics of their own spacing.
    """
    owned = np.zeros(len(spectrum.tones_hz), bool)
    high = np.flatnonzero(spectrum.tones_hz > _LOWEST_CARRIER_HZ)
    high = high[np.argsort(-spectrum.tones_g[high])][:_MOST_TONES]
    hz = spectrum.tones_hz[high]
    power = np.square(spectrum.tones_g[high])
    sharp = _sharp(spectrum, high)
    tallest_hz = hz[sharp][:_TALLEST]
    if len(tallest_hz) < _FEWEST_SIDEBANDS:
        return owned, None
    gaps_hz = tallest_hz - tallest_hz[:, None]
    first, second = np.nonzero(_fits_motor(gaps_hz, shaft, poles) & (gaps_hz > 6 * spectrum.step_hz))
    if not len(first):
        return owned, None
    strangers = ~shaft.owns(hz, 0.3 * spectrum.step_hz) if shaft else np.ones(len(hz), bool)

    def clusters(origins_hz: Samples, spacings_hz: Samples) -> NDArray[np.bool_]:
        """For each origin, the tones a few whole spacings from it, if they rule their neighbourhood."""
        steps = (hz - origins_hz[:, None]) / spacings_hz[:, None]
        near = np.abs(steps) < _SIDEBANDS + 0.5
        miss_hz = np.abs(steps - np.rint(steps)) * spacings_hz[:, None]
        members = near & sharp & (miss_hz <= 0.3 * spectrum.step_hz)
        rule = members @ power > _LEAD * ((near & strangers & ~members) @ power)
        return np.asarray(members & (rule & (members.sum(axis=1) >= _FEWEST_SIDEBANDS))[:, None])

    tried = clusters(tallest_hz[first], gaps_hz[first, second])
    if not tried.any():
        return owned, None
    best = int((tried @ power).argmax())
    width_hz = float(np.ptp(hz[tried[best]]))
    spacing_hz = width_hz / round(width_hz / gaps_hz[first[best], second[best]])
    drives = tried[best] | clusters(hz, np.full(len(hz), spacing_hz)).any(axis=0)
    harmonics = hz[drives] / spacing_hz
    on_mains = any(abs(spacing_hz / (2 * mains_hz) - 1) < MAINS_DRIFT for mains_hz in MAINS_HZ)
    centre_hz = float(hz[tried[best]].min()) + width_hz / 2
    if (
        not (on_mains or _is_round(centre_hz))
        and np.median(np.abs(harmonics - np.rint(harmonics))) < _HARMONIC_WITHIN
    ):
        return owned, None
    owned[high[drives]] = True
    return owned, spacing_hz


def _round_carrier_tones(spectrum: Spectrum) -> NDArray[np.bool_]:
    """A drive's tones where its rectifier's ripple has crowded the clusters, so that no one spacing rules.

    Carriers are set to round figures, and the tallest tone lies at twice the carrier. Sidebands mirrored
    about the carrier confirm it.
    """
    hz = spectrum.tones_hz
    none = np.zeros(len(hz), bool)
    high = np.flatnonzero(hz > _LOWEST_CARRIER_HZ)
    if not len(high):
        return none
    carrier_hz = float(hz[high[spectrum.tones_g[high].argmax()]]) / 2
    if not _is_round(carrier_hz):
        return none
    multiples = np.rint(hz / carrier_hz)
    near = np.flatnonzero((multiples > 0) & (np.abs(hz - multiples * carrier_hz) < _CLUSTER_HZ))
    near = near[_sharp(spectrum, near)]
    offsets_hz = hz[near[multiples[near] == 1]] - carrier_hz
    mirrored = np.abs(offsets_hz + offsets_hz[:, None]) < 0.3 * spectrum.step_hz
    if mirrored.any(axis=0).sum() < 4:
        return none
    return np.isin(np.arange(len(hz)), near)


def _is_round(carrier_hz: float) -> bool:
    return abs(carrier_hz - _ROUND_HZ * round(carrier_hz / _ROUND_HZ)) <= _CLOCK_ERROR * carrier_hz


def _sharp(spectrum: Spectrum, tones: NDArray[np.intp]) -> NDArray[np.bool_]:
    centres = np.rint(spectrum.tones_hz[tones] / spectrum.step_hz).astype(int)
    bins = (centres[:, None] + np.arange(-5, 6)).clip(0, len(spectrum.bins) - 1)
    excess = np.square(spectrum.amplitude_g[bins]) - 1.44 * np.square(spectrum.floor_g[bins])
    return np.asarray(excess[:, 3:-3].sum(axis=1) >= _SHARP_SHARE * excess.sum(axis=1))
