"""The forecast follows the bearing whatever the sampling, and the advice agrees with itself."""

from itertools import pairwise

import numpy as np
import pytest
from msgspec.structs import replace

from bearingwatch.messages.advice import plan_in_words
from bearingwatch.messages.payloads import unix_s
from tests.support.histories import DAY_S, at, follow, levels

DOUBLING_DAYS = 20


def dated(rises, every_days, **told):
    """After a healthy past, a reading for each rise."""
    every_s = every_days * DAY_S
    steps = [at(levels(0.1 * rise), every_s=every_s) for rise in [1.0] * 30 + list(rises)]
    return follow([replace(step, time_s=n * every_s) for n, step in enumerate(steps)], **told)[30:]


def growing(days, every_days, **told):
    return dated(2 ** (np.arange(every_days, days + 1e-6, every_days) / DOUBLING_DAYS), every_days, **told)


def test_the_forecast_is_the_same_however_often_it_is_read_and_wider_when_seldom():
    daily, weekly, monthly = (growing(60, days)[-1].rul.remaining_s for days in (1, 6, 30))
    assert [weekly.p50, monthly.p50] == pytest.approx([daily.p50] * 2, rel=0.15)
    assert daily.p95 / daily.p05 < weekly.p95 / weekly.p05 < monthly.p95 / monthly.p05


@pytest.mark.parametrize(
    ("limits", "limit_rise"),
    [({}, 5), ({"critical_g": 0.8}, 8), ({"critical_ratio": 7, "critical_g": 0.6}, 6)],
)
def test_even_growth_gives_a_narrow_range_to_the_limit(limits, limit_rise):
    last = growing(36, 0.25, limits=limits)[-1]
    to_limit_s = last.rul.to_limit_s
    assert to_limit_s.p05 < (DOUBLING_DAYS * np.log2(limit_rise) - 36) * DAY_S < to_limit_s.p95
    assert to_limit_s.p95 / to_limit_s.p05 < 10
    assert last.health.indicators["critical_g"] == pytest.approx(0.1 * limit_rise, rel=0.02)


def test_a_leap_and_a_stall_give_a_wide_one():
    to_limit_s = dated([3.0] * 80, 0.25)[-1].rul.to_limit_s
    assert to_limit_s.p95 / to_limit_s.p05 > 30


def test_there_is_no_time_to_the_limit_while_healthy_and_none_left_past_it():
    assert dated([1.0], 1)[-1].rul.to_limit_s is None
    assert dated([6.0] * 4, 1)[-1].rul.to_limit_s.p95 == 0


def test_a_limit_of_the_whole_rms_allows_for_the_tones_that_the_level_leaves_out():
    steps = [at(replace(levels(np.hypot(0.3, level_g)), bearing_rms_g=level_g)) for level_g in [0.1] * 30]
    assert follow(steps, limits={"critical_g": 0.5})[-1].health.indicators["critical_g"] == pytest.approx(0.4)


def test_the_date_moves_later_only_on_strong_evidence_and_then_says_why():
    ruls = [said.rul for said in dated([2.0] * 120, 1) if said.rul.plan_by]
    later = [now for before, now in pairwise(ruls) if now.plan_by > before.plan_by]
    assert 1 <= len(later) <= 4 and all(rul.plan_reason for rul in later)
    assert "later than before" in plan_in_words(later[0], "UTC")
    assert any("has been due since" in plan_in_words(rul, "UTC") for rul in ruls)


def test_the_words_and_the_date_fit_the_state():
    last = {said.state: said.rul for said in growing(50, 1)}
    assert last["watch"].plan_by is None and "plan" not in plan_in_words(last["watch"], "UTC").lower()
    assert last["warning"].plan_by[:10] in plan_in_words(last["warning"], "UTC")
    assert plan_in_words(last["critical"], "UTC").startswith("it may fail within")
    assert last["critical"].plan_by <= last["critical"].time


def test_a_standing_alert_is_never_more_than_a_week_behind_and_stays_acknowledged():
    steps = [
        replace(at(0.1 * rise, every_s=DAY_S), time_s=n * DAY_S) for n, rise in enumerate([1] * 30 + [2] * 90)
    ]
    said = follow([*steps[:40], lambda monitor: monitor.acknowledge(40 * DAY_S), *steps[40:]])[40:]
    alerts = [one.alerts["bearing"] for one in said]
    assert all(alert.acknowledged for alert in alerts) and len({alert.id for alert in alerts}) < 15
    assert max(unix_s(one.health.time) - unix_s(one.alerts["bearing"].time) for one in said) < 7 * DAY_S
