"""The kept waveforms of one life, as the workbench shows them."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import msgspec
import numpy as np

from bearingwatch.measurement.results import Cause, Reading
from bearingwatch.messages.payloads import AlertKind
from bearingwatch.outputs.web.addresses import VELOCITY_KINDS
from bearingwatch.outputs.web.charts import Chart
from bearingwatch.outputs.web.views import Moment, NotFound, Place, moments_of
from bearingwatch.outputs.web.workbench import maps
from bearingwatch.outputs.web.workbench.channel import Comparison, channel_view, shown_hz
from bearingwatch.outputs.web.workbench.inspection import Band, Inspection, SpectrumName
from bearingwatch.recordings import Description, open_recording
from bearingwatch.store.reader import Reader
from bearingwatch.store.records import Capture, LifeRecord
from bearingwatch_drivers.errors import InputError
from bearingwatch_drivers.settings import Channel, EstimatedSpeed

WATERFALL_ROWS = 20


@dataclass(frozen=True)
class KeptWaveform:
    """One channel of one moment, among its life's other moments."""

    life: LifeRecord
    captures: dict[int, Capture]  # by snapshot
    moments: dict[int, Moment]
    snapshot: int
    channel: Channel
    inspection: Inspection
    causes: tuple[Cause, ...]  # as the monitor named them then

    @classmethod
    def at(cls, folder: Path, place: Place, snapshot: int, channel: str | None = None) -> Self:
        """Without `channel`, the one that best shows the moment's alert or a fault, or else the first."""
        with Reader(folder) as reader:
            life = place.find(reader)
            captures = {capture.snapshot: capture for capture in reader.captures(life.id)}
            moments = {moment.snapshot: moment for moment in moments_of(reader, life)}
            point = reader.point_at(life.id, snapshot)
        if snapshot not in captures:
            raise NotFound(
                f"the waveform of snapshot {snapshot} is no longer kept, or never was: choose another moment"
            )
        asked = [c for c in life.bearing.channels if channel in (None, c.label)]
        inspections = [
            (c, inspection) for c in asked if (inspection := _inspection(captures[snapshot], life, c))
        ]
        if not inspections:
            whose = f"channel {channel} has" if channel else "there is"
            raise NotFound(f"{whose} no usable waveform at {moments[snapshot].when}")
        alert = next(iter(moments[snapshot].alerts), None)
        chosen, inspection = max(inspections, key=lambda pair: _clarity(pair[1].reading, alert))
        return cls(
            life, captures, moments, snapshot, chosen, inspection, point.health.causes if point else ()
        )

    @property
    def healthy_snapshot(self) -> int | None:
        """The baseline's waveform at the nearest speed. A later one would change what a link shows."""
        rpm = self.captures[self.snapshot].rpm or 0
        others = [c for c in self.captures.values() if c.reason == "baseline" and c.snapshot != self.snapshot]
        earlier = [other for other in others if other.snapshot < self.snapshot]
        nearest = min(
            reversed(earlier or others), key=lambda other: abs((other.rpm or 0) - rpm), default=None
        )
        return nearest.snapshot if nearest else None

    def beside(self, other: int | None) -> Comparison:
        view = channel_view(self.inspection, self._label(self.snapshot), causes=self.causes)
        if other is None:
            return Comparison(view)
        if not (inspection := self._inspection(other)):
            gone = f"Nothing lies under it: no waveform of snapshot {other} is kept for this channel."
            return Comparison(msgspec.structs.replace(view, remarks=[*view.remarks, gone]))
        return Comparison(view, channel_view(inspection, self._label(other), view.band_hz))

    def maps(
        self, name: SpectrumName = "envelope", unit: maps.Unit = "orders", span_hz: Band | None = None
    ) -> list[Chart]:
        """The coherence of this moment, and the waterfall of the life."""
        unit = "hz" if unit == "orders" and not self.inspection.shaft_hz else unit
        kept = list(self.captures)
        spread = np.linspace(0, len(kept) - 1, WATERFALL_ROWS).round().astype(int)
        chosen = sorted({self.snapshot, *(kept[n] for n in spread)})
        rows = [
            maps.Row(inspection, number, self.moments[number].briefly, self.moments[number].state)
            for number in chosen
            if (inspection := self._inspection(number)) and (inspection.shaft_hz or unit != "orders")
        ]
        charts = [maps.coherence(self.inspection, unit)]
        if len(rows) > 1:
            low_hz, high_hz = span_hz or (0.0, shown_hz(self.inspection, name))
            per_hz = maps.per_hz(unit, self.inspection)
            span = (low_hz * per_hz, high_hz * per_hz)
            charts.append(maps.waterfall(rows, name, self.inspection.diagnostic_band_hz, unit, span))
        return charts

    def _inspection(self, snapshot: int) -> Inspection | None:
        return _inspection(self.captures.get(snapshot), self.life, self.channel)

    def _label(self, snapshot: int) -> str:
        return f"{self.moments[snapshot].when}, {self.moments[snapshot].condition}"


def _clarity(reading: Reading, alert: AlertKind | None) -> float:
    """How plainly a channel shows an alert of this kind, beside the bearing's other channels."""
    if alert in VELOCITY_KINDS:
        return reading.velocity_mm_s or 0.0
    if alert == "sensor":
        return float(reading.sensor != "ok")
    return max((line.height for finding in reading.findings for line in finding.lines), default=0.0)


def _inspection(capture: Capture | None, life: LifeRecord, channel: Channel) -> Inspection | None:
    if not capture:
        return None
    try:
        recorded, snapshot = open_recording(capture.path, Description())
    except InputError:  # the quota has taken it meanwhile
        return None
    bearing = life.bearing
    if snapshot.rpm is None and capture.rpm:
        snapshot = replace(snapshot, rpm=capture.rpm / bearing.shaft_ratio)
    inputs = {c.name: c.input for found in recorded.bearings for c in found.channels}
    known = life.machine_settings or msgspec.structs.replace(recorded, bearings=(bearing,))
    # An estimated speed is found again, with its drift.
    is_found = isinstance(known.speed, EstimatedSpeed) and snapshot.rpm
    speed = EstimatedSpeed(rpm=snapshot.rpm) if is_found else recorded.speed
    machine = msgspec.structs.replace(known, speed=speed)
    key = inputs.get(channel.input, channel.input)
    return Inspection.at(snapshot, machine, bearing, key, channel.label)
