"""Last touches to the designs that a search reports."""

from collections.abc import Callable

import numpy as np

from scenarios.arrays import Bools, Floats
from scenarios.designs import Designs
from scenarios.problem import Problem
from scenarios.simulation.steady_state import ValveState
from solvers.hydraulics import Engine
from solvers.hydraulics.totals import VIOLATION
from solvers.search.choices import zone_members

_DEAD_BAND_M, _IDLE_M = 0.001, 0.001


def leave_dead_bands(problem: Problem, designs: Designs) -> None:
    """Move settings 2 mm clear of the static pressure of any source, upwards where they can.

    EPANET never reopens a PRV whose inlet head is within 0.15 mm of the head that it is set to, and
    a closed PRV's inlet stands at the head of its source.
    """
    network = problem.network
    for index, prv in enumerate(problem.prvs):
        settings, (low, high) = designs.setting_m[:, index], prv.setting_m
        outlet_m = network.elevation_m[network.end[prv.link]]
        for static in (network.source_head_m[:, network.is_source] - outlet_m).T:
            above, below = static + 2 * _DEAD_BAND_M, static - 2 * _DEAD_BAND_M
            clear = np.clip(np.where(above <= high, above, below), low, high)
            np.copyto(settings, clear, where=np.abs(settings - static) < _DEAD_BAND_M)


def idle_prvs(engine: Engine, designs: Designs) -> Bools:
    """[design, PRV]: optional and fully open at every step, so leaving it out changes no head."""
    problem = engine.problem
    idle = designs.installed & np.array([prv.optional for prv in problem.prvs], dtype=bool)
    for step in range(problem.step_count):
        rows = np.flatnonzero(idle.any(axis=1))
        if len(rows):
            states = engine.simulate(designs[rows], step)
            idle[rows] &= (states.prv_state == ValveState.OPEN) & states.converged[:, None]
    return idle


def open_idle_closures(
    problem: Problem, designs: Designs, totals: Callable[[Designs], Floats]
) -> None:
    """Open, in place, each closure of a zone without which AZP is no higher, within the limits.

    `totals` gives designs' AZP and violation. One that is in an open group stays as it is.
    """
    can_open = zone_members(problem)[0].any(axis=0) & problem.is_open_today
    can_open[[valve for group in problem.open_groups for valve in group.valves]] = False
    waiting = np.arange(len(designs))
    while len((place := np.argwhere(~designs.is_open[waiting] & can_open)).ravel()):
        rows, valves = waiting[place[:, 0]], place[:, 1]
        tried = designs[rows]
        tried.is_open[np.arange(len(rows)), valves] = True
        after, before = totals(tried), totals(designs[waiting])[place[:, 0]]
        rise_m = np.where(
            after[:, VIOLATION] <= before[:, VIOLATION], after[:, 0] - before[:, 0], np.inf
        )
        idle = np.argsort(rise_m)[: np.count_nonzero(rise_m < _IDLE_M)]
        waiting, best = np.unique(rows[idle], return_index=True)
        designs.is_open[waiting, valves[idle[best]]] = True
