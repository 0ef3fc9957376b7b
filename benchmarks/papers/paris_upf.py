"""CRA on the whole life, from the paper's own onsets, beside answers that need no filter."""

import numpy as np

from bearingwatch.learning.paper_metrics import point_metrics
from bearingwatch.learning.paper_protocol import with_own_thresholds
from bearingwatch.learning.run import run_life
from bearingwatch.prognosis.methods.paris_upf.method import STEEL_EXPONENT
from bearingwatch.prognosis.methods.paris_upf.paris_law import FIRST_CRACK
from bearingwatch.prognosis.model import Model

PAPER = {"xjtu-1_1": (78, 0.9186), "xjtu-1_4": (80, 0.7976), "xjtu-1_5": (39, 0.8293)}  # onset, and CRA
LIVES = tuple(PAPER)


def with_known_rate(rms_g, left_s):
    """Paris' law from each snapshot's crack, at the one rate that leads from the onset to the true end."""
    cracks = np.maximum(rms_g / rms_g[0] - 1, 0) + FIRST_CRACK
    to_go = np.maximum(cracks ** (1 - STEEL_EXPONENT) - cracks[-1] ** (1 - STEEL_EXPONENT), 0)
    return left_s[0] * to_go / to_go[0]


def main(lives):
    for life in lives:
        minute, theirs = PAPER[life.listed.name]
        run = run_life(life, with_own_thresholds(Model(), life.life()), "paris_upf", ())
        scored = slice(minute - 1, -1)
        left_s = run.truth_s[scored]
        answers = {
            "our filter": run.remaining_s["paris_upf"][scored, 2],
            "the rate of the whole life": with_known_rate(run.rms_g[minute - 1 :], left_s)[:-1],
            '"it fails now"': np.zeros_like(left_s),
        }
        print(f"{life.listed.name}: the paper has {theirs:.2f}")
        for name, said_s in answers.items():
            known = np.isfinite(said_s)
            found = point_metrics(left_s[known], said_s[known], run.ages_s[scored][known])
            print(
                f"  {name:28}{found['cra_of_life']:6.2f}, and on remaining life{found['cra']:7.2f}; "
                f"{known.mean():.0%} answered"
            )
