"""The two ends of the front, and then the levels between them, on all workers."""

import math
from functools import partial
from typing import Any

import numpy as np

from scenarios.pareto import lowest_azp_at
from scenarios.problem import Problem
from solvers.bounding.root import tight_root
from solvers.bounding.rows import as_rows
from solvers.clock import Clock
from solvers.contract import TRUE_LAWS, Context, Result
from solvers.jobs import Job, fair_share_s, run_jobs, spread_order
from solvers.minlp.claims import claimed_front
from solvers.minlp.model import State, build_model
from solvers.minlp.modes import EXACT
from solvers.minlp.nlp import Solution, solution_at
from solvers.minlp.starts import nearest_starts
from solvers.minlp.support import ignored_events
from solvers.scip.level import TOP, Budget, solve_level
from solvers.scip.options import ScipOptions

DEFAULT_TIME_LIMIT_S = 90.0
_ROOT_SHARE = 0.1
_LEAST_LEVEL_S = 2.0  # with less, SCIP does not finish its first node; better to leave some out
_UNDER_THE_TOP = 1e-5  # in resilience: a level at the very top has next to no feasible states


def run_sweep(problem: Problem, options: ScipOptions, context: Context, clock: Clock) -> Result:
    sweep = _Sweep(problem, options, context, clock)
    if sweep.narrow_root():
        sweep.solve(sorted(set(options.resilience_levels)) or sweep.find_levels())
    return sweep.result()


class _Sweep:
    def __init__(
        self, problem: Problem, options: ScipOptions, context: Context, clock: Clock
    ) -> None:
        self._problem, self._options, self._context, self._clock = problem, options, context, clock
        default_s = problem.case.run.time_limit_s or DEFAULT_TIME_LIMIT_S
        clock.seconds = context.time_limit_s or (math.inf if context.evaluations else default_s)
        self._law = TRUE_LAWS[problem.network.head_loss]
        self._model, _ = build_model(problem, self._law, EXACT)
        self._root: list[Any] | None = None
        self._total = self._left = len(set(options.resilience_levels)) or context.levels + 1
        self._nodes_left, self._nodes = context.evaluations, 0
        self._unsolved = False
        self._solutions: list[Solution] = []
        self._bounds: dict[float, float] = {}

    def narrow_root(self) -> bool:
        self._context.progress(0.0, "narrowing the ranges")
        seconds = _ROOT_SHARE * self._clock.left_s if self._options.tighten else 0.0
        arguments = (self._problem, self._law, seconds)
        self._root = self._context.workers.submit(tight_root, *arguments, key="root").result()
        return self._root is not None

    def find_levels(self) -> list[float]:
        """Solve for the front's two ends. The lowest AZP counts as the first level."""
        self.solve([-math.inf, TOP])
        if not self._solutions:
            return []
        reached = claimed_front(self._problem, self._model, self._solutions).resilience
        low, high = reached[0], reached[-1] - _UNDER_THE_TOP
        return np.linspace(low, high, self._context.levels)[1:].tolist() if high > low else []

    def solve(self, levels: list[float]) -> None:
        workers, clock = self._context.workers, self._clock
        waiting = [levels[index] for index in spread_order(len(levels))]
        known, outcomes = list(self._solutions), dict[float, dict[str, Any]]()

        def take(level: float, outcome: dict[str, Any]) -> None:
            outcomes[level] = outcome
            if clock.seconds < math.inf:  # or else no result may depend on which job ends first
                known.extend(self._solutions_in(outcome))

        def next_job() -> Job | None:
            self._context.progress(1 - self._left / self._total, f"{self._left} levels to go")
            if not waiting or clock.is_up or self._nodes_left == 0:
                return None
            level, nodes = waiting.pop(0), None
            seconds = max(fair_share_s(clock.left_s, self._left, workers), _LEAST_LEVEL_S)
            if self._nodes_left is not None:
                nodes = -(-self._nodes_left // self._left)
                self._nodes_left -= nodes
            self._left -= 1
            budget = Budget(
                min(seconds, clock.left_s), clock.left_s, nodes, self._options.tolerance
            )
            starts = nearest_starts(self._model, known, lambda found: abs(found.resilience - level))
            arguments = (self._problem, level, self._root, starts, budget)
            return Job(f"level {level!r}", solve_level, arguments, partial(take, level))

        run_jobs(workers, next_job)
        self._unsolved |= bool(waiting)
        for level, outcome in sorted(outcomes.items()):
            self._nodes += outcome["nodes"]
            self._unsolved |= not outcome["solved"]
            self._solutions += self._solutions_in(outcome)
            if math.isfinite(outcome["bound"]):
                row = level if level > -math.inf else 0.0
                self._bounds[row] = max(outcome["bound"], self._bounds.get(row, -math.inf))

    def _solutions_in(self, outcome: dict[str, Any]) -> list[Solution]:
        state = outcome["state"]
        return [solution_at(self._model, State(*map(np.array, state)))] if state else []

    def result(self) -> Result:
        front, notes = claimed_front(self._problem, self._model, self._solutions), []
        levels = np.array(sorted(self._bounds))
        bounds = np.maximum.accumulate([self._bounds[level] for level in levels])
        rows = as_rows(self._law, levels, bounds)
        if (bounds > lowest_azp_at(front.azp_m, front.resilience, levels)).any():
            rows = ()
            notes.append("One of its own designs lies under SCIP's bounds, so all are left out.")
        if not self._root:
            notes.append("The limits rule out every design, so SCIP was not started.")
        notes += ignored_events(self._problem)
        return Result(front, self._stop_reason(), self._nodes, rows, notes=tuple(notes))

    def _stop_reason(self) -> str:
        if self._context.interrupted:
            return "interrupted"
        if not self._unsolved:
            return "converged"
        return "time limit" if self._clock.seconds < math.inf else "evaluation budget"
