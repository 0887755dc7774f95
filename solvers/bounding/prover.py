"""Bounds at a list of levels, by the method that suits the case, on all workers."""

import math
from collections.abc import Callable

import numpy as np

from scenarios.arrays import Floats
from scenarios.problem import Problem
from solvers.bounding.by_design import DesignPlan
from solvers.bounding.by_level import LevelPlan
from solvers.bounding.step_lp import MAX_LINKS
from solvers.bounding.targets import Proof
from solvers.contract import Bound, HeadLoss
from solvers.jobs import Job, run_jobs
from solvers.minlp.model import AZP, LOW, Box, build_model
from solvers.minlp.modes import EPANET

# Taken off every bound that is reported: EPANET's own figure for a design's AZP is no closer.
SAFETY_M = 1e-4
# A cut-off leaves each step the slack of all, so it does little where steps are many.
_FEW_STEPS = 6
_FEW_DESIGNS = 1000
_LEAST_JOB_S = 0.05


def prove(
    proof: Proof, root: Box, progress: Callable[[str], None], known: Floats | float = -np.inf
) -> Floats:
    """[level]: lower bounds on AZP. Stops when all gaps are within tolerance, or time is up."""
    plan = _plan(proof, root, known)

    def next_job() -> Job | None:
        progress(f"bounding, widest gap {proof.gaps(plan.bounds).max():.2%}")
        return plan.next_job() if proof.clock.left_s > _LEAST_JOB_S else None

    run_jobs(proof.workers, next_job)
    return plan.bounds


def as_rows(head_loss: HeadLoss, levels: Floats, azp_m: Floats) -> tuple[Bound, ...]:
    pairs = zip(levels.tolist(), (azp_m - SAFETY_M).tolist(), strict=True)
    return tuple(Bound(head_loss, level, bound) for level, bound in pairs if np.isfinite(bound))


def is_decomposed(problem: Problem) -> bool:
    if problem.step_count <= _FEW_STEPS or len(problem.network.links) > MAX_LINKS:
        return False
    choices = [1 + len(pipe.diameters_mm) for pipe in problem.new_pipes]
    choices += [2] * (len(problem.boundary_valves) + sum(prv.optional for prv in problem.prvs))
    return math.prod(choices) <= _FEW_DESIGNS


def _plan(proof: Proof, root: Box, known: Floats | float) -> LevelPlan | DesignPlan:
    problem = proof.problem
    model, _ = build_model(problem, proof.head_loss, EPANET)
    floor = model.head_terms[AZP] @ root.head[:, LOW] + model.constant_terms[AZP]
    bounds = np.maximum(np.full(len(proof.levels), floor), known)
    if not is_decomposed(problem):
        return LevelPlan(proof, root, bounds)
    plan = DesignPlan(proof, model, root, bounds)
    # About what a part's first turn takes: a few rounds of tightening at each step.
    first_turn_s = problem.step_count * 1e-6 * len(problem.network.links) ** 2.8
    plan.divide(proof.clock.left_s * proof.workers.count / (3 * first_turn_s))
    return plan
