"""The gate: what is new, late, repeated or impossible."""

import json
import math
from contextlib import suppress
from dataclasses import replace
from threading import Event

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scipy.io import wavfile

from bearingwatch.config import load_config
from bearingwatch.monitoring.bearing import measure
from bearingwatch.monitoring.machine import MachineMonitor
from bearingwatch_drivers.admission import FROZEN, SET_BACK, Gate
from bearingwatch_drivers.broker.connection import Delivery
from bearingwatch_drivers.errors import InputError
from bearingwatch_drivers.snapshot import Levels, Relay, Snapshot
from tests.support.agent import machine

NOW_S = 1_750_000_000
HOUR_S = 3600
DAY_S = 86400


def reading(time_s, rms_g=0.1, *, relay=Relay(is_stamped=True), **keys):  # noqa: B008
    keys = {"elapsed_s": HOUR_S, "marks": (hash((time_s, rms_g)),), "relay": relay} | keys
    return Snapshot(channels={"x": Levels(rms_g=rms_g)}, time_s=time_s, **keys)


def admitted(gate, arrivals):
    """Of pairs of a stamp and the time of its arrival, both in hours. Each has a level of its own."""
    return [
        gate.admit(reading(NOW_S + HOUR_S * stamp_h, 0.1 + n / 1e4), NOW_S + HOUR_S * arrived_h)
        for n, (stamp_h, arrived_h) in enumerate(arrivals)
    ]


def hours_covered(admissions):
    return [admission.snapshot.elapsed_s / HOUR_S for admission in admissions]


@given(st.lists(st.integers(0, 30), min_size=1), st.sets(st.integers(0, 40)))
def test_in_any_order_and_across_restarts_each_reading_counts_once_and_no_hour_twice(hours, restarts):
    clocks, marks, taken = {}, [], []
    gate = Gate(interval_s=None)
    for number, hour in enumerate(hours):
        if number in restarts:
            gate = Gate(interval_s=None, clocks=clocks, marks=marks)
        admission = gate.admit(reading(NOW_S + HOUR_S * hour), NOW_S + 2 * DAY_S)
        clocks |= admission.clocks
        assert bool(admission.snapshot) != bool(admission.refusals)
        if snapshot := admission.snapshot:
            assert snapshot.is_late == (hour < max(hours[: number + 1]))
            marks += snapshot.marks
            taken.append(admission)
    assert len(taken) == len(set(hours))
    assert sum(hours_covered(taken)) == max(hours) - hours[0]


def test_a_backlog_is_late_however_long_and_is_no_trouble():
    backlog = [(-168 + n, 0.5 + n / 3600) for n in range(40)]
    _, *old, new = admitted(Gate(interval_s=HOUR_S), [(0, 0), *backlog, (1, 1)])
    assert all(each.snapshot.is_late and not each.clock_trouble for each in old)
    assert hours_covered([*old, new]) == [0] * 40 + [1]


def test_a_clock_that_was_set_back_is_said_and_after_a_day_believed():
    _, *behind = admitted(Gate(interval_s=HOUR_S), [(0, 0), *((n - 9000, n) for n in range(1, 28))])
    assert [each.snapshot.is_late for each in behind] == [True] * 24 + [False] * 3
    assert [each.clock_trouble for each in behind] == [None] * 2 + [SET_BACK] * 22 + [None] * 3
    assert sum(hours_covered(behind)) == 26


def test_a_frozen_clock_is_said_and_its_hours_count_once():
    taken = admitted(Gate(interval_s=HOUR_S), [(0, 0), (0, 1), (0, 2), (0, 3), (4, 4)])
    assert [each.clock_trouble for each in taken] == [None, None, FROZEN, FROZEN, None]
    assert taken[3].snapshot.time_s == NOW_S + 3 * HOUR_S
    assert sum(hours_covered(taken[1:])) == 4


def test_a_stamp_in_the_future_makes_no_other_late():
    taken = admitted(Gate(interval_s=HOUR_S), [(0, 0), (10**5, 1), (2, 2)])
    assert [(each.snapshot.time_s - NOW_S) / HOUR_S for each in taken] == [0, 1, 2]
    assert hours_covered(taken) == [1, 1, 1]


def test_readings_without_a_time_may_be_alike_unless_the_broker_resends_them():
    gate = Gate(interval_s=HOUR_S)
    relays = [Relay(is_stamped=False, is_resent=is_resent) for is_resent in (False, False, True)]
    taken = [gate.admit(reading(0, relay=relay), NOW_S - n).snapshot for n, relay in enumerate(relays)]
    assert [snapshot and snapshot.is_late for snapshot in taken] == [False, False, None]


def test_the_file_after_a_late_one_covers_only_the_time_since_the_newest():
    gate = Gate(interval_s=None)
    files = [(90, 30), (0, 0), (120, 120)]  # each day, and the days since the file before
    taken = [
        gate.admit(reading(NOW_S + DAY_S * day, relay=None, elapsed_s=DAY_S * step), NOW_S + 200 * DAY_S)
        for day, step in files
    ]
    assert [each.snapshot.elapsed_s / DAY_S for each in taken] == [30, 0, 30]


def test_a_recording_is_late_only_behind_an_earlier_run_and_a_device_never():
    clocks = Gate(interval_s=None).admit(reading(NOW_S), NOW_S).clocks

    def are_late(**kind):
        gate = Gate(interval_s=None, clocks=clocks, **kind)
        return [gate.admit(reading(NOW_S + s, relay=None), NOW_S).snapshot.is_late for s in (-9, 9, -5)]

    assert are_late(is_endless=False) == [True, False, False]
    assert are_late(is_live=True) == [False] * 3


@pytest.mark.parametrize("wild", [1e39, -1e39, math.inf, math.nan])
def test_an_impossible_value_costs_only_itself(wild):
    snapshot = reading(NOW_S, rpm=wild, context={"load": wild, "running": 5, "temperature_c": 700})
    snapshot = replace(snapshot, channels={"x": Levels(rms_g=0.1, peak_g=wild), "y": Levels(rms_g=wild)})
    admission = Gate(interval_s=None, ranged_tags={"temperature_c"}).admit(snapshot, NOW_S)
    kept = admission.snapshot
    assert (kept.channels, kept.rpm) == ({"x": Levels(rms_g=0.1)}, None)
    assert (kept.context, list(kept.context_troubles)) == ({"running": 1, "temperature_c": 700}, ["load"])
    assert [refusal.kind for refusal in admission.refusals] == ["impossible value"] * 4


NUMBERS = st.one_of(st.floats(), st.integers(), st.floats(0, 2000), st.sampled_from([1e39, 9999, 1e-320]))
TIMES = st.one_of(NUMBERS, st.datetimes().map(str), st.floats(6e8, 4e9))
WILD = st.lists(
    st.fixed_dictionaries({"time": TIMES, "numbers": st.lists(NUMBERS, min_size=8, max_size=8)}), max_size=6
)
NOISE_G = np.random.default_rng(0).standard_normal(2048)


def configured(folder, source):
    pump = machine(source=source, speed='type = "fixed"', channels='[{ input = "1" }]')
    (folder / "a.toml").write_text(f'agent = "a"\ntimezone = "Europe/Berlin"\n[mqtt]\n{pump}')
    return load_config(folder / "a.toml").machines[0]


def from_messages(folder, wild, *, as_waveform):
    config = configured(folder, 'type = "mqtt", topic = "s"')
    source = config.source.open(config.wiring)
    for each in wild:
        level, peak, kurtosis, velocity, *others = each["numbers"]
        with np.errstate(all="ignore"):
            wave = (float(level) * NOISE_G).tolist()
        levels = {"rms_g": level, "peak_g": peak, "kurtosis": kurtosis, "velocity_mm_s": velocity}
        message = dict(zip(("rpm", "load", "temperature_c", "running"), others, strict=True))
        message |= {"time": each["time"], "rate_hz": peak, "channels": {"1": wave if as_waveform else levels}}
        item = source.item_of(Delivery(topic="s", payload=json.dumps(message).encode()))
        assert "internal error" not in getattr(item, "reason", "")
        yield item


def from_files(folder, path):
    config = configured(folder, f'type = "replay", path = "{path}"')
    with suppress(InputError):
        yield from config.source.open(config.wiring).snapshots(Event(), None)


def from_a_trend(folder, wild):
    rows = [",".join(map(str, [each["time"], 1, *each["numbers"]])) for each in wild]
    headings = "time,bearing,rms_g,peak_g,kurtosis,velocity_mm_s,rpm,load,temperature_c,running"
    (folder / "trend.csv").write_text("\n".join([headings, *rows]))
    return from_files(folder, "trend.csv")


def from_a_folder(folder, wild):
    (folder / "logs").mkdir()
    for each in wild:
        level, rate_hz, *_ = each["numbers"]
        with np.errstate(all="ignore"):
            samples = (float(level) * NOISE_G).astype("f4")
        name = str(each["time"]).replace(":", "-")[:40]
        wavfile.write(folder / "logs" / f"{name}.wav", hash(rate_hz) % 2**29, samples)
    return from_files(folder, "logs")


PARSERS = {
    "levels": lambda folder, wild: from_messages(folder, wild, as_waveform=False),
    "waveforms": lambda folder, wild: from_messages(folder, wild, as_waveform=True),
    "trend": from_a_trend,
    "folder": from_a_folder,
}


@pytest.mark.parametrize("parser", PARSERS)
@settings(phases=[Phase.generate])  # shrinking takes minutes
@given(wild=WILD)
def test_after_any_numbers_and_times_the_monitor_still_alarms(tmp_path_factory, parser, wild):
    folder = tmp_path_factory.mktemp("wild")
    pump = configured(folder, 'type = "simulator"').machine
    gate = Gate(interval_s=600)
    monitor = MachineMonitor(pump, methods=())

    def judge(snapshot, now_s):
        if snapshot := gate.admit(snapshot, now_s).snapshot:
            [said] = monitor.update(measure(snapshot, pump, ())).values()
            monitor.open_life(pump.bearings[0], checkpoint=monitor.bearings["de"].checkpoint())
            json.loads(said.messages[0].encode())
            return said.health.state
        return None

    def judge_levels(numbers, rms_g):
        snapshots = (reading(NOW_S + 600 * n, rms_g) for n in numbers)
        return [judge(replace(s, channels={"1": s.channels["x"]}), s.time_s) for s in snapshots][-1]

    assert judge_levels(range(-30, 0), 0.1) == "healthy"
    for item in PARSERS[parser](folder, wild):
        if isinstance(item, Snapshot):
            judge(item, NOW_S)
    assert judge_levels(range(1, 16), 0.7) in ("warning", "critical")
