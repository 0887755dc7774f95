"""MOSA-GR: multi-objective simulated annealing with generation and reannealing procedures.

After Cunha, Marques & Creaco (2025), section 3.2.1. docs/annealing.md says which parts are ours.
"""

import time

from scenarios.designs import Designs
from scenarios.problem import Problem
from solvers.contract import Context, Result, Solver
from solvers.mosa.options import MosaOptions

__all__ = ["Mosa", "MosaOptions", "anneal"]


def anneal(
    problem: Problem, options: MosaOptions, context: Context, start: Designs | None = None
) -> Result:
    """Run MOSA-GR. Any `start` designs that keep the case's rules join the usual ones."""
    started = time.monotonic()
    from solvers.mosa.schedule import run_schedule

    return run_schedule(problem, options, context, start, started)


class Mosa(Solver[MosaOptions]):
    summary = "MOSA-GR simulated annealing: a dense front in seconds, with no bounds"
    options_type = MosaOptions

    def prepare(self, problem: Problem, options: MosaOptions, context: Context) -> None:
        anneal(problem, options, Context(evaluations=0, progress=context.progress))

    def solve(self, problem: Problem, options: MosaOptions, context: Context) -> Result:
        return anneal(problem, options, context)
