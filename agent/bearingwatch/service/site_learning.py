"""The site learns by itself: once a bearing has failed, like bearings are forecast from its life.

Models are fitted by another process, so monitoring never waits for one. They are kept in the state folder
only to be at hand after a restart, and can always be made anew from the store.
"""

import asyncio
import hashlib
import logging
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

from bearingwatch import __version__
from bearingwatch.learning import site
from bearingwatch.messages.payloads import Message
from bearingwatch.prognosis.model import Model, load_model
from bearingwatch.service.failures import in_words
from bearingwatch.service.machine_run import Commit
from bearingwatch.service.session import BearingSession
from bearingwatch.store.reader import Reader
from bearingwatch.store.records import LifeRecord
from bearingwatch_drivers.errors import InputError, RunError

log = logging.getLogger(__name__)

FOLDER = "models"
TICK_S = 0.5
REVIEW_S = 3600.0
REFIT_S = 7 * 86400.0  # the lives that go on have then more to tell


class Group(NamedTuple):
    """Bearings that learn from the same lives."""

    lives: list[LifeRecord]
    sessions: list[BearingSession]


class SiteLearning:
    """Of one opening of the store. `sessions` are the bearings whose configuration names no model."""

    def __init__(self, state_dir: Path | None, sessions: Sequence[BearingSession], commit: Commit) -> None:
        self.trouble: str | None = None
        self._state_dir = state_dir
        self._sessions = sessions
        self._commit = commit

    async def resume(self) -> None:
        """Before the first snapshot: take up the models that are at hand."""
        with suppress(InputError):  # `follow` meets it again, and reports it
            for path, group in (await asyncio.to_thread(self._groups)).items():
                await self._adopt(path, group)

    async def follow(self) -> None:
        """For ever: learn at the start, whenever a life has ended, and every hour."""
        while True:
            lives = self._open_lives()
            review_at_s = time.monotonic() + REVIEW_S
            await self._commit(list)  # so that whatever has ended a life is in the store
            await self._review()
            while lives == self._open_lives() and time.monotonic() < review_at_s:
                await asyncio.sleep(TICK_S)

    def _open_lives(self) -> list[int]:
        return [session.life.id for session in self._sessions]

    async def _review(self) -> None:
        trouble = None
        try:
            groups = await asyncio.to_thread(self._groups)
            fits = [await self._learn(path, group) for path, group in groups.items()]
            trouble = next(filter(None, fits), None)
            if self._state_dir:
                for outdated in set(self._state_dir.glob(f"{FOLDER}/*.json")) - groups.keys():
                    outdated.unlink()
        except Exception as error:
            trouble = in_words(error)
        trouble = (
            trouble and f"the site's lives could not be learned from, so forecasts go on as before: {trouble}"
        )
        if trouble and trouble != self.trouble:
            log.error("%s", trouble)
        self.trouble = trouble

    async def _learn(self, path: Path, group: Group) -> str | None:
        """Returns why it failed, which must not keep the other groups from learning."""
        is_known = await self._adopt(path, group)
        if is_known and abs(time.time() - path.stat().st_mtime) < REFIT_S:
            return None
        try:
            await self._fit(path, group.lives)
        except RunError as error:
            return str(error)
        await self._adopt(path, group, is_news=not is_known)
        return None

    def _groups(self) -> dict[Path, Group]:
        """By their model's file, which is named for the ended lives that it learns from."""
        if not self._state_dir:
            return {}
        with Reader(self._state_dir) as reader:
            stored = reader.lives()
        failures = [life for life in stored if life.outcome == "failed"]
        groups: dict[Path, Group] = {}
        for session in self._sessions:
            is_like = partial(site.are_alike, session.life)
            if any(map(is_like, failures)):
                lives = list(filter(is_like, stored))
                ended = [(life.id, life.ended_s) for life in lives if life.outcome]
                name = hashlib.sha256(f"{__version__} {ended}".encode()).hexdigest()[:16]
                path = self._state_dir / FOLDER / f"{name}.json"
                groups.setdefault(path, Group(lives, [])).sessions.append(session)
        return groups

    async def _fit(self, path: Path, lives: Sequence[LifeRecord]) -> None:
        arguments = map(str, (self._state_dir, path, *(life.id for life in lives)))
        process = await asyncio.create_subprocess_exec(
            sys.executable, "-P", "-m", site.__name__, *arguments, stderr=asyncio.subprocess.PIPE
        )
        try:
            _, said = await process.communicate()
        finally:
            if process.returncode is None:  # the agent is stopping
                process.kill()
                await process.wait()
        if process.returncode:
            last_line = said.decode(errors="replace").strip().rpartition("\n")[2]
            raise RunError(last_line or f"the fit ended with status {process.returncode}")

    async def _adopt(self, path: Path, group: Group, *, is_news: bool = False) -> bool:
        """False if the file is missing or damaged."""
        try:
            model = await asyncio.to_thread(load_model, path)
        except InputError:
            return False
        note = _in_words(model) if is_news and model.methods else None
        for session in group.sessions:
            await self._commit(partial(_give, session, path, model, note))
        return True


def _give(session: BearingSession, path: Path, model: Model, note: str | None) -> list[Message]:
    session.use_site_model(model, path, note)
    return []


def _in_words(model: Model) -> str:
    return (
        "its forecasts now draw on the lives of like bearings: "
        f"{model.failed_lives} that failed and {model.suspended_lives} that did not"
    )
