"""Whether the hydrants still work: today against the suggested solution, in tables and words."""

import numpy as np
import pandas as pd

from scenarios.designs import Designs
from scenarios.judging.hydrants import binding, design_study, lowest_today_m, todays_study
from scenarios.limits import WORSENING_M
from scenarios.problem import Problem
from scenarios.quantities import UnitSystem, units_of
from scenarios.wording import counted, first_few
from solvers.search.drawers import quick_drawer


def fire_tables(problem: Problem, design: Designs) -> dict[str, pd.DataFrame]:
    """With no design, the hydrants are today's. Without `[fire]` there are no tables."""
    if not problem.has_fires:
        return {}
    today = todays_study(problem, quick_drawer(problem))
    study = design_study(problem, design, quick_drawer(problem)) if len(design) else today
    hydrants = pd.DataFrame(map(vars, study.hydrants)).drop(columns="step")
    today_m = lowest_today_m(problem, study, today)
    hydrants.insert(hydrants.columns.get_loc("fails_today"), "today_m", today_m)
    available = {each.id: each.available_l_s for each in today.hydrants}
    hydrants["available_today_l_s"] = hydrants["id"].map(available)
    binds = hydrants["id"].isin([x.id for x in binding(study.hydrants, today_m) if len(design)])
    pressures = {
        "junction": [node.id for node in problem.original.nodes],
        "today_m": today.in_any_fire_m,
        "suggested_m": study.in_any_fire_m if len(design) else np.nan,
        "today_at_hydrant_m": today.at_hydrant_m,
        "suggested_at_hydrant_m": study.at_hydrant_m if len(design) else np.nan,
    }
    return {
        "hydrants": hydrants.rename(columns={"id": "hydrant"}).assign(binds=binds),
        "fire_pressures": pd.DataFrame(pressures)[~problem.original.is_source],
    }


def fire_flow(problem: Problem, tables: dict[str, pd.DataFrame]) -> str:
    fire, units = problem.case.fire, units_of(problem.network)
    if fire is None:
        return (
            "Fire flow was not checked. Lower pressure leaves less for hydrants, so add [fire] to "
            "the case, or check them in another way, before you build."
        )
    hydrants, count = tables["hydrants"], len(problem.hydrants)
    least, flow = units.pressure.brief(fire.min_pressure_m), units.flow.brief(fire.flow_l_s)
    failing = hydrants[hydrants["fails_today"]].sort_values("today_m", na_position="first")
    where = f"any one of {count:,} hydrants" if count > 1 else "its one hydrant"
    text = f"Every feasible solution keeps {least} with a fire of {flow} at {where}."
    if len(failing):
        text = (
            f"Even today, a fire of {flow} leaves under {least} at {len(failing):,} of "
            f"{counted(count, 'hydrant')} ({first_few(failing['hydrant'].tolist())}), where it may "
            f"get {units.pressure(WORSENING_M)} worse at most."
        )
        if dry := int(np.isinf(failing["limit_m"]).sum()):
            text += f" At {dry:,} of those the flow cannot be delivered, so no limit applies."
        text += " Every feasible solution keeps the limit at the rest." * (len(failing) < count)
        text += " Check that this flow suits the network." * (2 * len(failing) > count)
    return text + (f" {_tightest(hydrants, units)}" if len(tables["suggested"]) else "")


def _tightest(hydrants: pd.DataFrame, units: UnitSystem) -> str:
    bound = hydrants[hydrants["binds"]]
    names = f"hydrant{'s' * (len(bound) > 1)} {first_few(bound['hydrant'].tolist())}"
    text = f"In the suggested solution the limit binds at {names if len(bound) else 'no hydrant'}."
    shown = hydrants[~hydrants["fails_today"]]
    which = "fire" if len(shown) == len(hydrants) else "fire that passes today"
    for row in shown.dropna(subset=["lowest_pressure_m", "today_m"]).head(1).itertuples():
        text += (
            f" The tightest {which}, at {row.hydrant}, leaves "
            f"{units.pressure(row.lowest_pressure_m)}, against {units.pressure(row.today_m)} today."
        )
    return text
