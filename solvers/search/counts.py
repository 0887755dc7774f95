"""What each further valve buys: the design of lowest AZP with 0, 1, ... `max_new_valves` new PRVs.

Most such designs are dominated, and so on no solver's front. They build no new pipe, so that the
step from one count to the next is the valve's alone. All are judged by EPANET before they are kept.
"""

import time
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace

import numpy as np

from scenarios.arrays import Floats, Ints
from scenarios.designs import Designs
from scenarios.judging.consequences import nearest_to_today
from scenarios.judging.scoring import judge
from scenarios.problem import Problem
from scenarios.stand_in import StandIn, stand_in_for
from solvers.clock import Clock
from solvers.contract import Context, Front, Result
from solvers.hydraulics.totals import Goal
from solvers.period.budget import trial_cost_s
from solvers.period.landing import bisect, turn_down
from solvers.period.learning import Learner
from solvers.period.trials import Trial, Trials, objectives
from solvers.search.choices import setting_ranges, starting_designs
from solvers.search.finishing import leave_dead_bands
from solvers.search.layouts import race_layouts
from solvers.search.run import SearchRun
from solvers.search.valve_tally import new_valve_counts

# Seconds of work, roughly: for each design, and each link of each state, compiled or not.
_DESIGN_S, _LINK_S = 4e-6, {True: 4.5e-8, False: 3e-6}
_ROUND_SHARES = (0.6, 0.2, 0.2)  # of the search; real runs correct the stand-in between rounds
_RUNS_A_COUNT = (2, 40)
_MOST_BISECTIONS = 6


def _lowest_of_each_count(problem: Problem, designs: Designs, azp_m: Floats) -> Ints:
    """Rows, by rising count. Those with an AZP of NaN are left out."""
    known = np.argsort(azp_m, kind="stable")[: np.isfinite(azp_m).sum()]
    return known[np.unique(new_valve_counts(problem, designs)[known], return_index=True)[1]]


def search_counts(
    target: Problem | StandIn, known: Designs, context: Context, work_s: float
) -> Result:
    """A feasible design for each count that has one, no worse than the `known` ones without pipes.

    The search is sized to take about `work_s`, and runs of a whole period as long again. That is a
    count, so the result repeats unless the context's time limit cuts it short. A stand-in is for
    held hours whose tanks must be spared.
    """
    search = _Search(target.problem if isinstance(target, StandIn) else target, context, work_s)
    starts = Designs.join([known, search.today])
    starts.diameter_mm[:] = 0.0
    if search.most < 0:
        front = Front(starts[:0], np.empty(0), np.empty(0))
    elif search.problem.is_scheduled:
        front = search.over_the_period(starts)
    else:
        front = search.at_held_hours(target, starts)
    reason = "time limit" if search.clock.is_up else "search done"
    return Result(front, "interrupted" if context.interrupted else reason, search.evaluations)


class _Search:
    def __init__(self, problem: Problem, context: Context, work_s: float) -> None:
        self.problem, self._context, self._work_s = problem, context, work_s
        self.clock, self.evaluations = Clock(context.time_limit_s or np.inf), 0
        self._random = np.random.default_rng(context.seed % 2**64)
        self._trials = Trials(problem, context.workers)
        optional, cap = sum(p.optional for p in problem.prvs), problem.case.limits.max_new_valves
        required = sum(prv.is_new and not prv.optional for prv in problem.prvs)
        self.most = optional if cap is None else min(optional, cap - required)
        self.today = (
            nearest_to_today(problem)
            if problem.is_scheduled
            else starting_designs(problem, 1, self._random)
        )

    def at_held_hours(self, target: Problem | StandIn, starts: Designs) -> Front:
        designs = Designs.join([starts, self._race(target, starts, 1.0)])
        verdicts = judge(self.problem, designs)
        azp_m = np.where(verdicts.feasible, verdicts.azp_m, np.nan)
        rows = _lowest_of_each_count(self.problem, designs, azp_m)
        return Front(designs[rows], azp_m[rows], verdicts.resilience[rows])

    def over_the_period(self, starts: Designs) -> Front:
        learner, found = Learner(stand_in_for(self.problem)), starts[:0]
        affordable = self._work_s / trial_cost_s(self.problem) / (self.most + 1)
        runs = int(np.clip(affordable, *_RUNS_A_COUNT))
        self._run([starts[row] for row in range(len(starts))])
        for share in _ROUND_SHARES[: max(runs // 3, 1)]:
            found = self._race(learner.stand_in, Designs.join([found, starts]), share)
            tried = self._run(self._leaders(found))
            holding = Designs.join([starts[:0], *(trial.design for trial in self._best())])
            runs -= 1
            if not learner.learn(tried, holding):
                break
        for design in self._leaders(found):
            self._land(design, runs)
        best = self._best()
        self.evaluations += len(self._trials)
        return Front(Designs.join([starts[:0], *(t.design for t in best)]), *objectives(best))

    def _race(self, target: Problem | StandIn, starts: Designs, share: float) -> Designs:
        seed = int(self._random.integers(2**32))
        context = Context(seed, share * self.clock.left_s, progress=self._context.progress)
        with closing(SearchRun(target, context, time.monotonic(), Goal())) as run:
            before_s = self.clock.elapsed_s
            run.start_clock()
            self.clock.seconds += self.clock.elapsed_s - before_s  # compiling is not counted
            links = len(self.problem.network.links) * self.problem.step_count * run.states_a_step
            evaluations = share * self._work_s / (_DESIGN_S + _LINK_S[run.is_compiled] * links)
            found = race_layouts(run, starts, self.most, int(evaluations) + 1)
            leave_dead_bands(run.problem, found)
            self.evaluations += run.evaluations
        return found

    def _leaders(self, found: Designs) -> list[Designs]:
        firsts = np.unique(new_valve_counts(self.problem, found), return_index=True)[1]
        return [found[int(row)] for row in firsts]

    def _land(self, design: Designs, runs: int) -> None:
        """Retreat until the design holds in the real run, and then go on to the limits."""
        problem, last = self.problem, len(self._trials) + runs
        count = new_valve_counts(problem, design)[0]
        tried = self._run([design])
        if tried and tried[0].tank_holds.all() and tried[0].deficit_m.any():
            highest = setting_ranges(problem)[1][:, None]
            raised = np.minimum(design.setting_m + 1.2 * tried[0].deficit_m + 0.005, highest)
            tried = self._run([replace(design, setting_m=raised)])
        if tried and not tried[0].holds:
            fewer = self._best(count - 1)
            safe = min(fewer, key=lambda trial: trial.azp_m).design if fewer else self.today
            steps = min(last - len(self._trials), _MOST_BISECTIONS)
            bisect(problem, self._run, _holds, safe, design, steps, 1)
        for trial in self._best(count)[-1:]:
            turn_down(problem, self._run, _holds, trial, last - len(self._trials), 1)

    def _best(self, up_to: float = np.inf) -> list[Trial]:
        """Of those that hold, the lowest for each count. Today's need only be feasible."""
        trials = [t for t in self._trials.all if t.holds or (t.is_feasible and self._is_today(t))]
        designs = Designs.join([self.today[:0], *(trial.design for trial in trials)])
        within = new_valve_counts(self.problem, designs) <= up_to
        azp_m = np.where(within, objectives(trials)[0], np.nan)
        return [trials[row] for row in _lowest_of_each_count(self.problem, designs, azp_m)]

    def _is_today(self, trial: Trial) -> bool:
        return np.array_equal(trial.design.to_rows(), self.today.to_rows(), equal_nan=True)

    def _run(self, designs: Sequence[Designs]) -> list[Trial]:
        done: list[Trial] = []
        for design in designs:
            if self._trials.has(design) or not self.clock.is_up:
                done += self._trials.run([design])
                self._context.progress(1.0, "running the best sites over the whole period")
        return done


def _holds(trial: Trial) -> bool:
    return trial.holds
