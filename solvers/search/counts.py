"""What each further valve buys: the design of lowest AZP with 0, 1, ... `max_new_valves` new PRVs.

Most such designs are dominated, and so on no solver's front. They build no new pipe, so that the
step from one count to the next is the valve's alone. Layouts are raced on a surrogate, which the
leaders' verdicts correct, and every design that is returned has passed verification.
"""

import time
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from dataclasses import replace

import numpy as np

from scenarios import effort
from scenarios.designs import Designs, new_valve_counts
from scenarios.judging.consequences import nearest_to_today
from scenarios.long_work import Stopped
from scenarios.problem import Problem
from solvers.clock import Clock
from solvers.contract import Context, Front, Result
from solvers.hydraulics.totals import Goal
from solvers.search.budget import trial_cost_s
from solvers.search.choices import setting_ranges
from solvers.search.finishing import leave_dead_bands
from solvers.search.layouts import race_layouts
from solvers.search.learning import Learner
from solvers.search.line_search import bisect, turn_down
from solvers.search.run import SearchRun
from solvers.search.screening import failing_fires
from solvers.search.surrogate import Surrogate, surrogate_for
from solvers.search.trials import Trial, Trials, objectives

Narrowing = Callable[[Surrogate], Surrogate]

_ROUND_SHARES = (0.7, 0.15, 0.15)  # of the work; later rounds follow a correction of the surrogate
_FIRE_ROUNDS, _FIRE_SHARE = 5, 0.04  # brief races before those, which find the fires that bind
_RUNS_A_COUNT, _PLENTY, _MOST_BISECTIONS = (3, 40), 5, 6


def search_counts(
    problem: Problem,
    known: Designs,
    context: Context,
    work_s: float,
    narrow: Narrowing | None = None,
) -> Result:
    """A feasible design for each count that has one, starting from the `known` ones.

    The races take about `work_s`, and the verifications as long again. Both are counts,
    so the result repeats unless the context's time limit cuts it short. `narrow` may give the
    surrogate limits that the case does not have.
    """
    search = _Search(problem, known, context, work_s, narrow)
    if search.most >= 0:
        with suppress(Stopped):  # the designs that have had a whole run still stand
            search.find_fires()
            search.correct()
            search.reach_limits()
    best = search.best()
    front = Front(_designs(problem, best), *objectives(best))
    reason = "time limit" if search.clock.is_up else "search done"
    return Result(front, "interrupted" if context.interrupted else reason, search.evaluations)


def verdict_range(most_valves: int) -> tuple[int, int]:
    """About how few and how many verifications it makes, where they are slow."""
    return most_valves + 1, (most_valves + 1) * (_RUNS_A_COUNT[0] + 1)


class _Search:
    def __init__(
        self,
        problem: Problem,
        known: Designs,
        context: Context,
        work_s: float,
        narrow: Narrowing | None,
    ) -> None:
        self._problem, self._context, self._work_s, self._narrow = problem, context, work_s, narrow
        self.clock, self._raced = Clock(context.time_limit_s or np.inf), 0
        self._random = np.random.default_rng(context.seed % 2**64)
        self._trials, self._learner = (
            Trials(problem, context.workers),
            Learner(surrogate_for(problem)),
        )
        optional, cap = sum(p.optional for p in problem.prvs), problem.optional_prv_cap
        self.most = optional if cap is None else min(optional, cap)
        affordable = work_s / trial_cost_s(problem) / max(self.most + 1, 1)
        self._runs = int(np.clip(affordable, *_RUNS_A_COUNT))  # that each count has left
        self._today = nearest_to_today(problem)
        self._known = Designs.join([known, self._today])
        self._known.diameter_mm[:] = 0.0
        self._found = known[:0]

    @property
    def evaluations(self) -> int:
        return self._raced + len(self._trials)

    def find_fires(self) -> None:
        for _ in range(_FIRE_ROUNDS * self._problem.has_fires):
            self._race(_FIRE_SHARE)
            if not self._screen():
                return

    def correct(self) -> None:
        self._run(_each(self._known if self._runs >= _PLENTY else self._today))
        for share in _ROUND_SHARES:
            self._race(share)
            if self._screen():
                continue
            self._runs -= 1
            tried = self._run(_each(self._leaders()))
            changed = self._learner.learn(tried, _designs(self._problem, self.best()))
            if not changed or self._runs < _PLENTY:
                return

    def reach_limits(self) -> None:
        counts = new_valve_counts(self._problem, self._found)
        for count in np.unique(counts).tolist():
            last = len(self._trials) + self._runs
            if not self._retreat(self._found[counts == count], count, last):
                self._run(_each(self._known[new_valve_counts(self._problem, self._known) == count]))
            # At held hours the surrogate is exact, so the race has reached them already.
            for trial in self.best(count)[-1:] if self._problem.is_scheduled else ():
                turn_down(self._problem, self._run, _holds, trial, last - len(self._trials), 1)

    def best(self, up_to: float = np.inf) -> list[Trial]:
        """By rising count, the lowest that holds. Today's need only be feasible."""
        today = self._trials.run([self._today]) if self._trials.has(self._today) else []
        trials = [t for t in self._trials.all if t.holds or (t.is_feasible and t in today)]
        trials.sort(key=lambda trial: trial.azp_m)
        counts = new_valve_counts(self._problem, _designs(self._problem, trials))
        firsts = np.unique(counts, return_index=True)[1]
        return [trials[row] for row in firsts if counts[row] <= up_to]

    def _retreat(self, ranked: Designs, count: int, last: int) -> bool:
        """From one count's best layouts to a design that holds. False if it had to go far."""
        problem, leader = self._problem, ranked[0]
        tried = self._run([leader])
        if tried and tried[0].tank_holds.all() and 0 < tried[0].deficit_m.max() < np.inf:
            raised = leader.setting_m + 1.2 * tried[0].deficit_m + 0.005
            highest = setting_ranges(problem)[1][:, None]
            tried += self._run([replace(leader, setting_m=np.minimum(raised, highest))])
        if any(trial.holds for trial in tried):
            return True
        if self._runs >= _PLENTY or not problem.is_scheduled:
            self._run(_each(ranked[1:]))
        fewer = self.best(count - 1)
        safe = min(fewer, key=lambda trial: trial.azp_m).design if fewer else self._today
        runs = int(np.clip(last - len(self._trials), 1, _MOST_BISECTIONS))
        bisect(problem, self._run, _holds, safe, leader, runs, 1)
        return False

    def _race(self, share: float) -> None:
        problem, surrogate, seed = (
            self._problem,
            self._learner.surrogate,
            self._random.integers(2**32),
        )
        target: Problem | Surrogate = self._narrow(surrogate) if self._narrow else surrogate
        if not (problem.is_scheduled or problem.has_fires or self._narrow):
            target, share = problem, 1.0  # there will be nothing to correct
        seconds = share * self.clock.left_s / 2  # verifications need the rest
        context = Context(int(seed), seconds, progress=self._context.progress)
        with closing(SearchRun(target, context, time.monotonic(), Goal())) as run:
            before_s = self.clock.elapsed_s
            run.start_clock()
            self.clock.seconds += self.clock.elapsed_s - before_s  # compiling is not counted
            each_s = effort.layout_s(len(problem.network.links), len(surrogate), run.is_compiled)
            evaluations = share * self._work_s / each_s
            starts = Designs.join([self._found, self._known])
            self._found = race_layouts(run, starts, self.most, int(evaluations) + 1)
            leave_dead_bands(run.problem, self._found)
            self._raced += run.evaluations

    def _screen(self) -> bool:
        """Give the surrogate the fires that the leaders fail. Returns whether there were any."""
        if not self._problem.has_fires or not len(self._found) or self.clock.is_up:
            return False
        if fires := failing_fires(self._learner.surrogate, self._leaders(), self.clock.left_s):
            self._learner.surrogate = self._learner.surrogate.adding(fires)
        return bool(fires)

    def _leaders(self) -> Designs:
        counts = new_valve_counts(self._problem, self._found)
        return self._found[np.unique(counts, return_index=True)[1]]

    def _run(self, designs: Sequence[Designs]) -> list[Trial]:
        done: list[Trial] = []
        for design in designs:
            if self._trials.has(design) or not self.clock.is_up:
                self._context.progress(1.0, "checking the best sites in EPANET")
                done += self._trials.run([design])
        return done


def _each(designs: Designs) -> list[Designs]:
    return [designs[row] for row in range(len(designs))]


def _designs(problem: Problem, trials: list[Trial]) -> Designs:
    return Designs.join([Designs.blank(problem, 0), *(trial.design for trial in trials)])


def _holds(trial: Trial) -> bool:
    return trial.holds
