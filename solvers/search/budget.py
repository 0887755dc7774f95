"""How a run's time and evaluations are shared between searching and verifications."""

import math
from typing import NamedTuple

import numpy as np

from scenarios import effort
from scenarios.judging.fire_day import fire_cost_s, fire_count
from scenarios.judging.period_verdict import run_cost_s
from scenarios.judging.referee import verdict_cost_s
from scenarios.judging.tanks import needs_a_week
from scenarios.problem import Problem
from scenarios.times import WEEK_S, period_s
from solvers.clock import Clock
from solvers.contract import Context
from solvers.search.trials import Trials

# By default a run has this long, the time of so many verifications, and this much for each link.
_LEAST_S, _DEFAULT_RUNS, _LINK_S, _MOST_S = 30.0, 100, 0.01, 120.0
_RUN_SHARE = 0.25  # of a budget of evaluations, at most
_EVALUATIONS_A_RUN = 50  # which a larger budget gives the searches for each verification
_LEAST_RUNS = 60
_JUDGING_S, _REPORTED = 10.0, (60, 1000)  # the referee runs every reported design again
_SLOW_JUDGING_S, _FEWEST_REPORTED = 120.0, 12


def trial_cost_s(problem: Problem, runs_a_week: bool = True) -> float:
    runs_a_week &= needs_a_week(problem)
    week_s = run_cost_s(problem) * WEEK_S / period_s(problem) if runs_a_week else 0.0
    fires_s = effort.engine_fires_s(len(problem.network.links), fire_count(problem))
    return verdict_cost_s(problem) + week_s + (fires_s - fire_cost_s(problem)) * problem.has_fires


def reported_count(problem: Problem) -> int:
    count = np.clip(_JUDGING_S / verdict_cost_s(problem), *_REPORTED)
    return int(np.clip(_SLOW_JUDGING_S / verdict_cost_s(problem), _FEWEST_REPORTED, count))


class Allowance(NamedTuple):
    """What a search may spend. One of the two may be infinite."""

    seconds: float
    runs: float  # verifications


def allowance(problem: Problem, context: Context) -> Allowance:
    """That of a solver."""
    cost_s = trial_cost_s(problem)
    default_s = _LEAST_S + _DEFAULT_RUNS * cost_s + _LINK_S * len(problem.network.links)
    default_s = min(default_s, _MOST_S)
    if (evaluations := context.evaluations) is None:
        return Allowance(
            context.time_limit_s or problem.case.run.time_limit_s or default_s, math.inf
        )
    wanted = max(evaluations / _EVALUATIONS_A_RUN, _LEAST_RUNS)
    wanted = min(wanted, max(default_s / cost_s, _LEAST_RUNS))
    runs = math.ceil(min(_RUN_SHARE * evaluations, wanted))
    return Allowance(context.time_limit_s or math.inf, runs)


class Budget:
    """With `evaluations` alone, nothing here depends on the clock or on the workers."""

    def __init__(self, context: Context, clock: Clock, trials: Trials, allowed: Allowance) -> None:
        self._context, self._clock, self._trials = context, clock, trials
        self._cost_s = trial_cost_s(trials.problem, trials.runs_a_week)
        clock.seconds, self._most_runs = allowed
        self.searched = 0
        # Where each worker has a search and a run of its own, results depend on their number.
        self.width = context.workers.count if context.evaluations is None else 1

    @property
    def evaluations(self) -> int:
        return self.searched + len(self._trials)

    @property
    def spent(self) -> float:
        """A fraction, for progress."""
        by_count = self.evaluations / (self._context.evaluations or math.inf)
        return min(max(self._clock.elapsed_s / self._clock.seconds, by_count), 1.0)

    @property
    def runs_left(self) -> int:
        by_clock = self._clock.left_s / self._cost_s * self.width
        return int(min(by_clock, self._most_runs - len(self._trials)))

    @property
    def stop_reason(self) -> str:
        if self._context.interrupted:
            return "interrupted"
        if self.runs_left > 0:
            return "converged"
        return "evaluation budget" if len(self._trials) >= self._most_runs else "time limit"

    def note_runs(self, count: int, seconds: float) -> None:
        """Follow what a run really costs, which differs from design to design."""
        if count:
            self._cost_s += 0.3 * (seconds / math.ceil(count / self.width) - self._cost_s)

    def search(self, time_share: float, evaluation_share: float, seed: int) -> Context | None:
        """The budget of one search, from shares of the whole; None if there is nothing left."""
        seconds: float | None = min(time_share * self._clock.seconds, self._clock.left_s)
        evaluations = self._context.evaluations
        if evaluations is not None:
            for_searches = evaluations - int(self._most_runs)
            evaluations = min(
                math.ceil(evaluation_share * for_searches), for_searches - self.searched
            )
        if not seconds or (evaluations is not None and evaluations <= 0):
            return None
        return Context(seed, None if seconds == math.inf else seconds, evaluations)
