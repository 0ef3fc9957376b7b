"""A collection's bearings, each on a core of its own. It is the tuned twin of `MachineMonitor.update`."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor

import msgspec

from bearingwatch.measurement.results import Measurement
from bearingwatch.messages.payloads import Alert, Health, Message, Rul
from bearingwatch.monitoring.bearing import Assessment, BearingMonitor
from bearingwatch.monitoring.machine import MachineMonitor
from bearingwatch.prognosis.method import Observation

Said = tuple[Health, Rul, list[Alert], Observation | None]  # an assessment, as it travels


def update_apart(
    monitor: MachineMonitor, snapshots: Sequence[Mapping[str, Measurement]], workers: Executor
) -> list[dict[str, Assessment]]:
    """Assess many snapshots in a row. A monitor is a pure state machine, so it can travel with its work."""
    series: dict[str, list[Measurement]] = {}
    for measurements in snapshots:
        for name, measurement in measurements.items():
            series.setdefault(name, []).append(measurement)
    jobs = {
        name: workers.submit(_update, monitor.bearings[name], msgspec.msgpack.encode(measurements))
        for name, measurements in series.items()
    }
    said = {}
    for name, job in jobs.items():
        monitor.bearings[name], assessments = job.result()
        said[name] = map(_assessment, msgspec.msgpack.decode(assessments, type=list[Said]))
    return [{name: next(said[name]) for name in measurements} for measurements in snapshots]


def _update(monitor: BearingMonitor, measurements: bytes) -> tuple[BearingMonitor, bytes]:
    """Pickle would take longer over the structs than judging them does."""
    series = msgspec.msgpack.decode(measurements, type=list[Measurement])
    said = [
        (a.health, a.rul, [m.payload for m in a.messages[2:]], a.observation)
        for a in map(monitor.update, series)
    ]
    return monitor, msgspec.msgpack.encode(said)


def _assessment(said: Said) -> Assessment:
    health, rul, alerts, observation = said
    messages = [Message.of(health), Message.of(rul), *map(Message.of, alerts)]
    return Assessment(health=health, rul=rul, messages=messages, observation=observation)
