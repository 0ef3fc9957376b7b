"""A bearing's standing alerts, and what operators have said of them. Only changes are published."""

import math
from collections.abc import Sequence

from msgspec import Struct

from bearingwatch.messages.advice import MOVED, TROUBLE_ACTIONS, sentence
from bearingwatch.messages.payloads import SEVERITY_RANK, AlertKind, Severity
from bearingwatch.monitoring.evidence import Evidence
from bearingwatch.monitoring.states import CLEARED

SEVERITIES: tuple[Severity, ...] = tuple(SEVERITY_RANK)  # by `Level`


class Standing(Struct):
    """One kind of alert, as it was last published."""

    severity: Severity = "info"  # which is what a cleared alert has
    message: str = ""
    action: str = ""
    subjects: tuple[str, ...] = ()  # what it is about; the figures in `message` may move without news
    last_subjects: tuple[str, ...] = ()  # while it was last active
    acknowledged: bool = False
    shelved_until_s: float | None = None
    shelved_severity: Severity = "info"

    @property
    def active(self) -> bool:
        return self.severity != "info"


class Alerts(Struct):
    """A bearing's alerts by kind. Each method returns the kinds that must be published again."""

    standing: dict[AlertKind, Standing] = {}

    def follow(self, kind: AlertKind, alarms: Sequence[Evidence]) -> list[AlertKind]:
        """Raise the alert as high as the first of its alarms, or clear it if there is none."""
        why_cleared = MOVED if alarms else CLEARED[kind]
        if not (alarms := [item for item in alarms if not item.is_echo]):
            return self.clear(kind, why_cleared)
        actions = dict.fromkeys(item.action or TROUBLE_ACTIONS[kind] for item in alarms)
        subjects = tuple(item.subject for item in alarms if item.subject)
        message = sentence("; ".join(item.reason for item in alarms))
        return self.raise_(kind, SEVERITIES[alarms[0].level], message, " ".join(actions), subjects)

    def raise_(
        self,
        kind: AlertKind,
        severity: Severity,
        message: str,
        action: str,
        subjects: tuple[str, ...],
        *,
        renews: bool = False,
    ) -> list[AlertKind]:
        """`renews` publishes it again with today's words, though it is the same alert."""
        alert = self.standing.setdefault(kind, Standing())
        if (severity, set(subjects)) == (alert.severity, set(alert.subjects)) and not renews:
            return []
        # An operator has seen one trouble, and not the next. A bearing's subject only names its damage.
        is_another = kind != "bearing" and not set(subjects) <= set(alert.subjects or alert.last_subjects)
        if is_another or _worse(severity, alert.shelved_severity):
            alert.shelved_until_s = None
        if is_another or _worse(severity, alert.severity):
            alert.acknowledged = alert.shelved_until_s is not None
        alert.severity = severity
        alert.message = message
        alert.action = action
        alert.subjects = alert.last_subjects = subjects
        return [kind]

    def clear(self, kind: AlertKind, message: str) -> list[AlertKind]:
        alert = self.standing.get(kind)
        if not alert or not alert.active:
            return []
        alert.severity = "info"
        alert.message = message
        alert.action = "None."
        alert.subjects = ()
        alert.acknowledged = False
        return [kind]

    def acknowledge(self, kind: AlertKind | None) -> list[AlertKind]:
        changed = [name for name in self.active(kind) if not self.standing[name].acknowledged]
        for name in changed:
            self.standing[name].acknowledged = True
        return changed

    def shelve(self, kind: AlertKind | None, until_s: float) -> list[AlertKind]:
        """Until then the alert counts as acknowledged, even if it clears and returns, unless it worsens."""
        for name in self.active(kind):
            alert = self.standing[name]
            alert.acknowledged = True
            alert.shelved_until_s = until_s
            alert.shelved_severity = alert.severity
        return self.active(kind)

    def settle(self, kind: AlertKind, severity: Severity, quiet_until_s: float | None) -> list[AlertKind]:
        """People have looked. With a time, it is shelved up to `severity`, though it may have cleared."""
        alert = self.standing.setdefault(kind, Standing())
        alert.acknowledged = alert.active
        alert.shelved_until_s = quiet_until_s
        alert.shelved_severity = severity
        return self.active(kind)

    def unshelve(
        self, only: AlertKind | None = None, *, due_by_s: float = math.inf, only_cleared: bool = False
    ) -> list[AlertKind]:
        """End the shelves of one kind or of all, or only those that have run out."""
        changed = []
        for kind, alert in self.standing.items():
            if only_cleared and alert.active:
                continue
            if (
                only in (None, kind)
                and alert.shelved_until_s is not None
                and due_by_s >= alert.shelved_until_s
            ):
                alert.acknowledged = False
                alert.shelved_until_s = None
                changed += self.active(kind)
        return changed

    def active(self, kind: AlertKind | None = None) -> list[AlertKind]:
        return [name for name, alert in self.standing.items() if alert.active and kind in (None, name)]


def _worse(severity: Severity, than: Severity) -> bool:
    return SEVERITY_RANK[severity] > SEVERITY_RANK[than]
