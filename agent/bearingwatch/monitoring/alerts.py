"""A bearing's standing alerts, and what operators have said of them. Only changes are published."""

from collections.abc import Sequence

from msgspec import Struct

from bearingwatch.messages.advice import MOVED, TROUBLE_ACTIONS, sentence
from bearingwatch.messages.payloads import SEVERITY_RANK, AlertKind, Severity
from bearingwatch.monitoring.evidence import Evidence
from bearingwatch.monitoring.states import CLEARED

SEVERITIES: tuple[Severity, ...] = tuple(SEVERITY_RANK)  # by `Level`
WITHOUT_WAVEFORM: tuple[AlertKind, ...] = ("tag", "source", "storage")  # no waveform shows these
SAME_WAVEFORM_S = 86400.0  # what comes again this soon gets no new waveform, to spare the flash


class Showing(Struct, frozen=True):
    """A snapshot whose waveform shows an alert, and how the alert stood then."""

    snapshot: int
    time_s: float
    severity: Severity
    subjects: frozenset[str]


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
    acknowledged_under_shelf: bool = False  # by someone's own word, and not only by the shelf
    raised: tuple[float, int] | None = None  # its time and snapshot; None until it is published
    waveform_snapshot: int | None = None
    showings: tuple[Showing, ...] = ()  # of the last day

    @property
    def active(self) -> bool:
        return self.severity != "info"

    @property
    def is_seen(self) -> bool:
        """Whether it would be acknowledged without its shelf."""
        return self.acknowledged and (self.shelved_until_s is None or self.acknowledged_under_shelf)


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
            alert.acknowledged_under_shelf = False
            alert.raised = alert.waveform_snapshot = None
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

    def show_in(self, snapshot: int, time_s: float) -> list[AlertKind]:
        """Give this snapshot's waveform to each alert that has none, or the one that lately showed it."""
        changed = [
            kind
            for kind in self.active()
            if kind not in WITHOUT_WAVEFORM and self.standing[kind].waveform_snapshot is None
        ]
        for alert in (self.standing[kind] for kind in changed):
            new = Showing(snapshot, time_s, alert.severity, frozenset(alert.subjects))
            recent = [old for old in alert.showings if abs(time_s - old.time_s) < SAME_WAVEFORM_S]
            alike = [old for old in recent if (old.severity, old.subjects) == (new.severity, new.subjects)]
            alert.showings = tuple(recent if alike else [*recent, new])
            alert.waveform_snapshot = alike[0].snapshot if alike else snapshot
        return changed

    def acknowledge(self, kind: AlertKind | None) -> list[AlertKind]:
        changed = [name for name in self.active(kind) if not self.standing[name].is_seen]
        for alert in (self.standing[name] for name in changed):
            alert.acknowledged = alert.acknowledged_under_shelf = True
        return changed

    def shelve(self, kind: AlertKind | None, until_s: float) -> list[AlertKind]:
        """Until then the alert counts as acknowledged, even if it clears and returns, unless it worsens."""
        for name in self.active(kind):
            alert = self.standing[name]
            alert.acknowledged_under_shelf = alert.is_seen
            alert.acknowledged = True
            alert.shelved_until_s = until_s
            alert.shelved_severity = alert.severity
        return self.active(kind)

    def settle(self, kind: AlertKind, severity: Severity, quiet_until_s: float | None) -> list[AlertKind]:
        """People have looked. With a time, it is shelved up to `severity`, though it may have cleared."""
        alert = self.standing.setdefault(kind, Standing())
        alert.acknowledged = alert.acknowledged_under_shelf = alert.active
        alert.shelved_until_s = quiet_until_s
        alert.shelved_severity = severity
        return self.active(kind)

    def unshelve(self, only: AlertKind | None) -> list[AlertKind]:
        """End the shelves of one kind or of all. What someone has acknowledged stays so."""
        changed = []
        for kind, alert in self.standing.items():
            if only in (None, kind) and alert.shelved_until_s is not None:
                alert.acknowledged = alert.is_seen
                alert.shelved_until_s = None
                changed += self.active(kind)
        return changed

    def expire_shelves(self, now_s: float, *, only_cleared: bool) -> list[AlertKind]:
        """An alert whose shelf has run out asks for people again, though they had acknowledged it."""
        changed = []
        for kind, alert in self.standing.items():
            is_due = alert.shelved_until_s is not None and now_s >= alert.shelved_until_s
            if is_due and not (only_cleared and alert.active):
                alert.acknowledged = False
                alert.shelved_until_s = None
                changed += self.active(kind)
        return changed

    def active(self, kind: AlertKind | None = None) -> list[AlertKind]:
        return [name for name, alert in self.standing.items() if alert.active and kind in (None, name)]


def _worse(severity: Severity, than: Severity) -> bool:
    return SEVERITY_RANK[severity] > SEVERITY_RANK[than]
