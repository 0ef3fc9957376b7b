"""What the agent does by the clock: shelves run out, the store is watched, and it is backed up."""

import asyncio
import logging
import time
from collections.abc import Sequence

from bearingwatch.service.machine_run import Commit
from bearingwatch.service.session import BearingSession
from bearingwatch.store import backup, salvage
from bearingwatch.store.writer import Store
from bearingwatch_drivers.errors import RunError

log = logging.getLogger(__name__)

FIRST_BACKUP_AFTER_S = 5.0
BACKUP_CHECK_S = 600.0
RETRY_STORE_S = 2.0


class StartAgain(Exception):
    """The agent must close the store and open it anew, which checks and mends it."""


class Upkeep:
    """Of one opening of the store."""

    def __init__(self, store: Store, commit: Commit) -> None:
        self.trouble: str | None = None  # with the daily backup
        self.why_start_again: str | None = None
        self._store = store
        self._commit = commit
        self._backup_at_s = time.monotonic() + FIRST_BACKUP_AFTER_S
        self._backing_up: asyncio.Task[None] | None = None
        self._retry_at_s = 0.0

    async def tick(self, sessions: Sequence[BearingSession]) -> None:
        """Raises `StartAgain`."""
        why = self.why_start_again or await asyncio.to_thread(self._store.why_lost)
        if why:
            raise StartAgain(why)
        for session in sessions:
            if session.shelf_is_due:
                await self._commit(session.expire_shelves)
        if self._store.trouble and time.monotonic() > self._retry_at_s:
            self._retry_at_s = time.monotonic() + RETRY_STORE_S
            await self._commit(self._store.probe)
        if any(session.has_unreported_storage_trouble for session in sessions):
            await self._commit(
                lambda: [message for session in sessions for message in session.report_storage()]
            )
        is_idle = self._backing_up is None or self._backing_up.done()
        if self._store.folder and is_idle and time.monotonic() > self._backup_at_s:
            self._backup_at_s = time.monotonic() + BACKUP_CHECK_S
            self._backing_up = asyncio.create_task(asyncio.to_thread(self._back_up))

    def _back_up(self) -> None:
        """Only an intact store is copied, or its damage would replace the good copies."""
        folder = self._store.folder
        assert folder
        try:
            if backup.daily_backup_is_due(folder) and not self._store.trouble:
                if not salvage.is_intact(folder):
                    self.why_start_again = "the daily check has found damage"
                    return
                backup.make_daily_backup(folder)
            self.trouble = None
        except Exception as error:
            trouble = str(error) if isinstance(error, RunError) else f"the daily backup failed ({error})"
            if trouble != self.trouble:
                log.error("%s: %s", folder, trouble)
            self.trouble = trouble
