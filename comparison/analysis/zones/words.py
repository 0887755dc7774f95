"""Sentences on a design's zones, and warnings where its closures make something much worse."""

import pandas as pd

from reports.document import rounded, share_in_words
from scenarios.problem import Problem
from scenarios.quantities import units_of
from scenarios.simulation.layout import Layout
from scenarios.wording import counted, first_few

Tables = dict[str, pd.DataFrame]

# Much worse than today. No standard sets these: they only choose what is pointed out.
_NEWLY_SINGLE_SHARE = 0.1
_DEAD_ENDS_RATIO, _LEAST_DEAD_ENDS = 1.25, 5
_AGE_RATIO, _LEAST_AGEING_H, _JUNCTION_AGEING_H = 1.25, 2.0, 24.0
_ENERGY_RATIO = 1.05


def zones_in_brief(problem: Problem, tables: Tables) -> str:
    if not problem.is_open_today.any() and Layout.of(problem, None).is_looped():
        return (
            "Pressure zones were not tried, as the case has no open boundary valve to shut. In a "
            "looped network water goes round a PRV, so zones may save much more."
        ) + (" To try them, draft with compare init --valves K --closures N.") * (
            not problem.case.limits.max_closed_valves
        )
    zones, shut = tables.get("zones", pd.DataFrame()), len(tables.get("closures", ()))
    if zones.empty:
        return "No district is fed through PRVs alone." * bool(problem.is_open_today.any())
    pressure = units_of(problem.network).pressure
    each = [
        f"{row.zone} ({counted(row.junctions, 'junction')}, at a mean of "
        f"{pressure(row.mean_pressure_m, 1)} against "
        f"{pressure(row.today_mean_pressure_m, 1)} today)"
        for row in zones.itertuples()
    ]
    return (
        f"With {counted(shut, 'valve')} shut, " if shut else "With no further valve shut, "
    ) + f"water reaches {counted(len(zones), 'zone')} only through PRVs: {first_few(each, 3)}."


def closure_warnings(tables: Tables) -> list[str]:
    if "closure_costs" not in tables:
        return []
    (today, after), found = tables["closure_costs"].itertuples(), []
    if after.newly_single_share > _NEWLY_SINGLE_SHARE:
        found.append(
            f"The works leave {share_in_words(after.newly_single_share)} of demand hanging on a "
            "single link that it does not hang on today."
        )
    if after.dead_ends >= max(
        _DEAD_ENDS_RATIO * today.dead_ends, today.dead_ends + _LEAST_DEAD_ENDS
    ):
        found.append(f"Dead ends rise from {today.dead_ends:,} to {after.dead_ends:,}.")
    if after.mean_age_h > max(_AGE_RATIO * today.mean_age_h, today.mean_age_h + _LEAST_AGEING_H):
        found.append(
            f"Mean water age rises from {today.mean_age_h:.1f} to {after.mean_age_h:.1f} h."
        )
    ages = tables["water_age"]
    ages = ages.assign(more_h=ages["suggested_h"] - ages["today_h"])
    if len(older := ages[ages["more_h"] > _JUNCTION_AGEING_H].sort_values("more_h")):
        worst = older.iloc[-1]
        found.append(
            f"Water is over a day older than today at {counted(len(older), 'junction')}: at "
            f"{worst['junction']}, {worst['suggested_h']:.0f} h against {worst['today_h']:.0f} h."
        )
    if after.pump_kwh_day > _ENERGY_RATIO * today.pump_kwh_day:
        found.append(
            f"Pumps use {rounded(after.pump_kwh_day)} kWh a day, against "
            f"{rounded(today.pump_kwh_day)} today. The payback leaves that out."
        )
    return found


def zone_lines(problem: Problem, tables: Tables) -> list[str]:
    """For the terminal: what the closures cost, and the valve to open if a feed fails."""
    if "closure_costs" not in tables:
        return []
    flow = units_of(problem.network).flow
    return [zones_in_brief(problem, tables)] + [
        f"If link {row.pipe}{f' or PRV {row.prv}' * bool(row.prv)} fails, {flow(row.demand_l_s)} "
        "of demand is cut off: "
        + (f"open boundary valve {row.valve_to_open}." if row.valve_to_open else "no valve helps.")
        for row in tables["single_feeds"].itertuples()
    ]
