"""A run's main figure: every solver's solutions, the band, and the gap along the front."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from reports.document import Chart
from reports.figures import front_plots
from reports.figures.axes_units import show_in
from reports.figures.charts import Painter, chart
from reports.figures.comparison_plots import MARKERS, draw_gaps
from reports.folder import Folder
from scenarios.wording import counted


@dataclass(frozen=True, eq=False)
class Series:
    label: str
    rows: pd.DataFrame
    colour: str
    marker: str
    feasible: bool
    weight: float  # dense fronts overlap, so each is drawn thinner than the one under it


def front_series(folder: Folder) -> Iterator[Series]:
    """Each solver's feasible solutions and its infeasible ones, in the order of drawing."""
    solutions = folder.solutions.dropna(subset="azp_m")
    sizes = solutions[solutions["feasible"]].groupby("solver").size()
    dense = [name for name in folder.colours if sizes.get(name, 0) > front_plots.SPARSE]
    for index, (solver, colour) in enumerate(folder.colours.items()):
        above = len(dense) - 1 - dense.index(solver) if solver in dense else 0
        marker = "o" if solver in dense else MARKERS[index % len(MARKERS)]
        for feasible, label in ((True, solver), (False, f"{solver}, infeasible in EPANET")):
            rows = solutions[(solutions["solver"] == solver) & (solutions["feasible"] == feasible)]
            if len(rows):
                weight = 1 + 0.9 * above
                yield Series(f"{label} ({len(rows):,})", rows, colour, marker, feasible, weight)


def front_caption(folder: Folder) -> str:
    caption = "The solutions as EPANET scores them. Better is up and to the left."
    if len(folder.steps()):
        caption += (
            " No feasible design lies to the left of the shaded band, so the true front is inside"
            " it."
        )
    for law in folder.steps(true_law=False)["head_loss"].head(1):
        caption += f" The dotted line holds for {law} head loss only."
    points = folder.solutions[["azp_m", "resilience"]].to_numpy(float)
    low, high = np.transpose(folder.window)
    if hidden := int((~((points >= low) & (points <= high)).all(axis=1)).sum()):
        caption += f" Not shown: {counted(hidden, 'solution')}, unsolved or off the scale."
    return caption


def legend_corner(folder: Folder) -> front_plots.Corner:
    """Above a straight front there is nothing; a bent one leaves room only under it."""
    low, high = np.transpose(folder.window)
    across, up = ((folder.solutions[["azp_m", "resilience"]].to_numpy() - low) / (high - low)).T
    return "lower right" if ((across < 0.5) & (up > 0.62)).any() else "upper left"


def front_chart(folder: Folder) -> Chart:
    proved = folder.tables["gap_anywhere"].dropna(subset="gap")

    def draw_side(axes: Axes) -> None:
        draw_gaps(axes, proved, folder.colours)
        axes.set_ylim(*folder.window[1])

    painters: list[Painter] = [partial(_draw_front, folder=folder), draw_side]
    count = 2 if len(proved) else 1
    side = " ".join(
        [
            " Right: the gap at each resilience, among the case's candidates.",
            *folder.summary.provisos,
        ]
    )
    caption = front_caption(folder) + side * (count == 2)
    return chart(
        "front", caption, *painters[:count], height_in=3.9, widths=(4.2, 1)[:count], png=True
    )


def _draw_front(axes: Axes, folder: Folder) -> None:
    window, summary = folder.window, folder.summary
    for each in front_series(folder):
        front_plots.draw_points(
            axes,
            each.rows,
            each.label,
            each.colour,
            marker=each.marker,
            hollow=not each.feasible,
            weight=each.weight,
        )
    if len(steps := folder.steps()):
        front_plots.draw_band(axes, steps, folder.tables["front"], window)
    if len(steps := folder.steps(true_law=False)):
        front_plots.draw_approximate_bounds(axes, steps, window)
    axes.set(xlim=window[0], ylim=window[1])
    axes.set_ylabel(front_plots.RESILIENCE_LABEL)
    show_in(axes.xaxis, folder.units.pressure, front_plots.AZP_NAME, 11)
    if today := summary.today:
        name = "Today" if today.feasible else "Today (breaks limits)"
        front_plots.draw_landmark(axes, today.azp_m, today.resilience, name, ring=False)
    for row in folder.tables["suggested"].itertuples():
        front_plots.draw_landmark(axes, row.azp_m, row.resilience, "Suggested", ring=True)
    front_plots.front_legend(axes, legend_corner(folder))
