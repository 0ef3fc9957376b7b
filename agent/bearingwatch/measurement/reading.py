"""One channel of one snapshot: its levels, its sensor's state and its fault lines."""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np
from msgspec.structs import replace

from bearingwatch.assets.machine import Bearing, Machine
from bearingwatch.dsp.fourier import ifft
from bearingwatch.dsp.moments import energy, kurtosis
from bearingwatch.measurement import velocity
from bearingwatch.measurement.bands import band_levels
from bearingwatch.measurement.diagnosis.findings import diagnose
from bearingwatch.measurement.diagnosis.foreign import foreign_lines_hz
from bearingwatch.measurement.diagnosis.lines import fault_lines, shaft_line_height
from bearingwatch.measurement.diagnosis.search import Family
from bearingwatch.measurement.duty import is_steady, is_turning
from bearingwatch.measurement.prepared import FEWEST_SAMPLES, Prepared, prepare, without_knocks
from bearingwatch.measurement.results import Band, Reading
from bearingwatch.measurement.sensor import check_waveform
from bearingwatch.measurement.signal import Signal
from bearingwatch.measurement.signs import find_signs, low_orders, machine_tones_mm_s, mesh_g
from bearingwatch.measurement.spectrum import bins_between, sine_window
from bearingwatch.measurement.speed.rotation import Rotation
from bearingwatch_drivers.snapshot import Levels, Samples, Waveform

Indicators = Callable[[Signal], Mapping[str, float]]

LARGEST_G = 1e6  # more is a placeholder for a missing sample
HIGH_FROM_HZ = 5000.0  # where the "high frequency detection" band of route analysers begins
BANDS_HZ: dict[Band, tuple[float, float]] = {
    "low": (0, velocity.TOP_HZ),
    "middle": (velocity.TOP_HZ, HIGH_FROM_HZ),
    "high": (HIGH_FROM_HZ, 1e6),
}


def usable_samples(wave: Waveform) -> Samples | None:
    """The samples in single precision and about their mean, or None if any is missing."""
    samples = wave.samples_g
    if len(samples) < FEWEST_SAMPLES or not -LARGEST_G < samples.min() <= samples.max() < LARGEST_G:
        return None
    x = samples.astype(float)
    x -= x.sum() / len(x)
    return x.astype(np.float32)


def read_channel(
    name: str,
    data: Waveform | Levels,
    bearing: Bearing,
    machine: Machine,
    rotation: Rotation,
    indicators: Indicators | None = None,
    heard: Sequence[Family] = (),
    prepared: Prepared | None = None,
) -> Reading:
    """Measure one channel of `bearing`. `indicators` adds the prognosis methods' own.

    `heard` are the lines of other bearings' damage. A caller that has `prepared` the waveform may pass it.
    """
    if isinstance(data, Levels):
        reading = _read_levels(name, data, bearing)
    else:
        reading = _read_waveform(name, data, bearing, machine, rotation, indicators, heard, prepared)
    return replace(reading, unit_is_assumed=True) if data.unit_is_assumed else reading


def _read_waveform(
    name: str,
    data: Waveform,
    bearing: Bearing,
    machine: Machine,
    rotation: Rotation,
    indicators: Indicators | None,
    heard: Sequence[Family],
    prepared: Prepared | None,
) -> Reading:
    reading = Reading(name=name, sensor="dropout", rate_hz=float(data.rate_hz), samples=len(data.samples_g))
    x = usable_samples(data)
    if x is None or data.device_flag == "dropout":
        return reading
    shaft_hz = rotation.hz * bearing.shaft_ratio if rotation.hz else None
    sensor = "open_circuit" if data.device_flag == "open" else check_waveform(x, data.rate_hz, shaft_hz)
    apart = (usable_samples(Waveform(samples_g=part, rate_hz=data.rate_hz)) for part in data.apart_g)
    every = np.concatenate([x, *(part for part in apart if part is not None)]) if data.apart_g else x
    reading = replace(
        reading,
        sensor="clipping" if sensor == "ok" and data.device_flag == "overload" else sensor,
        rms_g=math.sqrt(energy(every) / len(every)),
        peak_g=float(np.abs(every).max()),
        kurtosis=kurtosis(x),
    )
    # A failing bearing may be what clips the input, so its lines are still sought.
    if reading.sensor not in ("ok", "clipping"):
        return reading

    prepared = prepared or prepare(x, data.rate_hz, bearing, machine, rotation, heard)
    spectrum = prepared.spectrum
    if prepared.shafts:
        reading, prepared = _diagnosed(reading, prepared, bearing, machine)
    velocity_mm_s = velocity.velocity_mm_s(spectrum, shaft_hz)
    g_per_bin = (reading.rms_g or 0.0) / math.sqrt(energy(spectrum.bins))
    return replace(
        reading,
        steady=is_steady(x, data.rate_hz, shaft_hz, rotation.pulse_times_s),
        turning=is_turning(spectrum, shaft_hz, reading.kurtosis or 0.0),
        bearing_rms_g=g_per_bin * math.sqrt(energy(prepared.cleaned)),
        bearing_kurtosis=prepared.kurtosis or None,
        crackles=prepared.crackle is not None,
        bands_g={band: g_per_bin * level for band, level in _band_levels(prepared).items()},
        user_bands=band_levels(
            bearing.bands, x, data.rate_hz, prepared.shafts[0].hz if prepared.shafts else None
        ),
        velocity_mm_s=velocity_mm_s,
        iso_zone=velocity.iso_zone(velocity_mm_s, bearing.zone_limits_mm_s),
        indicators=dict(indicators(prepared.signal)) if indicators else {},
    )


def _diagnosed(
    reading: Reading, prepared: Prepared, bearing: Bearing, machine: Machine
) -> tuple[Reading, Prepared]:
    """The reading with its faults and signs, and the part of the waveform that is the bearing's."""
    whole = _with_diagnosis(reading, prepared, bearing, machine)
    # A flaw on the inner race knocks once a turn by itself.
    rest = None if _has_inner_race(whole) else without_knocks(prepared, machine)
    if not rest:
        return whole, prepared
    between = _with_diagnosis(reading, rest, bearing, machine)
    if _has_inner_race(between):
        return replace(whole, findings=between.findings), prepared
    return between, rest


def _has_inner_race(reading: Reading) -> bool:
    return any(finding.fault == "inner_race" for finding in reading.findings)


def _with_diagnosis(reading: Reading, prepared: Prepared, bearing: Bearing, machine: Machine) -> Reading:
    shaft = prepared.shafts[0]
    envelopes = prepared.envelopes()
    high_band = envelopes.high_band
    foreign_hz = foreign_lines_hz(high_band, prepared, machine, whole_orders=True)
    heights, levels_g = fault_lines(prepared.signal, high_band, foreign_hz)
    findings = diagnose(prepared, envelopes, bearing, machine)
    orders = low_orders(prepared, machine)
    signs = find_signs(prepared, orders, high_band, bearing, machine)
    return replace(
        reading,
        shaft_harmonics_mm_s=velocity.shaft_harmonics_mm_s(prepared.raw_spectrum, shaft),
        findings=findings,
        impact_rise=_impact_rise(prepared) if findings else None,
        line_heights=heights,
        line_levels_g=levels_g,
        shaft_line_height=shaft_line_height(high_band, shaft.hz),
        tones_mm_s=machine_tones_mm_s(prepared, orders, machine),
        mesh_g=mesh_g(prepared, machine),
        patterns=tuple(sign.cause for sign in signs),
        signs=tuple(sign for sign in signs if sign.size >= 1),
    )


def _band_levels(prepared: Prepared) -> dict[Band, float]:
    """Of those bands that the recording reaches well into."""
    step_hz = prepared.spectrum.step_hz
    return {
        band: math.sqrt(energy(prepared.cleaned[bins_between(low_hz, high_hz, step_hz)]))
        for band, (low_hz, high_hz) in BANDS_HZ.items()
        if 1.25 * low_hz < prepared.top_hz
    }


def _impact_rise(prepared: Prepared) -> float:
    """The RMS over what is left between the impacts.

    The squared envelope of noise is exponential, so its lower quartile is ln(4/3) of its mean.
    """
    count = len(prepared.signal.samples_g)
    size = 2 * (len(prepared.cleaned) - 1)
    middle = slice(count // 8, count - count // 8)
    power = np.square(np.abs(ifft(prepared.cleaned, size)[middle]) / sine_window(count)[middle])
    floor = float(np.quantile(power, 0.25)) / math.log(4 / 3)
    return max(math.sqrt(float(power.mean()) / floor), 1.0)


def _read_levels(name: str, levels: Levels, bearing: Bearing) -> Reading:
    """A sensor that gives overall levels: acceleration, velocity or both."""
    rms_g = _usable_level(levels.rms_g)
    velocity_mm_s = _usable_level(levels.velocity_mm_s)
    # A sensor that gives acceleration is judged by it.
    level = velocity_mm_s if levels.rms_g is None else rms_g
    if level is None:
        return Reading(name=name, sensor="dropout")
    return Reading(
        name=name,
        sensor="ok" if level or velocity_mm_s else "flat_line",
        rms_g=rms_g,
        peak_g=_usable_level(levels.peak_g) or None,
        kurtosis=_usable_level(levels.kurtosis) or None,
        velocity_mm_s=velocity_mm_s,
        iso_zone=velocity.iso_zone(velocity_mm_s, bearing.zone_limits_mm_s),
    )


def _usable_level(value: float | None) -> float | None:
    return value if value is not None and 0 <= value < LARGEST_G else None
