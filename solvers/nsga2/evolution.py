"""Runs pymoo's NSGA-II a generation at a time. Every feasible design is offered to the archive."""

import time
from contextlib import closing
from typing import Any

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.config import Config
from pymoo.core.problem import Problem as PymooProblem
from pymoo.core.termination import NoTermination
from pymoo.operators.mutation.pm import PM

from scenarios.arrays import Floats
from scenarios.designs import Designs
from scenarios.problem import Problem
from solvers.contract import Context, Result
from solvers.hydraulics.totals import VIOLATION, Goal
from solvers.nsga2.encoding import Encoding
from solvers.search.choices import starting_designs
from solvers.search.run import SearchRun
from solvers.search.surrogate import Surrogate

Config.warnings["not_compiled"] = False  # pymoo would print it on standard output

_IDLE_GENERATIONS = 300


class _Mutation(PM):
    """Polynomial mutation seldom moves a gene out of its bin, so switches are also drawn anew."""

    def __init__(self, switch_count: int, random: np.random.Generator) -> None:
        super().__init__()
        self._switch_count, self._random = switch_count, random

    def _do(self, problem: Any, genes: Floats, *arguments: Any, **options: Any) -> Floats:
        mutated = super()._do(problem, genes, *arguments, **options)
        switches = mutated[:, : self._switch_count]
        redrawn = self._random.random(switches.shape) < 1 / mutated.shape[1]
        switches[redrawn] = self._random.random(np.count_nonzero(redrawn))
        return mutated


def evolve(
    target: Problem | Surrogate,
    context: Context,
    start: Designs | None,
    population: int,
    snapshots: int,
    spent_s: float = 0.0,
) -> Result:
    """`start` designs take up to half of the first population."""
    with closing(SearchRun(target, context, time.monotonic() - spent_s, Goal())) as run:
        run.start_clock()
        return run.result(_generations(run, population, start), snapshots)


def _generations(run: SearchRun, population: int, start: Designs | None) -> str:
    """Returns why they ended."""
    encoding, random = Encoding(run.problem), np.random.default_rng(run.context.seed % 2**64)
    starts = starting_designs(run.problem, population, random)
    if start:
        picks = np.linspace(0, len(start) - 1, min(len(start), population // 2)).round()
        starts = Designs.join([start[picks.astype(int)], starts])[:population]
    if not run.affordable(1):
        return "evaluation budget"
    if not encoding.size:
        run.evaluate(starts[0].to_rows())
        return "converged"
    algorithm = NSGA2(
        pop_size=population,
        sampling=encoding.encode(starts, random),
        mutation=_Mutation(encoding.switch_count, random),
    )
    algorithm.setup(
        PymooProblem(n_var=encoding.size, n_obj=2, n_ieq_constr=1, xl=0.0, xu=1.0),
        termination=NoTermination(),
        seed=int(random.integers(2**32)),
    )
    idle = 0
    while idle < _IDLE_GENERATIONS and (offspring := algorithm.ask()) is not None:
        offspring, arrivals = offspring[: run.affordable(len(offspring))], run.archive.arrivals
        _, totals = run.evaluate(
            encoding.decode(offspring.get("X").reshape(-1, encoding.size)).to_rows()
        )
        run.record("evolving")
        if reason := run.stop_reason():
            return reason
        offspring.set("F", np.nan_to_num(totals[:, :2] * (1, -1)), "G", totals[:, [VIOLATION]])
        algorithm.tell(infills=offspring)
        idle = 0 if run.archive.arrivals > arrivals else idle + 1
    return "converged" if len(run.archive) else "no feasible design found"
