"""What shutting pipes costs, today and after: single feeds, dead ends, water age and energy."""

from typing import Any

import numpy as np
import pandas as pd

from comparison.analysis.stress.trials import cost_s, mean_demand_m3_s, shortened, trial
from scenarios import effort
from scenarios.arrays import Bools, Floats
from scenarios.assembly import as_it_is
from scenarios.case import Contingency
from scenarios.designs import Designs
from scenarios.problem import Problem
from scenarios.simulation.extended_period import record_run, todays_record
from scenarios.simulation.layout import Layout
from scenarios.simulation.observations import QUALITY_STEP_S, Ageing, ageing
from scenarios.times import DAY_S, HOUR_S, WEEK_S, period_s, time_base

_AGEING_S, _LEAST_DAYS = 3.0, 2
_BACKUPS_S, _LEAST_FEEDS, _MOST_FEEDS = 1.5, 2, 8
_ALIKE = 0.5  # a link that feeds this much of what a listed one does is on the same line
_FEEDS = [
    *("pipe", "prv", "junctions", "demand_l_s", "today_demand_l_s"),
    *("valve_to_open", "junctions_cut_off", "junctions_short"),
]


def closure_costs(problem: Problem, design: Designs) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row for today and one for the design; and the age of the water at each junction.

    `newly_single_share` is of the demand that more single links can cut off than today.
    """
    unchanged, count = as_it_is(problem), len(problem.original.nodes)
    demand, duration_s = mean_demand_m3_s(problem), _ageing_s(problem)
    share = demand / demand.sum()
    sides = {
        "today": (unchanged, Designs.blank(unchanged, 1), todays_record(problem)),
        "suggested": (problem, design, record_run(problem, design)),
    }
    rows, ages, today = [], {}, _feed_counts(Layout.of(problem, None))
    for name, side in sides.items():
        layout, aged = Layout.of(*side[:2]), ageing(*side, duration_s)
        aged = aged or Ageing(np.full(count, np.nan), np.nan, has_converged=True)
        feeds, ages[f"{name}_h"] = _feed_counts(layout), aged.age_h
        rows.append(
            {
                "network": name,
                "single_feed_share": share[feeds > 0].sum(),
                "newly_single_share": share[feeds > today].sum(),
                "dead_ends": int(layout.dead_ends().sum()),
                "mean_age_h": aged.age_h @ share,
                "highest_age_h": aged.age_h[demand > 0].max(),
                "pump_kwh_day": aged.pump_kwh_day,
                "run_h": duration_s / HOUR_S,
                "has_converged": aged.has_converged,
            }
        )
    by_junction = pd.DataFrame({"junction": [node.id for node in problem.original.nodes], **ages})
    return pd.DataFrame(rows), by_junction[demand > 0]


def single_feeds(problem: Problem, design: Designs) -> pd.DataFrame:
    """The links on which most demand newly hangs, each with the boundary valve that backs it up.

    The last two columns are EPANET's, with that link shut and that valve open.
    """
    layout, today = Layout.of(problem, design), Layout.of(problem, None)
    links, count, tried = problem.original.links, len(problem.original.nodes), shortened(problem)
    demand, fed = mean_demand_m3_s(problem), layout.sole_feeds()[: len(links), :count]
    after, before = fed @ demand, today.sole_feeds() @ demand
    prvs = {
        problem.original.link_index[str(prv.pipe or prv.valve)]: prv.id
        for prv, is_installed in zip(problem.case.prvs, design.installed[0], strict=True)
        if is_installed
    }
    more = (after - before).round(12)
    most = np.clip(int(_BACKUPS_S / (2 * cost_s(tried))), _LEAST_FEEDS, _MOST_FEEDS)
    rows: list[dict[str, Any]] = []
    listed: list[Bools] = []
    for link in sorted(np.flatnonzero(more > 0).tolist(), key=lambda x: (x not in prvs, -more[x])):
        nodes = fed[[link]].toarray()[0] > 0
        is_alike = any(demand[nodes & x].sum() > _ALIKE * demand[x].sum() for x in listed)
        if link not in prvs and is_alike:
            continue
        listed.append(nodes)
        rows.append(
            {
                "pipe": links[link].id,
                "prv": prvs.get(link, ""),
                "junctions": int(np.sum(nodes & problem.served[:count])),
                "demand_l_s": 1000 * after[link],
                "today_demand_l_s": 1000 * before[link],
                **_backup(tried, design, link, demand),
            }
        )
        if len(rows) == most:
            break
    return pd.DataFrame(rows, columns=_FEEDS).sort_values("demand_l_s", ascending=False)


def _backup(problem: Problem, design: Designs, link: int, demand_m3_s: Floats) -> dict[str, Any]:
    """Of the shut valves that reach most of the demand again, the widest."""

    def opened(valve: int) -> Designs:
        changed = design[0]
        changed.is_open[0, valve] = True
        return changed

    def reached(changed: Designs) -> float:
        nodes = Layout.of(problem, changed).without(link).reached()
        return round(float(nodes[: len(demand_m3_s)] @ demand_m3_s), 12)

    valves, diameter_m = problem.boundary_valves, problem.network.diameter_m
    shut = np.flatnonzero(~design.is_open[0]).tolist()
    best = max(shut, key=lambda x: (reached(opened(x)), diameter_m[valves[x].link]))
    if reached(opened(best)) <= reached(design):
        return {"valve_to_open": ""}
    outage = Contingency(name="outage", closed=(problem.original.links[link].id,))
    tried = trial(problem, opened(best), outage)
    return {"valve_to_open": valves[best].id} | (tried.harm() if tried.peak_s is None else {})


def _feed_counts(layout: Layout) -> Floats:
    """[node of the file]: its single links of the file, as a new PRV is one with its pipe."""
    original = layout.problem.original
    return layout.sole_feeds()[: len(original.links), : len(original.nodes)].sum(axis=0)


def _ageing_s(problem: Problem) -> int:
    """A week, or as many whole days as the cap on work allows."""
    times = DAY_S / time_base(problem.case.time, problem.original).step_s
    if period_s(problem):
        times = len(todays_record(problem).series.time_s) * DAY_S / period_s(problem)
    steps = int(times + DAY_S / QUALITY_STEP_S)  # a step of quality costs about what a solve does
    days = int(_AGEING_S / effort.extended_period_s(len(problem.network.links), steps))
    return min(max(days, _LEAST_DAYS) * DAY_S, WEEK_S)
