"""What one snapshot says of one bearing, judged without any history. It is stored as it is."""

from typing import Literal

from msgspec import Struct

from bearingwatch.assets.geometry import Fault

Sensor = Literal[
    "ok", "flat_line", "clipping", "dropout", "ski_slope", "spike", "open_circuit", "tach_lost", "detached"
]
Cause = Literal[
    "unbalance", "misalignment", "looseness", "gear", "electrical", "lubrication", "cavitation", "belt"
]
Band = Literal["low", "middle", "high"]
Tone = Literal["1x", "2x", "harmonics", "vane_pass", "twice_supply", "belt"]
Zone = Literal["A", "B", "C", "D"]


class Line(Struct, frozen=True, kw_only=True):
    """One peak of the envelope spectrum."""

    order: float
    height: float  # times the floor around it
    harmonic: int
    sideband: int = 0


class Suspect(Struct, frozen=True, kw_only=True):
    """A part of another bearing of the machine."""

    bearing: str
    fault: Fault | None


class Finding(Struct, frozen=True, kw_only=True):
    """A fault whose lines are too high to be chance, with the evidence."""

    fault: Fault | None  # None where the part is unclear; such a finding is published apart
    order: float  # as measured, slip included
    lines: tuple[Line, ...]
    band_hz: tuple[float, float]
    false_alarm_probability: float
    inferred: bool = False  # from the lines' own pattern, with no geometry to go by
    rivals: tuple[Suspect, ...] = ()  # on a shared sensor, the parts that these lines fit nearly as well


class Sign(Struct, frozen=True, kw_only=True):
    """A trouble other than bearing damage, as one waveform shows it."""

    cause: Cause
    size: float  # times what it takes to be named
    words: str  # the evidence, with its figures
    orders: tuple[float, ...] = ()  # where it shows
    in_envelope: bool = False  # otherwise in the velocity spectrum


class Reading(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """One channel. None is what cannot be known, never NaN."""

    name: str
    sensor: Sensor = "ok"
    rate_hz: float | None = None
    samples: int | None = None
    rms_g: float | None = None
    peak_g: float | None = None
    kurtosis: float | None = None
    steady: bool = True  # False for a start or a run-down within the snapshot
    turning: bool | None = None  # by the signal alone: the shaft's lines, or bare noise; None if unclear
    bearing_rms_g: float | None = None  # without knocks, and the tones of shafts, gears and the supply
    bearing_kurtosis: float | None = None  # likewise
    bands_g: dict[Band, float] = {}  # likewise
    user_bands: dict[str, float] = {}  # RMS of the whole signal, in each band's unit
    crackles: bool = False  # the cable picks up electrical interference
    velocity_mm_s: float | None = None
    iso_zone: Zone | None = None
    unit_is_assumed: bool = False  # ratios hold, but no built-in absolute limit may be applied
    shaft_harmonics_mm_s: tuple[float, ...] = ()  # RMS at 1x, 2x and 3x
    tones_mm_s: dict[Tone, float] = {}  # RMS; `harmonics` is the orders from 3x to 10x, and the half orders
    mesh_g: float | None = None  # RMS of a gear's mesh, with its harmonics and their sidebands
    patterns: tuple[Cause, ...] = ()  # the troubles whose pattern the waveform has, however faintly
    findings: tuple[Finding, ...] = ()  # strongest first
    impact_rise: float | None = None  # with a finding: the level over what is left between its impacts
    signs: tuple[Sign, ...] = ()  # the patterns that are bad on any machine, the worst first
    # Three harmonics of each fault in the high-band envelope, whether or not there is a finding:
    line_heights: dict[Fault, float] = {}  # over the floor; this shows a change early
    line_levels_g: dict[Fault, float] = {}  # absolute; this compares bearings
    heard: tuple[Suspect, ...] = ()  # others' damage, whose lines are left out of all those
    shaft_line_height: float | None = None  # like `line_heights`, for the shaft's own orders
    indicators: dict[str, float] = {}  # the prognosis methods' own


class Neighbour(Struct, frozen=True, kw_only=True):
    """Another bearing of the machine in the same snapshot, at its strongest sound channel."""

    name: str
    line_levels_g: dict[Fault, float] = {}  # only lines that it shares with this bearing, by our names
    # Against its own baseline:
    rise: float = 1.0
    added_g: float = 0.0


class Measurement(Struct, frozen=True, kw_only=True, omit_defaults=True):
    time_s: float
    elapsed_s: float
    readings: tuple[Reading, ...]
    is_dated: bool = True  # otherwise `time_s` is made up
    is_late: bool = False  # a newer one has been judged already
    rpm: float | None = None  # of this bearing's shaft
    # A tachometer that gave nothing: the vibration tells the monitor whether it is lost or at rest.
    tach_silent: bool = False
    speed_is_measured: bool = False  # by a tachometer or a tag, and so proof that the shaft turns
    speed_doubt: str | None = None  # why an estimated speed cannot be trusted
    running_s: float | None = None  # of `elapsed_s`, where it is known
    context: dict[str, float] = {}  # the machine's tags and this bearing's own, by name
    context_troubles: dict[str, str] = {}
