"""The options that several commands share."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from comparison.terminal.text import printable

if TYPE_CHECKING:
    from comparison.terminal.progress import Display


class UnitsName(StrEnum):
    SI = "si"
    US = "us"


def _use_units(context: typer.Context, name: UnitsName | None) -> UnitsName | None:
    if name:
        from scenarios.quantities import overriding_units

        context.with_resource(overriding_units(str(name)))
    return name


CaseName = Annotated[
    str | None,
    typer.Option(
        "--case", metavar="NAME|FILE.toml", help="A built-in case, or a case file. Default: demo."
    ),
]
DataDir = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR",
        exists=True,
        file_okay=False,
        help="A folder of network files. Default: $COMPARE_DATA_DIR.",
    ),
]
Jobs = Annotated[
    int | None, typer.Option(metavar="N", help="Worker processes. Default: the cores, up to 8.")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Send the jobs to this Dask scheduler.")
]
Out = Annotated[
    Path | None,
    typer.Option("--out", "-o", metavar="DIR", help="A new folder. Default: one under runs/."),
]
Resume = Annotated[bool, typer.Option("--resume", help="Continue the unfinished work in --out.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace the file if it exists.")]
RunFolder = Annotated[Path, typer.Argument(metavar="RUN", help="A run folder.")]
# A command need only declare `units: Units = None`: `quantities.units_of` then follows it.
Units = Annotated[
    UnitsName | None,
    typer.Option(
        "--units",
        case_sensitive=False,
        callback=_use_units,
        help="The units of reports and messages. Default: those of the network file.",
    ),
]


@contextmanager
def long_work(label: str) -> Iterator["Display"]:
    """Progress is shown, and no design's fires are solved twice."""
    from comparison.terminal.progress import Display
    from scenarios.judging.fire_store import keeping_fires

    with keeping_fires(), Display() as display, display.watching(label):
        yield display


def tell(text: str) -> None:
    """Standard error takes all that is not a command's result."""
    print(printable(text), file=sys.stderr)


def show(text: str) -> None:
    """A command's result, for a person to read."""
    print(printable(text))
