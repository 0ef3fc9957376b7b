import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bearingwatch.outputs.web.charts import extremes
from bearingwatch_drivers.sources.simulator import Rig
from tests.support.agent import write_trend
from tests.support.cli import bearingwatch
from tests.support.lives import trend_lives, waveform_lives


def open_report(page, path):
    """Its conclusion, and the charts that were drawn."""
    page.goto(path.as_uri())
    conclusion = page.locator(".conclusion").inner_text()
    assert ". " in conclusion and conclusion.endswith(".")
    return conclusion, page.locator("figure:has(.ytitle)").evaluate_all("all => all.map(f => f.dataset.name)")


def test_a_replays_report_and_the_same_from_its_state(page, tmp_path):
    waveform_lives(tmp_path, [60])
    flags = ("--rpm", 1800, "--part", "ZA-2115", "--state", tmp_path / "state")
    bearingwatch("replay", tmp_path / "0", *flags, "--report", tmp_path / "replay.html")
    conclusion, charts = open_report(page, tmp_path / "replay.html")
    assert conclusion.startswith("replay/bearing1 is critical (outer-race fault), after 10 hours of running")
    assert "Change the bearing now" in conclusion
    assert {"trend", "fan", "envelope", "coherence", "waterfall"} <= set(charts)
    bearingwatch("report", tmp_path / "state", "-o", tmp_path / "state.html")
    assert open_report(page, tmp_path / "state.html") == (conclusion, charts)


def test_an_analysis_report_keeps_a_channels_name_as_text(page, tmp_path):
    name, samples_g = (
        "</script><i>x</i>",
        Rig(fault="inner_race", impact_g=2).acceleration_g(0, 20_000, 20_000, [0])[0],
    )
    np.savetxt(
        tmp_path / "a.csv",
        np.c_[np.arange(20_000) / 20_000, samples_g],
        "%.6f",
        ",",
        header=f"time,{name}",
        comments="",
    )
    bearingwatch(
        "analyze", tmp_path / "a.csv", "--rpm", 1800, "--part", "ZA-2115", "--report", tmp_path / "a.html"
    )
    conclusion, charts = open_report(page, tmp_path / "a.html")
    assert conclusion.startswith(f"Channel {name} shows inner-race damage")
    assert charts == ["inner_race", "envelope", "velocity", "acceleration", "waveform", "coherence"]
    quoted = re.findall(
        r"\d+\.\d\d \(\d+×\)", page.locator("main > p", has_text="Lines at orders").inner_text()
    )
    page.locator(".peaks").first.get_by_role("button").nth(0).click()
    peaks = page.locator(".peaks").first.locator("tbody tr td:nth-child(2)").all_inner_texts()
    tallest = max(float(re.search(r"\((\d+)", line)[1]) for line in quoted)
    assert max(map(float, peaks)) == pytest.approx(tallest, rel=0.03)
    assert quoted[0] in page.locator('[data-name="inner_race"] .labels').text_content()


def test_an_evaluation_report(page, tmp_path):
    bearingwatch("evaluate", trend_lives(tmp_path, [100, 120, 140]), "--report", tmp_path / "e.html")
    conclusion, charts = open_report(page, tmp_path / "e.html")
    assert conclusion.startswith("Of 3 failures, 3 had a warning in time")
    assert charts == ["calibration", "life0", "life1", "life2"]
    assert "Within 20%" in page.locator('[data-name="life0"]').text_content()


@given(st.integers(1, 100_000), st.integers(0, 99))
def test_thinning_keeps_the_peaks(size, seed):
    values = np.random.default_rng(seed).standard_normal(size)
    kept = extremes(values, 2400)
    assert {values.argmin(), values.argmax()} <= set(kept) and kept.size <= 2400


def test_a_report_of_old_data_is_dated_and_stale_and_fits_on_paper(page, tmp_path):
    trend = write_trend(tmp_path / "trend.csv", [0.1] * 30)
    bearingwatch("replay", trend, "--state", tmp_path / "state")
    bearingwatch("report", tmp_path / "state", "-o", tmp_path / "old.html")
    conclusion, _ = open_report(page, tmp_path / "old.html")
    assert "was healthy when last read, on 2023-11-15 03:03 UTC, " in conclusion
    assert "No action" not in conclusion
    page.emulate_media(media="print")
    assert page.evaluate(
        "[...document.querySelectorAll('table')].every(t => t.scrollWidth <= 186 / 25.4 * 96 + 1)"
    )
