"""A train's frequencies, and whose each line is when one sensor hears several bearings."""

import json

import numpy as np
import pytest
from scipy.io import wavfile

from bearingwatch.assets.frequencies import frequencies_of
from bearingwatch.assets.parts import look_up
from bearingwatch.measurement.measure import measure_machine
from bearingwatch_drivers.errors import InputError
from tests.support.cli import bearingwatch
from tests.support.trains import (
    FAN_SHAFTS,
    GEARBOX_SHAFTS,
    MIDDLE,
    RATE_HZ,
    Signals,
    bearing,
    configuration,
    snapshot,
    train,
)

MOTOR = bearing("motor", "motor", 3.58, 9)
ONE_SHAFT = 'shaft = [{ name = "motor" }]\n'


def read(machine, *channels):
    return {name: m.readings[0] for name, m in measure_machine(snapshot(*channels), machine).items()}


def faults(readings):
    return {name: [finding.fault for finding in r.findings] for name, r in readings.items() if r.findings}


def test_the_frequencies_of_gears_belts_and_planets():
    shafts = """shaft = [
      { name = "motor" },
      { name = "drum", driven_by = "jack", planetary = { sun = 20, ring = 100, planets = 3 } },
      { name = "jack", driven_by = "pulley", gear = { from_teeth = 20, to_teeth = 50 } },
      { name = "pulley", driven_by = "motor", vanes = 4, belt = BELT },
    ]\n""".replace("BELT", "{ from_mm = 100, to_mm = 200, length_mm = 1000 }")
    carrier = 0.2 * 20 / 120
    assert {line.name: line.ratio for line in frequencies_of(train(shafts, MOTOR))} == pytest.approx(
        {
            "motor shaft": 1,
            "pulley shaft": 0.5,
            "pulley vane pass": 2,
            "pulley belt": np.pi / 10,
            "jack shaft": 0.2,
            "jack gear mesh": 10,
            "drum shaft": carrier,
            "drum planetary mesh": 20 * (0.2 - carrier),
            "drum sun tooth": 3 * (0.2 - carrier),
            "drum planet tooth": 20 * (0.2 - carrier) / 40,
            "drum ring tooth": 3 * carrier,
        }
    )


@pytest.mark.parametrize(
    ("shafts", "cause"),
    [
        ('{ name = "motor" }, { name = "b" }', "nothing drives"),
        ('{ name = "motor" }, { name = "b", driven_by = "moter" }', "did you mean 'motor'"),
        ('{ name = "motor" }, { name = "b", driven_by = "b" }', "drive each other"),
        ('{ name = "motor" }, { name = "motor", driven_by = "motor" }', "a second shaft"),
        ('{ name = "motor", ratio = 2 }', "has no driver"),
        ('{ name = "pump" }', "there is no shaft 'motor'"),
        ('{ name = "motor", belt = { from_mm = 160, to_mm = 250, length_mm = 2 } }', "too short"),
    ],
)  # fmt: skip
def test_a_train_that_cannot_be_is_refused(shafts, cause):
    with pytest.raises(InputError, match=cause):
        train(f"shaft = [{shafts}]\n", MOTOR)


def test_a_neighbours_inner_race_is_the_neighbours():
    machine = train(FAN_SHAFTS, MOTOR, bearing("fan", "fan", 4.8, 12))
    signals = Signals()
    readings = read(machine, signals.fan() + signals.impacts(7.2 * 0.63, 0.2, load_zone_order=0.63))
    assert faults(readings) == {"fan": ["inner_race"]}
    assert [(one.bearing, one.fault) for one in readings["motor"].heard] == [("fan", "inner_race")]
    assert max(readings["motor"].line_heights.values()) < 4


def test_so_it_is_on_the_next_sensor():
    machine = train(FAN_SHAFTS, MOTOR, bearing("fan", "fan", 4.8, 12, input="2"))
    signals = Signals()
    spall = signals.impacts(4.8 * 0.63, 0.4)
    assert faults(read(machine, signals.fan() + spall / 2, signals.fan() + spall)) == {"fan": ["outer_race"]}


def test_a_line_between_two_bearings_orders_names_both_once():
    machine = train(ONE_SHAFT, MOTOR, bearing("other", "motor", 3.63, 9))
    signals = Signals()
    readings = read(machine, signals.noise() + signals.impacts(3.602, 0.2))
    [finding] = [finding for reading in readings.values() for finding in reading.findings]
    assert finding.fault == "outer_race" and len(finding.rivals) == 1


def test_sidebands_choose_between_an_inner_race_and_anothers_outer():
    machine = train(ONE_SHAFT, bearing("large", "motor", 5.42, 13), MOTOR)
    signals = Signals()
    inner = read(machine, signals.noise() + signals.impacts(5.42, 0.2, load_zone_order=1))
    outer = read(machine, signals.noise() + signals.impacts(5.42, 0.2))
    assert (faults(inner), faults(outer)) == ({"motor": ["inner_race"]}, {"large": ["outer_race"]})
    assert not inner["motor"].findings[0].rivals


def test_a_second_bad_bearing_shows_beside_a_louder_one():
    machine = train(ONE_SHAFT, MOTOR, bearing("other", "motor", 4.35, 11))
    signals = Signals()
    x = signals.noise() + signals.impacts(3.58, 0.2) + signals.impacts(4.35, 0.15)
    assert faults(read(machine, x)) == {"motor": ["outer_race"], "other": ["outer_race"]}


def test_a_middle_shafts_spall_is_no_tooth_and_no_fault_of_the_input():
    """It strikes about once in a turn of the input, and its sixth harmonic is that bearing's inner race."""
    bearings = (bearing("input", "input", 3.25, 9), bearing("middle", "middle", 3.58, 9))
    signals = Signals(duration_s=4)
    readings = read(train(GEARBOX_SHAFTS, *bearings), signals.gearbox() + signals.impacts(3.58 * MIDDLE, 0.2))
    assert faults(readings) == {"middle": ["outer_race"]}
    assert not readings["input"].signs


PLANETS = """shaft = [
  { name = "input" },
  { name = "middle", driven_by = "input", planetary = { sun = 21, ring = 81, planets = 3 } },
]\n"""


@pytest.mark.parametrize(
    ("shafts", "order", "maker"),
    [(GEARBOX_SHAFTS, MIDDLE, "middle shaft"), (PLANETS, 3 * 81 / 102, "middle sun tooth")],
)
def test_a_bad_tooth_elsewhere_in_the_train_is_not_the_bearings(shafts, order, maker):
    signals = Signals(duration_s=4)
    reading = read(
        train(shafts, bearing("b", "input", 4.35, 11)), signals.noise() + signals.impacts(order, 0.15)
    )["b"]
    [sign] = reading.signs
    assert sign.cause == "gear" and maker in sign.words
    assert not reading.findings and reading.bearing_rms_g < 0.06


def test_a_slow_shaft_does_not_hide_a_fault_among_its_harmonics():
    output = MIDDLE * 17 / 73
    order = round(22 * output / MIDDLE, 4)
    signals = Signals(duration_s=4)
    machine = train(GEARBOX_SHAFTS, bearing("middle", "middle", order, 13))
    x = signals.gearbox() + signals.impacts(order * MIDDLE, 0.03)
    assert faults(read(machine, x)) == {"middle": ["outer_race"]}


def test_another_shafts_blades_are_no_fault():
    machine = train(FAN_SHAFTS, bearing("motor", "motor", 5.67, 14))
    signals = Signals()
    x = signals.fan() + signals.impacts(9 * 0.63, 0.1)
    assert faults(read(machine, x)) == {}


def test_tones_that_beat_at_a_races_rate_are_no_impacts():
    signals = Signals()
    x = signals.noise() + sum(signals.tone_g(130.3 + n * 3.58, 0.02) for n in range(4))
    assert faults(read(train(ONE_SHAFT, MOTOR), x)) == {}


@pytest.mark.parametrize("seed", range(4))
def test_a_harmonic_of_something_slower_names_no_part(seed):
    signals = Signals(seed=seed)
    assert faults(read(train(ONE_SHAFT, MOTOR), signals.noise() + signals.impacts(3.58 / 3, 0.05))).get(
        "motor"
    ) in (None, [None])


def test_faint_lines_on_a_whole_order_of_an_unseen_shaft_name_no_part():
    machine = train(ONE_SHAFT, bearing("motor", "motor", 5.08, 12))
    signals = Signals()
    x = signals.noise() + signals.impacts(5.025, 0.025)
    assert faults(read(machine, x)) == {"motor": [None]}
    assert faults(read(machine, x + signals.tone(1, 1))) == {"motor": ["outer_race"]}


def test_a_races_faint_lines_beside_a_balls_name_no_part():
    machine = train(ONE_SHAFT, MOTOR.replace("cage", "ball = 4.71, cage"))
    signals = Signals(duration_s=4)
    x = signals.noise()
    race = signals.impacts(3.58, 0.025)
    swelling = signals.noise(0.04) * (1 + signals.tone_g(4.71, 0.3))
    assert faults(read(machine, x + race)) == {"motor": ["outer_race"]}
    assert "outer_race" not in faults(read(machine, x + race + swelling)).get("motor", [])


def test_check_prints_the_train_and_what_it_cannot_tell(tmp_path):
    bearings = (
        bearing("a", "input", 3.58, 9),
        bearing("b", "middle", 13.45, 30),
        bearing("c", "output", 5.03, 12),
    )
    (tmp_path / "a.toml").write_text(configuration(GEARBOX_SHAFTS, *bearings))
    said = " ".join(bearingwatch("check", tmp_path / "a.toml", "--offline").stdout.split())
    assert "middle shaft 0.2676 6.6099 396.59" in said and "middle gear mesh 19 469.3" in said
    assert "a outer race and b outer race lie 0.5% apart" in said
    assert "c outer race lies too close to 5× the output shaft" in said
    assert "too short for c, which turns only 1.5 times in it: record for 7 s" in said


def test_a_recording_is_tried_with_the_configuration_of_a_live_machine(tmp_path):
    bearings = (bearing("motor", "motor", 3.58, 9, "Dev1/ai0"), bearing("fan", "fan", 4.8, 12, "Dev1/ai1"))
    speed = 'type = "serial", port = "/dev/null"'
    (config := tmp_path / "a.toml").write_text(configuration(FAN_SHAFTS, *bearings, speed=speed))
    signals = Signals()
    x = np.column_stack((signals.fan(), signals.fan() + signals.impacts(4.8 * 0.63, 0.2)))
    wavfile.write(recording := tmp_path / "fan.wav", RATE_HZ, x.astype("f4"))
    flags = ("--config", config, "--units", "g", "--rpm-range", "900,1600", "--json")
    channels = json.loads(bearingwatch("analyze", recording, *flags).stdout)["channels"]
    assert [(c["name"], c["fault"]) for c in channels] == [
        ("motor/Dev1/ai0", None),
        ("fan/Dev1/ai1", "outer_race"),
    ]
    assert channels[1]["rpm"] == pytest.approx(1482 * 0.63, rel=0.003)
    topics = {
        json.loads(line)["topic"] for line in bearingwatch("replay", recording, *flags).stdout.splitlines()
    }
    assert any(topic.endswith("/m/fan/health") for topic in topics) and not (tmp_path / "state").exists()


@pytest.mark.parametrize(
    ("number", "kind", "bore_mm"),
    [
        ("1210 EKTN9", "self_aligning", 50),
        ("C 2216 K/C3", "toroidal", 80),
        ("NU 2216", "cylindrical", 80),
        ("LM11949/LM11910", "tapered", None),
        ("UCP205-16", "insert", 25.4),
        ("PASE 40", "insert", 40),
        ("P2B-SC-107", "insert", 36.512),
        ("SAF 22516", "spherical", 80),
    ],
)
def test_a_number_gives_what_it_tells(number, kind, bore_mm):
    part = look_up(number)
    assert (part.designation.type, part.designation.bore_mm) == (kind, bore_mm)
    assert bool(part.geometries) == bool(bore_mm)


def test_a_housing_is_no_bearing():
    with pytest.raises(InputError, match="is a housing"):
        look_up("SNL 516-613")
