"""One machine at work: its snapshots through its monitor into the store, or an alert that says why not.

Every snapshot is analysed once or is counted as lost, and a machine that is not being watched says so.
"""

import logging
import time
from collections import Counter, deque
from collections.abc import Awaitable, Callable, Mapping, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor
from functools import partial
from statistics import median_high

from msgspec.structs import replace

from bearingwatch.config import MachineConfig
from bearingwatch.messages.payloads import Message, SourceStatus
from bearingwatch.monitoring.bearing import Assessment
from bearingwatch.monitoring.machine import MachineMonitor
from bearingwatch.prognosis.durations import duration_in_words
from bearingwatch.prognosis.model import Model
from bearingwatch.prognosis.registry import without_a_model
from bearingwatch.service.acquisition import Acquisition, Failure, Taken
from bearingwatch.service.errand import Errand
from bearingwatch.service.failures import in_words, is_bug, log_failure
from bearingwatch.service.session import BearingSession
from bearingwatch.store.watching import longest_silence_s
from bearingwatch.store.writer import MOST_MARKS, Store
from bearingwatch_drivers.admission import RELAYED_MARKS, Clock
from bearingwatch_drivers.snapshot import Skipped, Snapshot

log = logging.getLogger(__name__)

Commit = Callable[[Callable[[], list[Message]]], Awaitable[object]]

DEVICE_START_S = 30.0  # a live source has this much longer for its first snapshot
FEWEST_TOGETHER = 5  # snapshots. Fewer gain nothing from the tuned paths
FEWEST_APART = 10  # snapshots a bearing, which are worth its monitor's journey to another core
# Kinds of loss:
INTERNAL = "internal error"
BEFORE_REPLACEMENT = "replaced bearing's reading"
ALWAYS_LOGGED = 10  # losses of one kind; after so many, only every thousandth


class MachineRun:
    """Its coroutines run on the agent's loop, and what they commit runs on the store's thread."""

    def __init__(self, config: MachineConfig, model: Model | None, *, keeps_history: bool) -> None:
        self.config = config
        self.name = config.machine.name
        self.acquisition = Acquisition(config, None if model or keeps_history else without_a_model())
        self.monitor = MachineMonitor(config.machine, model=model, method=config.method)
        self.sessions: dict[str, BearingSession] = {}
        self.error: Exception | None = None  # that ended it
        self.busy_since_s: float | None = None
        self.processing_s = 0.0
        self._processes: Executor | None = None  # the workers, if they can judge beside us
        self._errand: Errand | None = None  # that has set out with the next batch
        self._status = SourceStatus(state="starting")
        self._lost: Counter[str] = Counter()
        self._last_loss = ""
        self._steps_s: deque[float] = deque(maxlen=5)
        self._begun: set[str] = set()  # the inputs that have had a snapshot
        self._clocks: dict[str, Clock] = {}
        self._unconfirmed: str | None = None  # the last position, until the source is told that it is stored
        self._started_s = time.monotonic()

    @property
    def status(self) -> SourceStatus:
        return replace(
            self._status, dropped=self.acquisition.dropped, skipped=self._lost.total(), lost=dict(self._lost)
        )

    async def follow(self, store: Store, workers: Executor, commit: Commit) -> None:
        """Until the source ends."""
        self._started_s = time.monotonic()
        self._processes = workers if isinstance(workers, ProcessPoolExecutor) else None
        # A new life may be given a recording of any date.
        if self.acquisition.is_endless or any(session.record().health for session in self.sessions.values()):
            self._clocks = store.clocks(self.name, type(self.config.source).__name__)
        position = store.position(self.name, self._identity)
        self.acquisition.start(workers, position, store.marks(self.name), self._clocks)
        while (items := await self.acquisition.next()) is not None:
            self.busy_since_s = time.monotonic()
            if isinstance(items, Failure):
                await self._fail(items, commit)
            else:
                await self._commit_items(items, store, commit)
                self.acquisition.release(items)
            del items  # or an idle machine would keep their waveforms
            self.busy_since_s = None
        if not self.error:
            self._status = replace(self._status, state="ended")

    def confirm_stored(self, store: Store) -> None:
        """Tell the source how far the store has got. After a full disk, no new snapshot may come to do so."""
        if self._unconfirmed is not None and not store.trouble:
            self.acquisition.stored(self._unconfirmed)
            self._unconfirmed = None

    async def check_silence(self, commit: Commit) -> None:
        """Raise a `source` alert on each bearing that has missed three snapshots, or can get none."""
        if not self.acquisition.is_endless or self._status.state in ("ended", "failed") or self.busy_since_s:
            return
        now_s = time.monotonic()
        for session in self.sessions.values():
            interval_s = self._interval_s or session.interval_s
            grace_s = DEVICE_START_S if self.acquisition.is_live and session.heard_s is None else 0.0
            silent_s = now_s - (session.heard_s or self._started_s)
            why = self.acquisition.trouble
            if not why and silent_s > longest_silence_s(interval_s) + grace_s:
                why = f"no snapshot has come for {duration_in_words(silent_s)}"
                if detail := self._last_loss or self.acquisition.why_silent:
                    why += f": {detail}"
            if why and not session.source_trouble:
                log.error("%s: %s", session.name, why)
                self._status = replace(self._status, state="retrying", error=why)
                await commit(partial(session.source_failed, why))

    @property
    def _identity(self) -> str:
        """A position means something only to the same kind of source on the same path."""
        return f"{type(self.config.source).__name__} {getattr(self.config.source, 'path', '')}"

    @property
    def _interval_s(self) -> float | None:
        return self.config.wiring.interval_s or (median_high(self._steps_s) if self._steps_s else None)

    async def _commit_items(self, items: Sequence[Taken | Skipped], store: Store, commit: Commit) -> None:
        """Together, or one by one if a bug strikes, so that it costs only its own snapshot."""
        try:
            await commit(partial(self._take, items, store))
        except Exception as error:
            if len(items) > 1:
                for item in items:
                    await self._commit_items([item], store, commit)
                return
            items = [await self._lose(items[0], error, store, commit)]
        for item in items:
            self._count(item)
        self._unconfirmed = _source_item(items[-1]).position or self._unconfirmed
        self.confirm_stored(store)

    def _take(self, items: Sequence[Taken | Skipped], store: Store) -> list[Message]:
        taken = [item for item in items if isinstance(item, Taken)]
        early, self._errand = self._errand, None
        try:
            if self._is_uneventful(taken):
                messages = self._judge_together(taken, early, packs=bool(store.folder))
            else:
                messages = [message for item in taken for message in self._judge(item)]
            for item in map(_source_item, items):
                if item.marks:
                    is_relayed = isinstance(item, Snapshot) and item.relay
                    store.save_marks(self.name, item.marks, RELAYED_MARKS if is_relayed else MOST_MARKS)
        except Exception:
            for session in self.sessions.values():
                session.roll_back()
            raise
        for session in self.sessions.values():
            session.save_checkpoint()
        store.save_position(self.name, self._identity, _source_item(items[-1]).position, self._clocks)
        return messages

    def _is_uneventful(self, items: Sequence[Taken]) -> bool:
        """Whether these are many levels, between which no alert of the agent's own can come."""
        return (
            len(items) >= FEWEST_TOGETHER
            and all(item.has_only_levels for item in items)
            and not any(item.snapshot.is_late or item.admission.clock_trouble for item in items)
            and not any(s.source_trouble or s.has_unreported_storage_trouble for s in self.sessions.values())
        )

    def _judge(self, item: Taken) -> list[Message]:
        clock_trouble = item.admission.clock_trouble
        messages = []
        measurements = {}
        for bearing, measurement in item.result().measurements.items():
            if self.sessions[bearing].is_of_an_earlier_life(measurement) and not clock_trouble:
                self._lost[BEFORE_REPLACEMENT] += 1
            else:
                measurements[bearing] = measurement
                messages += self.sessions[bearing].prepare(measurement, clock_trouble)
        return messages + self._keep(item, self.monitor.update(measurements))

    def _judge_together(self, items: Sequence[Taken], early: Errand | None, *, packs: bool) -> list[Message]:
        """The tuned twin of `_judge`. An `early` errand may have set out with these items already."""
        batch = [item.result().measurements for item in items]
        lasts = {bearing: one for measurements in batch for bearing, one in measurements.items()}
        messages = [m for bearing, last in lasts.items() for m in self.sessions[bearing].prepare(last, None)]
        if self._processes and sum(map(len, batch)) >= FEWEST_APART * len(self.sessions):
            send = partial(Errand, self.monitor, workers=self._processes, packs=packs)
            errand = early if early and early.holds_for(batch) else send(batch)
            errand.come_back()
            # The next batch sets out before this one is stored, so that no core waits for the disk.
            if upcoming := self.acquisition.upcoming():
                self._errand = send(upcoming)
            assessed = errand.assessments()
        else:
            assessed = self.monitor.update_all(batch)
        for item, assessments in zip(items, assessed, strict=True):
            messages += self._keep(item, assessments)
        return messages

    def _keep(self, item: Taken, assessments: Mapping[str, Assessment]) -> list[Message]:
        snapshot = item.snapshot
        # An input's first snapshot has none before it.
        if snapshot.elapsed_s and not self._begun.isdisjoint(snapshot.channels):
            self._steps_s.append(snapshot.elapsed_s)
        self._begun.update(snapshot.channels)
        self._clocks.update(item.admission.clocks)
        interval_s = self._interval_s
        messages = []
        for bearing, assessment in assessments.items():
            messages += self.sessions[bearing].take(snapshot, assessment, interval_s)
        return messages

    async def _lose(self, item: Taken | Skipped, error: Exception, store: Store, commit: Commit) -> Skipped:
        lost = _source_item(item)
        skipped = Skipped(
            reason=f"a snapshot: {in_words(error)}", position=lost.position, marks=lost.marks, kind=INTERNAL
        )
        if self._lost[INTERNAL] < ALWAYS_LOGGED:
            log_failure(log, self.name, error)

        def give_up() -> list[Message]:
            self._take([skipped], store)
            why = f"a snapshot could not be analysed ({in_words(error)})"
            return [message for session in self.sessions.values() for message in session.source_failed(why)]

        await commit(give_up)
        return skipped

    def _count(self, item: Taken | Skipped) -> None:
        if isinstance(item, Skipped):
            self._lost[item.kind] += 1
            if item.kind != "retained message":  # which each new connection brings
                self._last_loss = f"the last that was skipped is {item.reason}"
            count = self._lost[item.kind]
            if count <= ALWAYS_LOGGED or count % 1000 == 0:
                log.warning("skipped %s%s", item.reason, f" ({count} such so far)" * (count >= ALWAYS_LOGGED))
            return
        if self._status.error:
            log.info("%s: the source works again", self.name)
        self._last_loss = ""
        self.processing_s += item.result().spent_s
        interval_s = self._interval_s or item.snapshot.elapsed_s
        late = self._status.late + item.snapshot.is_late
        if item.snapshot.is_late and (late == 1 or late % 1000 == 0):
            log.warning("%s: a reading has come after a newer one, and is kept as history", self.name)
        self._status = SourceStatus(
            state="running", snapshots=self._status.snapshots + 1, late=late, interval_s=interval_s
        )

    async def _fail(self, failure: Failure, commit: Commit) -> None:
        why = in_words(failure.error)
        if why != self._status.error and (is_bug(failure.error) or not failure.is_final):
            log_failure(log, self.name, failure.error)
        self._status = replace(self._status, state="failed" if failure.is_final else "retrying", error=why)
        self.error = failure.error if failure.is_final else None
        await commit(lambda: [m for session in self.sessions.values() for m in session.source_failed(why)])


def _source_item(item: Taken | Skipped) -> Snapshot | Skipped:
    return item.snapshot if isinstance(item, Taken) else item
