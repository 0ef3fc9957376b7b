"""A collector's folder, as one series of snapshots for each of a machine's points."""

import heapq
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from threading import Event

import msgspec

from bearingwatch_drivers.errors import InputError
from bearingwatch_drivers.snapshot import Skipped, Snapshot
from bearingwatch_drivers.sources.replay.waveforms import WaveformFiles
from bearingwatch_drivers.sources.replay.writing import POLL_S

Item = Snapshot | Skipped


def input_at(files: str, column: str) -> str:
    """The input that stands for a column of one point's files, as every point may have a column "1"."""
    return f"{files}/{column}"


class Route:
    """One point's missing or broken files never stop another's.

    Args:
        patterns: Each point's `files`.
        open_point: Gives the files of a pattern, from a position on.
        after: The position of the last item that was taken.
    """

    def __init__(
        self,
        patterns: Sequence[str],
        open_point: Callable[[str, str | None], WaveformFiles],
        after: str | None,
    ) -> None:
        self._positions = _parse(after)
        self._points = {files: open_point(files, self._positions.get(files)) for files in patterns}

    @property
    def why_silent(self) -> str | None:
        return next(filter(None, (point.why_silent for point in self._points.values())), None)

    def once(self) -> Iterator[Item]:
        """Raises `InputError` at the end for a point that could not be read."""
        errors: list[InputError] = []
        yield from self._in_order({files: point.once() for files, point in self._points.items()}, errors)
        if errors:
            raise InputError("; ".join(map(str, errors)))

    def follow(self, stop: Event) -> Iterator[Item]:
        """A point that cannot be read falls silent, which raises its own bearing's alert."""
        while not stop.is_set():
            yield from self._in_order({files: point.arrived() for files, point in self._points.items()}, [])
            stop.wait(POLL_S)

    def _in_order(self, series: Mapping[str, Iterator[Item]], errors: list[InputError]) -> Iterator[Item]:
        def labelled(files: str) -> Iterator[tuple[str, Item]]:
            try:
                for item in series[files]:
                    yield files, item
            except InputError as error:
                self._points[files].why_silent = str(error)
                errors.append(error)

        for files, item in heapq.merge(*map(labelled, series), key=lambda pair: _time_s(pair[1])):
            self._positions[files] = item.position or ""
            if isinstance(item, Snapshot):
                item = replace(item, channels={input_at(files, c): wave for c, wave in item.channels.items()})
            yield replace(item, position=msgspec.json.encode(self._positions).decode())


def _time_s(item: Item) -> float:
    return item.time_s if isinstance(item, Snapshot) else -math.inf


def _parse(after: str | None) -> dict[str, str]:
    try:
        return msgspec.json.decode(after or "{}", type=dict[str, str])
    except msgspec.DecodeError:  # of the same folder, before it had points
        return {}
