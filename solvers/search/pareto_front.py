"""The objective of `mosa`, `hybrid` and `nsga2`: the front of AZP and resilience.

It serves cases whose verdict takes more states than a search can solve. Every design that it
reports has been verified, and claims the figures of EPANET's run.
"""

import time
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np

from scenarios.designs import Designs
from scenarios.judging.contingency_limit import contingency_notes
from scenarios.judging.fire_limit import fire_notes
from scenarios.judging.tanks import needs_a_week
from scenarios.long_work import Stopped
from scenarios.problem import Problem
from scenarios.wording import counted, listed
from solvers.clock import Clock
from solvers.contract import Context, Front, Result, Snapshot
from solvers.hydraulics.totals import Goal
from solvers.search.budget import allowance, reported_count
from solvers.search.descent import descend, wide_open
from solvers.search.fronts import joined, thinned, without_noise
from solvers.search.layouts import rooms
from solvers.search.learning import Learner
from solvers.search.line_search import Filler, probes
from solvers.search.loop import Search, holds, lasts
from solvers.search.race import race_layouts
from solvers.search.run import SearchRun
from solvers.search.surrogate import Surrogate, surrogate_for

# Searches a surrogate within a budget, from some designs. Workers must be able to unpickle it.
Explorer = Callable[[Surrogate, Context, Designs], Result]
Engine = Literal["compiled", "epanet"]

# Shares of the time for the first round, for each correction, and at most for the last search,
# which takes what is not needed for enough verifications.
_FIRST_SHARE, _LATER_SHARE, _LAST_SHARE, _ENOUGH_RUNS = 0.1, 0.03, 0.4, 300
_DESCENT_SHARE = 0.08  # at most; it seldom needs that
_PROBES, _PROBE_SHARE, _LIMITS_SHARE = (3, 16), 0.03, 0.3
_STARTS = 150
_RACED, _RACE_PATIENCE = 30_000, 10  # evaluations, and heats
_PATIENCE = 1500  # verifications in a row that add nothing to the front


def search_front(
    problem: Problem,
    explorer: Explorer,
    context: Context,
    clock: Clock,
    snapshots: int,
    engine: Engine = "compiled",
) -> Result:
    if context.evaluations == 0:
        return explorer(surrogate_for(problem), context, Designs.blank(problem, 0))
    objective = ParetoFront(problem, explorer, engine)
    search = Search(problem, objective, context, clock, allowance(problem, context))
    with suppress(Stopped):
        if not context.interrupted:
            search.trials.run([search.today])  # whatever the budget, there is a design to report
    search.run()
    return objective.result(search, snapshots)


def search_uncorrected(problem: Problem, explorer: Explorer, context: Context) -> Result:
    """For a search that may break limits on purpose: its front, with the surrogate's figures."""
    surrogate = Learner(surrogate_for(problem)).surrogate
    result = explorer(surrogate, context, Designs.blank(problem, 0))
    note = (
        f"It searched {counted(len(surrogate), 'steady state')} and may break limits, so its "
        f"designs were not corrected against {_what_is_verified(problem)}."
    )
    front = thinned(result.front, reported_count(problem))
    return replace(result, front=front, history=(), notes=(*result.notes, note))


class ParetoFront:
    shares: tuple[float, ...] = (_FIRST_SHARE, *[_LATER_SHARE] * 6)
    lasts_a_week = True

    def __init__(self, problem: Problem, explorer: Explorer, engine: Engine) -> None:
        self._problem, self._explorer, self._descend = problem, explorer, partial(descend, engine)
        self._found, self.is_compiled = joined(problem, []), engine == "compiled"
        self._notes: dict[str, None] = {}
        self._history: list[Snapshot] = []

    def explore(self, search: Search, share: float, *, last: bool = False) -> list[Designs]:
        """From the best designs so far. A glance only turns the PRVs down."""
        self._take_snapshot(search)
        surrogate = search.learner.surrogate
        if share:
            known = [thinned(self._found, _STARTS).designs, search.trials.reported(_STARTS).designs]
            if self._problem.zones and rooms(self._problem):
                known.insert(0, self._deepest_cuts(search, share))
            found = self._front(search, Designs.join(known), share, last)
            self._found = found if len(found.designs) else self._found
        else:
            starts = Designs.join([search.today, wide_open(surrogate.problem, search.today)])
            found = self._descent(search, starts)
        count = np.clip(_PROBE_SHARE * search.budget.runs_left, *_PROBES) if share else _PROBES[0]
        if self._problem.zones and len(found.designs):
            kept = (
                thinned(found, 2 * reported_count(self._problem)).designs
                if last
                else Designs.join(probes(found, int(count)))
            )
            found = search.context.workers.submit(_pruned, surrogate, kept).result()
            self._found = found if last and len(found.designs) else self._found
        return probes(found, int(count)) if len(found.designs) else []

    def finish(self, search: Search, is_corrected: bool) -> None:
        budget, problem = search.budget, self._problem
        # At held hours the surrogate is exact, so hardly a run is wasted.
        enough = min((1 + problem.is_scheduled) * reported_count(problem), _ENOUGH_RUNS)
        spare = (1 - budget.spent) * (1 - enough / max(budget.runs_left, 1))
        share = float(np.clip(spare, _FIRST_SHARE * (1 - budget.spent), _LAST_SHARE))
        self.explore(search, max(share, 1e-9), last=True)
        search.stage = "turning down to the limits"
        tests = {True: lasts, False: holds} if needs_a_week(problem) else {True: lasts}
        runs = int(_LIMITS_SHARE * budget.runs_left / len(tests))
        lowest = self._found.designs[0] if len(self._found.designs) else search.today
        for lasting, test in tests.items():
            search.land(lowest, test, partial(search.trials.lowest, lasting=lasting), runs)
        self._take_snapshot(search)
        search.stage = "filling in the front"
        trials = search.trials
        filler, last_gain = Filler(trials, self._found, search.random), len(trials)
        front = trials.front(lasting=False)
        while len(trials) - last_gain < _PATIENCE and filler.fill(search.verify, budget.width):
            if trials.front(lasting=False) != front:
                last_gain, front = len(trials), trials.front(lasting=False)

    def result(self, search: Search, snapshots: int) -> Result:
        trials, surrogate, budget = search.trials, search.learner.surrogate, search.budget
        fires = f", {len(surrogate.fires)} of them with a fire" * self._problem.has_fires
        front = without_noise(trials.reported(reported_count(self._problem)))
        notes = [
            *self._notes,
            f"It searched {counted(len(surrogate), 'steady state')}{fires}, and ran "
            f"{counted(len(trials), 'design')} against {_what_is_verified(self._problem)}. "
            "Its claims are the figures of those runs.",
            *contingency_notes(self._problem),
            *fire_notes(self._problem),
        ]
        if len(trials) and not len(front.designs):
            notes.append(
                f"No feasible design was found. In the closest one, {trials.closest_fault()}."
            )
        count = min(snapshots, len(self._history), 3)
        picks = np.linspace(0, len(self._history) - 1, count).round().astype(int)
        history = tuple(self._history[pick] for pick in picks)
        return Result(front, budget.stop_reason, budget.evaluations, (), history, tuple(notes))

    def _deepest_cuts(self, search: Search, share: float) -> Designs:
        """The zones that go best together, which moves of one zone at a time are slow to find."""
        seed, surrogate = int(search.random.integers(2**32)), search.learner.surrogate
        starts = Designs.join([self._found.designs[:1], search.today])
        if not (context := search.budget.search(share / 3, share / 3, seed)):
            return starts[:0]
        found, evaluations = search.context.workers.submit(
            _race, surrogate, context, starts
        ).result()
        search.budget.searched += evaluations
        return found

    def _front(self, search: Search, known: Designs, share: float, last: bool) -> Front:
        """A search, with a descent before it for a start, and one after for its lowest design."""
        search.say()
        today, surrogate = search.today, search.learner.surrogate
        low = self._descent(search, Designs.join([known[:1], wide_open(self._problem, today)]))
        starts = Designs.join([low.designs[:1], known, thinned(low, _STARTS).designs, today])
        shares, width = (share, 1.0 if last else 2 * share), search.budget.width
        found = self._jobs(search, self._explorer, width, starts, shares)
        found = joined(surrogate.problem, [low, found])
        return joined(surrogate.problem, [self._descent(search, found.designs[:1]), found])

    def _descent(self, search: Search, starts: Designs) -> Front:
        return self._jobs(search, self._descend, 1, starts, (_DESCENT_SHARE,) * 2)

    def _jobs(
        self,
        search: Search,
        explorer: Explorer,
        count: int,
        start: Designs,
        shares: tuple[float, float],
    ) -> Front:
        """`shares` are of the time, and of the evaluations."""
        jobs, surrogate = [], search.learner.surrogate
        for _ in range(count if len(start) else 0):
            if context := search.budget.search(*shares, int(search.random.integers(2**32))):
                jobs.append(search.context.workers.submit(explorer, surrogate, context, start))
        results = [job.result() for job in jobs]
        search.budget.searched += sum(result.evaluations for result in results)
        self._notes |= dict.fromkeys(note for result in results for note in result.notes)
        return joined(surrogate.problem, [result.front for result in results])

    def _take_snapshot(self, search: Search) -> None:
        front = search.trials.reported(reported_count(self._problem) // 15)
        if len(search.trials) > 1 and len(front.designs):
            self._history.append(Snapshot(search.clock.elapsed_s, search.budget.evaluations, front))


def _race(surrogate: Surrogate, context: Context, starts: Designs) -> tuple[Designs, int]:
    """The lowest first."""
    starts.diameter_mm[:] = 0.0
    with closing(SearchRun(surrogate, context, time.monotonic(), Goal())) as run:
        run.start_clock()
        found = race_layouts(run, starts, context.evaluations or _RACED, _RACE_PATIENCE)
        most = rooms(surrogate.problem)[-1].prvs
        return Designs.join(
            [each[:1] for each in found[most::-1] + found[most + 1 :]]
        ), run.evaluations


def _pruned(surrogate: Surrogate, designs: Designs) -> Front:
    with closing(SearchRun(surrogate, Context(), time.monotonic(), Goal())) as run:
        return joined(surrogate.problem, [run.without_idle_closures(designs)])


def _what_is_verified(problem: Problem) -> str:
    parts = ["the whole period"] * problem.is_scheduled + ["every fire"] * problem.has_fires
    return listed(parts + ["every condition"] * bool(problem.case.conditions))
