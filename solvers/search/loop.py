"""The loop that `mosa`, `hybrid` and `nsga2` share: search a surrogate, run, correct, and repeat.

It serves cases with a schedule, with fires, or with both. Every design that it reports has been
verified by the referee, and claims its figures. docs/methods/searching.md describes it.
"""

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np

from scenarios.designs import Designs
from scenarios.judging.consequences import nearest_to_today
from scenarios.judging.fire_limit import fire_notes
from scenarios.judging.tanks import needs_a_week
from scenarios.long_work import Stopped
from scenarios.problem import Problem
from scenarios.wording import counted
from solvers.clock import Clock
from solvers.contract import Context, Front, Result, Snapshot
from solvers.search.budget import Budget, reported_count
from solvers.search.descent import descend, wide_open
from solvers.search.fronts import joined, thinned, without_noise
from solvers.search.learning import Learner
from solvers.search.line_search import Filler, bisect, probes, turn_down
from solvers.search.screening import failing_fires, screened_count
from solvers.search.surrogate import Surrogate, surrogate_for
from solvers.search.trials import Trial, Trials

# Searches a surrogate within a budget, from some designs. Workers must be able to unpickle it.
Search = Callable[[Surrogate, Context, Designs], Result]
Engine = Literal["compiled", "epanet"]

_ROUNDS = 7
# Shares of the time for the first search, for each correction, and at most for the last search,
# which takes what is not needed for enough verifications.
_FIRST_SHARE, _LATER_SHARE, _LAST_SHARE, _ENOUGH_RUNS = 0.1, 0.03, 0.4, 300
_DESCENT_SHARE = 0.08  # at most; it seldom needs that
_PROBES, _PROBE_SHARE, _LIMITS_SHARE = (3, 16), 0.03, 0.3
_MOST_BISECTIONS, _STARTS = 8, 150
# Descents that look for the fires which bind; and the searches, with their share of the time, that
# may follow one whose front fails others.
_FIRE_DESCENTS, _FIRE_SEARCHES, _FIRE_SHARE = 8, 3, 0.03
_PATIENCE = 1500  # verifications in a row that add nothing to the front


def search_period(
    problem: Problem,
    search: Search,
    context: Context,
    clock: Clock,
    snapshots: int,
    engine: Engine = "compiled",
) -> Result:
    if context.evaluations == 0:
        return search(surrogate_for(problem), context, Designs.blank(problem, 0))
    loop = _Loop(problem, search, context, clock, engine)
    with suppress(Stopped):  # the designs that have had a whole run still stand
        loop.correct()
        loop.reach_limits()
        loop.fill()
    return loop.result(snapshots)


def search_uncorrected(problem: Problem, search: Search, context: Context) -> Result:
    """For a search that may break limits on purpose: its front, with the surrogate's figures."""
    surrogate = Learner(surrogate_for(problem)).surrogate
    result = search(surrogate, context, Designs.blank(problem, 0))
    note = (
        f"It searched {counted(len(surrogate), 'steady state')} and may break limits, so its "
        f"designs were not corrected against {_what_is_verified(problem)}."
    )
    front = thinned(result.front, reported_count(problem))
    return replace(result, front=front, history=(), notes=(*result.notes, note))


class _Loop:
    def __init__(
        self, problem: Problem, search: Search, context: Context, clock: Clock, engine: Engine
    ) -> None:
        self._descend = partial(descend, engine)
        self._screens = problem.has_fires and engine == "compiled"
        self._problem, self._search, self._context, self._clock = problem, search, context, clock
        self._random = np.random.default_rng(context.seed % 2**64)
        self._trials = Trials(problem, context.workers)
        self._budget = Budget(problem, context, clock, self._trials)
        self._learner = Learner(surrogate_for(problem))
        self._found = joined(problem, [])
        self._today = nearest_to_today(problem)
        self._notes: dict[str, None] = {}
        self._history: list[Snapshot] = []
        self._stage = "starting"

    def correct(self) -> None:
        budget = self._budget
        if not self._context.interrupted:
            self._trials.run([self._today])  # whatever the budget, there is a design to report
        count = int(np.clip(_PROBE_SHARE * budget.runs_left, *_PROBES))
        reserve = budget.runs_left * 0.45
        self._find_fires()
        for number in range(_ROUNDS):
            self._stage = f"searching, round {number + 1}"
            self._seek(_LATER_SHARE if number else _FIRST_SHARE)
            tried = self._run(probes(self._found, count)) if len(self._found.designs) else []
            if tried and not tried[0].tank_lasts.all():  # shows how much the tanks can bear
                tried += self._approach(tried[0].design, _lasts, count // 2 + 1)
            holding = [trial.design for trial in self._trials.front(lasting=False)]
            references = Designs.join([self._today[:0], *holding[:1], *holding[-1:]])
            changed = self._learner.learn(tried, references)
            self._take_snapshot()
            if not changed or budget.runs_left < reserve:
                break
        # At held hours the surrogate is exact, so hardly a run is wasted.
        enough = min((1 + self._problem.is_scheduled) * reported_count(self._problem), _ENOUGH_RUNS)
        spare = (1 - budget.spent) * (1 - enough / max(budget.runs_left, 1))
        self._seek(float(np.clip(spare, _FIRST_SHARE * (1 - budget.spent), _LAST_SHARE)), last=True)

    def reach_limits(self) -> None:
        """The lowest AZP that lasts a week, and then the lowest that holds."""
        self._stage = "turning down to the limits"
        budget, trials = self._budget, self._trials
        lowest = self._run([self._found.designs[0]]) if len(self._found.designs) else []
        tests = {True: _lasts}
        if needs_a_week(self._problem):
            tests[False] = _holds
        runs = int(_LIMITS_SHARE * budget.runs_left / len(tests))
        for lasting, test in tests.items():
            before = len(trials)
            if lowest and not test(lowest[0]):
                self._approach(lowest[0].design, test, min(runs // 3, _MOST_BISECTIONS))
            elif lowest and not self._problem.is_scheduled:
                break  # the search has reached them already
            if front := trials.front(lasting=lasting):
                left = runs - (len(trials) - before)
                turn_down(self._problem, self._run, test, front[0], left, budget.width)
        self._take_snapshot()

    def fill(self) -> None:
        self._stage = "filling in the front"
        filler, trials = Filler(self._trials, self._found, self._random), self._trials
        last_gain, front = len(trials), trials.front(lasting=False)
        while len(trials) - last_gain < _PATIENCE and filler.fill(self._run, self._budget.width):
            if trials.front(lasting=False) != front:
                last_gain, front = len(trials), trials.front(lasting=False)

    def result(self, snapshots: int) -> Result:
        trials, surrogate = self._trials, self._learner.surrogate
        fires = f", {len(surrogate.fires)} of them with a fire" * self._problem.has_fires
        front = without_noise(trials.reported(reported_count(self._problem)))
        notes = [
            *self._notes,
            f"It searched {counted(len(surrogate), 'steady state')}{fires}, and ran "
            f"{counted(len(trials), 'design')} against {_what_is_verified(self._problem)}. "
            "Its claims are the figures of those runs.",
            *fire_notes(self._problem),
        ]
        if len(trials) and not len(front.designs):
            notes.append(
                f"No feasible design was found. In the closest one, {trials.closest_fault()}."
            )
        count = min(snapshots, len(self._history), 3)
        picks = np.linspace(0, len(self._history) - 1, count).round().astype(int)
        history = tuple(self._history[pick] for pick in picks)
        budget = self._budget
        return Result(front, budget.stop_reason, budget.evaluations, (), history, tuple(notes))

    def _find_fires(self) -> None:
        """Turn the PRVs down, again and again, until that fails no fire."""
        for _ in range(_FIRE_DESCENTS * self._screens):
            self._stage = "finding the fires that bind"
            self._say()
            surrogate = self._learner.surrogate
            starts = Designs.join([self._today, wide_open(surrogate.problem, self._today)])
            if not self._screen(self._descent(surrogate, starts)):
                return

    def _screen(self, front: Front) -> bool:
        """Give the surrogate the fires that a front fails. Returns whether there were any."""
        if not self._screens or not len(front.designs) or self._budget.runs_left <= 0:
            return False
        surrogate = self._learner.surrogate
        designs = Designs.join(probes(front, screened_count(self._problem)))
        job = self._context.workers.submit(failing_fires, surrogate, designs, self._clock.left_s)
        fires = job.result()
        self._learner.surrogate = surrogate.adding(fires) if fires else surrogate
        return bool(fires)

    def _seek(self, share: float, *, last: bool = False) -> None:
        """Search the surrogate again, from the best designs so far."""
        for again in range(1 + _FIRE_SEARCHES):
            known = [thinned(self._found, _STARTS).designs, self._trials.reported(_STARTS).designs]
            if len(self._problem.case.time.schedule_hours) > 1 and not len(self._found.designs):
                known.insert(0, self._fixed_outlets(share))
            found = self._front(self._learner.surrogate, Designs.join(known), share, last=last)
            self._found = found if len(found.designs) else self._found
            if again == _FIRE_SEARCHES or not self._screen(found):
                return
            share = _FIRE_SHARE

    def _fixed_outlets(self, share: float) -> Designs:
        """The front with one setting for each PRV, which is quick to find and holds for any."""
        problem, time_ = self._problem, self._problem.case.time
        one_step = time_.model_copy(update={"schedule_hours": time_.schedule_hours[:1]})
        fixed = replace(problem, case=problem.case.model_copy(update={"time": one_step}))
        surrogate = Learner(surrogate_for(fixed)).surrogate.adding(self._learner.surrogate.fires)
        front = self._front(surrogate, Designs.blank(fixed, 0), share)
        designs = thinned(front, _STARTS).designs
        return replace(designs, setting_m=np.repeat(designs.setting_m, problem.step_count, axis=2))

    def _front(
        self, surrogate: Surrogate, known: Designs, share: float, last: bool = False
    ) -> Front:
        """A search, with a descent before it for a start, and one after for its lowest design."""
        self._say()
        today = nearest_to_today(surrogate.problem)
        starts = Designs.join([known[:1], wide_open(surrogate.problem, today)])
        low = self._descent(surrogate, starts)
        starts = Designs.join([low.designs[:1], known, thinned(low, _STARTS).designs, today])
        evaluations = 1.0 if last else 2 * share
        found = self._jobs(self._search, self._budget.width, surrogate, starts, share, evaluations)
        found = joined(surrogate.problem, [low, found])
        return joined(surrogate.problem, [self._descent(surrogate, found.designs[:1]), found])

    def _descent(self, surrogate: Surrogate, starts: Designs) -> Front:
        return self._jobs(self._descend, 1, surrogate, starts, _DESCENT_SHARE, _DESCENT_SHARE)

    def _jobs(
        self,
        search: Search,
        count: int,
        surrogate: Surrogate,
        start: Designs,
        time_share: float,
        evaluation_share: float,
    ) -> Front:
        budget, jobs = self._budget, []
        for _ in range(count if len(start) else 0):
            seed = int(self._random.integers(2**32))
            if context := budget.search(time_share, evaluation_share, seed):
                jobs.append(self._context.workers.submit(search, surrogate, context, start))
        results = [job.result() for job in jobs]
        budget.searched += sum(result.evaluations for result in results)
        self._notes |= dict.fromkeys(note for result in results for note in result.notes)
        return joined(surrogate.problem, [result.front for result in results])

    def _approach(self, target: Designs, test: Callable[[Trial], bool], runs: int) -> list[Trial]:
        front = self._trials.front(lasting=test is _lasts)
        safe, width = front[0].design if front else self._today, self._budget.width
        return bisect(self._problem, self._run, test, safe, target, runs, width)

    def _run(self, designs: Sequence[Designs]) -> list[Trial]:
        """As many of the designs as the budget allows, in order."""
        budget, done = self._budget, []
        while designs and (count := min(budget.runs_left, budget.width)) > 0:
            before, started = len(self._trials), time.monotonic()
            done += self._trials.run(designs[:count])
            budget.note_runs(len(self._trials) - before, time.monotonic() - started)
            designs = designs[count:]
            self._say()
        return done

    def _take_snapshot(self) -> None:
        front = self._trials.reported(reported_count(self._problem) // 15)
        if len(front.designs):
            self._history.append(Snapshot(self._clock.elapsed_s, self._budget.evaluations, front))

    def _say(self) -> None:
        count = len(self._trials.front(lasting=False))
        self._context.progress(self._budget.spent, f"{self._stage}, {count:,} solutions hold")


def _what_is_verified(problem: Problem) -> str:
    parts = ["the whole period"] * problem.is_scheduled + ["every fire"] * problem.has_fires
    return " and ".join(parts)


def _holds(trial: Trial) -> bool:
    return trial.holds


def _lasts(trial: Trial) -> bool:
    return trial.lasts
