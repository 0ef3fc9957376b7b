"""Velocity by ISO 20816-3:2022. It tells of the machine as a whole: unbalance, misalignment, looseness."""

import math
from bisect import bisect_right

import numpy as np

from bearingwatch.assets.machine import ZoneLimits
from bearingwatch.measurement.results import Zone
from bearingwatch.measurement.spectrum import Spectrum, bins_between
from bearingwatch.measurement.speed.shaft import Shaft
from bearingwatch_drivers.snapshot import Samples

TOP_HZ = 1000.0  # of the standard's band
SAMPLES_A_CYCLE = 2.56  # of the highest frequency that a usual anti-aliasing filter passes whole
G_MM_S2 = 9806.65
_SLOW_SHAFT_HZ = 10.0  # 600 rpm
_ZONES: tuple[Zone, ...] = ("A", "B", "C", "D")
_LOBE_BINS = 1.5  # a line's power spreads this far to each side


def velocity_mm_s(spectrum: Spectrum, shaft_hz: float | None) -> float | None:
    """RMS from 10 to 1000 Hz, or from 2 Hz below 600 rpm. None if the lowest cycle does not fit."""
    low_hz = 2.0 if shaft_hz and shaft_hz < _SLOW_SHAFT_HZ else 10.0
    if spectrum.step_hz > 1.01 * low_hz or spectrum.step_hz * len(spectrum.bins) < 2 * low_hz:
        return None
    band = bins_between(low_hz, TOP_HZ, spectrum.step_hz)
    hz = np.arange(*band.indices(len(spectrum.bins))) * spectrum.step_hz
    return float(np.linalg.norm(spectrum.amplitude_g[band] * G_MM_S2 / (2 * np.pi * hz)))


def covered_to_hz(rate_hz: float) -> float:
    """How far up the standard's band a recording at this sample rate reaches."""
    return min(rate_hz / SAMPLES_A_CYCLE, TOP_HZ)


def band_shortfall(rate_hz: float | None) -> str | None:
    """What to tell a user whose sample rate cannot cover the standard's band. None if it can."""
    if rate_hz is None or covered_to_hz(rate_hz) >= TOP_HZ:
        return None
    return (
        f"at {rate_hz:g} Hz, velocity covers only up to {covered_to_hz(rate_hz):.0f} of ISO 20816-3's "
        f"{TOP_HZ:g} Hz, so it and its zone may read low: sample at {SAMPLES_A_CYCLE * TOP_HZ:g} Hz or more"
    )


def iso_zone(velocity_mm_s: float | None, limits_mm_s: ZoneLimits | None) -> Zone | None:
    """The zone of an RMS velocity, given where zones B, C and D begin."""
    if velocity_mm_s is None or limits_mm_s is None:
        return None
    return _ZONES[bisect_right(limits_mm_s, velocity_mm_s)]


def zone_in_words(velocity_mm_s: float, c_from_mm_s: float, d_from_mm_s: float, *, has_class: bool) -> str:
    """Of a velocity in zone C or D. One in C is never rounded up to where D begins."""
    if velocity_mm_s >= d_from_mm_s:
        zone, from_mm_s, meaning = "D", d_from_mm_s, "can damage the machine"
    else:
        zone, from_mm_s, meaning = "C" if has_class else "C or D", c_from_mm_s, "is unfit for long running"
        velocity_mm_s = min(velocity_mm_s, d_from_mm_s - 0.051)
    return (
        f"velocity is {velocity_mm_s:.1f} mm/s, in ISO zone {zone}"
        f"{'' if has_class else ' of any class'} (from {from_mm_s:g}), which {meaning}"
    )


def shaft_harmonics_mm_s(spectrum: Spectrum, shaft: Shaft) -> tuple[float, ...]:
    """RMS at 1x, 2x and 3x. Empty when the record is too short to part them, or its rate too low."""
    lobe_hz = _LOBE_BINS * spectrum.step_hz
    if shaft.hz < 1.5 * lobe_hz or 3.5 * shaft.hz > spectrum.step_hz * len(spectrum.bins):
        return ()
    orders = np.arange(1, 4)
    errors_hz = np.minimum(orders * shaft.error_hz, shaft.hz / 2 - lobe_hz)
    return tuple(tones_mm_s(spectrum, orders * shaft.hz, errors_hz).tolist())


def tones_g(spectrum: Spectrum, tones_hz: Samples, errors_hz: Samples) -> list[float]:
    """The RMS acceleration of each tone, given how far from its frequency it may lie."""
    reaches_hz = _LOBE_BINS * spectrum.step_hz + errors_hz
    return [
        math.hypot(
            *spectrum.amplitude_g[bins_between(hz - reach_hz, hz + reach_hz, spectrum.step_hz)].tolist()
        )
        for hz, reach_hz in zip(tones_hz.tolist(), reaches_hz.tolist(), strict=True)
    ]


def tones_mm_s(spectrum: Spectrum, tones_hz: Samples, errors_hz: Samples) -> Samples:
    """The same as velocities."""
    return np.asarray(np.array(tones_g(spectrum, tones_hz, errors_hz)) * G_MM_S2 / (2 * np.pi * tones_hz))
