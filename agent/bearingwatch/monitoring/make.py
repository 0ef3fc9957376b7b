"""Which of a part number's estimates a bearing is, once a fault's line has told."""

from collections.abc import Sequence

from msgspec import Struct
from msgspec.structs import replace

from bearingwatch.assets.geometry import Orders
from bearingwatch.measurement.diagnosis.inference import ESTIMATE_WITHIN
from bearingwatch.measurement.results import Finding, Measurement
from bearingwatch.measurement.signal import SLIP
from bearingwatch.monitoring.departures import Departure


class Make(Struct):
    """Makers fit different numbers of elements into one size. The two races' orders add up to that number."""

    orders: Orders | None = None
    estimates: tuple[Orders, ...] = ()  # among which it was settled

    @property
    def elements(self) -> int | None:
        orders = self.orders
        return round(orders.outer + orders.inner) if orders and orders.outer and orders.inner else None

    def settle(self, departures: Sequence[Departure], estimates: tuple[Orders, ...]) -> None:
        """By the first race whose lines are confirmed. Another part number unsettles it."""
        if estimates != self.estimates:
            self.orders, self.estimates = None, estimates
        if not estimates:
            return
        for found in (d.finding for d in departures if d.finding and d.level):
            if self.orders or not (fault := found.fault) or fault not in ("outer_race", "inner_race"):
                continue
            misses = {abs(found.order / one.by_fault()[fault] - 1): one for one in estimates}
            if min(misses) <= ESTIMATE_WITHIN:
                nearest = misses[min(misses)]
                elements = round((nearest.outer or 0) + (nearest.inner or 0))
                outer = found.order if fault == "outer_race" else elements - found.order
                self.orders = Orders(outer=outer, inner=elements - outer, cage=outer / elements)

    def name_parts(self, measurement: Measurement) -> Measurement:
        """Lines at a settled order are that part's, whatever their pattern says."""
        if not self.orders:
            return measurement
        readings = (replace(r, findings=tuple(map(self._named, r.findings))) for r in measurement.readings)
        return replace(measurement, readings=tuple(readings))

    def _named(self, finding: Finding) -> Finding:
        for fault, order in (self.orders or Orders()).by_fault().items():
            if abs(finding.order / order - 1) <= SLIP:
                return replace(finding, fault=fault)
        return finding
