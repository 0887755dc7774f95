"""A task after the solvers' on a case with `max_new_valves`: the lowest AZP for each count of PRVs.

It starts from the solvers' designs, so it is no rival of theirs: its rows and time are its own.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from comparison.runner.tasks import Task
from comparison.storage.leaders import VALVE_COUNTS, designs_of, leading_rows
from scenarios.designs import Designs
from scenarios.problem import Problem
from solvers.contract import Context, Result, Solver, SolverOptions

# Seconds of work: by default, under a budget of evaluations, and at least; a share of a time limit.
_WORK_S, _BUDGETED_S, _LEAST_S, _TIME_SHARE = 12.0, 4.0, 2.0, 0.2


class _CountSearch(Solver[SolverOptions]):
    summary = "the lowest AZP with each number of new PRVs, sought from the solvers' designs"
    options_type = SolverOptions

    def __init__(self, known: Designs) -> None:
        self._known = known

    def solve(self, problem: Problem, options: SolverOptions, context: Context) -> Result:
        from solvers.search.least_azp import search_counts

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
