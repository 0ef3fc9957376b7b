"""The frequencies that a machine is known to make, and which of them explains a peak."""

from collections.abc import Iterator
from dataclasses import dataclass

from msgspec import Struct

from bearingwatch.assets import frequencies
from bearingwatch.assets.geometry import Fault
from bearingwatch.measurement.signal import SLIP
from bearingwatch.measurement.signs import BELT_ERROR
from bearingwatch.measurement.supply import MAINS_HZ
from bearingwatch.outputs.web.workbench.inspection import Inspection

FAULT_NAMES: dict[Fault | None, str] = {
    None: "Unknown part",
    "outer_race": "Outer race",
    "inner_race": "Inner race",
    "ball": "Ball",
    "cage": "Cage",
}
_ABBREVIATIONS: dict[Fault, str] = {
    "outer_race": "BPFO",
    "inner_race": "BPFI",
    "ball": "2 × BSF",
    "cage": "FTF",
}
_MEASURED_ERROR = 0.002  # of a fault's order, once its lines have been found
_MAINS_ERROR = 0.002
_WIDEST_REACH = 0.12  # of a family's spacing: with more, any peak would find an explanation


class Frequency(Struct, frozen=True):
    """A row of the table of fault frequencies."""

    name: str
    hz: float
    order: float | None


@dataclass(frozen=True, slots=True, kw_only=True)
class Family:
    """Lines at the multiples of `hz`, each perhaps with sidebands."""

    name: str
    hz: float
    error: float  # of `hz`, as a share of it
    harmonics: int
    sideband_hz: float = 0.0
    sidebands: int = 0  # to each side

    def match(self, peak_hz: float, slack_hz: float) -> tuple[int, int] | None:
        """The harmonic and the sideband on which a peak lies, the nearest sidebands first."""
        spacing_hz = min(self.hz, self.sideband_hz or self.hz)
        for sideband in sorted(range(-self.sidebands, self.sidebands + 1), key=abs):
            carrier_hz = peak_hz - sideband * self.sideband_hz
            harmonic = round(carrier_hz / self.hz)
            reach_hz = min(
                slack_hz + self.error * carrier_hz, _WIDEST_REACH * (spacing_hz if sideband else self.hz)
            )
            if 1 <= harmonic <= self.harmonics and abs(carrier_hz - harmonic * self.hz) <= reach_hz:
                return harmonic, sideband
        return None


class Explainer:
    """Names the line on which a peak lies. A family's own line wins over another's sideband."""

    def __init__(self, inspection: Inspection) -> None:
        self._certain = [
            *_found_faults(inspection),
            *_heard_faults(inspection),
            *_machine_lines(inspection),
            *_shaft_lines(inspection),
        ]
        self._possible = list(_possible_lines(inspection))

    def explain(self, peak_hz: float, resolution_hz: float) -> str:
        """Empty when nothing known lies there. Two names when the record cannot part them."""
        for families in (self._certain, self._possible):
            matches = [(f, found) for f in families if (found := f.match(peak_hz, resolution_hz / 3))]
            carriers = [_name(family, *found) for family, found in matches if found[1] == 0]
            sidebands = [_name(family, *found) for family, found in matches]
            if matches:
                return " or ".join(list(dict.fromkeys(carriers))[:2] or sidebands[:1])
        return ""


def fault_frequencies(inspection: Inspection) -> list[Frequency]:
    """The shaft, the bearing's faults without slip, each fault as measured, and the machine's own lines."""
    shaft_hz = inspection.shaft_hz
    if not shaft_hz:
        return []
    rows = [("Shaft", shaft_hz)]
    if inspection.prepared.shafts and inspection.prepared.shafts[0].hz != shaft_hz:
        rows.append(("Shaft, by its own line", inspection.prepared.shafts[0].hz))
    for fault, hz in inspection.prepared.signal.fault_hz.items():
        rows.append((f"{FAULT_NAMES[fault]} ({_ABBREVIATIONS[fault]})", hz))
    rows += [(f"{family.name}, as measured", family.hz) for family in _found_faults(inspection)]
    rows += dict.fromkeys((family.name, family.hz) for family in _machine_lines(inspection))
    rows += [(family.name, family.hz) for family in _shaft_lines(inspection) if inspection.machine.shafts]
    return [Frequency(name, hz, hz / shaft_hz) for name, hz in rows]


def sideband_hz(inspection: Inspection, fault: Fault | None) -> float:
    """The rate at which the defect passes through the load zone. 0 if it stays there."""
    if fault == "inner_race":
        return inspection.prepared.shafts[0].hz
    return inspection.prepared.signal.fault_hz.get("cage", 0.0) if fault == "ball" else 0.0


def _name(family: Family, harmonic: int, sideband: int) -> str:
    side = f", sideband {sideband:+}".replace("-", "−") if sideband else ""
    return f"{family.name} {harmonic}×{side}"


def _found_faults(inspection: Inspection) -> Iterator[Family]:
    for finding in inspection.reading.findings:
        # An outer race's lines have sidebands too, once the shaft runs out of true.
        spacing_hz = sideband_hz(inspection, finding.fault) or inspection.prepared.shafts[0].hz
        yield Family(
            name=FAULT_NAMES[finding.fault],
            hz=finding.order * (inspection.shaft_hz or 0),
            error=_MEASURED_ERROR,
            harmonics=40,
            sideband_hz=spacing_hz,
            sidebands=2 if sideband_hz(inspection, finding.fault) else 1,
        )


def _machine_lines(inspection: Inspection) -> Iterator[Family]:
    machine = inspection.machine
    if first := inspection.prepared.machine_shaft:
        for line in frequencies.frequencies_of(machine, "mesh", "tooth", "vanes", "belt"):
            for sideband in line.sidebands or (0.0,):
                yield Family(
                    name=_title(line.name),
                    hz=line.ratio * first.hz,
                    error=BELT_ERROR if line.kind == "belt" else first.error_hz / first.hz,
                    harmonics=4,
                    sideband_hz=sideband * first.hz,
                    sidebands=3 if sideband else 0,
                )
    if machine.mains_hz:
        yield Family(name="Mains", hz=machine.mains_hz, error=_MAINS_ERROR, harmonics=6)


def _shaft_lines(inspection: Inspection) -> Iterator[Family]:
    """A slow shaft has a harmonic near any peak, so only the bearing's own is followed far."""
    if first := inspection.prepared.machine_shaft:
        for line in frequencies.frequencies_of(inspection.machine, "shaft"):
            is_own = line.ratio == inspection.bearing.shaft_ratio
            name = "Shaft" if is_own and not inspection.machine.shafts else _title(line.name)
            yield Family(
                name=name,
                hz=line.ratio * first.hz,
                error=first.error_hz / first.hz,
                harmonics=60 if is_own else 6,
            )


def _title(name: str) -> str:
    return name[:1].upper() + name[1:]


def _heard_faults(inspection: Inspection) -> Iterator[Family]:
    for claim in inspection.heard:
        yield Family(
            name=_title(f"{claim.bearing.name} {FAULT_NAMES[claim.finding.fault].lower()}"),
            hz=claim.family.hz,
            error=_MEASURED_ERROR,
            harmonics=40,
            sideband_hz=claim.family.sideband_hz,
            sidebands=2 if claim.family.sideband_hz else 0,
        )


def _possible_lines(inspection: Inspection) -> Iterator[Family]:
    """What may lie there, though nothing else says that it does."""
    found = {finding.fault for finding in inspection.reading.findings}
    for fault, hz in inspection.prepared.signal.fault_hz.items():
        if fault not in found:
            yield Family(name=f"Perhaps {FAULT_NAMES[fault].lower()}", hz=hz, error=SLIP / 2, harmonics=3)
    for hz in () if inspection.machine.mains_hz else MAINS_HZ:
        yield Family(name=f"Perhaps {hz:g} Hz mains", hz=hz, error=_MAINS_ERROR, harmonics=2)
    for shaft in inspection.prepared.shafts[:1]:
        yield Family(
            name="Half the shaft's speed", hz=shaft.hz / 2, error=shaft.error_hz / shaft.hz, harmonics=9
        )
