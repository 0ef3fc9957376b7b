"""Notifications as an output. Each recipient has its own cursor and thread, so a hung one delays no other."""

import hashlib
import logging
import re
import threading
import time

import msgspec

from bearingwatch.config.notify import Notify
from bearingwatch.messages.payloads import Alert, Message
from bearingwatch.outputs.notify import wording
from bearingwatch.outputs.notify.ledger import Ledger, News, concerns
from bearingwatch.outputs.notify.schedule import Pace, last_summary_time_s
from bearingwatch.outputs.notify.service import Service, services_of
from bearingwatch.outputs.protocol import Host, Output
from bearingwatch_drivers.backoff import Backoff
from bearingwatch_drivers.errors import RunError

log = logging.getLogger(__name__)

TICK_S = 0.25
MOST_AT_ONCE = 5000


class Recipient:
    """An alert leaves the store only once the service has taken the news of it."""

    def __init__(self, host: Host, settings: Notify, service: Service, key: str) -> None:
        self.trouble: str | None = None
        self._host = host
        self._settings = settings
        self._service = service
        self._key = key
        self._cursor = host.cursor(self._key, self._wants)
        stored = host.recall(self._key)
        self._ledger = (
            msgspec.json.decode(stored, type=Ledger) if stored else Ledger(summarised_s=time.time())
        )
        self._pace = Pace()
        self._waiting_since_s: float | None = None
        self._is_new = not stored
        if not stored:
            self._keep(self._ledger)

    @property
    def is_delivering(self) -> bool:
        return bool(self._cursor.count)

    def begin_as(self, other: "Recipient") -> None:
        """If this one is new to the store, it knows what the other knows, and waits for the same."""
        if self._is_new:
            self._keep(other._ledger.copy())
            for entry in other._cursor.after(0, other._cursor.count):
                self._cursor.add(entry.topic, entry.payload)

    def serve(self, stop: threading.Event) -> None:
        backoff = Backoff(1.0, 60.0)
        while not stop.wait(TICK_S):
            try:
                self._tell_news()
                self._tell_summary()
                self.trouble = None
                backoff.succeeded()
            except Exception as error:
                if stop.is_set():
                    return
                trouble = (
                    str(error)
                    if isinstance(error, RunError)
                    else f"{self._service.name}: {type(error).__name__}"
                )
                if trouble != self.trouble:
                    log.error("%s. Trying again", trouble)
                self.trouble = trouble
                stop.wait(backoff.failed())

    def _wants(self, message: Message) -> bool:
        return isinstance(message.payload, Alert) and concerns(self._settings, message.payload)

    def _tell_news(self) -> None:
        settings = self._settings
        now_s = time.time()
        entries = self._cursor.after(0, MOST_AT_ONCE) if self._cursor.count else []
        if not entries and not (settings.repeat and self._ledger.notified):
            return
        ledger = self._ledger.copy()
        alerts = [payload for entry in entries if isinstance(payload := entry.message().payload, Alert)]
        news = [item for alert in alerts if (item := ledger.enter(alert, settings.severity, now_s))]
        records = {(record.machine, record.name): record for record in self._host.bearings()}
        for alert in (alert for record in records.values() for alert in record.alerts if settings.repeat):
            news += filter(None, [ledger.remind(alert, settings.repeat or 0.0, now_s)])
        if news:
            if not self._is_due(news):
                return
            self._service.send(wording.of_news(news, records, self._host.config, self._service.room))
            self._pace.news_sent(time.monotonic())
        self._waiting_since_s = None
        if ledger != self._ledger:
            self._keep(ledger)
        self._cursor.accept(entries)

    def _is_due(self, news: list[News]) -> bool:
        self._waiting_since_s = self._waiting_since_s or time.monotonic()
        critical = any(item.alert.severity == "critical" for item in news)
        return self._pace.news_is_due(
            time.monotonic(), waiting_since_s=self._waiting_since_s, critical=critical
        )

    def _tell_summary(self) -> None:
        config = self._host.config
        weekday = self._settings.summary
        if weekday and last_summary_time_s(weekday, config.timezone, time.time()) > self._ledger.summarised_s:
            machines = self._settings.machines
            records = [
                record for record in self._host.bearings() if not machines or record.machine in machines
            ]
            self._service.send(wording.weekly_summary(records, config, self._service.room))
            self._keep(msgspec.structs.replace(self._ledger, summarised_s=time.time()))

    def _keep(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._host.remember(self._key, msgspec.json.encode(ledger))


class NotifyOutput(Output):
    """Every `[[notify]]` table."""

    def __init__(self, host: Host) -> None:
        self._recipients = [each for n in range(len(host.config.notify)) for each in _recipients(host, n + 1)]
        self._stop = threading.Event()
        self._threads = [
            threading.Thread(target=recipient.serve, args=(self._stop,), name="notify", daemon=True)
            for recipient in self._recipients
        ]

    @property
    def trouble(self) -> str | None:
        return "; ".join(recipient.trouble for recipient in self._recipients if recipient.trouble) or None

    @property
    def is_delivering(self) -> bool:
        return any(recipient.is_delivering for recipient in self._recipients)

    async def start(self) -> None:
        for thread in self._threads:
            thread.start()

    async def stop(self) -> None:
        self._stop.set()
        until_s = time.monotonic() + 1.0
        for thread in self._threads:
            thread.join(max(until_s - time.monotonic(), 0))


def _recipients(host: Host, number: int) -> list[Recipient]:
    """Those of one table, by its place in the file from 1."""
    settings = host.config.notify[number - 1]
    twins = sum(_address(other) == _address(settings) for other in host.config.notify[: number - 1])
    key = f"notify {hashlib.sha256(_address(settings).encode()).hexdigest()[:12]} {twins}"
    first, *others = (
        Recipient(host, settings, service, f"{key} {place}" if place else key)
        for place, service in enumerate(services_of(settings, number))
    )
    for other in others:
        other.begin_as(first)
    return [first, *others]


def _address(settings: Notify) -> str:
    """What a recipient is known by in the store. A new password must not lose what waits for it."""
    return str(settings.url_file or re.sub(r"(?<=://)[^/@]*@", "", settings.url or ""))
