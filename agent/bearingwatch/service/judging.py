"""Snapshots through their monitors, and ready for the store: here, or as an errand for the other cores."""

import pickle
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

PARTS_A_CORE = 2  # so that no core waits long for another to finish


class Judged(msgspec.Struct, frozen=True):
    """An assessment, ready for the store."""

    health: Health
    messages: list[Message]
    packed: Packed | None  # None where no history is kept

    @classmethod
    def of(cls, said: Assessment, *, packs: bool) -> "Judged":
        packed = Packed.of(Point(said.health, said.rul), said.observation) if packs else None
        return cls(said.health, said.messages, packed)


def judge_here(
    monitor: MachineMonitor, snapshots: Sequence[Measurements], *, packs: bool
) -> list[dict[str, Judged]]:
    """All are assessed before any is packed, as a short loop runs faster than a long one."""
    assessed = monitor.update_all(snapshots)
    return [{name: Judged.of(one, packs=packs) for name, one in said.items()} for said in assessed]


class Errand:
    """The tuned twin of `judge_here`: copies of the monitors judge the snapshots on the workers.

    A monitor is a pure state machine. So the copies can set out early, and take the monitors' places later.
    """

    def __init__(
        self, monitor: MachineMonitor, snapshots: Sequence[Measurements], workers: Executor, *, packs: bool
    ) -> None:
        self._monitor = monitor
        self._snapshots = snapshots
        self._began_from = self._states()
        self._jobs = []
        for part in monitor.parts(PARTS_A_CORE * cores()):
            own = [{name: one[name] for name in part.bearings if name in one} for one in snapshots]
            self._jobs.append(workers.submit(_judge, pickle.dumps(part), msgspec.msgpack.encode(own), packs))

    def holds_for(self, snapshots: Sequence[Measurements]) -> bool:
        """False if it set out with others, or a monitor has changed since, as by an operator's word."""
        return snapshots == self._snapshots and self._states() == self._began_from

    def come_back(self) -> None:
        """Wait for the copies, and put them in the monitors' places."""
        for part, _ in [job.result() for job in self._jobs]:
            self._monitor.bearings.update(part.bearings)

    def judged(self) -> list[dict[str, Judged]]:
        together: list[dict[str, _Said]] = [{} for _ in self._snapshots]
        for job in self._jobs:
            of_part = msgspec.msgpack.decode(job.result()[1], type=list[dict[str, _Said]])
            for said, more in zip(together, of_part, strict=True):
                said.update(more)
        return [
            {name: _arrived(*said[name]) for name in measurements}
            for said, measurements in zip(together, self._snapshots, strict=True)
        ]

    def _states(self) -> list[tuple[BearingMonitor, bytes]]:
        return [(monitor, monitor.checkpoint()) for monitor in self._monitor.bearings.values()]


def _judge(pickled: bytes, measured: bytes, packs: bool) -> tuple[MachineMonitor, bytes]:
    """Pickle would take longer over the structs than judging them does."""
    part = pickle.loads(pickled)
    snapshots = msgspec.msgpack.decode(measured, type=list[dict[str, Measurement]])
    judged = judge_here(part, snapshots, packs=packs)
    return part, msgspec.msgpack.encode([{name: _sent(one) for name, one in said.items()} for said in judged])


def _sent(judged: Judged) -> tuple[object, ...]:
    health, rul, *alerts = [message.payload for message in judged.messages]
    return health, rul, alerts, judged.packed


def _arrived(health: Health, rul: Rul, alerts: list[Alert], packed: Packed | None) -> Judged:
    return Judged(health, [Message.of(health), Message.of(rul), *map(Message.of, alerts)], packed)
