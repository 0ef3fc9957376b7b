"""A state folder as its agent tells it, for `dashboard` and `report`."""

import math
import time
from contextlib import suppress
from pathlib import Path

from bearingwatch.messages.payloads import Status
from bearingwatch.outputs.web.site import StoredSite
from bearingwatch.service.control_client import PATIENCE_S, STATUS_REQUEST, Reply, ask
from bearingwatch.store.records import BearingRecord
from bearingwatch_drivers.errors import InputError, RunError

FRESH_S = 1.0  # one reply serves all the parts of a page


class AskedSite(StoredSite):
    """Only an agent knows of its broker and its sources. While none answers, the store speaks."""

    def __init__(self, folder: Path, patience_s: float = PATIENCE_S) -> None:
        super().__init__(folder)
        self._patience_s = patience_s
        self._last = Reply()
        self._asked_s = -math.inf

    @property
    def broker_trouble(self) -> str | None:
        return self._reply().broker_trouble

    def status(self) -> Status:
        return self._reply().status or super().status()

    def bearings(self) -> list[BearingRecord]:
        return self._reply().bearings or super().bearings()

    def _reply(self) -> Reply:
        if time.monotonic() - self._asked_s > FRESH_S:
            reply = Reply()
            with suppress(RunError, InputError):
                reply = ask(self.folder, STATUS_REQUEST, self._patience_s)
            self._last, self._asked_s = reply, time.monotonic()
        return self._last
