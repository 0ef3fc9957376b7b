"""Step 6, decide: the table that turns evidence into alerts, and the latch that holds each."""

from collections.abc import Callable, Collection, Iterable
from typing import Literal, NamedTuple

from msgspec import Struct

from bearingwatch.messages.payloads import AlertKind
from bearingwatch.monitoring.evidence import Evidence, Level, Trouble

Witness = Literal["vibration", "temperature", "signal", "tags"]  # what can show that a trouble has gone


class Spell(NamedTuple):
    """How long a trouble must be gone for its alarm to fall."""

    weight: float  # in ordinary readings
    running_s: float = 0.0


HEALTHY = Level.HEALTHY  # looked up once, as an enum's members are slow to find
BRIEF = Spell(3)
SETTLED = Spell(8)
LASTING = Spell(20, 16 * 3600.0)  # vibration dips as a spall wears smooth


class Rule(NamedTuple):
    """What one trouble does."""

    alert: AlertKind  # `bearing` moves the bearing's state as well
    witness: Witness = "vibration"
    spell: Spell = SETTLED


RULES: dict[Trouble, Rule] = {
    "bearing": Rule("bearing", spell=Spell(8, 80.0)),
    "machine": Rule("machine"),
    "unbalance": Rule("machine"),
    "misalignment": Rule("machine"),
    "looseness": Rule("machine"),
    "gear": Rule("machine"),
    "belt": Rule("machine"),
    "electrical": Rule("machine"),
    "cavitation": Rule("machine"),
    "lubrication": Rule("lubrication"),
    "iso": Rule("iso"),
    "temperature": Rule("temperature", "temperature"),
    "sensor": Rule("sensor", "signal", BRIEF),
    "tag": Rule("tag", "tags", Spell(1)),
}
CLEARED: dict[AlertKind, str] = {
    "bearing": "Vibration is back at its baseline.",
    "machine": "The signs of the machine's trouble have gone.",
    "lubrication": "The noise above 5 kHz no longer speaks of poor lubrication.",
    "iso": "Velocity is back in ISO zone A or B.",
    "temperature": "The temperature is back to normal.",
    "sensor": "The signal is sound again.",
    "tag": "Every tag has a value that fits again.",
}


def spell_of(trouble: Trouble, level: Level) -> Spell:
    return LASTING if trouble == "bearing" and level > Level.WATCH else RULES[trouble].spell


class Latch(Struct):
    """An alarm. It rises at once, as its evidence is confirmed, and falls only after a lasting recovery."""

    evidence: Evidence  # the last at its level
    quiet_weight: float = 0.0
    quiet_s: float = 0.0

    def has_recovered(self, weight: float, step_s: float) -> bool:
        self.quiet_weight += max(weight, 1.0)
        self.quiet_s += step_s
        spell = spell_of(self.evidence.trouble, self.evidence.level)
        return self.quiet_weight >= spell.weight and self.quiet_s >= spell.running_s


class Latches(Struct):
    """A bearing's standing alarms: one for each trouble and subject."""

    standing: list[Latch] = []

    def update(
        self, evidence: Iterable[Evidence], witnesses: Collection[Witness], weight: float, step_s: float
    ) -> None:
        """`witnesses` are those that could speak for a recovery in this snapshot."""
        now = {(item.trouble, item.subject): item for item in sorted(evidence, key=_gravity)}
        kept = []
        for latch in self.standing:
            held = latch.evidence
            item = now.pop((held.trouble, held.subject), None)
            if item and item.level >= held.level:
                latch = Latch(item)
            elif item and not item.level:
                pass  # too near its limit to count as a recovery
            elif item and held.trouble == "bearing":
                latch = Latch(held)  # damage does not heal by halves
            elif RULES[held.trouble].witness in witnesses and latch.has_recovered(weight, step_s):
                latch = Latch(item or Evidence(held.trouble, Level.HEALTHY))
            kept.append(latch)
        self.standing = [latch for latch in (*kept, *map(Latch, now.values())) if latch.evidence.level]

    def level(self, trouble: Trouble) -> Level:
        level = HEALTHY
        for latch in self.standing:
            if latch.evidence.trouble == trouble:
                level = max(level, latch.evidence.level)
        return level

    def worst_first(self) -> list[Evidence]:
        if not self.standing:
            return []
        return sorted((latch.evidence for latch in self.standing), key=_gravity, reverse=True)

    def release(self, is_ended: Callable[[Evidence], bool]) -> None:
        self.standing = [latch for latch in self.standing if not is_ended(latch.evidence)]


def _gravity(item: Evidence) -> Level:
    return item.level
