"""What may tell a snapshot's speed: its tones, the rhythms of its envelope, and the supply's hum."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from bearingwatch.assets.machine import Machine
from bearingwatch.measurement import envelope
from bearingwatch.measurement.crackle import find_crackle
from bearingwatch.measurement.signal import Signal
from bearingwatch.measurement.spectrum import TONE_HEIGHT, Spectrum
from bearingwatch.measurement.speed.scale import Lines
from bearingwatch.measurement.supply import MAINS_DRIFT, MAINS_HZ, find_supply
from bearingwatch_drivers.snapshot import Samples

_MAINS_HARMONICS = 7
_HOUSING_HZ = 4000.0  # a housing's first modes lie below this, and electrical noise mostly above


@dataclass(frozen=True, slots=True)
class Clues:
    tones: Lines
    rhythms: Lines
    twice_supply_hz: float | None  # from the spacing of a drive's switching tones

    @classmethod
    def of(cls, x: Samples, rate_hz: float, machine: Machine, highest_hz: float) -> Self:
        """Of one waveform, whose machine turns at `highest_hz` at most."""
        spectrum = Spectrum.of(x, rate_hz)
        signal = Signal(samples_g=x, rate_hz=rate_hz, shaft_hz=highest_hz, orders=None)
        crackle = find_crackle(signal, spectrum)
        top_hz = crackle.from_hz if crackle else rate_hz / 2
        supply = find_supply(spectrum, None, machine)
        tones = tones_of(spectrum, machine, spectrum.tones_hz[supply.owned].tolist())
        bursts_hz: Samples = np.zeros(0)
        if crackle:
            bursts = envelope.squared_envelope(
                signal, spectrum.bins, spectrum.step_hz, (rate_hz / 4, rate_hz / 2)
            )
            bursts_hz = bursts.peaks_hz[bursts.peak_heights > TONE_HEIGHT]
        rhythms = []
        for band_top_hz in (top_hz, min(top_hz / 2, _HOUSING_HZ)):
            band = envelope.whitened(signal, spectrum, band_top_hz)
            foreign_hz = np.append(_of_the_mains(band.peaks_hz, machine), bursts_hz)
            rhythms.append(Lines.of(band.heights, band.step_hz, band.resolution_hz, foreign_hz))
        return cls(tones, Lines.pooled(rhythms), supply.spacing_hz)

    @classmethod
    def pooled(cls, channels: Sequence["Clues"]) -> Self:
        return cls(
            Lines.pooled([clues.tones for clues in channels]),
            Lines.pooled([clues.rhythms for clues in channels]),
            next(filter(None, (clues.twice_supply_hz for clues in channels)), None),
        )


def tones_of(spectrum: Spectrum, machine: Machine, switching_hz: Sequence[float] = ()) -> Lines:
    """The tones that may follow a shaft: all but the mains' and a drive's."""
    foreign_hz = np.append(_of_the_mains(spectrum.tones_hz, machine), switching_hz)
    return Lines.of(spectrum.amplitude_g / spectrum.floor_g, spectrum.step_hz, spectrum.step_hz, foreign_hz)


def _of_the_mains(hz: Samples, machine: Machine) -> Samples:
    mains_hz = np.outer([machine.mains_hz] if machine.mains_hz else MAINS_HZ, 1 + np.arange(_MAINS_HARMONICS))
    return np.asarray(hz[(np.abs(hz[:, None] / mains_hz.ravel() - 1) <= MAINS_DRIFT / 2).any(axis=1)])
