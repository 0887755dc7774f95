"""The sections for the reader who compares solvers."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from reports.document import Block, Bullets, Text
from reports.figures import comparison_plots as plots
from reports.figures.charts import Painter, chart
from reports.figures.front_plots import front_legend
from reports.folder import Folder
from reports.sections.columns import INDICATOR_NAMES, table, with_diameters_in
from scenarios.limits import CONDITION_PRESSURE, LIMITS, MIN_PRESSURE, STATE_LIMITS
from scenarios.times import clock_time

PLACES_SHOWN = 10
_DIFFERENCES_SHOWN = 10
PAIRS_SHOWN = 8


def solvers_compared(folder: Folder) -> Iterator[Block]:
    tables, summary, units = folder.tables, folder.summary, folder.units
    runs = tables["runs"]
    if runs.empty:
        return
    summaries = folder.metadata.get("summaries", {})
    if described := [name for name in summaries if name in set(runs["solver"])]:
        yield Bullets([f"{name} \N{EN DASH} {summaries[name]}" for name in described])
    ran = runs["status"].isin(["finished", "interrupted"])
    runs = runs.assign(stop_reason=runs["stop_reason"].where(ran, runs["status"]))
    caption = "What each run spent and found. Solvers differ in what they count as an evaluation."
    yield table(caption, runs.drop(columns=["solver", "seed", "status"]), units)
    if summary.reference_point is None or tables["indicators"].empty:
        return
    azp_m, resilience = summary.reference_point
    yield Text(
        "Quality is measured on EPANET-feasible solutions only, against the best front of these "
        "runs. Hypervolume (higher is better) is the area that a front dominates, up to the "
        f"reference point of AZP {units.pressure(azp_m, 3)} and resilience {resilience:.4f}. IGD+ "
        "and epsilon (lower is better) are its mean and its largest shortfall from the best front, "
        "with both objectives scaled to that front's range."
    )
    medians = tables["indicator_medians"]
    if (medians["runs"] > 1).any():
        yield table("Quality indicators: medians over the seeds.", medians, units)
    else:
        yield table(
            "Quality indicators.",
            medians.drop(columns=["runs", "worst_share", "best_share"]),
            units,
        )
    yield Text(" ".join(summary.tests), "note")
    yield from _experiments(folder)
    if len(extremes := tables["extremes"]):
        yield table("The ends of each solver's front.", extremes, units)


def claims_and_violations(folder: Folder) -> Iterator[Block]:
    tables, units = folder.tables, folder.units
    claims = tables["claims"]
    if claims.empty:
        return
    yield table(
        "Each solver's claimed objectives, less EPANET's. A claim of GRF is not compared.",
        claims.drop(columns=[limit.column for limit in folder.problem.limits]),
        units,
    )
    if (claims["largest_azp_error_m"].abs() > 0.002).any():

        def paint(axes: Axes) -> None:
            plots.draw_claims(axes, folder.solutions, folder.colours, units.pressure)
            front_legend(axes, "best")

        yield chart("claims", "The error in each solution's claimed AZP.", paint, height_in=2.4)
    if not claims["infeasible"].any():
        yield Text("Every reported solution keeps every limit in EPANET.", "note")
    if tables["violation_sizes"].empty:
        return
    yield from _violation_tables(folder)
    yield from _violation_chart(folder)


def designs_compared(folder: Folder) -> Iterator[Block]:
    use, pairs = folder.tables["design_use"], folder.tables["pairs"]
    units = folder.units
    if len(use):
        use = use.assign(choice=use["choice"].map(partial(with_diameters_in, units)))
    if len(use) and (choices := plots.most_used(use)):
        columns = 2 if use["solver"].nunique() == 4 else 3
        painters = [
            partial(
                plots.draw_design_use,
                use=rows,
                choices=choices,
                title=solver,
                unit=units.pressure,
                named=n % columns == 0,
            )
            for n, (solver, rows) in enumerate(use.groupby("solver", sort=False))
        ]
        caption = (
            "The percentage of each solver's solutions that make each choice, in four equal "
            "segments of the front's AZP. The number of solutions is in brackets. Choices that "
            f"are never made, or beyond the {plots.MAX_CHOICES} most used, are left out."
        )
        rows_of_panels = -(-len(painters) // columns)
        height = min(0.9 + 0.15 * len(choices), 8.6 / rows_of_panels)
        yield chart("design-use", caption, *painters, height_in=height, columns=columns)
    if pairs.empty:
        return
    yield table(
        "Solutions of the first solver, each paired with the second's nearest in AZP. A choice is "
        "a diameter, the state of a boundary valve, or whether a PRV is installed.",
        folder.tables["pair_summary"],
        units,
    )
    (first, second), rows = next(iter(pairs.groupby(["first", "second"], sort=False)))
    shown = np.unique(np.linspace(0, len(rows) - 1, PAIRS_SHOWN).round().astype(int))
    yield table(
        f"Some pairs of {first} (first) and {second} (second). tables/pairs.csv has every pair.",
        rows.assign(differences=rows["differences"].map(_in_brief)).iloc[shown],
        units,
        ["first_azp_m", "first_resilience", "second_azp_m", "second_resilience", "differences"],
    )


def _in_brief(differences: str) -> str:
    each = differences.split("; ")
    more = [f"and {len(each) - _DIFFERENCES_SHOWN} more"] * (len(each) > _DIFFERENCES_SHOWN)
    return "; ".join([*each[:_DIFFERENCES_SHOWN], *more]) or "none"


def notes(folder: Folder) -> Iterator[Block]:
    if folder.summary.notes:
        yield Bullets(folder.summary.notes)
    options = {
        run["solver"]: ", ".join(f"{name} = {value}" for name, value in run["options"].items())
        for run in folder.metadata["runs"]
    }
    facts = [(f"Options of {solver}", text) for solver, text in options.items() if text]
    settings = folder.metadata.get("settings", {})
    budget = {k: v for k, v in settings.items() if isinstance(v, int | float)}
    for name, entries in (("Settings", budget), ("Versions", folder.metadata.get("versions"))):
        if entries:
            facts.append((name, ", ".join(f"{key} {value}" for key, value in entries.items())))
    if facts:
        yield table(
            "How the run was made.", pd.DataFrame(facts, columns=["item", "value"]), folder.units
        )


def _experiments(folder: Folder) -> Iterator[Block]:
    tables, colours = folder.tables, folder.colours
    if len(tests := tables["rank_tests"]):
        yield table(
            "Two-sided rank tests, with Holm's correction over the pairs of each indicator. A12 is "
            "the chance that a run of the first solver beats one of the second. A solver that "
            "takes no seed runs once, and the other's seeds are tested against its value.",
            tests.assign(indicator=tests["indicator"].map(INDICATOR_NAMES)),
            folder.units,
            ["indicator", "first", "second", "test", "p", "p_holm", "a12", "better"],
        )
    if len(tables["indicators"]) > 1:
        caption = (
            "How much more AZP each solver needs than the best front, for the same resilience. "
            "A sparse front makes teeth, which dip at its solutions. With several seeds, a line is "
            "their median, shaded from the best seed to the worst."
        )
        paint = partial(plots.draw_shortfall, surfaces=tables["attainment"], colours=colours)
        yield chart("shortfall", caption, paint, height_in=2.6)
    if (tables["indicator_medians"]["runs"] > 1).any():
        yield chart(
            "attainment",
            "Left: each solver's median attainment, shaded from what any seed attains to what "
            "all do. Right: the hypervolume of each run.",
            partial(
                plots.draw_attainment,
                surfaces=tables["attainment"],
                colours=colours,
                unit=folder.units.pressure,
            ),
            partial(plots.draw_seeds, indicators=tables["indicators"], colours=colours),
            widths=(2, 1),
        )
    curves = tables["convergence"]
    if len(curves) > len(tables["indicators"]):
        yield chart(
            "convergence",
            "Quality against time and against evaluations. A dot is a run's result. The line "
            "before it joins snapshots, which are thinned and so score slightly low.",
            *(
                partial(plots.draw_convergence, curves=curves, colours=colours, effort=effort)
                for effort in ("seconds", "evaluations")
            ),
            height_in=2.6,
        )


def _violation_tables(folder: Folder) -> Iterator[Block]:
    """For each kind of limit, as each has its own unit."""
    units, places = folder.units, folder.tables["violations_by_place"]
    for limit, sizes in folder.tables["violation_sizes"].groupby("limit"):
        is_hourly = not folder.problem.is_scheduled and limit in {
            each.name for each in STATE_LIMITS
        }
        each = "solution, place and hour" if is_hourly else "solution and place"
        unit = next(getattr(units, each.quantity) for each in LIMITS if each.name == limit)
        worst = places[places["limit"] == limit].head(PLACES_SHOWN)
        sizes, worst = (
            rows.assign(**rows[["largest", "median"]] / unit.size).drop(columns="limit")
            for rows in (sizes, worst)
        )
        caption = f"Broken {limit} limits by size ({unit.name}). One is counted for each {each}."
        shown, classes = table(caption, sizes, units), {}
        for name in sizes.filter(regex="^(up_to|over)_"):
            words, _, edge = name.replace("_", " ").capitalize().rpartition(" ")
            classes[name] = f"{words} {float(edge) / unit.size:.3g}"
        yield replace(shown, headings={**shown.headings, **classes})
        columns = ["place", "solver", "solutions", "count", "largest", "median"]
        yield table(f"Where {limit} limits are broken most ({unit.name}).", worst, units, columns)
    if len(named := folder.tables.get("violations_by_condition", pd.DataFrame())):
        named = named.assign(**named[["largest", "median"]] / units.pressure.size)
        caption = f"The conditions in which junctions fall shortest ({units.pressure.name})."
        yield table(caption, named, units, ["condition", *columns[1:]])


def _violation_chart(folder: Folder) -> Iterator[Block]:
    places, network = folder.tables["violations_by_place"], folder.problem.network
    panels: dict[str, Painter] = {}
    for limit, caption in (
        (MIN_PRESSURE, "The largest pressure deficit at each junction, over all solutions."),
        (CONDITION_PRESSURE, "The largest deficit in any of the case's conditions."),
    ):
        if len(short := places[places["limit"] == limit.name].groupby("place")["largest"].max()):
            deficit_m = short.reindex([x.id for x in network.nodes], fill_value=0.0).to_numpy()
            title = "In a condition" * (limit is CONDITION_PRESSURE)
            draw = folder.network_map.draw_deficits
            panels[caption] = partial(draw, deficit_m=deficit_m, title=title)
    if folder.problem.is_scheduled or folder.problem.step_count > 1:
        hours = folder.tables["violations_by_hour"]
        paint = partial(
            plots.draw_violations_by_hour,
            hours=hours,
            colours=folder.colours,
            start=clock_time(network, 0),
        )
        panels["The number of violations at each hour."] = paint
    if panels:
        yield chart("violations", " ".join(panels), *panels.values(), height_in=3.0)
