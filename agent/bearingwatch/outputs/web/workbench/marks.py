"""What is marked on a spectrum: where each fault's lines would lie, and the evidence for each cause."""

from collections.abc import Iterator, Sequence

from msgspec import Struct

from bearingwatch.assets.geometry import Fault
from bearingwatch.measurement.envelope import HIGH_BAND_FROM_HZ
from bearingwatch.measurement.results import Cause, Finding
from bearingwatch.measurement.signal import HARMONICS
from bearingwatch.messages.advice import CAUSES, sentence
from bearingwatch.outputs.web.charts import GREY, SERIES_COLOURS
from bearingwatch.outputs.web.workbench.frequencies import FAULT_NAMES, sideband_hz
from bearingwatch.outputs.web.workbench.inspection import Inspection, SpectrumName

SHAFT_HARMONICS = 5
_CAUSE_COLOUR = SERIES_COLOURS[4]
_COLOURS: dict[Fault | None, str] = {
    None: SERIES_COLOURS[1],
    "outer_race": SERIES_COLOURS[1],
    "inner_race": SERIES_COLOURS[2],
    "ball": SERIES_COLOURS[3],
    "cage": SERIES_COLOURS[5],
}


class Mark(Struct, frozen=True, kw_only=True):
    """A line, or a band if `high_hz` lies above `low_hz`. The legend shows and hides a whole family."""

    family: str
    label: str  # empty for a sideband
    low_hz: float
    high_hz: float
    colour: str
    shown: bool  # until the reader says otherwise


class Evidence(Struct, frozen=True):
    """What a spectrum shows of one trouble, in words."""

    title: str
    words: str


def expected_lines(inspection: Inspection, spectrum: SpectrumName) -> list[Mark]:
    """A fault that was found is marked where it was measured. With none, the envelope shows all four."""
    if not inspection.prepared.shafts:
        return []
    shaft_hz = inspection.prepared.shafts[0].hz
    marks = [
        _line("Shaft", f"{harmonic}×", harmonic * shaft_hz, GREY, shown=spectrum == "velocity")
        for harmonic in range(1, SHAFT_HARMONICS + 1)
    ]
    found = {
        finding.fault: finding.order * (inspection.shaft_hz or 0) for finding in inspection.reading.findings
    }
    expected: dict[Fault | None, float] = dict(inspection.prepared.signal.fault_hz.items())
    for fault, hz in (expected | found).items():
        name = FAULT_NAMES[fault]
        shown = spectrum == "envelope" and (fault in found or not found)
        spacing_hz = sideband_hz(inspection, fault) if fault in found else 0.0
        for harmonic in range(1, HARMONICS + 1):
            marks.append(_line(name, f"{name} {harmonic}×", harmonic * hz, _COLOURS[fault], shown=shown))
            for side_hz in (-spacing_hz, spacing_hz) if spacing_hz else ():
                marks.append(_line(name, "", harmonic * hz + side_hz, _COLOURS[fault], shown=shown))
    return marks


def causes_shown(
    inspection: Inspection, spectrum: SpectrumName, named: Sequence[Cause]
) -> Iterator[tuple[Evidence, list[Mark]]]:
    """The causes that this spectrum shows. Those `named` by the monitor may rest on a band's rise alone."""
    signs = inspection.reading.signs
    for sign in signs:
        if spectrum == ("envelope" if sign.in_envelope else "velocity"):
            name = CAUSES[sign.cause][0].capitalize()
            lines_hz = {order: order * inspection.prepared.shafts[0].hz for order in sign.orders}
            marks = [
                _line(name, f"{name} {n:.3g}×", hz, _CAUSE_COLOUR, shown=True) for n, hz in lines_hz.items()
            ]
            yield Evidence(name, sentence(sign.words)), marks
    for cause in named if spectrum == "acceleration" else ():
        if cause in ("lubrication", "cavitation") and all(sign.cause != cause for sign in signs):
            name = CAUSES[cause][0].capitalize()
            top_hz = inspection.prepared.top_hz
            low_hz = min(HIGH_BAND_FROM_HZ, top_hz / 2)
            band = Mark(
                family=name, label=name, low_hz=low_hz, high_hz=top_hz, colour=_CAUSE_COLOUR, shown=True
            )
            yield (
                Evidence(name, "Broad noise has risen over the healthy baseline, with no fault lines."),
                [band],
            )


def finding_lines(finding: Finding, shaft_hz: float) -> list[Mark]:
    """The very lines that the finding quotes."""
    return [
        _line(
            FAULT_NAMES[finding.fault],
            f"{line.order:.2f} ({line.height:.0f}×)",
            line.order * shaft_hz,
            _COLOURS[finding.fault],
            shown=True,
        )
        for line in finding.lines
    ]


def finding_evidence(finding: Finding) -> Evidence:
    harmonics = sum(line.sideband == 0 for line in finding.lines)
    sidebands = len(finding.lines) - harmonics
    beside = f" and {sidebands} sideband{'s' * (sidebands > 1)}" if sidebands else ""
    return Evidence(
        FAULT_NAMES[finding.fault],
        f"Impacts repeat {finding.order:.2f} times a revolution: {harmonics} harmonic{'s' * (harmonics > 1)}"
        f"{beside} stand out. Each is marked with its order and its height over the floor.",
    )


def _line(family: str, label: str, hz: float, colour: str, *, shown: bool) -> Mark:
    return Mark(family=family, label=label, low_hz=hz, high_hz=hz, colour=colour, shown=shown)
