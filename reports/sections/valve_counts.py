"""The section on what each further valve buys, and its table for the terminal."""

from collections.abc import Iterator
from functools import partial

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from reports.analysis_files import Today
from reports.document import Block, Table, Text
from reports.figures.axes_units import show_in
from reports.figures.charts import MUTED, chart
from reports.folder import Folder
from reports.sections.columns import table
from scenarios.quantities import Unit, UnitSystem

_COLUMNS = ["new_prvs", "id", "azp_m", "gain_m", "leakage_change", "resilience", "payback_years"]


def how_many_valves(folder: Folder) -> Iterator[Block]:
    counts = folder.tables["valve_counts"]
    if counts.empty:
        return
    yield Text(
        "The lowest AZP that was found with each number of new PRVs, within all the case's limits. "
        "These designs lay no new pipe and ask for no resilience, so each step is what one more "
        "valve buys, with any closures that go with it. Existing valves may be reset in all of "
        "them. They come from a search, and "
        "prove nothing. Each can be exported by its ID. " + folder.summary.leakage_basis
    )
    yield counts_table(counts, folder.units)
    if len(counts) > 1:
        unit = folder.units.pressure
        paint = partial(_draw, counts=counts, today=folder.summary.today, unit=unit)
        yield chart("valve-counts", "AZP against the number of new PRVs.", paint, height_in=1.9)
    if len(fewer := folder.tables["fewer_closures"]):
        yield counts_table(fewer, folder.units, "What fewer closures would give.")


def counts_table(
    counts: pd.DataFrame, units: UnitSystem, title: str = "What each further valve buys."
) -> Table:
    others = ["other_works"] * bool(counts["other_works"].any())
    shut = ["closures"] * bool(counts["closures"].any())
    columns = [_COLUMNS[0], *shut, *_COLUMNS[1:], "holds", *others, "sites"]
    shown = counts[columns].dropna(axis=1, how="all")
    caption = f"{title} The first gain is over today."
    if counts["holds"].all():
        shown = shown.drop(columns="holds")
    else:
        caption += " One that does not hold fails in a longer run than the case judges."
    return table(caption, shown, units)


def _draw(axes: Axes, counts: pd.DataFrame, today: Today | None, unit: Unit) -> None:
    axes.plot(counts["new_prvs"], counts["azp_m"], "o-", label="Lowest found")
    if today:
        axes.axhline(today.azp_m, color=MUTED, linestyle="--", linewidth=0.9, label="Today")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set_xlabel("New PRVs")
    axes.margins(y=0.12)
    show_in(axes.yaxis, unit, "AZP", 5)
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))
