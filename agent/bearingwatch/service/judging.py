"""Snapshots through their monitors, and ready for the store.

`judge_apart` is the tuned twin of `judge_here`: it shares a collection's bearings among the cores.
"""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor

import msgspec

from bearingwatch.learning.workers import cores
from bearingwatch.measurement.results import Measurement
from bearingwatch.messages.payloads import Alert, Health, Message, Rul
from bearingwatch.monitoring.bearing import Assessment, BearingMonitor
from bearingwatch.monitoring.machine import MachineMonitor
from bearingwatch.store.records import Point
from bearingwatch.store.writer import Packed

Measurements = Mapping[str, Measurement]  # of one snapshot, by bearing
_Said = tuple[Health, Rul, list[Alert], Packed | None]  # a `Judged`, as it travels

SHARES_A_CORE = 4  # so that no core waits long for another to finish


class Judged(msgspec.Struct, frozen=True):
    """An assessment, ready for the store."""

    health: Health
    messages: list[Message]
    packed: Packed | None  # None where no history is kept

    @classmethod
    def of(cls, assessment: Assessment, *, packs: bool) -> "Judged":
        packed = (
            Packed.of(Point(assessment.health, assessment.rul), assessment.observation) if packs else None
        )
        return cls(assessment.health, assessment.messages, packed)


def judge_here(
    monitor: MachineMonitor, snapshots: Sequence[Measurements], *, packs: bool
) -> list[dict[str, Judged]]:
    """Assess snapshots in a row."""
    assessed = [monitor.update(measurements) for measurements in snapshots]
    return [{name: Judged.of(one, packs=packs) for name, one in said.items()} for said in assessed]


def judge_apart(
    monitor: MachineMonitor, snapshots: Sequence[Measurements], workers: Executor, *, packs: bool
) -> list[dict[str, Judged]]:
    """A monitor is a pure state machine, so it can travel with its work."""
    series: dict[str, list[Measurement]] = {}
    for measurements in snapshots:
        for name, measurement in measurements.items():
            series.setdefault(name, []).append(measurement)
    count = min(SHARES_A_CORE * cores(), len(series))
    jobs = {}
    for names in (sorted(series)[first::count] for first in range(count)):
        monitors = [monitor.bearings[name] for name in names]
        measured = msgspec.msgpack.encode([series[name] for name in names])
        jobs[workers.submit(_judge_share, monitors, measured, packs)] = names
    judged = {}
    for job, names in jobs.items():
        monitors, said = job.result()
        monitor.bearings.update(zip(names, monitors, strict=True))
        for name, row in zip(names, msgspec.msgpack.decode(said, type=list[list[_Said]]), strict=True):
            judged[name] = iter([_arrived(*one) for one in row])
    return [{name: next(judged[name]) for name in measurements} for measurements in snapshots]


def _judge_share(
    monitors: list[BearingMonitor], measured: bytes, packs: bool
) -> tuple[list[BearingMonitor], bytes]:
    """Pickle would take longer over the structs than judging them does."""
    said = []
    series = msgspec.msgpack.decode(measured, type=list[list[Measurement]])
    for monitor, measurements in zip(monitors, series, strict=True):
        assessed = [monitor.update(measurement) for measurement in measurements]
        said.append([_sent(Judged.of(one, packs=packs)) for one in assessed])
    return monitors, msgspec.msgpack.encode(said)


def _sent(judged: Judged) -> tuple[object, ...]:
    health, rul, *alerts = [message.payload for message in judged.messages]
    return health, rul, alerts, judged.packed


def _arrived(health: Health, rul: Rul, alerts: list[Alert], packed: Packed | None) -> Judged:
    return Judged(health, [Message.of(health), Message.of(rul), *map(Message.of, alerts)], packed)
