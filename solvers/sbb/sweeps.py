"""The two anchors, the two epsilon sweeps between them."""

import math
from functools import partial
from typing import Any

import numpy as np

from scenarios.designs import Designs
from scenarios.fronts import lowest_azp_at, non_dominated
from scenarios.problem import Problem
from solvers.bounding.prover import as_rows, is_decomposed, prove
from solvers.bounding.root import tight_root
from solvers.bounding.step_lp import MAX_LINKS
from solvers.bounding.targets import Proof
from solvers.clock import Clock
from solvers.contract import Context, Front, Result, Snapshot
from solvers.jobs import Job, fair_share_s, run_jobs
from solvers.minlp.model import Box, State, build_model
from solvers.minlp.modes import EXACT
from solvers.minlp.nlp import FEASIBLE, Solution, solution_at
from solvers.minlp.statement import largest_violation, state_minlp
from solvers.minlp.translation import design_of, options_taken
from solvers.sbb.goals import Goal, LeastAzp, MostResilient
from solvers.sbb.options import SbbOptions
from solvers.sbb.search import Budget, solve_level
from solvers.sbb.superset import Superset

DEFAULT_TIME_LIMIT_S = 90.0
_ROOT_SHARE = 0.08
_ANCHOR_WEIGHT = 3  # an anchor starts from nothing, so it gets the time of so many levels
# Kept back for `close_gaps` where a level's own time bounds little: many steps, or many links.
_CLOSING_SHARE = 0.25
_STARTS = 3
_SOLVES_WITHOUT_A_CLOCK = 8  # for each level
_LEAST_LEVEL_S = 0.5  # with less, a level finds nothing; better to leave some out


def run_sweeps(problem: Problem, options: SbbOptions, context: Context, clock: Clock) -> Result:
    sweeps = _Sweeps(problem, options, context, clock)
    if sweeps.tighten_root():
        anchors: list[Goal] = [LeastAzp(-math.inf), MostResilient(math.inf)]
        sweeps.solve(anchors, _ANCHOR_WEIGHT)
        if len(sweeps.solutions) < len(anchors):  # there is no sweep without both
            sweeps.solve(anchors, _ANCHOR_WEIGHT if sweeps.solutions else context.levels)
        sweeps.sweep()
        sweeps.close_gaps()
    return sweeps.result()


class _Sweeps:
    def __init__(
        self, problem: Problem, options: SbbOptions, context: Context, clock: Clock
    ) -> None:
        self._problem, self._options, self._context = problem, options, context
        seconds = context.time_limit_s
        if seconds is None and context.evaluations is None and options.level_time_limit_s is None:
            seconds = problem.case.run.time_limit_s or DEFAULT_TIME_LIMIT_S
        self._clock, clock.seconds = clock, seconds or math.inf
        self._has_clock = bool(seconds or options.level_time_limit_s)
        closes_later = is_decomposed(problem) or len(problem.network.links) > MAX_LINKS
        self._sweep_clock = self._clock.part(1 - _CLOSING_SHARE * closes_later)
        self._model, box = build_model(problem, options.head_loss, EXACT)
        self._minlp = state_minlp(self._model, box, 0.0)
        self._root: list[Any] | None = None
        self._total = self._left = 2 * (context.levels - 1 + _ANCHOR_WEIGHT)  # in levels' worth
        self._outcomes: dict[Goal, dict[str, Any]] = {}
        self._unsolved = False
        self._solves = self._waves = 0
        self._history: list[Snapshot] = []
        self._superset = Superset()
        self.solutions: list[Solution] = []

    def tighten_root(self) -> bool:
        self._say("tightening")
        seconds = min(
            _ROOT_SHARE * self._clock.left_s, self._options.level_time_limit_s or math.inf
        )
        arguments = (self._problem, self._options.head_loss, seconds)
        self._root = self._context.workers.submit(tight_root, *arguments, key="root").result()
        return self._root is not None

    def sweep(self) -> None:
        """Each sweep has its anchor as its first level, and runs towards the other anchor."""
        if not self.solutions:
            return
        front, count = self._front(), self._context.levels
        levels, caps = (
            np.unique(np.linspace(first, last, count, endpoint=False)[1:]).tolist()
            for first, last in (front.resilience[[0, -1]], front.azp_m[[-1, 0]])
        )
        goals: list[list[Goal]] = [[*map(LeastAzp, levels)], [*map(MostResilient, caps)]]
        # In waves, so that later levels start from their neighbours' answers whatever the timing.
        for wave in (slice(1, None, 3), slice(0, None, 3), slice(2, None, 3)):
            self.solve([goal for sweep in goals for goal in sweep[wave]], 1)

    def solve(self, goals: list[Goal], weight: int) -> None:
        context, waiting, outcomes = self._context, list(goals), self._outcomes
        budget = math.inf if context.evaluations is None else context.evaluations - self._solves
        allowances = [self._allowance(budget, len(goals), turn) for turn in range(len(goals))]
        self._waves += 1

        def next_job() -> Job | None:
            if not waiting or self._sweep_clock.is_up:
                return None
            self._say(f"{len(outcomes)} levels done, {len(self.solutions)} solutions")
            left_s, goal = self._sweep_clock.left_s, waiting.pop(0)
            seconds = weight * fair_share_s(left_s, self._left, context.workers)
            seconds = max(seconds, _LEAST_LEVEL_S)
            if limit_s := self._options.level_time_limit_s:
                seconds = limit_s * (weight if goal in outcomes else 1)  # a second try is longer
            self._left = max(self._left - min(weight, _ANCHOR_WEIGHT), 1)
            share = Budget(min(seconds, left_s), self._clock.left_s, allowances.pop(0))
            arguments = (
                self._problem,
                self._options,
                goal,
                self._root,
                self._starts(goal),
                share,
            )
            key = f"{goal!r} in wave {self._waves}"
            return Job(key, solve_level, arguments, partial(outcomes.__setitem__, goal))

        run_jobs(context.workers, next_job)
        self._unsolved |= bool(waiting)
        for goal in goals[: len(goals) - len(waiting)]:
            self._record(goal, outcomes[goal])
        if self.solutions:
            self._history.append(Snapshot(self._clock.elapsed_s, self._solves, self._front()))

    def _allowance(self, budget: float, count: int, turn: int) -> float:
        """NLP solves for one of `count` levels."""
        share = (budget + count - 1 - turn) // count if budget < math.inf else budget
        return share if self._has_clock else min(share, _SOLVES_WITHOUT_A_CLOCK)

    def _starts(self, goal: Goal) -> list[State]:
        """The nearest answers so far that differ in their design decisions."""
        if isinstance(goal, LeastAzp):
            nearest = sorted(self.solutions, key=lambda found: abs(found.resilience - goal.level))
        else:
            nearest = sorted(self.solutions, key=lambda found: abs(found.azp_m - goal.azp_cap_m))
        distinct: dict[bytes, State] = {}
        for found in nearest:
            distinct.setdefault(options_taken(self._model, found.state).tobytes(), found.state)
        return list(distinct.values())[:_STARTS]

    def _record(self, goal: Goal, outcome: dict[str, Any]) -> None:
        self._solves += outcome["solves"]
        self._unsolved |= not outcome["solved"]
        if outcome["state"]:
            state = State(*map(np.array, outcome["state"]))
            if largest_violation(self._minlp, self._model, state) <= 10 * FEASIBLE:
                self.solutions.append(solution_at(self._model, state))
        self._superset.add(goal, outcome["bound"])

    def close_gaps(self) -> None:
        """Spend what time is left on the widest gaps of the first sweep."""
        options, clock = self._options, self._clock
        if not (self._root and self._unsolved and clock.left_s < math.inf):
            return
        front, levels = self._front(), np.array(sorted(self._superset.first_sweep))
        best = lowest_azp_at(front.azp_m, front.resilience, levels - 1e-6)
        levels, best = levels[np.isfinite(best)], best[np.isfinite(best)]
        workers, known = self._context.workers, self._superset.at(levels)
        proof = Proof(
            self._problem, options.head_loss, levels, best, options.tolerance, workers, clock
        )
        if proof.is_open(known).any():
            bounds = prove(proof, Box.from_json(self._root), self._say, known)
            for level, bound in zip(levels.tolist(), bounds.tolist(), strict=True):
                self._superset.raise_to(level, bound)

    def result(self) -> Result:
        law, levels = self._options.head_loss, self._superset.levels
        rows = as_rows(law, levels, self._superset.at(levels))
        notes = () if self._root else (f"sbb proved that with {law} losses no design is feasible.",)
        history = tuple(self._history[:-1])
        return Result(self._front(), self._stop_reason(), self._solves, rows, history, notes)

    def _stop_reason(self) -> str:
        if self._context.interrupted:
            return "interrupted"
        if not self._unsolved:
            return "converged"
        return "time limit" if self._has_clock else "evaluation budget"

    def _front(self) -> Front:
        """The Pareto filter, on the objectives that the model claims."""
        azp_m = np.array([found.azp_m for found in self.solutions])
        resilience = np.array([found.resilience for found in self.solutions])
        kept = non_dominated(azp_m.round(6), resilience.round(7))
        designs = [design_of(self._problem, self._model, self.solutions[i].state) for i in kept]
        joined = Designs.join([Designs.blank(self._problem, 0), *designs])
        return Front(joined, azp_m[kept], resilience[kept])

    def _say(self, message: str) -> None:
        spent = self._clock.elapsed_s / self._clock.seconds
        self._context.progress(min(max(spent, 0.7 * (1 - self._left / self._total)), 1.0), message)
