"""Reading a state folder, whether or not its agent runs."""

import math
import sqlite3
import sys
import zlib
from collections.abc import Iterator
from pathlib import Path
from types import TracebackType
from typing import Self

import msgspec

from bearingwatch.messages.payloads import Alert, Health, Rul
from bearingwatch.prognosis.method import Life, Observation
from bearingwatch.store import database
from bearingwatch.store.codec import decode_message, unpack
from bearingwatch.store.database import capture_path
from bearingwatch.store.records import BearingRecord, Capture, Event, LifeRecord, Point, life_record
from bearingwatch_drivers.errors import InputError


class Reader:
    """Sees the store as it stood when it was opened. For one thread, and for a short while."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        cure = "name the state folder of `run` or of `replay --state`"
        try:
            self._db = database.open_for_reading(folder)
        except (FileNotFoundError, NotADirectoryError):
            raise InputError(f"{folder}: there is no store here: {cure}") from None
        except (OSError, sqlite3.Error) as error:
            raise InputError(f"{folder}: cannot read the store ({error}): try as the agent's user") from None
        self._db.execute("BEGIN")
        if database.format_of(self._db) < database.OLDEST_READABLE:
            self._db.close()
            raise InputError(f"{folder}: the store is not ready for this version: start the agent on it once")
        self._db.row_factory = sqlite3.Row

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: TracebackType | None) -> None:
        self._db.close()
        if isinstance(error, sqlite3.DatabaseError | zlib.error | msgspec.DecodeError):
            raise InputError(
                f"{self._folder}: the store is damaged ({error}): start the agent, which mends it"
            )

    def lives(self, bearing: str | None = None) -> list[LifeRecord]:
        """All, or those of one bearing, named with or without its machine."""
        lives = [life_record(dict(row)) for row in self._db.execute("SELECT * FROM life ORDER BY id")]
        chosen = [life for life in lives if bearing in (None, life.name, life.bearing.name)]
        if bearing and not chosen:
            names = ", ".join(sorted({life.name for life in lives})[:20])
            raise InputError(f"{self._folder}: no bearing is named {bearing!r}: choose from {names}")
        return chosen

    def lives_at(self, machine: str, bearing: str) -> list[LifeRecord]:
        """Those of one place, the oldest first."""
        sql = "SELECT * FROM life WHERE machine = ? AND name = ? ORDER BY ended_s IS NULL, id"
        return [life_record(dict(row)) for row in self._db.execute(sql, (machine, bearing))]

    def point_at(self, life: int, snapshot: int) -> Point | None:
        """The last that is kept up to this snapshot."""
        sql = "SELECT point FROM history WHERE life = ? AND snapshot <= ? ORDER BY snapshot DESC LIMIT 1"
        return next((unpack(point, Point) for (point,) in self._db.execute(sql, (life, snapshot))), None)

    def is_dated(self, life: int) -> bool:
        """False for a recording that gives no dates, whose times are made up."""
        last = self.point_at(life, sys.maxsize)
        return last is None or last.health.is_dated

    def bearings(self) -> list[BearingRecord]:
        latest: dict[int, list[Health | Rul | Alert]] = {}
        for life_id, topic, payload in self._db.execute("SELECT life, topic, payload FROM latest"):
            latest.setdefault(life_id, []).append(decode_message(topic, payload).payload)
        records = []
        for row in self._db.execute("SELECT * FROM life WHERE ended_s IS NULL ORDER BY machine, name"):
            life = life_record(dict(row))
            payloads = latest.get(life.id, [])
            record = BearingRecord(
                machine=life.machine,
                name=life.bearing.name,
                configured=bool(row["configured"]),
                life=life,
                interval_s=row["interval_s"],
                updated_s=row["updated_s"],
                health=next((p for p in payloads if isinstance(p, Health)), None),
                rul=next((p for p in payloads if isinstance(p, Rul)), None),
                alerts=tuple(p for p in payloads if isinstance(p, Alert) and p.active),
            )
            records.append(record)
        return records

    def history(self, life: int, max_points: int | None = None) -> Iterator[Point]:
        """In order. For `max_points` it keeps both ends, and each bucket's peak and last change of state."""
        count, first, last = self._db.execute(
            "SELECT count(*), min(snapshot), max(snapshot) FROM history WHERE life = ?", (life,)
        ).fetchone()
        chosen = ""
        if max_points is not None and count > max_points:
            changes = self._count("history WHERE life = ? AND landmark", life)
            room = max(max_points - 2, 2)
            change_buckets = min(changes, room // 2)
            rows = "FROM history WHERE life = ?1"
            span = last - first + 1
            change = (
                "snapshot"
                if changes == change_buckets
                else f"(snapshot - {first}) * {change_buckets} / {span}"
            )
            peak = f"(snapshot - {first}) * {room - change_buckets} / {span}"
            chosen = (
                f"AND snapshot IN (VALUES ({first}), ({last}) "
                f"UNION SELECT max(snapshot) {rows} AND landmark GROUP BY {change} "
                f"UNION SELECT snapshot FROM "
                f"(SELECT snapshot, max(coalesce(level_g, 0)) {rows} GROUP BY {peak}))"
            )
        sql = f"SELECT point FROM history WHERE life = ?1 {chosen} ORDER BY snapshot"
        return (unpack(point, Point) for (point,) in self._db.execute(sql, (life,)))

    def events(self, life: int) -> list[Event]:
        rows = self._db.execute("SELECT event FROM event WHERE life = ? ORDER BY id", (life,))
        return [msgspec.json.decode(event, type=Event) for (event,) in rows]

    def captures(self, life: int) -> list[Capture]:
        """The agent may remove a file at any moment, to keep its quota."""
        sql = "SELECT snapshot, time_s, reason, rpm FROM capture WHERE life = ? ORDER BY snapshot"
        return [
            Capture(
                snapshot=n, time_s=time_s, reason=reason, rpm=rpm, path=capture_path(self._folder, life, n)
            )
            for n, time_s, reason, rpm in self._db.execute(sql, (life,))
        ]

    def training_lives(self) -> list[tuple[LifeRecord, Life]]:
        """Those with any observations. One that still runs counts as suspended."""
        lives = ((record, self.training_life(record)) for record in self.lives())
        return [(record, life) for record, life in lives if life.observations]

    def training_life(self, record: LifeRecord) -> Life:
        observations = list(self._observations(record.id, "ASC"))
        return Life(bearing=record.bearing, observations=observations, failed=record.outcome == "failed")

    def last_age_s(self, life: int) -> float:
        """At its last observation, or 0 if it has none."""
        return next((observation.age_s for observation in self._observations(life, "DESC")), 0.0)

    def _observations(self, life: int, order: str) -> Iterator[Observation]:
        sql = f"SELECT observation FROM observation WHERE life = ? ORDER BY snapshot {order}"
        observations = (unpack(row[0], Observation) for row in self._db.execute(sql, (life,)))
        return (each for each in observations if not math.isnan(each.rise or 0.0))

    def _count(self, rows: str, *values: object) -> int:
        return int(self._db.execute(f"SELECT count(*) FROM {rows}", values).fetchone()[0])
