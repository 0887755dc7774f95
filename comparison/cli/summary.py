"""The terminal's summary of an analysed run folder."""

from collections.abc import Iterable
from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Table as Grid
from rich.text import Text

from comparison.terminal.text import printable
from reports.analysis_files import Analysis, read_analysis
from reports.document import Table
from reports.sections.columns import gap_tables, table
from reports.sections.valve_counts import counts_table

PIPED_WIDTH = 120


def print_summary(folder: str | Path) -> None:
    """To standard output."""
    folder, console = Path(folder), Console(highlight=False)
    if not console.is_terminal:
        console.width = PIPED_WIDTH
    analysis = read_analysis(folder)
    summary, units = analysis.summary, analysis.summary.units
    decision = [f"{label}: {text}" for label, text in summary.decision]
    _print_list(console, "The decision", [] if summary.compares_solvers else decision)
    if len(counts := analysis.tables["valve_counts"]):
        _print_table(console, counts_table(counts, units))
    _print_table(console, _runs(analysis))
    for (law, _), gaps in gap_tables(analysis.tables["gaps"], summary.true_law, units).items():
        if law == summary.true_law and summary.compares_solvers:
            _print_table(console, gaps)
    _print_list(console, "Notes", summary.notes)
    _print_list(console, "Findings", summary.findings)
    _print_list(console, "Suggested solution", summary.extended_period, "yellow")
    _print_list(console, "Warnings", summary.warnings, "bold red")
    console.print()
    for name in ("report.html", "report.pdf", "solutions.csv", "tables"):
        if (folder / name).exists():
            console.print(_plain(str(folder / name), console), soft_wrap=True)


def _runs(analysis: Analysis) -> Table:
    runs = analysis.tables["runs"]
    shares = analysis.tables["indicators"].set_index("run")["hypervolume_share"]
    runs = runs.assign(
        share=runs["run"].map(shares).astype(float).map("{:.2%}".format, na_action="ignore"),
        # Why a solver declined or crashed is told in full below.
        stop_reason=runs["stop_reason"].where(runs["status"] == "finished", runs["status"]),
    )
    columns = ["run", "stop_reason", "seconds", "evaluations", "solutions", "feasible_solutions"]
    caption = "Solver runs (share: of the best front's hypervolume)"
    return table(caption, runs, analysis.summary.units, [*columns, "share"])


def _print_table(console: Console, shown: Table) -> None:
    grid = Grid(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for heading, numeric in zip(shown.header, shown.numeric, strict=True):
        grid.add_column(
            _plain(heading, console), justify="right" if numeric else "left", overflow="fold"
        )
    for row in shown.rows:
        grid.add_row(*(_plain(cell, console) for cell in row))
    console.print()
    console.print(_plain(shown.caption, console), style="bold")
    console.print(grid)


def _print_list(console: Console, title: str, items: Iterable[str], style: str = "") -> None:
    """Lines are left whole, so that a script can search them."""
    for index, item in enumerate(items):
        if index == 0:
            console.print(f"\n{title}", style="bold")
        console.print(_plain(f"- {item}", console), style=style, soft_wrap=True)


def _plain(text: str, console: Console) -> Text:
    """Never markup or a terminal's escape, and only what the terminal can encode."""
    text = printable(text)
    if not console.encoding.startswith("utf"):
        text = text.replace("\N{EN DASH}", "-").replace("\N{INFINITY}", "inf")
    return Text(text.encode(console.encoding, "replace").decode(console.encoding))
