"""What a design, or today's network, leaves at each hydrant: the figures for a report."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from scenarios.arrays import Floats
from scenarios.designs import Designs
from scenarios.judging.fire_limit import FireVerdict, fire_time_label, judge_fires, todays_fires
from scenarios.judging.fires import fire_times
from scenarios.judging.period_verdict import judge_period
from scenarios.problem import Problem

BINDING_M = 0.3  # a fire this close to its limit binds


@dataclass(frozen=True)
class Hydrant:
    """A hydrant's fire of least margin. Its figures are NaN if that fire cannot be solved."""

    id: str
    step: int
    when: str  # as in "07:00" or "hour 8"
    lowest_junction: str  # '' if it cannot be solved
    lowest_pressure_m: float
    limit_m: float  # the case's, or under it if this fire fails today; -inf if it has none
    margin_m: float  # over that limit; negative if it fails
    today_m: float  # the lowest pressure in the same fire today
    fails_today: bool  # in any step


@dataclass(frozen=True, eq=False)
class FireStudy:
    """Arrays are [node of the file], and NaN where there is no figure."""

    hydrants: tuple[Hydrant, ...]  # by rising margin
    at_hydrant_m: Floats  # a hydrant's lowest pressure in a fire of its own
    in_any_fire_m: Floats  # a junction's lowest pressure, wherever the fire is


def todays_study(problem: Problem) -> FireStudy:
    """Margins are over the case's own limit. It must have `[fire]`, here and in `design_study`."""
    today = todays_fires(problem)
    full_m = np.full_like(today.limit.least_m, problem.fire_pressure_m)
    return _study(problem, replace(today, limit=replace(today.limit, least_m=full_m)))


def design_study(problem: Problem, design: Designs) -> FireStudy:
    """For one design that has objective values."""
    record = judge_period(problem, design).record if problem.is_scheduled else None
    return _study(problem, judge_fires(problem, design, record))


def binding(hydrants: Sequence[Hydrant]) -> list[Hydrant]:
    """Of a design's hydrants, those that are within BINDING_M of their limit, or past it.

    A fire that fails today is always that close. It binds once half its allowance is used.
    """
    return [
        each
        for each in hydrants
        if not each.margin_m > BINDING_M
        and not (each.fails_today and 0 < each.today_m - each.limit_m < 2 * each.margin_m)
    ]


def _study(problem: Problem, verdict: FireVerdict) -> FireStudy:
    fires, limit, nodes = verdict.fires, verdict.limit, problem.network.nodes
    steps = list(fire_times(problem))
    labels = [fire_time_label(problem, state) for state in range(len(steps))]
    solved = ~np.isnan(verdict.margin_m) & fires.has_figures
    lowest_m = np.where(solved, fires.lowest_m, np.nan)
    today_m = np.where(limit.known & limit.today.has_figures, limit.today.lowest_m, np.nan)
    margin_m = np.where(solved | np.isinf(verdict.margin_m), verdict.margin_m, np.nan)
    rank = np.where(np.isnan(margin_m), -np.inf, margin_m)
    hydrants = []
    for column in np.argsort(rank.min(axis=0), kind="stable").tolist():
        place = state, _ = int(rank[:, column].argmin()), column
        hydrants.append(
            Hydrant(
                id=nodes[problem.hydrants[column]].id,
                step=steps[state],
                when=labels[state],
                lowest_junction=nodes[fires.junction[place]].id if solved[place] else "",
                lowest_pressure_m=float(lowest_m[place]),
                limit_m=float(limit.least_m[place]),
                margin_m=float(margin_m[place]),
                today_m=float(today_m[place]),
                fails_today=bool(limit.fails_today[:, column].any()),
            )
        )
    count = len(problem.original.nodes)
    at_hydrant_m = np.full(count, np.nan)
    at_hydrant_m[problem.hydrants] = np.where(solved, fires.at_hydrant_m, np.nan).min(axis=0)
    pressure_m = fires.pressure_m[:count]
    in_any_fire_m = np.where(problem.counted[:count] & np.isfinite(pressure_m), pressure_m, np.nan)
    return FireStudy(tuple(hydrants), at_hydrant_m, in_any_fire_m)
