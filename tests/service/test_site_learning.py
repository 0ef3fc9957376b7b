"""An agent learns from the bearings that fail under it."""

import csv
import json
import math
import time

import pytest
from msgspec.structs import replace

from bearingwatch.assets.machine import Bearing, Machine
from bearingwatch.assets.parts import resolve_orders
from bearingwatch.learning import site
from bearingwatch.learning.site import are_alike, fit_stored
from bearingwatch.learning.train import fit_methods
from bearingwatch.prognosis.method import Life, Observation
from bearingwatch.prognosis.methods import fused
from bearingwatch.prognosis.model import Model, save_model
from bearingwatch.store.records import LifeRecord
from bearingwatch_drivers.settings import FixedSpeed
from tests.support.agent import DAMAGED, machine, on, wait_until

NO_MODEL = "needs a site model"


def is_taught(name):
    def matches(message):
        if not on(f"/{name}/de/rul")(message):
            return False
        methods = message.json["methods"]
        return methods["kpca_wphm"]["remaining_s"] and NO_MODEL not in methods["hhe_linear"]["reason"]

    return matches


def notes(agent, name):
    events = csv.DictReader(agent.command("export", "--events").stdout.splitlines())
    return [e["text"] for e in events if e["machine"] == name and "like bearings" in e["text"]]


def test_like_machines_learn_from_failures_and_remember(agent, mosquitto, tmp_path):
    save_model(tmp_path / "own.json", Model())
    slow = 'type = "simulator", rate_hz = 12800, duration = "400ms", speed = 2400'
    machines = [
        machine("first", DAMAGED),
        machine("second", DAMAGED),
        machine("like", slow),
        machine("unlike", slow, part='"6205"'),
        machine("named", slow, told='model = "own.json"'),
    ]
    subscriber = mosquitto.subscriber()
    agent.configure(mosquitto, *machines).start()
    for name in ("first", "second"):
        subscriber.wait_for(on(f"/{name}/de/alert/bearing", severity="critical"))

    agent.command("replaced", "first/de", "--failed")
    wait_until(lambda: "like/de: its forecasts now draw on" in agent.log)
    agent.command("replaced", "second/de", "--failed")
    taught = subscriber.wait_for(is_taught("like")).json
    assert not taught["remaining_s"], "two lives of unknown age say nothing of how long a bearing lasts"
    assert [note.split(": ")[1][:13] for note in notes(agent, "like")] == ["1 that failed", "2 that failed"]
    for name in ("unlike", "named"):
        rul = subscriber.wait_for(on(f"/{name}/de/rul"), after=len(subscriber.messages)).json
        assert NO_MODEL in rul["methods"]["kpca_wphm"]["reason"]
    agent.stop()

    # Without the machines that failed, the very first forecast after a restart knows their lives.
    [kept] = (agent.state / "models").iterdir()
    subscriber.wait_for(on("/status", online=False))
    seen = len(subscriber.messages)
    last = max(m.json["snapshot"] for m in subscriber.messages if on("/like/de/rul")(m))
    agent.configure(mosquitto, machines[2]).start()
    rul = subscriber.wait_for(lambda m: on("/like/de/rul")(m) and m.json["snapshot"] > last, after=seen)
    assert is_taught("like")(rul)
    agent.stop()

    kept.write_text("{")
    agent.start()
    wait_until(lambda: kept.read_text() != "{")
    assert json.loads(kept.read_text())["failed_lives"] == 2
    agent.stop()


def test_a_model_that_cannot_be_kept_is_reported_and_monitoring_goes_on(agent, mosquitto):
    subscriber = mosquitto.subscriber()
    agent.configure(mosquitto, machine()).start()
    subscriber.wait_for(on("/health", state="healthy"))
    (agent.state / "models").write_text("in the way")
    agent.command("replaced", "de", "--failed")
    subscriber.wait_for(
        lambda m: on("/status")(m) and "models" in m.json.get("troubles", {}).get("learning", "")
    )
    subscriber.wait_for(on("/health"), after=len(subscriber.messages))
    agent.stop()


def record(name="fan1", number=1, *, part="6205", kind=None, rpm=1480, outcome="failed", **keys):
    bearing = Bearing(orders=part and resolve_orders(part=part).orders, **keys)
    return LifeRecord(
        id=number,
        machine=name,
        bearing=bearing,
        started_s=time.time(),
        ended_s=None,
        outcome=outcome,
        machine_settings=Machine(name=name, bearings=(bearing,), kind=kind, speed=FixedSpeed(rpm=rpm)),
    )


@pytest.mark.parametrize(
    ("one", "other", "alike"),
    [
        ({}, {"rpm": 1490}, True),
        ({}, {"rpm": None}, True),
        ({}, {"rpm": 2960}, False),
        ({}, {"rpm": 2960, "shaft_ratio": 0.5}, True),
        ({}, {"part": "ZA-2115"}, False),
        ({"kind": "fan"}, {"kind": "pump"}, False),
        ({"load_n": 1000}, {"load_n": 2000}, False),
        ({"part": None, "kind": "fan"}, {"part": None, "kind": "fan"}, True),
        ({"part": None}, {"part": None}, False),
        ({"part": None}, {"part": None, "name": "fan1"}, True),
    ],
)
def test_which_bearings_are_alike(one, other, alike):
    first, second = record(**one), record(**{"name": "fan2"} | other)
    assert are_alike(first, second) == are_alike(second, first) == alike


class Stored:
    """A reader of lives that ran quietly for so many days."""

    def __init__(self, days):
        self.days = days

    def last_age_s(self, life):
        return 86400.0 * self.days[life]

    def training_life(self, life):
        last = Observation(age_s=self.last_age_s(life.id), rpm=None, readings=(), rise=1.0, damaged=False)
        return Life(bearing=life.bearing, observations=[last], failed=life.outcome == "failed")


def usual_life(days, *, running=(), **keys):
    records = [record(number=n, **keys) for n in range(len(days) + len(running))]
    records[len(days) :] = [replace(life, outcome=None) for life in records[len(days) :]]
    return fit_stored(Stored([*days, *running]), records).methods["fused"].lifespan


def test_the_usual_life_takes_four_whole_lives_that_agree():
    days = [300, 400, 500, 600]
    assert usual_life(days, initial_age_s=0.0).remaining_s(86400)[2] == pytest.approx(435 * 86400, rel=0.05)
    assert usual_life(days[1:], initial_age_s=0.0) is None
    assert usual_life(days) is None
    assert usual_life([30, 200, 900, 2000], initial_age_s=0.0) is None


def test_every_bearing_that_still_runs_lengthens_the_usual_life():
    few, many = (usual_life([300, 400, 500, 600], running=[500] * n, initial_age_s=0.0) for n in (12, 20))
    assert (
        many.log_median_s
        > few.log_median_s
        > usual_life([300, 400, 500, 600], initial_age_s=0.0).log_median_s
    )


@pytest.mark.parametrize("count", [1, 700, 1500, 6200])
def test_a_long_life_is_thinned_between_its_start_and_its_end(count):
    kept = site._thinned(Life(bearing=Bearing(), observations=range(count), failed=True)).observations
    assert kept == sorted(set(kept)) and len(kept) <= 1500
    assert {*range(count)[:500], *range(count)[-500:]} <= set(kept)


def test_one_failure_of_the_usual_kind_does_not_widen_the_forecast():
    observations = [
        Observation(age_s=600.0 * n, rpm=None, readings=(), rise=math.exp(n / 100), damaged=True)
        for n in range(1, 200)
    ]
    model, _ = fit_methods([Life(bearing=Bearing(), observations=observations, failed=True)])
    assert model.methods["fused"].pace.log_spread == fused.shipped().pace.log_spread


def test_a_failure_that_was_never_seen_teaches_nothing():
    assert fit_stored(Stored([0, 100]), [record(number=0), record(number=1, outcome=None)]) == Model()
