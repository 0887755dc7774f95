"""Whether the hydrants still work: today against the suggested solution, in tables and words."""

import numpy as np
import pandas as pd

from scenarios.case import Fire
from scenarios.designs import Designs
from scenarios.judging.available_flow import MOST_TIMES_ASKED
from scenarios.judging.hydrants import binding, design_study, lowest_today_m, todays_study
from scenarios.limits import WORSENING_M
from scenarios.problem import Problem
from scenarios.quantities import UnitSystem, units_of
from scenarios.times import HOUR_S, period_s
from scenarios.wording import counted, first_few
from solvers.search.drawers import quick_drawer

_VACUUM_M = -10.33  # EPANET's pressures under this only say that the flow cannot be drawn
_LEAST_LOSS = 0.005  # of a hydrant's available flow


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
    names = [problem.original.nodes[node].id for node in problem.hydrants]
    own = pd.Series(1000 * problem.fire_flows_m3_s, names)
    hydrants["own_flow_l_s"] = hydrants["id"].map(own)
    for name in ("lowest_pressure_m", "limit_m", "today_m"):
        hydrants[name] = hydrants[name].mask(hydrants[name].between(-np.inf, _VACUUM_M, "neither"))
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
    least, flow = units.pressure.brief(fire.min_pressure_m), _size(problem)
    where = f"any one of {count:,} hydrants" if count > 1 else "its one hydrant"
    text = f"Every feasible solution keeps {least} with a fire of {flow} at {where}."
    if len(failing := failing_today(hydrants)):
        text = (
            f"Even today, a fire of {flow} leaves under {least} at {len(failing):,} of "
            f"{counted(count, 'hydrant')} ({first_few(failing['hydrant'].tolist())}). "
            + _asked_of(failing, fire, units)
        )
        text += " Every feasible solution keeps the limit at the rest." * (len(failing) < count)
        text += " Check that this flow suits the network." * (2 * len(failing) > count)
    text += f" {_covered(problem, fire)}"
    if len(tables["suggested"]):
        text += f" {_tightest(hydrants, units)}{_most_lost(hydrants, units)}"
        text += _under_the_trigger(hydrants) * bool(problem.has_override.any())
    return text


def failing_today(hydrants: pd.DataFrame) -> pd.DataFrame:
    """The rows of those hydrants, from the one that gives least."""
    failing = hydrants[hydrants["fails_today"]]
    return failing.sort_values("available_today_l_s", na_position="first", kind="stable")


def _size(problem: Problem) -> str:
    flow, flows = units_of(problem.network).flow, 1000 * problem.fire_flows_m3_s
    if not np.ptp(flows):
        return flow.brief(flows[0])
    return f"{flow.between(flows.min(), flows.max())}, by hydrant,"


def _asked_of(failing: pd.DataFrame, fire: Fire, units: UnitSystem) -> str:
    gives = failing["available_today_l_s"].dropna()
    text = ""
    if len(gives):
        subject = "They give" if len(failing) > 1 else "It gives"
        text = f"{subject} {units.flow.between(gives.min(), gives.max())} today. "
    worse = f"may get {units.pressure(WORSENING_M)} worse at most"
    if fire.keep_share is None:
        text += f"Such a fire {worse}."
    else:
        text += f"Such a hydrant must keep {fire.keep_share:.0%} of its flow"
        text += f"; where it has none, its fire {worse}" * bool((gives == 0).any()) + "."
    if dry := int(np.isinf(failing["limit_m"]).sum()):
        why = "nothing is to be kept" if fire.keep_share == 0 else "the flow cannot be delivered"
        text += f" At {dry:,} of those {why}, so no limit applies."
    return text


def _covered(problem: Problem, fire: Fire) -> str:
    times = "each of the case's hours, and no other time"
    if problem.is_scheduled:
        times = f"every solved time of the {period_s(problem) / HOUR_S:.4g} h run"
    text = f"That covers {times}"
    if fire.demand_factor != 1:
        text += f", on a maximum day of {fire.demand_factor:g} times the demand"
    return text + ", once the PRVs' overrides have acted" * bool(problem.has_override.any()) + "."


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


def _most_lost(hydrants: pd.DataFrame, units: UnitSystem) -> str:
    hydrants = hydrants.assign(kept=hydrants["available_l_s"] / hydrants["available_today_l_s"])
    for row in hydrants[hydrants["kept"] < 1 - _LEAST_LOSS].nsmallest(1, "kept").itertuples():
        is_capped = row.available_today_l_s > 0.999 * MOST_TIMES_ASKED * row.own_flow_l_s
        return (
            f" Hydrant {row.hydrant} loses the largest share of its available flow: from "
            f"{'over ' * is_capped}{units.flow(row.available_today_l_s)} to "
            f"{units.flow(row.available_l_s)}."
        )
    return ""


def _under_the_trigger(hydrants: pd.DataFrame) -> str:
    """The full flow holds, so a hydrant with less available fails before an override acts."""
    dips = hydrants["available_l_s"] < (1 - _LEAST_LOSS) * hydrants["own_flow_l_s"]
    names = hydrants.loc[dips & ~hydrants["fails_today"], "hydrant"].tolist()
    return (
        f" WARNING: at {counted(len(names), 'hydrant')} ({first_few(names)}) a smaller fire breaks "
        "the limit, as it does not trip an override. There may be others: only the full flow is "
        "judged."
    ) * bool(names)
