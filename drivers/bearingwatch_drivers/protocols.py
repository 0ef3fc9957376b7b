"""What a source and a context source must do, and the settings that open them."""

from collections.abc import Callable, Collection, Generator
from contextlib import AbstractContextManager
from pathlib import Path
from threading import Event
from typing import Protocol, Self, runtime_checkable

import msgspec

from bearingwatch_drivers.errors import InputError
from bearingwatch_drivers.settings import Count, Settings, Wiring
from bearingwatch_drivers.snapshot import Skipped, Snapshot

SNAPSHOT_SAMPLES = range(256, 2**23 + 1)


class Source(Protocol):
    """Where one machine's vibration comes from.

    A source may also have any of `stored`, `recall`, `is_endless`, `why_silent` and `trouble`: see
    `SourceWrapper`.
    """

    @property
    def live(self) -> bool:
        """A live source cannot wait, so its snapshots are dropped when analysis falls behind."""

    def snapshots(self, stop: Event, after: str | None) -> Generator[Snapshot | Skipped, None, None]:
        """Yield at the source's own pace, on a thread of its own, from just past position `after`.

        Return within a second or two of `stop`. Raise `RunError` to be called again after a
        pause, and `InputError` when that cannot help.
        """


@runtime_checkable
class Feeding(Protocol):
    """A source that needs no thread of its own, as another's brings its readings. Hundreds may share that."""

    def feeding(
        self, take: Callable[[Snapshot | Skipped], object], after: str | None
    ) -> AbstractContextManager[None]:
        """Within this, `take` is given what `snapshots` would yield. It may block. Entering does not."""


class SourceSettings(Settings, frozen=True, kw_only=True):
    """The keys of `[machine.source]` besides `type`."""

    record: Path | None = None  # a folder that gets every snapshot as a TDMS file
    record_limit_mb: Count = 10_000  # past it the oldest recordings go

    def open(self, wiring: Wiring) -> Source:
        """Check the wiring, without touching a device, and raise `InputError` if it cannot work."""
        raise NotImplementedError

    def shortest_interval_s(self) -> float | None:
        """How closely snapshots can follow each other, for a source that samples all the time.

        Such a source is opened with a short interval, and the snapshots in which the machine runs
        steadily are chosen. None, the default, leaves the moments to the source.
        """
        return None

    def for_trial(self) -> Self:
        """The settings with which `check` takes a snapshot. They must leave no trace."""
        return msgspec.structs.replace(self, record=None)


class SourceWrapper:
    """A source that passes on the snapshots of another, and answers for it."""

    def __init__(self, source: Source) -> None:
        self.source = source

    @property
    def live(self) -> bool:
        return self.source.live

    @property
    def is_endless(self) -> bool:
        """Whether it waits for what is yet to happen, though not `live`. Its silence raises an alert."""
        return bool(getattr(self.source, "is_endless", False))

    @property
    def why_silent(self) -> str | None:
        """Its best guess, for that alert."""
        return getattr(self.source, "why_silent", None)

    @property
    def trouble(self) -> str | None:
        """Why no snapshot can come just now, although it goes on trying. That raises the alert at once."""
        return getattr(self.source, "trouble", None)

    def snapshots(self, stop: Event, after: str | None) -> Generator[Snapshot | Skipped, None, None]:
        return self.source.snapshots(stop, after)

    def stored(self, position: str) -> None:
        """Called, from any thread, once every item up to this position is safe in the store."""
        if hasattr(self.source, "stored"):
            self.source.stored(position)

    def recall(self, marks: Collection[int]) -> None:
        """Called before `snapshots`, with the `marks` of every item in the store."""
        if hasattr(self.source, "recall"):
            self.source.recall(marks)


class ContextSource(Protocol):
    """Where something else that is known of a machine comes from: its speed, its load, a temperature."""

    def listen(self, stop: Event, ready: Event) -> None:
        """Gather readings, on a thread of its own, until `stop`. It may be called again afterwards.

        Set `ready` at the first reading or the first failure: the first snapshot waits a few
        seconds for it. A source with nothing to gather returns at once.
        """

    def add_to(self, snapshot: Snapshot) -> Snapshot:
        """The snapshot with what held at its time, or with why that is unknown. Waits for no device."""


class ContextSettings(Settings, frozen=True, kw_only=True):
    """The keys of a `[[machine.tag]]` besides `type`."""

    def open(self, wiring: Wiring) -> ContextSource:
        """Check the settings, without touching a device, and raise `InputError` if they cannot work."""
        raise NotImplementedError


def check_snapshot_size(rate_hz: float, duration_s: float) -> None:
    """Raise `InputError` unless `duration_s` at `rate_hz` is a number of samples that can be analysed."""
    samples = round(rate_hz * duration_s)
    if samples not in SNAPSHOT_SAMPLES:
        raise InputError(
            f"rate_hz times duration is {samples} samples a snapshot: "
            f"choose them to give {SNAPSHOT_SAMPLES[0]} to {SNAPSHOT_SAMPLES[-1]}"
        )
