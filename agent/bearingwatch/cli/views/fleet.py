"""Follows a broker, and shows what it carries as JSON, as a line for each change, or as a live table."""

import queue
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import msgspec
from rich.console import Console
from rich.live import Live

from bearingwatch.cli.views.channels import printable
from bearingwatch.cli.views.fleet_table import fault_in_words, forecast_in_words, render
from bearingwatch.messages.payloads import timestamp
from bearingwatch.messages.seen import AlertSeen
from bearingwatch.mqtt.fleet import (
    MAX_PAYLOAD_BYTES,
    NOT_OURS,
    TOPICS,
    BearingSeen,
    Fleet,
    Topic,
    parse_topic,
)
from bearingwatch_drivers.broker.connection import Connection
from bearingwatch_drivers.broker.settings import Mqtt

REFRESH_S = 0.25
FORECAST_WAIT_S = 2.0
BACKLOG = 10_000


class View:
    """A way of showing a broker's messages."""

    def __init__(self, *, alerts_only: bool = False) -> None:
        self.alerts_only = alerts_only
        self.fleet = Fleet()

    def take(self, topic: str, payload: bytes) -> None:
        self.fleet.take(topic, payload)

    def refresh(self) -> None:
        """Called a few times a second."""

    def close(self) -> None:
        pass


class JsonView(View):
    """Every message as a line of JSON."""

    def take(self, topic: str, payload: bytes) -> None:
        wanted = not self.alerts_only or parse_topic(topic).message == "alert"
        if not wanted or len(payload) > MAX_PAYLOAD_BYTES:
            return
        with suppress(*NOT_OURS):
            message = {"topic": topic, "payload": msgspec.json.decode(payload, type=dict[str, Any])}
            sys.stdout.buffer.write(msgspec.json.encode(message) + b"\n")
            sys.stdout.buffer.flush()


class _StateChange(NamedTuple):
    bearing: BearingSeen
    since_s: float


class LineView(View):
    """A line for each change, for a log or a pipe."""

    def __init__(self, *, alerts_only: bool = False) -> None:
        super().__init__(alerts_only=alerts_only)
        self._told: dict[object, object] = {}  # the last value of each subject
        # A change of state waits for its snapshot's forecast, which is the next message.
        self._waiting: dict[str, _StateChange] = {}

    def take(self, topic: str, payload: bytes) -> None:
        parsed = parse_topic(topic)
        if parsed.message != "rul":
            self._tell_state(parsed.bearing)
        bearing = self.fleet.take(topic, payload)
        if parsed.message == "status":
            self._tell_status(parsed)
        elif bearing and parsed.alert_kind in bearing.alerts:
            self._tell_alert(parsed, bearing)
        elif bearing and bearing.health and not self.alerts_only:
            if self._is_news(bearing.name, bearing.health.state):
                self._waiting[bearing.name] = _StateChange(bearing, time.monotonic())
            if bearing.rul and bearing.rul.snapshot == bearing.health.snapshot:
                self._tell_state(bearing.name)

    def refresh(self) -> None:
        for name, change in list(self._waiting.items()):
            if time.monotonic() - change.since_s > FORECAST_WAIT_S:
                self._tell_state(name)

    def close(self) -> None:
        for name in list(self._waiting):
            self._tell_state(name)

    def _is_news(self, subject: object, value: object) -> bool:
        known = self._told.get(subject)
        self._told[subject] = value
        return value != known

    def _tell_status(self, topic: Topic) -> None:
        online = self.fleet.online.get(topic.agent)
        if online is None or not self._is_news(topic, online):
            return
        if not (online and self.alerts_only):
            _say(timestamp(time.time()), f"{topic.agent}: {'online' if online else 'offline'}")

    def _tell_state(self, name: str) -> None:
        change = self._waiting.pop(name, None)
        if change and change.bearing.health:
            health = change.bearing.health
            facts = (health.state, fault_in_words(change.bearing), forecast_in_words(change.bearing))
            _say(health.time, f"{name}: {', '.join(filter(None, facts))}")

    def _tell_alert(self, topic: Topic, bearing: BearingSeen) -> None:
        alert = bearing.alerts[topic.alert_kind]
        long_cleared = not alert.active and topic not in self._told
        if not long_cleared and self._is_news(topic, alert):
            _say(alert.time, f"{bearing.name}: {topic.alert_kind} alert {_news(alert)}")


def _news(alert: AlertSeen) -> str:
    if not alert.active:
        return "cleared"
    standing = f"{alert.severity}, acknowledged" if alert.acknowledged else alert.severity
    return f"({standing}): {alert.message.rstrip('.')}. {alert.action}"


def _say(when: str, text: str) -> None:
    print(printable(f"{when[:19]}Z {text}" if when else text), flush=True)


class TableView(View):
    """A table that is redrawn in place."""

    def __init__(self, *, alerts_only: bool = False) -> None:
        super().__init__(alerts_only=alerts_only)
        self._live = Live(console=Console(), auto_refresh=False)
        self._stale = True

    def take(self, topic: str, payload: bytes) -> None:
        super().take(topic, payload)
        self._stale = True

    def refresh(self) -> None:
        if self._stale:
            self._live.start()
            table = render(self.fleet, self._live.console.height - 1, alerts_only=self.alerts_only)
            self._live.update(table, refresh=True)
            self._stale = False

    def close(self) -> None:
        self._live.stop()


def view_for_people(*, alerts_only: bool = False) -> View:
    """The table on a terminal, and lines anywhere else."""
    console = Console()
    live = console.is_terminal and not console.is_dumb_terminal
    return (TableView if live else LineView)(alerts_only=alerts_only)


def follow(settings: Mqtt, view: View, *, wait_s: float, done: Callable[[], bool] = lambda: False) -> None:
    """Feed `view` from the broker until `done`. Raises `RunError` once the broker is away for `wait_s`."""
    arrived: queue.Queue[tuple[str, bytes]] = queue.Queue(BACKLOG)
    connection = Connection(
        settings,
        topics=[TOPICS],
        on_message=lambda topic, payload, _retained: arrived.put((topic, payload)),
        # Nothing is kept for us while we are away, so QoS 1 would gain nothing. It would also pass
        # through the broker's short queue, which a fleet's retained messages overflow.
        subscribe_qos=0,
        quiet=True,
    )
    with connection:
        connection.wait(wait_s)
        try:
            while not done():
                refresh_at_s = time.monotonic() + REFRESH_S
                with suppress(queue.Empty):
                    while (left_s := refresh_at_s - time.monotonic()) > 0:
                        view.take(*arrived.get(timeout=left_s))
                view.refresh()
                if not connection.connected and arrived.empty():
                    print(f"The broker is lost: waiting up to {wait_s:g} s for it", file=sys.stderr)
                    connection.wait(wait_s)
                    print("The broker is back", file=sys.stderr)
        finally:
            view.close()
