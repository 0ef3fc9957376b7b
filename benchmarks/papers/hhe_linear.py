"""The PHM 2012 score of one answer for all 11 test runs, which reads no vibration. The paper has 0.30.

Its own answers follow from its Table 2 and the challenge's true lives (Nectoux and others, 2012).
"""

import numpy as np

from bearingwatch.learning.paper_metrics import phm_score
from bearingwatch.prognosis.methods.hhe_linear.method import HheLinear

LIVES = "pronostia"
TRUTHS_S = np.array([5730, 339, 1610, 1460, 7570, 7530, 1390, 3090, 1290, 580, 820])
PAPER_ERRORS_PERCENT = np.array([92.44, 100, 20.43, 7.76, 82.29, 82.93, 3.22, 58.77, 5.63, -121.94, -54.38])


def score(said_s):
    return phm_score(100 * (TRUTHS_S - said_s) / TRUTHS_S)


def main(lives):
    theirs_s = TRUTHS_S * (1 - PAPER_ERRORS_PERCENT / 100)
    print(f"The paper's answers, in s: {np.sort(theirs_s).round()}, which score {score(theirs_s):.3f}")
    fitted = HheLinear.fit([life.life() for life in lives])
    prior_s = (fitted.failure_drop.level - fitted.onset_drop) / fitted.linear.slope_per_s
    usual_s = np.median(theirs_s)
    answers_s = {
        "the paper's median": usual_s,
        "a quarter less": 0.75 * usual_s,
        "a quarter more": 1.25 * usual_s,
        "our prior, from onset to failure": prior_s,
    }
    for name, said_s in answers_s.items():
        print(f"Always {said_s:6.0f} s, {name:34}{score(said_s):.3f}")
