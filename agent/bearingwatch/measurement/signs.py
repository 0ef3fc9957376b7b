"""The signs, in one waveform, of troubles that are not the bearing's. They are analysts' rules of thumb."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from bearingwatch.assets.frequencies import Kind, frequencies_of
from bearingwatch.assets.machine import Bearing, Machine
from bearingwatch.measurement import velocity
from bearingwatch.measurement.envelope import Envelope
from bearingwatch.measurement.knocks import Knocks
from bearingwatch.measurement.prepared import Prepared
from bearingwatch.measurement.results import Sign, Tone
from bearingwatch.measurement.spectrum import Spectrum
from bearingwatch.measurement.speed.shaft import Shaft

USUAL_LIMIT_MM_S = 2.8  # where zone C begins in the strictest ISO class
_SECONDARY_SHARE = 0.7  # of the limit, for a tone that comes on top of the shaft's first
_WHOLE_ORDERS = 10
_LOW_ORDERS = np.append(np.arange(1.0, _WHOLE_ORDERS + 1), np.arange(0.5, 5))  # the whole, then the halves
_SIDEBANDS = np.arange(-3, 4)
_FIRST_THREE = np.arange(1.0, 4)
BELT_ERROR = 0.02  # of a belt's rate: it stretches and creeps
_RESOLVED_BINS = 3
_MANY_HARMONICS = 4
_HARMONIC_SHARE = 0.1  # of all the shaft's orders together
_FEWEST_TEETH = 12
_KNOCK_LIMIT = 2.0  # times the rest of the signal
_SWELL_HEIGHT = 8.0
_SWELL_DEPTH = 0.4
RANDOM_KURTOSIS = 4.5


@dataclass(frozen=True)
class LowOrders:
    """RMS velocities in mm/s, without the tones of the supply and of the train's other parts."""

    whole: list[float]
    halves: list[float]

    @property
    def total(self) -> float:
        return math.hypot(*self.whole, *self.halves)

    @property
    def rattles(self) -> bool:
        """Many harmonics and half orders: the waveform is clipped or chaotic."""
        least_mm_s = _HARMONIC_SHARE * self.total
        return sum(mm_s > least_mm_s for mm_s in self.whole[3:] + self.halves) >= _MANY_HARMONICS


def find_signs(
    prepared: Prepared, orders: LowOrders | None, high_band: Envelope, bearing: Bearing, machine: Machine
) -> tuple[Sign, ...]:
    """The troubles whose pattern a waveform of known speed has, the worst first, however faint."""
    limit_mm_s = bearing.zone_limits_mm_s[1] if bearing.zone_limits_mm_s else USUAL_LIMIT_MM_S
    signs = [
        _electrical(prepared, limit_mm_s),
        _cavitation(prepared, high_band, machine),
        _belt(prepared, machine, limit_mm_s),
    ]
    if orders:
        loose = _looseness(orders, limit_mm_s)
        signs += [loose, _unbalance(orders, limit_mm_s)]
        signs.append(None if loose and loose.size >= 1 else _misalignment(orders, limit_mm_s))
    if prepared.knocks and not any(sign and sign.cause == "looseness" and sign.size >= 1 for sign in signs):
        signs.append(_knock(prepared, prepared.knocks, orders, machine))
    return tuple(sorted(filter(None, signs), key=lambda sign: -sign.size))


def machine_tones_mm_s(prepared: Prepared, orders: LowOrders | None, machine: Machine) -> dict[Tone, float]:
    """The velocities that an analyst trends for the machine's own troubles."""
    spectrum = prepared.raw_spectrum
    tones: dict[Tone, float] = {}
    if orders:
        tones["1x"], tones["2x"] = orders.whole[:2]
        tones["harmonics"] = math.hypot(*orders.whole[2:], *orders.halves)
    if orders and (vanes := _rates(prepared, machine, "vanes")):
        tones["vane_pass"] = math.hypot(
            *velocity.tones_mm_s(spectrum, *np.array([(v.hz, v.error_hz) for v in vanes]).T)
        )
    if belt := _belt_lines(prepared, machine):
        tones["belt"] = math.hypot(*belt.values())
    if hum_hz := prepared.supply.hum_hz:
        [tones["twice_supply"]] = velocity.tones_mm_s(spectrum, np.array([hum_hz]), np.zeros(1)).tolist()
    return tones


def mesh_g(prepared: Prepared, machine: Machine) -> float | None:
    """The RMS of the tones at the gears' first three mesh harmonics and their sidebands."""
    shaft = prepared.machine_shaft
    meshes = frequencies_of(machine, "mesh")
    if not (meshes and shaft):
        return None
    spectrum = prepared.raw_spectrum
    families = [
        mesh.ratio * _FIRST_THREE[:, None] + step * _SIDEBANDS for mesh in meshes for step in mesh.sidebands
    ]
    orders = np.unique(np.round(families, 6))
    orders = orders[(orders > 0) & (orders * shaft.hz < prepared.top_hz)]
    return math.hypot(*velocity.tones_g(spectrum, orders * shaft.hz, orders * shaft.error_hz)) or None


def _rates(prepared: Prepared, machine: Machine, *kinds: Kind) -> list[Shaft]:
    """How fast the train's parts of these kinds repeat."""
    first = prepared.machine_shaft
    return [first.times(frequency.ratio) for frequency in frequencies_of(machine, *kinds)] if first else []


def low_orders(prepared: Prepared, machine: Machine) -> LowOrders | None:
    """None if the record is too short to part them."""
    spectrum = prepared.raw_spectrum
    shaft = prepared.shafts[0]
    if shaft.hz < 8 * spectrum.step_hz:
        return None
    lines_hz, errors_hz = _LOW_ORDERS * shaft.hz, _LOW_ORDERS * shaft.error_hz
    levels_mm_s = velocity.tones_mm_s(spectrum, lines_hz, errors_hz)
    # Turbulence fills every order, but with no tone.
    is_left_out = ~spectrum.has_tones(lines_hz, spectrum.step_hz + errors_hz)
    others_hz = [
        part.hz
        for part in _rates(prepared, machine, "shaft", "vanes", "belt")
        if not math.isclose(part.hz, shaft.hz)
    ]
    foreign_hz = [n * hz for hz in others_hz for n in (1, 2, 3)] + [prepared.supply.hum_hz or 0.0]
    for hz in foreign_hz:
        is_left_out |= np.abs(lines_hz - hz) < _RESOLVED_BINS * spectrum.step_hz
    # Where the first order shares its bin with another part's harmonic, it is the likelier of the two.
    apart_hz = [hz for hz in foreign_hz if abs(hz - shaft.hz) > spectrum.step_hz]
    is_left_out[0] = _is_hidden(spectrum, shaft.hz, apart_hz)
    levels_mm_s[is_left_out] = 0
    return LowOrders(levels_mm_s[:_WHOLE_ORDERS].tolist(), levels_mm_s[_WHOLE_ORDERS:].tolist())


def _unbalance(orders: LowOrders, limit_mm_s: float) -> Sign | None:
    first, second = orders.whole[:2]
    if first < (3 if orders.rattles else 1) * second:
        return None
    words = f"velocity at 1x is {first:.1f} mm/s, above its harmonics"
    return Sign(cause="unbalance", size=first / limit_mm_s, words=words, orders=(1.0,))


def _misalignment(orders: LowOrders, limit_mm_s: float) -> Sign | None:
    first, second, third = orders.whole[:3]
    if second < first / 2:
        return None
    words = f"velocity at 2x is {second:.1f} mm/s, against {first:.1f} at 1x and {third:.1f} at 3x"
    size = second / (_SECONDARY_SHARE * limit_mm_s)
    return Sign(cause="misalignment", size=size, words=words, orders=(2.0, 3.0))


def _looseness(orders: LowOrders, limit_mm_s: float) -> Sign | None:
    if not orders.rattles:
        return None
    tall = sorted(_LOW_ORDERS[np.array(orders.whole + orders.halves) >= _HARMONIC_SHARE * orders.total])
    words = f"{len(tall)} whole and half orders up to {tall[-1]:g}x add up to {orders.total:.1f} mm/s"
    return Sign(
        cause="looseness", size=orders.total / limit_mm_s, words=words, orders=tuple(map(float, tall))
    )


def _knock(prepared: Prepared, knocks: Knocks, orders: LowOrders | None, machine: Machine) -> Sign:
    """A gear's if the shaft has one, unless its low orders rattle."""
    geared = (
        frequencies_of(machine, "mesh")
        or machine.kind == "gearbox"
        or (not machine.kind and not frequencies_of(machine, "vanes") and _meshes(prepared))
    )
    parts = zip(
        frequencies_of(machine, "shaft", "tooth"), _rates(prepared, machine, "shaft", "tooth"), strict=True
    )
    names = [part.name for part, rate in parts if machine.shafts and math.isclose(rate.hz, knocks.hz)]
    when = f"at the rate of the {names[0]}" if names else "a turn"
    return Sign(
        cause="gear" if geared and not (orders and orders.rattles and any(orders.halves)) else "looseness",
        size=knocks.height / _KNOCK_LIMIT,
        words=f"one knock {when}, {knocks.height:.1f} times as loud as the rest",
        orders=tuple((_FIRST_THREE * knocks.hz / prepared.shafts[0].hz).tolist()),
        in_envelope=True,
    )


def _meshes(prepared: Prepared) -> bool:
    """Whether a tone at a high whole order towers over its neighbours, as a gear mesh does."""
    spectrum = prepared.spectrum
    shaft = prepared.shafts[0]
    high = shaft.owns(spectrum.tones_hz, spectrum.step_hz) & (spectrum.tones_hz > _FEWEST_TEETH * shaft.hz)
    return bool((spectrum.tone_heights[high] > 20).any())


def _is_hidden(spectrum: Spectrum, line_hz: float, others_hz: Iterable[float]) -> bool:
    """Whether a line lies too near another part's to be measured, where that one is as tall."""

    def height_g(hz: float) -> float:
        return float(spectrum.amplitude_g.take(round(hz / spectrum.step_hz), mode="clip"))

    near_hz = [hz for hz in others_hz if abs(line_hz - hz) < _RESOLVED_BINS * spectrum.step_hz]
    return any(height_g(hz) >= height_g(line_hz) for hz in near_hz)


def _belt_lines(prepared: Prepared, machine: Machine) -> dict[float, float]:
    """The velocity at each of the belts' first four harmonics, by frequency. Not those that a shaft hides."""
    spectrum = prepared.raw_spectrum
    if not (belts := _rates(prepared, machine, "belt")):
        return {}
    lines_hz = np.outer([belt.hz for belt in belts], np.arange(1.0, 5)).ravel()
    others_hz = np.outer([part.hz for part in _rates(prepared, machine, "shaft", "vanes")], _FIRST_THREE)
    foreign_hz = np.append(others_hz, prepared.supply.hum_hz or 0).tolist()
    lines_hz = lines_hz[[not _is_hidden(spectrum, hz, foreign_hz) for hz in lines_hz.tolist()]]
    lines_hz = lines_hz[lines_hz > _RESOLVED_BINS * spectrum.step_hz]
    levels_mm_s = velocity.tones_mm_s(spectrum, lines_hz, BELT_ERROR * lines_hz)
    # Noise alone is not the belt's.
    levels_mm_s[~spectrum.has_tones(lines_hz, spectrum.step_hz + BELT_ERROR * lines_hz)] = 0
    return dict(zip(lines_hz.tolist(), levels_mm_s.tolist(), strict=True))


def _belt(prepared: Prepared, machine: Machine, limit_mm_s: float) -> Sign | None:
    lines = _belt_lines(prepared, machine)
    if not any(lines.values()):
        return None
    mm_s = math.hypot(*lines.values())
    tallest_hz = max(lines, key=lines.__getitem__)
    return Sign(
        cause="belt",
        size=mm_s / (_SECONDARY_SHARE * limit_mm_s),
        words=f"velocity at the belt's harmonics is {mm_s:.1f} mm/s, most of all at {tallest_hz:.1f} Hz",
        orders=tuple(hz / prepared.shafts[0].hz for hz in lines),
    )


def _electrical(prepared: Prepared, limit_mm_s: float) -> Sign | None:
    hum_hz = prepared.supply.hum_hz
    if hum_hz is None:
        return None
    [hum_mm_s] = velocity.tones_mm_s(prepared.raw_spectrum, np.array([hum_hz]), np.zeros(1))
    size = float(hum_mm_s / (_SECONDARY_SHARE * limit_mm_s))
    words = f"velocity at {hum_hz:.1f} Hz, twice the supply frequency, is {hum_mm_s:.1f} mm/s"
    return Sign(cause="electrical", size=size, words=words, orders=(hum_hz / prepared.shafts[0].hz,))


def _cavitation(prepared: Prepared, high_band: Envelope, machine: Machine) -> Sign | None:
    """Without a baseline, only noise that swells with each vane gives it away."""
    if not (machine.is_pump and (vanes := _rates(prepared, machine, "vanes"))):
        return None
    vane_hz = vanes[0].hz
    if not 8 * high_band.resolution_hz < vane_hz < high_band.step_hz * len(high_band.amplitude):
        return None
    peak = high_band.tallest(vane_hz, 0.002)
    depth = float(high_band.amplitude[peak] / high_band.mean)
    if high_band.heights[peak] < _SWELL_HEIGHT or depth < _SWELL_DEPTH or prepared.kurtosis > RANDOM_KURTOSIS:
        return None
    return Sign(
        cause="cavitation",
        size=depth / _SWELL_DEPTH,
        words=f"broad noise swells by {depth:.0%} as each vane passes",
        orders=(vane_hz / prepared.shafts[0].hz,),
        in_envelope=True,
    )
