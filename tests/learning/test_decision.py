"""The cost of each policy, against worked examples."""

import math
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, optimize, stats

from bearingwatch.learning import tables
from bearingwatch.learning.decision import best_age_s, decision_figures
from bearingwatch.learning.run import Run
from bearingwatch.learning.table import Listed
from bearingwatch.recordings import Description


def life(name, end_s, *, warning_s=math.inf, critical_s=math.inf, p05_share=math.nan, failed=True, site="a"):
    """Read every second. Its p05 is a share of the truth."""
    ages_s = np.arange(1.0, end_s + 1)
    return Run(
        listed=Listed(
            name=name, path=Path(name), description=Description(), bearing=None, failed=failed, site=site
        ),
        damaged_from=None,
        ages_s=ages_s,
        levels=np.select([ages_s >= critical_s, ages_s >= warning_s], [3, 2]),
        rms_g=np.ones(end_s),
        faults=[],
        remaining_s={"m": np.outer(end_s - ages_s, [p05_share] * 5)},
        indicators={},
    )


def policies(runs, lead_time_s=10):
    return decision_figures(runs, "m", lead_time_s)["policies"]


def test_a_change_that_is_ordered_too_late_is_a_failure():
    found = policies(
        [life("1", 100, warning_s=40, critical_s=80), life("2", 200, warning_s=90, critical_s=195)]
    )
    assert found["advice"] == pytest.approx(
        {"cost_ratio": (11 / 290) / (2 / 300), "failures": 1, "life_used": 29 / 30}
    )
    assert found["first_warning"] == pytest.approx({"cost_ratio": 2, "failures": 0, "life_used": 0.5})
    assert found["run_to_failure"] == pytest.approx({"cost_ratio": 10, "failures": 2, "life_used": 1})


def test_the_advice_orders_a_lead_time_before_the_date_to_plan_for():
    assert policies([life("1", 100, p05_share=0.25)])["advice"]["life_used"] == pytest.approx(0.7)


def test_a_suspended_life_costs_only_if_it_is_changed():
    failed = life("1", 100, critical_s=40)
    quiet, alarmed = (life("2", 100, failed=False, critical_s=at_s) for at_s in (math.inf, 40))
    assert policies([failed, quiet])["advice"]["cost_ratio"] == pytest.approx(200 / 150)
    assert policies([failed, alarmed])["advice"]["cost_ratio"] == pytest.approx(4)
    assert policies([quiet, alarmed]) == {}


def test_each_site_counts_in_its_own_time():
    runs = [life("1", 100, critical_s=48), life("2", 1000, critical_s=880, site="b")]
    assert policies(runs, None)["advice"]["life_used"] == pytest.approx((0.5 + 0.9) / 2)


def test_the_fixed_age_is_the_cheapest_for_the_fitted_weibull():
    runs = [life("1", 100), life("2", 300), life("3", 200, failed=False)]
    ends = stats.CensoredData(uncensored=[100, 300], right=[200])
    lives = stats.weibull_min(*stats.weibull_min.fit(ends, fc=1.5, floc=0))
    cheapest = optimize.minimize_scalar(
        lambda age_s: (1 + 9 * lives.cdf(age_s)) / integrate.quad(lives.sf, 0, age_s)[0], bounds=(1, 1000)
    )
    assert best_age_s(runs) == pytest.approx(cheapest.x, rel=0.01)


def test_the_fixed_age_comes_from_the_other_lives():
    assert policies([life("1", 100)])["fixed_age"]["failures"] == 1
    assert policies([life("1", 100), life("2", 1000)])["fixed_age"]["failures"] == 1
    assert policies([life("1", 100), life("2", 120)])["fixed_age"]["failures"] == 0


def test_the_table_states_its_terms():
    group = {"decision": decision_figures([life("1", 1000, critical_s=200)], "m", 300)}
    assert "5 minutes to arrange and a failure costs 10" in tables.decision_summary(group)
    assert tables.decision_rows(group)[1] == ["As advised", "2.00", "0", "0.50"]
