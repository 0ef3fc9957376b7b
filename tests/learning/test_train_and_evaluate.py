import json
from concurrent.futures import ThreadPoolExecutor

import pytest
from distributed import LocalCluster

from bearingwatch.learning import evaluate
from bearingwatch.learning.lives import measure_lives
from bearingwatch.learning.table import read_lives
from bearingwatch.prognosis.registry import METHODS
from bearingwatch_drivers.errors import InputError
from tests.support.cli import bearingwatch, payloads
from tests.support.lives import trend_lives, waveform_lives


def figures(*args):
    return json.loads(bearingwatch("evaluate", *args, "--json").stdout)


@pytest.fixture(scope="module")
def rigs(tmp_path_factory):
    return waveform_lives(tmp_path_factory.mktemp("rigs"), [60, 75, 90])


def test_a_site_model_makes_every_method_answer(rigs, tmp_path):
    bearingwatch("train", rigs, "-o", tmp_path / "site.json")
    assert list(json.loads((tmp_path / "site.json").read_text())["methods"]) == list(METHODS)
    flags = ("--rpm", 1800, "--part", "ZA-2115", "--load", 5000, "--model", tmp_path / "site.json")
    said = bearingwatch("replay", rigs.parent / "1", *flags, "--method", "paris_upf", "--json").stdout
    ruls, healths = payloads(said, "rul"), payloads(said, "health")
    assert ruls[20]["methods"]["fused"]["remaining_s"] and not ruls[20]["remaining_s"]
    assert all(forecast["remaining_s"] for forecast in ruls[-3]["methods"].values())
    assert healths[20]["reliability"] > 0.9 > healths[-1]["reliability"]


def test_the_paper_protocol_runs_the_papers_comparisons(rigs):
    live, paper = figures(rigs), figures(rigs, "--protocol", "paper")
    assert paper["methods"]["paris_upf"]["err"] < live["methods"]["paris_upf"]["err"]
    compared = {name: found for name, found in paper["methods"].items() if "/" in name}
    assert len(compared) == 7 and all(found["lives_answered"] == 3 for found in compared.values())
    assert any("cannot know" in note for note in paper["notes"])


def test_no_model_sees_the_life_that_it_scores(tmp_path, monkeypatch):
    lengths = list(range(100, 200, 10))
    scored = {}
    monkeypatch.setattr(evaluate, "ENTRIES", {})
    monkeypatch.setattr(evaluate.yardsticks, "with_share_of_age", lambda run, _others: run)
    monkeypatch.setattr(
        evaluate, "_run", lambda life, model, *_: scored.setdefault(life.listed.name, []).append(model)
    )

    def models_by_life(last_length):
        scored.clear()
        with ThreadPoolExecutor(1) as workers:
            lives = measure_lives(read_lives(trend_lives(tmp_path, [*lengths[:-1], last_length])), workers)
            evaluate.cross_validate(lives, workers, protocol="live", method="fused", leave_out="bearing")
        return dict(scored)

    before, after = models_by_life(190), models_by_life(400)
    assert before["fan9"] == after["fan9"]
    assert all(old != new for old, new in zip(before["fan0"], after["fan0"], strict=True))


def test_three_failures_already_help(tmp_path):
    found = figures(trend_lives(tmp_path, [180, 200, 220, 240], suspended=[90]), "--lead-time", "1h")
    costs = {name: policy["cost_ratio"] for name, policy in found["decision"]["policies"].items()}
    assert found["decision"]["lead_time_s"] == 3600
    assert 1 < costs["advice"] < costs["fixed_age"] < costs["run_to_failure"] == pytest.approx(10)
    assert (found["model"], found["failed"], found["warned"], found["false_alarms"]) == ("site fan", 4, 4, 0)
    assert found["life_skill"] > found["other_models"]["general"]["life_skill"] + 0.1
    entries = found["entries"]
    assert {name: entry["warned"] for name, entry in entries.items()}.items() >= {
        ("entered at 50%", 4),
        ("after 5 quiet years", 4),
    }
    assert entries["one snapshot in 6"]["warned_life_left"] < found["warned_life_left"]


def test_a_cluster_gives_the_local_results(tmp_path):
    table = trend_lives(tmp_path, [100, 120, 140])
    options = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": "127.0.0.1:0"}
    with LocalCluster(
        n_workers=2, threads_per_worker=1, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}, **options
    ) as cluster:
        assert figures(table, "--cluster", cluster.scheduler_address) == figures(table)
        bearingwatch("train", table, "-o", tmp_path / "spread.json", "--cluster", cluster.scheduler_address)
    bearingwatch("train", table, "-o", tmp_path / "local.json")
    assert (tmp_path / "spread.json").read_bytes() == (tmp_path / "local.json").read_bytes()


def test_the_cache_follows_the_content(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    table = trend_lives(tmp_path, [50, 60])

    def measured():
        return bearingwatch("train", table, "-o", tmp_path / "site.json").stderr.count("measuring")

    assert (measured(), measured()) == (2, 0)
    trend_lives(tmp_path, [50, 61])
    assert measured() == 1


def test_too_few_lives_are_told_how_many_are_needed(tmp_path):
    told = bearingwatch(
        "train", trend_lives(tmp_path, [50], [50]), "-o", tmp_path / "site.json", status=2
    ).stderr
    assert "at least 2 failed lives" in told and not (tmp_path / "site.json").exists()


def test_a_list_as_a_spreadsheet_saves_it(tmp_path):
    table = "Our fans\r\n\r\nOutcome;Rate (Hz);PATH;Outer\r\nFailed;25600;runs\\fan 1;3,58\r\n;;;\r\n"
    (tmp_path / "lives.csv").write_text(table, "utf-16")
    [life] = read_lives(tmp_path / "lives.csv")
    assert (life.path, life.failed, life.description.rate_hz, life.description.orders.outer) == (
        tmp_path / "runs/fan 1",
        True,
        25600,
        3.58,
    )


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("path,end\na,failed", "path and outcome"),
        ("path,outcome\na,broke", "line 2, outcome"),
        ("path,outcome,rpm\na,failed,fast", "line 2, rpm"),
        ("path;outcome;outer\na;failed;3.585", "decimal mark or a thousands mark"),
        ("path,outcome,units\na,failed,mm", "line 2"),
    ],
)
def test_a_mistake_in_the_list_is_placed(tmp_path, table, words):
    (tmp_path / "lives.csv").write_text(table)
    with pytest.raises(InputError, match=words):
        read_lives(tmp_path / "lives.csv")
