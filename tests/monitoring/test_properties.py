"""What must always hold, over generated histories. docs/explanation/judging.md lists them."""

import msgspec
import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from bearingwatch.assets.machine import Bearing
from bearingwatch.monitoring.bearing import BearingMonitor
from tests.support.histories import DAY_S, HOUR_S, MONTH_S, RANKS, at, follow, found, levels, ramp, wave

INTERVALS_S = [1.0, 60.0, HOUR_S, DAY_S, MONTH_S]
factors = st.floats(1, 8)


@st.composite
def healthy(draw, least=4, waveforms=(False, True)):
    """A sound machine's past, and a function that gives more of it with each band so many times louder."""
    rng = np.random.default_rng(draw(st.integers(0, 99)))
    scatter = draw(st.sampled_from([0.01, 0.08]))
    is_wave = draw(st.sampled_from(waveforms))
    told = {"rpm": draw(st.sampled_from([None, 1500.0])), "every_s": draw(st.sampled_from(INTERVALS_S[1:]))}

    def more(low=1.0, middle=1.0, high=1.0, **shape):
        gain = rng.lognormal(0, scatter)
        reading = wave(gain * low, gain * middle, gain * high, **shape)
        return at(reading if is_wave else levels(reading.rms_g, kurtosis=reading.kurtosis), **told)

    return [more() for _ in range(draw(st.integers(least, 50)))], more


@st.composite
def troubled(draw):
    """A past, and then up to three stretches of any trouble."""
    past, more = draw(healthy())
    shapes = [{}, {"kurtosis": 8.0, "crest": 9.0}, {"findings": found()}, {"tones": {"1x": 3.0}}]
    stretch = st.tuples(st.integers(1, 9), factors, factors, factors, st.sampled_from(shapes))
    stretches = draw(st.lists(stretch, min_size=1, max_size=3))
    return past, [more(*bands, **shape) for count, *bands, shape in stretches for _ in range(count)]


def scaled(step, factor):
    def of(reading):
        amplitudes = ("rms_g", "bearing_rms_g", "peak_g", "velocity_mm_s")
        changes = {name: value * factor for name in amplitudes if (value := getattr(reading, name))}
        for name in ("bands_g", "tones_mm_s"):
            changes[name] = {key: value * factor for key, value in getattr(reading, name).items()}
        return replace(reading, **changes)

    return replace(step, readings=tuple(map(of, step.readings)))


def worst(steps, **told):
    return follow(steps, **told)[-1].worst


@given(troubled(), st.integers(1, 9), st.floats(1, 30), st.sampled_from([None, "pump"]))
def test_louder_never_reads_better(history, count, factor, kind):
    past, ill = history
    louder = [*ill[:-count], *(scaled(step, factor) for step in ill[-count:])]
    assert worst([*past, *louder], kind=kind) >= worst([*past, *ill], kind=kind)


@given(troubled(), st.sampled_from([{"watch_g": 0.3}, {"warning_ratio": 1.6}, {"critical_ratio": 4.5}]))
def test_no_fact_silences(history, limits):
    steps = [*history[0], *history[1]]
    untold = worst(steps)
    for kind in ("pump", "compressor"):
        assert worst(steps, kind=kind) >= untold
    assert worst(steps, limits=limits) >= untold
    others = (levels(2.0, "2"), levels(0.1, "3"))
    three = [replace(step, readings=(*step.readings, *others)) for step in steps]
    assert worst(three, channels=("1", "2", "3")) >= untold


@given(
    healthy(least=40, waveforms=[True]),
    st.floats(2.5, 12),
    st.sampled_from(["cavitation", "unbalance"]),
)
def test_a_cause_renames_a_rise(history, rise, cause):
    past, more = history
    named = (
        more(rise / 2, rise, rise) if cause == "cavitation" else more(rise, rise, rise, tones={"1x": rise})
    )
    unnamed = replace(named, readings=(levels(named.readings[0].rms_g),))
    plain_past = [replace(step, readings=(levels(step.readings[0].rms_g),)) for step in past]
    said = follow([*past, *[named] * 12], kind="pump")[-1]
    assert cause in said.health.causes
    assert RANKS[said.severities["machine"]] >= worst([*plain_past, *[unnamed] * 12]) > 0
    assert said.state != "healthy"


@given(st.sampled_from(["load", "rpm", "running"]), st.floats(0, 1e40), st.floats(0.03, 3))
def test_a_tag_explains_only_what_physics_allows(tag, value, level_g):
    usual = {"load": 50.0, "rpm": 1500.0, "running": 1.0}
    # Three times the speed may well be ten times as loud.
    value = value * (tag != "rpm" or not 1500 < value <= 15000) * (tag != "running" or value > 1)
    said = follow([*[at(level_g, **usual)] * 40, *[at(15 * level_g, **usual | {tag: value})] * 4])[-1]
    assert said.state == "critical"
    is_contradicted = value < 1 if tag != "load" else False
    if is_contradicted or (tag != "running" and value > 11 * usual[tag]):
        assert "tag" in said.alerts


@given(
    st.floats(2, 20),
    st.lists(st.tuples(st.floats(0, 30), st.sampled_from(["late", "rest", "new"])), max_size=60),
)
def test_a_state_falls_only_by_a_lasting_recovery(rise, after):
    kinds = {"late": {"late": True}, "rest": {"rpm": 0.0}, "new": {}}
    steps = [at(0.1 * (1e-2 if kind == "rest" else factor), **kinds[kind]) for factor, kind in after]
    said = follow([*[at(0.1)] * 40, *[at(0.1 * rise)] * 4, *steps])[43:]
    calm = np.cumsum([0, *(kind == "new" and factor < 1.4 for factor, kind in after)])
    for before, now, calm_readings in zip(said, said[1:], calm[1:], strict=False):
        assert (
            RANKS.get(now.health.standing, 0) >= RANKS.get(before.health.standing, 0) or calm_readings >= 20
        )


@settings(max_examples=8)
@given(st.floats(1.45, 9), st.floats(1, 3))
def test_the_answer_follows_the_machine_and_not_the_sampling(rise, further):
    def readings_to_alarm(rise, every_s):
        said = follow([*[at(0.1, every_s=every_s)] * 32, *[at(0.1 * rise, every_s=every_s)] * 45])
        return [one.worst > 0 for one in said[32:]].index(True) + 1

    counts = [readings_to_alarm(rise, every_s) for every_s in INTERVALS_S]
    assert counts == sorted(counts, reverse=True) and counts[-1] == 1
    assert readings_to_alarm(rise * further, HOUR_S) <= counts[2] <= 4


wild = st.floats() | st.sampled_from([0, 1e-320, 1e39, 65535, -1, 1e5, 1e11])


@given(
    st.integers(0, 35), st.lists(st.lists(st.none() | wild, min_size=8, max_size=8), min_size=1, max_size=6)
)
def test_no_number_breaks_the_monitor_or_its_store(calm, rows):
    usual = [0.1, 4.0, 3.0, 1.0, 1500.0, HOUR_S, 50.0, 40.0]
    saved = None
    for row in [*[usual] * calm, *rows, *[usual] * 3]:
        rms_g, peak_g, kurtosis, mm_s, rpm, every_s, load, heat_c = (
            float(was if now is None else now) for was, now in zip(usual, row, strict=True)
        )
        reading = replace(levels(rms_g, kurtosis=kurtosis, velocity_mm_s=mm_s), peak_g=peak_g)
        monitor = BearingMonitor(Bearing(), methods=(), checkpoint=saved)
        for message in monitor.update(
            at(reading, rpm=rpm, every_s=every_s, load=load, temperature_c=heat_c)
        ).messages:
            # NaN and infinity are written as null, so a payload that holds one does not come back whole.
            assert msgspec.json.decode(message.encode(), type=type(message.payload)) == message.payload
        saved = monitor.checkpoint()
    said = [monitor.update(at(50.0, load=50)).health for _ in range(12)]
    assert calm < 10 or said[-1].state == "critical"


@given(
    st.floats(0.001, 1),
    st.sampled_from([{}, {"rpm": None}, {"rpm": 0.0}, {"running": 0}, {"rpm": None, "tach_silent": True}]),
    st.sampled_from(["ok", "clipping", "dropout"]),
    st.integers(1, 40),
)
def test_a_machine_that_shakes_is_judged_or_has_an_alert(level_g, told, sensor, count):
    loud_g = max(30 * level_g, 0.3)
    rising = [
        at(levels(rms_g, sensor=sensor), **told) for rms_g in [*ramp(level_g, loud_g, count), *[loud_g] * 9]
    ]
    assert follow([*[at(level_g, **told)] * 40, *rising])[-1].alerts
