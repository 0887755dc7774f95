"""Spatial branch-and-bound in two epsilon-constraint sweeps.

After Ulusoy, Pecci & Stoianov (2022), as described by Cunha, Marques & Creaco (2025, 3.2.2).
docs/methods/bounds.md says which parts are ours.
"""

from functools import partial

from scenarios.problem import Problem
from solvers.clock import Clock
from solvers.contract import Context, Result, Solver
from solvers.sbb.options import SbbOptions


class SpatialBranchAndBound(Solver[SbbOptions]):
    summary = "spatial branch-and-bound: a few solutions, with bounds under its head-loss law"
    options_type = SbbOptions
    uses_seed = False
    uses_workers = True

    def decline(self, problem: Problem, options: SbbOptions) -> str | None:
        from solvers.minlp.support import unmodelled_features
        from solvers.sbb.scheduled import steady_problem

        features = unmodelled_features(steady_problem(problem), laws=("H-W",))
        return features and f"it cannot model {features}"

    def prepare(self, problem: Problem, options: SbbOptions, context: Context) -> None:
        from solvers.bounding.root import compile_kernels
        from solvers.sbb.scheduled import steady_problem

        compile_kernels(steady_problem(problem), context)

    def solve(self, problem: Problem, options: SbbOptions, context: Context) -> Result:
        clock = Clock()  # the imports count against the time limit
        from solvers.sbb.scheduled import solve_period
        from solvers.sbb.sweeps import run_sweeps

        sweep = partial(run_sweeps, options=options, context=context, clock=clock)
        return (
            solve_period(problem, sweep, context.workers)
            if problem.is_scheduled
            else sweep(problem)
        )
