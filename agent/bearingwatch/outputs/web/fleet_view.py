"""Every agent's bearings by what to do first, and by area."""

import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress

from msgspec import Struct

from bearingwatch.messages import concerns
from bearingwatch.messages.advice import ACTIONS, remaining_in_words
from bearingwatch.messages.concerns import DAMAGE, Concern
from bearingwatch.messages.payloads import State, unix_s
from bearingwatch.mqtt.fleet import BearingSeen, Fleet
from bearingwatch.outputs.web.summary import mentions
from bearingwatch.prognosis.durations import duration_in_words
from bearingwatch.store.watching import shelf_life_s

NO_AREA = "No area"


class Row(Struct, frozen=True, kw_only=True):
    """One bearing."""

    agent: str
    machine: str
    bearing: str
    asset: str | None
    area: str
    state: State  # the gravest of its own and its concerns'
    standing: State  # its own, as last known
    concerns: tuple[Concern, ...]  # ranked
    alerts: tuple[str, ...]  # their kinds
    is_seen: bool  # every alert is acknowledged
    offline: bool
    stale: bool
    fault: str | None
    causes: tuple[str, ...]
    plan_s: float | None  # the running time to plan with
    remaining: str
    action: str
    time: str | None
    dashboard: str | None  # its agent's

    @property
    def name(self) -> str:
        return f"{self.agent}/{self.machine}/{self.bearing}"

    def holds(self, text: str) -> bool:
        return mentions(text, self.name, self.asset, self.area)


class Area(Struct, frozen=True):
    """How many of an area's bearings are in each state."""

    name: str
    states: dict[State, int]


def rows_of(fleet: Fleet) -> list[Row]:
    """The worst first."""
    rows = (_row(fleet, bearing) for bearing in fleet.bearings.values())
    return sorted(rows, key=lambda row: (concerns.urgency(row.concerns, row.state, row.plan_s), row.name))


def agents_troubles(fleet: Fleet) -> list[Concern]:
    return [c for name, status in fleet.statuses.items() for c in concerns.of_parts(name, status.troubles)]


def headline(rows: Sequence[Row], troubles: Sequence[Concern], offline: Sequence[str]) -> str:
    """An agent that is offline counts by its bearings, or by itself if it has told of none."""
    heard = {row.agent for row in rows}
    silent = [concerns.unwatched(agent, "it is offline") for agent in offline if agent not in heard]
    found = concerns.ranked([*(concern for row in rows for concern in row.concerns), *troubles, *silent])
    return concerns.headline(found, (row.standing for row in rows))


def areas_of(rows: Sequence[Row]) -> list[Area]:
    """In the order of their most urgent bearings."""
    states: dict[str, Counter[State]] = {}
    for row in rows:
        states.setdefault(row.area, Counter())[row.state] += 1
    return [Area(name, dict(counts)) for name, counts in states.items()]


def offline_agents(fleet: Fleet) -> list[str]:
    """One that has published no status is not known to run either."""
    agents = fleet.online.keys() | {bearing.agent for bearing in fleet.bearings.values()}
    return sorted(agent for agent in agents if not fleet.online.get(agent))


def _row(fleet: Fleet, bearing: BearingSeen) -> Row:
    agent, machine, name = bearing.name.split("/")
    health, rul = bearing.health, bearing.rul
    alerts = {kind: alert for kind, alert in bearing.alerts.items() if alert.active}
    remaining = rul.remaining_s if rul else None
    plan_s = remaining.p05 if remaining else None
    silences = list(_silences(fleet, bearing))
    found = concerns.ranked([*concerns.of_bearing(bearing.name, health, alerts, plan_s), *silences])
    damage = (c.severity for c in found if c.kind == "bearing" and c.severity in DAMAGE)
    standing = next(damage, health.state if health else "unknown")
    told = health or next(iter(bearing.alerts.values()), None)
    return Row(
        agent=agent,
        machine=machine,
        bearing=name,
        asset=told.asset if told else None,
        area=(told and told.area) or NO_AREA,
        state=found[0].severity if found else standing,
        standing=standing,
        concerns=found,
        alerts=tuple(alerts),
        is_seen=bool(alerts) and all(alert.acknowledged for alert in alerts.values()),
        offline=not fleet.online.get(agent),
        stale=bool(silences) or "source" in alerts,
        fault=health.fault if health else None,
        causes=health.causes if health else (),
        plan_s=plan_s,
        remaining=remaining_in_words(remaining, rul.standing) if rul and remaining else "",
        action=found[0].action if found else ACTIONS[standing],
        time=health.time if health and health.is_dated else None,
        dashboard=fleet.dashboards.get(agent),
    )


def _silences(fleet: Fleet, bearing: BearingSeen) -> Iterator[Concern]:
    """Why its retained messages may not hold today."""
    health = bearing.health
    status = fleet.statuses.get(bearing.agent)
    source = status.sources.get(bearing.name.split("/")[1]) if status else None
    interval_s = source.interval_s if source else None
    if not fleet.online.get(bearing.agent):
        yield concerns.unwatched(bearing.name, "its agent is offline")
    elif health and health.is_dated and interval_s:
        with suppress(ValueError, OverflowError):  # anyone may have published its time
            if (age_s := time.time() - unix_s(health.time)) > shelf_life_s(interval_s):
                yield concerns.stale(bearing.name, f"was last read {duration_in_words(age_s)} ago")
