"""The `compare` command. Each command imports what it needs when it runs, to start quickly."""

import io
import os
import sys
from typing import Annotated

import typer

from comparison.cli import files, listings, running
from comparison.cli.common import DataDir, tell
from comparison.cli.signals import quitting_on_request
from comparison.terminal.text import describe
from comparison.workers.threads import ONE_THREAD
from scenarios.errors import InputError
from scenarios.long_work import Stopped

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for command in (
    running.run,
    files.evaluate,
    files.export,
    running.report,
    running.reproduce,
    files.init,
    listings.cases,
    listings.solvers,
):
    app.command()(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"wdn-compare {version('wdn-compare')}")
        raise typer.Exit


@app.callback()
def overview(
    data_dir: DataDir = None,
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Pressure against resilience in water networks. Solvers propose; EPANET judges.

    Start with `compare run`, which compares the solvers on a small town that is built in.
    """
    if data_dir:
        os.environ["COMPARE_DATA_DIR"] = str(data_dir)


def main() -> None:
    """Exit with 0 when done, 2 on bad input, and 1 on anything else."""
    os.environ.update(ONE_THREAD)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with quitting_on_request():
            app()
    except Stopped as hint:
        tell(f"Stopped. {hint}".strip())
        sys.exit(1)
    except InputError as error:
        tell(f"Error: {error}")
        sys.exit(2)
    except OSError as error:  # a full disk, say
        tell(f"Error: {describe(error)}")
        sys.exit(1)
    except SystemExit as ending:
        sys.exit(1 if ending.code == 130 else ending.code)  # 130 is Typer's code for Ctrl-C
