"""A sound waveform's one spectrum, with the tones that are not the bearing's sorted out."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bearingwatch.assets.frequencies import frequencies_of
from bearingwatch.assets.machine import Bearing, Machine
from bearingwatch.dsp.fourier import irfft, rfft
from bearingwatch.dsp.moments import kurtosis
from bearingwatch.measurement import envelope
from bearingwatch.measurement.crackle import Crackle, find_crackle
from bearingwatch.measurement.diagnosis.search import Family
from bearingwatch.measurement.envelope import Envelope, Envelopes
from bearingwatch.measurement.knocks import KNOCKS_FROM_ORDER, Knocks, find_knocks
from bearingwatch.measurement.signal import Signal
from bearingwatch.measurement.spectrum import Complex, Spectrum
from bearingwatch.measurement.speed.rotation import Rotation
from bearingwatch.measurement.speed.shaft import Shaft, check_stated_speed
from bearingwatch.measurement.supply import Supply, find_supply
from bearingwatch_drivers.snapshot import Samples

FEWEST_SAMPLES = 256
_ONCE_A_TURN = 0.15  # another bearing's impacts pass for knocks within this share of the shaft's rate
_LOW_ORDERS = 3.5  # all that stands out below is unbalance, misalignment or looseness


@dataclass(frozen=True, kw_only=True)
class Prepared:
    """What every measurement of a waveform starts from."""

    signal: Signal
    spectrum: Spectrum
    raw_spectrum: Spectrum  # before any knocks were taken out
    shafts: list[Shaft]  # the bearing's own comes first; none if the speed is unknown
    machine_shaft: Shaft | None  # the first, of whose speed the train's frequencies are multiples
    supply: Supply
    knocks: Knocks | None = None  # those that have been taken out
    crackle: Crackle | None
    cleaned: Complex  # the spectrum's bins without the tones of the shafts and the supply
    cleaned_middle: Samples  # most of the waveform that they stand for, unscaled
    kurtosis: float  # of that
    heard: Sequence[Family] = ()  # the lines of other bearings' damage

    @property
    def top_hz(self) -> float:
        """Where the machine's own vibration ends."""
        return self.crackle.from_hz if self.crackle else self.signal.rate_hz / 2

    def high_band(self) -> Envelope:
        return envelope.high_band(self.signal, self.spectrum, self.cleaned, self.top_hz)

    def whitened(self) -> Envelope:
        return envelope.whitened(self.signal, self.spectrum, self.top_hz)

    def envelopes(self) -> Envelopes:
        narrow = envelope.most_impulsive_band(self.signal, self.spectrum, self.cleaned, self.cleaned_middle)
        return Envelopes(self.whitened(), self.high_band(), envelope.enhanced(self.signal), narrow)


def prepare(
    x: Samples,
    rate_hz: float,
    bearing: Bearing,
    machine: Machine,
    rotation: Rotation,
    heard: Sequence[Family] = (),
) -> Prepared:
    """Follow the shaft's angle if there are pulses, take the spectrum, and find whose its tones are."""
    tracked = rotation.track(x, rate_hz)
    if tracked and len(tracked[0]) < FEWEST_SAMPLES:
        tracked = None
    x, rate_hz = tracked or (x, rate_hz)
    spectrum = Spectrum.of(x, rate_hz)
    shaft_hz = rotation.hz * bearing.shaft_ratio if rotation.hz else None
    shafts = []
    if shaft_hz:
        own = Shaft(shaft_hz)
        if rotation.is_found or (tracked and rotation.shafts):
            own = Shaft.untracked(shaft_hz)
        elif not tracked:
            own = check_stated_speed(spectrum, shaft_hz)
        others = {shaft.ratio for shaft in frequencies_of(machine, "shaft")} - {bearing.shaft_ratio}
        shafts = [own, *(own.times(ratio / bearing.shaft_ratio) for ratio in sorted(others))]
    machine_shaft = shafts[0].times(1 / bearing.shaft_ratio) if shafts else None
    signal = Signal(samples_g=x, rate_hz=rate_hz, shaft_hz=shaft_hz, orders=bearing.orders)
    return replace(_sorted_out(signal, spectrum, shafts, machine_shaft, machine), heard=heard)


def without_knocks(prepared: Prepared, machine: Machine) -> Prepared | None:
    """The same with its knocks turned down, or None if no shaft or gear knocks once a turn."""
    signal = prepared.signal
    x = signal.samples_g
    tried = (
        find_knocks(prepared.spectrum, len(x), signal.rate_hz, hz)
        for hz in _knock_rates_hz(prepared, machine)
    )
    knocks = next(filter(None, tried), None)
    if not knocks:
        return None
    # The shaft's low orders go first, or they would be chopped into noise.
    bins = rfft(x, len(x))
    bins[: int(KNOCKS_FROM_ORDER * knocks.hz * len(x) / signal.rate_hz)] = 0
    x = np.asarray(irfft(bins, len(x)) * knocks.gains, np.float32)
    spectrum = Spectrum.of(x, signal.rate_hz)
    rest = _sorted_out(
        replace(signal, samples_g=x), spectrum, prepared.shafts, prepared.machine_shaft, machine
    )
    return replace(
        rest, raw_spectrum=prepared.spectrum, supply=prepared.supply, knocks=knocks, heard=prepared.heard
    )


def _knock_rates_hz(prepared: Prepared, machine: Machine) -> list[float]:
    """Its own shaft's, and those of the train's bad teeth, unless a bearing's impacts would pass for one."""

    def is_apart(hz: float, others_hz: Iterable[float]) -> bool:
        return all(abs(other_hz / hz - 1) > _ONCE_A_TURN for other_hz in others_hz)

    own_hz = prepared.shafts[0].hz
    first = prepared.machine_shaft or prepared.shafts[0]
    teeth = {ratio for mesh in frequencies_of(machine, "mesh") for ratio in mesh.sidebands}
    teeth |= {tooth.ratio for tooth in frequencies_of(machine, "tooth")}
    if not prepared.signal.orders:  # then its faults may lie anywhere above twice its speed
        teeth = {ratio for ratio in teeth if ratio * first.hz < 2 * own_hz}
    ours_hz = (own_hz, *prepared.signal.fault_hz.values())
    rates_hz = [own_hz, *(hz for ratio in sorted(teeth) if is_apart(hz := ratio * first.hz, ours_hz))]
    heard_hz = [hz for family in prepared.heard for hz in (family.hz, family.sideband_hz)]
    return [hz for hz in rates_hz if is_apart(hz, heard_hz)]


def _sorted_out(
    signal: Signal, spectrum: Spectrum, shafts: list[Shaft], machine_shaft: Shaft | None, machine: Machine
) -> Prepared:
    supply = find_supply(spectrum, machine_shaft, machine)
    owned = supply.owned
    for shaft in shafts:
        owned = owned | shaft.owns(spectrum.tones_hz, spectrum.step_hz)
    cleaned = spectrum.without(owned, _LOW_ORDERS * shafts[0].hz if shafts else 0.0)
    crackle = find_crackle(signal, spectrum)
    if crackle:
        cleaned[round(crackle.from_hz / spectrum.step_hz) :] = 0
    middle = envelope.middle_of(cleaned, len(signal.samples_g))
    return Prepared(
        signal=signal,
        spectrum=spectrum,
        raw_spectrum=spectrum,
        shafts=shafts,
        machine_shaft=machine_shaft,
        supply=supply,
        crackle=crackle,
        cleaned=cleaned,
        cleaned_middle=middle,
        kurtosis=kurtosis(middle) or 0.0,
    )
