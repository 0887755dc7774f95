"""The hybrid: anneal, polish with the NLP, then prove how close to optimal the front is."""

from dataclasses import replace

from pydantic import Field

from scenarios.problem import Problem
from solvers.clock import Clock
from solvers.contract import Context, Result, Solver, SolverOptions
from solvers.mosa import Mosa, MosaOptions, anneal


class HybridOptions(SolverOptions):
    tolerance: float = Field(
        0.001, ge=1e-4, le=0.5, description="stop when the gap at every level is this small"
    )


class Hybrid(Solver[HybridOptions]):
    summary = "annealing, then NLP polish, then bounds: a dense front with a proven gap"
    options_type = HybridOptions
    uses_workers = True

    def prepare(self, problem: Problem, options: HybridOptions, context: Context) -> None:
        from solvers.bounding.root import compile_kernels
        from solvers.minlp.support import unmodelled_features

        Mosa().prepare(problem, Mosa.options_type.model_validate({}), context)
        if not problem.is_scheduled and not unmodelled_features(problem):
            compile_kernels(problem, context)

    def solve(self, problem: Problem, options: HybridOptions, context: Context) -> Result:
        clock = Clock()  # the imports count against the time limit
        if problem.needs_stand_in:
            result = anneal(problem, MosaOptions.model_validate({}), context)
            note = (
                "Over a whole period it anneals on every worker, and gives no bounds: those of "
                "held states would not hold there."
            )
            return replace(result, notes=(*result.notes, note))
        from solvers.hybrid.stages import run_stages

        return run_stages(problem, options.tolerance, context, clock)
