"""What a reader finds in a file, before any flag or assumption is applied."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, BinaryIO, Literal, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from bearingwatch_drivers.errors import InputError

MAX_SAMPLES = 2**33  # of one channel, in a recording that is taken in pieces
MAX_CHANNELS = 256
MAX_LOADED_BYTES = 256_000_000  # of what must be held whole: a MATLAB or UFF file, a workbook, a zip's member
FULL_SCALE = "full scale"  # the unit of integer WAV samples, which are given from -1 to 1


class Series(Protocol):
    """An array, or something that reads only the slice that is asked for."""

    def __len__(self) -> int: ...

    def __getitem__(self, span: slice, /) -> NDArray[Any]: ...


@dataclass(frozen=True, kw_only=True)
class Hints:
    """What a reader is told before it starts."""

    most_samples: int = MAX_SAMPLES  # of one channel
    time_column: str | None = None  # by name or number, with its unit if need be; "none" if there is none
    name_column: str | None = None  # which says whose each row is, in a table of several sensors
    value_column: str | None = None  # of a trend file, with its unit if need be
    skip_rows: int = 0  # lines of text to pass over unread


class FullScale(NamedTuple):
    """What a sample of 1 stands for."""

    value: float
    unit: str


class Pause(NamedTuple):
    """A break in a log."""

    sample: int  # the first after it
    length_s: float


@dataclass(frozen=True, kw_only=True)
class Trace:
    """One channel, in the file's own unit."""

    name: str
    samples: Series
    rate_hz: float | None = None
    unit: str | None = None
    device_flag: Literal["overload", "open", "dropout"] | None = None
    rpm: float | None = None  # where each record in a file has its own
    calibration: FullScale | None = None  # for samples in `FULL_SCALE`


@dataclass(frozen=True, kw_only=True)
class Recording:
    """One file's channels, and what it says of them all."""

    traces: list[Trace]
    start_s: float | None = None  # Unix time
    start_is_local: bool = False  # it named no zone, and was read as UTC
    pauses: tuple[Pause, ...] = ()
    one_sensor: bool = False  # its channels are one sensor at several gains
    rpm: float | None = None
    notes: list[str] = field(default_factory=list)  # what was assumed or left out
    why_no_rate: str = "the file does not give its sample rate"
    cut_short: bool = False
    clock_columns: bool = False  # each row began with the time of day, in four columns
    # Only our own recordings know these:
    elapsed_s: float | None = None
    tach: str | None = None
    pulses_per_rev: float = 1.0


@dataclass(frozen=True)
class OnDisk:
    """One column of a table that lies row by row in an open file."""

    file: BinaryIO
    offset: int
    rows: int
    row_type: np.dtype[Any]
    column: int

    def __len__(self) -> int:
        return self.rows

    def __getitem__(self, span: slice) -> NDArray[Any]:
        start, stop, _ = span.indices(self.rows)
        step = max(2**24 // self.row_type.itemsize, 1)
        self.file.seek(self.offset + start * self.row_type.itemsize)
        counts = [min(step, stop - first) for first in range(start, stop, step)] or [0]
        return np.concatenate([self._next_rows(count) for count in counts])

    def _next_rows(self, count: int) -> NDArray[Any]:
        rows = np.frombuffer(self.file.read(count * self.row_type.itemsize), self.row_type, count)
        return rows[:, self.column].copy()


def size_of(file: BinaryIO) -> int:
    """In bytes. The file is left at its start."""
    size = file.seek(0, 2)
    file.seek(0)
    return size


def check_channels(count: int) -> None:
    if count > MAX_CHANNELS:
        raise InputError(
            f"{count} columns is past the limit of {MAX_CHANNELS} channels: "
            "put each channel in a column, not a row"
        )


def check_loaded(size: int, what: str) -> None:
    if size > MAX_LOADED_BYTES:
        raise InputError(
            f"{size // 10**6} MB is past the limit of {MAX_LOADED_BYTES // 10**6} MB for {what}: "
            "split it, or save it as TDMS, WAV or NPY"
        )


def too_many_samples(most: int) -> InputError:
    return InputError(
        f"past the limit of {most} samples a channel for one snapshot: "
        "`replay --duration 1s` takes a longer recording in pieces"
    )


def distinct_names(names: Iterable[str | None]) -> list[str]:
    """A name for each channel: its number if it has none, and with its number if it repeats another."""
    found: list[str] = []
    for number, given in enumerate(names, 1):
        name = given or str(number)
        found.append(f"{name} ({number})" if name in found else name)
    return found


def positive(value: Any) -> float | None:
    """A number that a file states, if it is one."""
    try:
        number = float(value)
    except (TypeError, ValueError):
        return None
    return number if 1e-9 < number < 1e12 else None


def rate_from_step(step_s: Any) -> float | None:
    step = positive(step_s)
    return float(f"{1 / step:.10g}") if step else None
