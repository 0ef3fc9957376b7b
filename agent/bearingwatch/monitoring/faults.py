"""Which part of which bearing. Fault lines reach all of a machine's sensors, and their own the best."""

from collections.abc import Sequence

from msgspec import Struct

from bearingwatch.assets.geometry import Fault
from bearingwatch.measurement.results import Neighbour, Reading
from bearingwatch.measurement.signal import SLIP
from bearingwatch.monitoring.departures import Departure
from bearingwatch.monitoring.indicators import FAULTS

VOTE_MEMORY = 0.95
LESSER_VOTE = 0.25  # for lines that are not a reading's strongest finding
ECHO_FACTOR = 2.0  # lines this much stronger at a neighbour raise nothing here


def fault_of(departure: Departure) -> Fault | None:
    if departure.finding:
        return departure.finding.fault
    return next((fault for fault in FAULTS if fault == departure.name), None)


def stronger_source(
    fault: Fault | None, readings: Sequence[Reading], neighbours: Sequence[Neighbour]
) -> tuple[str | None, float]:
    """The neighbour at which a fault's lines are stronger than here, if any, and by what factor."""
    if fault is None:
        return None, 1.0
    own_g = max(reading.line_levels_g.get(fault, 0.0) for reading in readings)
    most_g, name = max(
        ((other.line_levels_g.get(fault, 0.0), other.name) for other in neighbours), default=(0.0, "")
    )
    return (name, most_g / max(own_g, 1e-12)) if most_g > own_g else (None, 1.0)


class Faults(Struct):
    """The votes for each part, so that one odd snapshot renames no fault."""

    votes: dict[Fault, float] = {}
    source: str | None = None  # the neighbour that has our lines stronger
    last_orders: list[float] = []  # of the lines that no geometry accounts for
    inferred_order: float | None = None  # once it is confirmed
    is_found: bool = False  # lines of its own have been confirmed

    @property
    def likeliest(self) -> Fault | None:
        return max(self.votes, key=self.votes.__getitem__, default=None)

    def repeated(self, departures: Sequence[Departure]) -> list[Departure]:
        """Without lines at an unknown order that the last snapshot lacked, as a search finds many once."""
        if not (departures or self.last_orders):
            return []
        unknown = [
            (departure, found.order)
            for departure in departures
            if (found := departure.finding) and (found.inferred or not found.fault)
        ]
        lone = [
            d for d, order in unknown if all(abs(order - last) > SLIP * order for last in self.last_orders)
        ]
        self.last_orders = [order for _, order in unknown]
        return [departure for departure in departures if departure not in lone]

    def own(
        self, departures: Sequence[Departure], readings: Sequence[Reading], neighbours: Sequence[Neighbour]
    ) -> tuple[list[Departure], list[str]]:
        """The departures without the lines that are plainly a neighbour's, and what is said of those."""
        self.source = None
        if not departures:
            return [], []
        kept, echoes = [], []
        strongest = {reading.findings[0].fault for reading in readings if reading.findings}
        for departure in departures:
            fault = fault_of(departure)
            source, factor = stronger_source(fault, readings, neighbours)
            if source:
                self.source = source
                departure.reason += f", but they are stronger at {source}, the likely source"
            if factor < ECHO_FACTOR:
                kept.append(departure)
            elif departure.level:
                echoes.append(departure.reason)
            if departure.level and departure.finding and (departure.finding.inferred or not fault):
                self.inferred_order = departure.finding.order
            self.is_found |= bool(departure.level and departure.finding and not source)
            if departure.is_likely and fault and not source:
                self._vote(fault, 1.0 if fault in strongest else LESSER_VOTE)
            elif departure.level and fault and factor >= ECHO_FACTOR:
                self._vote(fault, -1.0)
        return kept, echoes

    def _vote(self, fault: Fault, weight: float) -> None:
        faded = {name: VOTE_MEMORY * count for name, count in self.votes.items()}
        faded[fault] = faded.get(fault, 0.0) + weight
        self.votes = {name: count for name, count in faded.items() if count > 0}
