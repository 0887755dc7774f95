"""An example plugin, written on the public API alone: uniform random search."""

import math
import time

import numpy as np
from pydantic import Field

from comparison import Context, Designs, Front, Problem, Result, Solver, SolverOptions, evaluate

DEFAULT_EVALUATIONS = 2000


class RandomOptions(SolverOptions):
    batch: int = Field(200, ge=1, description="Designs drawn between two looks at the clock.")


class RandomSearch(Solver[RandomOptions]):
    summary = "Uniform random search: the baseline that any method should beat."
    options_type = RandomOptions

    def decline(self, problem: Problem, options: RandomOptions) -> str | None:
        if len(problem.prvs) * problem.step_count > 500:
            return "random draws are hopeless with more than 500 valve settings"
        return None

    def solve(self, problem: Problem, options: RandomOptions, context: Context) -> Result:
        random = np.random.default_rng(context.seed)
        started, seconds = time.monotonic(), context.time_limit_s or math.inf
        budget = context.evaluations or (math.inf if context.time_limit_s else DEFAULT_EVALUATIONS)
        front = Front(Designs.blank(problem, 0), np.empty(0), np.empty(0))
        done = 0
        while done < budget:
            if context.interrupted:
                return Result(front, "interrupted", done)
            if (elapsed := time.monotonic() - started) >= seconds:
                return Result(front, "time limit", done)
            context.progress(max(done / budget, elapsed / seconds), f"{len(front.azp_m)} points")
            designs = draw(problem, int(min(options.batch, budget - done)), random)
            front = merge(front, problem, designs)
            done += len(designs)
        return Result(front, "evaluation budget", done)


def draw(problem: Problem, count: int, random: np.random.Generator) -> Designs:
    designs = Designs.blank(problem, count)
    for index, pipe in enumerate(problem.new_pipes):
        designs.diameter_mm[:, index] = random.choice((0, *pipe.diameters_mm), count)
    designs.is_open[:] = random.random(designs.is_open.shape) < 0.5
    for index, prv in enumerate(problem.prvs):
        designs.setting_m[:, index] = random.uniform(*prv.setting_m, (count, problem.step_count))
        if prv.optional:
            designs.setting_m[random.random(count) < 0.5, index] = np.nan
    return designs


def merge(front: Front, problem: Problem, designs: Designs) -> Front:
    """The points that nothing dominates, among the front and the feasible new designs."""
    scores = evaluate(problem, designs)
    feasible = scores["feasible"].to_numpy()
    azp_m = np.append(front.azp_m, scores["azp_m"][feasible])
    resilience = np.append(front.resilience, scores["resilience"][feasible])
    order = np.lexsort((-resilience, azp_m))
    best_before = np.maximum.accumulate(np.append(-np.inf, resilience[order]))[:-1]
    kept = order[resilience[order] > best_before]
    return Front(
        Designs.join([front.designs, designs[feasible]])[kept], azp_m[kept], resilience[kept]
    )
