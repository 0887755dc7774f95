"""The objective of the valve counts and of `init`: the lowest AZP with 0, 1, ... new PRVs.

Most such designs are dominated, and so on no solver's front. They build no new pipe, so that the
step from one count to the next is the valve's alone.
"""

import time
from contextlib import closing
from dataclasses import replace
from functools import partial
from itertools import compress

import numpy as np

from scenarios import effort
from scenarios.designs import Designs, closure_counts
from scenarios.problem import Problem
from solvers.clock import Clock
from solvers.contract import Context, Front, Result
from solvers.hydraulics.totals import Goal
from solvers.search.budget import Allowance, trial_cost_s
from solvers.search.finishing import leave_dead_bands
from solvers.search.layouts import Room, rooms
from solvers.search.loop import Search, holds
from solvers.search.race import race_layouts
from solvers.search.run import SearchRun
from solvers.search.trials import Trial, objectives

RUNS_A_COUNT = (3, 40)
_GLANCE = 0.04  # of the work
_FEW = 1000  # evaluations, which a race has however slow they are
_PATIENCE = 40  # heats; a race that goes to the end also gets one for each candidate


def search_counts(problem: Problem, known: Designs, context: Context, work_s: float) -> Result:
    """A feasible design for each count that has one, starting from the `known` ones.

    The races take about `work_s`, and the verifications as long again. Both are counts,
    so the result repeats unless the context's time limit cuts it short.
    """
    objective = LeastAzp(problem, known, work_s)
    runs = objective.runs(work_s / trial_cost_s(problem, False))
    allowance = Allowance(context.time_limit_s or np.inf, runs + len(known) + 1)
    search = Search(problem, objective, context, Clock(), allowance)
    if objective.rooms:
        search.verify([search.today, *objective.each_known()])
        search.run()
    reason = "time limit" if search.clock.is_up else "search done"
    reason = "interrupted" if context.interrupted else reason
    return Result(objective.front(search), reason, search.budget.evaluations)


class LeastAzp:
    lasts_a_week, is_compiled = False, True

    def __init__(
        self,
        problem: Problem,
        known: Designs,
        work_s: float,
        patience: int | None = None,
        every_count: bool = True,
    ) -> None:
        """Unless it is after `every_count`, any design that holds with the highest will do."""
        self.rooms, optional = rooms(problem), sum(prv.optional for prv in problem.prvs)
        self.shares: tuple[float, ...] = (0.7, 0.15, 0.15) if problem.needs_surrogate else (1.0,)
        self._problem, self._work_s, self._every_count = problem, work_s, every_count
        self._patience = patience or _PATIENCE + optional * (len(self.rooms) > 1)
        self._known, self.found = known[:], [known[:0] for _ in self.rooms]
        self._known.diameter_mm[:] = 0.0

    def runs(self, affordable: float) -> int:
        """The verifications that it needs: so many for each count that it is after."""
        counts = max(len(self.rooms), 1) if self._every_count else 1
        return counts * int(np.clip(affordable / counts, *RUNS_A_COUNT))

    def each_known(self) -> list[Designs]:
        return [self._known[row] for row in range(len(self._known))]

    def explore(self, search: Search, share: float) -> list[Designs]:
        problem, clock, surrogate = self._problem, search.clock, search.learner.surrogate
        share, seed = share or _GLANCE, int(search.random.integers(2**32))
        seconds = share * clock.left_s / 2  # verifications need the rest
        context = Context(seed, seconds, progress=search.context.progress)
        with closing(SearchRun(surrogate, context, time.monotonic(), Goal())) as run:
            before_s = clock.elapsed_s
            run.start_clock()
            clock.seconds += clock.elapsed_s - before_s  # compiling is not counted
            each_s = effort.layout_s(len(problem.network.links), len(surrogate), run.is_compiled)
            starts = Designs.join([*(each[:1] for each in self.found), self._known, search.today])
            run.context = replace(
                context, evaluations=max(int(2 * share * self._work_s / each_s), _FEW)
            )
            evaluations, patience = int(share * self._work_s / each_s), share * self._patience
            self.found = race_layouts(run, starts, evaluations + 1, int(patience) + 1)
            for designs in self.found:
                leave_dead_bands(run.problem, designs)
            search.budget.searched += run.evaluations
        return [designs[0] for _, designs in self._wanted()]

    def finish(self, search: Search, is_corrected: bool) -> None:
        if is_corrected:
            self.explore(search, self.shares[-1])
        wanted, search.stage = self._wanted()[::-1], "turning down to the limits"
        for done, (room, designs) in enumerate(wanted):
            runs = search.budget.runs_left // (len(wanted) - done)
            if not self._every_count and all(map(holds, search.verify([designs[0]]))):
                return
            search.land(designs[0], holds, partial(self._incumbent, search, room), runs)

    def front(self, search: Search) -> Front:
        """For each room in turn, any lowest design that holds with just its count."""
        each = (self._incumbent(search, room, exactly=True) for room in self.rooms)
        best = list(dict.fromkeys(filter(None, each)))
        return Front(self._designs(best), *objectives(best))

    def _incumbent(self, search: Search, room: Room, exactly: bool = False) -> Trial | None:
        """Today's design need only be feasible."""
        today = search.trials.run([search.today]) if search.trials.has(search.today) else []
        trials = [t for t in search.trials.all if t.holds or (t.is_feasible and t in today)]
        designs = self._designs(trials)
        counts = designs.installed[:, [prv.optional for prv in self._problem.prvs]].sum(axis=1)
        fits = counts == room.prvs if exactly else counts <= room.prvs
        fits &= closure_counts(self._problem, designs) <= room.closures
        return min(compress(trials, fits), key=lambda trial: trial.azp_m, default=None)

    def _wanted(self) -> list[tuple[Room, Designs]]:
        """The rooms that have designs, the largest first."""
        pairs = [pair for pair in zip(self.rooms, self.found, strict=True) if len(pair[1])]
        pairs.sort(key=lambda pair: pair[0], reverse=True)
        return pairs if self._every_count else pairs[:1]

    def _designs(self, trials: list[Trial]) -> Designs:
        return Designs.join([self._known[:0], *(trial.design for trial in trials)])
