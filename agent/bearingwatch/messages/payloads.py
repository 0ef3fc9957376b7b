"""What is published. docs/reference/messages.md describes every key."""

from datetime import datetime, timedelta
from functools import lru_cache
from typing import Literal

import msgspec
from msgspec import Struct

from bearingwatch.assets.geometry import Fault
from bearingwatch.measurement.results import Cause, Finding, Reading, Sensor, Zone
from bearingwatch.prognosis.method import Remaining

State = Literal["learning", "healthy", "watch", "warning", "critical", "stopped", "unknown"]
Severity = Literal["info", "watch", "warning", "critical"]
AlertKind = Literal[
    "bearing", "machine", "lubrication", "temperature", "iso", "sensor", "tag", "source", "storage"
]

# For sorting: higher needs attention sooner.
STATE_RANK: dict[State, int] = {
    "healthy": 0, "learning": 1, "stopped": 2, "unknown": 3, "watch": 4, "warning": 5, "critical": 6,
}  # fmt: skip
SEVERITY_RANK: dict[Severity, int] = {"info": 0, "watch": 1, "warning": 2, "critical": 3}
_EPOCH = datetime(1970, 1, 1)  # with a time zone, a date takes twice as long to write


class Payload(Struct, frozen=True, kw_only=True):
    schema: Literal[1] = 1
    time: str


class SourceStatus(Struct, frozen=True, kw_only=True):
    state: Literal["starting", "running", "retrying", "ended", "failed"]
    snapshots: int = 0
    late: int = 0  # of those, the ones that came after a newer reading
    dropped: int = 0  # because analysis fell behind a live source
    skipped: int = 0  # files, readings and messages that could not be used
    lost: dict[str, int] = {}  # those, by kind
    interval_s: float | None = None
    error: str | None = None


class Status(Payload, frozen=True, kw_only=True):
    online: bool
    version: str
    instance: str | None = None  # differs from one process to the next
    dashboard: str | None = None  # its address
    backlog: int = 0  # messages that the broker has not yet accepted
    thinned: int = 0  # old messages given up to keep the backlog within its size
    refused: int = 0  # messages that the broker would not take
    sources: dict[str, SourceStatus] = {}
    troubles: dict[str, str] = {}  # of the store, its backup and each output


class BearingPayload(Payload, frozen=True, kw_only=True):
    id: str
    machine: str
    bearing: str
    snapshot: int


class BandReport(Struct, frozen=True):
    value: float
    unit: str
    rise: float | None  # over its baseline


class ChannelReport(Struct, frozen=True, kw_only=True):
    name: str
    rate_hz: float | None
    samples: int | None
    rpm: float | None
    rms_g: float | None
    peak_g: float | None
    kurtosis: float | None
    velocity_mm_s: float | None
    iso_zone: Zone | None
    sensor: Sensor
    fault: Fault | None
    fault_order: float | None
    shaft_harmonics_mm_s: tuple[float, ...]
    findings: tuple[Finding, ...]
    unclear_order: float | None = None  # of lines that show damage, but not in which part
    causes: tuple[Cause, ...] = ()
    unit_is_assumed: bool = False
    bands: dict[str, BandReport] = {}  # each indicator and user's band


class Health(BearingPayload, frozen=True, kw_only=True):
    state: State
    reasons: tuple[str, ...]
    fault: Fault | None
    health: float | None
    reliability: float | None
    rpm: float | None
    age_s: float
    channels: tuple[ChannelReport, ...]
    # `level_g`, `baseline_g`, their ratio `rise`, the limits `watch_g` and `warning_g`, and the methods' own
    indicators: dict[str, float]
    standing: Literal["healthy", "watch", "warning", "critical"] | None = None  # whether or not it runs
    causes: tuple[Cause, ...] = ()
    context: dict[str, float] = {}
    asset: str | None = None
    area: str | None = None
    evidence: dict[AlertKind, str] = {}  # for each standing alert, in this snapshot's figures
    is_dated: bool = True  # otherwise the recording gives no dates, and `time` is made up


class MethodForecast(Struct, frozen=True, kw_only=True):
    remaining_s: Remaining | None
    reason: str


class NextStop(Struct, frozen=True, kw_only=True):
    time: str
    probability: float  # that the bearing lasts until then


class Rul(BearingPayload, frozen=True, kw_only=True):
    method: str
    remaining_s: Remaining | None
    reason: str
    methods: dict[str, MethodForecast]
    next_stop: NextStop | None = None
    # `remaining_s` on the calendar, by the machine's own share of running time:
    plan_by: str | None = None  # p05, or the earlier date that still stands
    likely_by: str | None = None  # p50
    plan_reason: str | None = None  # why `plan_by` has moved later
    standing: Literal["healthy", "watch", "warning", "critical"] | None = None  # as in `health`
    to_limit_s: Remaining | None = None


class Alert(BearingPayload, frozen=True, kw_only=True):
    kind: AlertKind
    active: bool
    severity: Severity
    message: str
    action: str
    acknowledged: bool
    shelved_until: str | None = None
    raised: str | None = None  # when it began, or last became worse or about another trouble
    raised_snapshot: int | None = None
    waveform_snapshot: int | None = None  # whose waveform shows it
    asset: str | None = None
    area: str | None = None

    @property
    def since(self) -> str:
        """`raised`, for which an alert that an earlier version stored has only its `time`."""
        return self.raised or self.time

    @property
    def since_snapshot(self) -> int:
        return self.snapshot if self.raised_snapshot is None else self.raised_snapshot


class Message(Struct, frozen=True):
    topic: str  # below bearingwatch/<agent>/
    payload: Health | Rul | Alert
    retain: bool = True  # False for history that came late, which does not replace the topic's last

    @classmethod
    def of(cls, payload: Health | Rul | Alert) -> "Message":
        end = f"alert/{payload.kind}" if isinstance(payload, Alert) else type(payload).__name__.lower()
        return cls(f"{payload.machine}/{payload.bearing}/{end}", payload)

    def encode(self) -> bytes:
        """Strict JSON: msgspec writes null for NaN and infinity."""
        return msgspec.json.encode(self.payload)


@lru_cache(maxsize=8)  # all the messages of a snapshot have one time
def timestamp(time_s: float) -> str:
    """UTC, RFC 3339."""
    return (_EPOCH + timedelta(seconds=time_s)).isoformat("T", "milliseconds") + "Z"


def unix_s(time: str) -> float:
    """The inverse of `timestamp`."""
    return datetime.fromisoformat(time).timestamp()


def channel_report(reading: Reading, rpm: float | None, bands: dict[str, BandReport]) -> ChannelReport:
    named: list[Finding] = []
    unclear: list[Finding] = []
    for finding in reading.findings:
        (named if finding.fault else unclear).append(finding)
    strongest = named[0] if named else None
    return ChannelReport(
        name=reading.name,
        rate_hz=reading.rate_hz,
        samples=reading.samples,
        rpm=rpm,
        rms_g=reading.rms_g,
        peak_g=reading.peak_g,
        kurtosis=reading.kurtosis,
        velocity_mm_s=reading.velocity_mm_s,
        iso_zone=reading.iso_zone,
        sensor=reading.sensor,
        fault=strongest.fault if strongest else None,
        fault_order=strongest.order if strongest else None,
        shaft_harmonics_mm_s=reading.shaft_harmonics_mm_s,
        findings=tuple(named),
        unclear_order=unclear[0].order if unclear else None,
        causes=tuple([sign.cause for sign in reading.signs]),
        unit_is_assumed=reading.unit_is_assumed,
        bands=bands,
    )
