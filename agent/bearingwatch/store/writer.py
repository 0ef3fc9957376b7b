"""What the agent writes to the store: lives, history, messages and its sources' positions."""

from array import array
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import msgspec

from bearingwatch.assets.machine import Bearing, Machine
from bearingwatch.messages.payloads import Alert, Health, Message
from bearingwatch.prognosis.method import Observation
from bearingwatch.store import numbering, retention
from bearingwatch.store.checkpoints import Checkpoints
from bearingwatch.store.codec import decode_message, json_of, pack
from bearingwatch.store.committer import Committer
from bearingwatch.store.database import crc
from bearingwatch.store.records import BearingName, Event, LifeRecord, Outcome, Point
from bearingwatch_drivers.admission import Clock

UNSAVED_SNAPSHOTS = 1000  # of each life's history, held while the disk is full
MOST_MARKS = 2_000_000  # of each machine: two for each file that a folder may hold
MARKS_AT_ONCE = 1000  # that are forgotten


@dataclass(frozen=True, kw_only=True)
class OpenLife:
    id: int
    settings: Bearing
    started_s: float
    rate_hz: float | None = None
    interval_s: float | None = None
    updated_s: float | None = None


class Packed(msgspec.Struct, frozen=True, array_like=True):
    """What the history keeps of one snapshot. Any thread or process may make it."""

    point: bytes
    observation: bytes | None

    @classmethod
    def of(cls, point: Point, observation: Observation | None) -> "Packed":
        return cls(pack(point), pack(observation) if observation else None)


class Store(Committer):
    """Its changes are made within `commit`, so that all of one snapshot's are stored together.

    Messages enter the outbox under `prefix`; without one they are only recorded.
    """

    def __init__(self, folder: Path | None, *, prefix: str | None = None, outbox_mb: float = 500) -> None:
        super().__init__(folder, outbox_mb)
        self.prefix = prefix
        self.checkpoints = Checkpoints(self)
        self._had_backlog = bool(self.broker.count)
        self._latest: dict[str, tuple[int, Message]] = {}  # of the commit that is being made, by topic
        self._mark_counts: Counter[str] = Counter()
        self._last_life: int = self.query("SELECT coalesce(max(id), 0) FROM life")[0][0]

    @contextmanager
    def commit(self) -> Iterator[None]:
        with super().commit():
            self._latest = {}
            try:
                yield
                self._save_latest()
            except BaseException:
                self.checkpoints.end_chains()
                raise

    def open_life(self, machine: str, name: str) -> OpenLife | None:
        for life, settings, started_s, rate_hz, interval_s, updated_s in self.query(
            "SELECT id, settings, started_s, rate_hz, interval_s, updated_s FROM life "
            "WHERE machine = ? AND name = ? AND ended_s IS NULL ORDER BY id DESC",
            machine,
            name,
        ):
            return OpenLife(
                id=life,
                settings=msgspec.json.decode(settings, type=Bearing),
                started_s=started_s,
                rate_hz=rate_hz,
                interval_s=interval_s,
                updated_s=updated_s,
            )
        return None

    def was_replaced(self, machine: str, name: str) -> bool:
        sql = "SELECT 1 FROM life WHERE machine = ? AND name = ? AND outcome IN ('failed', 'preventive')"
        return bool(self.query(sql, machine, name))

    def last_ended_life(self, machine: str, name: str) -> int | None:
        sql = "SELECT id FROM life WHERE machine = ? AND name = ? AND ended_s IS NOT NULL ORDER BY id DESC"
        return next((life for (life,) in self.query(sql, machine, name)), None)

    def last_snapshot(self, life: int) -> int:
        return int(self.query("SELECT coalesce(max(snapshot), 0) FROM history WHERE life = ?", life)[0][0])

    def begin_life(
        self, machine: str, bearing: Bearing, time_s: float, settings: Machine | None = None
    ) -> OpenLife:
        self._last_life += 1
        self.change(
            "INSERT INTO life (id, machine, name, settings, prefix, started_s) VALUES (?, ?, ?, ?, ?, ?)",
            *(self._last_life, machine, bearing.name, msgspec.json.encode(bearing), self.prefix, time_s),
        )
        self._save_machine(self._last_life, settings)
        return OpenLife(id=self._last_life, settings=bearing, started_s=time_s)

    def resume_life(self, life: int, bearing: Bearing, machine: Machine) -> None:
        self._save_machine(life, machine)
        settings = msgspec.json.encode(bearing)
        self.change("UPDATE life SET settings = ?, configured = 1 WHERE id = ?", settings, life)
        self._move_topics(life, self.prefix)

    def end_life(self, life: int, time_s: float, outcome: Outcome) -> None:
        self.change("UPDATE life SET ended_s = ?, outcome = ? WHERE id = ?", time_s, outcome, life)
        self.checkpoints.remove(life)

    def retire_all_but(self, bearings: Collection[tuple[str, str]]) -> list[tuple[str, str]]:
        """The others keep their history, and leave the broker. Returns them."""
        departed = []
        for life, machine, name in self.query("SELECT id, machine, name FROM life WHERE ended_s IS NULL"):
            if (machine, name) not in bearings:
                departed.append((machine, name))
                self.change("UPDATE life SET configured = 0 WHERE id = ?", life)
                self._move_topics(life, None)
        return departed

    def number_bearings(self, bearings: Sequence[BearingName]) -> dict[BearingName, int]:
        known = {(machine, name): number for machine, name, number in self.query(numbering.SELECT)}
        numbers = numbering.with_newcomers(known, bearings)
        for bearing in numbers.keys() - known.keys():
            self.change("INSERT INTO bearing_number VALUES (?, ?, ?)", *bearing, numbers[bearing])
        return numbers

    def save_messages(self, life: int, messages: Sequence[Message], *, logs_alerts: bool = True) -> None:
        for message in messages:
            payload = message.payload
            self._send(message)
            if not (self.folder and message.retain):
                continue
            self._latest[message.topic] = life, message
            if isinstance(payload, Alert) and logs_alerts:
                time = payload.time
                snapshot = payload.snapshot
                text = payload.message
                self.save_event(
                    life, Event(time=time, snapshot=snapshot, kind="alert", text=text, alert=payload)
                )

    def send_again(self, latest: Iterable[Message]) -> None:
        """At a start. While its outbox is empty, the broker's cursor leaves its entries to `latest`."""
        for message in latest if self.prefix and not self._had_backlog else ():
            if not isinstance(message.payload, Alert):
                self.broker.add(f"{self.prefix}{message.topic}", message.encode(), routine=True)

    def raised_alerts(self, place: LifeRecord) -> list[tuple[int, Alert]]:
        """Every active alert that was logged where this life is, in order, each with its own life's id."""
        sql = (
            "SELECT life, event FROM event WHERE life IN "
            "(SELECT id FROM life WHERE machine = ? AND name = ?) ORDER BY id"
        )
        rows = self.query(sql, place.machine, place.bearing.name)
        alerts = ((life, msgspec.json.decode(event, type=Event).alert) for life, event in rows)
        return [(life, alert) for life, alert in alerts if alert and alert.active]

    def save_event(self, life: int, event: Event) -> None:
        self.change("INSERT INTO event (life, event) VALUES (?, ?)", life, msgspec.json.encode(event))

    def save_point(self, life: int, health: Health, packed: Packed, *, changed: bool) -> None:
        """`changed` says that the state differs from the last snapshot's."""
        key = (life, health.snapshot % UNSAVED_SNAPSHOTS) if self.trouble else None
        row = (life, health.snapshot, health.indicators.get("level_g"), changed, packed.point)
        self.change("REPLACE INTO history VALUES (?, ?, ?, ?, ?)", *row, key=key)
        if packed.observation:
            self.change("REPLACE INTO observation VALUES (?, ?, ?)", *row[:2], packed.observation, key=key)
        if changed:
            event = Event(time=health.time, snapshot=health.snapshot, kind="state", text=health.state)
            self.save_event(life, event)
        for sql, values in retention.thinning(life, health.snapshot):
            self.change(sql, *values, key=life)

    def save_pace(
        self, life: int, updated_s: float | None, interval_s: float | None, rate_hz: float | None
    ) -> None:
        sql = "UPDATE life SET updated_s = ?, interval_s = ?, rate_hz = ? WHERE id = ?"
        self.change(sql, updated_s, interval_s, rate_hz, life, key=life)

    def position(self, machine: str, identity: str) -> str | None:
        """Another source's position would mean nothing to this one."""
        rows = self.query("SELECT position FROM source WHERE machine = ? AND identity = ?", machine, identity)
        return str(rows[0][0]) if rows else None

    def clocks(self, machine: str, kind: str) -> dict[str, Clock]:
        """As a source of this kind left them, on whatever path."""
        sql = "SELECT clocks FROM source WHERE machine = ? AND identity LIKE ? || ' %' AND clocks NOT NULL"
        for (clocks,) in self.query(sql, machine, kind):
            with suppress(msgspec.DecodeError):
                return msgspec.json.decode(clocks, type=dict[str, Clock])
        return {}

    def save_position(
        self, machine: str, identity: str, position: str | None, clocks: Mapping[str, Clock]
    ) -> None:
        if position is not None and self.folder:
            row = (machine, identity, position, crc(position), msgspec.json.encode(clocks))
            sql = (
                "INSERT INTO source VALUES (?1, ?2, ?3, ?4, ?5) "
                "ON CONFLICT (machine) DO UPDATE SET identity = ?2, position = ?3, crc = ?4, clocks = ?5"
            )
            self.change(sql, *row, key=machine)

    def marks(self, machine: str) -> Sequence[int] | None:
        """Of what the machine's source has taken, the newest last. None if nothing is kept."""
        if not self.folder:
            return None
        with self._lock:
            rows = self._db.execute("SELECT mark FROM mark WHERE machine = ? ORDER BY id", (machine,))
            marks = array("q", (mark for (mark,) in rows))
        self._mark_counts[machine] = len(marks)
        return marks

    def save_marks(self, machine: str, marks: Sequence[int], most: int = MOST_MARKS) -> None:
        """Past the `most` of this machine's, its oldest go."""
        if not self.folder:
            return
        for mark in marks:
            self.change("INSERT INTO mark (machine, mark) VALUES (?, ?)", machine, mark)
        self._mark_counts[machine] += len(marks)
        if self._mark_counts[machine] >= most + MARKS_AT_ONCE:
            self._mark_counts[machine] = most
            last_to_go = "SELECT id FROM mark WHERE machine = ?1 ORDER BY id DESC LIMIT 1 OFFSET ?2"
            self.change(f"DELETE FROM mark WHERE machine = ?1 AND id <= ({last_to_go})", machine, most)

    def latest(self) -> list[Message]:
        """The last message on each topic of the bearings in the configuration."""
        return [
            decode_message(*row)
            for row in self.query(
                "SELECT topic, payload FROM latest JOIN life ON id = life WHERE (machine, name) IN "
                "(SELECT machine, name FROM life WHERE ended_s IS NULL AND configured) ORDER BY latest.rowid"
            )
        ]

    def _send(self, message: Message) -> None:
        routine = not isinstance(message.payload, Alert)
        for cursor in self.outbox:
            if cursor is self.broker:
                if self.prefix:
                    topic = self.prefix + message.topic
                    cursor.add(topic, message.encode(), routine=routine, retain=message.retain)
            elif cursor.wants is None or cursor.wants(message):
                cursor.add(message.topic, message.encode(), routine=routine, retain=message.retain)

    def _save_latest(self) -> None:
        """An update touches fewer pages than a replacement."""
        sql = (
            "INSERT INTO latest VALUES (?1, ?2, ?3, ?4) "
            "ON CONFLICT (topic) DO UPDATE SET life = ?2, payload = ?3, crc = ?4"
        )
        for topic, (life, message) in self._latest.items():
            packed = pack(message.payload)
            self.change(sql, topic, life, packed, crc(packed), key=topic)

    def _save_machine(self, life: int, machine: Machine | None) -> None:
        """Without a train, only one bearing for each speed is kept: a diagnosis needs no more of them."""
        if machine:
            briefs = (
                machine.bearings
                if machine.shafts
                else tuple(
                    Bearing(name=b.name, shaft_ratio=b.shaft_ratio)
                    for b in {b.shaft_ratio: b for b in machine.bearings}.values()
                )
            )
            settings = msgspec.json.encode(msgspec.structs.replace(machine, bearings=briefs), enc_hook=float)
            self.change("UPDATE life SET machine_settings = ? WHERE id = ?", settings, life)

    def _move_topics(self, life: int, prefix: str | None) -> None:
        """Move a bearing's retained messages on the broker from where they lie to under `prefix`."""
        old, machine, name = self.query("SELECT prefix, machine, name FROM life WHERE id = ?", life)[0]
        if self.prefix is None or old == prefix:
            return
        for topic, payload in self.query(
            "SELECT topic, payload FROM latest JOIN life ON id = life WHERE machine = ? AND name = ?",
            machine,
            name,
        ):
            if old:
                self.broker.add(old + topic, b"")
            if prefix:
                self.broker.add(prefix + topic, json_of(payload))
        self.change("UPDATE life SET prefix = ? WHERE id = ?", prefix, life)
