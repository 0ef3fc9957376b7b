"""A tag on a topic of the agent's own broker: `type = "mqtt"`."""

import json
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from threading import Event

from bearingwatch_drivers.broker.connection import Connection
from bearingwatch_drivers.broker.settings import Mqtt
from bearingwatch_drivers.context.sharing import SharedLinks
from bearingwatch_drivers.context.tag import SHORTEST_POLLED_AGE_S, UNPOLLED_AGE_S, LiveTag, TagSettings
from bearingwatch_drivers.errors import InputError
from bearingwatch_drivers.settings import Wiring

MOST_BYTES = 1_000_000
WATCH_S = 0.25
AWAY_S = SHORTEST_POLLED_AGE_S  # without the broker for longer, a change may well have been missed


class MqttTagSettings(TagSettings, frozen=True, kw_only=True):
    topic: str
    key: str | None = None  # the way into a JSON payload, like "motor.amps" or "values.0"

    def __post_init__(self) -> None:
        super().__post_init__()
        if not (0 < len(self.topic) <= 1000 and self.topic.isprintable()) or set(self.topic) & set("+#"):
            raise ValueError('topic must name one topic, without + or #, like "plant/pump1/load"')

    def open(self, wiring: Wiring) -> "MqttTag":
        if wiring.broker is None:
            raise InputError(f"the tag {self.name!r} is on MQTT, but there is no broker: add [mqtt]")
        wiring.broker.password()  # so that an unreadable one is told at once
        return MqttTag(self, wiring.broker)


class _Link:
    """One connection for all the tags on a broker."""

    def __init__(self, broker: Mqtt) -> None:
        self._listeners: defaultdict[str, list[Callable[[bytes], object]]] = defaultdict(list)
        self.connection = Connection(broker, on_message=self._hear, quiet=True)
        self.connection.start()

    @contextmanager
    def listening(self, topic: str, hear: Callable[[bytes], object]) -> Iterator[None]:
        self._listeners[topic].append(hear)
        self.connection.subscribe(topic)
        try:
            yield
        finally:
            self._listeners[topic].remove(hear)

    def close(self) -> None:
        self.connection.stop()

    def _hear(self, topic: str, payload: bytes, _retained: bool) -> None:
        for hear in list(self._listeners[topic]):
            hear(payload)


_LINKS = SharedLinks(_Link)


class MqttTag(LiveTag):
    """A live tag that listens. A reading counts from when it arrives, and so does a retained one."""

    def __init__(self, settings: MqttTagSettings, broker: Mqtt) -> None:
        super().__init__(settings, settings.max_age or UNPOLLED_AGE_S)
        self._topic = settings.topic
        self._key = settings.key
        self._broker = broker

    def listen(self, stop: Event, ready: Event) -> None:
        def hear(payload: bytes) -> None:
            self._receive(payload)
            ready.set()

        with _LINKS.use(self._broker) as link, link.listening(self._topic, hear):
            connected_s = time.monotonic()
            reported = None
            while not stop.wait(WATCH_S):
                if link.connection.connected:
                    connected_s = time.monotonic()
                    if reported and self._trouble == reported:
                        self.failed(None)
                elif reported := link.connection.trouble:
                    report = self.refuse if time.monotonic() - connected_s > AWAY_S else self.failed
                    report(reported)
                    ready.set()

    def why_silent(self) -> str:
        if self._history.start_s is None:
            return f"nothing has come on {self._topic} yet: check the topic and the broker's ACL"
        return f"nothing has come on {self._topic} for {self._max_age_s:g} s"

    def _receive(self, payload: bytes) -> None:
        if len(payload) > MOST_BYTES:
            self.refuse(f"a message on {self._topic} is past the limit of {MOST_BYTES} bytes")
            return
        text = payload.decode("utf-8-sig", "replace").strip("\0 \t\r\n")
        try:
            content = json.loads(text)
        except (ValueError, RecursionError):
            content = text
        if self._key is None and isinstance(content, dict):
            self.refuse(f"the payload on {self._topic} is JSON: choose a key from {', '.join(content):.200}")
            return
        try:
            self.heard(_follow(content, self._key) if self._key else content)
        except LookupError:  # a gateway may send only the values that have changed
            self.failed(f"the payload on {self._topic} has no {self._key!r}: it begins {text[:60]!r}")


def _follow(content: object, path: str) -> object:
    """What lies at the dotted path. A key may itself hold dots."""
    if isinstance(content, list):
        content = {str(index): item for index, item in enumerate(content)}
    if isinstance(content, dict):
        if path in content:
            return content[path]
        for key in content:
            if path.startswith(f"{key}."):
                try:
                    return _follow(content[key], path[len(key) + 1 :])
                except LookupError:
                    continue
    raise LookupError(path)
