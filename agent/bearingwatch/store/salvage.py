"""Finding damage in a store, and saving all that can still be read."""

import logging
import shutil
import sqlite3
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import msgspec

from bearingwatch.store import database
from bearingwatch.store.backup import newest_daily_backup
from bearingwatch.store.codec import decode_message, json_of
from bearingwatch.store.database import CAPTURES, FILE_NAME, MARKER, Damaged
from bearingwatch.store.records import Event, life_record

log = logging.getLogger(__name__)

Row = dict[str, Any]

_HEADER_BYTES = 100
_ERRORS = (sqlite3.Error, Damaged)
# Of these, the store's own rows are the whole truth: an older backup must not bring one back.
_NOT_FROM_A_BACKUP = ("outbox", "capture", "revision")
_SUMMED = {
    "checkpoint": "state",
    "spare": "state",
    "revision": "change",
    "latest": "payload",
    "outbox": "payload",
    "source": "position",
}
_READERS: dict[str, Callable[[Row], object]] = {
    "life": life_record,
    "latest": lambda row: decode_message(row["topic"], row["payload"]),
    "history": lambda row: json_of(row["point"]),
    "observation": lambda row: json_of(row["observation"]),
    "event": lambda row: msgspec.json.decode(row["event"], type=Event),
}


def mend_if_needed(folder: Path) -> str | None:
    """Check the store, and rebuild it if it is damaged or has gone. Returns what to tell the operator."""
    path = folder / FILE_NAME
    has_gone = not (path.exists() and path.stat().st_size)
    if has_gone and not _has_been_used(folder):
        return None
    if not has_gone and is_intact(folder):
        return None
    aside = set_aside(folder, "damaged", with_captures=False)
    backup = newest_daily_backup(folder)
    with closing(database.open_for_writing(folder)) as db, database.transaction(db):
        saved = 0 if has_gone else _copy_rows(aside / FILE_NAME, db, skip=())
        restored = _copy_rows(backup, db, skip=_NOT_FROM_A_BACKUP if saved else ("outbox",)) if backup else 0
        _set_aside_unlisted_captures(folder, aside, db)
    trouble = "the store had gone" if has_gone else "the store was damaged"
    sources = [f"{saved} rows were salvaged"] if saved else []
    if backup and restored:
        sources.append(f"{restored} rows came from the backup {backup.name}")
    outcome = " and ".join(sources) or "nothing could be saved, so baselines are being learned anew"
    return f"{trouble}: {outcome}. What was left of it has been set aside in {aside.name}"


def is_intact(folder: Path) -> bool:
    """SQLite checks its own structure. What is in the rows has checksums, or must decode."""
    try:
        with closing(database.open_for_reading(folder)) as db:
            db.row_factory = sqlite3.Row
            if db.execute("PRAGMA integrity_check(1)").fetchone()[0] != "ok":
                return False
            if _schema(db) != database.schema_of_format(database.format_of(db)):
                return False
            checked = (_SUMMED.keys() | _READERS.keys()) & _tables(db)
            return all(
                _is_whole(table, dict(row))
                for table in checked
                for row in db.execute(f"SELECT * FROM {table}")
            )
    except (Damaged, UnicodeDecodeError):
        return False
    except sqlite3.Error as error:
        if database.is_error(error, "FULL", "IOERR", "CANTOPEN", "BUSY"):
            raise
        return False


def set_aside(folder: Path, why: str, *, with_captures: bool) -> Path:
    """Move the store into a new folder beside it, named after `why`."""
    stamp = time.strftime("%Y%m%dT%H%M%SZ", time.gmtime())
    aside = folder / f"{why}-{len(list(folder.glob(f'{why}-*'))) + 1}-{stamp}"
    aside.mkdir()
    # The main file goes last, so that an interrupted move is taken up again.
    for name in (*[CAPTURES] * with_captures, f"{FILE_NAME}-wal", f"{FILE_NAME}-shm", FILE_NAME):
        if (folder / name).exists():
            (folder / name).rename(aside / name)
    return aside


def _has_been_used(folder: Path) -> bool:
    return (folder / MARKER).exists() or any((folder / CAPTURES).glob("life*/*"))


def _schema(db: sqlite3.Connection) -> list[tuple[str, ...]]:
    return [tuple(row) for row in db.execute(database.SCHEMA_QUERY)]


def _tables(db: sqlite3.Connection) -> set[str]:
    return {row[0] for row in db.execute("SELECT name FROM sqlite_master WHERE type = 'table'")}


def _is_whole(table: str, row: Row) -> bool:
    try:
        if table in _SUMMED and row.get("crc") is not None:
            return bool(row["crc"] == database.crc(row[_SUMMED[table]]))
        if table in _READERS:
            _READERS[table](row)
    except (ValueError, TypeError, LookupError, zlib.error):
        return False
    return True


def _copy_rows(path: Path, db: sqlite3.Connection, *, skip: tuple[str, ...]) -> int:
    """Add each whole row that `db` lacks, and count them. It reads a copy, so the file stays as it is."""
    scratch = path.with_name("salvage.db")
    before = db.total_changes
    try:
        with suppress(*_ERRORS), closing(_open_copy(path, scratch)) as old:
            for table in _tables(db) - set(skip):
                columns = {row[1] for row in db.execute(f"PRAGMA table_info({table})")}
                for row in _readable_rows(old, table):
                    if row.keys() <= columns and _is_whole(table, row):
                        names = ", ".join(row)
                        marks = ", ".join("?" * len(row))
                        with suppress(sqlite3.IntegrityError):
                            db.execute(
                                f"INSERT OR IGNORE INTO {table} ({names}) VALUES ({marks})", [*row.values()]
                            )
    finally:
        for leftover in scratch.parent.glob(f"{scratch.name}*"):
            leftover.unlink()
    return db.total_changes - before


def _open_copy(path: Path, scratch: Path) -> sqlite3.Connection:
    shutil.copyfile(path, scratch)
    with suppress(FileNotFoundError):
        shutil.copyfile(f"{path}-wal", f"{scratch}-wal")
    for page_bytes in (None, database.PAGE_BYTES, 1024, 4096):
        if page_bytes:
            with scratch.open("r+b") as file:
                file.write(database.header(page_bytes)[:_HEADER_BYTES])
        db = sqlite3.connect(scratch)
        db.row_factory = sqlite3.Row
        with suppress(sqlite3.Error, UnicodeDecodeError):
            db.execute("PRAGMA writable_schema = ON")  # which lets one garbled table's name be passed over
            if _tables(db):
                return db
        db.close()
    raise Damaged(f"{path}: no table can be found")


def _readable_rows(db: sqlite3.Connection, table: str) -> Iterator[Row]:
    """Forwards as far as a damaged page lets it go, and then backwards from the other end."""
    for order in ("ASC", "DESC"):
        with suppress(sqlite3.Error, UnicodeDecodeError):
            yield from map(dict, db.execute(f"SELECT * FROM {table} ORDER BY rowid {order}"))
            return


def _set_aside_unlisted_captures(folder: Path, aside: Path, db: sqlite3.Connection) -> None:
    """The agent removes a waveform that its store does not list."""
    listed = {database.capture_path(folder, *row) for row in db.execute("SELECT life, snapshot FROM capture")}
    for path in set((folder / CAPTURES).glob("life*/*")) - listed:
        target = aside / path.relative_to(folder)
        target.parent.mkdir(parents=True, exist_ok=True)
        path.rename(target)
