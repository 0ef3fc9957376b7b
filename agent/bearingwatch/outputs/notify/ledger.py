"""What one recipient has been told, and so what is news to them. No I/O and no clock."""

from typing import Literal, NamedTuple

from msgspec import Struct, field
from msgspec.structs import replace

from bearingwatch.config.notify import Notify
from bearingwatch.messages.payloads import SEVERITY_RANK, Alert, Severity

Happening = Literal["raised", "worsened", "eased", "changed", "unshelved", "unanswered", "cleared"]


class News(NamedTuple):
    alert: Alert
    happening: Happening


class Notified(Struct, frozen=True):
    """An alert that the recipient believes to stand."""

    severity: Severity
    message: str
    acknowledged: bool
    at_s: float  # Unix time when they last heard of it


def subject_of(alert: Alert) -> str:
    return f"{alert.machine}/{alert.bearing}/{alert.kind}"


def concerns(settings: Notify, alert: Alert) -> bool:
    """Whether the recipient follows this machine and this kind of alert, at whatever severity."""
    follows_machine = not settings.machines or alert.machine in settings.machines
    return follows_machine and (not settings.kinds or alert.kind in settings.kinds)


class Ledger(Struct):
    """One recipient's knowledge. It is kept across restarts."""

    summarised_s: float  # Unix time of the last weekly summary, or of the first start
    notified: dict[str, Notified] = field(default_factory=dict, name="told")  # by `subject_of`

    def copy(self) -> "Ledger":
        return replace(self, notified=dict(self.notified))

    def enter(self, alert: Alert, least: Severity, now_s: float) -> News | None:
        """Note an alert's message as known to the recipient, and return what is new in it.

        Args:
            least: The lowest severity that the recipient wants to hear of.
        """
        subject = subject_of(alert)
        before = self.notified.pop(subject, None)
        matters = alert.active and SEVERITY_RANK[alert.severity] >= SEVERITY_RANK[least]
        happening = _happening(before, alert) if matters or before else None
        if matters and (before or happening):
            heard_s = before.at_s if before and not happening else now_s
            self.notified[subject] = Notified(alert.severity, alert.message, alert.acknowledged, heard_s)
        return News(alert, happening) if happening else None

    def remind(self, alert: Alert, repeat_s: float, now_s: float) -> News | None:
        """A reminder of a standing alert, if one is due. It is noted as told."""
        subject = subject_of(alert)
        last = self.notified.get(subject)
        # A clock that was set back must not put the reminder off.
        if last is None or last.acknowledged or abs(now_s - last.at_s) < repeat_s:
            return None
        self.notified[subject] = replace(last, at_s=now_s)
        return News(alert, "unanswered")


def _happening(before: Notified | None, alert: Alert) -> Happening | None:
    if alert.shelved_until is not None:
        return None
    if not alert.active:
        return "cleared"
    if alert.acknowledged:
        return None
    if before is None:
        return "raised"
    if alert.severity != before.severity:
        return "worsened" if SEVERITY_RANK[alert.severity] > SEVERITY_RANK[before.severity] else "eased"
    if before.acknowledged:
        return "unshelved"
    return "changed" if alert.message != before.message else None
