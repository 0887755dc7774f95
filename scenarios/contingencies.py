"""A problem on a bad day: its own run or hours, with more demand, or links out of service."""

from dataclasses import replace

import numpy as np

from scenarios.arrays import Bools, Floats
from scenarios.assembly import with_steps
from scenarios.case import Contingency
from scenarios.limits import MIN_PRESSURE
from scenarios.problem import Problem


def under(problem: Problem, entry: Contingency) -> Problem:
    """It has the same designs, no limit but the entry's minimum pressure, and no fires."""
    network, factor, least_m = problem.original, entry.demand_factor, problem.min_pressure_m
    if (own_m := entry.min_pressure_m) is not None:
        least_m = np.where(problem.served, own_m, np.minimum(least_m, own_m))
    demands = replace(network.demands, base_m3_s=network.demands.base_m3_s * factor)
    scaled = replace(network, demand_m3_s=network.demand_m3_s * factor, demands=demands)
    changed = replace(ordinary(problem), contingency=entry)
    return with_minimum(with_steps(changed, scaled), least_m)


def ordinary(problem: Problem) -> Problem:
    """Without its fires and conditions, which count in no objective and cost most."""
    return replace(problem, case=problem.case.model_copy(update={"fire": None, "conditions": ()}))


def with_minimum(problem: Problem, least_m: Floats) -> Problem:
    """With this for its only limit. A junction that has none may be cut off."""
    served = problem.served & np.isfinite(least_m)
    return replace(problem, bounds={MIN_PRESSURE: least_m}, served=served)


def excusing(problem: Problem, cut_off: Bools) -> Problem:
    """With no minimum at these nodes of the file, whose unsound states would hide the rest."""
    least_m = problem.min_pressure_m.copy()
    least_m[np.flatnonzero(cut_off)] = -np.inf
    return with_minimum(problem, least_m)
