"""`train` and `evaluate`: a model from finished lives, and its scores."""

import sys
from pathlib import Path
from typing import Annotated, Literal

import msgspec
import typer

from bearingwatch.cli.flags import (
    AsJson,
    DateOrderFlag,
    ReportFile,
    check_writable,
    checked_date_order,
    seconds,
)
from bearingwatch_drivers.errors import InputError

app = typer.Typer()

Cluster = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Spread the work over this Dask cluster.")
]


@app.command()
def train(
    sources: Annotated[
        list[Path], typer.Argument(metavar="LIVES.csv|STATE...", help="Lists, or state folders.")
    ],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="MODEL", help="The file to write.")],
    general: Annotated[
        bool, typer.Option("--general", help="Fit a model for any machine, as the shipped one was.")
    ] = False,
    cluster: Cluster = None,
    date_order: DateOrderFlag = None,
) -> None:
    """Fit a site model to failed and suspended lives."""
    from bearingwatch.learning.lives import measure_lives
    from bearingwatch.learning.table import read_lives
    from bearingwatch.learning.train import fit_general, fit_site, lessons_of
    from bearingwatch.learning.workers import open_workers
    from bearingwatch.prognosis.model import save_model
    from bearingwatch.store.reader import Reader

    check_writable(output)
    lives = []
    listed = []
    for source in sources:
        if source.is_dir():
            with Reader(source) as reader:
                lives += [life for _, life in reader.training_lives()]
        else:
            listed += read_lives(source, checked_date_order(date_order))
    if listed:
        with open_workers(cluster) as workers:
            lives += [measured.life() for measured in measure_lives(listed, workers)]
    model, lacking = (fit_general([lessons_of(life) for life in lives]), {}) if general else fit_site(lives)
    save_model(output, model)
    for name, why in lacking.items():
        print(f"{name} is not fitted: {why}", file=sys.stderr)
    print(
        f"Fitted {', '.join(model.methods)} to {model.failed_lives} failed and "
        f"{model.suspended_lives} suspended lives. The model is in {output}",
        file=sys.stderr,
    )


@app.command()
def evaluate(
    table: Annotated[Path, typer.Argument(metavar="LIVES.csv", help="The list of lives.")],
    protocol: Annotated[
        Literal["live", "paper"], typer.Option(help="`paper` hands each method the life's own final level.")
    ] = "live",
    leave_out: Annotated[
        Literal["bearing", "site"], typer.Option(help="What the model that scores a life has not seen.")
    ] = "bearing",
    model: Annotated[Path | None, typer.Option(metavar="FILE", help="Score this model as it is.")] = None,
    method: Annotated[
        str, typer.Option(metavar="NAME", help="The method of the headline figures.")
    ] = "fused",
    lead_time: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="To arrange a change; by default 2% of a site's median life."),
    ] = None,
    cluster: Cluster = None,
    date_order: DateOrderFlag = None,
    report: ReportFile = None,
    as_json: AsJson = False,
) -> None:
    """Score alarms, forecasts and decisions on lives that the model has not seen."""
    from bearingwatch.cli.views.evaluation import print_evaluation
    from bearingwatch.learning.evaluate import cross_validate, score_model
    from bearingwatch.learning.lives import measure_lives
    from bearingwatch.learning.table import read_lives
    from bearingwatch.learning.workers import open_workers
    from bearingwatch.prognosis.model import load_model
    from bearingwatch.prognosis.registry import choose

    choose([method])
    lead_time_s = seconds("lead-time", lead_time)
    check_writable(report)
    if table.is_dir():
        raise InputError(
            f"{table}: this is a folder: name a list of lives, with the columns path and outcome"
        )
    given = load_model(model) if model else None
    listed = read_lives(table, checked_date_order(date_order))
    with open_workers(cluster) as workers:
        lives = measure_lives(listed, workers)
        if given:
            evaluation = score_model(lives, given, workers, protocol=protocol, method=method)
        else:
            evaluation = cross_validate(lives, workers, protocol=protocol, method=method, leave_out=leave_out)
    evaluation.lead_time_s = lead_time_s
    if as_json:
        print(msgspec.json.encode(evaluation.figures(), enc_hook=float).decode())
    else:
        print_evaluation(evaluation.figures())
    if report:
        from bearingwatch.outputs.web.report import write_evaluation_report

        write_evaluation_report(evaluation, report, title=table.name)
        print(f"The report is in {report}", file=sys.stderr)
