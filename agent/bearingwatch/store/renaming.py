"""Giving a bearing or a machine another name, with its lives, its place in its source and its number."""

import time
from collections.abc import Collection

import msgspec
from msgspec.structs import replace

from bearingwatch.assets.machine import Bearing
from bearingwatch.config.names import check_name
from bearingwatch.store.codec import decode_message, pack
from bearingwatch.store.database import crc
from bearingwatch.store.records import BearingName
from bearingwatch.store.writer import Store
from bearingwatch_drivers.errors import InputError

Moves = list[tuple[BearingName, BearingName]]
PENDING = "renames"  # the memo of those that wait for the configuration


def plan_moves(store: Store, old: str, new: str) -> Moves:
    """`old` is a machine, machine/bearing, or a bearing's name alone where that is unique."""
    known = [
        (machine, name)
        for machine, name in store.query("SELECT machine, name FROM life WHERE ended_s IS NULL")
    ]
    try:
        for part in new.split("/", 1):
            check_name(part)
    except ValueError as error:
        raise InputError(str(error)) from None
    on_machine = [bearing for bearing in known if bearing[0] == old]
    if on_machine and "/" not in new:
        moves = [(bearing, (new, bearing[1])) for bearing in on_machine]
    else:
        found = [bearing for bearing in known if old in ("/".join(bearing), bearing[1])]
        if len(found) != 1:
            names = ", ".join(map("/".join, (found or known)[:20]))
            problem = "several bearings are" if found else "no bearing or machine is"
            raise InputError(f"{problem} named {old!r}: choose from {names}")
        machine, _, name = new.rpartition("/")
        moves = [(found[0], (machine or found[0][0], name))]
    for source, target in moves:
        if source == target:
            raise InputError(f"{'/'.join(source)} has that name already")
        if target in known and _is_configured(store, source):
            raise InputError(f"{'/'.join(target)} is another bearing: choose a name that is free")
    return moves


def postpone(store: Store, moves: Moves) -> None:
    store.remember(PENDING, msgspec.json.encode(_pending(store) + moves))


def make_due_moves(store: Store, configured: Collection[BearingName]) -> None:
    """Those that were postponed, once the configuration has the new name and not the old."""
    pending = _pending(store)
    due = [(old, new) for old, new in pending if new in configured and old not in configured]
    if due:
        move(store, due)
        store.remember(PENDING, msgspec.json.encode([each for each in pending if each not in due]))


def move(store: Store, moves: Moves) -> None:
    """A life that has begun under a new name meanwhile is kept as a past one."""
    for old, new in moves:
        for (life,) in store.query(
            "SELECT id FROM life WHERE machine = ? AND name = ? AND ended_s IS NULL", *new
        ):
            store.end_life(life, time.time(), "unknown")
            store.change("DELETE FROM latest WHERE life = ?", life)
        for life, settings in store.query(
            "SELECT id, settings FROM life WHERE machine = ? AND name = ?", *old
        ):
            renamed = replace(msgspec.json.decode(settings, type=Bearing), name=new[1])
            _move_messages(store, life, new)
            sql = "UPDATE life SET machine = ?, name = ?, settings = ?, prefix = NULL WHERE id = ?"
            store.change(sql, *new, msgspec.json.encode(renamed), life)
        store.change(
            "UPDATE OR REPLACE bearing_number SET machine = ?, name = ? WHERE machine = ? AND name = ?",
            *new,
            *old,
        )
    for old_machine, new_machine in {(old[0], new[0]) for old, new in moves if old[0] != new[0]}:
        staying = store.query("SELECT name FROM life WHERE machine = ? AND ended_s IS NULL", old_machine)
        if len(staying) == sum(old[0] == old_machine for old, _ in moves):
            store.change("DELETE FROM mark WHERE machine = ?", new_machine)
            for table in ("source", "mark"):
                store.change(
                    f"UPDATE OR REPLACE {table} SET machine = ? WHERE machine = ?", new_machine, old_machine
                )


def _move_messages(store: Store, life: int, new: BearingName) -> None:
    [(prefix,)] = store.query("SELECT prefix FROM life WHERE id = ?", life)
    for topic, payload in store.query("SELECT topic, payload FROM latest WHERE life = ?", life):
        if prefix:
            store.broker.add(prefix + topic, b"")
        renamed = pack(replace(decode_message(topic, payload).payload, machine=new[0], bearing=new[1]))
        new_topic = "/".join((*new, topic.split("/", 2)[2]))
        sql = "UPDATE OR REPLACE latest SET topic = ?, payload = ?, crc = ? WHERE topic = ?"
        store.change(sql, new_topic, renamed, crc(renamed), topic)


def _is_configured(store: Store, bearing: BearingName) -> bool:
    return bool(
        store.query(
            "SELECT 1 FROM life WHERE machine = ? AND name = ? AND ended_s IS NULL AND configured", *bearing
        )
    )


def _pending(store: Store) -> Moves:
    return msgspec.json.decode(store.recall(PENDING) or b"[]", type=Moves)
