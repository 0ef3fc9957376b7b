"""What a replay shows while it runs, and its closing summary."""

import os
import sys
import time
from typing import Self

import msgspec
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from bearingwatch.cli.views.channels import printable
from bearingwatch.messages.advice import KINDS, plan_in_words
from bearingwatch.messages.payloads import STATE_RANK, Health, Message, Rul, State
from bearingwatch.prognosis.durations import duration_in_words
from bearingwatch.service.agent import Agent
from bearingwatch.store.concerns import concerns_of

_LOST = {"unreadable": "unreadable file"}


class ReplayView:
    def __init__(self, agent: Agent, count: int, *, as_json: bool) -> None:
        self._agent = agent
        self._as_json = as_json
        self._started_s = time.monotonic()
        self._snapshots = 0
        self._health: dict[str, Health] = {}
        self._rul: dict[str, Rul] = {}
        self._firsts: dict[str, dict[State, int]] = {}
        console = Console(stderr=True)
        columns = (*Progress.get_default_columns(), MofNCompleteColumn())
        self._progress = Progress(
            *columns,
            console=console,
            transient=True,
            disable=not console.is_terminal or (as_json and sys.stdout.isatty()),
            redirect_stdout=sys.stdout.isatty(),
        )
        self._task = self._progress.add_task("Replaying", total=count)
        agent.listeners.append(self._take)

    def __enter__(self) -> Self:
        self._progress.start()
        return self

    def __exit__(self, *_: object) -> None:
        if not self._progress.disable:
            self._progress.stop()

    def _take(self, messages: list[Message]) -> None:
        try:
            for message in messages:
                if self._as_json:
                    line = {"topic": self._agent.prefix + message.topic, "payload": message.payload}
                    sys.stdout.buffer.write(msgspec.json.encode(line) + b"\n")
                if isinstance(message.payload, Health):
                    self._take_health(message.payload)
                elif isinstance(message.payload, Rul):
                    self._rul[message.payload.bearing] = message.payload
            self._progress.update(self._task, completed=self._snapshots)
            sys.stdout.flush()
        except BrokenPipeError:  # as into `head`
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            self._agent.stop()

    def _take_health(self, health: Health) -> None:
        last = self._health.get(health.bearing)
        self._health[health.bearing] = health
        self._firsts.setdefault(health.bearing, {}).setdefault(health.state, health.snapshot)
        self._snapshots = health.snapshot + 1
        if not self._as_json and (last is None or last.state != health.state):
            why = f": {'; '.join(health.reasons)}" if health.reasons else ""
            print(printable(f"snapshot {health.snapshot:>5}  {health.bearing}  {health.state}{why}"))

    def summarise(self) -> None:
        [source] = self._agent.status().sources.values()
        lost = [f"{count} {_LOST.get(kind, kind)}{'s' * (count > 1)}" for kind, count in source.lost.items()]
        skipped = f"; {' and '.join(lost)} skipped" if lost else ""
        lines = [
            "",
            f"{source.snapshots} snapshots replayed in {time.monotonic() - self._started_s:.1f} s{skipped}.",
        ]
        if not source.snapshots and self._agent.config.state_dir:
            lines.append("The state folder already holds them all. Use another to start again.")
        records = {record.name: record for record in self._agent.bearings()}
        for name, health in self._health.items():
            firsts = self._firsts[name]
            alarms = [state for state in firsts if STATE_RANK[state] >= STATE_RANK["watch"]]
            state = (
                health.state
                if health.standing in ("healthy", health.state)
                else f"{health.state} and {health.standing}"
            )
            fault = f", {health.fault.replace('_', ' ')} damage" if health.fault else ""
            lines.append(f"{name}: ends {state}{fault}, after {duration_in_words(health.age_s)} of running")
            if alarms:
                lines.append(
                    f"  first {', '.join(f'{state} at snapshot {firsts[state]}' for state in alarms)}"
                )
            if self._rul[name].remaining_s:
                lines.append(
                    f"  remaining life: {plan_in_words(self._rul[name], self._agent.machines[0].timezone)}"
                )
                lines.append(f"  why: {self._rul[name].reason}")
            for concern in concerns_of(records[name], time.time()):
                if concern.kind in ("bearing", "masked"):
                    lines.append(f"  {concern.action}")
                elif concern.kind in KINDS:
                    lines.append(f"  {concern.severity}: {concern.evidence} {concern.action}")
        print(*map(printable, lines), sep="\n", file=sys.stderr if self._as_json else sys.stdout)
