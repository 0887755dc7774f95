"""Painters that set solvers side by side. Each takes one of the analysis's tables."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from reports.figures.axes_units import show_in
from reports.figures.charts import INK, MUTED, shortened
from reports.figures.front_plots import AZP_NAME, RESILIENCE_LABEL, SPARSE, draw_points
from scenarios.quantities import Unit

Colours = Mapping[str, str]

MARKERS = "os^vDP"
MAX_CHOICES = 36  # rows of a heat map


def draw_gaps(axes: Axes, gaps: pd.DataFrame, colours: Colours) -> None:
    """Beside the front, on its scale of resilience."""
    for solver, rows in gaps.groupby("solver"):
        levels, percent = rows["resilience_at_least"], 100 * rows["gap"]
        colour, marker = colours.get(solver, INK), "o" if levels.nunique() == 1 else ""
        axes.fill_betweenx(levels, 0, percent, color=colour, alpha=0.2, linewidth=0)
        axes.plot(percent, levels, color=colour, marker=marker, linewidth=0.7, label=solver)
    axes.set_xlabel("Proved gap in AZP (%)")
    axes.set_xlim(0, max(115 * gaps["gap"].max(), 0.1))
    axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes.tick_params(labelleft=False, left=False)
    if gaps["solver"].nunique() > 1:
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, columnspacing=0.6)


def draw_attainment(axes: Axes, surfaces: pd.DataFrame, colours: Colours, unit: Unit) -> None:
    """Each solver's median front, in the range from its best seed to its worst."""
    reached = surfaces[["best_azp_m", "median_azp_m", "worst_azp_m"]].to_numpy()
    furthest = reached[np.isfinite(reached)].max(initial=0.0)
    for solver, rows in surfaces.groupby("solver", sort=False):
        levels, colour = rows["resilience"], colours[solver]
        worst = rows["worst_azp_m"].clip(upper=furthest)
        axes.fill_betweenx(levels, rows["best_azp_m"], worst, color=colour, alpha=0.25, lw=0)
        axes.plot(rows["median_azp_m"], levels, color=colour, linewidth=1.1, label=solver)
    axes.set_ylabel(RESILIENCE_LABEL)
    show_in(axes.xaxis, unit, AZP_NAME)
    axes.legend(loc="lower right")


def draw_shortfall(axes: Axes, surfaces: pd.DataFrame, colours: Colours) -> None:
    """The attainment surfaces as a percentage above the best front, where small leads show."""
    columns = ["best_azp_m", "median_azp_m", "worst_azp_m"]
    percent = 100 * (surfaces[columns].div(surfaces["front_azp_m"], axis=0) - 1)
    ceiling = max(1.5 * percent.to_numpy()[np.isfinite(percent)].max(initial=0.0), 0.15)
    for solver, rows in surfaces.groupby("solver", sort=False):
        best, median, worst = percent.loc[rows.index].to_numpy().T
        levels, colour = rows["resilience"], colours[solver]
        axes.fill_between(levels, best, worst.clip(max=ceiling), color=colour, alpha=0.2, lw=0)
        axes.plot(levels, median, color=colour, linewidth=1.1, label=solver)
    axes.set_yscale("symlog", linthresh=0.1, linscale=0.7)
    axes.yaxis.set_major_formatter("{x:g}%")
    axes.set(xlabel=RESILIENCE_LABEL, ylabel="AZP above the best front", ylim=(-0.005, ceiling))
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=5)


def draw_seeds(axes: Axes, indicators: pd.DataFrame, colours: Colours) -> None:
    """Each run's hypervolume."""
    groups = list(indicators.groupby("solver", sort=False))
    for place, (solver, rows) in enumerate(groups):
        aside = 0.04 * (np.arange(len(rows)) % 7 - min(len(rows) - 1, 6) / 2)
        axes.plot(place + aside, rows["hypervolume_share"], "o", color=colours[solver], ms=4)
    axes.set_xticks(range(len(groups)), [shortened(solver, 12) for solver, _ in groups])
    axes.set_xlim(-0.6, len(groups) - 0.4)
    axes.grid(axis="x", visible=False)
    _share_axis(axes)


def draw_convergence(axes: Axes, curves: pd.DataFrame, colours: Colours, effort: str) -> None:
    """Hypervolume against the column `effort`: "seconds" or "evaluations". A line for each seed."""
    curves = curves[curves[effort] > 0]
    for solver, seeds in curves.groupby("solver", sort=False):
        for index, (_, rows) in enumerate(seeds.groupby("seed")):
            (line,) = axes.plot(rows[effort], rows["hypervolume_share"], "o-", markevery=[-1])
            line.set(color=colours[solver], ms=4, lw=1.1, label=None if index else solver)
    axes.set_xlabel("Time (s)" if effort == "seconds" else "Evaluations")
    _share_axis(axes)
    if len(curves):
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter(lambda value, _: _compact(value))
        axes.xaxis.set_minor_formatter("")
        low, high = curves[effort].min(), curves[effort].max()
        axes.set_xlim(min(low / 1.5, high / 10), high * 1.5)
        axes.legend(loc="best")


def draw_claims(axes: Axes, solutions: pd.DataFrame, colours: Colours, unit: Unit) -> None:
    """Each solution's claimed AZP, less EPANET's."""
    errors = solutions.assign(error=solutions["azp_claimed_m"] - solutions["azp_m"])
    axes.axhline(0, color=MUTED, linewidth=0.6)
    for solver, rows in errors.groupby("solver", sort=False):
        # Rounding lets the points of a dense front that agrees with EPANET merge into a line.
        rows = rows.round({"error": 4 if len(rows) > SPARSE else 9})
        draw_points(axes, rows, solver, colours[solver], columns=("azp_m", "error"))
    low, high = axes.get_ylim()
    axes.set_ylim(min(low, -0.01), max(high, 0.01))
    show_in(axes.xaxis, unit, AZP_NAME)
    show_in(axes.yaxis, unit, "Claimed less simulated AZP")


def draw_violations_by_hour(axes: Axes, hours: pd.DataFrame, colours: Colours, start: str) -> None:
    counts = hours.pivot_table("count", "hour", "solver", aggfunc="sum", fill_value=0)
    below = np.zeros(len(counts))
    for solver in counts:
        axes.bar(counts.index, counts[solver], bottom=below, color=colours[solver], label=solver)
        below = below + counts[solver].to_numpy()
    axes.set(xlabel=f"Hours from {start}", ylabel="Violations")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    axes.grid(axis="x", visible=False)
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3)


def most_used(use: pd.DataFrame) -> list[tuple[str, str]]:
    """The choices of a `design_use` table that deserve a row, in the case's order."""
    peak = use.groupby(["candidate", "choice"], sort=False)["share"].max()
    return list(peak.index[peak.index.isin(peak[peak > 0].nlargest(MAX_CHOICES).index)])


def draw_design_use(
    axes: Axes,
    use: pd.DataFrame,
    choices: list[tuple[str, str]],
    title: str,
    unit: Unit,
    *,
    named: bool = True,
) -> None:
    """One solver's `design_use` table as a heat map: a row for each choice, in percent."""
    shares = use.pivot_table("share", ["candidate", "choice"], "segment", dropna=False)
    percent = 100 * shares.reindex(choices).to_numpy(float)
    axes.pcolormesh(percent, cmap="Blues", vmin=0, vmax=115, edgecolors="white", linewidth=0.8)
    for row, column in np.argwhere(percent >= 0.5):
        value = percent[row, column]
        text = axes.text(column + 0.5, row + 0.55, f"{value:.0f}", ha="center", va="center")
        text.set(color="white" if value > 62 else INK, fontsize=7, in_layout=False)
    segments = use.drop_duplicates("segment").itertuples()
    ranges = [
        f"{unit.number(s.azp_from_m, 1)} to\n{unit(s.azp_to_m, 1)}\n({s.solutions:,})"
        for s in segments
    ]
    names = [f"{shortened(name)}  {choice}" if named else "" for name, choice in choices]
    axes.set_xticks(np.arange(len(ranges)) + 0.5, ranges, fontsize=6.5)
    axes.set_yticks(np.arange(len(names)) + 0.5, names, fontsize=7, color=INK)
    axes.set(title=title, frame_on=False, ylim=(len(names), 0))
    axes.tick_params(length=0)
    axes.grid(visible=False)


def _share_axis(axes: Axes) -> None:
    axes.set_ylabel("Share of the best hypervolume")
    axes.yaxis.set_major_formatter(PercentFormatter(1.0))


def _compact(value: float) -> str:
    size, suffix = next((unit for unit in ((1e6, "M"), (1e3, "k")) if value >= unit[0]), (1, ""))
    return f"{value / size:g}{suffix}"
