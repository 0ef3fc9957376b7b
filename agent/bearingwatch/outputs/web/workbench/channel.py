"""All that the workbench shows of one channel of one snapshot. The JSON API returns it as it is."""

from collections.abc import Sequence

import numpy as np
from msgspec import Struct

from bearingwatch.measurement.results import Cause, Finding
from bearingwatch.messages.advice import SENSOR_TROUBLES
from bearingwatch.outputs.web.workbench import marks
from bearingwatch.outputs.web.workbench.frequencies import (
    FAULT_NAMES,
    Explainer,
    Frequency,
    fault_frequencies,
)
from bearingwatch.outputs.web.workbench.inspection import Band, Inspection, SpectrumName
from bearingwatch.outputs.web.workbench.spectra import Lines
from bearingwatch_drivers.snapshot import Samples

MOST_PEAKS = 200  # of each spectrum, so that a zoom still finds some
MOST_SAMPLES = 1 << 19  # of the waveform that is drawn and played. The spectra use all of it
VELOCITY_SHOWN_HZ = 1000.0
VELOCITY_SHOWN_ORDERS = 15


class Peak(Struct, frozen=True, kw_only=True):
    hz: float
    amplitude: float
    explanation: str  # empty when nothing known lies there


class SpectrumView(Struct, frozen=True, kw_only=True):
    name: str
    title: str
    axis: str
    unit: str
    values: bytes  # little-endian float32, from 0 Hz
    step_hz: float
    resolution_hz: float
    calibrated: bool
    shown_hz: float  # the top of the view before any zoom
    peaks: list[Peak]  # the tallest first
    evidence: list[marks.Evidence]
    marks: list[marks.Mark]


class WaveformView(Struct, frozen=True, kw_only=True):
    title: str
    values: bytes  # little-endian float32, in g
    rate_hz: float


class ChannelView(Struct, frozen=True, kw_only=True):
    channel: str
    label: str
    about: str
    remarks: list[str]
    shaft_hz: float | None
    band_hz: Band  # of the envelope
    frequencies: list[Frequency]
    spectra: list[SpectrumView]
    waveform: WaveformView


class Comparison(Struct, frozen=True):
    """A channel, and perhaps the same channel at another moment to lay under it."""

    view: ChannelView
    other: ChannelView | None = None


def channel_view(
    inspection: Inspection, label: str, band_hz: Band | None = None, causes: Sequence[Cause] = ()
) -> ChannelView:
    """`band_hz` is the band to demodulate. Without it, the one that tells most."""
    band_hz = band_hz or inspection.diagnostic_band_hz
    explainer = Explainer(inspection)
    names: tuple[SpectrumName, ...] = ("envelope", "velocity", "acceleration")
    spectra = [_finding_spectrum(inspection, finding, explainer) for finding in inspection.reading.findings]
    spectra += [_spectrum(inspection, name, band_hz, explainer, causes) for name in names]
    return ChannelView(
        channel=inspection.name,
        label=label,
        about=_about(inspection),
        remarks=_remarks(inspection),
        shaft_hz=inspection.shaft_hz,
        band_hz=band_hz,
        frequencies=fault_frequencies(inspection),
        spectra=spectra,
        waveform=_waveform(inspection),
    )


def shown_hz(inspection: Inspection, name: SpectrumName) -> float:
    """How far up a spectrum is worth showing at first."""
    signal = inspection.prepared.signal
    if name == "envelope":
        return signal.max_cyclic_hz
    if name == "velocity":
        wanted_hz = VELOCITY_SHOWN_ORDERS * inspection.shaft_hz if inspection.shaft_hz else VELOCITY_SHOWN_HZ
        return min(wanted_hz, signal.rate_hz / 2)
    return signal.rate_hz / 2


def _spectrum(
    inspection: Inspection, name: SpectrumName, band_hz: Band, explainer: Explainer, causes: Sequence[Cause]
) -> SpectrumView:
    shown = list(marks.causes_shown(inspection, name, causes))
    lines = inspection.spectrum(name, band_hz)
    unit = "mm/s" if name == "velocity" else "g"
    of_band = f" of {band_hz[0]:.0f} to {band_hz[1]:.0f} Hz" if name == "envelope" else ""
    return SpectrumView(
        name=name,
        title=f"{name.capitalize()} spectrum{of_band}{inspection.on_channel}",
        axis=f"RMS {name} ({unit})",
        unit=unit,
        values=_packed(lines.values),
        step_hz=lines.step_hz,
        resolution_hz=lines.resolution_hz,
        calibrated=lines.calibrated,
        shown_hz=min(shown_hz(inspection, name), lines.top_hz),
        peaks=_peaks(lines, explainer),
        marks=[*(mark for _, own in shown for mark in own), *marks.expected_lines(inspection, name)],
        evidence=[evidence for evidence, _ in shown],
    )


def _finding_spectrum(inspection: Inspection, finding: Finding, explainer: Explainer) -> SpectrumView:
    """The envelope spectrum in which the monitor found the fault, on the scale that its words use."""
    lines = inspection.heights_behind(finding)
    low_hz, high_hz = finding.band_hz
    return SpectrumView(
        name=finding.fault or "unclear",
        title=f"Evidence: {FAULT_NAMES[finding.fault].lower()}, "
        f"in the envelope of {low_hz:.0f} to {high_hz:.0f} Hz{inspection.on_channel}",
        axis="Height (× the floor)",
        unit="× floor",
        values=_packed(lines.values),
        step_hz=lines.step_hz,
        resolution_hz=lines.resolution_hz,
        calibrated=lines.calibrated,
        shown_hz=lines.top_hz,
        peaks=_peaks(lines, explainer),
        marks=marks.finding_lines(finding, inspection.shaft_hz or 0),
        evidence=[marks.finding_evidence(finding)],
    )


def _peaks(lines: Lines, explainer: Explainer) -> list[Peak]:
    return [
        Peak(hz=hz, amplitude=amplitude, explanation=explainer.explain(hz, lines.resolution_hz))
        for hz, amplitude in lines.peaks(MOST_PEAKS)
    ]


def _waveform(inspection: Inspection) -> WaveformView:
    samples_g = inspection.wave.samples_g[:MOST_SAMPLES]
    rate_hz = float(inspection.wave.rate_hz)
    part = (
        f", the first {len(samples_g) / rate_hz:.3g} s"
        if len(inspection.wave.samples_g) > MOST_SAMPLES
        else ""
    )
    return WaveformView(
        title=f"Waveform{inspection.on_channel}{part}",
        values=_packed(samples_g - samples_g.mean()),
        rate_hz=rate_hz,
    )


def _about(inspection: Inspection) -> str:
    signal = inspection.prepared.signal
    wave = inspection.wave
    speed = (
        f"{60 * inspection.shaft_hz:.1f} rpm ({inspection.shaft_hz:.2f} Hz)"
        if inspection.shaft_hz
        else "speed unknown"
    )
    facts = [
        f"Channel {inspection.name}",
        speed,
        f"{len(wave.samples_g) / wave.rate_hz:.3g} s at {wave.rate_hz:.6g} Hz",
        f"Hann window, {signal.rate_hz / len(signal.samples_g):.3g} Hz a bin",
    ]
    if inspection.is_tracked:
        facts.append("order-tracked, so Hz hold at the mean speed")
    return " · ".join(facts)


def _remarks(inspection: Inspection) -> list[str]:
    if inspection.reading.sensor == "ok":
        return []
    trouble, cure = SENSOR_TROUBLES[inspection.reading.sensor]
    return [f"Take care: {trouble}. {cure}"]


def _packed(values: Samples) -> bytes:
    return np.asarray(values, "<f4").tobytes()
