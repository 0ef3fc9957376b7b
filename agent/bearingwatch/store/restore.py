"""Putting a backup in a state folder's place."""

import os
import re
import shutil
import tempfile
import zipfile
import zlib
from pathlib import Path

from bearingwatch.store import database, salvage
from bearingwatch.store.database import CAPTURES, FILE_NAME
from bearingwatch_drivers.errors import InputError

_MEMBER = re.compile(rf"{re.escape(FILE_NAME)}|{CAPTURES}/life\d+/\d+\.tdms")


def restore(backup: Path, folder: Path) -> Path | None:
    """From a file of `backup`, or a daily one. Returns where the folder's own store went, if it had one."""
    claim = database.claim(folder)
    try:
        with tempfile.TemporaryDirectory(dir=folder) as scratch:
            unpacked = Path(scratch)
            _unpack(backup, unpacked)
            if not ((unpacked / FILE_NAME).is_file() and salvage.is_intact(unpacked)):
                raise InputError(
                    f"{backup}: not an intact backup: choose one that `bearingwatch backup` wrote"
                )
            has_captures = (unpacked / CAPTURES).is_dir()
            is_used = (folder / FILE_NAME).exists() or (folder / CAPTURES).exists()
            aside = salvage.set_aside(folder, "replaced", with_captures=True) if is_used else None
            for name in (*[CAPTURES] * has_captures, FILE_NAME):
                _give_to_owner_of(folder, unpacked / name)
                (unpacked / name).rename(folder / name)
            return aside
    finally:
        os.close(claim)


def _unpack(backup: Path, target: Path) -> None:
    try:
        if not zipfile.is_zipfile(backup):
            shutil.copyfile(backup, target / FILE_NAME)
            return
        with zipfile.ZipFile(backup) as archive:
            members = [member for member in archive.infolist() if _MEMBER.fullmatch(member.filename)]
            if sum(member.file_size for member in members) > shutil.disk_usage(target).free:
                raise InputError(f"{backup}: it does not fit on the disk: make room")
            archive.extractall(target, members)
    except (OSError, zipfile.BadZipFile, zlib.error, EOFError) as error:
        raise InputError(f"{backup}: the backup cannot be read ({error})") from None


def _give_to_owner_of(folder: Path, path: Path) -> None:
    """Restored with sudo, the files must still be the agent's."""
    owner = folder.stat()
    for each in (path, *path.rglob("*")) if os.geteuid() == 0 else ():
        os.chown(each, owner.st_uid, owner.st_gid)
