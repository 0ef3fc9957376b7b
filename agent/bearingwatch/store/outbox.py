"""Committed messages that wait for outputs, each at a cursor of its own.

A cursor has its own copy of what it still has to deliver. So it may accept messages in any order, and
when one falls far behind, thinning its backlog takes nothing from another. While the disk is full, new
entries wait in memory.

So does a health or rul that the broker is about to take. The table `latest` has it too, and
`Store.send_again` fetches it from there after a kill. That saves two writes to flash for each snapshot.
"""

import logging
import sqlite3
import threading
from collections.abc import Callable, Collection, Iterator, Sequence
from itertools import count, islice
from typing import NamedTuple

from bearingwatch.messages.payloads import Message
from bearingwatch.store.codec import decode_message
from bearingwatch.store.database import crc, transaction

log = logging.getLogger(__name__)

BROKER = "mqtt"  # the cursor whose topics are whole, and which also removes retained messages
MAX_UNSAVED = 20_000
THINNED_AT_ONCE = 2000
_COLUMNS = "number, topic, routine, payload, retain"


class OutboxEntry(NamedTuple):
    number: int  # rises with each entry, but not across a restart with an empty outbox
    topic: str
    routine: bool  # health and rul may be thinned; nothing else ever is
    payload: bytes
    retain: bool = True  # False for history that came late

    def message(self) -> Message:
        """For any cursor but the broker's, whose entries are sent as they are."""
        return decode_message(self.topic, self.payload)


def expendable(entries: Sequence[OutboxEntry]) -> list[OutboxEntry]:
    """Every second routine message of each topic, and never a topic's last."""
    by_topic: dict[tuple[str, bool], list[OutboxEntry]] = {}
    for entry in entries:
        if entry.routine:
            by_topic.setdefault((entry.topic, entry.retain), []).append(entry)
    return [entry for series in by_topic.values() for entry in series[:-1:2]]


class Cursor:
    """One output's place among the committed messages. Any thread may use it.

    The output reads with `after`, and calls `accept` for what has arrived. All else is offered again,
    after a restart too.

    Attributes:
        count: The entries that wait.
        thinned: The routine entries given up so far, to keep those that wait within `max_bytes`.
    """

    def __init__(self, name: str, outbox: "Outbox", wants: Callable[[Message], bool] | None) -> None:
        self.name = name
        self.wants = wants
        self._outbox = outbox
        self._unsaved: dict[int, OutboxEntry] = {}
        self._undeleted: set[int] = set()
        self._thinned_to = 0
        sql = "SELECT count(*), total(length(payload)) FROM outbox WHERE cursor = ?"
        entries, size = outbox.db.execute(sql, (name,)).fetchone()
        self.count = int(entries)
        self._bytes = int(size)
        sql = "SELECT total(thinned) FROM cursor WHERE name = ?"
        self.thinned = int(outbox.db.execute(sql, (name,)).fetchone()[0])
        self._saved_thinned = self.thinned

    @property
    def last_number(self) -> int:
        """No entry so far has a higher one."""
        with self._outbox.lock:
            return int(next(self._outbox.numbers))

    def after(self, number: int, most: int) -> list[OutboxEntry]:
        """Up to `most` waiting entries past this number, in order. From 0, they are the oldest."""
        sql = f"SELECT {_COLUMNS} FROM outbox WHERE cursor = ? AND number > ? ORDER BY 1"
        with self._outbox.lock:
            rows = self._outbox.db.execute(sql, (self.name, number))
            saved = (OutboxEntry(*row) for row in rows if row[0] not in self._undeleted)
            entries = list(islice(saved, most))
            rows.close()
            unsaved = (entry for entry in self._unsaved.values() if entry.number > number)
            return [*entries, *islice(unsaved, most - len(entries))]

    def accept(self, entries: Collection[OutboxEntry]) -> None:
        """Never offer these again. Each call is a write to flash, so accept many together."""
        if not entries:
            return
        with self._outbox.lock:
            for entry in entries:
                self._remove(entry)
            if not self._undeleted:
                return
            try:
                with transaction(self._outbox.db):
                    self._delete()
            except sqlite3.Error:
                return  # the store reports a failing disk, and deletes these with its next commit
            self._undeleted.clear()

    def add(self, topic: str, payload: bytes, *, routine: bool = False, retain: bool = True) -> None:
        """For the store, which holds the lock until it has tried to commit: nothing is sent before that."""
        entry = OutboxEntry(next(self._outbox.numbers), topic, routine, payload, retain)
        self._unsaved[entry.number] = entry
        self.count += 1
        self._bytes += len(payload)
        if len(self._unsaved) > MAX_UNSAVED:
            self._give_up(list(islice(self._unsaved.values(), MAX_UNSAVED // 2)))
        if self._bytes > self._outbox.max_bytes:
            self._thin()

    def take_back(self, from_number: int) -> None:
        """For the store: the entries from this number on belong to a change that has been given up."""
        for entry in [entry for entry in self._unsaved.values() if entry.number >= from_number]:
            self._remove(entry)

    def write(self) -> None:
        """For the store, within its transaction. `written` follows if that commits."""
        db = self._outbox.db
        self._delete()
        rows = ((*entry, self.name, crc(entry.payload)) for entry in self._to_save())
        db.executemany(f"INSERT INTO outbox ({_COLUMNS}, cursor, crc) VALUES (?, ?, ?, ?, ?, ?, ?)", rows)
        if self.thinned != self._saved_thinned:
            db.execute("REPLACE INTO cursor VALUES (?, ?)", (self.name, self.thinned))

    def written(self) -> None:
        if self._to_save():
            self._unsaved.clear()
        self._undeleted.clear()
        self._saved_thinned = self.thinned

    def _to_save(self) -> Collection[OutboxEntry]:
        """None or all, so that they stay in order."""
        entries = self._unsaved.values()
        latest_topics = {entry.topic for entry in entries if entry.routine and entry.retain}
        return () if self.name == BROKER and len(latest_topics) == self.count else entries

    def _delete(self) -> None:
        self._outbox.db.executemany("DELETE FROM outbox WHERE number = ?", zip(self._undeleted))

    def _remove(self, entry: OutboxEntry) -> None:
        if not self._unsaved.pop(entry.number, None):
            sql = "SELECT 1 FROM outbox WHERE number = ?"
            saved = self._outbox.db.execute(sql, (entry.number,)).fetchone()
            if not saved or entry.number in self._undeleted:
                return  # thinned while it was on its way
            self._undeleted.add(entry.number)
        self.count -= 1
        self._bytes -= len(entry.payload)

    def _thin(self) -> None:
        """Sweep the older half again and again, a bounded piece at a time."""
        most = min(THINNED_AT_ONCE, self.count // 2 + 1)
        entries = self.after(self._thinned_to, most)
        if not entries or entries[-1].number > self._middle():
            entries = self.after(0, most)
        self._thinned_to = entries[-1].number
        self._give_up(entries)

    def _middle(self) -> int:
        """The number halfway between the oldest entry's and the newest's."""
        [oldest] = self.after(0, 1)
        return (oldest.number + max(self._unsaved, default=oldest.number)) // 2

    def _give_up(self, entries: Sequence[OutboxEntry]) -> None:
        for entry in expendable(entries):
            if not self.thinned:
                log.warning(
                    "the outbox of %s is full, so old health and rul messages are thinned; alerts are kept",
                    self.name,
                )
            self._remove(entry)
            self.thinned += 1


class Outbox:
    """The cursors, and what they share. The entries of one that is not opened stay as they are.

    Args:
        db: The store's connection, which is used only under `lock`.
        max_bytes: Of the entries that wait at each cursor.
    """

    def __init__(self, db: sqlite3.Connection, lock: threading.RLock, max_bytes: float) -> None:
        self.db = db
        self.lock = lock
        self.max_bytes = max_bytes
        self.numbers = count(db.execute("SELECT coalesce(max(number), 0) + 1 FROM outbox").fetchone()[0])
        self._cursors: dict[str, Cursor] = {}

    def __iter__(self) -> Iterator[Cursor]:
        return iter(self._cursors.values())

    def cursor(self, name: str, wants: Callable[[Message], bool] | None = None) -> Cursor:
        with self.lock:
            if name not in self._cursors:
                self._cursors[name] = Cursor(name, self, wants)
            return self._cursors[name]
