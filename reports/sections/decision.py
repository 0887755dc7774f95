"""The sections for the reader who must choose a design."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from reports.analysis_files import PRESSURE_STEP_M
from reports.document import Block, Bullets, Facts, Text
from reports.figures.charts import chart
from reports.figures.layout import has_coordinates
from reports.figures.maps import MANY_VALVES
from reports.folder import Folder
from reports.sections.columns import table
from reports.sections.through_time import valve_settings
from reports.sections.valves import CAVITATION_RATIO, CV_PER_KV, valve_sheets
from scenarios.designs import closure_counts
from scenarios.limits import PRESSURE_TOLERANCE_M, VELOCITY_TOLERANCE_M_S, StateLimit
from scenarios.problem import Problem
from scenarios.simulation.leaks import emitters_are_leaks
from scenarios.times import HOUR_S, clock_time, hours_never_run, period_s, step_label
from scenarios.wording import counted, listed

_UNUSED = ("not built", "not installed")


def the_decision(folder: Folder) -> Iterator[Block]:
    """The first page for this reader."""
    if folder.summary.decision:
        yield Facts(folder.summary.decision)
        yield from _pressure_map(folder)


def suggested_solution(folder: Folder) -> Iterator[Block]:
    summary, units = folder.summary, folder.units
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
    if summary.compares_solvers:
        yield from the_decision(folder)
    design = folder.tables["suggested_design"]
    pipes = {
        pipe.id: f"{pipe.start} to {pipe.end}, {units.length(pipe.length_m, 0)}"
        for pipe in folder.problem.case.new_pipes
    }
    places = design["place"].mask(design["kind"] == "New pipe", design["candidate"].map(pipes))
    design = design.assign(place=places)
    used = design[~design["choice"].isin(_UNUSED)]
    unused, rest = len(design) - len(used), ""
    if len(folder.problem.boundary_valves) > MANY_VALVES:
        used, rest = _without_boundaries(folder, used)
    if len(used) or rest:
        rest += f" It leaves {counted(unused, 'candidate')} unused." if unused else ""
        yield table(f"What the suggested solution does.{rest}", used, units)
    else:
        yield Text("It builds nothing and installs no valve.")
    yield from valve_settings(folder)


def _without_boundaries(folder: Folder, used: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """Only those that are opened stay in the table. The sentence counts the rest."""
    problem, design = folder.problem, folder.designs_of(folder.suggested)
    is_open = design.is_open[0]
    opened = [
        problem.boundary_valves[x].id for x in np.flatnonzero(is_open & ~problem.is_open_today)
    ]
    same = int(np.sum(is_open == problem.is_open_today))
    shut = int(closure_counts(problem, design)[0])
    text = f" It shuts {counted(shut, 'boundary valve')}: see Pressure zones." * bool(shut)
    text += f" It leaves {counted(same, 'boundary valve')} as today."
    return used[(used["kind"] != "Boundary valve") | used["candidate"].isin(opened)], text


def savings(folder: Folder) -> Iterator[Block]:
    saved, leakage = folder.tables.get("savings"), folder.problem.case.leakage
    if saved is None or saved["leakage_change"].isna().all():
        return
    yield Text(folder.summary.saving)
    money = f" Money is in {leakage.currency}." * bool(leakage.currency)
    caption = f"The saving at each exponent. The case's own is {leakage.exponent:g}."
    exponents = "The exponent is about 0.5 for holes in rigid pipes, and 1.5 for splits in plastic."
    if emitters_are_leaks(folder.problem.case, folder.problem.original):
        caption = "The saving, at the file's emitter exponent."
        exponents = (
            "Every emitter is a leak: one that is a customer's outlet overstates the saving."
        )
    yield table(caption + money, saved.dropna(axis=1, how="all"), folder.units)
    volume, hours = folder.units.volume, period_s(folder.problem) / HOUR_S
    run = f"The run of {hours:.4g} h" if hours else "The one steady state"
    assumed = [
        folder.summary.leakage_basis,
        exponents,
        f"{run} stands for all 365 days. The model's demands are not lowered as leakage falls.",
    ]
    if folder.summary.todays_leakage:
        assumed.append(f"Today: {folder.summary.todays_leakage}")
    if folder.summary.todays_leakage and leakage.cost_per_m3 is not None:
        batch = 1 if volume.size == 1 else 1000
        price = f"{leakage.cost_per_m3 * volume.size * batch:.4g} {leakage.currency or ''}".strip()
        assumed.append(
            f"Water is worth {price} for {batch:,} {volume.name}. Payback is the cost of the "
            "works over a year's saving. It leaves out interest, upkeep, the work of "
            "resetting valves, and any gain from fewer bursts."
        )
    yield Text("These figures assume that:")
    yield Bullets(assumed)


def sheets(folder: Folder) -> Iterator[Block]:
    duties = folder.tables["valve_sheets"]
    if duties.empty:
        return
    yield Text(
        "From EPANET's run of the exported solution. A setting is the pressure just downstream. "
        f"Kv is the flow in m³/h over the root of the drop in bar, and Cv is {CV_PER_KV} Kv; "
        "neither includes a margin. Cavitation is flagged where the drop is over "
        f"{CAVITATION_RATIO:.0%} of the absolute inlet pressure less vapour pressure, for cold "
        "water at sea level. That is a screen: the maker's chart decides."
    )
    yield from valve_sheets(folder.problem, folder.designs_of(folder.suggested), duties)


def floors(folder: Folder) -> Iterator[Block]:
    choices = folder.tables["floors"]
    if choices.empty:
        return
    is_held = period_s(folder.problem) and not folder.problem.is_scheduled
    held = ", at the case's hours unless it is marked as the whole period's" * bool(is_held)
    yield Text(
        "Decide the least resilience that is acceptable, and take the solution of least AZP that "
        f"has it. The change in leakage is an estimate{held}. {folder.summary.leakage_basis}"
    )
    labels = [
        f"{row.resilience_floor:.3f}{' (today)' * row.is_today}" for row in choices.itertuples()
    ]
    shown = choices.assign(resilience_floor=labels).drop(columns=["is_today", "azp_at_least_m"])
    if folder.problem.is_open_today.all():  # the closures say it all
        shown = shown.drop(columns="valves_open", errors="ignore")
    shown = shown.dropna(axis=1, how="all")
    yield table("The solution of least AZP for each floor.", shown, folder.units)


def the_case(folder: Folder) -> Iterator[Block]:
    problem, case = folder.problem, folder.problem.case
    network, limits, units = problem.original, case.limits, folder.units
    if case.description.strip():
        yield Text(" ".join(case.description.split()))
    caps = [
        f"at most {counted(cap, noun)}"
        for cap, noun in (
            (limits.max_new_pipes, "new pipe"),
            (limits.max_new_valves, "new valve"),
            (limits.max_closed_valves, "closure"),
        )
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
        **dict(_limit_fact(folder, limit) for limit in problem.bounds),
    }
    if fire := case.fire:
        facts["Fire flow"] = (
            f"{units.flow.brief(fire.flow_l_s)} at {counted(len(problem.hydrants), 'hydrant')} in "
            f"turn, leaving {units.pressure.brief(fire.min_pressure_m)}"
        )
        if own := len(fire.junction_flow_l_s):
            facts["Fire flow"] += f"; own flows at {counted(own, 'hydrant')}"
        if fire.demand_factor != 1:
            facts["Fire flow"] += f"; on {fire.demand_factor:g} times the demand"
        if fire.keep_share is not None:
            facts["Fire flow"] += f"; one that fails today keeps {fire.keep_share:.0%} of its flow"
    if case.conditions:
        facts["Conditions"] = listed([entry.name for entry in case.conditions])
    if limits.excluded_junctions:
        facts["Not counted"] = counted(len(limits.excluded_junctions), "junction")
    yield table("The case.", pd.DataFrame(facts.items(), columns=["item", "value"]), units)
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
            f"than {units.pressure.brief(PRESSURE_TOLERANCE_M, 2)} past a limit, no pipe is more "
            f"than {units.velocity.brief(VELOCITY_TOLERANCE_M_S, 2)} too fast, every junction is "
            "connected, and no valve or tank is in an impossible state.",
        ]
    )


def _limit_fact(folder: Folder, limit: StateLimit) -> tuple[str, str]:
    given, unit = folder.problem.case.limits, getattr(folder.units, limit.quantity)
    text = "none in general" if (usual := getattr(given, limit.key)) is None else unit.brief(usual)
    if limit.no_demand_key:
        text += f", or {unit.brief(getattr(given, limit.no_demand_key))} without demand"
    if own := len(getattr(given, limit.own_key)):
        text += (
            f"; own limits {'in' if limit.place == 'pipe' else 'at'} {counted(own, limit.place)}"
        )
    return f"{limit.extreme.capitalize()} {limit.quantity}", text


def _times(problem: Problem) -> dict[str, str]:
    network, steps = problem.original, range(problem.step_count)
    labels = ", ".join(step_label(problem, step) for step in steps)
    if not problem.is_scheduled:
        return {"Steady states at hours": labels.replace("hour ", "")}
    unrun = hours_never_run(problem)
    facts = {
        "Period": f"{period_s(problem) / HOUR_S:.4g} hours from {clock_time(network, 0)}",
        "PRV settings": (labels + ", every day" * (not unrun))
        if len(steps) > 1
        else "fixed outlets",
    }
    if unrun:
        facts["Never run"] = f"{unrun}, when no limit is checked"
    if len(network.tanks):
        facts["Tanks"] = (
            "none empties that does not today, or runs lower than today by more than "
            f"{problem.case.limits.tank_margin:.0%} of its range"
        )
    return facts


def _pressure_map(folder: Folder) -> Iterator[Block]:
    solution = folder.suggested
    for pressure in folder.maps.lowest_pressure[np.isin(folder.maps.rows, solution.index)]:
        paint = partial(
            folder.network_map.draw_pressure,
            pressure_m=pressure * PRESSURE_STEP_M,
            design=folder.designs_of(solution),
        )
        varies = folder.problem.is_scheduled or folder.problem.step_count > 1
        which = "lowest pressure over the hours" if varies else "pressure"
        caption = f"The suggested solution, and each junction's {which}.{_layout_remark(folder)}"
        yield chart("suggested-pressure", caption, paint, height_in=3.2)


def _layout_remark(folder: Folder) -> str:
    drawn_to_scale = has_coordinates(folder.problem.network)
    return "" if drawn_to_scale else " The file lacks coordinates, so the layout is schematic."
