"""A task after the solvers' on a case with `max_new_valves`: the lowest AZP for each count of PRVs.

It starts from the solvers' designs, so it is no rival of theirs: its rows and time are its own.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from comparison.runner.tasks import Task
from scenarios.designs import Designs, design_columns
from scenarios.problem import Problem
from solvers.contract import Context, Result, Solver, SolverOptions
from solvers.search.valve_tally import new_valve_counts

VALVE_COUNTS = "valve-counts"  # in place of a solver's name

# Seconds of work: by default, under a budget of evaluations, and at least; a share of a time limit.
_WORK_S, _BUDGETED_S, _LEAST_S, _TIME_SHARE = 12.0, 4.0, 2.0, 0.2
_SAME_AZP_M = 0.001


class _CountSearch(Solver[SolverOptions]):
    summary = "the lowest AZP with each number of new PRVs, sought from the solvers' designs"
    options_type = SolverOptions

    def __init__(self, known: Designs) -> None:
        self._known = known

    def solve(self, problem: Problem, options: SolverOptions, context: Context) -> Result:
        from solvers.search.counts import search_counts

        work_s = _WORK_S if context.evaluations is None else _BUDGETED_S
        if limit_s := context.time_limit_s:
            work_s = float(np.clip(_TIME_SHARE * limit_s, _LEAST_S, work_s))
            context = replace(context, time_limit_s=max(limit_s, 4 * work_s))
        return search_counts(problem, self._known, context, work_s)


def count_tasks(problem: Problem, tasks: list[Task]) -> list[Task]:
    """One, on the budget and seed of the first solver's, or none."""
    if problem.case.limits.max_new_valves is None:
        return []
    search = _CountSearch(Designs.blank(problem, 0))
    return [Task(VALVE_COUNTS, "valve counts", search, SolverOptions(), tasks[0].context)]


def starting_from(problem: Problem, task: Task, solutions: list[pd.DataFrame]) -> Task:
    known = designs_of(problem, leading_rows(problem, pd.concat(solutions))) if solutions else None
    return replace(task, solver=_CountSearch(known)) if known else task


def leading_rows(problem: Problem, solutions: pd.DataFrame) -> pd.DataFrame:
    """The feasible rows of lowest AZP for each count of new PRVs, with new pipes and without."""
    rows = solutions[solutions["feasible"].astype(bool)]
    # Of two that are as good, the one that has been tidied fully.
    rank = rows["azp_m"] - _SAME_AZP_M * (rows["solver"] == VALVE_COUNTS)
    rows = rows.iloc[np.argsort(rank.to_numpy(), kind="stable")]
    designs = designs_of(problem, rows)
    kinds = 2 * new_valve_counts(problem, designs) + designs.diameter_mm.any(axis=1)
    return rows.iloc[np.unique(kinds, return_index=True)[1]]


def designs_of(problem: Problem, rows: pd.DataFrame) -> Designs:
    return Designs.from_rows(problem, rows[design_columns(problem)].to_numpy(float))
