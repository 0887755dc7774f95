"""Runs proofs for a number of refinement steps, so that no test depends on the clock."""

import itertools
from unittest.mock import patch

import numpy as np

from scenarios.pareto import bound_at
from solvers.bounding import prover
from solvers.bounding.rows import least_possible_m, sloping_rows
from solvers.bounding.states import weighted_states
from solvers.bounding.targets import along_front
from solvers.clock import Clock
from solvers.contract import InlineWorkers


def for_jobs(count):
    """A clock, and a progress callback that stops it after so many jobs."""
    clock, made = Clock(), itertools.count()

    def say(_):
        if next(made) == count:
            clock.seconds = 0.0

    return clock, say


def prove(problem, azp_m, resilience, moves, tolerance=0.001, events=None):
    """The rows, where the prover is told of this front."""
    states = weighted_states(problem).under(events)
    targets = along_front(azp_m, resilience, 5, tolerance)
    proof = prover.Prover(states, targets, InlineWorkers())
    with patch.object(prover, "_MOST_JOB_S", 0.0):
        proof.run(*for_jobs(moves))
    floor_m = least_possible_m(problem)
    return sloping_rows(states.head_loss, targets.levels, proof.bounds, floor_m)


def columns(rows):
    fields = ("resilience_at_least", "azp_at_least_m", "slope_m", "resilience_up_to")
    return [np.array([getattr(row, name) for row in rows], dtype=float) for name in fields]


def proven_at(rows, levels):
    return bound_at(np.array(levels, dtype=float), *columns(rows))


def depth_under(rows, azp_m, resilience):
    """The most by which any design lies under any row, in its flat or its sloping meaning."""
    start, bound, slope, end = (column[:, None] for column in columns(rows))
    line = bound + np.where(resilience <= end, slope * (resilience - start), 0.0)
    return np.where(resilience >= start, line - azp_m, -np.inf).max()
