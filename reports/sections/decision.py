"""The sections for the reader who must choose a design."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from reports.analysis_files import PRESSURE_STEP_M, TRUE_LAW
from reports.document import Block, Bullets, Table, Text, counted, listed
from reports.figures.charts import PALETTE, chart
from reports.figures.comparison_plots import draw_schedule
from reports.figures.layout import has_coordinates
from reports.folder import Folder
from reports.sections.columns import gap_tables, table

MAX_SCHEDULE_PANELS = 9
MAX_HOURS_ACROSS = 8
_UNUSED = ("not built", "not installed")


def suggested_solution(folder: Folder) -> Iterator[Block]:
    summary, tables = folder.summary, folder.tables
    if summary.suggested is None:
        return
    yield Text(
        f"Solution {summary.suggested} is the point of the front nearest to the ideal of least AZP "
        "and most resilience, with both scaled to the front's range. Where that would not lower "
        "today's AZP, only the part of the front that does is considered. Cost plays no part. "
        "The command compare export writes a solution as an EPANET file."
    )
    for warning in summary.extended_period:
        yield Text(warning, "warning")
    if not summary.extended_period:
        yield Text(
            "In the file's full extended-period run with this design in place, no tank drains and "
            "no limit is broken, beyond what happens today.",
            "note",
        )
    design = tables["suggested_design"]
    used = design[~design["choice"].isin(_UNUSED)]
    if len(used):
        unused = len(design) - len(used)
        rest = f" It leaves {counted(unused, 'candidate')} unused." if unused else ""
        yield table(f"What the suggested solution does.{rest}", used)
    else:
        yield Text("It builds nothing and installs no valve.")
    yield from _pressure_map(folder)
    yield from _schedule(tables["suggested_schedule"])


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
    shown = choices.assign(resilience_floor=labels).drop(columns="is_today")
    yield table("The solution of least AZP for each floor.", shown.dropna(axis=1, how="all"))


def bounds(folder: Folder) -> Iterator[Block]:
    if folder.tables["front"].empty and folder.tables["gaps"].empty:
        return
    for sentence in folder.summary.certificate:
        yield Text(sentence, "note")
    tables = gap_tables(folder.tables["gaps"])
    if not any(law == TRUE_LAW for law, _ in tables):
        yield Text(
            "No solver in this run gave bounds on Hazen-Williams head loss, so nothing is proved "
            "about how far the front is from the best possible."
        )
    if tables:
        yield Text(
            "A bound proves that no design within the limits reaches its level of resilience with "
            "a lower AZP. The gap is how far the bound lies under the best AZP found, as a share "
            "of that AZP, which is the lowest of any solution "
            "that is feasible in EPANET at that resilience or above. Between two levels, only the "
            "lower one's bound applies."
        )
    yield from tables.values()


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
        "Steady states at hours": ", ".join(map(str, problem.hours)),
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
    yield Bullets(
        [
            "AZP is the mean pressure at the junctions, each weighted by half the length of its "
            "pipes, over the hours above. Lower pressure means less leakage and fewer bursts.",
            "Resilience is Todini's index: the share of the available power that reaches users "
            "beyond their minimum pressure. It is what is in hand for a failure or a fire.",
            "Every solution was simulated in EPANET, with each hour as a steady state. It is "
            "feasible if no pressure is more than 0.001 m short, no pipe is more than 0.001 m/s "
            "too fast, and every junction is connected.",
        ]
    )


def _pressure_map(folder: Folder) -> Iterator[Block]:
    solution = folder.solutions[folder.solutions["id"] == folder.summary.suggested]
    for pressure in folder.maps.lowest_pressure[np.isin(folder.maps.rows, solution.index)]:
        paint = partial(
            folder.network_map.draw_pressure,
            pressure_m=pressure * PRESSURE_STEP_M,
            design=folder.designs_of(solution),
        )
        which = "lowest pressure over the hours" if folder.problem.step_count > 1 else "pressure"
        caption = f"The suggested solution, and each junction's {which}.{_layout_remark(folder)}"
        yield chart("suggested-pressure", caption, paint, height_in=3.8)


def _schedule(schedule: pd.DataFrame) -> Iterator[Block]:
    if schedule.empty:
        return
    valves = [rows for _, rows in schedule.groupby("candidate", sort=False)]
    hours = len(valves[0])
    if hours > MAX_HOURS_ACROSS and len(valves) <= MAX_SCHEDULE_PANELS:
        caption = "PRV settings. Dots: regulating. Rings: fully open. Crosses: closed."
        painters = [partial(draw_schedule, rows=rows, colour=PALETTE[0]) for rows in valves]
        yield chart("suggested-schedule", caption, *painters, height_in=1.8, columns=3)
    remarks = schedule["state"].map({"open": " (open)", "closed": " (closed)"}).fillna("")
    cells = schedule.assign(
        cell=schedule["setting_m"].map("{:.2f}".format) + remarks,
        hour="Hour " + schedule["hour"].astype(str),
    )
    grid = cells.pivot_table("cell", "candidate", "hour", aggfunc="first", sort=False)
    grid = grid.T if hours > MAX_HOURS_ACROSS else grid
    # The first column has no name, which no PRV's ID can equal.
    yield Table(
        "PRV settings of the suggested solution, as the pressure just downstream (m), rounded. "
        "A valve regulates unless it is marked as fully open or closed.",
        grid.rename_axis(index="").reset_index(),
    )


def _layout_remark(folder: Folder) -> str:
    drawn_to_scale = has_coordinates(folder.problem.network)
    return "" if drawn_to_scale else " The file lacks coordinates, so the layout is schematic."
