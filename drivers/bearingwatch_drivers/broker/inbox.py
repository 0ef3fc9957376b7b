"""One connection and one session at the broker for all of an agent's wireless sensors.

Messages are handed on from the connection's own thread. While a reader waits for room, nothing more is
read from the socket, so a burst waits at the broker however many messages that sends at once.
"""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from weakref import WeakValueDictionary

from paho.mqtt.client import topic_matches_sub
from paho.mqtt.matcher import MQTTMatcher

from bearingwatch_drivers.broker.connection import Connection, Delivery
from bearingwatch_drivers.broker.settings import Mqtt
from bearingwatch_drivers.errors import RunError

AWAY_S = 10.0  # without the broker, before that is a trouble
DRAINED_S = 1.0  # of silence, after which a session is empty

Release = Callable[[], None]
# Given each message, and a function that holds its acknowledgement back until what that returns is called.
Reader = Callable[[Delivery, Callable[[], Release]], object]


class _Receipts:
    """Acknowledges each message once no reader holds it, in the order of arrival, as MQTT asks."""

    def __init__(self) -> None:
        self._unacknowledged: deque[tuple[Callable[[], object], set[object]]] = deque()
        self._lock = threading.Lock()

    def __len__(self) -> int:
        return len(self._unacknowledged)

    def hand_over(self, delivery: Delivery, readers: Iterable[Reader]) -> None:
        holds: set[object] = set()
        release = self._hold(holds)
        self._unacknowledged.append((delivery.acknowledge, holds))
        try:
            for reader in readers:
                reader(delivery, partial(self._hold, holds))
        finally:
            release()

    def _hold(self, holds: set[object]) -> Release:
        hold = object()
        holds.add(hold)
        return partial(self._release, holds, hold)

    def _release(self, holds: set[object], hold: object) -> None:
        with self._lock:
            holds.discard(hold)
            while self._unacknowledged and not self._unacknowledged[0][1]:
                acknowledge, _ = self._unacknowledged.popleft()
                acknowledge()


class Inbox:
    """It is connected only while every machine reads, or it would acknowledge messages that nobody took."""

    def __init__(self, broker: Mqtt, client_id: str) -> None:
        self._broker = broker
        self._client_id = client_id
        self._topics: dict[str, str] = {}  # by machine
        self._readers: dict[str, Reader] = {}
        self._former_topics: set[str] = set()
        self._own_sessions: list[str] = []  # the machines that still have one
        self._receipts = _Receipts()
        self._connection: Connection | None = None
        self._connected_s = time.monotonic()
        self._joining = threading.Lock()
        self._handing_over = threading.Lock()

    @classmethod
    def shared(cls, broker: Mqtt, client_id: str, machine: str, topic: str) -> "Inbox":
        """The inbox of that session, which now expects this machine. An empty id keeps no session."""
        inbox = _INBOXES.setdefault((broker, client_id), cls(broker, client_id))
        inbox._topics[machine] = topic
        return inbox

    @property
    def trouble(self) -> str | None:
        """Why the broker has been away for a while."""
        connection = self._connection
        if not connection or connection.connected or time.monotonic() - self._connected_s < AWAY_S:
            return None
        return connection.trouble or "the broker does not answer"

    @property
    def is_holding_back(self) -> bool:
        """Whether messages wait to be acknowledged. The broker sends only so many past them."""
        return bool(self._receipts)

    def unsubscribe(self, topic: str) -> None:
        """Before `reading`: the session may still have this subscription."""
        self._former_topics.add(topic)

    def take_over_session_of(self, machine: str) -> None:
        """Before `reading`: the machine had a session of its own, in which messages may wait."""
        self._own_sessions.append(machine)

    @contextmanager
    def reading(self, machine: str, reader: Reader) -> Iterator[None]:
        with self._joining:
            self._readers[machine] = reader
            if self._readers.keys() == self._topics.keys():
                self._connect()
        try:
            yield
        finally:
            with self._joining:
                del self._readers[machine]
                connection = self._connection
                self._connection = None
                if _INBOXES.get((self._broker, self._client_id)) is self:
                    del _INBOXES[self._broker, self._client_id]
                if connection:
                    connection.stop()

    def _connect(self) -> None:
        readers = dict(self._readers)
        by_topic: dict[str, list[Reader]] = {}
        matcher = MQTTMatcher()  # type: ignore[no-untyped-call]
        for machine, topic in self._topics.items():
            matcher[topic] = by_topic.setdefault(topic, [])
            by_topic[topic].append(readers[machine])
        topics = _without_covered(set(by_topic))

        def connected() -> None:
            for topic in self._former_topics.difference(topics):
                connection.unsubscribe(topic)

        def disconnected() -> None:
            self._connected_s = time.monotonic()

        def deliver(delivery: Delivery) -> None:
            found = [r for group in matcher.iter_match(delivery.topic) for r in group]  # type: ignore[no-untyped-call]
            if not found:
                connection.unsubscribe(delivery.topic)
            self._hand_over(delivery, found)

        connection = Connection(
            self._broker,
            self._client_id,
            topics=topics,
            on_connect=connected,
            on_disconnect=disconnected,
            on_delivery=deliver,
            quiet=True,
        )
        self._connected_s = time.monotonic()
        self._connection = connection
        connection.start()
        if self._own_sessions:
            threading.Thread(target=self._take_over, args=(connection, readers), daemon=True).start()

    def _hand_over(self, delivery: Delivery, readers: Iterable[Reader]) -> None:
        with self._handing_over:
            self._receipts.hand_over(delivery, readers)

    def _take_over(self, connection: Connection, readers: dict[str, Reader]) -> None:
        """Each session is emptied and then ended, once ours is there to get what follows."""
        while self._own_sessions and self._connection is connection:
            with suppress(RunError):
                connection.wait(AWAY_S)
                machine = self._own_sessions[-1]
                self._empty_session_of(machine, readers[machine], connection)
                self._own_sessions.pop()
            time.sleep(0 if connection.connected else AWAY_S)

    def _empty_session_of(self, machine: str, reader: Reader, ours: Connection) -> None:
        heard = threading.Event()

        def deliver(delivery: Delivery) -> None:
            heard.set()
            self._hand_over(delivery, [reader] * topic_matches_sub(self._topics[machine], delivery.topic))

        with Connection(self._broker, self._client_id + machine, on_delivery=deliver, quiet=True) as old:
            old.wait(AWAY_S)
            while heard.wait(DRAINED_S) or (self._receipts and self._connection is ours):
                heard.clear()
            if not old.connected or self._connection is not ours:
                raise RunError("the session may not be empty")
        with Connection(self._broker, self._client_id + machine, quiet=True) as ending:
            ending.wait(AWAY_S)


_INBOXES = WeakValueDictionary[tuple[Mqtt, str], Inbox]()


def _without_covered(topics: set[str]) -> list[str]:
    """A broker may send a message once for each subscription that it matches."""
    wide = [topic for topic in topics if "+" in topic or "#" in topic]

    def covers(wider: str, topic: str) -> bool:
        is_as_deep = wider.endswith("#") or not topic.endswith("#")
        return wider != topic and is_as_deep and topic_matches_sub(wider, topic)

    return sorted(topic for topic in topics if not any(covers(wider, topic) for wider in wide))
