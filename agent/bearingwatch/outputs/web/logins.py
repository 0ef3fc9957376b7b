"""The dashboard's password. An address that gives a wrong one is slowed, and logged."""

import asyncio
import hmac
import logging
import time
from dataclasses import dataclass, field

from aiohttp import BasicAuth, web

from bearingwatch_drivers.backoff import Backoff

log = logging.getLogger(__name__)

MOST_WAITING = 20  # requests of one address
MOST_ADDRESSES = 1000
FORGOTTEN_S = 600.0


@dataclass
class _Guesser:
    wrong: int = 0
    waiting: int = 0
    next_try_s: float = 0.0  # on the monotonic clock
    turn: asyncio.Lock = field(default_factory=asyncio.Lock)
    backoff: Backoff = field(default_factory=lambda: Backoff(0.1, 2.0))


class Logins:
    def __init__(self, password: str) -> None:
        self._password = password
        self._guessers: dict[str | None, _Guesser] = {}  # by address, the latest last

    async def admits(self, request: web.Request) -> bool:
        """The right password waits its turn too, or a quick answer would give it away."""
        if "Authorization" not in request.headers:
            return False  # a browser's first request
        guesser = self._guessers.get(request.remote)
        if guesser is None or time.monotonic() > guesser.next_try_s + FORGOTTEN_S:
            return self._check(request, _Guesser())
        if guesser.waiting >= MOST_WAITING:
            raise web.HTTPTooManyRequests(headers={"Retry-After": "60"}, text="Too many wrong passwords.")
        guesser.waiting += 1
        try:
            async with guesser.turn:
                if (pause_s := guesser.next_try_s - time.monotonic()) > 0:
                    await asyncio.sleep(pause_s)
                return self._check(request, guesser)
        finally:
            guesser.waiting -= 1

    def _check(self, request: web.Request, guesser: _Guesser) -> bool:
        try:
            given = BasicAuth.decode(request.headers["Authorization"], "utf-8").password
        except ValueError:
            given = ""
        if hmac.compare_digest(given.encode(), self._password.encode()):
            return True
        guesser.wrong += 1
        guesser.next_try_s = time.monotonic() + guesser.backoff.failed()
        self._guessers.pop(request.remote, None)
        self._guessers[request.remote] = guesser
        if len(self._guessers) > MOST_ADDRESSES:
            del self._guessers[next(iter(self._guessers))]
        if guesser.wrong.bit_count() == 1:  # the 1st, 2nd, 4th and so on
            log.warning(
                "a wrong password for the dashboard from %s (%d so far)", request.remote, guesser.wrong
            )
        return False
