"""Wireless sensors and gateways, by their messages on the agent's broker: `type = "mqtt"`."""

import logging
import queue
import time
from collections import deque
from collections.abc import Callable, Generator, Mapping
from contextlib import AbstractContextManager, ExitStack, nullcontext, suppress
from dataclasses import replace
from functools import lru_cache
from threading import Event
from typing import Any, Self

import msgspec

from bearingwatch_drivers.broker.connection import Delivery
from bearingwatch_drivers.broker.inbox import Inbox, Release
from bearingwatch_drivers.broker.settings import Mqtt
from bearingwatch_drivers.errors import InputError
from bearingwatch_drivers.formats.dates import Stamp
from bearingwatch_drivers.formats.local_time import unix_time_s
from bearingwatch_drivers.formats.recording import Recording
from bearingwatch_drivers.formats.sensor_json import Keys, SensorMessage, parse_object
from bearingwatch_drivers.formats.units import GivenUnit
from bearingwatch_drivers.plausibility import EARLIEST_S, LATEST_S
from bearingwatch_drivers.protocols import SNAPSHOT_SAMPLES, SourceSettings
from bearingwatch_drivers.room import ROOM
from bearingwatch_drivers.settings import EstimatedSpeed, FixedSpeed, Positive, SerialTach, Wiring
from bearingwatch_drivers.snapshot import Levels, Relay, Skipped, Snapshot, Waveform
from bearingwatch_drivers.sources.replay.channels import Overrides, vibration_of
from bearingwatch_drivers.sources.replay.ledger import mark_of
from bearingwatch_drivers.timezones import timezone_named

log = logging.getLogger(__name__)

MOST_BYTES = 16_000_000
LEVELS_BYTES = 10_000  # a message up to this holds no waveform to speak of, and waits behind none
WAKE_S = 0.2


class MqttSettings(SourceSettings, frozen=True, kw_only=True):
    """The keys of `[machine.source]` for `type = "mqtt"`."""

    topic: str
    keys: Keys = Keys()
    # By path. A gateway's messages that do not have these values are other sensors'.
    match: dict[str, str | int] = msgspec.field(default_factory=dict)
    rate_hz: Positive | None = None  # overrules the message's
    units: GivenUnit | None = None  # likewise
    counts_per_g: Positive | None = None  # for samples that are a converter's raw counts
    persistent: bool = True  # the broker keeps the messages that come while the agent is away

    def __post_init__(self) -> None:
        levels = self.topic.split("/")
        whole_wildcards = all(level in ("+", "#") or not set(level) & set("+#") for level in levels)
        if (
            not (0 < len(self.topic) <= 1000 and self.topic.isprintable() and whole_wildcards)
            or "#" in levels[:-1]
        ):
            raise ValueError('topic is not an MQTT topic: write it like "sensors/pump1"')

    def open(self, wiring: Wiring) -> "MqttSource":
        if wiring.broker is None:
            raise InputError("its source is on MQTT, but there is no broker: add [mqtt]")
        if not isinstance(wiring.speed, FixedSpeed | EstimatedSpeed | SerialTach):
            raise InputError(
                "a message has no tachometer's pulses: give the speed as fixed, estimate or a tag"
            )
        wiring.broker.password()  # so that an unreadable one is told at once
        return MqttSource(self, wiring, wiring.broker)

    def for_trial(self) -> Self:
        return msgspec.structs.replace(self, record=None, persistent=False)


class _Position(msgspec.Struct):
    number: int = 0
    time_s: float | None = None  # the last stamp, which settles a local time in the hour that comes twice
    topic: str | None = None  # None from release 0.2, in which each machine had its own session


class MqttSource:
    """A message is acknowledged only once it is stored, so the broker's session holds all the others."""

    live = False
    is_endless = True

    def __init__(self, settings: MqttSettings, wiring: Wiring, broker: Mqtt) -> None:
        self._settings = settings
        self._wiring = wiring
        client_id = f"bearingwatch-{wiring.agent}-source-" if settings.persistent else ""
        self._inbox = Inbox.shared(broker, client_id, wiring.machine, settings.topic)
        self._at = _Position()
        self._unacknowledged: deque[tuple[int, Release]] = deque()  # acknowledgements, by position

    @property
    def trouble(self) -> str | None:
        return self._inbox.trouble

    @property
    def why_silent(self) -> str:
        if self._inbox.is_holding_back:
            return "the broker holds its messages back until those before them are stored"
        return f"nothing has come on {self._settings.topic}: check the sensor's battery and its gateway"

    def stored(self, position: str) -> None:
        number = msgspec.json.decode(position, type=_Position).number
        while self._unacknowledged and self._unacknowledged[0][0] <= number:
            _, release = self._unacknowledged.popleft()
            release()

    def feeding(
        self, take: Callable[[Snapshot | Skipped], object], after: str | None
    ) -> AbstractContextManager[None]:
        self._resume(after)

        def read(delivery: Delivery, hold: Callable[[], Release]) -> None:
            with ROOM.turn() if len(delivery.payload) > LEVELS_BYTES else nullcontext():
                item = self.item_of(delivery)
            if item:
                self._at.number += 1
                self._unacknowledged.append((self._at.number, hold()))
                take(replace(item, position=msgspec.json.encode(self._at).decode()))

        return self._inbox.reading(self._wiring.machine, read)

    def snapshots(self, stop: Event, after: str | None) -> Generator[Snapshot | Skipped, None, None]:
        items: queue.Queue[Snapshot | Skipped] = queue.Queue(1)
        has_left = Event()

        def take(item: Snapshot | Skipped) -> None:
            while not has_left.is_set():
                with suppress(queue.Full):
                    items.put(item, timeout=WAKE_S)
                    return

        with self.feeding(take, after), ExitStack() as leaving:
            leaving.callback(has_left.set)
            while not stop.is_set():
                with suppress(queue.Empty):
                    yield items.get(timeout=WAKE_S)

    def item_of(self, delivery: Delivery) -> Snapshot | Skipped | None:
        """None for another sensor's message, or for the removal of a retained one."""
        if len(delivery.payload) > MOST_BYTES:
            return self._skipped("oversized", f"it is past the limit of {MOST_BYTES // 10**6} MB")
        try:
            return self._read(delivery) if delivery.payload else None
        except InputError as error:
            return self._skipped("malformed", str(error))
        except Exception as error:
            log.exception("internal error on a message on %s", self._settings.topic)
            return self._skipped("malformed", f"internal error: {error!r}")

    def _resume(self, after: str | None) -> None:
        topic = self._settings.topic
        self._at = _Position(topic=topic)
        with suppress(msgspec.DecodeError):
            self._at = msgspec.json.decode(after, type=_Position) if after else self._at
        if self._at.topic is None and self._settings.persistent:
            self._inbox.take_over_session_of(self._wiring.machine)
        elif self._at.topic and self._at.topic != topic:
            self._inbox.unsubscribe(self._at.topic)
        self._at.topic = topic
        self._unacknowledged.clear()

    def _skipped(self, kind: str, why: str) -> Skipped:
        return Skipped(reason=f"a message on {self._settings.topic}: {why}", kind=f"{kind} message")

    def _read(self, delivery: Delivery) -> Snapshot | Skipped | None:
        message = SensorMessage.of(_content(delivery), self._settings.keys)
        if any(str(message.at(path)) != str(value) for path, value in self._settings.match.items()):
            return None
        wired = {channel.input: channel.sensitivity_mv_g for channel in self._wiring.channels}
        traces = message.traces(list(wired))
        if any(len(trace.samples) > SNAPSHOT_SAMPLES[-1] for trace in traces):
            return self._skipped("oversized", f"it is past the limit of {SNAPSHOT_SAMPLES[-1]} samples")
        channels: dict[str, Waveform | Levels] = {
            name: levels for name in wired if (levels := message.levels(name, self._settings.units))
        }
        if traces:
            inputs = {trace.name: wired[trace.name] for trace in traces}
            settings = self._settings
            overrides = Overrides(
                rate_hz=settings.rate_hz,
                units=settings.units,
                counts_per_g=settings.counts_per_g,
                inputs=inputs,
            )
            channels |= vibration_of(Recording(traces=traces), overrides).snapshot().channels
        if not channels:
            raise InputError(
                f"it has none of the channels {', '.join(wired)}: check their inputs, and `keys`"
            )
        stamp = message.stamp
        if delivery.retained and not stamp:
            return self._skipped("retained", "it was retained and gives no time, so it may be of any age")
        tags = {name: message.number(name) for name in ("running", "load", "temperature_c")}
        return Snapshot(
            channels=channels,
            time_s=self._time_s(stamp),
            elapsed_s=self._wiring.interval_s or 0.0,
            rpm=message.number("rpm"),
            context={name: value for name, value in tags.items() if value is not None},
            marks=(_mark(delivery, stamp, channels),),
            relay=Relay(is_stamped=bool(stamp), is_retained=delivery.retained, is_resent=delivery.is_resent),
        )

    def _time_s(self, stamp: Stamp | None) -> float:
        if stamp is None:
            return time.time()
        time_s = stamp.time_s
        if stamp.is_local and EARLIEST_S <= time_s < LATEST_S:
            time_s = unix_time_s(time_s, timezone_named(self._wiring.timezone), self._at.time_s)
        self._at.time_s = time_s
        return time_s


@lru_cache(maxsize=1)  # every machine on a gateway's topic is given the same message
def _content(delivery: Delivery) -> dict[str, Any]:
    return parse_object(delivery.payload)


def _mark(delivery: Delivery, stamp: Stamp | None, channels: Mapping[str, Waveform | Levels]) -> int:
    """A reading is its time and its values, whatever a gateway adds.

    Without a time, two readings may well be alike. Only the broker's own number shows one that it resends.
    """
    if stamp is None:
        return mark_of(f"{delivery.number}".encode() + delivery.payload)
    values = (
        channel.samples_g.tobytes() if isinstance(channel, Waveform) else repr(channel).encode()
        for channel in channels.values()
    )
    return mark_of(b"".join([repr((stamp.time_s, *channels)).encode(), *values]))
