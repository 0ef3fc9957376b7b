"""One bearing's monitor, tied to the store: its lives, its history and its waveforms."""

import logging
import secrets
import time
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import msgspec
from msgspec.structs import replace

from bearingwatch.assets.machine import Bearing
from bearingwatch.config import MachineConfig
from bearingwatch.measurement.results import Measurement
from bearingwatch.messages.payloads import STATE_RANK, Alert, Health, Message, Rul, timestamp
from bearingwatch.monitoring.bearing import Assessment, BearingMonitor
from bearingwatch.monitoring.machine import MachineMonitor
from bearingwatch.prognosis.model import Model
from bearingwatch.service.acknowledging import acknowledge, check_shown
from bearingwatch.service.capturing import Capturing
from bearingwatch.service.errand import packed_of
from bearingwatch.service.replacements import Replacements
from bearingwatch.service.verdicts import judge
from bearingwatch.store.captures import Captures, waveforms_of
from bearingwatch.store.checkpoints import MOST_REVISIONS, Saved
from bearingwatch.store.command import Command
from bearingwatch.store.records import (
    BearingRecord,
    Event,
    EventKind,
    LifeRecord,
    Outcome,
    command_event,
)
from bearingwatch.store.writer import OpenLife, Store
from bearingwatch_drivers.errors import InputError
from bearingwatch_drivers.snapshot import Snapshot

log = logging.getLogger(__name__)


class BearingSession:
    """Whatever returns messages is called within `Store.commit`, and has stored them."""

    # Of the life that is open:
    _health: Health | None
    _rul: Rul | None
    _rate_hz: float | None
    _updated_s: float | None
    _checkpoint: bytes | None
    _needs_whole: bool  # checkpoint, and not only a revision
    _restarts: int  # of its methods, at the last checkpoint

    def __init__(
        self,
        config: MachineConfig,
        bearing: Bearing,
        monitors: MachineMonitor,
        store: Store,
        captures: Captures | None,
        *,
        is_endless: bool = False,
    ) -> None:
        self.machine = config.machine.name
        self.name = f"{self.machine}/{bearing.name}"
        self.interval_s: float | None = config.wiring.interval_s
        self.heard_s: float | None = None  # its last snapshot, on the monotonic clock
        self._config = config
        self._monitors = monitors
        self._store = store
        self._captures = captures
        self._capturing: Capturing | None = None
        self._is_endless = is_endless
        self._site_model: Model | None = None
        self._bearing = _as_new(bearing) if store.was_replaced(self.machine, bearing.name) else bearing
        self._data_time_s = time.time()
        self._started_s = time.monotonic()
        self._replacements = Replacements(store)
        self._notice = store.notice
        self._reported_storage_trouble: str | None = None
        self._alerts: dict[str, Alert] = {}  # the active ones, by kind

    def start(self, latest: Sequence[Message], *, rescaled: bool, hint: str | None) -> list[Message]:
        """Go on with its life in the store, or begin one.

        Args:
            latest: Its last message on each topic.
            rescaled: The units of its source have changed.
            hint: For the log of a life that begins.
        """
        store = self._store
        now_s = time.time()
        life = store.open_life(self.machine, self._bearing.name)
        saved = store.checkpoints.load(life.id) if life else Saved()
        if life is None or not self._resume(life, saved):
            if life:
                log.error("%s: its saved state is unreadable; its history is kept as a past life", self.name)
                store.end_life(life.id, now_s, "unknown")
                self._notice = "its saved state was unreadable, so its baselines are being learned anew"
            self._begin_life(now_s)
            if hint:
                self._log("note", now_s, hint)
            return self.report_storage()
        store.resume_life(life.id, self._bearing, self._config.machine)
        if saved.wholes:
            self._remember(latest)
            self._monitor.date_alerts(self._alerts.values())
            self._follow_edits(life.settings, now_s, rescaled=rescaled)
        if self._health:
            self._monitor.number_from(self._health.snapshot + 1)
        self._capturing = self._new_capturing()
        return self.report_storage()

    def record(self) -> BearingRecord:
        """As it stands. Any thread may ask."""
        return BearingRecord(
            machine=self.machine,
            name=self._bearing.name,
            configured=True,
            life=self._life,
            interval_s=self.interval_s,
            updated_s=self._updated_s,
            health=self._health,
            rul=self._rul,
            alerts=tuple(self._alerts.values()),
        )

    @property
    def life(self) -> LifeRecord:
        return self._life

    @property
    def source_trouble(self) -> bool:
        return "source" in self._alerts

    @property
    def shelf_is_due(self) -> bool:
        """A shelf runs on the operator's clock, whatever the data's says."""
        ends = (alert.shelved_until for alert in self._alerts.values() if alert.shelved_until)
        return any(end <= timestamp(time.time()) for end in ends)

    @property
    def has_unreported_storage_trouble(self) -> bool:
        return self._storage_trouble != self._reported_storage_trouble

    def is_of_an_earlier_life(self, measurement: Measurement) -> bool:
        """A late reading of the worn bearing must not raise an alarm on its replacement."""
        is_before = measurement.is_late and measurement.time_s < self._life.started_s
        return is_before and self._store.was_replaced(self.machine, self._bearing.name)

    def prepare(self, measurement: Measurement, clock_trouble: str | None) -> list[Message]:
        """Before its monitor is given a snapshot."""
        self._data_time_s = self._now_s() if measurement.is_late else measurement.time_s
        self.heard_s = time.monotonic()
        self._rate_hz = measurement.readings[0].rate_hz or self._rate_hz
        self._monitor.expire_shelves(self._data_time_s, time.time(), only_cleared=True)
        messages = self._monitor.report_trouble(self._data_time_s, "source", clock_trouble)
        return messages and self._keep(messages)

    def take(self, snapshot: Snapshot, assessment: Assessment, interval_s: float | None) -> list[Message]:
        """Store what its monitor has made of a snapshot. `save_checkpoint` must follow in the same commit."""
        health = assessment.health
        is_history = snapshot.is_late and not _is_worse(health, self._health)
        changed = not is_history and (self._health is None or self._health.state != health.state)
        self._updated_s = time.time()
        self.interval_s = interval_s or self.interval_s
        # Damage to a revision must not undo an alarm.
        self._needs_whole |= self._health is None or self._health.standing != health.standing
        self._needs_whole |= health.snapshot % MOST_REVISIONS == 0
        if self._store.folder:
            self._store.save_point(self._life.id, health, packed_of(assessment), changed=changed)
        messages = assessment.messages
        if is_history:
            messages = [replace(message, retain=isinstance(message.payload, Alert)) for message in messages]
        self._keep(messages)
        if self._capturing:
            self._capturing.see(waveforms_of(snapshot, self._bearing), health, is_history=is_history)
        alerts = self._storage_alerts(self._data_time_s)
        return messages + self._keep(alerts) if alerts else messages

    def save_checkpoint(self) -> None:
        self._checkpoint = self._monitor.checkpoint()
        self._saved = (self._health, self._rul, self._alerts)
        life, checkpoints = self._life.id, self._store.checkpoints
        if self._store.folder:
            self._store.save_pace(life, self._updated_s, self.interval_s, self._rate_hz)
            if (
                checkpoints.can_revise(life)
                and not self._needs_whole
                and self._restarts == self._monitor.restarts
            ):
                checkpoints.revise(life, self._monitor.outline())
            else:
                checkpoints.save(life, self._checkpoint)
        self._needs_whole = False
        self._restarts = self._monitor.restarts

    def roll_back(self) -> None:
        """To the last checkpoint, as the commit that was being made is given up."""
        self._health, self._rul, self._alerts = self._saved
        self._open_monitor(self._checkpoint)

    def use_site_model(self, model: Model, path: Path, note: str | None) -> None:
        """From its next snapshot on. `note` is for its log."""
        self._store.checkpoints.note_model(self._life.id, path)
        if model != self._site_model:
            self._site_model = model
            self._open_monitor(self._monitor.checkpoint())
        if note:
            log.info("%s: %s", self.name, note)
            self._log("note", time.time(), note)

    def expire_shelves(self) -> list[Message]:
        messages = self._monitor.expire_shelves(self._now_s(), time.time())
        for alert in (message.payload for message in messages if isinstance(message.payload, Alert)):
            self._log("note", time.time(), f"the shelf of its {alert.kind} alert has run out")
        return self._save(messages, logs_alerts=False)

    def report_storage(self) -> list[Message]:
        return self._save(self._storage_alerts(self._now_s()))

    def source_failed(self, why: str) -> list[Message]:
        messages = self._monitor.report_trouble(self._now_s(), "source", why)
        return self._save(messages) if messages else []

    def obey(self, command: Command, by: str) -> tuple[str, list[Message]]:
        """Returns what to answer as well."""
        replacements = self._replacements
        if command.outcome and replacements.is_repeat(command, self._life, has_data=bool(self._health)):
            return f"{self.name}: {replacements.answer_repeat(command, self._life, by)}", []
        check_shown(command, self._life, self._alerts.values())
        acted_s = time.time()
        # A route's last file may be weeks old, and its bearing has run since. A replay has only its own time.
        now_s = max(self._now_s(), acted_s) if self._is_endless else self._now_s()
        monitor = self._monitor
        messages: list[Message] = []
        match command.command:
            case "ack" | "shelve" | "unshelve":
                answer, messages = acknowledge(command, self._life, monitor, now_s)
                if command.command == "ack" and command.kind in (None, "storage"):
                    self._notice = None
                    self._store.forget_notice()
            case "rebaseline":
                why = command.note or "an operator asked for it"
                self._note_new_baseline(acted_s, why)
                messages = monitor.rebaseline(now_s, why) + self._rebaselined(now_s, why)
                answer = "learning a new baseline"
            case "verdict":
                kind, messages = judge(
                    command, self._life, self._alerts.values(), monitor, self._store, now_s
                )
                command = replace(command, kind=kind)
                found = command.fault and f" ({command.fault.replace('_', ' ')})"
                answer = f"its {kind} alert is {command.verdict}{found}"
            case "capture":
                answer = self._capture()
            case _:
                messages = monitor.close(now_s, "The bearing has been replaced.") + self._replaced()
                answer = f"replaced ({command.outcome}); a new life begins"
        self._store.save_event(self._life.id, command_event(command, answer, by, self._snapshot))
        log.info("%s: %s, by %s", self.name, answer, by)
        self._needs_whole = True
        self._save(messages, logs_alerts=command.command in ("rebaseline", "replaced"))
        if command.outcome:
            self._end_life(now_s, command.outcome)
            replacements.enter(command)
        return f"{self.name}: {answer}", messages

    def finish(self) -> None:
        """A whole checkpoint spares the next start the catching up."""
        if self._store.checkpoints.is_revised(self._life.id):
            self._needs_whole = True
            self.save_checkpoint()
        if self._capturing:
            self._capturing.keep_last()

    @property
    def _monitor(self) -> BearingMonitor:
        return self._monitors.bearings[self._bearing.name]

    @property
    def _snapshot(self) -> int:
        return self._health.snapshot if self._health else 0

    @property
    def _storage_trouble(self) -> str | None:
        return self._store.trouble or (self._capturing and self._capturing.trouble) or self._notice

    def _rebaselined(self, time_s: float, why: str) -> list[Message]:
        if not (self._health and self._rul):
            return []
        if self._health.state not in ("learning", "stopped", "unknown"):
            self._log("state", time_s, "learning")
        return self._monitor.restate(self._health, self._rul, f"learning a new baseline: {why}")

    def _replaced(self) -> list[Message]:
        """The broker would keep the old bearing's state until the new one's first snapshot."""
        if not (self._health and self._rul):
            return []
        unread = replace(self._health, age_s=0.0, channels=(), causes=(), evidence={})
        return self._monitor.restate(unread, self._rul, "the bearing has been replaced")

    def _storage_alerts(self, time_s: float) -> list[Message]:
        self._reported_storage_trouble = self._storage_trouble
        return self._monitor.report_trouble(time_s, "storage", self._reported_storage_trouble)

    def _capture(self) -> str:
        if not self._capturing:
            raise InputError("waveforms are kept only with a state folder")
        if path := self._capturing.request():
            return f"waveform kept as {path}"
        if self._health and not self._rate_hz:
            return "its sensor has sent only levels, so there is no waveform to keep"
        return "the next waveform will be kept"

    def _now_s(self) -> float:
        """On the snapshots' clock, which in a replay is not today's."""
        return self._data_time_s + time.monotonic() - (self.heard_s or self._started_s)

    def _resume(self, life: OpenLife, saved: Saved) -> bool:
        """From its checkpoint, or else from the spare one. False if neither can be read."""
        self._site_model = saved.model
        for checkpoint in saved.wholes or [None]:
            try:
                self._open(life, checkpoint)
                if saved.outline:
                    self._monitor.catch_up(
                        saved.outline, partial(self._store.checkpoints.observations, life.id)
                    )
            except msgspec.DecodeError:
                continue
            return True
        return False

    def _end_life(self, time_s: float, outcome: Outcome) -> None:
        self.finish()
        self._store.end_life(self._life.id, time_s, outcome)
        self._bearing = _as_new(self._bearing)
        self._begin_life(time_s)

    def _begin_life(self, time_s: float) -> None:
        self._open(self._store.begin_life(self.machine, self._bearing, time_s, self._config.machine), None)
        self._capturing = self._new_capturing()

    def _open(self, life: OpenLife, checkpoint: bytes | None) -> None:
        self._open_monitor(checkpoint)
        self._life = LifeRecord(
            id=life.id,
            machine=self.machine,
            bearing=self._bearing,
            started_s=life.started_s,
            ended_s=None,
            outcome=None,
            machine_settings=self._config.machine,
        )
        self.interval_s = self.interval_s or life.interval_s
        self._rate_hz = life.rate_hz
        self._updated_s = life.updated_s
        self._health = None
        self._rul = None
        self._alerts = {}
        self._checkpoint = checkpoint
        self._saved = (self._health, self._rul, self._alerts)

    def _open_monitor(self, checkpoint: bytes | None) -> None:
        life_id = secrets.token_hex(6)  # anew at each start, so that a restored backup repeats no id
        self._monitors.open_life(
            self._bearing, life_id=life_id, checkpoint=checkpoint, model=self._site_model
        )
        self._needs_whole = True
        self._restarts = 0

    def _new_capturing(self) -> Capturing | None:
        if not self._captures:
            return None
        return Capturing(self._captures, self._life.id, self._config.machine.speed, self._health)

    def _follow_edits(self, old: Bearing, time_s: float, *, rescaled: bool) -> None:
        """Only what an edit of the configuration has made void is learned again. Alerts stand."""
        new = self._bearing
        changed = [c.label for c in old.channels if rescaled or c not in new.channels]
        if changed:
            what = "its source's units have" if rescaled else "its sensors have"
            why = f"{what} changed in the configuration ({', '.join(changed)})"
            self._note_new_baseline(time_s, why)
            self._monitor.relearn(changed, why)
        if (old.orders, old.shaft_ratio) != (new.orders, new.shaft_ratio):
            self._log("note", time_s, "its geometry has changed in the configuration")
            self._monitor.relearn_lines(speed_factor=new.shaft_ratio / old.shaft_ratio)

    def _note_new_baseline(self, time_s: float, why: str) -> None:
        log.warning("%s: learning a new baseline: %s", self.name, why)
        self._log("note", time_s, f"new baseline: {why}")

    def _log(self, kind: EventKind, time_s: float, text: str) -> None:
        event = Event(time=timestamp(time_s), snapshot=self._snapshot, kind=kind, text=text)
        self._store.save_event(self._life.id, event)

    def _remember(self, messages: Sequence[Message]) -> None:
        for payload in [message.payload for message in messages if message.retain]:
            if isinstance(payload, Health):
                self._health = payload
            elif isinstance(payload, Rul):
                self._rul = payload
            else:
                # A new dict, as other threads read the old.
                others = {kind: alert for kind, alert in self._alerts.items() if kind != payload.kind}
                self._alerts = others | {payload.kind: payload} if payload.active else others

    def _keep(self, messages: list[Message], *, logs_alerts: bool = True) -> list[Message]:
        """An alert that is only acknowledged or shelved is not logged again, as if it were new."""
        self._store.save_messages(self._life.id, messages, logs_alerts=logs_alerts)
        self._remember(messages)
        if self._capturing:
            self._capturing.protect(self._alerts.values())
        return messages

    def _save(self, messages: list[Message], *, logs_alerts: bool = True) -> list[Message]:
        self._keep(messages, logs_alerts=logs_alerts)
        self.save_checkpoint()
        return messages


def _is_worse(health: Health, last: Health | None) -> bool:
    """Whether a late reading has news, and so stands as the latest."""
    return last is None or STATE_RANK[health.state] > max(STATE_RANK[last.state], STATE_RANK["unknown"])


def _as_new(bearing: Bearing) -> Bearing:
    """The age in the configuration was the first bearing's. Ours is known from its replacement."""
    return replace(bearing, initial_age_s=0.0, installed_s=None)
