"""Many snapshots, judged on the other cores. It is a tuned twin of `MachineMonitor.update`."""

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
_Said = tuple[Health, Rul, list[Alert], Packed | None]  # an assessment, as it travels

PARTS_A_CORE = 2  # so that no core waits long for another to finish


class _Returned(Assessment, frozen=True, kw_only=True):
    """Its observation, which only the history needs, is in `packed` if there is a history."""

    packed: Packed | None


def packed_of(said: Assessment) -> Packed:
    """For the history. An errand may have packed it already."""
    if isinstance(said, _Returned) and said.packed:
        return said.packed
    return Packed.of(Point(said.health, said.rul), said.observation)


class Errand:
    """Copies of a machine's monitors, at work on a batch of snapshots.

    A monitor is a pure state machine. So the copies can set out early, and take the monitors' places later.
    """

    def __init__(
        self, monitor: MachineMonitor, batch: Sequence[Measurements], workers: Executor, *, packs: bool
    ) -> None:
        self._monitor = monitor
        self._batch = batch
        self._set_out_from = self._states()
        self._jobs = []
        for part in monitor.parts(PARTS_A_CORE * cores()):
            own = [{name: one for name, one in by_name.items() if name in part.bearings} for by_name in batch]
            self._jobs.append(workers.submit(_judge, pickle.dumps(part), msgspec.msgpack.encode(own), packs))

    def holds_for(self, batch: Sequence[Measurements]) -> bool:
        """False if it set out with another, or a monitor has changed since, as by an operator's word."""
        return batch == self._batch and self._states() == self._set_out_from

    def come_back(self) -> None:
        """Wait for the copies, and put them in the monitors' places."""
        for part, _ in [job.result() for job in self._jobs]:
            self._monitor.bearings.update(part.bearings)

    def assessments(self) -> list[dict[str, Assessment]]:
        together: list[dict[str, _Said]] = [{} for _ in self._batch]
        for job in self._jobs:
            of_part = msgspec.msgpack.decode(job.result()[1], type=list[dict[str, _Said]])
            for said, more in zip(together, of_part, strict=True):
                said.update(more)
        return [
            {name: _returned(said[name]) for name in measurements}
            for said, measurements in zip(together, self._batch, strict=True)
        ]

    def _states(self) -> list[tuple[BearingMonitor, bytes]]:
        return [(monitor, monitor.checkpoint()) for monitor in self._monitor.bearings.values()]


def _judge(pickled: bytes, measured: bytes, packs: bool) -> tuple[MachineMonitor, bytes]:
    """Pickle would take longer over the structs than judging them does."""
    part = pickle.loads(pickled)
    assessed = part.update_all(msgspec.msgpack.decode(measured, type=list[dict[str, Measurement]]))
    said = [{name: _sent(one, packs=packs) for name, one in by_name.items()} for by_name in assessed]
    return part, msgspec.msgpack.encode(said)


def _sent(said: Assessment, *, packs: bool) -> tuple[object, ...]:
    alerts = [message.payload for message in said.messages[2:]]
    return said.health, said.rul, alerts, packed_of(said) if packs else None


def _returned(said: _Said) -> Assessment:
    health, rul, alerts, packed = said
    messages = [Message.of(health), Message.of(rul), *map(Message.of, alerts)]
    return _Returned(health=health, rul=rul, messages=messages, observation=None, packed=packed)
