"""What `status` prints: the agent's own word if it runs, and otherwise what the store last knew."""

import time
from collections.abc import Sequence
from pathlib import Path

import msgspec

from bearingwatch.cli.views.channels import alert_in_words, print_table, printable
from bearingwatch.messages.advice import KINDS, time_in_words
from bearingwatch.messages.payloads import unix_s
from bearingwatch.outputs.web.summary import Summary, alarms, overview, summary_of
from bearingwatch.prognosis.durations import duration_in_words
from bearingwatch.service.control_client import STATUS_REQUEST, NoAgent, Reply, ask
from bearingwatch.store.reader import Reader
from bearingwatch.store.records import BearingRecord
from bearingwatch.store.watching import as_of, is_overdue


def show_status(folder: Path, *, as_json: bool) -> None:
    try:
        reply = ask(folder, STATUS_REQUEST)
        records = reply.bearings
    except NoAgent:
        reply = Reply()
        with Reader(folder) as reader:
            records = [record for record in reader.bearings() if record.configured]
    if as_json:
        _print_json(reply, records)
    else:
        _print_agent(reply)
        _print_bearings(overview(records))


def _print_json(reply: Reply, records: Sequence[BearingRecord]) -> None:
    agent = msgspec.to_builtins(reply.status) or {"online": False}
    bearings = sorted(records, key=lambda record: summary_of(record).urgency)
    if not reply.status:
        bearings = [as_of(record, time.time(), agent_runs=False) for record in bearings]
    rows = [
        {key: getattr(b, key) for key in ("machine", "name", "state", "unwatched", "health", "rul", "alerts")}
        | {"overdue": is_overdue(b, time.time())}
        for b in bearings
    ]
    print(msgspec.json.encode(agent | {"broker_trouble": reply.broker_trouble, "bearings": rows}).decode())


def _print_agent(reply: Reply) -> None:
    if status := reply.status:
        thinned = f", {status.thinned} old ones thinned" if status.thinned else ""
        print(f"The agent is running. {status.backlog} messages wait for the broker{thinned}.")
        if reply.broker_trouble:
            print(f"Broker: {reply.broker_trouble}")
        for name, trouble in status.troubles.items():
            if trouble != reply.broker_trouble:
                print(printable(f"Trouble with the {name}: {trouble}"))
        for name, source in status.sources.items():
            late = f" ({source.late} late)" if source.late else ""
            counts = f"{source.snapshots} snapshots{late}, {source.dropped} dropped, {source.skipped} skipped"
            print(
                printable(
                    f"Source {name}: {source.state}, {counts}{f': {source.error}' if source.error else ''}"
                )
            )
    else:
        print("The agent is not running. This is what it last knew.")
    print()


def _print_bearings(bearings: Sequence[Summary]) -> None:
    table = [("Bearing", "Area", "State", "Fault", "Remaining life", "Last snapshot"), *map(_row, bearings)]
    has_areas = any(bearing.area for bearing in bearings)
    print_table(table if has_areas else [(row[0], *row[2:]) for row in table])
    for alarm in alarms(bearings):
        bearing, concern = alarm.bearing, alarm.concern
        as_of_words = (
            f"As of {bearing.when(alarm.alert.time, alarm.alert.snapshot)}: " if concern.evidence_time else ""
        )
        print("\n" + printable(alert_in_words(concern, as_of_words)))
    for machine in dict.fromkeys(bearing.machine for bearing in bearings if bearing.passed_stop):
        print("\n" + printable(f"{machine}: its `next_stop` has passed: set the next one."))


def _row(bearing: Summary) -> tuple[str, ...]:
    return (
        bearing.name,
        bearing.area or "-",
        _state(bearing),
        ", ".join(filter(None, [(bearing.fault or "").replace("_", " "), *bearing.causes])) or "-",
        bearing.remaining,
        _last_snapshot(bearing),
    )


def _state(bearing: Summary) -> str:
    if not bearing.time:
        return "no data yet"
    if bearing.stale and bearing.unwatched:
        return f"{bearing.standing} (not watched)"
    others = [
        KINDS.get(c.kind, c.kind) for c in bearing.concerns if c.kind not in ("bearing", "stale", "unjudged")
    ]
    others += [bearing.state] if bearing.state != bearing.standing else []
    return bearing.standing_in_words + (f" ({', '.join(others)})" if others else "")


def _last_snapshot(bearing: Summary) -> str:
    if not bearing.time:
        return "-"
    if not bearing.is_dated:
        return f"after {duration_in_words(bearing.age_s or 0)} of running"
    date = time_in_words(unix_s(bearing.time), bearing.timezone)
    if bearing.on_route:
        return f"{date[:10]}, overdue" if bearing.overdue else date[:10]
    ago = f"{duration_in_words(bearing.data_age_s or 0)} ago"
    return f"{date}, {ago}" if bearing.stale else ago
