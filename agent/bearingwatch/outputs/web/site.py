"""Where the pages get the present from: a running agent, or a state folder alone."""

import time
from pathlib import Path
from typing import Protocol

from bearingwatch import __version__
from bearingwatch.messages.payloads import Status, timestamp
from bearingwatch.store.command import Command
from bearingwatch.store.reader import Reader
from bearingwatch.store.records import BearingRecord
from bearingwatch_drivers.errors import RunError


class Site(Protocol):
    """The part of `Host` that pages need."""

    @property
    def name(self) -> str: ...

    @property
    def broker_trouble(self) -> str | None: ...

    def status(self) -> Status: ...

    def bearings(self) -> list[BearingRecord]: ...

    async def command(self, command: Command, by: str) -> str: ...


class StoredSite:
    """A state folder, which is only read. Its bearings are as they were last known."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    @property
    def broker_trouble(self) -> str | None:
        return None

    @property
    def name(self) -> str:
        return self.folder.absolute().name

    def status(self) -> Status:
        return Status(time=timestamp(time.time()), online=False, version=__version__)

    def bearings(self) -> list[BearingRecord]:
        with Reader(self.folder) as reader:
            return reader.bearings()

    async def command(self, command: Command, by: str) -> str:
        raise RunError("this dashboard only reads a state folder, so nothing can be changed")
