"""A connection to the MQTT broker that keeps itself up and can say in words why it is down."""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import count
from typing import Any, NamedTuple, Self

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from bearingwatch_drivers.backoff import Backoff
from bearingwatch_drivers.broker.limits import Limits, UnstatedSizeLimit, packet_bytes
from bearingwatch_drivers.broker.settings import Mqtt
from bearingwatch_drivers.broker.tls import tls_context
from bearingwatch_drivers.broker.trouble import Trouble, explain_error, explain_hang_up, explain_refusal
from bearingwatch_drivers.errors import RunError

log = logging.getLogger(__name__)

KEEPALIVE_S = 30
SESSION_KEPT_S = 30 * 86400
UNACKNOWLEDGED = 10_000  # that a kept session asks for, so that a full disk does not hold up what follows
PROBE_S = 1.0  # a broker that is silent for this long is asked whether it speaks MQTT 5
SETTLED_S = 2.0  # a connection that ends sooner does not reset the pause
_WITH_WILL = ReasonCode(PacketTypes.DISCONNECT, "Disconnect with will message")


class Will(NamedTuple):
    """The message that the broker publishes for us if the connection is lost."""

    topic: str
    payload: bytes
    retain: bool = True


@dataclass(frozen=True, eq=False, kw_only=True)
class Delivery:
    """A message that the broker keeps until it is acknowledged."""

    topic: str
    payload: bytes
    retained: bool = False
    number: int = 0  # the broker's own, which stays when it sends the message again
    is_resent: bool = False
    acknowledge: Callable[[], object] = lambda: None


@dataclass
class _Session:
    """One attempt to connect, until it ends."""

    client: Client
    number: int
    limits: Limits
    accepted_at_s: float | None = None
    unanswered: deque[int] = field(default_factory=deque)  # the size of each packet, oldest first
    asked_topics: dict[int | None, list[str]] = field(default_factory=dict)  # by the packet's number
    ending: Trouble | None = None
    asked_too_much: bool = False  # another attempt, within `limits`, should succeed

    @property
    def up(self) -> bool:
        return self.accepted_at_s is not None and self.ending is None

    @property
    def settled(self) -> bool:
        return self.accepted_at_s is not None and time.monotonic() - self.accepted_at_s > SETTLED_S

    def ticket(self, message_id: int) -> int:
        """A number that no message of another session has. MQTT's own ids take 16 bits."""
        return self.number << 16 | message_id


def _kept_session() -> dict[str, Any]:
    properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
    properties.SessionExpiryInterval = SESSION_KEPT_S
    properties.ReceiveMaximum = UNACKNOWLEDGED
    return {"clean_start": False, "properties": properties}


def _nothing(*_: object) -> None:
    pass


def _guarded(callback: Callable[..., object], *arguments: object) -> None:
    """Call back and log any error: it would end paho's thread while the client still looks connected."""
    try:
        callback(*arguments)
    except Exception:
        log.exception("internal error on the broker's connection")


class Connection:
    """A link to the broker that reconnects for ever, from a thread of its own.

    Each attempt is a new paho client, so that paho never sends an old message after a newer one. What
    was not acknowledged before `on_disconnect` is the caller's to send again. Callbacks come on other
    threads and must not block.

    Args:
        settings: The broker and the login.
        client_id: Empty lets the broker choose one.
        topics: Subscribed to at each connection, with `subscribe_qos`.
        will: Asked for the will before each attempt.
        on_message: Given the topic, the payload, and whether the message was a retained one.
        on_ack: Given the ticket from `publish`, and the broker's reason if it refused the message.
        on_delivery: In place of `on_message`, for a session that the broker keeps under `client_id`. It
            may block, and nothing more is read meanwhile.
        quiet: Log trouble at debug level only, for a caller that reports it in its own way.
    """

    def __init__(
        self,
        settings: Mqtt,
        client_id: str = "",
        *,
        topics: Sequence[str] = (),
        will: Callable[[], Will] | None = None,
        on_connect: Callable[[], object] = _nothing,
        on_disconnect: Callable[[], object] = _nothing,
        on_message: Callable[[str, bytes, bool], object] = _nothing,
        on_ack: Callable[[int, str | None], object] = _nothing,
        on_delivery: Callable[[Delivery], object] | None = None,
        subscribe_qos: int = 1,
        quiet: bool = False,
    ) -> None:
        self._settings = settings
        self._client_id = client_id
        self._will = will
        self._topics = dict.fromkeys(topics)
        self._subscribe_qos = subscribe_qos
        self._on_connect = on_connect
        self._on_disconnect = on_disconnect
        self._on_message = on_message
        self._on_ack = on_ack
        self._on_delivery = on_delivery
        self._is_kept = bool(on_delivery and client_id)
        self.quiet = quiet
        self._password = settings.password()
        self._tls = tls_context(settings) if settings.tls else None
        self._changed = threading.Condition()
        self._subscribing = threading.Lock()
        self._numbers = count(1)
        self._session: _Session | None = None
        self._trouble: Trouble | None = None
        self._size_limit = UnstatedSizeLimit()
        self._stopping = False
        self._asks_for_will = False
        self._thread = threading.Thread(target=self._keep_up, name="broker", daemon=True)

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def start(self) -> None:
        self._thread.start()

    def stop(self, *, with_will: bool = False) -> None:
        """Disconnect, within a second. The will is not sent, unless it is asked for and this is MQTT 5."""
        with self._changed:
            self._asks_for_will = with_will
            self._stopping = True
            self._changed.notify_all()
        if self._thread.is_alive():
            self._thread.join(1.0)

    @property
    def connected(self) -> bool:
        return self._session is not None and self._session.up

    @property
    def session(self) -> int | None:
        """The number of the present attempt to connect."""
        return self._session.number if self._session else None

    @property
    def limits(self) -> Limits:
        """What the broker takes, as far as it has said. `publish` keeps within them."""
        return self._session.limits if self._session else Limits.configured(self._settings)

    @property
    def trouble(self) -> str | None:
        """Why the broker cannot be used, with the cure. None while it can."""
        trouble = self._trouble
        return self._in_words(trouble) if trouble else None

    def wait(self, timeout_s: float) -> None:
        """Wait until connected. Raises `RunError` as `give_up_if_due` does."""
        started_s = time.monotonic()
        with self._changed:
            while not self.connected:
                self.give_up_if_due(time.monotonic() - started_s, timeout_s)
                self._changed.wait(0.1)

    def give_up_if_due(self, away_s: float, most_s: float) -> None:
        """Raise `RunError` if the broker has been away too long, or at once if waiting cannot help."""
        trouble = self._trouble or explain_error(TimeoutError())
        if trouble.lasting:
            raise RunError(self._in_words(trouble))
        if away_s > most_s:
            raise RunError(f"{self._in_words(trouble)} (gave up after {most_s:g} s)")

    def publish(
        self, topic: str, payload: bytes, *, qos: int = 1, retain: bool = True, only_on: int | None = None
    ) -> int | None:
        """Send a message, if connected (and on the session numbered `only_on`, if that is given).

        Returns the ticket that `on_ack` will be given, perhaps before this returns, or None if not sent.
        A payload past the broker's limit is not sent; QoS and retain are lowered to what it offers.
        """
        with self._changed:
            session = self._session
            if session is None or not session.up or only_on not in (None, session.number):
                return None
            limits = session.limits
            size_bytes = packet_bytes(topic, payload)
            if size_bytes > limits.packet_bytes:
                log.log(self._log_level, "a message on %s is too large for the broker", topic)
                return None
            session.unanswered.append(size_bytes)
        # Outside the lock: paho holds one of its own here, and again while it reports an acknowledgement.
        sent = session.client.publish(topic, payload, min(qos, limits.qos), retain and limits.retain)
        if sent.rc == MQTTErrorCode.MQTT_ERR_SUCCESS:
            return session.ticket(sent.mid)
        with self._changed:
            if session.unanswered:
                session.unanswered.pop()
        return None

    def subscribe(self, topic: str) -> None:
        """Now, if connected, and at each connection. The broker sends what it retains there once more."""
        with self._changed:
            self._topics[topic] = None
            session = self._session if self.connected else None
        if session:
            self._subscribe(session, [topic])

    def unsubscribe(self, topic: str) -> None:
        """From what a kept session subscribed to earlier, if connected."""
        if self._session and self._session.up:
            self._session.client.unsubscribe(topic)

    def flush(self, timeout_s: float) -> bool:
        """Wait until the broker has answered everything published on the present connection."""
        with self._changed:
            session = self._session
            if session is None:
                return False
            self._changed.wait_for(lambda: not (session.up and session.unanswered), timeout_s)
            return session.up and not session.unanswered

    @property
    def _log_level(self) -> int:
        return logging.DEBUG if self.quiet else logging.WARNING

    def _in_words(self, trouble: Trouble) -> str:
        return f"cannot use the broker at {self._settings.url}: {trouble.cause}"

    def _keep_up(self) -> None:
        backoff = Backoff(0.25, 10.0)
        while not self._stopping:
            session = self._negotiate()
            if self._stopping or not session.ending:
                return
            if session.ending != self._trouble:
                log.log(self._log_level, "%s. Trying again", self._in_words(session.ending))
            if session.settled:
                backoff.succeeded()
            with self._changed:
                self._trouble = session.ending
                self._changed.notify_all()
                self._changed.wait_for(lambda: self._stopping, backoff.failed())

    def _negotiate(self) -> _Session:
        """Attempt with less and less, until the broker agrees or nothing is left to give up."""
        limits = self._size_limit.applied_to(Limits.configured(self._settings))
        session = self._attempt(MQTTProtocolVersion.MQTTv5, limits)
        while session.asked_too_much and not self._stopping:
            session = self._attempt(MQTTProtocolVersion.MQTTv5, session.limits)
        if session.ending and session.ending.may_be_protocol and not self._stopping:
            session = self._attempt(MQTTProtocolVersion.MQTTv311, session.limits)
        return session

    def _attempt(self, protocol: MQTTProtocolVersion, limits: Limits) -> _Session:
        """Connect once, and return when that connection has ended."""
        session = self._new_session(protocol, limits)
        self._session = session
        try:
            options = _kept_session() if self._is_kept and protocol == MQTTProtocolVersion.MQTTv5 else {}
            session.client.connect(self._settings.host, self._settings.port, KEEPALIVE_S, **options)
            session.client.loop_start()
        except OSError as error:
            session.ending = explain_error(error, tls=self._settings.tls)
            return session
        with self._changed:
            answered = self._changed.wait_for(lambda: session.ending or session.up or self._stopping, PROBE_S)
        if not answered and protocol == MQTTProtocolVersion.MQTTv5:
            refusal = self._refusal_of_mqtt5()
            if refusal:
                self._end(session, refusal)
        with self._changed:
            self._changed.wait_for(lambda: session.ending or self._stopping)
        session.client.disconnect(_WITH_WILL if self._asks_for_will else None)
        session.client.loop_stop()
        if session.accepted_at_s is not None:
            with self._changed:
                self._size_limit.hung_up(session.unanswered)
            _guarded(self._on_disconnect)
        return session

    def _refusal_of_mqtt5(self) -> Trouble | None:
        """Ask with no will or login: some 3.1.1 brokers hang on an MQTT 5 request that has either."""
        reasons: list[ReasonCode] = []
        client = Client(CallbackAPIVersion.VERSION2, protocol=MQTTProtocolVersion.MQTTv5)
        client.on_connect = lambda _client, _data, _flags, reason, _properties: reasons.append(reason)
        if self._tls:
            client.tls_set_context(self._tls)
        with suppress(OSError):
            client.connect(self._settings.host, self._settings.port)
            client.loop(PROBE_S)
            client.disconnect()
        refusals = (explain_refusal(reason) for reason in reasons if reason.is_failure)
        return next((refusal for refusal in refusals if refusal.may_be_protocol), None)

    def _new_session(self, protocol: MQTTProtocolVersion, limits: Limits) -> _Session:
        client = Client(
            CallbackAPIVersion.VERSION2,
            self._client_id,
            clean_session=None if protocol == MQTTProtocolVersion.MQTTv5 else not self._is_kept,
            protocol=protocol,
            reconnect_on_failure=False,
            manual_ack=self._on_delivery is not None,
        )
        session = _Session(client, next(self._numbers), limits)
        client.max_inflight_messages_set(limits.in_flight)
        client.user_data_set(session)
        client.on_connect = self._answered
        client.on_disconnect = self._hung_up
        client.on_message = self._received
        client.on_publish = self._acknowledged
        client.on_subscribe = self._subscribed
        if self._settings.username:
            client.username_pw_set(self._settings.username, self._password)
        if self._tls:
            client.tls_set_context(self._tls)
        if self._will:
            will = self._will()
            client.will_set(will.topic, will.payload, qos=limits.qos, retain=will.retain and limits.retain)
        return session

    def _end(self, session: _Session, trouble: Trouble) -> None:
        with self._changed:
            session.ending = session.ending or trouble
            self._changed.notify_all()

    def _answered(
        self, _client: Client, session: _Session, _flags: Any, reason: ReasonCode, properties: Any
    ) -> None:
        asked = session.limits
        session.limits = asked.narrowed(reason, properties)
        if reason.is_failure:
            session.asked_too_much = session.limits != asked
            self._end(session, explain_refusal(reason))
            return
        if session.limits.in_flight < asked.in_flight:  # which paho cannot change once connected
            session.asked_too_much = True
            self._end(session, Trouble("it takes fewer messages at once"))
            return
        if self._trouble:
            log.log(self._log_level, "connected to the broker at %s", self._settings.url)
        with self._changed:
            session.accepted_at_s = time.monotonic()
            topics = list(self._topics)
            self._trouble = None
            self._changed.notify_all()
        self._subscribe(session, topics)
        _guarded(self._on_connect)

    def _hung_up(self, _client: Client, session: _Session, _flags: Any, reason: ReasonCode, _: Any) -> None:
        accepted = session.accepted_at_s is not None
        self._end(session, explain_hang_up(reason, accepted=accepted, tls=self._settings.tls))

    def _subscribe(self, session: _Session, topics: list[str]) -> None:
        if topics:
            with self._subscribing:
                _, number = session.client.subscribe([(topic, self._subscribe_qos) for topic in topics])
                session.asked_topics[number] = topics

    def _subscribed(self, _client: Client, session: _Session, number: int, reasons: Any, _: Any) -> None:
        with self._subscribing:
            topics = session.asked_topics.pop(number, [])
        for topic, reason in zip(topics, reasons, strict=False):
            if reason.is_failure:
                log.warning("the broker refused a subscription to %s: allow it in the broker's ACL", topic)

    def _received(self, client: Client, _session: Any, message: MQTTMessage) -> None:
        if self._on_delivery:
            delivery = Delivery(
                topic=message.topic,
                payload=bytes(message.payload),
                retained=bool(message.retain),
                number=message.mid,
                is_resent=bool(message.dup),
                acknowledge=partial(client.ack, message.mid, message.qos),
            )
            _guarded(self._on_delivery, delivery)
            return
        _guarded(lambda: self._on_message(message.topic, bytes(message.payload), message.retain))

    def _acknowledged(self, _client: Client, session: _Session, mid: int, reason: ReasonCode, _: Any) -> None:
        refusal = str(reason).lower() if reason.is_failure else None
        _guarded(self._on_ack, session.ticket(mid), refusal)
        with self._changed:
            if session.unanswered:
                self._size_limit.taken(session.unanswered.popleft())
            if not session.unanswered:
                self._changed.notify_all()
