"""Files of waveforms as snapshots: each file whole, or cut into pieces."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from threading import Event

import msgspec
from msgspec import Struct

from bearingwatch_drivers.errors import InputError, OutOfReachError, RunError
from bearingwatch_drivers.formats.dates import Stamp, time_text_in_name
from bearingwatch_drivers.formats.local_time import unix_time_s
from bearingwatch_drivers.formats.reader import blaming, read_recording
from bearingwatch_drivers.formats.recording import MAX_SAMPLES, too_many_samples
from bearingwatch_drivers.room import ROOM
from bearingwatch_drivers.snapshot import Skipped, Snapshot
from bearingwatch_drivers.source import SNAPSHOT_SAMPLES, check_snapshot_size
from bearingwatch_drivers.sources.replay.arrivals import Arrivals
from bearingwatch_drivers.sources.replay.channels import Overrides, Piece, Vibration, vibration_of
from bearingwatch_drivers.sources.replay.folder import Entry, Folder
from bearingwatch_drivers.sources.replay.ledger import Ledger, quick_mark
from bearingwatch_drivers.sources.replay.points import refuse_several
from bearingwatch_drivers.sources.replay.writing import POLL_S, WriteWatch
from bearingwatch_drivers.timezones import timezone_named

PIECE_S = 1.0  # of one long recording, unless the user says
WHOLE_SHARE = 0.95  # of the file before it: a last file that is shorter was cut off
GIVE_UP_AFTER_FILES = 20  # when not one could be read, it is the settings that are wrong
NO_TIMES = "the files give no times: give --interval (interval in a configuration)"


class Position(Struct):
    """All that is needed to go on as if nothing had happened."""

    name: str = ""  # of the last file that was taken
    name_time_s: float | None = None
    next_piece: int | None = None  # while that file has more
    time_s: float | None = None
    duration_s: float | None = None

    @classmethod
    def parse(cls, text: str | None) -> "Position":
        try:
            return msgspec.json.decode(text or "{}", type=cls)
        except msgspec.DecodeError:
            return cls()

    def is_before(self, entry: Entry) -> bool:
        last = Entry(Path(self.name), self.name_time_s)
        return not self.name or entry.key > last.key or (entry.key == last.key and bool(self.next_piece))


def start_s(vibration: Vibration, entry: Entry, timezone: str, after_s: float | None = None) -> float | None:
    """When a file begins: by its content, or else its name. `after_s` is the time of the file before it."""
    if vibration.recording.start_s is not None:
        stamp = Stamp(vibration.recording.start_s, vibration.recording.start_is_local)
    elif entry.time_s is not None:
        stamp = Stamp(entry.time_s, not (time_text_in_name(entry.path.name) or "").endswith("Z"))
    else:
        return None
    return unix_time_s(stamp.time_s, timezone_named(timezone), after_s) if stamp.is_local else stamp.time_s


@contextmanager
def open_vibration(folder: Folder, entry: Entry, overrides: Overrides, *, whole: bool) -> Iterator[Vibration]:
    """`whole` says that the file is to be one snapshot, which limits its length."""
    most = SNAPSHOT_SAMPLES[-1] if whole else MAX_SAMPLES
    with blaming(entry.path), folder.open(entry) as file:
        vibration = vibration_of(read_recording(file, overrides.hints(most)), overrides)
        if any(len(channel.trace.samples) > most for channel in vibration.channels.values()):
            raise too_many_samples(most)
        yield vibration


class WaveformFiles:
    def __init__(
        self,
        folder: Folder,
        overrides: Overrides,
        interval_s: float | None,
        piece_s: float | None,
        log_notes: Callable[[list[str]], None],
        after: str | None,
        ledger: Ledger | None = None,
    ) -> None:
        self.why_silent: str | None = None
        self._ledger = ledger
        self._out_of_reach: set[str] = set()  # those that have been reported
        self._short_s: float | None = None
        self._is_following = False
        self._arrivals: Arrivals | None = None
        self._watch = WriteWatch()
        self._folder = folder
        self._overrides = overrides
        self._interval_s = interval_s
        self._log_notes = log_notes
        self._piece_s = piece_s or (PIECE_S if folder.is_single else None)
        self._at = Position.parse(after)

    def once(self) -> Iterator[Snapshot | Skipped]:
        entries = self._folder.entries()
        with blaming(self._folder.path):
            refuse_several(entries, self._folder.files)
        self._log_notes(self._folder.notes)
        held: list[Skipped] = []
        for entry in entries:
            marks = self._new_marks(entry)
            if marks is None:
                continue
            for item in ROOM.in_turn(self._take(entry, marks, may_be_unfinished=entry is entries[-1])):
                if isinstance(item, Snapshot) or (self._at.time_s is not None and not self._folder.is_single):
                    yield from [*held, item]
                    held.clear()
                else:
                    held.append(item)
            if len(held) >= GIVE_UP_AFTER_FILES:
                break
        if held:
            raise InputError(held[0].reason)

    def follow(self, stop: Event) -> Iterator[Snapshot | Skipped]:
        while not stop.is_set():
            try:
                yield from self.arrived()
            except InputError as error:
                raise RunError(str(error)) from None  # another file, or one fewer, may settle it
            stop.wait(POLL_S)

    def arrived(self) -> Iterator[Snapshot | Skipped]:
        """The files that have been finished since the last call, whatever their names say of their order."""
        assert self._ledger is not None
        self._is_following = True
        arrivals = self._arrivals = self._arrivals or Arrivals(self._folder, self._ledger)
        if waiting := arrivals.waiting():
            refuse_several(arrivals.some(), self._folder.files)
        self.why_silent = arrivals.other_kind and f"{arrivals.other_kind} is not of the folder's usual kind"
        for entry in waiting:
            if self._watch.is_being_written(entry.path):
                self.why_silent = f"{entry.path.name} is still being written"
                continue
            marks = self._new_marks(entry)
            if marks is not None:
                yield from ROOM.in_turn(self._take(entry, marks, may_be_unfinished=True))
            arrivals.settle(entry)

    def _new_marks(self, entry: Entry) -> tuple[int, ...] | None:
        """None for a file that has been taken."""
        if self._ledger is None or not (self._is_following or self._folder.path.is_dir()):
            return () if self._at.is_before(entry) else None
        try:
            marks = self._ledger.new_marks(entry.path)
        except FileNotFoundError:
            return None
        except OSError:
            return ()  # its reader will say why
        return marks or None

    def _take(
        self, entry: Entry, marks: tuple[int, ...], *, may_be_unfinished: bool
    ) -> Iterator[Snapshot | Skipped]:
        """A bad file is marked as it is now, so it is tried again once it has changed."""
        name = entry.path.name
        if name != self._at.name:
            self._at.next_piece = None
        self._at.name = name
        self._at.name_time_s = entry.time_s
        try:
            with open_vibration(self._folder, entry, self._overrides, whole=not self._piece_s) as vibration:
                if self._is_following and quick_mark(name, entry.path.stat()) not in marks:
                    return  # it has changed since it was marked, so the next scan finds it again
                for snapshot in self._pieces(entry, vibration, may_be_unfinished):
                    yield replace(snapshot, marks=self._for_the_store(() if self._at.next_piece else marks))
        except InputError as error:
            if isinstance(error, OutOfReachError) and not self._at.next_piece:
                marks = ()  # so that each scan tries it again
                if name in self._out_of_reach:
                    return
                self._out_of_reach.add(name)
            self._at.next_piece = None
            position = msgspec.json.encode(self._at).decode()
            yield Skipped(reason=str(error), position=position, marks=self._for_the_store(marks))

    def _for_the_store(self, marks: tuple[int, ...]) -> tuple[int, ...]:
        return () if self._ledger is None else self._ledger.for_the_store(marks)

    def _pieces(self, entry: Entry, vibration: Vibration, may_be_unfinished: bool) -> Iterator[Snapshot]:
        at = self._at
        first = at.next_piece or 0
        duration_s = vibration.duration_s
        # Two files in a row of one length are the logger's new habit.
        short = duration_s < WHOLE_SHARE * (at.duration_s or 0) and duration_s != self._short_s
        self._short_s = duration_s if short else None
        if short and (vibration.recording.cut_short or may_be_unfinished) and not self._piece_s:
            raise InputError(f"it is cut short, with {duration_s:.3g} s of the usual {at.duration_s:.3g} s")
        self._log_notes(vibration.notes)
        pieces = vibration.pieces(self._piece_s)
        if self._piece_s and pieces[0].duration_s:
            for channel in vibration.channels.values():
                check_snapshot_size(channel.rate_hz, self._piece_s)
        stamp_s = start_s(vibration, entry, self._overrides.timezone, None if first else at.time_s)
        is_dated = stamp_s is not None or self._is_following  # a logger's new file is of today
        for number, piece in enumerate(pieces[first:], first):
            offset_s = number * self._interval_s if self._interval_s else piece.offset_s
            time_s = None if stamp_s is None else stamp_s + offset_s
            if self._interval_s:
                elapsed_s = self._interval_s
            elif number:
                elapsed_s = round(piece.offset_s - pieces[number - 1].offset_s, 6)
            else:
                elapsed_s = vibration.recording.elapsed_s or self._since_last_s(time_s, piece, duration_s)
            if time_s is None:
                time_s = time.time() if at.time_s is None else at.time_s + elapsed_s
            at.time_s = time_s
            at.duration_s = duration_s
            at.next_piece = number + 1 if number + 1 < len(pieces) else None
            snapshot = vibration.snapshot(piece.from_s, piece.duration_s)
            position = msgspec.json.encode(at).decode()
            yield replace(snapshot, time_s=time_s, elapsed_s=elapsed_s, is_dated=is_dated, position=position)

    def _since_last_s(self, time_s: float | None, piece: Piece, duration_s: float) -> float:
        """For a file's first piece. It is at least as long as the piece itself."""
        if time_s is None and not (self._folder.is_single or piece.duration_s):
            raise InputError(NO_TIMES)
        since_s = 0.0 if time_s is None or self._at.time_s is None else time_s - self._at.time_s
        return max(since_s, piece.duration_s or duration_s)
