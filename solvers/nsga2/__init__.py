"""NSGA-II (Deb et al. 2002) from pymoo, as a baseline for MOSA-GR."""

import importlib.util
from functools import partial

from pydantic import Field

from scenarios.problem import Problem
from solvers.clock import Clock
from solvers.contract import Context, Result, Solver, SolverOptions


class Nsga2Options(SolverOptions):
    population: int = Field(100, ge=4, le=10_000, description="designs in each generation")
    snapshots: int = Field(
        6, ge=0, le=100, description="how many fronts to keep from part-way through the run"
    )


class Nsga2(Solver[Nsga2Options]):
    summary = "NSGA-II from pymoo: a baseline with MOSA-GR's engine, starting designs and archive"
    options_type = Nsga2Options

    def decline(self, problem: Problem, options: Nsga2Options) -> str | None:
        if importlib.util.find_spec("pymoo") is None:
            return "it needs pymoo; install wdn-compare with the extra `peers`"
        return None

    def prepare(self, problem: Problem, options: Nsga2Options, context: Context) -> None:
        self.solve(problem, options, Context(evaluations=0, progress=context.progress))

    def solve(self, problem: Problem, options: Nsga2Options, context: Context) -> Result:
        clock = Clock()  # the imports count against the time limit
        from solvers.nsga2.evolution import evolve
        from solvers.search.pareto_front import search_front

        if problem.needs_surrogate:
            search = partial(evolve, population=options.population, snapshots=0)
            return search_front(problem, search, context, clock, options.snapshots)
        return evolve(
            problem, context, None, options.population, options.snapshots, clock.elapsed_s
        )
