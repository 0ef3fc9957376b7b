"""An operator's command, as it arrives from the socket, MQTT or the dashboard."""

from datetime import datetime
from typing import Annotated, Literal

import msgspec
from msgspec import Meta, Struct

from bearingwatch.messages.payloads import AlertKind, Severity
from bearingwatch_drivers.errors import InputError

MAX_BYTES = 16_384
MAX_SHELF_S = 366 * 86400

Verdict = Literal["confirmed", "false"]
# The alerts that say something of the machine, which people can find true or not.
JUDGED_KINDS: tuple[AlertKind, ...] = ("bearing", "machine", "lubrication", "temperature", "iso")


class Command(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True, omit_defaults=True):
    command: Literal["ack", "shelve", "unshelve", "rebaseline", "replaced", "capture", "rename", "verdict"]
    bearing: str  # "machine/name", or the name alone where that is unique
    kind: AlertKind | None = None  # None means every kind, or for a verdict the gravest alert's
    for_s: float | None = None
    outcome: Literal["failed", "preventive"] | None = None
    # What the operator was shown. If it is so no longer, the command does nothing:
    life: int | None = None
    severity: Severity | None = None  # the alerts that are meant were no worse
    raised: Annotated[datetime, Meta(tz=True)] | None = None  # of the alert of this `kind`
    to: str | None = None  # for rename, whose `bearing` may be a machine
    verdict: Verdict | None = None
    fault: Annotated[str, Meta(max_length=100)] = ""  # for a verdict: what was found
    note: Annotated[str, Meta(max_length=1000)] = ""

    def __post_init__(self) -> None:
        if (self.command == "shelve") != (self.for_s is not None):
            raise InputError("shelve needs for_s, and no other command takes it")
        if (self.command == "verdict") != (self.verdict is not None) or (self.fault and not self.verdict):
            raise InputError(
                'verdict needs `verdict`, "confirmed" or "false". No other command takes it or `fault`'
            )
        if self.verdict and self.kind not in (None, *JUDGED_KINDS):
            raise InputError(f"a verdict is about one of these kinds of alert: {', '.join(JUDGED_KINDS)}")
        if self.raised and not self.kind:
            raise InputError("`raised` is of one alert, so it needs that alert's `kind`")
        if (self.command == "rename") != bool(self.to):
            raise InputError("rename needs `to`, and no other command takes it")
        if self.for_s is not None and not 0 < self.for_s <= MAX_SHELF_S:
            raise InputError("an alert can be shelved for more than 0 s and at most 366 days")
        if (self.command == "replaced") != (self.outcome is not None):
            raise InputError('replaced needs an outcome, "failed" or "preventive", and no other command does')


def decode_command(request: bytes) -> Command:
    if len(request) > MAX_BYTES:
        raise InputError(f"not a command: it is longer than {MAX_BYTES} bytes")
    try:
        return msgspec.json.decode(request, type=Command)
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise InputError(f"not a command: {error}") from None
