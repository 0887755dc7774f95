"""Flat bounds on AZP at given levels of resilience."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from scenarios.arrays import Floats
from scenarios.problem import Problem
from solvers.bounding.prover import Prover
from solvers.bounding.relaxation.polyhedral import Polyhedron
from solvers.bounding.rows import least_possible_m
from solvers.bounding.states import WeightedStates
from solvers.bounding.targets import Targets
from solvers.bounding.tightening.propagation import is_possible
from solvers.clock import Clock
from solvers.contract import HeadLoss, Workers
from solvers.jobs import Job, run_jobs, spread_order
from solvers.minlp.model import AZP_WEIGHTS, build_model
from solvers.minlp.modes import EPANET


def prove_levels(
    states: WeightedStates,
    targets: Targets,
    workers: Workers,
    clock: Clock,
    say: Callable[[str], None],
) -> Floats:
    """[interval]: for targets whose intervals have no width."""
    prover = Prover(states, targets, workers)
    if not prover.can_tighten:
        return relax_levels(states, targets.levels[:, 0], workers, clock)
    prover.run(clock, say)
    bounds = np.maximum(prover.bounds.min(axis=1), least_possible_m(states.problem))
    return np.maximum.accumulate(bounds)


def relax_levels(states: WeightedStates, levels: Floats, workers: Workers, clock: Clock) -> Floats:
    """For a network that is too large to tighten: one sparse LP for each level."""
    waiting, bounds = spread_order(len(levels)), np.full(len(levels), -np.inf)

    def next_job() -> Job | None:
        if not waiting or clock.is_up:
            return None
        index = waiting.pop(0)
        level = float(levels[index])
        # An LP that is cut short proves next to nothing, so each may finish.
        arguments = (states.problem, states.head_loss, level, clock.left_s)
        return Job(f"relax {level!r}", _relax, arguments, partial(bounds.__setitem__, index))

    run_jobs(workers, next_job)
    return np.maximum.accumulate(np.maximum(bounds, least_possible_m(states.problem)))


def _relax(problem: Problem, head_loss: HeadLoss, level: float, seconds: float) -> float:
    clock, (model, box) = Clock(seconds), build_model(problem, head_loss, EPANET)
    if not is_possible(model, box):
        return -math.inf
    polyhedron = Polyhedron(model, box, level, math.inf)
    return polyhedron.solve_lp(AZP_WEIGHTS, clock)
