"""The judging scenarios: what happens to a machine, and what must stand after each stretch of it.

A stretch is its snapshots and a demand, which holds at its end, or with `throughout` all along.
A bug in judging adds a scenario.
"""

from dataclasses import dataclass, field

from tests.support.histories import DAY_S, MONTH_S, at, found, levels, louder, ramp, rebaseline, sign, wave


@dataclass
class Then:
    state: str | None = None
    alerts: dict | None = None  # all that stand besides the bearing's, with their severities
    causes: tuple | None = None
    fault: str | None = "any"
    says: str = ""  # in a reason or an alert
    has_forecast: bool | None = None
    throughout: bool = False


@dataclass
class Scenario:
    stretches: tuple
    told: dict = field(default_factory=dict)


def scenario(*stretches, **told):
    return Scenario(stretches, told)


WELL = Then("healthy", alerts={})
STAYS_WELL = Then("healthy", alerts={}, throughout=True)
CALM = [at(0.1)] * 40
SMOOTH = [at(wave())] * 40
MONTHLY = [at(wave(), every_s=MONTH_S)] * 4
WARM = [at(0.1, temperature_c=50)] * 40
AXES = {"channels": ("x", "y", "z")}


def axes(x, y, z, **more):
    return at(levels(x, "x"), levels(y, "y"), levels(z, "z"), **more)


def untagged(level, count=1):
    return [at(level, rpm=None)] * count


def velocity(mm_s, **more):
    return at(levels(0.1, velocity_mm_s=mm_s), **more)


WANDERING = [axes(0.1 * a, 0.1 * a, 0.1 * a) for a in [1, 1.3, 1.7, 2.2, 1.7, 1.3, 1, 1, 1, 1, 1, 1] * 20]
IN_RUNS = [step for _ in range(80) for step in (*untagged(0.2, 4), *untagged(0.002))]
CAVITATING = wave(1.8, 3.4, 3.0)
DRY = wave(1, 1.5, 4)

SCENARIOS = {
    # Indicators
    "a rise climbs the ladder": scenario(
        (CALM, WELL),
        ([at(0.135)] * 9, STAYS_WELL),
        ([at(0.145)] * 4, Then("watch")),
        ([at(0.175)] * 9, Then("watch")),
        ([at(0.185)] * 4, Then("warning", has_forecast=True)),
    ),
    "a step is critical from five times": scenario(
        (CALM, WELL),
        ([at(0.48)] * 20, Then("warning")),
        ([at(0.52)] * 2, Then("critical")),
    ),
    "or from four, when a second channel agrees": scenario(
        ([axes(0.1, 0.1, 0.1)] * 40, WELL),
        ([axes(0.42, 0.1, 0.1)] * 9, Then("warning")),
        ([axes(0.42, 0.15, 0.1)] * 9, Then("warning")),
        ([axes(0.42, 0.2, 0.1)] * 2, Then("critical")),
        **AXES,
    ),
    "or when its lines do": scenario(
        (SMOOTH, WELL),
        ([at(louder(4.2, findings=found()))] * 4, Then("critical", fault="outer_race")),
    ),
    "damage that speeds up is critical sooner": scenario(
        (CALM, WELL),
        ([at(0.19)] * 100, Then("warning")),
        ([at(0.24)] * 9, Then("warning")),
        ([at(0.3)] * 3, Then("warning")),
        ([at(0.3)], Then("critical", says="speeding up")),
    ),
    "damage that creeps is not": scenario(
        (CALM, WELL),
        ([at(0.1 * rise) for rise in ramp(1.5, 3, 300)], Then("warning")),
    ),
    "impacts with hardly any more level": scenario(
        ([at(levels(0.1, crest=4, kurtosis=3))] * 40, WELL),
        ([at(levels(0.11, crest=5, kurtosis=4.2))] * 9, Then("watch")),
        ([at(levels(0.13, crest=6.2, kurtosis=5.6))] * 9, Then("warning", says="kurtosis is 1.9 times")),
    ),
    "one sharp indicator alone must rise further": scenario(
        (SMOOTH, WELL),
        ([at(wave(kurtosis=8))] * 30, Then("watch")),
        ([at(wave(kurtosis=12))] * 9, Then("warning")),
    ),
    "the peak alone": scenario(
        (SMOOTH, WELL),
        ([at(wave(crest=7))] * 9, Then("watch", says="the peak")),
    ),
    "a few hard knocks are no damage": scenario(
        (SMOOTH, WELL),
        ([at(wave(kurtosis=9, crest=20))] * 5, STAYS_WELL),
        (SMOOTH, STAYS_WELL),
    ),
    "a cable's crackle is none either": scenario(
        (SMOOTH, WELL),
        ([at(wave(kurtosis=30, crest=20, crackles=True))] * 20, STAYS_WELL),
    ),
    "a tone that fades raises the kurtosis, harmlessly": scenario(
        ([at(wave(kurtosis=1.7))] * 40, WELL),
        (SMOOTH, STAYS_WELL),
    ),
    "a new bearing's shape changes as it runs in": scenario(
        ([at(wave())] * 10, WELL),
        ([at(wave(kurtosis=4.6))] * 80, Then("healthy")),
    ),
    "hard impacts from the start": scenario(
        ([at(wave(kurtosis=12))] * 4, Then("watch", says="hard impacts")),
        ([at(wave(kurtosis=25))] * 4, Then("warning")),
    ),
    "lines step up": scenario(
        (SMOOTH, WELL),
        ([at(wave(lines={"inner_race": 7, "outer_race": 5}))] * 3, Then("watch", fault="inner_race")),
    ),
    "a knock lifts every line": scenario(
        (SMOOTH, WELL),
        ([at(wave(lines={"inner_race": 7}, shaft_line_height=12))] * 9, STAYS_WELL),
    ),
    "a fault is diagnosed three times": scenario(
        (SMOOTH, WELL),
        ([at(wave(findings=found()))] * 2, STAYS_WELL),
        ([at(wave(findings=found()))], Then("watch", fault="outer_race")),
        ([at(wave(findings=found()))] * 3, Then("watch")),
        ([at(wave(findings=found("ball")))] * 4, Then("watch", fault="outer_race")),
    ),
    "lines with no geometry must repeat at one order": scenario(
        (SMOOTH, WELL),
        ([at(wave(findings=found(None, 3 + n / 3))) for n in range(9)], STAYS_WELL),
        ([at(wave(findings=found(None, 4.3)))] * 4, Then("watch", fault=None, says="part unclear")),
    ),
    "the first alert names its part": scenario(
        (SMOOTH, WELL),
        ([at(louder(3, findings=found()))] * 2, Then("warning", fault="outer_race")),
    ),
    "damaged from the start": scenario(
        ([at(louder(2.6, findings=found(), impact_rise=2.6))] * 9, Then("warning", says="2.6 times")),
    ),
    "a quiet channel among loud ones": scenario(
        ([axes(0.5, 0.1, 0.1)] * 40, WELL),
        ([axes(0.5, 0.1, 0.45)] * 3, Then("warning")),
        **AXES,
    ),
    "velocity, where there is no acceleration": scenario(
        (
            [at(wave(rms_g=None, bands_g={}, velocity_mm_s=v)) for v in [1.0] * 40 + [2.0] * 4],
            Then("warning", alerts={}, says="velocity is 2.0 times"),
        ),
    ),
    # Time
    "monthly readings count at the first": scenario(
        (MONTHLY[:2], Then("learning")),
        (MONTHLY[2:], WELL),
        (
            [at(louder(2.6, kurtosis=20, findings=found()), every_s=MONTH_S)],
            Then("warning", fault="outer_race"),
        ),
        ([at(louder(3.9, kurtosis=20, findings=found()), every_s=MONTH_S)], Then("critical")),
    ),
    "so does a monthly reading over a limit": scenario(
        ([at(0.2, every_s=MONTH_S)], Then("critical")),
        limits={"critical_g": 0.15},
    ),
    "a day's reading counts if it is clear": scenario(
        ([at(0.1, every_s=DAY_S)] * 20, WELL),
        ([at(0.15, every_s=DAY_S)], WELL),
        ([at(0.1, every_s=DAY_S)], WELL),
        ([at(0.26, every_s=DAY_S)], Then("warning")),
    ),
    "a lorry passes a sensor that is read every second": scenario(
        ([at(0.1, every_s=1)] * 60, WELL),
        ([at(0.3, every_s=1)] * 15, STAYS_WELL),
        ([at(0.3, every_s=1)] * 9, Then("warning")),
    ),
    "but no lorry makes fault lines": scenario(
        ([at(wave(), every_s=1)] * 40, WELL),
        ([at(wave(findings=found()), every_s=1)] * 3, Then("watch", fault="outer_race")),
    ),
    "scattered readings do not add up": scenario(
        (CALM, WELL),
        ([at(0.2), at(0.2), *CALM[:4]] * 5, STAYS_WELL),
    ),
    "a rest mends nothing": scenario(
        ([*CALM, *[at(0.2)] * 4], Then("warning")),
        ([at(0.001, rpm=0)] * 60, Then("stopped", says="warning still stands")),
    ),
    "one leap is not healthy, and no more": scenario(
        (CALM, WELL),
        ([at(1.0)], Then("watch")),
        (CALM, WELL),
    ),
    "one low reading undoes nothing": scenario(
        ([at(0.02, rpm=None)] * 300, WELL),
        (untagged(0.16, 3), Then("critical")),
        ([*untagged(0.03), *untagged(0.16, 60)], Then("critical", alerts={}, throughout=True)),
    ),
    "a warning clears only after a long return": scenario(
        (CALM, WELL),
        ([at(0.2)] * 9, Then("warning")),
        ([at(0.15)] * 60, Then("warning", says="stands from earlier")),
        ([at(0.13)] * 60, Then("warning")),
        ([at(0.04)] * 60, Then("warning")),
        ([at(0.1)] * 19, Then("warning")),
        ([at(0.1)], WELL),
    ),
    "and a dip under it teaches nothing": scenario(
        (CALM, WELL),
        ([at(0.25)] * 40, Then("warning")),
        ([at(0.1)] * 15, Then("warning")),
        ([at(0.25)] * 9, Then("warning", says="vibration is 2.5 times")),
    ),
    "late readings raise a state, and never lower one": scenario(
        (CALM, WELL),
        ([at(0.8, late=True)] * 2, Then("critical")),
        ([at(0.1, late=True)] * 80, Then("critical", throughout=True)),
    ),
    # Operation
    "a tag stuck at rest from the first day": scenario(
        ([at(0.3, running=0)] * 2, Then(alerts={})),
        ([at(0.3, running=0)] * 40, Then("healthy", {"tag": "warning"})),
        ([at(10, running=0)] * 2, Then("critical", {"tag": "warning"}, says="running is left out")),
    ),
    "a speed stuck at 0 later on": scenario(
        (CALM, WELL),
        ([at(0.02, rpm=0)] * 9, Then("stopped", alerts={})),
        ([at(0.1, rpm=0)] * 3, Then("healthy", {"tag": "warning"}, says="rpm is left out")),
        (CALM[:1], WELL),
    ),
    "without the speed, a waveform's tones are no rise": scenario(
        ([at(wave(rms_g=0.3))] * 40, WELL),
        ([at(wave(rms_g=0.3, bearing_rms_g=0.3), rpm=0)] * 9, Then("healthy")),
        ([at(wave(rms_g=0.7, bearing_rms_g=0.7), rpm=0)] * 9, Then("warning")),
    ),
    "a tag that was right, of a machine that its neighbours shake": scenario(
        ([at(0.05, running=0)] * 40, Then("healthy")),
        ([at(0.5, running=1)] * 40, WELL),
    ),
    "a tag that says rest only once starts nothing": scenario(
        (CALM, WELL),
        ([at(0.1, running=0), *[at(0.8, running=1)] * 2], Then("critical")),
    ),
    "a wild load": scenario(
        ([at(0.1, load=50)] * 40, WELL),
        ([at(1, load=65535)] * 3, Then("critical", {"tag": "warning"})),
    ),
    "a high load explains only so much": scenario(
        ([at(0.1, load=50)] * 40, WELL),
        ([at(0.2, load=450)] * 9, STAYS_WELL),
        ([at(1.5, load=490)] * 3, Then("critical")),
    ),
    "an impossible temperature": scenario(
        (WARM, WELL),
        ([at(0.1, temperature_c=6553.5)], Then("healthy", {"tag": "warning"})),
    ),
    "louder at a new speed": scenario(
        (CALM, WELL),
        ([at(0.185, rpm=1350)] * 260, Then("watch", says="load or speed")),
    ),
    "a resonance at a new speed is learned once the machine is back": scenario(
        (CALM, WELL),
        ([at(0.2, rpm=1300)] * 20, Then("watch")),
        (CALM, WELL),
        ([at(0.2, rpm=1300)] * 20, STAYS_WELL),
    ),
    "a new speed that sounds right is learned at once": scenario(
        (CALM, WELL),
        ([at(0.06, rpm=1000)] * 20, STAYS_WELL),
        ([at(0.12, rpm=1000)] * 4, Then("warning")),
    ),
    "a speed tag that is added later, and wild at first": scenario(
        (untagged(0.1, 40), WELL),
        ([at(0.1, rpm=14990), *CALM], STAYS_WELL),
    ),
    "a young baseline has not seen every load": scenario(
        (CALM[:12], WELL),
        ([at(0.25)] * 40, Then("watch")),
        (CALM, WELL),
        ([at(0.25)] * 20, STAYS_WELL),
    ),
    "nor has an older one, if the machine works in runs": scenario(
        ([*CALM, at(0.001), *CALM[:10]], WELL),
        ([at(0.22)] * 20, Then("watch")),
    ),
    "a climb ends that doubt": scenario(
        (CALM[:12], WELL),
        ([at(level) for level in (0.12, 0.15, 0.19, 0.23, 0.28)], Then("warning")),
    ),
    "a high load that was never seen is doubted too": scenario(
        ([at(0.1, load=50)] * 40, WELL),
        ([at(0.4, load=100)] * 20, Then("watch")),
    ),
    "but another shape ends that doubt": scenario(
        (SMOOTH[:12], WELL),
        ([at(louder(2.5, kurtosis=5))] * 3, Then("warning")),
    ),
    "a machine that wanders gets room and time": scenario(
        (WANDERING, WELL),
        ([axes(0.2, 0.2, 0.2)] * 9, STAYS_WELL),
        ([axes(0.45, 0.45, 0.45)] * 6, STAYS_WELL),
        ([axes(0.45, 0.45, 0.45)] * 30, Then("warning")),
        **AXES,
    ),
    "and its end counts from its median": scenario(
        (WANDERING, WELL),
        ([axes(0.62, 0.62, 0.62)] * 30, Then("critical", says="vibration is")),
        **AXES,
    ),
    "each run of an untagged machine has its own level": scenario(
        (IN_RUNS[:100], Then("stopped")),
        (untagged(1.0, 60), Then("watch")),
        (untagged(1.6, 30), Then("warning")),
    ),
    "even once it is known": scenario(
        (IN_RUNS, Then("stopped")),
        (untagged(0.5, 8), STAYS_WELL),
        (untagged(0.45, 60), Then("watch")),
        (untagged(0.7, 60), Then("warning")),
        (untagged(1.1, 12), Then("critical")),
    ),
    "a faint machine is watched": scenario(
        (untagged(0.002, 40), Then("stopped", alerts={})),
        (untagged(0.002, 140), WELL),
        ([at(level, rpm=None) for level in ramp(0.002, 0.0099, 60)], Then("warning")),
        ([at(level, rpm=None) for level in ramp(0.0099, 0.02, 20)], Then("critical")),
    ),
    "lone knocks do not start it": scenario(
        (untagged(0.004, 180), WELL),
        ([*untagged(0.1), *untagged(0.004, 30)] * 2, WELL),
    ),
    "a first start, after weeks of rest": scenario(
        (untagged(0.004, 300), WELL),
        (untagged(0.3, 40), Then("healthy", {"sensor": "warning"}, says="started")),
        ([*untagged(0.004), *untagged(0.3, 3)], WELL),
    ),
    "a monthly reading that may be a start is not critical": scenario(
        ([at(0.004, rpm=None, every_s=MONTH_S)] * 6, WELL),
        ([at(0.1, rpm=None, every_s=MONTH_S)], Then("warning")),
    ),
    "after a first start, the next runs may differ": scenario(
        ([*untagged(0.004, 40), *untagged(0.1, 60)], Then("healthy")),
        (untagged(0.4, 30), Then("watch")),
    ),
    "by way of idling": scenario(
        (untagged(0.004, 40), Then("stopped")),
        ([*untagged(0.01, 9), *untagged(0.02, 9), *untagged(0.3, 40)], Then("healthy")),
    ),
    "with only velocity": scenario(
        (
            [at(wave(rms_g=None, bands_g={}, velocity_mm_s=v), rpm=None) for v in [0.13] * 300 + [0.8] * 40],
            Then("healthy"),
        ),
    ),
    "a faint machine that leaps with impacts is failing": scenario(
        (untagged(0.004, 180), WELL),
        ([at(levels(0.1, kurtosis=9), rpm=None)] * 9, Then("critical")),
    ),
    "a start and a run-down are not judged": scenario(
        (SMOOTH, WELL),
        ([at(louder(9, steady=False))] * 3, Then("stopped", alerts={}, throughout=True)),
        ([at(louder(9, steady=False))] * 2, Then("critical")),
    ),
    # Sensors
    "a sensor falls off, and is put back": scenario(
        ([at(0.3, running=1)] * 40, WELL),
        ([at(0.02, running=1)], Then("unknown", {"sensor": "warning"})),
        ([at(0.3, running=1)] * 2, Then(alerts={"sensor": "warning"})),
        ([at(0.3, running=1)], WELL),
    ),
    "one of two falls off": scenario(
        ([axes(0.3, 0.3, 0.3)] * 40, WELL),
        ([axes(0.3, 0.3, 0.004)], Then("healthy", {"sensor": "warning"})),
        **AXES,
    ),
    "a channel stops coming, and its alarm stands": scenario(
        ([axes(0.1, 0.1, 0.1)] * 40, WELL),
        ([axes(0.1, 0.1, 0.2)] * 9, Then("warning")),
        (
            [at(levels(0.1, "x"), levels(0.1, "y"))] * 60,
            Then("warning", {"sensor": "warning"}, says="does not come"),
        ),
        **AXES,
    ),
    "axes that come in turn": scenario(
        ([at(levels(0.1, name)) for name in "xyz" * 20], WELL),
        **AXES,
    ),
    "a silent tachometer": scenario(
        (CALM, WELL),
        ([at(0.005, rpm=None, tach_silent=True)], Then("stopped", alerts={})),
        ([at(0.1, rpm=None, tach_silent=True)], Then("unknown", {"sensor": "warning"})),
        ([at(0.9, rpm=None, tach_silent=True)] * 2, Then("critical")),
    ),
    "another sample rate, and much louder": scenario(
        (SMOOTH, WELL),
        ([at(louder(6, rate_hz=51200.0))] * 40, Then(alerts={"sensor": "warning"}, says="compared")),
        ([rebaseline, *[at(louder(6, rate_hz=51200.0))] * 12], WELL),
    ),
    "another sample rate, and no louder": scenario(
        (SMOOTH, WELL),
        ([at(wave(rate_hz=51200.0))] * 12, WELL),
    ),
    "another quantity": scenario(
        (CALM, WELL),
        ([at(wave(rms_g=None, bands_g={}))] * 12, Then(alerts={"sensor": "warning"})),
    ),
    "damage is carried over to a new scale": scenario(
        (CALM, WELL),
        ([at(0.25)] * 9, Then("warning")),
        (
            [lambda monitor: monitor.relearn(["1"], "a new sensor"), *[at(2.5)] * 60],
            Then("warning", says="2.5 times"),
        ),
    ),
    "a step of a thousand": scenario(
        (CALM, WELL),
        ([at(100)] * 2, Then("critical", {"sensor": "warning"}, says="1000 times what it was")),
    ),
    "a step of a hundred with impacts is no scale": scenario(
        (SMOOTH, WELL),
        ([at(louder(100, kurtosis=9, velocity_mm_s=1.0))] * 2, Then("critical", alerts={})),
    ),
    # Causes
    "unbalance, by its own rise": scenario(
        (SMOOTH, WELL),
        ([at(wave(tones={"1x": 0.8}))] * 4, Then("healthy", {"machine": "watch"}, ("unbalance",))),
        ([at(wave(tones={"1x": 1.7}))] * 2, Then("healthy", {"machine": "warning"}, ("unbalance",))),
        (SMOOTH[:8], WELL),
    ),
    "also against a young baseline": scenario(
        (SMOOTH[:10], WELL),
        ([at(wave(tones={"1x": 1.7}))] * 40, Then(alerts={"machine": "warning"})),
    ),
    "unbalance, by its size": scenario(
        (
            [at(wave(signs=sign("unbalance", 1.2)))] * 4,
            Then(alerts={"machine": "watch"}, causes=("unbalance",)),
        ),
    ),
    "but not on a guessed unit": scenario(
        ([at(wave(signs=sign("unbalance", 3), velocity_mm_s=30.0, unit_is_assumed=True))] * 12, WELL),
    ),
    "misalignment": scenario(
        (SMOOTH, WELL),
        ([at(wave(tones={"2x": 1.5}, patterns=("misalignment",)))] * 2, Then(causes=("misalignment",))),
    ),
    "a tone without its pattern has no name": scenario(
        (SMOOTH, WELL),
        ([at(wave(tones={"2x": 1.5}))] * 2, Then("healthy", {"machine": "warning"}, ())),
    ),
    "a small tone shakes nothing": scenario(
        ([at(wave(tones={"1x": 3}))] * 40, WELL),
        ([at(wave(tones={"1x": 3, "2x": 0.6}, patterns=("misalignment",)))] * 9, STAYS_WELL),
    ),
    "a gear's mesh": scenario(
        ([at(wave(mesh_g=0.1))] * 40, WELL),
        ([at(wave(mesh_g=0.5))] * 2, Then("healthy", causes=("gear",))),
    ),
    "unbalance that shakes a sound bearing": scenario(
        (SMOOTH, WELL),
        (
            [at(louder(2.5, tones={"1x": 3}))] * 9,
            Then(
                "watch",
                {"machine": "warning"},
                ("unbalance",),
                has_forecast=False,
                says="Cure the other trouble",
            ),
        ),
    ),
    "a slight unbalance hides no failure": scenario(
        (SMOOTH, WELL),
        ([at(louder(6, tones={"1x": 1.2}))] * 4, Then("critical", {"machine": "warning"})),
    ),
    "nor does a bad one hide impacts": scenario(
        (SMOOTH, WELL),
        ([at(louder(2.5, tones={"1x": 3}, kurtosis=6))] * 9, Then("warning")),
    ),
    "a gear's knocks are not the bearing's": scenario(
        (SMOOTH, WELL),
        (
            [at(wave(kurtosis=9, crest=10, signs=sign("gear", 1.2, in_envelope=True)))] * 20,
            Then("watch", {"machine": "warning"}, ("gear",)),
        ),
    ),
    "cavitation comes, crackles and goes": scenario(
        (SMOOTH, WELL),
        ([at(CAVITATING)] * 9, Then("watch", {"machine": "warning"}, ("cavitation",), has_forecast=False)),
        ([at(wave(2.5, 3, 3, kurtosis=8, crest=7))] * 20, Then("watch", causes=("cavitation",))),
        (SMOOTH[:4], Then("watch")),
        ([at(CAVITATING)] * 20, Then("watch")),
        (SMOOTH[:8], WELL),
        kind="pump",
    ),
    "only on a pump": scenario(
        (SMOOTH, WELL),
        ([at(CAVITATING)] * 9, Then("warning", alerts={})),
    ),
    "its alert is as severe as the rise": scenario(
        (SMOOTH, WELL),
        ([at(wave(3, 8, 7))] * 9, Then("warning", {"machine": "critical"})),
        kind="pump",
    ),
    "noise after impacts is no cavitation": scenario(
        (SMOOTH, WELL),
        ([at(wave(kurtosis=20, crest=20))] * 3, Then()),
        ([at(CAVITATING)] * 2, Then("warning", causes=())),
        kind="pump",
    ),
    "a spall behind cavitation": scenario(
        (SMOOTH, WELL),
        ([at(CAVITATING)] * 9, Then("watch")),
        ([at(wave(1.8, 3.4, 3.0, findings=found()))] * 4, Then("warning", fault="outer_race")),
        kind="pump",
    ),
    "poor lubrication, and grease": scenario(
        (SMOOTH, WELL),
        ([at(DRY)] * 9, Then("watch", {"lubrication": "warning"}, has_forecast=True, says="Grease it first")),
        (SMOOTH[:8], WELL),
    ),
    "noise that only moves up the spectrum is not dry": scenario(
        (SMOOTH, WELL),
        ([at(wave(0.5, 0.5, 1.7))] * 20, STAYS_WELL),
    ),
    "left alone, it is wear": scenario(
        (SMOOTH, WELL),
        ([at(DRY)] * 60, Then("warning", alerts={}, causes=())),
    ),
    "however old the bearing": scenario(
        ([at(wave(), every_s=DAY_S)] * 20, WELL),
        ([at(DRY, every_s=DAY_S)] * 25, Then("watch")),
        ([at(DRY, every_s=DAY_S)] * 12, Then("warning", causes=())),
        bearing={"initial_age_s": 1e8},
    ),
    # Limits
    "zone D of every class": scenario(
        ([velocity(7.5)] * 4, Then(alerts={"iso": "warning"})),
        ([velocity(13)] * 2, Then(alerts={"iso": "critical"})),
        ([velocity(8)] * 8, Then(alerts={"iso": "warning"})),
        ([velocity(6.8)] * 20, Then(alerts={"iso": "warning"})),
        ([velocity(6)] * 8, Then(alerts={})),
    ),
    "the zones of its own class": scenario(
        ([velocity(2.7)] * 9, Then(alerts={})),
        ([velocity(3)] * 4, Then(alerts={"iso": "warning"}, says="zone C")),
        ([velocity(5)] * 4, Then(alerts={"iso": "critical"})),
        bearing={"zone_limits_mm_s": (1.4, 2.8, 4.5)},
    ),
    "a zone's likely cause": scenario(
        ([at(levels(0.1, velocity_mm_s=9.0, shaft_harmonics_mm_s=(2.0, 8.0, 1.0)))] * 4, Then(says="at 2x")),
    ),
    "a limit of velocity": scenario(
        ([velocity(3)] * 4, Then("warning")),
        limits={"warning_mm_s": 2.5},
    ),
    "no cause explains a limit away": scenario(
        (SMOOTH, WELL),
        ([at(CAVITATING)] * 9, Then("critical")),
        kind="pump",
        limits={"critical_g": 0.25},
    ),
    "a higher critical ratio ends the early one": scenario(
        (CALM, WELL),
        ([*[at(0.19)] * 100, *[at(0.6)] * 9], Then("warning")),
        limits={"critical_ratio": 10},
    ),
    "heat": scenario(
        (WARM, WELL),
        ([at(0.1, temperature_c=68)] * 9, STAYS_WELL),
        ([at(0.1, temperature_c=72)] * 4, Then("healthy", {"temperature": "watch"}, says="22 more")),
        ([at(0.1, temperature_c=83)] * 4, Then(alerts={"temperature": "warning"})),
        (CALM, Then(alerts={"temperature": "warning"})),
        (WARM[:8], WELL),
    ),
    "a cold start": scenario(
        ([at(0.1, temperature_c=min(10 + 9 * n, 70)) for n in range(40)], WELL),
    ),
    "too hot for grease from the start": scenario(
        ([at(0.1, temperature_c=97)] * 4, Then(alerts={"temperature": "warning"})),
        ([at(0.1, temperature_c=111)] * 2, Then(alerts={"temperature": "critical"})),
    ),
    "one limit of heat leaves the others": scenario(
        ([at(0.1, temperature_c=82)] * 4, Then(alerts={"temperature": "watch"})),
        ([at(0.1, temperature_c=120)] * 2, Then(alerts={"temperature": "critical"})),
        limits={"watch_c": 80},
    ),
    # Operators
    **{
        f"a replacement is confirmed one reading early, {how}": scenario(
            ([at(louder(100, turning=True), **tags), *[at(wave(turning=True), **tags)] * 40], WELL),
            ([at(louder(3, turning=True), **tags)] * 10, Then("warning")),
        )
        for how, tags in {"with a tag": {"running": 1}, "with none": {}}.items()
    },
    "a rebaseline leaves it hot": scenario(
        ([at(0.1, temperature_c=120)] * 12, Then(alerts={"temperature": "critical"})),
        (
            [rebaseline, *[at(0.1, temperature_c=120)] * 40],
            Then(alerts={"temperature": "critical"}, throughout=True),
        ),
    ),
    "a bearing that was falsely blamed is quiet until it changes": scenario(
        ([at(louder(5, findings=found(), impact_rise=5, kurtosis=25))] * 9, Then("critical")),
        ([rebaseline, *[at(louder(5, findings=found(), impact_rise=5, kurtosis=25))] * 60], WELL),
        (
            [at(louder(10, findings=found(), impact_rise=9, kurtosis=25))] * 4,
            Then("warning", fault="outer_race"),
        ),
    ),
}
