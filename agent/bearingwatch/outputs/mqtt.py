"""The agent's own topics on the broker."""

import asyncio
import logging
import time
from collections.abc import Sequence

import msgspec

from bearingwatch.messages.payloads import Message, timestamp
from bearingwatch.outputs.protocol import Host, Output
from bearingwatch.outputs.publisher import Publisher
from bearingwatch.store.command import decode_command
from bearingwatch.store.outbox import BROKER
from bearingwatch_drivers.errors import InputError, RunError

log = logging.getLogger(__name__)

TWIN_SIGNS = 3  # one may be our own last will, and two a restart
TWIN_MEMORY_S = 120.0


class MqttOutput(Output):
    """The agent's own topics: its messages and status go out, and operators' commands come in."""

    def __init__(self, host: Host) -> None:
        settings = host.config.mqtt
        assert settings
        self._host = host
        self._command_topic = f"{host.prefix}command"
        self._status_topic = f"{host.prefix}status"
        self._strangers: dict[bytes, float] = {}  # others' statuses under our name, and when each came
        topics = [f"{host.prefix}+/+/alert/+", self._status_topic]
        if settings.allow_commands:
            topics.append(self._command_topic)
        self._publisher = Publisher(host, topics, self._hear)
        self._connection = self._publisher.connection
        self._cursor = host.cursor(BROKER)
        self._connected_s = time.monotonic()

    @property
    def refused(self) -> int:
        return self._publisher.refused

    @property
    def is_ready(self) -> bool:
        return self._connection.connected

    @property
    def is_delivering(self) -> bool:
        return bool(self._cursor.count)

    def give_up_if_due(self, patience_s: float) -> None:
        if self._publisher.refusal:
            raise RunError(self._publisher.refusal)
        if self._connection.connected:
            self._connected_s = time.monotonic()
        self._connection.give_up_if_due(time.monotonic() - self._connected_s, patience_s)

    @property
    def _twin(self) -> str | None:
        recent = sum(time.monotonic() - heard_s < TWIN_MEMORY_S for heard_s in list(self._strangers.values()))
        if recent < TWIN_SIGNS:
            return None
        return f"another agent has the same name, {self._host.name!r}, on this broker: give each its own"

    @property
    def trouble(self) -> str | None:
        if self._connection.connected or self._twin:
            return self._twin or self._publisher.refusal or self._publisher.too_large
        return self._connection.trouble or "not yet connected to the broker"

    @property
    def is_alive(self) -> bool:
        return self._publisher.is_alive

    async def start(self) -> None:
        self._loop = asyncio.get_running_loop()
        self._publisher.start()

    async def deliver(self, messages: Sequence[Message]) -> None:
        self._publisher.wake()

    async def stop(self) -> None:
        self._publisher.stop()

    def _hear(self, topic: str, payload: bytes, retained: bool) -> None:
        """On the connection's thread. A retained command is an old one."""
        if topic == self._command_topic:
            if payload and not retained:
                asyncio.run_coroutine_threadsafe(self._answer(payload), self._loop)
        elif topic == self._status_topic:
            self._hear_status(payload)
        elif payload and retained and not self._twin:
            self._host.clear_if_stale(topic)

    def _hear_status(self, payload: bytes) -> None:
        if not payload or self._publisher.instance.encode() in payload or payload in self._strangers:
            return
        was_known = self._twin
        self._strangers = dict([*self._strangers.items(), (payload, time.monotonic())][-TWIN_SIGNS:])
        if self._twin and not was_known:
            log.error("%s", self._twin)

    async def _answer(self, request: bytes) -> None:
        try:
            reply = {"ok": True, "answer": await self._host.command(decode_command(request), "mqtt")}
        except (InputError, RunError) as error:
            log.warning("a command over MQTT was refused: %r", str(error))
            reply = {"ok": False, "answer": str(error)}
        payload = msgspec.json.encode({"schema": 1, "time": timestamp(time.time()), **reply})
        self._connection.publish(f"{self._host.prefix}reply", payload, retain=False)
