"""What `status` prints: the agent's own word if it runs, and otherwise what the store last knew."""

import math
import time
from pathlib import Path

import msgspec

from bearingwatch.cli.views.channels import print_table, printable
from bearingwatch.messages.advice import remaining_in_words, time_in_words
from bearingwatch.messages.payloads import unix_s
from bearingwatch.prognosis.durations import duration_in_words
from bearingwatch.service.control_client import STATUS_REQUEST, NoAgent, Reply, ask
from bearingwatch.store.reader import Reader
from bearingwatch.store.records import BearingRecord
from bearingwatch.store.watching import as_of, is_on_a_route, is_overdue


def show_status(folder: Path, *, as_json: bool) -> None:
    try:
        reply = ask(folder, STATUS_REQUEST)
        records = reply.bearings
    except NoAgent:
        reply = Reply()
        with Reader(folder) as reader:
            records = [as_of(b, time.time(), agent_runs=False) for b in reader.bearings() if b.configured]
    bearings = sorted(records, key=_urgency)
    if as_json:
        agent = msgspec.to_builtins(reply.status) or {"online": False}
        rows = [
            {
                key: getattr(b, key)
                for key in ("machine", "name", "state", "unwatched", "health", "rul", "alerts")
            }
            | {"overdue": is_overdue(b, time.time())}
            for b in bearings
        ]
        print(
            msgspec.json.encode(agent | {"broker_trouble": reply.broker_trouble, "bearings": rows}).decode()
        )
        return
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
    table = [("Bearing", "Area", "State", "Fault", "Remaining life", "Last snapshot"), *map(_row, bearings)]
    has_areas = any(bearing.life.area for bearing in bearings)
    print_table(table if has_areas else [(row[0], *row[2:]) for row in table])
    for alert in (alert for bearing in bearings for alert in bearing.alerts):
        standing = f"{alert.severity}, acknowledged" if alert.acknowledged else alert.severity
        heading = f"{alert.machine}/{alert.bearing}: {alert.kind} alert ({standing})"
        print("\n" + printable(f"{heading}: {alert.message} {alert.action}"))


def _urgency(bearing: BearingRecord) -> tuple[int, float]:
    """The worst state first, and then the least time."""
    remaining = bearing.rul and bearing.rul.remaining_s
    return -bearing.rank, remaining.p05 if remaining and remaining.p05 is not None else math.inf


def _row(bearing: BearingRecord) -> tuple[str, ...]:
    health = bearing.health
    rul = bearing.rul
    return (
        f"{bearing.machine}/{bearing.name}",
        bearing.life.area or "-",
        f"{bearing.state} (not watched)" if bearing.stale else bearing.state if health else "no data yet",
        ((health and health.fault) or "-").replace("_", " "),
        remaining_in_words(rul.remaining_s if rul else None, rul.standing if rul else None),
        _last_snapshot(bearing),
    )


def _last_snapshot(bearing: BearingRecord) -> str:
    if bearing.health and is_on_a_route(bearing):
        day = time_in_words(unix_s(bearing.health.time), bearing.life.timezone)[:10]
        return f"{day}, overdue" if is_overdue(bearing, time.time()) else day
    return f"{duration_in_words(max(time.time() - bearing.updated_s, 0))} ago" if bearing.updated_s else "-"
