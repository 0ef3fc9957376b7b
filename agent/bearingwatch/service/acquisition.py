"""One machine's source at work: its snapshots go through the gate, and to the workers in order."""

import asyncio
import threading
import time
from collections import deque
from collections.abc import Callable, Collection, Mapping, Sequence
from concurrent.futures import Executor, Future
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import takewhile
from typing import NamedTuple

from msgspec import Struct

from bearingwatch.assets.machine import Machine
from bearingwatch.config import MachineConfig
from bearingwatch.measurement.results import Measurement
from bearingwatch.measurement.speed.finding import machine_rotation
from bearingwatch.measurement.speed.rotation import Rotation
from bearingwatch.measurement.speed.template import Template
from bearingwatch.monitoring.bearing import measure
from bearingwatch_drivers.admission import Admission, Clock, Gate
from bearingwatch_drivers.backoff import Backoff
from bearingwatch_drivers.context.tag import TagSettings
from bearingwatch_drivers.errors import InputError, RunError
from bearingwatch_drivers.protocols import Feeding, SourceWrapper
from bearingwatch_drivers.room import ROOM
from bearingwatch_drivers.snapshot import Skipped, Snapshot, Waveform
from bearingwatch_drivers.source import open_source

WAITING_SNAPSHOTS = 6  # with waveforms
BATCH_READINGS = 15_000  # that one commit takes, of levels, which are small and quick
# What a snapshot counts for at least. A recording has the agent to itself, so more of it may wait.
LEAST_READINGS = 25
LEAST_RECORDED_READINGS = 5
INPUTS_A_READING = 20  # a position names every input, which takes room too
SILENT_INTERVALS = 3
SILENT_S = 120.0  # a device that gives nothing for both has hung


class Measured(NamedTuple):
    measurements: dict[str, Measurement]  # by bearing
    spent_s: float


class Taken(Struct, frozen=True):
    """A snapshot, and its measuring."""

    snapshot: Snapshot
    admission: Admission
    measured: Future[Measured] | Measured  # levels take less time than a future does
    size_bytes: int = 0  # of the room that it takes

    @property
    def has_only_levels(self) -> bool:
        return isinstance(self.measured, Measured)

    def result(self) -> Measured:
        """Raises what the measuring raised."""
        return self.measured if isinstance(self.measured, Measured) else self.measured.result()


@dataclass(frozen=True)
class Failure:
    error: Exception
    is_final: bool


Item = Taken | Skipped | Failure | None  # None is the end


class Acquisition:
    """Raises `InputError` if the source's settings cannot work.

    Args:
        methods: Those whose indicators are measured. All by default.
    """

    def __init__(self, config: MachineConfig, methods: Collection[str] | None = None) -> None:
        self.dropped = 0
        self._config = config
        self._methods = methods
        self._template = Template()
        try:
            self._source = SourceWrapper(open_source(config.source, config.wiring, config.tags))
        except ValueError as error:
            raise InputError(f"machine {config.machine.name!r}: {error}") from None
        least = LEAST_READINGS if self.is_endless else LEAST_RECORDED_READINGS
        self._least_readings = max(least, len(config.wiring.channels) // INPUTS_A_READING)
        self._most_waiting = BATCH_READINGS * (1 if self.is_endless else 2)  # the second is for `upcoming`
        self._handed_readings = 0  # so far. Each count has one writer, and so needs no lock
        self._given_readings = 0
        self._items: deque[Item] = deque()
        self._arrived = asyncio.Event()
        self._is_awaited = False
        self._room = threading.Condition()
        self._stop = threading.Event()
        self._heard_s = time.monotonic()
        self._thread: threading.Thread | None = None
        self._feeding = ExitStack()
        self._lost_s = 0.0  # that dropped snapshots covered

    @property
    def is_live(self) -> bool:
        return self._source.live

    @property
    def is_endless(self) -> bool:
        """Whether it waits for what is yet to happen, so that its silence means something."""
        return self._source.live or self._source.is_endless

    @property
    def why_silent(self) -> str | None:
        return self._source.why_silent

    @property
    def trouble(self) -> str | None:
        return self._source.trouble

    @property
    def has_hung(self) -> bool:
        interval_s = self._config.wiring.interval_s
        reading = self._source.live and self._thread is not None and self._thread.is_alive()
        silent_s = time.monotonic() - self._heard_s
        return bool(reading and interval_s and silent_s > SILENT_INTERVALS * interval_s + SILENT_S)

    def start(
        self,
        workers: Executor,
        position: str | None,
        marks: Collection[int] | None,
        clocks: Mapping[str, Clock],
    ) -> None:
        """From where the store says that it had got to."""
        config = self._config
        self._loop = asyncio.get_running_loop()
        self._workers = workers
        self._gate = Gate(
            interval_s=config.wiring.interval_s,
            is_live=self.is_live,
            is_endless=self.is_endless,
            ranged_tags={tag.full_name for tag in config.tags if isinstance(tag, TagSettings) and tag.valid},
            clocks=clocks,
            marks=marks or (),
        )
        if marks is not None:
            self._source.recall(marks)
        if isinstance(self._source.source, Feeding):
            self._feeding.enter_context(self._source.source.feeding(self._take, position))
            return
        name = f"source {config.machine.name}"
        self._thread = threading.Thread(target=self._run, args=(position,), name=name, daemon=True)
        self._thread.start()

    async def next(self) -> list[Taken | Skipped] | Failure | None:
        """The next item once it is measured, with those that are ready behind it, up to a batch."""
        while True:
            self._arrived.clear()
            self._is_awaited = True
            if self._items:
                break
            await self._arrived.wait()
        self._is_awaited = False
        first = self._items[0]
        if first is None or isinstance(first, Failure):
            self._pop([first])
            return first
        if isinstance(first, Taken) and isinstance(first.measured, Future):
            with suppress(Exception):  # whoever takes the result meets it again
                await asyncio.wrap_future(first.measured)
        ready = self._batch()
        self._pop(ready)
        return ready

    def upcoming(self) -> list[dict[str, Measurement]]:
        """The measurements that `next` will give, if a whole batch of levels waits. Any thread may ask."""
        if self._waiting_readings < BATCH_READINGS:
            return []
        measured = [item.measured for item in self._batch() if isinstance(item, Taken)]
        return [one.measurements for one in measured if isinstance(one, Measured)]

    def release(self, items: Sequence[Taken | Skipped]) -> None:
        """Items from `next` that have been dealt with."""
        ROOM.free(self, sum(item.size_bytes for item in items if isinstance(item, Taken)))

    def stored(self, position: str) -> None:
        self._source.stored(position)

    def stop(self) -> None:
        self._stop.set()
        ROOM.free(self)

    def join(self, until_s: float) -> None:
        """So that the source may close its device."""
        self._feeding.close()
        if self._thread:
            self._thread.join(max(until_s - time.monotonic(), 0))
        ROOM.free(self)

    @property
    def _waiting_readings(self) -> int:
        return self._handed_readings - self._given_readings

    def _readings_of(self, item: Item) -> int:
        return max(len(item.snapshot.channels) if isinstance(item, Taken) else 0, self._least_readings)

    def _batch(self) -> list[Taken | Skipped]:
        """The items that are ready at the head of the queue, until they fill a batch."""
        batch = []
        readings = 0
        for item in takewhile(_is_ready, self._items.copy()):
            assert isinstance(item, Taken | Skipped)
            batch.append(item)
            readings += self._readings_of(item)
            if readings >= BATCH_READINGS:
                break
        return batch

    def _pop(self, items: Sequence[Item]) -> None:
        with self._room:
            for item in items:
                self._items.popleft()
                self._given_readings += self._readings_of(item)
            self._room.notify()

    def _run(self, position: str | None) -> None:
        backoff = Backoff(0.5, 30.0 if self.is_live else 2.0)
        while not self._stop.is_set():
            try:
                with closing(self._source.snapshots(self._stop, position)) as items:
                    for item in items:
                        self._heard_s = time.monotonic()
                        backoff.succeeded()
                        position = item.position
                        self._take(item)
                        del item  # or each idle source would keep a waveform
                break
            except Exception as error:
                self._heard_s = time.monotonic()
                is_final = isinstance(error, InputError) or not (
                    isinstance(error, RunError) or self.is_endless
                )
                self._hand_over(Failure(error, is_final))
                if is_final:
                    break
                self._stop.wait(backoff.failed())
        self._hand_over(None)

    def _take(self, item: Snapshot | Skipped) -> None:
        """It waits for room, unless the source is live."""
        if isinstance(item, Skipped):
            self._hand_over(item)
            return
        self.dropped += item.dropped_before
        if self._source.live and len(self._items) >= WAITING_SNAPSHOTS:
            self.dropped += 1
            self._lost_s += item.elapsed_s
            return
        admission = self._gate.admit(_with_lost_time(item, self._lost_s), time.time())
        self._lost_s = 0.0
        if admission.snapshot:
            self._measure(admission.snapshot, admission)
        for refusal in admission.refusals:
            self._hand_over(refusal)

    def _measure(self, snapshot: Snapshot, admission: Admission) -> None:
        work = partial(_measure, snapshot, self._config.machine, self._methods)
        if not any(isinstance(channel, Waveform) for channel in snapshot.channels.values()):
            with suppress(Exception):  # a worker will meet it again, and report it as for a waveform
                self._hand_over(Taken(snapshot, admission, work(clock=time.perf_counter)))
                return
        if getattr(self._config.machine.speed, "rpm_range", None):
            # Here, in order, as each snapshot teaches the template. A worker reports any error.
            with suppress(Exception):
                work = partial(work, machine_rotation(snapshot, self._config.machine, self._template))
        if self._wait_for_room(lambda: len(self._items) < WAITING_SNAPSHOTS):
            # A live source cannot wait for room, so it must not keep the others from it.
            size_bytes = 0 if self.is_live else snapshot.waveform_bytes
            ROOM.fill(self, size_bytes)
            self._hand_over(Taken(snapshot, admission, self._workers.submit(work), size_bytes))

    def _wait_for_room(self, has_room: Callable[[], bool]) -> bool:
        """False if the source is stopped first."""
        while not (has_room() or self._stop.is_set()):
            with self._room:
                self._room.wait_for(has_room, 0.2)
        return not self._stop.is_set()

    def _hand_over(self, item: Item) -> None:
        if self._wait_for_room(lambda: self._waiting_readings < self._most_waiting) or item is None:
            self._items.append(item)
            self._handed_readings += self._readings_of(item)
        if self._is_awaited:
            self._is_awaited = False
            with suppress(RuntimeError):  # the loop has closed
                self._loop.call_soon_threadsafe(self._arrived.set)


def _is_ready(item: Item) -> bool:
    if isinstance(item, Taken):
        return isinstance(item.measured, Measured) or item.measured.done()
    return isinstance(item, Skipped)


def _with_lost_time(snapshot: Snapshot, lost_s: float) -> Snapshot:
    """The bearing aged during the snapshots that were dropped before this one."""
    if not lost_s:
        return snapshot
    running_s = None if snapshot.running_s is None else snapshot.running_s + lost_s
    return replace(snapshot, elapsed_s=snapshot.elapsed_s + lost_s, running_s=running_s)


def _measure(
    snapshot: Snapshot,
    machine: Machine,
    methods: Collection[str] | None,
    rotation: Rotation | None = None,
    clock: Callable[[], float] = time.thread_time,
) -> Measured:
    """The thread's own clock takes a system call, which is too dear for levels."""
    started_s = clock()
    return Measured(measure(snapshot, machine, methods, rotation), clock() - started_s)
