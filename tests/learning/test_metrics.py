"""Each figure against a worked example."""

import math
from pathlib import Path

import numpy as np
import pytest

from bearingwatch.learning import paper_metrics, scores
from bearingwatch.learning.run import Run
from bearingwatch.learning.table import Listed
from bearingwatch.recordings import Description


def test_the_phm_score_of_the_papers_table_2():
    errors = [92.44, 100, 20.43, 7.76, 82.29, 82.93, 3.22, 58.77, 5.63, -121.94, -54.38]
    assert paper_metrics.phm_score(np.array(errors)) == pytest.approx(0.2992, abs=5e-5)


def test_point_metrics():
    found = paper_metrics.point_metrics(
        np.array([100.0, 50, 10]), np.array([90.0, 50, 15]), np.array([100.0, 150, 190])
    )
    assert found == pytest.approx(
        {
            "ac": (math.exp(-0.1) + 1 + math.exp(-0.5)) / 3,
            "pr": math.sqrt(125 / 3 - (5 / 3) ** 2),
            "ph": 2,
            "mae": 5,
            "err": 50,
            "cra": 0.8,
            "cra_of_life": 0.975,
            "rmse": math.sqrt(125 / 3),
            "phm_score": (0.5**0.5 + 1 + 0.5**10) / 3,
        }
    )


def test_indicator_metrics():
    rising, slower, peaked = np.array([0.0, 1, 2, 3, 4]), np.array([0.0, 1, 2]), np.array([0.0, 1, 2, 1, 0])
    assert paper_metrics.monotonicity([rising, peaked]) == 0.5
    assert paper_metrics.trendability([rising, slower]) == pytest.approx(1)
    assert paper_metrics.trendability([rising, slower, peaked]) == pytest.approx(0, abs=1e-9)
    assert paper_metrics.prognosability([rising, slower]) == pytest.approx(math.exp(-math.sqrt(2) / 3))


def run(factors, levels=(0,) * 101, **listed):
    """A life of 101 snapshots whose quantiles are the truth times `factors`."""
    ages_s = 600.0 * np.arange(1, 102)
    return Run(
        listed=Listed(
            name="a", path=Path(), description=Description(), bearing=None, **{"failed": True} | listed
        ),
        damaged_from=50,
        ages_s=ages_s,
        levels=np.array(levels),
        faults=["ball", "cage", "ball"],
        remaining_s={"m": np.outer(ages_s[-1] - ages_s, factors)},
        indicators={},
        rms_g=np.ones(101),
    )


def test_skill_runs_from_no_forecast_to_a_perfect_one():
    assert scores.forecast_figures([run([1] * 5)], "m")["damaged_skill"] == pytest.approx(1)
    assert scores.forecast_figures([run([np.nan] * 5)], "m")["life_skill"] == pytest.approx(0)
    assert scores.pinball_loss(np.array([[-2.0, -1, 0, 1, 2]]), np.array([0.0])) == pytest.approx(0.7 / 5)


def test_coverage_error_width_and_calibration():
    runs = [run([0.5, 1.5, 2, 3, 5]), run([2, 2, 2, 3, 20])]
    found = scores.forecast_figures(runs, "m")
    assert [found[f"damaged_{key}"] for key in ("coverage", "error_factor", "width_factor")] == pytest.approx(
        [0.5, 2, 10]
    )
    assert scores.calibration(runs, "m") == [0.5, 1, 1, 1, 1]


def test_alarms_count_only_with_notice():
    timely = run([1] * 5, [0] * 60 + [2] * 39 + [3] * 2, fault="ball")
    early = run([1] * 5, [0] * 10 + [2] * 91, failed=False, healthy_until=50, fault="cage")
    assert scores.alarm_figures([timely, early]) == {
        "failed": 1,
        "warned": 1,
        "warned_life_left": 0.4,
        "critical": 0,
        "critical_life_left": None,
        "warned_life_left_median": 0.4,
        "critical_life_left_median": None,
        "false_alarms": 1,
        "false_alarms_tested": 1,
        "wrong_fault": 1,
    }
