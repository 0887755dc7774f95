"""Which of a run's designs are tidied, as `scenarios.judging.tidying` does it, and where they go.

The fronts of our own searches are tidied in place. The published `sbb`, `scip` and plugins keep
their solutions as found, so one of theirs is suggested only if it is tidy as it is.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from comparison.referee import verdict_table
from comparison.runner.attempt import Attempt
from comparison.runner.tasks import Task
from comparison.storage.leaders import VALVE_COUNTS, designs_of
from comparison.terminal.progress import Display
from comparison.workers.pool import Pool, WorkerLost
from scenarios.arrays import Floats
from scenarios.designs import Designs
from scenarios.judging.referee import verdict_cost_s
from scenarios.judging.tidying import NOISE, Test, differ, tidy, tidy_fully
from scenarios.long_work import Stopped
from scenarios.problem import Problem
from solvers.contract import interrupted

_OUR_SEARCHES = ("mosa", "hybrid", "nsga2", VALVE_COUNTS)
# Seconds of verdicts, by count: on the designs of a front that are tidied, and on those of a job.
_FRONT_S, _JOB_S = 3.0, 0.5
_TIME_SHARE = 0.1  # of a time limit, at most, in place of the first
_SLOW_VERDICT_S, _MOST_CHOICES = 0.2, 8


def tidy_outcome(problem: Problem, task: Task, outcome: Attempt, pool: Pool) -> Attempt:
    """The lowest design always, and as many more as are affordable, evenly along the front."""
    solver, solutions = outcome.record.solver, outcome.tables.get("solutions")
    if solutions is None or solver not in _OUR_SEARCHES or interrupted.is_set():
        return outcome
    feasible = solutions[solutions["feasible"]].sort_values("azp_m", kind="stable")
    fully, cost_s = solver == VALVE_COUNTS, verdict_cost_s(problem)
    work_s = min(_FRONT_S, _TIME_SHARE * (task.context.time_limit_s or math.inf))
    rows = feasible if fully else _sample(feasible, math.ceil(work_s / cost_s))
    size = 1 if fully else math.ceil(_JOB_S / cost_s)
    jobs = [
        pool.submit(_tidied_rows, problem, rows[start : start + size], fully)
        for start in range(0, len(rows), size)
    ]
    try:
        changed = [table for job in jobs if len(table := job.result())]
    except (Stopped, WorkerLost):  # the designs as found are still worth keeping
        return outcome
    if changed:
        tidied = pd.concat(changed)
        solutions = pd.concat([solutions.drop(tidied.index), tidied]).loc[solutions.index]
    return replace(outcome, tables=outcome.tables | {"solutions": solutions})


def tidy_suggestion(
    problem: Problem, solutions: pd.DataFrame, pool: Pool, display: Display
) -> pd.DataFrame:
    """The row to suggest, once it is tidied; none if no tidy one was found."""
    # The analysis is slow to import.
    from comparison.analysis.against_today import Period
    from comparison.analysis.decision import todays_point
    from comparison.analysis.provisos import standing_tanks
    from comparison.analysis.suggestion import choose

    rows = solutions[solutions["feasible"]]
    if rows.empty:
        return rows
    if verdict_cost_s(problem) > _SLOW_VERDICT_S:
        display.say("Trying the suggested solution without each of its works.")
    today, period = todays_point(problem), Period.of(problem)

    def turns_tanks_over(design: Designs) -> bool:
        return not (period and standing_tanks(period, design))

    for _ in range(_MOST_CHOICES):
        chosen = choose(rows, today, period, pool.submit)[0]
        tidied = chosen if chosen.empty else _tidied_rows(problem, chosen, True, [turns_tanks_over])
        if tidied.empty:
            return chosen
        is_ours = rows["solver"].isin(_OUR_SEARCHES)
        if is_ours[chosen.index].all():
            return tidied
        rows = rows[is_ours] if is_ours.any() else rows.drop(chosen.index)
    return rows[:0]


def _sample(rows: pd.DataFrame, count: int) -> pd.DataFrame:
    """Of rows by rising AZP: those that tie for the lowest, and then others at even steps."""
    ties = min(int((rows["azp_m"] <= rows["azp_m"].min() + NOISE.azp_m).sum()), count)
    others = np.linspace(ties, len(rows) - 1, min(count, len(rows)) - ties).round().astype(int)
    return rows.iloc[[*range(ties), *others]]


def _tidied_rows(
    problem: Problem, rows: pd.DataFrame, fully: bool, tests: Sequence[Test] = ()
) -> pd.DataFrame:
    """The rows that change, judged again. A claim moves as its verdict does."""
    designs = designs_of(problem, rows)
    if fully:
        tidied = tidy_fully(problem, designs, tests)
    else:
        tidied = tidy(problem, designs, *_objectives(rows))
    changed = differ(tidied, designs)
    if not changed.any():
        return rows[:0]
    old = rows[changed]
    new = verdict_table(problem, tidied[changed]).set_axis(old.index)
    for claim, verdict in (("azp_claimed_m", "azp_m"), ("resilience_claimed", "resilience")):
        new[claim] = new[verdict] + (old[claim] - old[verdict])
    return pd.concat([new, old.drop(columns=new.columns)], axis=1)


def _objectives(rows: pd.DataFrame) -> tuple[Floats, Floats]:
    return rows["azp_m"].to_numpy(float), rows["resilience"].to_numpy(float)
