"""Whether a logger has finished with a file."""

import fcntl
import os
import signal
import stat
import time
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

POLL_S = 1.0
QUIET_S = 3.0


class WriteWatch:
    """It goes by what it sees change, as a network share stamps its files by another clock."""

    def __init__(self) -> None:
        self._changed: dict[Path, tuple[tuple[int, int], float]] = {}  # each one's version, and since when

    def is_being_written(self, path: Path) -> bool:
        """It has changed just now or, where the system can tell, is open for writing on this computer."""
        version, since_s = self._changed.pop(path, (None, 0.0))
        try:
            with path.open("rb") as file:  # which makes a share's client ask for fresh attributes
                now = os.fstat(file.fileno())
                if version != (now.st_size, now.st_mtime_ns):
                    since_s = time.monotonic()
                if time.monotonic() - since_s < QUIET_S or (_is_lease_refused(file) and _has_writer(path)):
                    self._changed[path] = ((now.st_size, now.st_mtime_ns), since_s)
        except OSError:
            pass  # its reader will say why
        return path in self._changed


def _is_lease_refused(file: BinaryIO) -> bool:
    """The quick test. A local disk refuses while there is a writer, but NFS and CIFS may always do so."""
    try:
        if hasattr(fcntl, "F_SETLEASE"):
            fcntl.fcntl(file, fcntl.F_SETSIG, signal.SIGURG)  # a lease's usual signal would end us
            fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_RDLCK)
    except OSError as error:
        return isinstance(error, BlockingIOError)  # another user's file gives no lease at all
    return False


def _has_writer(path: Path) -> bool:
    """Among the processes that this user may look at."""
    target = path.resolve()
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            for link in (process / "fd").iterdir():
                with suppress(OSError):
                    if link.readlink() == target and link.lstat().st_mode & stat.S_IWUSR:
                        return True
    return False
