"""The sections for the reader who must choose a design."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from reports.analysis_files import PRESSURE_STEP_M
from reports.document import Block, Bullets, Text, counted, listed
from reports.figures.charts import chart
from reports.figures.layout import has_coordinates
from reports.folder import Folder
from reports.sections.columns import table
from reports.sections.period import valve_settings
from scenarios.judging.period import needs_a_week
from scenarios.problem import Problem
from scenarios.times import HOUR_S, clock_time, period_s, step_label

_UNUSED = ("not built", "not installed")


def suggested_solution(folder: Folder) -> Iterator[Block]:
    summary, tables = folder.summary, folder.tables
    if summary.suggested is None:
        return
    yield Text(
        f"Solution {summary.suggested} is the point of the front nearest to the ideal of least AZP "
        "and most resilience, with both scaled to the front's range. Where that would not lower "
        "today's AZP, only the part of the front that does is considered. A solution that fails in "
        "a longer run than the case judges is passed over. Cost plays no part. "
        "The command compare export writes a solution as an EPANET file."
    )
    for warning in summary.extended_period:
        yield Text(warning, "warning")
    if summary.whole_period and not summary.extended_period:
        yield Text(_assurance(folder.problem), "note")
    design = tables["suggested_design"]
    used = design[~design["choice"].isin(_UNUSED)]
    if len(used):
        unused = len(design) - len(used)
        rest = f" It leaves {counted(unused, 'candidate')} unused." if unused else ""
        yield table(f"What the suggested solution does.{rest}", used)
    else:
        yield Text("It builds nothing and installs no valve.")
    yield from _pressure_map(folder)
    yield from valve_settings(folder)


def floors(folder: Folder) -> Iterator[Block]:
    choices = folder.tables["floors"]
    if choices.empty:
        return
    yield Text(
        "Decide the least resilience that is acceptable, and take the solution of least AZP that "
        "has it. The change in leakage is an estimate: it takes leaks to be spread evenly along "
        f"the pipes, and to vary as pressure to the power {folder.problem.case.leakage.exponent:g}"
        " (leakage.exponent in the case file)."
    )
    labels = [
        f"{row.resilience_floor:.3f}{' (today)' * row.is_today}" for row in choices.itertuples()
    ]
    shown = choices.assign(resilience_floor=labels).drop(columns=["is_today", "azp_at_least_m"])
    yield table("The solution of least AZP for each floor.", shown.dropna(axis=1, how="all"))


def the_case(folder: Folder) -> Iterator[Block]:
    problem, case = folder.problem, folder.problem.case
    network, limits = problem.original, case.limits
    if case.description.strip():
        yield Text(" ".join(case.description.split()))
    own = len(limits.junction_min_pressure_m), len(limits.pipe_max_velocity_m_s)
    caps = [
        f"at most {counted(cap, noun)}"
        for cap, noun in ((limits.max_new_pipes, "new pipe"), (limits.max_new_valves, "new valve"))
        if cap is not None
    ]
    kinds = {
        "new pipe": problem.new_pipes,
        "boundary valve": problem.boundary_valves,
        "PRV": problem.prvs,
    }
    candidates = listed([counted(len(each), kind) for kind, each in kinds.items() if each])
    facts = {
        "Network file": "; ".join(
            filter(None, (folder.metadata["network_file"], case.network.credit))
        ),
        "Size": f"{counted(int((~network.is_source).sum()), 'junction')}, "
        f"{counted(len(network.links), 'link')}, {counted(int(network.is_source.sum()), 'source')}",
        **_times(problem),
        "Candidates": (candidates or "none") + f"; {listed(caps)}" * bool(caps),
        "Minimum pressure": f"{limits.min_pressure_m:g} m, or {limits.min_pressure_no_demand_m:g} m"
        " without demand" + f"; own limits at {counted(own[0], 'junction')}" * bool(own[0]),
        "Maximum velocity": f"{limits.max_velocity_m_s:g} m/s"
        + f"; own limits in {counted(own[1], 'pipe')}" * bool(own[1]),
    }
    if limits.excluded_junctions:
        facts["Not counted"] = counted(len(limits.excluded_junctions), "junction")
    yield table("The case.", pd.DataFrame(facts.items(), columns=["item", "value"]))
    caption = f"The network and its candidates.{_layout_remark(folder)}"
    yield chart("network", caption, folder.network_map.draw_candidates, height_in=3.8)
    how = "at every solved time of its run" if problem.is_scheduled else "each hour a steady state"
    yield Bullets(
        [
            "AZP is the mean pressure at the junctions, each weighted by half the length of its "
            "pipes, over the times above. Lower pressure means less leakage and fewer bursts.",
            "Resilience is Todini's index: the share of the available power that reaches users "
            "beyond their minimum pressure. It is what is in hand for a failure or a fire.",
            f"Every solution was simulated in EPANET, {how}. It is feasible if no pressure is more "
            "than 0.001 m short, no pipe is more than 0.001 m/s too fast, every junction is "
            "connected, and no valve or tank is in an impossible state.",
        ]
    )


def _assurance(problem: Problem) -> str:
    if not problem.is_scheduled:
        return (
            "In the file's full extended-period run with this design in place, no tank drains and "
            "no limit is broken, beyond what happens today."
        )
    tanks = ", and the rules for tanks" * (len(problem.network.tanks) > 0)
    week = " Run for a week, it empties no tank that today's network does not."
    return (
        f"In EPANET's run of its exported file, it keeps every limit at every solved time{tanks}."
        + week * needs_a_week(problem)
    )


def _times(problem: Problem) -> dict[str, str]:
    network, steps = problem.original, range(problem.step_count)
    labels = ", ".join(step_label(problem, step) for step in steps)
    if not problem.is_scheduled:
        return {"Steady states at hours": labels.replace("hour ", "")}
    facts = {
        "Period": f"{period_s(problem) / HOUR_S:.4g} hours from {clock_time(network, 0)}",
        "PRV settings": f"{labels}, every day" if len(steps) > 1 else "fixed outlets",
    }
    if len(network.tanks):
        facts["Tanks"] = (
            "none empties that does not today, or runs lower than today by more than "
            f"{problem.case.limits.tank_margin:.0%} of its range"
        )
    return facts


def _pressure_map(folder: Folder) -> Iterator[Block]:
    solution = folder.solutions[folder.solutions["id"] == folder.summary.suggested]
    for pressure in folder.maps.lowest_pressure[np.isin(folder.maps.rows, solution.index)]:
        paint = partial(
            folder.network_map.draw_pressure,
            pressure_m=pressure * PRESSURE_STEP_M,
            design=folder.designs_of(solution),
        )
        varies = folder.problem.is_scheduled or folder.problem.step_count > 1
        which = "lowest pressure over the hours" if varies else "pressure"
        caption = f"The suggested solution, and each junction's {which}.{_layout_remark(folder)}"
        yield chart("suggested-pressure", caption, paint, height_in=3.8)


def _layout_remark(folder: Folder) -> str:
    drawn_to_scale = has_coordinates(folder.problem.network)
    return "" if drawn_to_scale else " The file lacks coordinates, so the layout is schematic."
