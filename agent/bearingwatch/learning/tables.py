"""An evaluation's figures as rows of text, for the terminal and the report alike."""

from collections.abc import Mapping
from typing import Any

from bearingwatch.learning.decision import LEAD_SHARE
from bearingwatch.prognosis.durations import duration_in_words

Rows = list[list[str]]  # the headings first

_FORECAST_COLUMNS = {
    "Damaged skill": "damaged_skill",
    "Median skill": "damaged_skill_median",
    "Coverage": "damaged_coverage",
    "Error factor": "damaged_error_factor",
    "Width factor": "damaged_width_factor",
    "Life skill": "life_skill",
    "Life coverage": "life_coverage",
}
_PAPER_COLUMNS = {
    "Lives": "lives_answered",
    "Answered": "answered",
    **{key.upper(): key for key in ("ac", "pr", "ph", "mae", "err", "cra", "rmse")},
    "CRA of life": "cra_of_life",
    "PHM score": "phm_score",
}
_POLICIES = {
    "advice": "As advised",
    "first_warning": "At the first warning",
    "fixed_age": "At a fixed age",
    "run_to_failure": "Only at failure",
}
_DECISION_COLUMNS = {"Cost": "cost_ratio", "Failures": "failures", "Life used": "life_used"}
_INDICATOR_COLUMNS = {key.title(): key for key in ("monotonicity", "trendability", "prognosability")}


def alarm_summary(group: Mapping[str, Any]) -> str:
    def left(key: str) -> str:
        return (
            ""
            if group[key] is None
            else f" ({group[key]:.0%} of life left, median {group[key + '_median']:.0%})"
        )

    script = group["rms_script"]
    return (
        f"Of {group['failed']} failures, {group['warned']} had a warning in time{left('warned_life_left')} "
        f"and {group['critical']} reached critical{left('critical_life_left')}, "
        f"with {group['false_alarms']} false alarms on the {group['false_alarms_tested']} lives "
        f"that can show one, and {group['wrong_fault']} wrong faults. "
        f"A plain RMS script warns of {script['warned']}, "
        f"is critical for {script['critical']}, and has {script['false_alarms']} false alarms."
        + "".join(
            f" 90% interval of {name.replace('_', ' ')}: {low:.2f} to {high:.2f}."
            for name, (low, high) in group["intervals"].items()
        )
    )


def decision_summary(group: Mapping[str, Any]) -> str:
    decision = group["decision"]
    lead_s = decision["lead_time_s"]
    lead = duration_in_words(lead_s) if lead_s else f"{LEAD_SHARE:.0%} of its site's median life"
    return (
        f"The long-run cost, over that of perfect foresight, when a change takes {lead} to arrange "
        f"and a failure costs {decision['failure_cost']:g} planned changes."
    )


def decision_rows(group: Mapping[str, Any]) -> Rows:
    policies = {_POLICIES[name]: figures for name, figures in group["decision"]["policies"].items()}
    return _rows("Change", policies, _DECISION_COLUMNS)


def entry_rows(figures: Mapping[str, Any]) -> Rows:
    alarms = {"Warned": "warned", "Critical": "critical", "False alarms": "false_alarms"}
    forecasts = {title: key for title, key in _FORECAST_COLUMNS.items() if key.startswith("damaged")}
    return _rows("Monitoring", figures["entries"], alarms | forecasts)


def life_rows(group: Mapping[str, Any]) -> Rows:
    keys = ("name", "outcome", "last_snapshot", "watch", "warning", "critical", "fault")
    headings = ["Life", "Outcome", "Last", "Watch", "Warning", "Critical", "Fault"]
    return [headings, *([_cell(life[key]) for key in keys] for life in group["lives"])]


def method_rows(group: Mapping[str, Any]) -> Rows:
    return _rows("Method", _answering(group), _FORECAST_COLUMNS)


def paper_rows(group: Mapping[str, Any]) -> Rows:
    return _rows("Papers' figures", _answering(group), _PAPER_COLUMNS)


def indicator_rows(group: Mapping[str, Any]) -> Rows:
    return _rows("Indicator", group["indicators"], _INDICATOR_COLUMNS)


def _answering(group: Mapping[str, Any]) -> dict[str, Any]:
    return {name: figures for name, figures in group["methods"].items() if figures["lives_answered"]}


def _rows(title: str, named: Mapping[str, Mapping[str, Any]], columns: Mapping[str, str]) -> Rows:
    rows = ([name, *(_cell(figures.get(key)) for key in columns.values())] for name, figures in named.items())
    return [[title, *columns], *rows]


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.0f}" if abs(value) >= 100 else f"{value:.2f}"
    return "-" if value is None else str(value)
