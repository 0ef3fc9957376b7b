"""What the store gives back."""

import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

import msgspec
from msgspec import Struct

from bearingwatch.assets.machine import Bearing, Machine
from bearingwatch.messages.payloads import STATE_RANK, Alert, AlertKind, Health, Rul, State, timestamp
from bearingwatch.store.command import Command, Verdict

BearingName = tuple[str, str]  # the machine's name, and the bearing's
Outcome = Literal["failed", "preventive", "unknown"]
EventKind = Literal["state", "alert", "command", "note"]
CaptureReason = Literal["baseline", "before", "change", "after", "alert", "request", "periodic", "last"]


class LifeRecord(Struct, frozen=True, kw_only=True):
    """One physical bearing's time in one place."""

    id: int
    machine: str
    bearing: Bearing  # the analysis settings that were last in force
    started_s: float
    ended_s: float | None
    outcome: Outcome | None  # None while it runs
    machine_settings: Machine | None = None  # as last in force; None in a store of format 1

    @property
    def name(self) -> str:
        return f"{self.machine}/{self.bearing.name}"

    @property
    def area(self) -> str | None:
        return self.machine_settings.area if self.machine_settings else None

    @property
    def timezone(self) -> str:
        return self.machine_settings.timezone if self.machine_settings else "UTC"


def life_record(row: Mapping[str, Any]) -> LifeRecord:
    """From a row of the table `life`."""
    settings = {"bearing": row["settings"], "machine_settings": row.get("machine_settings") or b"null"}
    return msgspec.convert(
        {**row, **{key: msgspec.json.decode(text) for key, text in settings.items()}},
        LifeRecord,
        dec_hook=lambda kind, value: kind(value),
    )


class BearingRecord(Struct, frozen=True, kw_only=True):
    """A bearing as it stands. `health` and `rul` are None before its life's first snapshot."""

    machine: str
    name: str
    configured: bool  # False once it has left the configuration
    life: LifeRecord
    interval_s: float | None
    updated_s: float | None  # the agent's clock at the last snapshot, whatever time that carried
    health: Health | None
    rul: Rul | None
    alerts: tuple[Alert, ...]  # the active ones
    # `watching.as_of` fills these in. A record straight from the store has only what was last known.
    unwatched: str | None = None  # why the bearing is not being watched
    stale: bool = False  # `health` and `rul` are out of date

    @property
    def state(self) -> State:
        """The state to show. A bearing that is not being watched keeps an alarm, and is otherwise unknown."""
        last = self.health.state if self.health else "learning"
        return "unknown" if self.unwatched and STATE_RANK[last] < STATE_RANK["watch"] else last

    @property
    def standing(self) -> State:
        """A stop or a lost signal does not mend a bearing, so its alert counts then."""
        alerts = (a.severity for a in self.alerts if a.kind == "bearing" and a.severity != "info")
        return next(alerts, None) or self.state

    @property
    def rank(self) -> int:
        return STATE_RANK[self.standing]


class Point(Struct, frozen=True):
    health: Health
    rul: Rul


class Event(Struct, frozen=True, kw_only=True):
    """A line of a life's log, which is never thinned."""

    time: str
    snapshot: int
    kind: EventKind
    text: str  # for "state", the new state
    by: str | None = None  # who gave the command
    alert: Alert | None = None
    command: str | None = None  # its name, for kind "command"
    note: str | None = None  # the operator's own words
    outcome: Outcome | None = None  # for the command "replaced"
    alert_kind: AlertKind | None = None  # for a command about one alert
    # For the command "verdict":
    verdict: Verdict | None = None
    fault: str | None = None


class Capture(Struct, frozen=True, kw_only=True):
    """One snapshot of one bearing's channels and its tachometer, as a TDMS file."""

    snapshot: int
    time_s: float
    reason: CaptureReason
    rpm: float | None  # of the bearing's shaft
    path: Path


def command_event(command: Command, answer: str, by: str, snapshot: int) -> Event:
    """On the operator's clock, whatever the data's says."""
    return Event(
        time=timestamp(time.time()),
        snapshot=snapshot,
        kind="command",
        text=f"{command.command}: {answer}{command.note and f'. Note: {command.note}'}",
        by=by,
        command=command.command,
        note=command.note or None,
        outcome=command.outcome,
        verdict=command.verdict,
        alert_kind=command.kind,
        fault=command.fault or None,
    )
