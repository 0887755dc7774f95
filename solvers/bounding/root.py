"""Bound tightening at the root, which holds at all levels; and the compiling of the kernels."""

import math
from typing import Any

import numpy as np

from scenarios.problem import Problem
from solvers.bounding.branching.pricing import best_prices
from solvers.bounding.relaxation.certificate import apply_multipliers
from solvers.bounding.relaxation.reduction import reduce_model
from solvers.bounding.relaxation.scratch import new_scratch
from solvers.bounding.tightening.propagation import is_possible
from solvers.bounding.tightening.step_lp import MAX_LINKS, NO_LIMITS, StepLp
from solvers.clock import Clock
from solvers.contract import Context, HeadLoss
from solvers.hydraulics.compiling import is_compiled
from solvers.minlp.model import AZP_WEIGHTS, Box, build_model
from solvers.minlp.modes import EPANET
from solvers.search.run import COMPILING

_ROUNDS = 2


def tight_root(problem: Problem, head_loss: HeadLoss, seconds: float) -> list[Any] | None:
    """A box, as JSON, that holds every feasible state; None if there is proved to be none."""
    clock, boxes = Clock(seconds), []
    for step in range(problem.step_count):
        model, box = build_model(problem, head_loss, EPANET, [step])
        if not is_possible(model, box):
            return None
        if len(model.start) <= MAX_LINKS and not clock.is_up:
            share = clock.part(1 / (problem.step_count - step))
            if not StepLp(model, box).shrink(box, _ROUNDS, share):
                return None
        boxes.append(box)
    return Box(*map(np.concatenate, zip(*boxes, strict=True))).to_json()


def compile_kernels(problem: Problem, context: Context) -> None:
    """Call each kernel once, which compiles it or loads it from disk."""
    if not is_compiled(apply_multipliers):
        context.progress(0.0, COMPILING)
    model, box = build_model(problem, "hazen-williams", EPANET, [0])
    best_prices(np.zeros((2, 1)), np.zeros((1, 2)), np.zeros((1, 2)), np.zeros(1, dtype=np.int64))
    multipliers = np.zeros(len(model.start) + len(model.demand) + 3)
    apply_multipliers(model, box, new_scratch(model, box), multipliers, math.inf)
    reduced = reduce_model(model, box)
    model, box = reduced.model, reduced.box
    if is_possible(model, box) and len(model.start) <= MAX_LINKS:
        lp = StepLp(model, box)
        lp.least_sums(box, AZP_WEIGHTS[None])
        lp.tighten(box, NO_LIMITS, Clock(), lp.looseness(box) >= lp.looseness(box).max())
        lp.misfits(box)
