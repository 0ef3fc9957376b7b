"""What a source hands to the agent."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.floating[Any]]


@dataclass(frozen=True, slots=True, kw_only=True)
class Waveform:
    """Unbroken acceleration samples from one sensor."""

    samples_g: Samples
    rate_hz: float
    device_flag: Literal["overload", "open", "dropout"] | None = None
    # A log's other stretches, beyond its pauses. They count in RMS and peak, and are in no spectrum.
    apart_g: tuple[Samples, ...] = ()
    unit_is_assumed: bool = False  # nothing stated or showed the unit, so only ratios can be trusted


@dataclass(frozen=True, slots=True, kw_only=True)
class Levels:
    """Overall levels from one sensor, as a historian keeps them. Some sensors give velocity alone."""

    rms_g: float | None = None
    peak_g: float | None = None
    kurtosis: float | None = None
    velocity_mm_s: float | None = None  # RMS
    unit_is_assumed: bool = False  # as for a `Waveform`: of the velocity if there is one, or else of the RMS


@dataclass(frozen=True, slots=True, kw_only=True)
class TachWaveform:
    """A tachometer's raw signal in any unit. It starts with the vibration samples."""

    samples: Samples
    rate_hz: float


@dataclass(frozen=True, slots=True, kw_only=True)
class Relay:
    """How a reading came through a broker. It may come twice, and only its stamp tells the time it covers."""

    is_stamped: bool
    is_retained: bool = False
    is_resent: bool = False  # the broker has sent it before


@dataclass(frozen=True, slots=True, kw_only=True)
class Snapshot:
    """One look at a machine. A bearing with none of its inputs in `channels` is passed over."""

    channels: Mapping[str, Waveform | Levels]
    time_s: float  # Unix time. Only a label: clocks step, so age never comes from it
    elapsed_s: float  # since the last snapshot of these channels; one interval for the first
    is_dated: bool = True  # False where `time_s` is made up, for a recording that gives no date
    is_late: bool = False  # a newer reading of these channels has been judged already
    relay: Relay | None = None  # such a snapshot has a mark
    written_s: float | None = None  # when its file was written. Tags go by it if `time_s` is far off
    # How much of `elapsed_s` the machine is known to have run, from a tag or from a live source's
    # own watch between snapshots. None if that is unknown.
    running_s: float | None = None
    rpm: float | None = None  # a reading: a file's column, a serial tachometer, a tag
    tach: TachWaveform | None = None
    pulse_times_s: Samples | None = None  # from the first sample; empty when no pulse came
    # The tags' values by name: `running`, `rpm`, `load`, `temperature_c` or any other.
    # One that belongs to a single bearing is named `<bearing>/<name>`.
    context: Mapping[str, float] = field(default_factory=dict)
    context_troubles: Mapping[str, str] = field(default_factory=dict)  # why a tag has no value, by name
    position: str | None = None  # given back to `Source.snapshots` to go on after this one
    marks: tuple[int, ...] = ()  # 64-bit numbers by which its source knows it again, in whatever order
    dropped_before: int = 0  # snapshots that a live source lost since the last, as nobody took them

    @property
    def waveform_bytes(self) -> int:
        waves = (channel for channel in self.channels.values() if isinstance(channel, Waveform))
        size_bytes = sum(part.nbytes for wave in waves for part in (wave.samples_g, *wave.apart_g))
        return size_bytes + (self.tach.samples.nbytes if self.tach else 0)

    def with_tags(self, values: Mapping[str, float], troubles: Mapping[str, str]) -> Self:
        """A copy with these tags added: the `values` of some, and why the others have none."""
        return replace(
            self, context={**self.context, **values}, context_troubles={**self.context_troubles, **troubles}
        )


@dataclass(frozen=True, slots=True, kw_only=True)
class Skipped:
    """A file or a message that could not be used. The source goes on without it."""

    reason: str  # names the file and the cause
    position: str | None = None
    marks: tuple[int, ...] = ()
    kind: str = "unreadable"  # one word, by which such losses are counted
