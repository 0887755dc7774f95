"""The one search: explore a surrogate, verify in EPANET, add what failed, and land on the limits.

Its arguments are a problem, whose candidates are the open decisions, and an `Objective`. The
solvers, the valve counts and `init` all call it. docs/methods/searching.md describes it.
"""

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Protocol

import numpy as np

from scenarios.designs import Designs
from scenarios.judging.consequences import nearest_to_today
from scenarios.long_work import Stopped
from scenarios.problem import Problem
from solvers.clock import Clock
from solvers.contract import Context
from solvers.search.budget import Allowance, Budget
from solvers.search.choices import setting_ranges
from solvers.search.learning import Learner
from solvers.search.line_search import Test, bisect, turn_down
from solvers.search.surrogate import surrogate_for
from solvers.search.trials import Trial, Trials

_SCOUTING_ROUNDS, _MOST_BISECTIONS = 10, 8
_KEPT_FOR_LANDING = 0.45  # of the verifications


class Objective(Protocol):
    """What a search is after."""

    shares: tuple[float, ...]  # of its work, for each round of exploring
    lasts_a_week: bool  # whether its designs should keep their tanks that long
    is_compiled: bool  # whether it may use the compiled engine

    def explore(self, search: "Search", share: float) -> list[Designs]:
        """Search its surrogate, or glance at it for a share of 0. Returns what to verify."""

    def finish(self, search: "Search", is_corrected: bool) -> None:
        """Land on the limits. `is_corrected` if the surrogate has changed since it was explored."""


class Search:
    def __init__(
        self,
        problem: Problem,
        objective: Objective,
        context: Context,
        clock: Clock,
        allowance: Allowance,
        learner: Learner | None = None,
    ) -> None:
        """A `learner` brings what an earlier search of the network has learnt."""
        self.problem, self.context, self.clock = problem, context, clock
        self.random = np.random.default_rng(context.seed % 2**64)
        self.trials = Trials(
            problem, context.workers, objective.lasts_a_week, objective.is_compiled
        )
        self.budget = Budget(context, clock, self.trials, allowance)
        self.learner = learner or Learner(surrogate_for(problem))
        self.today, self.stage = nearest_to_today(problem), "starting"
        self._objective, self._turned_down = objective, set[Trial]()

    def run(self) -> None:
        with suppress(Stopped):  # the designs that have been verified still stand
            self._objective.finish(self, self.correct())

    def correct(self) -> bool:
        """Returns whether the last round changed the surrogate."""
        budget, changed = self.budget, False
        reserve = _KEPT_FOR_LANDING * budget.runs_left
        self.stage = "finding the conditions that bind"
        for _ in range(_SCOUTING_ROUNDS * self.problem.has_fires):
            held = len(self.learner.surrogate)
            self._learn(self.verify(self._objective.explore(self, 0.0)))
            if len(self.learner.surrogate) == held or budget.runs_left < reserve:
                break
        for number, share in enumerate(self._objective.shares, start=1):
            self.stage = f"searching, round {number}"
            tried = self.verify(self._objective.explore(self, share))
            if not (changed := self._learn(tried)) or budget.runs_left < reserve:
                break
        return changed

    def verify(self, designs: Sequence[Designs]) -> list[Trial]:
        """As many of the designs as the budget allows, in order."""
        budget, done = self.budget, []
        while designs and (count := min(budget.runs_left, budget.width)) > 0:
            before, started = len(self.trials), time.monotonic()
            done += self.trials.run(designs[:count])
            budget.note_runs(len(self.trials) - before, time.monotonic() - started)
            designs = designs[count:]
            self.say()
        return done

    def land(
        self, target: Designs, test: Test, incumbent: Callable[[], Trial | None], runs: int
    ) -> None:
        """A line search from the `incumbent` towards a design, and then one for each PRV."""
        last, tried = len(self.trials) + runs, self.verify([target])
        if tried and test(tried[0]) and self.learner.surrogate.has_own_limits:
            return
        if tried and tried[0].tank_holds.all() and 0 < tried[0].deficit_m.max() < np.inf:
            raised = target.setting_m + 1.2 * tried[0].deficit_m + 0.005
            highest = setting_ranges(self.problem)[1][:, None]
            tried += self.verify([replace(target, setting_m=np.minimum(raised, highest))])
        if not any(map(test, tried)):
            safe, runs = (
                incumbent(),
                min(max(2 * (last - len(self.trials)) // 3, 1), _MOST_BISECTIONS),
            )
            start = safe.design if safe else self.today
            bisect(self.problem, self.verify, test, start, target, runs, self.budget.width)
        if (best := incumbent()) and best not in self._turned_down:
            left = last - len(self.trials)
            turn_down(self.problem, self.verify, test, best, left, self.budget.width)
            self._turned_down.add(incumbent() or best)

    def say(self) -> None:
        count = len(self.trials.front(lasting=False))
        self.context.progress(self.budget.spent, f"{self.stage}, {count:,} solutions hold")

    def _learn(self, tried: Sequence[Trial]) -> bool:
        holding = [trial.design for trial in self.trials.front(lasting=False)]
        return self.learner.learn(tried, Designs.join([self.today, *holding[:1], *holding[-1:]]))


def holds(trial: Trial) -> bool:
    return trial.holds


def lasts(trial: Trial) -> bool:
    return trial.lasts
