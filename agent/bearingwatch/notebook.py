"""A state folder for a notebook: its history as a table, and its kept waveforms as arrays."""

from collections.abc import Iterator
from datetime import UTC, datetime
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from bearingwatch.config import load_config
from bearingwatch.recordings.description import Description
from bearingwatch.recordings.opening import open_recording
from bearingwatch.store.export import TEXT_COLUMNS, TIME_COLUMNS, history_table
from bearingwatch.store.reader import Reader
from bearingwatch.store.records import Capture, CaptureReason, LifeRecord
from bearingwatch_drivers.errors import InputError, missing_extra
from bearingwatch_drivers.snapshot import Samples, Waveform

if TYPE_CHECKING:
    import pandas


class KeptWaveform(NamedTuple):
    """One channel of one kept snapshot. `life`, `snapshot` and `channel` find its row in the history."""

    time: datetime
    machine: str
    bearing: str
    life: int
    snapshot: int
    channel: str
    reason: CaptureReason
    rpm: float | None
    rate_hz: float
    samples_g: Samples


def read_history(path: str | PathLike[str], bearing: str | None = None) -> "pandas.DataFrame":
    """A row for each channel and snapshot, with the columns of `export`. Bad input raises `ValueError`.

    Args:
        path: A state folder, or the configuration that names it. Its agent may be running.
        bearing: Only this one, named with or without its machine.
    """
    try:
        import pandas
    except ImportError:
        raise missing_extra("pandas", "read_history") from None
    with Reader(_state_folder(Path(path))) as reader:
        headings, rows = history_table(reader, reader.lives(bearing))
        table = pandas.DataFrame(rows, columns=headings)
    for name in headings:
        if name in TIME_COLUMNS:
            table[name] = pandas.to_datetime(table[name], utc=True, format="ISO8601")
        elif name not in TEXT_COLUMNS:  # also where it is empty throughout
            table[name] = table[name].astype(int if name in ("life", "snapshot") else float)
    return table


def read_waveforms(path: str | PathLike[str], bearing: str | None = None) -> Iterator[KeptWaveform]:
    """Each is loaded only when its turn comes. The arguments are those of `read_history`."""
    with Reader(_state_folder(Path(path))) as reader:
        kept = [(life, capture) for life in reader.lives(bearing) for capture in reader.captures(life.id)]
    return (waveform for life, capture in kept for waveform in _channels(life, capture))


def _state_folder(path: Path) -> Path:
    return (load_config(path).state_dir or path.parent) if path.is_file() else path


def _channels(life: LifeRecord, capture: Capture) -> Iterator[KeptWaveform]:
    try:
        _, snapshot = open_recording(capture.path, Description())
    except InputError:
        if capture.path.exists():
            raise
        return  # the agent has just removed it, to keep its quota
    labels = {channel.input: channel.label for channel in life.bearing.channels}
    for name, wave in snapshot.channels.items():
        assert isinstance(wave, Waveform)
        yield KeptWaveform(
            time=datetime.fromtimestamp(capture.time_s, UTC),
            machine=life.machine,
            bearing=life.bearing.name,
            life=life.id,
            snapshot=capture.snapshot,
            channel=labels.get(name, name),
            reason=capture.reason,
            rpm=capture.rpm,
            rate_hz=wave.rate_hz,
            samples_g=wave.samples_g,
        )
