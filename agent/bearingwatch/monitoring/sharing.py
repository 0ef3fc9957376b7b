"""One problem gives one alert, however many of a machine's bearings hear it."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from msgspec.structs import replace

from bearingwatch.assets.machine import Bearing, Machine
from bearingwatch.measurement.results import Neighbour, Reading
from bearingwatch.messages.advice import CAUSES
from bearingwatch.monitoring.assessed import Assessed, Source
from bearingwatch.monitoring.departures import Departure
from bearingwatch.monitoring.evidence import Evidence, Level, Trouble
from bearingwatch.monitoring.faults import ECHO_FACTOR, fault_of, stronger_source
from bearingwatch.monitoring.judge import SHAKEN_FACTOR, Judge

OVERTAKES_BY = 1.3  # at another bearing, for the alert to move there
UNNAMED: tuple[Trouble, ...] = ("iso", "machine")
OF_THE_MACHINE = tuple(cause for cause in CAUSES if cause != "lubrication")


class Member(NamedTuple):
    """One bearing of the machine, in one snapshot."""

    bearing: Bearing
    judge: Judge
    seen: Assessed
    neighbours: Sequence[Neighbour]

    @property
    def damage(self) -> list[Departure]:
        return [departure for departure in self.seen.departures if departure.trouble == "bearing"]

    @property
    def is_found(self) -> bool:
        """Whether its damage has shown lines of its own."""
        return self.judge.faults.is_found or any(d.finding and d.level for d in self.damage)

    def as_source(self, *, shares_sensor: bool) -> Source:
        now = max((departure.level for departure in self.damage), default=Level.HEALTHY)
        return Source(
            self.bearing.name,
            max(now, self.judge.own_level),
            self.judge.own_level,
            self.bearing.limits,
            shares_sensor,
        )

    def has_sensor_of(self, other: "Member") -> bool:
        return not set(self.bearing.channels).isdisjoint(other.bearing.channels)


def explain_together(members: Sequence[Member], machine: Machine) -> None:
    """Step 5 for a machine's bearings."""
    _find_sources(members)
    for bearing, judge, seen, neighbours in members:
        judge.explain(seen, bearing, neighbours)
    if any(member.seen.evidence for member in members):
        _raise_once(members, machine)


def _find_sources(members: Sequence[Member]) -> None:
    """Tell each bearing, for each channel, whose damage that channel hears, if it is not its own."""
    for member in members:
        for reading in member.seen.operation.readings if member.damage else ():
            channel = next((c for c in member.bearing.channels if c.label == reading.name), None)
            sharing = [other for other in members if other is member or channel in other.bearing.channels]
            speaker = max(sharing, key=lambda other: _claim_to(other, reading.name))
            source = next(_heard_from_afar(speaker, reading.name, members), speaker)
            if source is not member:
                member.seen.sources[reading.name] = source.as_source(shares_sensor=source is speaker)
            elif not member.is_found:
                member.seen.suspects += [other.bearing.name for other in sharing if other is not member]


def _claim_to(member: Member, channel: str) -> tuple[float, ...]:
    """How well a bearing can answer for a shared sensor. The first of equals does."""
    departures = [d for d in member.damage if d.channel == channel]
    found = [d.finding for d in departures if d.finding and d.level]
    levels_g = next((r.line_levels_g for r in member.seen.operation.readings if r.name == channel), {})
    sure_g = max((levels_g.get(f.fault, 0.0) for f in found if f.fault and not f.rivals), default=0.0)
    lines = max((d.size for d in departures if d.level and fault_of(d)), default=0.0)
    return bool(departures), sure_g, member.judge.faults.is_found, bool(found), member.judge.own_level, lines


def _heard_from_afar(member: Member, channel: str, members: Sequence[Member]) -> Iterator[Member]:
    """The damaged bearings at other sensors whose lines this channel has, and who account for its rise."""
    if member.is_found and not member.judge.faults.source:
        return
    readings: list[Reading] = [r for r in member.seen.operation.readings if r.name == channel]
    heard = {suspect.bearing for reading in readings for suspect in reading.heard}
    stronger = [stronger_source(fault_of(d), readings, member.neighbours) for d in member.damage if readings]
    echoed = {name for name, factor in stronger if factor >= ECHO_FACTOR}
    added_g = member.seen.added_g
    for other in members:
        if other.is_found and not other.has_sensor_of(member):
            name = other.bearing.name
            is_plain = name in heard | echoed and added_g <= SHAKEN_FACTOR * other.seen.added_g
            if is_plain or other.seen.added_g > SHAKEN_FACTOR * added_g > 0:
                yield other


def _raise_once(members: Sequence[Member], machine: Machine) -> None:
    """Of the evidence that several bearings have, leave one's to raise the alert."""
    hosts = {trouble: _keep_the_worst(members, trouble) for trouble in OF_THE_MACHINE}
    named = [(host, cause) for cause, host in hosts.items() if host]
    if machine.shafts and named:
        _take_the_unnamed(members, *max(named, key=lambda pair: _gravity(*pair)))
    for member in members:
        beside = [other for other in members if other.has_sensor_of(member)]
        for trouble in UNNAMED:
            _keep_the_worst(members if machine.shafts else beside, trouble)
    for number, member in enumerate(members):
        earlier = [
            item
            for other in members[:number]
            for item in other.seen.evidence
            if item.trouble == "sensor" and (item.subject == "speed" or other.has_sensor_of(member))
        ]
        member.seen.evidence = [replace(e, is_echo=True) if e in earlier else e for e in member.seen.evidence]


def _raising(member: Member, *troubles: Trouble) -> list[Evidence]:
    return [item for item in member.seen.evidence if _is_shared(item, troubles) and not item.is_echo]


def _is_shared(item: Evidence, troubles: Sequence[Trouble]) -> bool:
    """A user's band, which is the subject of a `machine` alarm, is raised where it was asked for."""
    return item.trouble in troubles and not (item.trouble == "machine" and item.subject)


def _gravity(member: Member, trouble: Trouble) -> tuple[Level, float]:
    """Its level, and how far past its first rung it is. The bearing that has the alert has a head start."""
    level = max((item.level for item in _raising(member, trouble)), default=Level.HEALTHY)
    size = max((d.size / min(d.ladder) for d in member.seen.departures if d.trouble == trouble), default=0.0)
    has_it = any(item.trouble == trouble and not item.is_echo for item in member.judge.latches.worst_first())
    return level, size * (OVERTAKES_BY if has_it else 1.0)


def _keep_the_worst(members: Sequence[Member], trouble: Trouble) -> Member | None:
    """Returns the bearing that raises it, if it is confirmed."""
    if not (shown := [member for member in members if _raising(member, trouble)]):
        return None
    host = max(shown, key=lambda member: _gravity(member, trouble))
    for member in shown:
        if member is not host:
            _echo(member, trouble)
    return host if _gravity(host, trouble)[0] else None


def _take_the_unnamed(members: Sequence[Member], host: Member, cause: Trouble) -> None:
    """A train shakes as a whole, so its cause's alert answers for all of its velocity, and is as severe."""
    unnamed = [(item, member) for member in members for item in _raising(member, *UNNAMED) if item.level]
    for member in members:
        _echo(member, *UNNAMED)
    if unnamed:
        worst, at = max(unnamed, key=lambda pair: (pair[0].level, pair[0].trouble == "iso", pair[1] is host))
        host.seen.evidence = [
            replace(
                e, level=max(e.level, worst.level), reason=f"{e.reason}; at {at.bearing.name}, {worst.reason}"
            )
            if e.trouble == cause
            else e
            for e in host.seen.evidence
        ]


def _echo(member: Member, *troubles: Trouble) -> None:
    member.seen.evidence = [
        replace(e, is_echo=True) if _is_shared(e, troubles) else e for e in member.seen.evidence
    ]
