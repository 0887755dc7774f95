"""What a design, or today's network, leaves at each hydrant: the figures for a report."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from scenarios.arrays import Bools, Floats, Ints
from scenarios.assembly import as_it_is
from scenarios.designs import Designs
from scenarios.judging.available_flow import available_flows, flows_at
from scenarios.judging.fire_day import fire_day
from scenarios.judging.fire_limit import FireVerdict, fire_limit
from scenarios.judging.fires import DrawerKind, Fires, FireSolver
from scenarios.limits import PRESSURE_TOLERANCE_M
from scenarios.problem import Problem
from scenarios.simulation.draws import Draws, EpanetDrawer

BINDING_M = 0.3  # a fire this close to its limit binds


@dataclass(frozen=True)
class Hydrant:
    """A hydrant's fire of least margin. A figure is NaN if its fire cannot be solved."""

    id: str
    step: int
    when: str  # as in "07:00" or "hour 8"
    lowest_junction: str  # '' if it cannot be solved
    lowest_pressure_m: float
    limit_m: float  # the case's, or under it if this fire fails today; -inf if it has none
    margin_m: float  # over that limit; negative if it fails
    fails_today: bool  # in any step
    flow_l_s: float  # of that fire: the hydrant's, or a share of what it can give today
    available_l_s: float  # the least at any time, up to `MOST_TIMES_ASKED` its own flow
    overrides: str  # the PRVs that open wide in that fire


@dataclass(frozen=True, eq=False)
class FireStudy:
    """Arrays are [node of the file], and NaN where there is no figure."""

    hydrants: tuple[Hydrant, ...]  # by rising margin
    at_hydrant_m: Floats  # a hydrant's lowest pressure in a fire of its own
    in_any_fire_m: Floats  # a junction's lowest pressure in any hydrant's worst fire
    lowest_m: Floats  # [step, hydrant]


@dataclass(frozen=True, eq=False)
class PrvDuties:
    """In each hydrant's fire at each step's highest demand, where that has figures."""

    hydrant: Ints  # [fire]: a node
    flow_m3_s: Floats  # [fire, PRV], and the next
    drop_m: Floats


def todays_study(problem: Problem, scout: DrawerKind = EpanetDrawer) -> FireStudy:
    """At the flows that a design must give. The case must have `[fire]`, here and below."""
    unchanged = as_it_is(problem)
    return design_study(unchanged, Designs.blank(unchanged, 1), scout)


def design_study(problem: Problem, design: Designs, scout: DrawerKind = EpanetDrawer) -> FireStudy:
    """For a design with objective values. The `scout` finds the times that EPANET solves."""
    day, limit, nodes = fire_day(problem, design), fire_limit(problem), problem.network.nodes
    flow, count = limit.flow_m3_s, len(problem.original.nodes)
    with FireSolver(problem, design, day.outbreaks, scout) as solver:
        found = solver.worst(flow, np.full(flow.shape, np.inf), None)
        tried = np.isfinite(found.lowest_m) | ~found.converged
        near, critical = available_flows(solver, found.state, tried)
    wanted = tried & (near == np.where(tried, near, np.inf).min(axis=0))
    at_hydrant_m, in_any_fire_m = np.full((2, count), np.inf)
    with FireSolver(problem, design, day.outbreaks, EpanetDrawer) as solver:
        available = np.where(wanted, flows_at(solver, critical, wanted, near), np.inf).min(axis=0)
        fires = solver.worst(flow, np.full(flow.shape, -np.inf), None)
        for place, lit, draws in _in_full(solver, found.state, tried, flow):
            fires[place], own = lit, problem.hydrants[place[1]]
            pressure_m = np.where(lit.has_figures[:, None], draws.pressure_m[:, :count], np.inf)
            np.minimum.at(at_hydrant_m, own, pressure_m[np.arange(len(own)), own])
            in_any_fire_m = np.minimum(in_any_fire_m, pressure_m.min(axis=0))
    verdict = FireVerdict(problem, day, fires, limit)
    solved = ~np.isnan(verdict.margin_m) & fires.has_figures
    margin_m = np.where(solved | np.isinf(verdict.margin_m), verdict.margin_m, np.nan)
    rank, hydrants = np.where(np.isnan(margin_m), -np.inf, margin_m), []
    for column in np.argsort(rank.min(axis=0), kind="stable").tolist():
        at = int(np.lexsort((~tried[:, column], rank[:, column]))[0]), column
        hydrants.append(
            Hydrant(
                id=nodes[problem.hydrants[column]].id,
                step=at[0],
                when=verdict.when(*at) if tried[at] else "",
                lowest_junction=nodes[fires.junction[at]].id if solved[at] else "",
                lowest_pressure_m=float(fires.lowest_m[at]) if solved[at] else np.nan,
                limit_m=float(limit.least_m[at]),
                margin_m=float(margin_m[at]),
                fails_today=bool(limit.fails_today[:, column].any()),
                flow_l_s=1000 * float(flow[at]),
                available_l_s=1000 * float(_known(available[column])),
                overrides=", ".join(
                    problem.prvs[prv].id for prv in np.flatnonzero(fires.opened[at])
                ),
            )
        )
    in_any_fire_m = np.where(problem.counted[:count], in_any_fire_m, np.inf)
    by_step = np.where(solved, fires.lowest_m, np.nan)
    return FireStudy(tuple(hydrants), _known(at_hydrant_m), _known(in_any_fire_m), by_step)


def prv_duties(problem: Problem, design: Designs) -> PrvDuties:
    day, flow, network = fire_day(problem, design), fire_limit(problem).flow_m3_s, problem.network
    peaks, links = day.outbreaks.peaks(), [prv.link for prv in problem.prvs]
    state = np.array([[peaks.get(step, -1)] * flow.shape[1] for step in range(len(flow))])
    parts = [(np.arange(0), *np.empty((2, 0, len(links))))]
    with FireSolver(problem, design, day.outbreaks, EpanetDrawer) as solver:
        for place, lit, draws in _in_full(solver, state, state >= 0, flow):
            head_m, rows = draws.pressure_m + network.elevation_m, lit.has_figures
            drop_m = head_m[:, network.start[links]] - head_m[:, network.end[links]]
            parts.append(
                (problem.hydrants[place[1]][rows], draws.prv_flow_m3_s[rows], drop_m[rows])
            )
    return PrvDuties(*map(np.concatenate, zip(*parts, strict=True)))


def binding(hydrants: Sequence[Hydrant], today_m: Sequence[float]) -> list[Hydrant]:
    """Of a design's hydrants, those that are within BINDING_M of their limit, or past it.

    A fire that fails today may be that close with no works. It binds once half of its allowance is
    used: of the 0.1 m, or of the margin that it has today at the flow that it must keep.
    """
    return [
        each
        for each, before_m in zip(hydrants, today_m, strict=True)
        if not each.margin_m > BINDING_M
        and not (
            each.fails_today
            and before_m - each.lowest_pressure_m < max(each.margin_m, PRESSURE_TOLERANCE_M)
        )
    ]


def lowest_today_m(problem: Problem, study: FireStudy, today: FireStudy) -> list[float]:
    """For each of a study's hydrants, today's lowest pressure in the same step."""
    column = {problem.network.nodes[node].id: at for at, node in enumerate(problem.hydrants)}
    return [float(today.lowest_m[each.step, column[each.id]]) for each in study.hydrants]


def _in_full(
    solver: FireSolver, state: Ints, wanted: Bools, flow_m3_s: Floats
) -> Iterator[tuple[tuple[Ints, Ints], Fires, Draws]]:
    """The fires [step, hydrant] in the given states, by batches, with all their pressures."""
    for each in np.unique(state[wanted]).tolist():
        steps, hydrants = np.nonzero(wanted & (state == each))
        lit = solver.light(each, hydrants, flow_m3_s[steps, hydrants])
        for rows in solver.batches(lit.opened):
            place = steps[rows], hydrants[rows]
            draws = solver.draws(each, place[1], flow_m3_s[place], lit.opened[rows[0]])
            yield place, lit[rows], draws


def _known(values: Floats) -> Floats:
    return np.where(np.isinf(values), np.nan, values)
