"""Real recordings, from their files to a subscriber."""

import json
import shutil
import subprocess
import sys
from itertools import groupby

import pytest

from tests.support.agent import on, write_trend
from tests.support.cli import COMMAND, bearingwatch, payloads
from tests.support.mosquitto import free_port


def without_labels(lines):
    labels = dict.fromkeys(("id", "time", "raised"))
    return [json.loads(line)["payload"] | labels for line in lines.splitlines()]


def test_ims_from_learning_to_critical_at_a_subscriber(data, mosquitto):
    subscriber = mosquitto.subscriber()
    summary = bearingwatch("replay", data / "ims/2nd_test", "--mqtt", mosquitto.url).stdout
    assert "984 snapshots" in summary
    subscriber.wait_for(on("/status", online=False))
    first, second = ([m.json for m in subscriber.messages if on(f"bearing{n}/health")(m)] for n in (1, 2))
    course = {state: next(group) for state, group in groupby(first, lambda health: health["state"])}
    assert [s for s, _ in groupby(h["state"] for h in first)] == list(course)
    assert list(course) == ["learning", "healthy", "watch", "warning", "critical", "stopped"]
    assert 500 <= course["watch"]["snapshot"] <= 535 and course["watch"]["fault"] == "outer_race"
    assert course["stopped"]["snapshot"] == 982
    left = subscriber.wait_for(on("bearing1/rul", snapshot=900)).json["remaining_s"]
    assert left["p05"] < (981 - 900) * 600 < left["p95"]

    assert not any(health["state"] in ("warning", "critical") for health in second[:900])
    assert any("stronger at bearing1" in reason for health in second for reason in health["reasons"])
    assert "may come from bearing1" in subscriber.wait_for(on("bearing2/rul", snapshot=975)).json["reason"]
    assert "may come from" not in subscriber.wait_for(on("bearing1/rul", snapshot=975)).json["reason"]

    with subprocess.Popen(
        [*COMMAND, "watch", mosquitto.url, "--alerts"], stdout=subprocess.PIPE, text=True
    ) as watch:
        try:
            assert any("bearing1" in line and "Change the bearing now" in line for line in watch.stdout)
        finally:
            watch.terminate()
    assert watch.returncode == 0


def test_the_first_snapshots_say_the_same_whatever_follows(data, tmp_path):
    whole, part = data / "xjtu/Bearing1_1", tmp_path / "Bearing1_1"
    part.mkdir()
    for n in range(1, 91):
        shutil.copy(whole / f"{n}.csv", part)
    short, long = (without_labels(bearingwatch("replay", path, "--json").stdout) for path in (part, whole))
    assert short == long[: len(short)]
    assert any(payload.get("remaining_s") for payload in short)


def test_a_recording_without_dates_gets_no_date_to_plan_for(tmp_path):
    levels = [0.1] * 30 + [0.1 * 1.1**n for n in range(20)]
    dated = write_trend(tmp_path / "dated.csv", levels)
    undated = tmp_path / "undated.csv"
    undated.write_text("bearing,rms_g\n" + "".join(f"de,{level}\n" for level in levels))
    with_dates = bearingwatch("replay", dated, "--json").stdout
    without = bearingwatch("replay", undated, "--json", "--interval", "10min").stdout
    assert payloads(with_dates, "rul", "de")[-1]["plan_by"] and "has been due since" in with_dates
    last = payloads(without, "rul", "de")[-1]
    assert last["remaining_s"] and (last["plan_by"], last["likely_by"]) == (None, None)
    assert "due since" not in without


def test_a_killed_replay_leaves_no_worker_and_goes_on_from_its_state(data, tmp_path):
    args = ["replay", data / "pronostia/Bearing3_1", "--json", "--state", tmp_path]
    with subprocess.Popen([*COMMAND, *args], stdout=subprocess.PIPE, text=True) as killed:
        next(line for line in killed.stdout if '"snapshot":400' in line)
        killed.kill()
        killed.stdout.read()  # which ends only when no worker holds the pipe
    numbers = [health["snapshot"] for health in payloads(bearingwatch(*args).stdout, "health")]
    assert numbers[0] > 400 and numbers == list(range(numbers[0], 515))


def test_an_unreadable_file_is_named_skipped_and_counted(data, tmp_path):
    for n in (1, 2, 3, 10):
        shutil.copy(data / f"pronostia/Bearing1_1/acc_{n:05}.csv", tmp_path)
    shutil.copy(data / "formats/temp_00001.csv", tmp_path)
    (tmp_path / "acc_00003.csv").write_bytes(b"\0\1broken")
    done = bearingwatch("replay", tmp_path, "--json")
    assert len(payloads(done.stdout, "health")) == 3
    assert "acc_00003.csv" in done.stderr and "1 unreadable file skipped" in done.stderr


def test_a_state_folder_goes_on_where_it_ended(tmp_path):
    trend, flags = tmp_path / "trend.csv", ("--json", "--state", tmp_path / "state")
    bearingwatch("replay", write_trend(trend, [0.1] * 20), *flags)
    later = bearingwatch("replay", write_trend(trend, [0.1] * 20 + [1] * 3), *flags).stdout
    assert [(h["snapshot"], h["state"]) for h in payloads(later, "health", "de")][::2] == [
        (20, "watch"),
        (22, "critical"),
    ]


def test_each_mistake_gets_one_clear_message(tmp_path):
    trend = write_trend(tmp_path / "trend.csv", [0.1] * 5)
    (tmp_path / "bad.toml").write_text('agent = "a"\nstate_dri = "s"\n')
    nobody = f"mqtt://127.0.0.1:{free_port()}"
    for status, args, words in [
        (2, ("replay", tmp_path / "missing"), "missing"),
        (2, ("replay", trend, "--method", "magic"), "choose from"),
        (2, ("replay", trend, "--model", trend), "not a model"),
        (2, ("run", tmp_path / "bad.toml"), "state_dir"),
        (1, ("replay", trend, "--mqtt", nobody, "--wait", "1s"), "cannot use the broker"),
        (1, ("watch", nobody, "--wait", "1s"), "cannot use the broker"),
    ]:
        told = [
            line
            for line in bearingwatch(*args, status=status).stderr.splitlines()
            if line.startswith("bearingwatch:")
        ]
        assert len(told) == 1 and words in told[0]


@pytest.mark.parametrize("args", [["--help"], ["replay", "--help"]])
def test_help_does_not_import_numpy(args):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], *args], capture_output=True, text=True
    )
    assert "Usage" in done.stdout and "numpy" not in done.stderr
