"""Last touches to the designs that a search reports."""

import numpy as np

from scenarios.arrays import Bools
from scenarios.designs import Designs
from scenarios.problem import Problem
from scenarios.simulation.steady_state import ValveState
from solvers.hydraulics import Engine

_DEAD_BAND_M = 0.001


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
