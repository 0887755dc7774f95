"""MOSA-GR: multi-objective simulated annealing with generation and reannealing procedures.

After Cunha, Marques & Creaco (2025), section 3.2.1.
docs/methods/searching.md says which parts are ours.
"""

import time
from functools import partial
from typing import TYPE_CHECKING

from scenarios.designs import Designs
from scenarios.problem import Problem
from solvers.clock import Clock
from solvers.contract import Context, Result, Solver
from solvers.mosa.options import MosaOptions

if TYPE_CHECKING:
    from solvers.search.surrogate import Surrogate

__all__ = ["Mosa", "MosaOptions", "anneal"]


def anneal(
    problem: Problem, options: MosaOptions, context: Context, start: Designs | None = None
) -> Result:
    """Run MOSA-GR. At held hours with no fires, lawful `start` designs join the usual ones."""
    clock = Clock()
    if not problem.needs_surrogate:
        return _search(options, problem, context, start)
    from solvers.search.pareto_front import search_front, search_uncorrected

    search = partial(_search, options.model_copy(update={"snapshots": 0}))
    if options.objective == "grf" or options.constraints == "lagrangian":
        return search_uncorrected(problem, search, context)
    return search_front(problem, search, context, clock, options.snapshots, options.engine)


def _search(
    options: MosaOptions, target: "Problem | Surrogate", context: Context, start: Designs | None
) -> Result:
    started = time.monotonic()
    from solvers.mosa.schedule import run_schedule

    return run_schedule(target, options, context, start, started)


class Mosa(Solver[MosaOptions]):
    summary = "MOSA-GR simulated annealing: a dense front in seconds, with no bounds"
    options_type = MosaOptions

    def prepare(self, problem: Problem, options: MosaOptions, context: Context) -> None:
        anneal(problem, options, Context(evaluations=0, progress=context.progress))

    def solve(self, problem: Problem, options: MosaOptions, context: Context) -> Result:
        return anneal(problem, options, context)
