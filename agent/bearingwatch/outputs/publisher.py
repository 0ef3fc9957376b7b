"""Empties the outbox to the broker, in order, and keeps the agent's `status` and last messages there."""

import logging
import queue
import threading
import time
from collections.abc import Callable, Sequence
from functools import partial

import msgspec

from bearingwatch import __version__
from bearingwatch.messages.payloads import Status, timestamp
from bearingwatch.messages.shortening import shortened
from bearingwatch.outputs.protocol import Host
from bearingwatch.store.outbox import BROKER, OutboxEntry
from bearingwatch_drivers.broker.connection import Connection, Will

log = logging.getLogger(__name__)

WINDOW = 100  # messages on their way
RETRY_REFUSED_S = 30.0
STATUS_EVERY_S = 2.0  # at most, and only when it has changed


class Publisher:
    """One thread owns what is on its way; the connection's callbacks only queue work for it."""

    def __init__(
        self, host: Host, topics: Sequence[str], on_message: Callable[[str, bytes, bool], object]
    ) -> None:
        assert host.config.mqtt
        self.instance = host.instance
        self.refused = 0
        self.too_large: str | None = None  # once a message has been
        self.refusal: str | None = None  # while any message is held back by one
        self._host = host
        self._cursor = host.cursor(BROKER)
        self._status = host.status
        self._status_topic = f"{host.prefix}status"
        self._sent_topics: set[str] | None = set()  # on this connection; None once all have been
        self._work: queue.SimpleQueue[Callable[[], object]] = queue.SimpleQueue()
        self._on_their_way: dict[int, OutboxEntry] = {}
        self._accepted: list[OutboxEntry] = []
        self._session: int | None = None
        self._sent_to = 0
        self._held_back: set[str] = set()  # topics; their later messages wait too, to keep their order
        self._retry_at_s = 0.0
        self._last_status: tuple[Status | None, float] = None, 0.0
        self._stopping = False
        self._thread = threading.Thread(target=self._run, name="publisher", daemon=True)
        self.connection = Connection(
            host.config.mqtt,
            host.client_id,
            topics=topics,
            will=lambda: Will(self._status_topic, _offline(host.instance)),
            on_connect=lambda: self._work.put(partial(self._start_over, self.connection.session)),
            on_disconnect=lambda: self._work.put(partial(self._start_over, None)),
            on_message=on_message,
            on_ack=lambda ticket, refusal: self._work.put(partial(self._answered, ticket, refusal)),
            quiet=host.patience_s is not None,  # it will end with that error
        )

    @property
    def is_alive(self) -> bool:
        return self._thread.is_alive()

    def start(self) -> None:
        self.connection.start()
        self._thread.start()

    def wake(self) -> None:
        self._work.put(lambda: None)

    def stop(self) -> None:
        """A clean disconnection sends no will, so we say it ourselves."""
        self.connection.flush(0.5)
        self._stopping = True
        self.wake()
        self._thread.join(0.5)
        last = msgspec.structs.replace(self._status(), online=False)
        self.connection.publish(
            self._status_topic, self._fitted(self._status_topic, msgspec.json.encode(last)) or b""
        )
        self.connection.flush(0.5)
        self.connection.stop()

    def _run(self) -> None:
        while True:
            try:
                self._work.get(timeout=0.25)()
                while True:
                    self._work.get_nowait()()
            except queue.Empty:
                pass
            # Each removal is a write to flash, so they are made together.
            if len(self._accepted) >= WINDOW or (
                self._accepted and (self._stopping or not self._on_their_way)
            ):
                self._remove_accepted()
            if self._stopping:
                return
            if self._session:
                self._send_status()
                self._send_entries()

    def _remove_accepted(self) -> None:
        self._cursor.accept(self._accepted)
        self._accepted = []

    def _send_entries(self) -> None:
        if self._held_back and not self._on_their_way and time.monotonic() > self._retry_at_s:
            self._start_over(self._session)
        if (room := WINDOW - len(self._on_their_way)) < WINDOW // 2:
            return
        entries = self._cursor.after(self._sent_to, room)
        for entry in entries:
            if entry.topic not in self._held_back:
                payload = self._fitted(entry.topic, entry.payload)
                if payload is None:
                    self._accepted.append(entry)
                elif (ticket := self._publish(entry, payload)) is None:
                    return
                else:
                    self._on_their_way[ticket] = entry
                if self._sent_topics is not None and entry.retain:
                    self._sent_topics.add(entry.topic)
            self._sent_to = entry.number
        if len(entries) == room:
            self.wake()
        elif not (self._held_back or self._on_their_way):
            self.refusal = None
            self._publish_again()

    def _publish(self, entry: OutboxEntry, payload: bytes) -> int | None:
        return self.connection.publish(entry.topic, payload, retain=bool(entry.retain), only_on=self._session)

    def _publish_again(self) -> None:
        """Once on each connection, as the broker may have lost what it retained. The ids show the repeats."""
        if self._sent_topics is None:
            return
        for message in self._host.latest():
            topic = self._host.prefix + message.topic
            payload = None if topic in self._sent_topics else self._fitted(topic, message.encode())
            if payload:
                self.connection.publish(topic, payload, only_on=self._session)
        self._sent_topics = None

    def _fitted(self, topic: str, payload: bytes) -> bytes | None:
        """The payload, shortened if the broker would not take it whole. The store keeps all of it."""
        most_bytes = self.connection.limits.payload_bytes(topic)
        if len(payload) <= most_bytes:
            return payload
        self.refused += topic != self._status_topic
        if not self.too_large:
            limit = self.connection.limits.packet_bytes
            self.too_large = (
                f"messages are too large for the broker's {limit} bytes, and are shortened or parked"
            )
            log.error("%s, such as that on %s: raise its max_packet_size", self.too_large, topic)
        return shortened(payload, most_bytes)

    def _send_status(self) -> None:
        status = self._status()
        (last, sent_s) = self._last_status
        facts = msgspec.structs.replace(status, time="")
        urgent = last is None or _states(last) != _states(status)
        due = urgent or (facts != last and time.monotonic() - sent_s > STATUS_EVERY_S)
        payload = self._fitted(self._status_topic, msgspec.json.encode(status)) if due else None
        if payload and self.connection.publish(self._status_topic, payload) is not None:
            self._last_status = facts, time.monotonic()

    def _answered(self, ticket: int, refusal: str | None) -> None:
        if (entry := self._on_their_way.pop(ticket, None)) is None:
            return
        if refusal is None:
            self._accepted.append(entry)
            return
        self.refused += 1
        self._held_back.add(entry.topic)
        self._retry_at_s = time.monotonic() + RETRY_REFUSED_S
        if self.refusal is None:
            self.refusal = (
                f"the broker refused {entry.topic} ({refusal}): let this user write there in its ACL"
            )
            log.error("%s. Its messages stay in the outbox", self.refusal)

    def _start_over(self, session: int | None) -> None:
        """Only the connection that was started over on is used, so none begins in the midst of the outbox."""
        if session != self._session:
            self._sent_topics = set()
        self._session = session
        self._remove_accepted()
        self._on_their_way.clear()
        self._held_back.clear()
        self._sent_to = 0
        self._last_status = (None, 0.0)


def _states(status: Status) -> list[str]:
    return [source.state for source in status.sources.values()]


def _offline(instance: str) -> bytes:
    return msgspec.json.encode(
        Status(time=timestamp(time.time()), online=False, version=__version__, instance=instance)
    )
