"""Raw waveforms as TDMS files, under a quota."""

import logging
import shutil
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

from bearingwatch.assets.machine import Bearing
from bearingwatch.store.database import CAPTURES, capture_path
from bearingwatch.store.records import CaptureReason
from bearingwatch.store.writer import Store
from bearingwatch_drivers.errors import RunError
from bearingwatch_drivers.settings import Speed
from bearingwatch_drivers.snapshot import Snapshot, Waveform

log = logging.getLogger(__name__)

RESERVE_BYTES = 20_000_000  # the last of the disk is left to the store
MOST_HELD_BYTES = 64_000_000  # of all bearings' last waveforms, in memory

# The least missed go first, and the oldest among equals.
_BY_WORTH = """
    SELECT life, snapshot, bytes FROM capture JOIN life ON id = life ORDER BY
    CASE WHEN ended_s IS NOT NULL OR NOT configured THEN reason IN ('alert', 'change', 'request')
         WHEN reason = 'baseline' THEN 3 WHEN reason IN ('alert', 'change', 'request') THEN 2 ELSE 1 END,
    capture.rowid
"""


def waveforms_of(snapshot: Snapshot, bearing: Bearing) -> Snapshot | None:
    """The snapshot with this bearing's waveforms alone, or None if it has none."""
    found = {channel.input: snapshot.channels.get(channel.input) for channel in bearing.channels}
    channels = {name: channel for name, channel in found.items() if isinstance(channel, Waveform)}
    return replace(snapshot, channels=channels) if channels else None


class Captures:
    """Used within `Store.commit`."""

    def __init__(self, store: Store, folder: Path, quota_mb: float) -> None:
        self._store = store
        self._folder = folder
        self._quota_bytes = quota_mb * 1e6
        self._sizes = {(life, number): size for life, number, size in store.query(_BY_WORTH)}
        self._protected: dict[int, Collection[int]] = {}  # snapshots, by life
        self._held_bytes: dict[int, int] = {}  # by life
        self._reconcile()

    def protect(self, life: int, snapshots: Collection[int]) -> None:
        """These of the life's give way to no other waveform, until the next call for that life."""
        self._protected[life] = snapshots

    def keep_to_quota(self) -> None:
        """Which may have been lowered since the last start."""
        self._make_room(0)

    def keep(
        self,
        life: int,
        number: int,
        snapshot: Snapshot,
        speed: Speed,
        reason: CaptureReason,
        rpm: float | None,
    ) -> Path:
        from bearingwatch_drivers.recorder import write_snapshot  # slow to import

        path = capture_path(self._folder, life, number)
        if (life, number) not in self._sizes:
            if not self._quota_bytes:
                raise RunError("waveforms are not kept, as [storage] captures_mb is 0")
            waveforms = (channel for channel in snapshot.channels.values() if isinstance(channel, Waveform))
            self._check_room(sum(wave.samples_g.nbytes for wave in waveforms))  # before it wears the flash
            try:
                if shutil.disk_usage(self._folder).free < RESERVE_BYTES:
                    raise RunError(f"{path}: the waveform is not kept, as the disk is almost full")
                path.parent.mkdir(parents=True, exist_ok=True)
                write_snapshot(path, snapshot, speed)
                size = path.stat().st_size
            except OSError as error:
                raise RunError(f"{path}: cannot keep the waveform ({error.strerror})") from None
            try:
                self._check_room(size)
            except RunError:
                path.unlink()
                raise
            self._make_room(size)
            self._sizes[life, number] = size
        elif reason in ("before", "after", "periodic", "last"):
            return path
        row = (life, number, snapshot.time_s, reason, rpm, self._sizes[life, number])
        self._store.change(
            "INSERT INTO capture VALUES (?1, ?2, ?3, ?4, ?5, ?6) "
            "ON CONFLICT (life, snapshot) DO UPDATE SET reason = ?4 "
            "WHERE reason != 'baseline' AND (reason != 'alert' OR ?4 = 'baseline')",
            *row,
        )
        return path

    def may_hold(self, life: int, waveforms: Snapshot | None) -> bool:
        """Whether these can stay in memory in place of the life's last, in case they are wanted later."""
        self._held_bytes.pop(life, None)
        if waveforms and sum(self._held_bytes.values()) + waveforms.waveform_bytes <= MOST_HELD_BYTES:
            self._held_bytes[life] = waveforms.waveform_bytes
        return life in self._held_bytes

    def thin_periodic(self, life: int, stride: int) -> None:
        sql = "SELECT snapshot FROM capture WHERE life = ? AND reason = 'periodic' AND snapshot % ?"
        for (number,) in self._store.query(sql, life, stride):
            self._discard(life, number)

    def _is_protected(self, key: tuple[int, int]) -> bool:
        life, number = key
        return number in self._protected.get(life, ())

    def _check_room(self, needed_bytes: int) -> None:
        if needed_bytes > self._quota_bytes:
            raise RunError("one snapshot is larger than [storage] captures_mb: raise that")
        protected = ((life, number) for life, numbers in self._protected.items() for number in numbers)
        if needed_bytes + sum(self._sizes.get(key, 0) for key in protected) > self._quota_bytes:
            raise RunError("the standing alerts' waveforms fill [storage] captures_mb: raise that")

    def _make_room(self, needed_bytes: int) -> None:
        excess = sum(self._sizes.values()) + needed_bytes - self._quota_bytes
        if excess > 0:
            saved = [(life, number) for life, number, _ in self._store.query(_BY_WORTH)]
            for life, number in sorted([*saved, *self._sizes], key=self._is_protected):
                excess -= self._discard(life, number)
                if excess <= 0:
                    return

    def _discard(self, life: int, number: int) -> int:
        try:
            capture_path(self._folder, life, number).unlink(missing_ok=True)
        except OSError as error:
            log.warning("%s: cannot remove an old waveform (%s)", error.filename, error.strerror)
        self._store.change("DELETE FROM capture WHERE life = ? AND snapshot = ?", life, number)
        return int(self._sizes.pop((life, number), 0))

    def _reconcile(self) -> None:
        """A kill between a file and its commit leaves one without the other."""
        known = {capture_path(self._folder, *key): key for key in self._sizes}
        for path in (self._folder / CAPTURES).glob("life*/*"):
            whole = path in known and path.stat().st_size == self._sizes[known[path]]
            if whole:
                del known[path]
            elif path.is_file() and path.name.lstrip(".")[:9].isdigit():
                path.unlink()
        for key in known.values():
            self._discard(*key)
