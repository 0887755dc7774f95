"""The first stage of every proof: tightening that holds at all levels, done one step at a time."""

import math
from typing import Any

import numpy as np

from scenarios.problem import Problem
from solvers.bounding.certificate import apply_multipliers
from solvers.bounding.scratch import new_scratch
from solvers.bounding.tightener import MAX_LINKS, Tightener, is_possible
from solvers.clock import Clock
from solvers.contract import Context, HeadLoss
from solvers.hydraulics.compiling import is_compiled
from solvers.minlp.model import Box, build_model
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
            tightener = Tightener(model, box, clock.part(1 / (problem.step_count - step)))
            if not tightener.shrink(box, _ROUNDS):
                return None
        boxes.append(box)
    return Box(*map(np.concatenate, zip(*boxes, strict=True))).to_json()


def compile_kernels(problem: Problem, context: Context) -> None:
    """Call each kernel once, which compiles it or loads it from disk."""
    if not is_compiled(apply_multipliers):
        context.progress(0.0, COMPILING)
    model, box = build_model(problem, "hazen-williams", EPANET, [0])
    multipliers = np.zeros(len(model.start) + len(model.demand) + 3)
    apply_multipliers(model, box, new_scratch(model, box), multipliers, math.inf)
    if is_possible(model, box) and len(model.start) <= MAX_LINKS:
        tightener = Tightener(model, box, Clock())
        tightener.least_azp(box, -math.inf, math.inf)
        tightener.tighten_ends(
            box, -math.inf, math.inf, np.zeros((len(model.start), 2), dtype=bool)
        )
