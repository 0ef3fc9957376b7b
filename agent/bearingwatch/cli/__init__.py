"""The command line. Commands import what they need when they run, so `--help` starts at once."""

import io
import logging
import os
import sys
from typing import Annotated, NoReturn

import typer

from bearingwatch import __version__
from bearingwatch.cli.commands import (
    analyze,
    check,
    devices,
    init,
    learn,
    operate,
    parts,
    replay,
    report,
    run,
    schema,
    watch,
)
from bearingwatch.cli.demo import command as demo
from bearingwatch_drivers.errors import OUT_OF_MEMORY, InputError, RunError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for module in (
    demo,
    run,
    replay,
    analyze,
    parts,
    watch,
    init,
    check,
    devices,
    learn,
    report,
    operate,
    schema,
):
    app.add_typer(module.app)


def _print_version(asked: bool) -> None:
    if asked:
        print(__version__)
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Bearing health, fault and remaining life, from vibration to MQTT."""


def _fail(status: int, message: object) -> NoReturn:
    print(f"bearingwatch: {message}", file=sys.stderr)
    sys.exit(status)


def main() -> None:
    # The agent spreads snapshots over its own threads; BLAS threads on top of them only contend.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name may not fit the terminal's encoding
    logging.basicConfig(format="%(message)s")
    logging.getLogger("bearingwatch").setLevel(logging.INFO)
    logging.getLogger("bearingwatch_drivers").setLevel(logging.INFO)
    try:
        app(prog_name="bearingwatch")
    except InputError as error:
        _fail(2, error)
    except (RunError, OSError) as error:
        _fail(1, error)
    except MemoryError:
        _fail(1, OUT_OF_MEMORY)
    except Exception as error:
        if os.environ.get("BEARINGWATCH_DEBUG"):
            raise
        _fail(1, f"internal error: {error!r}. Set BEARINGWATCH_DEBUG=1 for details, and please report it")
