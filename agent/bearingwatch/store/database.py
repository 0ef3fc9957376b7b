"""The store's file: its format, and opening it without ever doing it harm."""

import fcntl
import os
import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from functools import cache
from pathlib import Path

from bearingwatch_drivers.errors import InputError

FILE_NAME = "store.db"
CAPTURES = "captures"
MARKER = "in-use"  # an empty file, which tells a store that has gone from a first start
PAGE_BYTES = 512  # a commit touches a dozen tables, and writes each touched page twice
SCHEMA_QUERY = (
    "SELECT name, coalesce(sql, '') FROM sqlite_master WHERE name NOT LIKE 'sqlite_stat%' ORDER BY name"
)
APPLICATION_ID = int.from_bytes(b"BRGW")

# Script n takes format n to format n + 1. A released script is never edited.
MIGRATIONS = (
    f"""
    PRAGMA application_id = {APPLICATION_ID};
    CREATE TABLE life (
        id INTEGER PRIMARY KEY, machine TEXT NOT NULL, name TEXT NOT NULL,
        settings BLOB NOT NULL,
        configured INTEGER NOT NULL DEFAULT 1,
        prefix TEXT,  -- under which its retained messages lie on the broker
        started_s REAL NOT NULL, ended_s REAL, outcome TEXT,
        updated_s REAL, interval_s REAL, rate_hz REAL
    );
    CREATE TABLE checkpoint (life INTEGER PRIMARY KEY, state BLOB NOT NULL);
    CREATE TABLE latest (topic TEXT PRIMARY KEY, life INTEGER NOT NULL, payload BLOB NOT NULL);
    CREATE TABLE history (
        life INTEGER NOT NULL, snapshot INTEGER NOT NULL, level_g REAL,
        landmark INTEGER NOT NULL,  -- the state changed here
        point BLOB NOT NULL
    );
    CREATE UNIQUE INDEX history_order ON history (life, snapshot);
    CREATE INDEX history_peaks ON history (life, snapshot, level_g, landmark);
    CREATE TABLE observation (
        life INTEGER NOT NULL, snapshot INTEGER NOT NULL, observation BLOB NOT NULL,
        PRIMARY KEY (life, snapshot)
    );
    CREATE TABLE event (id INTEGER PRIMARY KEY, life INTEGER NOT NULL, event BLOB NOT NULL);
    CREATE INDEX event_order ON event (life, id);
    CREATE TABLE capture (
        life INTEGER NOT NULL, snapshot INTEGER NOT NULL, time_s REAL NOT NULL, reason TEXT NOT NULL,
        rpm REAL, bytes INTEGER NOT NULL,
        PRIMARY KEY (life, snapshot)
    );
    CREATE TABLE source (machine TEXT PRIMARY KEY, identity TEXT NOT NULL, position TEXT);
    CREATE TABLE outbox (
        number INTEGER PRIMARY KEY, topic TEXT NOT NULL, routine INTEGER NOT NULL, payload BLOB NOT NULL
    );
    CREATE TABLE counter (name TEXT PRIMARY KEY, value INTEGER NOT NULL);
    """,
    """
    ALTER TABLE outbox ADD COLUMN cursor TEXT NOT NULL DEFAULT 'mqtt';
    CREATE INDEX outbox_order ON outbox (cursor, number);
    CREATE TABLE cursor (name TEXT PRIMARY KEY, thinned INTEGER NOT NULL);
    INSERT INTO cursor SELECT 'mqtt', value FROM counter WHERE name = 'thinned';
    DROP TABLE counter;
    CREATE TABLE memo (key TEXT PRIMARY KEY, value BLOB NOT NULL);
    CREATE TABLE bearing_number (
        machine TEXT NOT NULL, name TEXT NOT NULL, number INTEGER NOT NULL, PRIMARY KEY (machine, name)
    );
    ALTER TABLE life ADD COLUMN machine_settings BLOB;
    ALTER TABLE checkpoint ADD COLUMN crc INTEGER;
    ALTER TABLE latest ADD COLUMN crc INTEGER;
    ALTER TABLE outbox ADD COLUMN crc INTEGER;
    ALTER TABLE source ADD COLUMN crc INTEGER;
    CREATE TABLE spare (life INTEGER PRIMARY KEY, state BLOB NOT NULL, crc INTEGER);  -- an older checkpoint
    CREATE TABLE mark (id INTEGER PRIMARY KEY, machine TEXT NOT NULL, mark INTEGER NOT NULL);  -- files taken
    """,
    """
    ALTER TABLE outbox ADD COLUMN retain INTEGER NOT NULL DEFAULT 1;
    ALTER TABLE source ADD COLUMN clocks BLOB;  -- what the gate knows of each input's stamps
    CREATE INDEX mark_order ON mark (machine, id);
    CREATE TEMP TABLE last_reading AS
        SELECT machine, json_extract(channel.value, '$.input') AS input,
            strftime('%s', substr(time, 1, 19)) + substr(time, 20, 4) AS time_s
        FROM (
            SELECT machine, settings, json_extract(CAST(payload AS TEXT), '$.time') AS time
            FROM life JOIN latest ON life = id
            WHERE configured AND topic = machine || '/' || name || '/health'
        ), json_each(CAST(settings AS TEXT), '$.channels') AS channel;
    UPDATE source SET clocks = (
        SELECT json_group_object(input, json_object('newest_s', time_s)) FROM last_reading
        WHERE machine = source.machine AND time_s < strftime('%s', 'now') + 86400
    );
    -- Format 1 kept a count of a trend's rows. A message's time is cut to the millisecond.
    UPDATE source SET crc = NULL, position = (
        SELECT json_group_object(input, time_s + 0.001) FROM last_reading WHERE machine = source.machine
    ) WHERE identity LIKE 'ReplaySettings %' AND position NOT GLOB '*[^0-9]*';
    DROP TABLE last_reading;
    """,
    # From here on, rows of `latest` are packed too, and all that is packed may point into phrases.txt.
    "CREATE TABLE revision (id INTEGER PRIMARY KEY, change BLOB NOT NULL, crc INTEGER)",
)
FORMAT = len(MIGRATIONS)
MOST_FORMATS = 100  # a higher number is damage
OLDEST_READABLE = 1  # `Reader` opens these formats as they are, without migrating them


class Damaged(InputError):
    """The file is no sound store."""


def crc(content: bytes | str) -> int:
    return zlib.crc32(content.encode(errors="replace") if isinstance(content, str) else content)


def capture_path(folder: Path, life: int, snapshot: int) -> Path:
    return folder / CAPTURES / f"life{life}" / f"{snapshot:09}.tdms"


def is_a_stores_file(path: Path) -> bool:
    """A store under any name, as a daily backup is, or a file that SQLite keeps beside one."""
    path = path.resolve()
    store = path.with_name(path.name.removesuffix("-wal").removesuffix("-shm"))
    if not store.is_file():
        return False
    with suppress(OSError), store.open("rb") as file:
        if file.read(72)[68:] == b"BRGW":
            return True
    return store.name == FILE_NAME  # whose header may still be in its log


def claim(folder: Path) -> int:
    """A descriptor that holds the folder's lock. The lock goes with the process, however that ends."""
    folder.mkdir(parents=True, exist_ok=True)
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        if not os.access(folder, os.W_OK):
            raise PermissionError(0, "no permission to write")
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        os.close(descriptor)
        if isinstance(error, BlockingIOError):
            raise InputError(
                f"{folder}: another agent is already running on this state folder: stop it, or choose another"
            ) from None
        raise
    return descriptor


def open_for_reading(folder: Path) -> sqlite3.Connection:
    """Also the check before any writing, as a read-only connection changes nothing in the file."""
    path = folder / FILE_NAME
    with path.open("rb") as file:
        start = file.read(72)
    if start[68:] == b"BRGW":
        _refuse_newer(path, int.from_bytes(start[60:64]))
    try:
        return _connect_read_only(path, "mode=ro")
    except sqlite3.OperationalError as error:
        if path.with_name(f"{FILE_NAME}-wal").exists() or not is_error(error, "READONLY", "CANTOPEN"):
            raise
    # No agent has it open, and we may not make the files through which readers and a writer agree.
    return _connect_read_only(path, "immutable=1")


def open_for_writing(folder: Path | None) -> sqlite3.Connection:
    """Without a folder, the store is a temporary one."""
    db = sqlite3.connect(folder / FILE_NAME if folder else "", isolation_level=None, check_same_thread=False)
    try:
        if folder:
            db.execute(f"PRAGMA page_size = {PAGE_BYTES}")  # which only a new store takes
            db.execute("PRAGMA journal_mode = WAL")
            db.execute("PRAGMA secure_delete = OFF")  # or some builds write zeros over each old checkpoint
            db.execute("PRAGMA journal_size_limit = 8000000")
            db.execute("PRAGMA wal_autocheckpoint = 4000")
            # A message must never reach the broker and then vanish from here in a power cut.
            db.execute("PRAGMA synchronous = FULL")
        _migrate(db, FORMAT)
    except sqlite3.Error:
        db.close()
        raise
    return db


def open_in_memory(folder: Path) -> sqlite3.Connection:
    """A copy that refuses every change, as the disk does. It stands in while that is full."""
    db = sqlite3.connect(":memory:", isolation_level=None, check_same_thread=False)
    path = folder / FILE_NAME
    if path.exists() and path.stat().st_size:
        # Only with the file to itself can SQLite read a log without making room for its index.
        with closing(sqlite3.connect(path)) as source:
            source.execute("PRAGMA locking_mode = EXCLUSIVE")
            db.execute(f"PRAGMA page_size = {source.execute('PRAGMA page_size').fetchone()[0]}")
            source.backup(db)
    _migrate(db, FORMAT)
    db.execute("PRAGMA query_only = ON")
    return db


@cache
def schema_of_format(number: int) -> list[tuple[str, ...]]:
    with closing(sqlite3.connect(":memory:")) as db:
        _migrate(db, min(number, FORMAT))
        return db.execute(SCHEMA_QUERY).fetchall()


def header(page_bytes: int) -> bytes:
    """A sound file's first bytes, with its length left for SQLite to find."""
    with closing(sqlite3.connect(":memory:")) as db:
        db.execute(f"PRAGMA page_size = {page_bytes}")
        _migrate(db, FORMAT)
        start = db.serialize()
    return start[:28] + bytes(4) + start[32:]


def _migrate(db: sqlite3.Connection, to_format: int) -> None:
    for number in range(format_of(db), to_format):
        db.executescript(f"BEGIN; {MIGRATIONS[number]}; PRAGMA user_version = {number + 1}; COMMIT")


@contextmanager
def transaction(db: sqlite3.Connection) -> Iterator[None]:
    db.execute("BEGIN IMMEDIATE")
    try:
        yield
        db.execute("COMMIT")
    finally:
        if db.in_transaction:
            db.execute("ROLLBACK")


def format_of(db: sqlite3.Connection) -> int:
    return int(db.execute("PRAGMA user_version").fetchone()[0])


def _connect_read_only(path: Path, mode: str) -> sqlite3.Connection:
    db = sqlite3.connect(f"{path.absolute().as_uri()}?{mode}", uri=True, isolation_level=None)
    try:
        with _damage_reported(path):
            _refuse_newer(path, format_of(db))
            if not 0 <= format_of(db) <= FORMAT:
                raise Damaged(f"{path}: the store is damaged: start the agent, which mends it")
            ours = db.execute("PRAGMA application_id").fetchone() == (APPLICATION_ID,)
            if not ours and db.execute("SELECT 1 FROM sqlite_master").fetchone():
                raise Damaged(f"{path}: another program's database, not a store: choose another folder")
    except Exception:
        db.close()
        raise
    return db


def _refuse_newer(path: Path, found: int) -> None:
    if FORMAT < found < MOST_FORMATS:
        raise InputError(
            f"{path}: the store has format {found}, from a newer version, and this one reads up to "
            f"format {FORMAT}: upgrade bearingwatch, or choose another state folder"
        )


@contextmanager
def _damage_reported(path: Path) -> Iterator[None]:
    try:
        yield
    except sqlite3.Error as error:
        if not is_error(error, "CORRUPT", "NOTADB", "ERROR"):
            raise
        raise Damaged(f"{path}: the store is damaged ({error}): start the agent, which mends it") from None


def is_error(error: sqlite3.Error, *codes: str) -> bool:
    return getattr(error, "sqlite_errorname", "").startswith(tuple(f"SQLITE_{code}" for code in codes))
