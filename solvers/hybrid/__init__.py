"""The hybrid: anneal, polish with the NLP, then prove how close to optimal the front is."""

from pydantic import Field

from scenarios.problem import Problem
from solvers.clock import Clock
from solvers.contract import Context, Result, Solver, SolverOptions
from solvers.mosa import Mosa


class HybridOptions(SolverOptions):
    tolerance: float = Field(
        0.001, ge=1e-4, le=0.5, description="stop when the gap at every resilience is this small"
    )


class Hybrid(Solver[HybridOptions]):
    summary = "annealing, then NLP polish, then bounds: a dense front with a proven gap"
    options_type = HybridOptions
    uses_workers = True
    bounds_whole_period = True

    def prepare(self, problem: Problem, options: HybridOptions, context: Context) -> None:
        from solvers.bounding.root import compile_kernels
        from solvers.bounding.states import what_joins_states
        from solvers.minlp.support import unmodelled_features

        Mosa().prepare(problem, Mosa.options_type.model_validate({}), context)
        is_joined = problem.is_scheduled and what_joins_states(problem)
        if not is_joined and not unmodelled_features(problem, needs_ipopt=False):
            compile_kernels(problem, context)

    def solve(self, problem: Problem, options: HybridOptions, context: Context) -> Result:
        clock = Clock()  # the imports count against the time limit
        if problem.needs_surrogate:
            from solvers.hybrid.verified import run_period

            return run_period(problem, options.tolerance, context, clock)
        from solvers.hybrid.stages import run_stages

        return run_stages(problem, options.tolerance, context, clock)
