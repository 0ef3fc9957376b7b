"""Joins a source with its context and its recorder, so that none of them imports another."""

import logging
import time
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from threading import Event, Thread

from msgspec.structs import replace

from bearingwatch_drivers.backoff import Backoff
from bearingwatch_drivers.choosing import WhileRunning, look_interval_s
from bearingwatch_drivers.context.registry import tachometers
from bearingwatch_drivers.protocols import (
    ContextSettings,
    ContextSource,
    Source,
    SourceSettings,
    SourceWrapper,
)
from bearingwatch_drivers.settings import Wiring
from bearingwatch_drivers.snapshot import Skipped, Snapshot

log = logging.getLogger(__name__)

FIRST_READINGS_WAIT_S = 10.0
CLOSE_WAIT_S = 2.0


def open_source(settings: SourceSettings, wiring: Wiring, tags: Sequence[ContextSettings] = ()) -> Source:
    """A machine's source, with its tags, its tachometer and its recorder. No device is touched yet.

    Args:
        settings: Its `[machine.source]`.
        wiring: What the source is told of the machine.
        tags: Its `[[machine.tag]]` tables.

    Raises:
        InputError: The settings cannot work.
    """
    look_s = look_interval_s(wiring.interval_s, settings.shortest_interval_s())
    source = settings.open(replace(wiring, interval_s=look_s) if look_s else wiring)
    # A tachometer comes last, so that its speed outranks a tag's.
    context = [*(tag.open(wiring) for tag in tags), *tachometers(wiring.speed)]
    if context:
        source = WithContext(source, context)
    if look_s and wiring.interval_s:
        source = WhileRunning(source, wiring.interval_s)
    if settings.record:
        from bearingwatch_drivers.recorder import Recorded  # slow to import

        source = Recorded(source, settings.record, settings.record_limit_mb, wiring.speed)
    return source


class WithContext(SourceWrapper):
    """Adds to each snapshot what the context sources know. Vibration goes on whatever befalls them."""

    def __init__(self, source: Source, context: Sequence[ContextSource]) -> None:
        super().__init__(source)
        self._context = context

    def snapshots(self, stop: Event, after: str | None) -> Generator[Snapshot | Skipped, None, None]:
        with listening(self._context, stop), closing(self.source.snapshots(stop, after)) as items:
            for item in items:
                yield add_context(item, self._context) if isinstance(item, Snapshot) else item
                del item  # or it stays until the next comes


def add_context(snapshot: Snapshot, context: Sequence[ContextSource]) -> Snapshot:
    for source in context:
        try:
            snapshot = source.add_to(snapshot)
        except Exception as error:
            name = type(source).__name__
            log.exception("internal error in the context source %s", name)
            snapshot = snapshot.with_tags({}, {name: f"internal error: {error!r}"})
    return snapshot


@contextmanager
def listening(context: Sequence[ContextSource], stop: Event) -> Iterator[None]:
    """Runs each context source on a thread. Entering waits for their first readings, or for `stop`."""
    leave = Event()
    readies = [Event() for _ in context]
    threads = [
        Thread(target=_keep_listening, args=(source, leave, ready), name="context", daemon=True)
        for source, ready in zip(context, readies, strict=True)
    ]
    try:
        for thread in threads:
            thread.start()
        until_s = time.monotonic() + FIRST_READINGS_WAIT_S
        for ready in readies:
            while not (stop.is_set() or time.monotonic() > until_s or ready.wait(0.1)):
                pass
        yield
    finally:
        leave.set()
        until_s = time.monotonic() + CLOSE_WAIT_S
        for thread in filter(Thread.is_alive, threads):
            thread.join(max(until_s - time.monotonic(), 0))


def _keep_listening(source: ContextSource, stop: Event, ready: Event) -> None:
    backoff = Backoff(1.0, 60.0)
    while not stop.is_set():
        try:
            source.listen(stop, ready)
            return
        except Exception:
            log.exception("internal error in the context source %s", type(source).__name__)
        finally:
            ready.set()
        stop.wait(backoff.failed())
