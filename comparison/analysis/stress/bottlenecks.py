"""The few junctions or hydrants that hold the saving back, and what easing their limits buys."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from comparison.analysis.binding_limit import crossings_m
from comparison.analysis.stress.trials import most_times
from scenarios import effort
from scenarios.arrays import Floats, Ints
from scenarios.designs import Designs
from scenarios.epanet.timeline import RunTooLong, runs_capped_at
from scenarios.judging.fire_day import fire_cost_s, fire_count
from scenarios.judging.referee import verdict_cost_s, verdict_on
from scenarios.judging.verdict import Verdict
from scenarios.limits import CONDITION_PRESSURE, FIRE_PRESSURE, MIN_PRESSURE
from scenarios.problem import Problem
from scenarios.simulation.draws import EpanetDrawer
from solvers.search.drawers import quick_drawer

MOST_PLACES, MOST_EASED_M = 3, 5.0
ALL = "all"  # in place of a PRV's ID
_WORK_S, _VERDICTS_EACH = 3.0, 8
_FIRST_M, _RESOLUTION_M, _MOST_STEPS = 2.0, 0.1, 5
_LEAST_GAIN_M = 0.005
_EASED = (MIN_PRESSURE, CONDITION_PRESSURE, FIRE_PRESSURE)
_COLUMNS = ["candidate", "places", "eased_m", "lowered_m", "gain_m", "free_gain_m", "resilience"]


def bottlenecks(problem: Problem, design: Designs) -> pd.DataFrame:
    """A row for each PRV, or all together, that can go lower if a few places may fall short.

    `gain_m` is the AZP that this buys, on top of the `free_gain_m` that breaks no limit.
    """
    rows = [_eased(problem, design, prvs) for prvs in groups_tried(problem, design)[0]]
    table = pd.DataFrame([row for row in rows if row], columns=_COLUMNS)
    return table.sort_values("gain_m", ascending=False, kind="stable")


def groups_tried(problem: Problem, design: Designs) -> tuple[list[Ints], bool]:
    """The PRVs that are lowered together, and whether the cap on work leaves none out."""
    installed = np.flatnonzero(design.installed[0])
    new_first = installed[np.argsort(~problem.is_new_prv[installed], kind="stable")]
    groups = [installed] * (len(installed) > 1) + list(new_first[:, None])
    cost_s = verdict_cost_s(problem)
    if problem.has_fires and quick_drawer(problem) is not EpanetDrawer:
        cost_s += effort.engine_fires_s(len(problem.network.links), fire_count(problem))
        cost_s -= fire_cost_s(problem)
    count = round(_WORK_S / (_VERDICTS_EACH * cost_s))
    count = max(count, cost_s < _WORK_S)
    return groups[:count], count >= len(groups)


def _eased(problem: Problem, design: Designs, prvs: Ints) -> dict[str, Any]:
    lowest_m = np.array([[problem.prvs[prv].setting_m[0]] for prv in prvs])
    drawer = quick_drawer(problem) if problem.has_fires else EpanetDrawer
    nodes, cap = problem.network.nodes, most_times(problem)
    names = [f"junction {x.id}" for x in nodes] + [
        f"hydrant {nodes[x].id}" for x in problem.hydrants
    ]

    @cache
    def lowered(by_m: float) -> Verdict:
        setting_m = design.setting_m.copy()
        setting_m[0, prvs] = np.maximum(setting_m[0, prvs] - by_m, lowest_m)
        return verdict_on(problem, replace(design, setting_m=setting_m), drawer=drawer)

    @cache
    def margins(by_m: float) -> tuple[Floats, Floats] | None:
        try:
            with runs_capped_at(cap):
                return _margins(lowered(by_m))
        except RunTooLong:
            return None

    most_m = float(np.max(design.setting_m[0, prvs] - lowest_m))
    eased_m = _furthest(margins, MOST_PLACES, most_m)
    if not eased_m or (at_last := margins(eased_m)) is None or at_last[0].min() >= 0:
        return {}
    free, eased, margin_m = lowered(_furthest(margins, 0, eased_m)), lowered(eased_m), at_last[0]
    if free.azp_m - eased.azp_m < _LEAST_GAIN_M:
        return {}
    short = np.argsort(margin_m, kind="stable")[: np.sum(margin_m < 0)]
    return {
        "candidate": problem.prvs[prvs[0]].id if len(prvs) == 1 else ALL,
        "places": ", ".join(names[place] for place in short),
        "eased_m": -margin_m.min(),
        "lowered_m": eased_m,
        "gain_m": free.azp_m - eased.azp_m,
        "free_gain_m": lowered(0.0).azp_m - free.azp_m,
        "resilience": eased.resilience,
    }


def _margins(verdict: Verdict) -> tuple[Floats, Floats] | None:
    """Those that may be eased, by junction and then hydrant, and the rest. None if not sound."""
    each = {limit: limit.tolerance - worst.excess for limit, worst in verdict.worst.items()}
    if not verdict.is_sound or any(np.isnan(margin).any() for margin in each.values()):
        return None
    junctions = np.minimum(each[MIN_PRESSURE], each.get(CONDITION_PRESSURE, np.inf))
    places = np.append(junctions, each.get(FIRE_PRESSURE, []))
    others = [margin for limit, margin in each.items() if limit not in _EASED]
    return places, np.concatenate([places + MOST_EASED_M, *others])


def _furthest(
    margins: Callable[[float], tuple[Floats, Floats] | None], allowed: int, most_m: float
) -> float:
    """The largest lowering found at which no more places than `allowed` break, and nothing else.

    Each step goes to where that would happen if every margin went on in a straight line.
    """

    def holds(by_m: float) -> bool:
        found = margins(by_m)
        return bool(found and np.sum(found[0] < 0) <= allowed and found[1].min() >= 0)

    def reach_m(first_m: float, second_m: float) -> float:
        first, second = margins(first_m), margins(second_m)
        if not first or not second or first_m == second_m:
            return np.inf
        places, others = (
            crossings_m(first_m, at_first, second_m, at_second)
            for at_first, at_second in zip(first, second, strict=True)
        )
        places = np.sort(np.append(places, np.full(allowed, np.inf)))
        return float(min(places[allowed], others.min())) - _RESOLUTION_M / 4

    low_m, high_m, by_m = 0.0, np.inf, min(_FIRST_M, most_m)
    for step in range(_MOST_STEPS * holds(0.0)):
        before_m, has_held = low_m, holds(by_m)
        low_m, high_m = (by_m, high_m) if has_held else (low_m, by_m)
        if np.isinf(high_m):
            by_m = min(max(reach_m(before_m, low_m), low_m), 8 * low_m, most_m)
        elif (by_m := reach_m(low_m, high_m)) >= high_m or (step > 1 and not has_held):
            by_m = (low_m + high_m) / 2
        if by_m - low_m < _RESOLUTION_M / 2:
            break
    return low_m
