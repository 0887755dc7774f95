"""SCIP, a general global solver, on our Pyomo model: a peer for `hybrid`'s bounds."""

import importlib.util

from scenarios.problem import Problem
from solvers.clock import Clock
from solvers.contract import Context, Result, Solver
from solvers.scip.options import ScipOptions


class Scip(Solver[ScipOptions]):
    summary = "the global solver SCIP on the Pyomo model: a solution and a bound at each level"
    options_type = ScipOptions
    uses_seed = False
    uses_workers = True

    def decline(self, problem: Problem, options: ScipOptions) -> str | None:
        if importlib.util.find_spec("pyscipopt") is None:
            return "it needs pyscipopt; install wdn-compare with the extra `peers`"
        if problem.is_scheduled:
            return "it cannot model a whole period; give the case hours in place of schedule_hours"
        from solvers.minlp.support import STATED_LAWS, unmodelled_features

        features = unmodelled_features(problem, STATED_LAWS)
        return features and f"it cannot model {features}"

    def prepare(self, problem: Problem, options: ScipOptions, context: Context) -> None:
        from solvers.bounding.root import compile_kernels

        compile_kernels(problem, context)

    def solve(self, problem: Problem, options: ScipOptions, context: Context) -> Result:
        clock = Clock()  # the imports count against the time limit
        from solvers.scip.sweep import run_sweep

        return run_sweep(problem, options, context, clock)
