"""The error at the paper's four moments, by what is known of the future. It has 106, 26, 14 and 10%.

The paper ends a life at a reliability of 1/e, having seen that its one test bearing ends there, and does not
say how it carries the components forward. Its waveforms are not at hand, so each PRONOSTIA life is tested,
with a model of the other five.
"""

import math

import numpy as np
from msgspec.structs import replace

from bearingwatch.prognosis.methods.kpca_wphm.method import KpcaWphm, State

LIVES = "pronostia"
SHARES_OF_LIFE = np.array([30.9444, 31.9652, 33.0354, 33.9868]) / 34.1535


def follow(life, fitted, last_hazard):
    """At each snapshot: the time left, if life ends at this cumulative hazard, and the hazard so far."""
    start = 1 - last_hazard  # the method ends a life at 1
    method = KpcaWphm(life.bearing, fitted, State(hazard=start))
    rows = []
    with np.errstate(all="ignore"):
        for observation in life.observations:
            said = method.update(observation).remaining_s
            rows.append(
                (np.inf if said is None or said.p50 is None else said.p50, method.state.hazard - start)
            )
    return np.array(rows).T


def age_at_one(ages_s, hazards):
    """When the cumulative hazard reaches 1. Past the life's end, it goes on at its last rate."""
    rate_per_s = (hazards[-1] - hazards[-2]) / (ages_s[-1] - ages_s[-2])
    return np.interp(1, hazards, ages_s) + max(1 - hazards[-1], 0) / rate_per_s


def errors_percent(life, others):
    """By what was known, and the reliability at which the life did end."""
    fitted = replace(KpcaWphm.fit(others), as_published=True)
    ages_s = np.array([observation.age_s for observation in life.observations])
    as_stated_s, hazards = follow(life, fitted, 1.0)
    answers_s = {
        "as stated": as_stated_s,
        "with its own last reliability": follow(life, fitted, hazards[-1])[0],
        "with its components' future": np.maximum(age_at_one(ages_s, hazards) - ages_s, 0),
    }
    at = np.searchsorted(ages_s, SHARES_OF_LIFE * ages_s[-1])
    errors = {
        name: 100 * abs(said_s[at] / (ages_s[-1] - ages_s[at]) - 1) for name, said_s in answers_s.items()
    }
    return errors, math.exp(-hazards[-1])


def show(title, errors):
    print(title)
    for name, four in errors.items():
        print(f"  {name:31}", *(f"{error:7.0f}" for error in four))


def main(measured):
    lives = {life.listed.name: life.life() for life in measured}
    print(f"{'Errors in %, at a share of life':33}", *(f"{share:7.3f}" for share in SHARES_OF_LIFE))
    found = []
    for name, life in lives.items():
        errors, reliability = errors_percent(life, [other for other in lives.values() if other is not life])
        show(f"{name} ends at a reliability of {reliability:.2f}", errors)
        found.append(errors)
    show("Median", {name: np.median([errors[name] for errors in found], 0) for name in found[0]})
