"""One channel of one snapshot, measured as the monitor measures it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, Self

from msgspec.structs import replace

from bearingwatch.assets.machine import Bearing, Machine
from bearingwatch.measurement.attribution import Claim, read_channels
from bearingwatch.measurement.envelope import HIGH_BAND_FROM_HZ, Envelope
from bearingwatch.measurement.prepared import Prepared, prepare, without_knocks
from bearingwatch.measurement.reading import usable_samples
from bearingwatch.measurement.results import Finding, Reading
from bearingwatch.measurement.speed.finding import machine_rotation
from bearingwatch.measurement.speed.rotation import Rotation
from bearingwatch.outputs.web.workbench import spectra
from bearingwatch_drivers.snapshot import Snapshot, Waveform

Band = tuple[float, float]
SpectrumName = Literal["envelope", "velocity", "acceleration"]


@dataclass(frozen=True, kw_only=True)
class Inspection:
    name: str
    wave: Waveform
    machine: Machine
    bearing: Bearing
    rotation: Rotation
    prepared: Prepared

    @classmethod
    def at(cls, snapshot: Snapshot, machine: Machine, bearing: Bearing, key: str, name: str) -> Self | None:
        """The channel under `key` in the snapshot. None if it has no waveform, or nothing but a flat one."""
        wave = snapshot.channels.get(key)
        if not isinstance(wave, Waveform):
            return None
        samples_g = usable_samples(wave)
        if samples_g is None or not samples_g.any():
            return None
        rotation = machine_rotation(snapshot, machine)
        machine = rotation.as_it_ran(machine)
        bearing = next((b for b in machine.bearings if b.name == bearing.name and b.shaft), bearing)
        prepared = prepare(samples_g, wave.rate_hz, bearing, machine, rotation)
        return cls(
            name=name, wave=wave, machine=machine, bearing=bearing, rotation=rotation, prepared=prepared
        )

    @cached_property
    def _read(self) -> tuple[Reading, list[Claim]]:
        """With the other bearings on this sensor, whose lines are not this one's."""
        [sensor, *_] = [c for c in self.bearing.channels if c.label == self.name] or self.bearing.channels
        sharing = [b for b in self.machine.bearings if self.machine.shafts and sensor in b.channels]
        bearings = tuple(replace(b, channels=(sensor,)) for b in sharing or [self.bearing])
        place = (self.bearing.name, sensor.input)
        readings, heard = read_channels(
            {sensor.input: self.wave}, bearings, self.machine, self.rotation, prepared={place: self.prepared}
        )
        return readings[place], heard.get(place, [])

    @property
    def reading(self) -> Reading:
        return self._read[0]

    @property
    def heard(self) -> list[Claim]:
        return self._read[1]

    @property
    def shaft_hz(self) -> float | None:
        return self.prepared.signal.shaft_hz or None

    @property
    def on_channel(self) -> str:
        """What ends a chart's title, where the bearing has other channels too."""
        return f", on channel {self.name}" if self.bearing.channels[1:] else ""

    @property
    def is_tracked(self) -> bool:
        """Whether the spectra come from samples at equal shaft angles, which a tachometer allows."""
        return self.prepared.signal.rate_hz != self.wave.rate_hz

    @property
    def diagnostic_band_hz(self) -> Band:
        """Where a fault was found. Otherwise the high band, in which a small defect shows first."""
        rate_hz = self.prepared.signal.rate_hz
        for finding in self.reading.findings:
            low_hz, high_hz = finding.band_hz
            if high_hz - low_hz < 0.49 * rate_hz:
                return finding.band_hz
        return min(HIGH_BAND_FROM_HZ, rate_hz / 4), rate_hz / 2

    def heights_behind(self, finding: Finding) -> spectra.Lines:
        """The monitor's own envelope spectrum that gave the finding, as heights over its floor."""
        between_knocks = without_knocks(self.prepared, self.machine)
        envelopes = [
            e for prepared in (self.prepared, between_knocks) if prepared for e in prepared.envelopes()
        ]

        def misfit(envelope: Envelope) -> tuple[bool, float]:
            places = (envelope.tallest(line.order * (self.shaft_hz or 0), 0.002) for line in finding.lines)
            misses = (
                abs(envelope.heights[at] - line.height)
                for at, line in zip(places, finding.lines, strict=True)
            )
            return envelope.band_hz != finding.band_hz, float(sum(misses))

        found = min(envelopes, key=misfit)
        return spectra.Lines(
            values=found.heights,
            step_hz=found.step_hz,
            resolution_hz=found.resolution_hz,
            floor=1.0,
            calibrated=False,
        )

    def spectrum(self, name: SpectrumName, band_hz: Band) -> spectra.Lines:
        """`band_hz` is the envelope's."""
        signal = self.prepared.signal
        if name == "envelope":
            return spectra.envelope_spectrum(signal.samples_g, signal.rate_hz, band_hz)
        acceleration_g = spectra.amplitude_spectrum(signal.samples_g, signal.rate_hz)
        return spectra.velocity_spectrum(acceleration_g) if name == "velocity" else acceleration_g
