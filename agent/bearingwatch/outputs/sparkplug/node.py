"""Sparkplug B 3.0: the agent is an edge node, and each machine one of its devices."""

import threading
import time
from collections.abc import Iterable, Sequence

import msgspec

from bearingwatch.assets.machine import Machine
from bearingwatch.messages.payloads import Message
from bearingwatch.outputs.protocol import Host, Output
from bearingwatch.outputs.sparkplug.metrics import declared_metrics, metrics_of
from bearingwatch.outputs.sparkplug.payload import DataType, Metric, encode, sets_true
from bearingwatch.store.outbox import OutboxEntry
from bearingwatch.store.records import BearingRecord
from bearingwatch_drivers.broker.connection import Connection, Will

REBIRTH = "Node Control/Rebirth"
BD_SEQ = "sparkplug bdSeq"  # the memo of the next connection's
AT_ONCE = 500


class _HostState(msgspec.Struct):
    """What a primary host says of itself."""

    online: bool
    timestamp: int


def _now_ms() -> int:
    return time.time_ns() // 1_000_000


class _Device:
    def __init__(self, machine: Machine) -> None:
        declared = (declared_metrics(bearing.name, machine.asset, _now_ms()) for bearing in machine.bearings)
        self.metrics = {metric.name: metric for metrics in declared for metric in metrics}
        self.reachable = True


class SparkplugOutput(Output):
    """Data comes from a cursor in the store. Sparkplug acknowledges none, so sent counts as delivered."""

    def __init__(self, host: Host) -> None:
        assert host.config.sparkplug
        self._host = host
        self._settings = host.config.sparkplug
        self._cursor = host.cursor("sparkplug")
        self._devices = {machine.name: _Device(machine) for machine in host.machines}
        self._lock = threading.RLock()  # holds births and data in the order of their `seq`
        self._born = False
        self._must_reconnect = False
        self._host_state = _HostState(online=False, timestamp=0)
        self._seq = 0
        self._birth_death_seq = int(host.recall(BD_SEQ) or 0)
        self._sent_to = 0
        self._history_to = 0  # the last entry that had waited for a birth

    @property
    def trouble(self) -> str | None:
        primary = self._settings.primary_host
        return (
            f"waiting for the primary host {primary!r}" if primary and not self._host_state.online else None
        )

    async def start(self) -> None:
        self._remember(self._host.latest())
        for record in self._host.bearings():
            self._show_watched(record)
        self._connect()

    async def deliver(self, messages: Sequence[Message]) -> None:
        if self._must_reconnect:
            self._must_reconnect = False
            self._hang_up()
            self._connect()
        sources = self._host.status().sources
        records = self._host.bearings()
        with self._lock:
            self._remember(messages)
            if self._born:
                self._send_waiting()
            for record in records:
                self._show_watched(record)
            for name, source in sources.items():
                self._follow(name, reachable=source.state not in ("retrying", "failed"))

    async def stop(self) -> None:
        self._hang_up()

    def _connect(self) -> None:
        assert self._host.config.mqtt
        primary = self._settings.primary_host
        self._connection = Connection(
            self._host.config.mqtt,
            f"sparkplug-bearingwatch-{self._host.name}",
            topics=[self._topic("NCMD"), *([f"spBv1.0/STATE/{primary}"] if primary else [])],
            will=self._death,
            on_connect=self._connected,
            on_disconnect=self._lost,
            on_message=self._hear,
            quiet=True,  # the agent's own connection tells of the same trouble
        )
        self._connection.start()

    def _hang_up(self) -> None:
        """The specification asks for the death to be published, and under MQTT 5 for the will as well."""
        with self._lock:
            self._born = False
            death = self._death()
        self._connection.publish(death.topic, death.payload, retain=False)
        self._connection.flush(0.5)
        self._connection.stop(with_will=True)

    def _remember(self, messages: Iterable[Message]) -> None:
        for message in messages:
            device = self._devices.get(message.payload.machine)
            for metric in metrics_of(message.payload):
                if device and metric.name in device.metrics:
                    device.metrics[metric.name] = metric._replace(unit=device.metrics[metric.name].unit)

    def _show_watched(self, record: BearingRecord) -> None:
        device = self._devices[record.machine]
        metric = device.metrics[f"{record.name}/Watched"]
        if metric.value != (not record.unwatched):
            metric = metric._replace(value=not record.unwatched, time_ms=_now_ms())
            device.metrics[metric.name] = metric
            if self._born and device.reachable:
                self._send("DDATA", record.machine, [metric])

    def _follow(self, name: str, *, reachable: bool) -> None:
        """A device is dead while its source gives nothing, so the host marks its values stale."""
        device = self._devices[name]
        if device.reachable == reachable:
            return
        device.reachable = reachable
        if self._born and reachable:
            self._send("DBIRTH", name, device.metrics.values())
            self._send_history()
        elif self._born:
            self._send("DDEATH", name, [])

    def _send_history(self) -> None:
        self._sent_to = 0
        self._history_to = self._cursor.last_number

    def _send_waiting(self) -> None:
        while entries := self._cursor.after(self._sent_to, AT_ONCE):
            done = []
            for entry in entries:
                if not self._connection.connected:
                    break
                if self._send_entry(entry):
                    done.append(entry)
                self._sent_to = entry.number
            self._cursor.accept(done)
            if self._sent_to != entries[-1].number:
                return

    def _send_entry(self, entry: OutboxEntry) -> bool:
        """Whether it is done with. A dead device's wait for its birth."""
        payload = entry.message().payload
        device = self._devices.get(payload.machine)
        metrics = metrics_of(payload)
        if not device or metrics[0].name not in device.metrics:
            return True  # its bearing has left the configuration
        is_old = entry.number <= self._history_to or not entry.retain
        return device.reachable and self._send(
            "DDATA", payload.machine, [m._replace(historical=is_old) for m in metrics]
        )

    def _topic(self, kind: str, device: str | None = None) -> str:
        return "/".join(filter(None, ("spBv1.0", self._settings.group, kind, self._host.name, device)))

    def _send(self, kind: str, device: str | None, metrics: Iterable[Metric]) -> bool:
        payload = encode(_now_ms(), metrics, self._seq)
        self._seq = (self._seq + 1) % 256
        return self._connection.publish(self._topic(kind, device), payload, qos=0, retain=False) is not None

    def _bd_seq(self) -> Metric:
        return Metric("bdSeq", DataType.INT64, self._birth_death_seq, _now_ms())

    def _death(self) -> Will:
        return Will(self._topic("NDEATH"), encode(_now_ms(), [self._bd_seq()], None), retain=False)

    def _connected(self) -> None:
        self._host.remember(BD_SEQ, str((self._birth_death_seq + 1) % 256).encode())
        if not self._settings.primary_host:
            self._birth()

    def _birth(self) -> None:
        with self._lock:
            self._seq = 0
            self._born = True
            self._send("NBIRTH", None, [self._bd_seq(), Metric(REBIRTH, DataType.BOOLEAN, False, _now_ms())])
            for name, device in self._devices.items():
                if device.reachable:
                    self._send("DBIRTH", name, device.metrics.values())
            self._send_history()

    def _lost(self) -> None:
        with self._lock:
            self._born = False
            self._birth_death_seq = (self._birth_death_seq + 1) % 256

    def _hear(self, topic: str, payload: bytes, retained: bool) -> None:
        if topic != self._topic("NCMD"):
            self._hear_primary_host(payload)
        elif self._born and not retained and sets_true(payload, REBIRTH):
            self._birth()

    def _hear_primary_host(self, payload: bytes) -> None:
        try:
            state = msgspec.json.decode(payload, type=_HostState)
        except msgspec.DecodeError:
            return
        if state.timestamp < self._host_state.timestamp:
            return  # the will of one of its earlier connections
        self._host_state = state
        if state.online and not (self._born or self._must_reconnect):
            self._birth()
        elif self._born and not state.online:
            self._born = False
            self._must_reconnect = True
