"""systemd's notify protocol, and log lines for its journal."""

import asyncio
import logging
import os
import socket
import sys
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from bearingwatch.service.agent import Agent

log = logging.getLogger(__name__)

_PRIORITIES = {logging.DEBUG: 7, logging.INFO: 6, logging.WARNING: 4}


class _OneLine(logging.Formatter):
    """The journal stamps each line itself, and reads its priority from the front."""

    def __init__(self, *, for_journal: bool) -> None:
        super().__init__("%(message)s" if for_journal else "%(asctime)s %(message)s")
        self._for_journal = for_journal

    def format(self, record: logging.LogRecord) -> str:
        line = "".join(c if c.isprintable() else " " for c in super().format(record))
        return f"<{_PRIORITIES.get(record.levelno, 3)}>{line}" if self._for_journal else line


def format_logs() -> None:
    stream = os.fstat(sys.stderr.fileno())
    for handler in logging.getLogger().handlers:
        handler.setFormatter(
            _OneLine(for_journal=os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}")
        )


def notify(message: str) -> None:
    if address := os.environ.get("NOTIFY_SOCKET"):
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as link, suppress(OSError):
            link.setblocking(False)
            link.sendto(message.encode(), "\0" + address[1:] if address.startswith("@") else address)


@asynccontextmanager
async def attach(agent: Agent) -> AsyncIterator[None]:
    """Ready means that the store is open. It waits for neither broker nor sensor."""
    ours = os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
    timeout_s = int(os.environ.get("WATCHDOG_USEC") or 0) / 1e6 if ours else 0

    async def feed_the_watchdog() -> None:
        while True:
            if not await agent.advances():
                log.error("the work has stopped advancing")
            elif timeout_s:
                notify("WATCHDOG=1")
            status = agent.status()
            running = sum(source.state == "running" for source in status.sources.values())
            notify(
                f"STATUS={running} of {len(status.sources)} machines running, "
                f"{status.backlog} messages waiting"
            )
            await asyncio.sleep(timeout_s / 3 or 30)

    notify("READY=1")
    feeding = asyncio.create_task(feed_the_watchdog())
    try:
        yield
    finally:
        feeding.cancel()
        notify("STOPPING=1")
