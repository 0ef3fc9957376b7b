"""One ranking of everything that is wrong. Every headline, conclusion and list is drawn from it."""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import get_args

from msgspec import Struct

from bearingwatch.messages.advice import ACTIONS, CAUSES, KINDS, sentence
from bearingwatch.messages.payloads import STATE_RANK, Alert, AlertKind, Health, State, Status
from bearingwatch.messages.seen import AlertSeen, HealthSeen

AGENT = "The agent"
DAMAGE: dict[State, str] = {
    "critical": "is critical",
    "warning": "has growing damage",
    "watch": "shows a first sign of damage",
}
SEE_TO_THE_OTHER = "See to the bearing that it hears. Only then can it be judged by itself."
MOST_NAMED = 3  # of one subject's concerns, in a headline
_STATES: dict[str, State] = {state: state for state in STATE_RANK}
_KIND_ORDER = {kind: place for place, kind in enumerate(get_args(AlertKind))}
_CAUSE_NAMES: dict[str, str] = {cause: name for cause, (name, _) in CAUSES.items()}
_UNJUDGED: dict[State | None, str] = {
    None: "without a reading",
    "learning": "still learning",
    "stopped": "at rest",
}


class Concern(Struct, frozen=True, kw_only=True):
    """One thing that is wrong."""

    subject: str  # a bearing, a channel or the agent
    kind: str  # an alert's, or one that raises none: masked, unwatched, stale, unjudged, ended or agent
    severity: State = "unknown"
    words: str  # what follows its subject in a headline
    evidence: str = ""
    evidence_time: str | None = None  # if it is older than the last snapshot
    action: str
    acknowledged: bool = False
    plan_s: float | None = None  # the running time to plan with

    @property
    def urgency(self) -> tuple[float, ...]:
        """The gravest first; then what nobody has seen; then damage, by the time that is left."""
        return (
            -STATE_RANK[self.severity],
            self.acknowledged,
            _KIND_ORDER.get(self.kind, len(_KIND_ORDER)),
            math.inf if self.plan_s is None else self.plan_s,
        )


def ranked(concerns: Iterable[Concern]) -> tuple[Concern, ...]:
    return tuple(sorted(concerns, key=lambda concern: concern.urgency))


def urgency(concerns: Sequence[Concern], state: State, plan_s: float | None) -> tuple[float, ...]:
    """A bearing's place in a list: by the first of its ranked concerns, or else by its state."""
    if concerns:
        return concerns[0].urgency
    return -STATE_RANK[state], math.inf if plan_s is None else plan_s


def headline(concerns: Sequence[Concern], states: Iterable[State | None] = (), as_of: str = "") -> str:
    """What is wrong with the subject of the first of the ranked concerns, and how many more have any.

    Args:
        states: Every bearing's, or None where it has had no reading. They qualify an all-clear.
        as_of: Words that date the first subject's data.
    """
    return "; ".join([_lead(concerns, states) + as_of, *_others(concerns)])


def conclusion(
    concerns: Sequence[Concern], states: Iterable[State | None] = (), as_of: str = "", outlook: str = ""
) -> str:
    """The headline as a report's opening, with what to do first, and then any `outlook`."""
    action = concerns[0].action if concerns else "No action is needed."
    sentences = [f"{_lead(concerns, states)}{as_of}.", action, outlook, *map(sentence, _others(concerns))]
    return " ".join(filter(None, sentences))


def of_bearing(
    name: str,
    health: Health | HealthSeen | None,
    alerts: Mapping[str, Alert | AlertSeen],
    plan_s: float | None,
) -> Iterator[Concern]:
    """What its last snapshot and its active alerts, by kind, say is wrong."""
    today = _evidence(health) if health else {}
    for kind, alert in alerts.items():
        severity = _STATES.get(alert.severity, "unknown")
        yield Concern(
            subject=name,
            kind=kind,
            severity=severity,
            words=_in_words(kind, severity, health),
            evidence=today.get(kind, alert.message),
            evidence_time=None if kind in today else alert.time,
            action=alert.action,
            acknowledged=alert.acknowledged,
            plan_s=plan_s if kind == "bearing" else None,
        )
    if health and (concern := _unalerted(name, health, alerts.keys(), plan_s)):
        yield concern


def _evidence(health: Health | HealthSeen) -> dict[str, str]:
    """By kind of alert. Before 0.3 a snapshot gave none, but a damaged state's reasons say the same."""
    damage = {"bearing": _reasons(health)} if health.state in DAMAGE and health.reasons else {}
    return damage | dict(health.evidence.items())


def _reasons(health: Health | HealthSeen) -> str:
    return sentence("; ".join(health.reasons)) if health.reasons else ""


def _unalerted(
    name: str, health: Health | HealthSeen, kinds: Collection[str], plan_s: float | None
) -> Concern | None:
    """A state that is not good, and for which no alert of these `kinds` speaks."""
    state = health.state
    concern = partial(Concern, subject=name, severity=state, evidence=_reasons(health))
    if state == "unknown" and "sensor" not in kinds:
        return concern(kind="unjudged", words="cannot be judged", action=ACTIONS[state])
    if state not in DAMAGE or "bearing" in kinds:
        return None
    if state == "watch":
        return concern(kind="masked", words="is masked by another's damage", action=SEE_TO_THE_OTHER)
    # A subscriber may have the state before its alert.
    return concern(
        kind="bearing", words=with_fault(DAMAGE[state], health), action=ACTIONS[state], plan_s=plan_s
    )


def unwatched(name: str, why: str) -> Concern:
    return Concern(
        subject=name,
        kind="unwatched",
        words="is not being watched",
        evidence=f"It is not being watched: {why.removesuffix('.')}.",
        action="Find out why it is not being watched.",
    )


def stale(name: str, words: str) -> Concern:
    action = "Nothing is known of it since: take a new reading."
    return Concern(subject=name, kind="stale", words=words, evidence=f"It {words}.", action=action)


def of_agent(status: Status, broker_trouble: str | None) -> Iterator[Concern]:
    """What keeps it from telling or keeping what it finds. A source's trouble is its bearings' alert."""
    if broker_trouble:
        yield Concern(
            subject=AGENT,
            kind="agent",
            severity="warning",
            words="gets no alerts through to the broker",
            evidence=f"{sentence(broker_trouble)} {status.backlog} messages are kept until it is back.",
            action="Check the broker, and the network to it.",
        )
    yield from of_parts(AGENT, {part: why for part, why in status.troubles.items() if why != broker_trouble})


def of_parts(agent: str, troubles: Mapping[str, str]) -> Iterator[Concern]:
    """The troubles of an agent's store and outputs."""
    for part, trouble in troubles.items():
        yield Concern(
            subject=agent,
            kind="agent",
            severity="warning",
            words=f"has trouble with the {part.replace('_', ' ')}",
            evidence=sentence(trouble),
            action="See the agent's log.",
        )


def with_fault(words: str, health: Health | HealthSeen | None) -> str:
    return f"{words} ({health.fault.replace('_', '-')} fault)" if health and health.fault else words


def _lead(concerns: Sequence[Concern], states: Iterable[State | None]) -> str:
    if not concerns:
        return _all_clear(Counter(states))
    subject = concerns[0].subject
    *others, last = [concern.words for concern in concerns if concern.subject == subject][:MOST_NAMED]
    return f"{subject} {', '.join(others)} and {last}" if others else f"{subject} {last}"


def _others(concerns: Sequence[Concern]) -> list[str]:
    more = len({concern.subject for concern in concerns}) - 1
    return [f"{more} more {'needs' if more == 1 else 'need'} attention"] if more > 0 else []


def _in_words(kind: str, severity: State, health: Health | HealthSeen | None) -> str:
    if kind == "bearing" and severity in DAMAGE:
        return with_fault(DAMAGE[severity], health)
    causes = [cause for cause in health.causes if cause != "lubrication"] if health else []
    if kind == "machine" and causes:
        return f"shows {_CAUSE_NAMES.get(causes[0], causes[0])}"
    return "is not being watched" if kind == "source" else f"has {KINDS.get(kind, kind)}"


def _all_clear(states: Counter[State | None]) -> str:
    if not states:
        return "No bearing is being monitored"
    doubts = [
        f"{states[state]} {'is' if states[state] == 1 else 'are'} {words}"
        for state, words in _UNJUDGED.items()
        if states[state]
    ]
    return "No bearing shows damage" + (f", though {' and '.join(doubts)}" if doubts else "")
