"""Every agent's bearings by what to do first, and by area."""

from collections import Counter
from collections.abc import Sequence

from msgspec import Struct

from bearingwatch.messages.advice import ACTIONS, remaining_in_words
from bearingwatch.messages.payloads import STATE_RANK, State
from bearingwatch.mqtt.fleet import BearingSeen, Fleet
from bearingwatch.outputs.web.summary import UNWATCHED_ACTION

NO_AREA = "No area"
_STATES: dict[str, State] = {state: state for state in STATE_RANK}


class Row(Struct, frozen=True, kw_only=True):
    """One bearing."""

    agent: str
    machine: str
    bearing: str
    asset: str | None
    area: str
    state: State  # the gravest of its own and its alerts'
    alerts: tuple[str, ...]  # their kinds
    is_seen: bool  # every alert is acknowledged
    offline: bool
    fault: str | None
    plan_s: float | None  # the running time to plan with
    remaining: str
    action: str
    time: str | None
    dashboard: str | None  # its agent's

    def holds(self, text: str) -> bool:
        words = f"{self.agent}/{self.machine}/{self.bearing} {self.asset or ''}"
        return text.casefold() in words.casefold()


class Area(Struct, frozen=True):
    """How many of an area's bearings are in each state."""

    name: str
    states: dict[State, int]


def rows_of(fleet: Fleet) -> list[Row]:
    """By severity; then what nobody has seen; then by the time that is left."""
    return sorted(
        (_row(fleet, bearing) for bearing in fleet.bearings.values()),
        key=lambda r: (
            -STATE_RANK[r.state],
            r.is_seen,
            r.plan_s is None,
            r.plan_s,
            r.agent,
            r.machine,
            r.bearing,
        ),
    )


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
    health = bearing.health
    alerts = {kind: alert for kind, alert in bearing.alerts.items() if alert.active}
    severities = {kind: _STATES.get(alert.severity, "unknown") for kind, alert in alerts.items()}
    worst = max(alerts, key=lambda kind: (STATE_RANK[severities[kind]], kind == "bearing"), default=None)
    offline = not fleet.online.get(agent)
    states: list[State] = [health.state if health else "unknown", *severities.values()]
    if offline:
        states.append("unknown")
    state = max(states, key=STATE_RANK.__getitem__)
    usual_action = UNWATCHED_ACTION if offline and state == "unknown" else ACTIONS[state]
    remaining = bearing.rul.remaining_s if bearing.rul else None
    told = health or next(iter(bearing.alerts.values()), None)
    return Row(
        agent=agent,
        machine=machine,
        bearing=name,
        asset=told.asset if told else None,
        area=(told and told.area) or NO_AREA,
        state=state,
        alerts=tuple(alerts),
        is_seen=bool(alerts) and all(alert.acknowledged for alert in alerts.values()),
        offline=offline,
        fault=health.fault if health else None,
        plan_s=remaining.p05 if remaining else None,
        remaining=remaining_in_words(remaining) if remaining else "",
        action=alerts[worst].action if worst is not None else usual_action,
        time=health.time if health else None,
        dashboard=fleet.dashboards.get(agent),
    )
