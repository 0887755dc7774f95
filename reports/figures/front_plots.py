"""Fronts, bounds and gaps, drawn with AZP across and resilience up."""

from typing import Literal

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from reports.figures.charts import INK, MUTED, RULE
from scenarios.arrays import Floats
from scenarios.pareto import lowest_azp_at

AZP_NAME, RESILIENCE_LABEL = "Average zone pressure, AZP", "Resilience (Todini's index)"
BAND_FILL, BAND_EDGE = "#cfd8e3", "#3d4f63"
SPARSE = 150  # up to this many points are drawn as markers that can be told apart
GRID = 500  # of points that share a cell of this grid, one is drawn

Corner = Literal["upper left", "lower right", "best"]
Window = tuple[tuple[float, float], tuple[float, float]]  # AZP's limits, then resilience's


def draw_points(
    axes: Axes,
    rows: pd.DataFrame,
    label: str,
    colour: str,
    *,
    marker: str = "o",
    hollow: bool = False,
    weight: float = 1.0,
    columns: tuple[str, str] = ("azp_m", "resilience"),
) -> None:
    """One series. A dense front is drawn small; `weight` widens it, to show from under another."""
    axes.set(xlabel=f"{AZP_NAME} (m)", ylabel=RESILIENCE_LABEL)
    points = rows[list(columns)].to_numpy(float)
    points = points[np.isfinite(points).all(axis=1)]
    if not len(points):
        return
    dense = len(points) > SPARSE
    cells = (points - points.min(axis=0)) / np.maximum(np.ptp(points, axis=0), 1e-12) * GRID
    drawn = points[np.unique(cells.round(), axis=0, return_index=True)[1]]
    (line,) = axes.plot(
        *drawn.T, linestyle="", marker=marker, label=label, zorder=3 if dense else 4
    )
    line.set(
        markersize=1.5 * weight if dense else 4.6,
        markerfacecolor="none" if hollow else colour,
        markeredgecolor=colour if hollow else "white",
        markeredgewidth=(0.3 if dense else 0.9) if hollow else (0 if dense else 0.4),
    )


def front_legend(axes: Axes, place: Corner = "lower right") -> None:
    """A legend in which the markers of dense fronts are large enough to see."""
    if axes.get_legend_handles_labels()[0]:
        legend = axes.legend(
            loc=place, frameon=True, edgecolor=RULE, framealpha=0.92, fancybox=False
        )
        legend.get_frame().set_linewidth(0.5)
        for line in legend.get_lines():
            line.set_markersize(4.6)


def window_around(points: Floats) -> Window:
    """Axis limits with a margin around [point, (AZP, resilience)]."""
    low, high = points.min(axis=0), points.max(axis=0)
    margin = np.where(high > low, 0.045 * (high - low), (1.0, 0.02))
    (left, bottom), (right, top) = (low - margin).tolist(), (high + margin).tolist()
    return (left, right), (bottom, top)


def bound_outline(steps: pd.DataFrame, window: Window) -> Floats:
    """[corner, (AZP, resilience)]: the last bound holds up to the top of the window."""
    (left, right), (_, top) = window
    levels = steps["resilience_at_least"].to_numpy(float)
    azp = np.clip(steps["azp_at_least_m"].to_numpy(float), left, right)
    return np.column_stack([np.append(azp, azp[-1]), np.append(levels, max(top, levels[-1]))])


def band_outline(steps: pd.DataFrame, front: pd.DataFrame, window: Window) -> Floats:
    """The polygon between the bounds and the best feasible front, cut off at the window."""
    bound = bound_outline(steps, window)
    bottom, top = bound[0, 1], bound[-1, 1]
    azp, resilience = front["azp_m"].to_numpy(float), front["resilience"].to_numpy(float)
    # Leaving points out only widens the band.
    kept = np.append(resilience[:: 1 + len(front) // (2 * GRID)], resilience[-1:])
    levels = np.unique([bottom, *kept[kept > bottom], top])
    found = np.minimum(lowest_azp_at(azp, resilience, levels[1:]), window[0][1])
    edge = np.column_stack([np.repeat(found, 2), np.repeat(levels, 2)[1:-1]])
    return np.vstack([bound, edge[::-1]])


def draw_band(axes: Axes, steps: pd.DataFrame, front: pd.DataFrame, window: Window) -> None:
    """`steps` are bounds on the true law, by rising level; `front` rises in AZP."""
    outline = band_outline(steps, front, window)
    axes.fill(*outline.T, color=BAND_FILL, linewidth=0, label="Band that holds the true front")
    axes.plot(*bound_outline(steps, window).T, color=BAND_EDGE, lw=0.6, label="Proved bound")


def draw_approximate_bounds(axes: Axes, steps: pd.DataFrame, window: Window) -> None:
    label = "Bound for the approximate model"
    axes.plot(*bound_outline(steps, window).T, ":", color=MUTED, lw=0.6, alpha=0.7, label=label)


def draw_landmark(axes: Axes, azp_m: float, resilience: float, name: str, *, ring: bool) -> None:
    """A named point: a ring round a solution, or a star."""
    style = ("o", 10.0, "none", 1.2) if ring else ("*", 11.0, INK, 0.0)
    (mark,) = axes.plot(azp_m, resilience, color=INK, zorder=6)
    mark.set(marker=style[0], markersize=style[1], mfc=style[2], markeredgewidth=style[3])
    left, right = axes.get_xlim()
    near_edge = azp_m > right - 0.017 * len(name) * (right - left)
    offset, align = ((4, -15), "right") if near_edge else ((8, -10), "left")
    text = axes.annotate(name, (azp_m, resilience), offset, textcoords="offset points")
    text.set(fontweight="bold", horizontalalignment=align, zorder=6, in_layout=False)
