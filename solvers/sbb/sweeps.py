"""The two anchors of the front, and the two epsilon-constraint sweeps between them."""

import math
from functools import partial
from typing import Any

import numpy as np

from scenarios.pareto import lowest_azp_at
from scenarios.problem import Problem
from solvers.bounding.levels import prove_levels
from solvers.bounding.root import tight_root
from solvers.bounding.rows import as_rows
from solvers.bounding.states import weighted_states
from solvers.bounding.targets import at_levels
from solvers.bounding.tightening.step_lp import MAX_LINKS
from solvers.clock import Clock
from solvers.contract import Context, Front, Result, Snapshot
from solvers.jobs import Job, fair_share_s, run_jobs
from solvers.minlp.claims import claimed_front
from solvers.minlp.model import State, build_model
from solvers.minlp.modes import EXACT
from solvers.minlp.nlp import FEASIBLE, Solution, solution_at
from solvers.minlp.pyomo_model import PyomoModel, largest_violation
from solvers.minlp.starts import nearest_starts
from solvers.minlp.support import ignored_events
from solvers.sbb.goals import Goal, LeastAzp, MostResilient
from solvers.sbb.options import SbbOptions
from solvers.sbb.search import Budget, solve_level
from solvers.sbb.superset import Superset

DEFAULT_TIME_LIMIT_S = 90.0
_ROOT_SHARE = 0.08
_ANCHOR_WEIGHT = 3  # an anchor starts from nothing, so it gets the time of so many levels
# Kept back for `close_gaps` where a level's own time bounds little: many steps, or many links.
_CLOSING_SHARE, _FEW_STEPS = 0.25, 6
_SOLVES_WITHOUT_A_CLOCK = 8  # for each level
_LEAST_LEVEL_S = 0.5  # with less, a level finds nothing; better to leave some out


def run_sweeps(problem: Problem, options: SbbOptions, context: Context, clock: Clock) -> Result:
    sweeps = _Sweeps(problem, options, context, clock)
    if sweeps.tighten_root():
        anchors: list[Goal] = [LeastAzp(-math.inf), MostResilient(math.inf)]
        sweeps.solve(anchors, _ANCHOR_WEIGHT)
        if len(sweeps.solutions) < len(anchors):  # there is no sweep without both
            sweeps.solve(sweeps.still_open, _ANCHOR_WEIGHT if sweeps.solutions else context.levels)
        sweeps.sweep()
        sweeps.reopen()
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
        closes_later = problem.step_count > _FEW_STEPS or len(problem.network.links) > MAX_LINKS
        self._sweep_clock = self._clock.part(
            1 - _CLOSING_SHARE * (closes_later and options.tighten)
        )
        self._level_limit_s, self._pool_s = options.level_time_limit_s, math.inf
        if options.share_level_time and self._level_limit_s:
            self._pool_s = 2 * context.levels * self._level_limit_s  # in seconds of one worker
            self._level_limit_s = None
        self._model, _ = build_model(problem, options.head_loss, EXACT)
        self._minlp = PyomoModel(problem, options.head_loss, EXACT)
        self._root: list[Any] | None = None
        self._total = self._left = 2 * (context.levels - 1 + _ANCHOR_WEIGHT)  # in levels' worth
        self._outcomes: dict[Goal, dict[str, Any]] = {}
        self._open: dict[Goal, None] = {}  # in the order in which they were set
        self._solves = self._waves = 0
        self._history: list[Snapshot] = []
        self._superset = Superset()
        self.solutions: list[Solution] = []

    @property
    def still_open(self) -> list[Goal]:
        return list(self._open)

    def tighten_root(self) -> bool:
        self._say("tightening")
        seconds = min(
            _ROOT_SHARE * self._clock.left_s, self._options.level_time_limit_s or math.inf
        )
        arguments = (
            self._problem,
            self._options.head_loss,
            seconds if self._options.tighten else 0,
        )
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

    def reopen(self) -> None:
        """Give the time that solved levels have left to those that are still open."""
        if self._level_limit_s or self._context.evaluations is not None:
            return
        if self._options.tighten:  # `close_gaps` needs time too
            self._sweep_clock = self._sweep_clock.part(0.5)
        while self._open:
            self._left = len(self._open)
            if self._level_s(self._pool_s / self._left) < _LEAST_LEVEL_S:
                break
            self.solve(self.still_open, 1)

    def solve(self, goals: list[Goal], weight: int) -> None:
        context, waiting, outcomes = self._context, list(goals), self._outcomes
        budget = math.inf if context.evaluations is None else context.evaluations - self._solves
        allowances = [self._allowance(budget, len(goals), place) for place in range(len(goals))]
        pooled_s = self._pool_s / max(self._left, len(goals))
        self._waves += 1
        self._open |= dict.fromkeys(goals)

        def next_job() -> Job | None:
            if not waiting or self._sweep_clock.is_up:
                return None
            self._say(f"{len(outcomes)} levels done, {len(self.solutions)} solutions")
            left_s, goal = self._sweep_clock.left_s, waiting.pop(0)
            seconds = max(weight * self._level_s(pooled_s), _LEAST_LEVEL_S)
            if limit_s := self._level_limit_s:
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
                outcomes.get(goal),
            )
            key = f"{goal!r} in turn {self._waves}"
            return Job(key, solve_level, arguments, partial(outcomes.__setitem__, goal))

        run_jobs(context.workers, next_job)
        for goal in goals[: len(goals) - len(waiting)]:
            self._record(goal, outcomes[goal])
        if self.solutions:
            self._history.append(Snapshot(self._clock.elapsed_s, self._solves, self._front()))

    def _level_s(self, pooled_s: float) -> float:
        return min(
            fair_share_s(self._sweep_clock.left_s, self._left, self._context.workers), pooled_s
        )

    def _allowance(self, budget: float, count: int, place: int) -> float:
        """NLP solves for one of `count` levels."""
        share = (budget + count - 1 - place) // count if budget < math.inf else budget
        return share if self._has_clock else min(share, _SOLVES_WITHOUT_A_CLOCK)

    def _starts(self, goal: Goal) -> list[State]:
        def distance(found: Solution) -> float:
            if isinstance(goal, LeastAzp):
                return abs(found.resilience - goal.level)
            return abs(found.azp_m - goal.azp_cap_m)

        return nearest_starts(self._model, self.solutions, distance)

    def _record(self, goal: Goal, outcome: dict[str, Any]) -> None:
        self._solves += outcome["solves"]
        self._pool_s -= outcome["seconds"]
        if outcome["solved"]:
            del self._open[goal]
        if outcome["state"]:
            state = State(*map(np.array, outcome["state"]))
            if largest_violation(self._minlp, state) <= 100 * FEASIBLE:
                self.solutions.append(solution_at(self._model, state))
        self._superset.add(goal, outcome["bound"])

    def close_gaps(self) -> None:
        """Spend what time is left on the widest gaps of the first sweep."""
        options, clock = self._options, self._clock
        if not (self._root and self._open and options.tighten and clock.left_s < math.inf):
            return
        front, levels = self._front(), np.array(sorted(self._superset.first_sweep))
        best = lowest_azp_at(front.azp_m, front.resilience, levels - 1e-6)
        levels, best = levels[np.isfinite(best)], best[np.isfinite(best)]
        is_open = self._superset.at(levels) < best - options.tolerance * np.abs(best)
        if is_open.any():
            levels, states = levels[is_open], weighted_states(self._problem, options.head_loss)
            targets = at_levels(levels, best[is_open], options.tolerance)
            bounds = prove_levels(states, targets, self._context.workers, clock, self._say)
            for level, bound in zip(levels.tolist(), bounds.tolist(), strict=True):
                self._superset.raise_to(level, bound)

    def result(self) -> Result:
        law, levels = self._options.head_loss, self._superset.levels
        rows = as_rows(law, levels, self._superset.at(levels))
        notes: tuple[str, ...] = ()
        if not self._root:
            notes += (f"sbb proved that with {law} losses no design is feasible.",)
        notes += tuple(ignored_events(self._problem))
        history = tuple(self._history[:-1])
        return Result(self._front(), self._stop_reason(), self._solves, rows, history, notes)

    def _stop_reason(self) -> str:
        if self._context.interrupted:
            return "interrupted"
        if not self._open:
            return "converged"
        return "time limit" if self._has_clock else "evaluation budget"

    def _front(self) -> Front:
        return claimed_front(self._problem, self._model, self.solutions)

    def _say(self, message: str) -> None:
        spent = self._clock.elapsed_s / self._clock.seconds
        self._context.progress(min(max(spent, 0.7 * (1 - self._left / self._total)), 1.0), message)
