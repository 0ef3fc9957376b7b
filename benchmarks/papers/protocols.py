"""Each published method by its paper's protocol and live, on the lives that the manual compares."""

from concurrent.futures import ProcessPoolExecutor

from bearingwatch.learning.evaluate import cross_validate
from bearingwatch.learning.paper_metrics import mean_metrics

LIVES = ""  # how the names of its lives begin
CASES = [  # the model, the lives by the start of their names, the method, the figure
    ("general", "ims2-1", "cscoh_pf", "mae"),
    *(("general", f"xjtu-1_{n}", "paris_upf", key) for n in (1, 4, 5) for key in ("cra_of_life", "rmse")),
    *(
        ("site pronostia", "", method, key)
        for method in ("hhe_linear", "kpca_wphm")
        for key in ("phm_score", "mae")
    ),
]


def main(lives):
    with ProcessPoolExecutor() as workers:
        for protocol in ("paper", "live"):
            groups = cross_validate(
                lives, workers, protocol=protocol, method="fused", leave_out="bearing"
            ).groups
            for group, start, method, key in CASES:
                runs = [run for run in groups[group] if run.listed.name.startswith(start)]
                for name in (name for name in runs[0].remaining_s if name.startswith(method)):
                    found = mean_metrics(runs, name)
                    value = found.get(key, float("nan"))
                    answered = found.get("answered", 0)
                    where = f"{protocol:6}{start or group:16}{name:26}"
                    print(f"{where}{key:12}{value:9.3f}, {answered:.0%} answered")
