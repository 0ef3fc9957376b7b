"""What a subscriber knows of every agent, from messages alone. Anyone may publish, so none is trusted."""

from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

import msgspec

from bearingwatch.messages.seen import AlertSeen, HealthSeen, RulSeen, StatusSeen

TOPICS = "bearingwatch/#"
MAX_PAYLOAD_BYTES = 1_000_000
NOT_OURS = (msgspec.DecodeError, UnicodeDecodeError, RecursionError)


class Topic(NamedTuple):
    """The parts of one of our topics. Those that it lacks are empty."""

    agent: str = ""
    bearing: str = ""  # agent/machine/bearing
    message: str = ""  # status, health, rul or alert
    alert_kind: str = ""


def parse_topic(topic: str) -> Topic:
    match topic.split("/"):
        case [_, agent, "status"]:
            return Topic(agent, message="status")
        case [_, agent, machine, bearing, ("health" | "rul") as message]:
            return Topic(agent, f"{agent}/{machine}/{bearing}", message)
        case [_, agent, machine, bearing, "alert", kind]:
            return Topic(agent, f"{agent}/{machine}/{bearing}", "alert", kind)
    return Topic()


@dataclass
class BearingSeen:
    """The latest messages about one bearing."""

    agent: str
    name: str  # agent/machine/bearing
    health: HealthSeen | None = None
    rul: RulSeen | None = None
    alerts: dict[str, AlertSeen] = field(default_factory=dict)


@dataclass
class Fleet:
    """Every agent and bearing that a broker has told of."""

    online: dict[str, bool] = field(default_factory=dict)
    bearings: dict[str, BearingSeen] = field(default_factory=dict)
    dashboards: dict[str, str] = field(default_factory=dict)  # by agent
    statuses: dict[str, StatusSeen] = field(default_factory=dict)  # the last, by agent

    def take(self, topic: str, payload: bytes) -> BearingSeen | None:
        """Take in a message, and return the bearing that it is about. An empty payload clears its topic."""
        with suppress(*NOT_OURS):
            if len(payload) <= MAX_PAYLOAD_BYTES:
                return self._take(parse_topic(topic), payload)
        return None

    def _take(self, topic: Topic, payload: bytes) -> BearingSeen | None:
        if topic.message == "status" and payload:
            status = msgspec.json.decode(payload, type=StatusSeen)
            self.online[topic.agent] = status.online
            self.statuses[topic.agent] = status
            if status.dashboard and status.dashboard.startswith(("http://", "https://")):
                self.dashboards[topic.agent] = status.dashboard
        elif topic.message == "status":
            self.online.pop(topic.agent, None)
            self.statuses.pop(topic.agent, None)
        if not topic.bearing:
            return None
        bearing = self.bearings.get(topic.bearing) or BearingSeen(topic.agent, topic.bearing)
        match topic.message:
            case "health":
                bearing.health = msgspec.json.decode(payload, type=HealthSeen) if payload else None
            case "rul":
                bearing.rul = msgspec.json.decode(payload, type=RulSeen) if payload else None
            case "alert" if payload:
                bearing.alerts[topic.alert_kind] = msgspec.json.decode(payload, type=AlertSeen)
            case "alert":
                bearing.alerts.pop(topic.alert_kind, None)
        if bearing.health or bearing.rul or bearing.alerts:
            self.bearings[bearing.name] = bearing
            return bearing
        self.bearings.pop(bearing.name, None)
        return None
