"""What moves need to know of a case."""

from typing import NamedTuple

import numpy as np

from scenarios.arrays import Bools, Floats, Ints
from scenarios.problem import Problem
from solvers.search.choices import find_caps, setting_ranges, zone_members

_SIMILAR_STEPS = 4
_LEAST_SETTING_MOVES = 5


class Space(NamedTuple):
    """A switch is a new pipe, a boundary valve or a PRV, in that order."""

    steps: int
    first_prv: int  # the first PRV's switch, which is also its first column in a design's row
    lowest_m: Floats  # [PRV]
    highest_m: Floats
    switches: Ints  # those that a design move may change
    values: Floats  # [pipe or boundary valve, option]: 0, then its diameters or 1
    value_count: Ints
    cap_members: Bools  # [cap, switch]
    cap_at_most: Floats
    zone_members: Bools  # [zone, switch]
    today: Floats  # [pipe or boundary valve]: its value in today's network
    most_closed: int
    similar_steps: Ints  # [step, rank]: other steps, nearest in demand first
    setting_moves: int  # between two design moves


def new_space(problem: Problem) -> Space:
    options = [(0.0, *pipe.diameters_mm) for pipe in problem.new_pipes]
    options += [(0.0, 1.0)] * len(problem.boundary_valves)
    values = np.zeros((len(options), max(map(len, options), default=0)))
    for switch, listed in enumerate(options):
        values[switch, : len(listed)] = listed
    free = [True] * len(options) + [prv.optional for prv in problem.prvs]
    steps, (lowest, highest), caps = problem.step_count, setting_ranges(problem), find_caps(problem)
    most_closed = problem.case.limits.max_closed_valves
    demand = problem.network.demand_m3_s
    distance = np.array([np.abs(demand - row).sum(axis=1) for row in demand])
    np.fill_diagonal(distance, np.inf)
    nearest = np.argsort(distance, axis=1, kind="stable")[:, : min(_SIMILAR_STEPS, steps - 1)]
    return Space(
        steps=steps,
        first_prv=len(options),
        lowest_m=lowest,
        highest_m=highest,
        switches=np.flatnonzero(free),
        values=values,
        value_count=np.array([len(listed) for listed in options], dtype=np.int64),
        cap_members=caps.members,
        cap_at_most=caps.at_most,
        zone_members=np.pad(
            np.hstack(zone_members(problem)), ((0, 0), (len(problem.new_pipes), 0))
        ),
        today=np.append(np.zeros(len(problem.new_pipes)), problem.is_open_today),
        most_closed=len(options) if most_closed is None else most_closed,
        similar_steps=np.array(nearest, order="C"),
        # A design move costs a solve for every step, and a setting move costs one.
        setting_moves=_LEAST_SETTING_MOVES + len(problem.prvs) * 5 * (steps - 1),
    )
