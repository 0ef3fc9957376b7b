"""At a start: matching the configuration's bearings with the lives in the store."""

import logging
from collections.abc import Sequence
from typing import NamedTuple

from bearingwatch.assets.machine import Machine
from bearingwatch.config import Config, MachineConfig
from bearingwatch.messages.payloads import Message
from bearingwatch.service.machine_run import MachineRun
from bearingwatch.service.session import BearingSession
from bearingwatch.store import renaming
from bearingwatch.store.captures import Captures
from bearingwatch.store.records import BearingName
from bearingwatch.store.writer import Store

log = logging.getLogger(__name__)

_SCALING_KEYS = ("units", "full_scale")  # of a source


class Opened(NamedTuple):
    numbers: dict[BearingName, int]
    departed: list[BearingName]
    latest: dict[str, Message]  # by topic, from before this start
    messages: list[Message]


def make_renames(store: Store, machines: Sequence[Machine]) -> list[Message]:
    renaming.make_due_moves(store, _names(machines))
    return []


def open_bearings(store: Store, config: Config, runs: Sequence[MachineRun]) -> Opened:
    """Gives each run its sessions. Call it within `Store.commit`."""
    names = _names([run.config.machine for run in runs])
    captures = Captures(store, config.state_dir, config.storage.captures_mb) if config.state_dir else None
    hints = _hints(store, names)
    numbers = store.number_bearings(names)
    departed = store.retire_all_but(set(names))
    latest = {m.topic: m for m in store.latest() if (m.payload.machine, m.payload.bearing) not in departed}
    store.send_again(latest.values())
    messages = []
    for run in runs:
        rescaled = _is_rescaled(store, run.config)
        for bearing in run.config.machine.bearings:
            session = BearingSession(
                run.config, bearing, run.monitor, store, captures, is_endless=run.acquisition.is_endless
            )
            own = [message for topic, message in latest.items() if topic.startswith(f"{session.name}/")]
            messages += session.start(own, rescaled=rescaled, hint=hints.get((run.name, bearing.name)))
            run.sessions[bearing.name] = session
    if captures:
        captures.keep_to_quota()
    return Opened(numbers, departed, latest, messages)


def _names(machines: Sequence[Machine]) -> list[BearingName]:
    return [(machine.name, bearing.name) for machine in machines for bearing in machine.bearings]


def _hints(store: Store, names: Sequence[BearingName]) -> dict[BearingName, str]:
    """For each name that appears as another vanishes."""
    rows = store.query("SELECT machine, name, configured FROM life WHERE ended_s IS NULL")
    vanished = [
        (machine, name) for machine, name, configured in rows if configured and (machine, name) not in names
    ]
    known = {(machine, name) for machine, name, _ in rows}
    hints = {}
    for new in (name for name in names if name not in known and vanished):
        old = max(vanished, key=lambda other: (other[1] == new[1], other[0] == new[0]))
        is_machine = old[1] == new[1]
        words = f"{old[0]} {new[0]}" if is_machine else f"{'/'.join(old)} {'/'.join(new)}"
        hints[new] = (
            f"{'/'.join(old)} has left the configuration: "
            f"if this is it, `bearingwatch rename {words}` keeps its life"
        )
        log.warning("%s: %s", "/".join(new), hints[new])
    return hints


def _is_rescaled(store: Store, config: MachineConfig) -> bool:
    """Whether the source's numbers stand for something else than at the last start."""
    key = f"scaling {config.machine.name}"
    scaling = [getattr(config.source, name, None) for name in _SCALING_KEYS]
    scaling += filter(None, [getattr(config.source, "counts_per_g", None)])
    now = repr(scaling).encode()
    before = store.recall(key)
    if before != now:
        store.remember(key, now)
    return before not in (None, now)
