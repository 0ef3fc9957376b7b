"""Copies of a state folder, made while its agent runs: the database daily, and the whole in a zip."""

import os
import sqlite3
import tempfile
import time
import zipfile
from contextlib import closing, suppress
from pathlib import Path

from bearingwatch.store import database
from bearingwatch.store.database import CAPTURES, FILE_NAME
from bearingwatch_drivers.errors import InputError, RunError

DAILY = "backups"
DAILY_KEPT = 2
DAY_S = 86400.0


def newest_daily_backup(folder: Path) -> Path | None:
    return next(iter(_newest_first(folder)), None)


def daily_backup_is_due(folder: Path) -> bool:
    newest = newest_daily_backup(folder)
    return newest is None or not 0 <= time.time() - newest.stat().st_mtime < DAY_S


def make_daily_backup(folder: Path) -> None:
    """Raises `RunError` if the disk will not take it."""
    target = folder / DAILY / f"store-{time.strftime('%Y%m%d', time.gmtime())}.db"
    partial = target.with_name("partial")
    try:
        target.parent.mkdir(exist_ok=True)
        partial.unlink(missing_ok=True)
        if len(kept := _newest_first(folder)) >= DAILY_KEPT:
            kept[-1].replace(partial)
        if not (partial.exists() and _bring_up_to_date(partial, folder)):
            partial.unlink(missing_ok=True)
            _copy_database(folder, partial)
        partial.replace(target)
        for old in _newest_first(folder)[DAILY_KEPT:]:
            old.unlink()
    except (OSError, sqlite3.Error) as error:
        with suppress(OSError):
            partial.unlink()
        raise RunError(f"the daily backup cannot be made ({error})") from None


def write_backup(folder: Path, target: Path) -> int:
    """The database and the kept waveforms, whole or not at all. Returns the number of waveforms."""
    if not (folder / FILE_NAME).is_file():
        raise InputError(f"{folder}: there is no store here: name the state folder with --state")
    waveforms = 0
    try:
        with tempfile.TemporaryDirectory(dir=target.absolute().parent) as scratch:
            copy = Path(scratch, FILE_NAME)
            partial = Path(scratch, "backup.zip")
            _copy_database(folder, copy)
            with zipfile.ZipFile(
                partial, "w", zipfile.ZIP_DEFLATED, compresslevel=1, strict_timestamps=False
            ) as archive:
                archive.write(copy, FILE_NAME)
                for path in sorted((folder / CAPTURES).glob("life*/[0-9]*.tdms")):
                    with suppress(FileNotFoundError):  # the agent keeps its quota meanwhile
                        archive.write(path, path.relative_to(folder))
                        waveforms += 1
            with partial.open("rb") as file:
                os.fsync(file.fileno())
            partial.replace(target)
    except (OSError, sqlite3.Error) as error:
        raise RunError(f"{target}: the backup cannot be made ({error})") from None
    return waveforms


def _newest_first(folder: Path) -> list[Path]:
    return sorted((folder / DAILY).glob("store-*.db"), key=lambda path: -path.stat().st_mtime)


def _bring_up_to_date(copy: Path, folder: Path) -> bool:
    """Only the rows that differ, as a whole copy each day would wear the flash more than all else does.

    False if the copy is damaged, or of another format.
    """
    with (
        suppress(sqlite3.Error, UnicodeDecodeError),
        closing(sqlite3.connect(copy.absolute().as_uri(), uri=True, isolation_level=None)) as db,
    ):
        if db.execute(database.SCHEMA_QUERY).fetchall() != database.schema_of_format(database.FORMAT):
            return False
        db.execute("PRAGMA journal_mode = OFF")  # it has no name as a backup until it is whole
        db.execute("PRAGMA secure_delete = OFF")
        db.execute("ATTACH ? AS store", (f"{(folder / FILE_NAME).absolute().as_uri()}?mode=ro",))
        db.execute("BEGIN")
        for (table,) in db.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall():
            _copy_differences(db, table)
        db.execute("COMMIT")
        return bool(db.execute("PRAGMA main.integrity_check(1)").fetchone() == ("ok",))
    return False


def _copy_differences(db: sqlite3.Connection, table: str) -> None:
    names = ["rowid", *(column[1] for column in db.execute(f"PRAGMA main.table_info({table})"))]
    is_same = " AND ".join(f"old.{name} IS new.{name}" for name in names)
    columns = ", ".join(names)
    twin = f"SELECT 1 FROM store.{table} AS new WHERE {is_same}"
    db.execute(f"DELETE FROM main.{table} AS old WHERE NOT EXISTS ({twin})")
    db.execute(
        f"INSERT INTO main.{table} ({columns}) SELECT {columns} FROM store.{table} "
        f"WHERE rowid NOT IN (SELECT rowid FROM main.{table})"
    )


def _copy_database(folder: Path, target: Path) -> None:
    with closing(database.open_for_reading(folder)) as source, closing(sqlite3.connect(target)) as copy:
        source.backup(copy)
        copy.execute("PRAGMA journal_mode = DELETE")  # so that it is one file
