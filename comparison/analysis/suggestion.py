"""Which solution to suggest: a compromise, among those that hold beyond what the case judges."""

from collections.abc import Callable
from concurrent.futures import Future

import numpy as np
import pandas as pd

from comparison.analysis.against_today import Period
from comparison.analysis.best_front import compromise, feasible_front, spread
from comparison.analysis.designs import designs_in
from comparison.analysis.provisos import standing_tanks
from reports.analysis_files import Today
from scenarios.judging.tanks import needs_a_week
from scenarios.problem import Problem
from scenarios.times import WEEK_S, period_s
from solvers.contract import InlineWorkers

Submit = Callable[..., Future[dict[int, int]]]  # runs a job, here or on a worker

# Further solutions are tried in ever finer samples, until enough do well or this work is done.
_PATIENCE_S, _LEAST_TRIED, _FIRST_SAMPLE, _ENOUGH = 30.0, 8, 200, 5
_FAILS, _LEAVES_A_TANK_STANDING, _HOLDS, _HOLDS_AND_LOWERS = range(4)
_JOB_SIZE = 8
_DO_NOT_BUILD = (
    "holds over the file's whole period, so do not build the suggested one. "
    "Give the case schedule_hours in place of hours, and run again."
)


def suggest(
    solutions: pd.DataFrame, today: Today | None, period: Period | None, named: str = ""
) -> tuple[pd.DataFrame, list[str]]:
    """One row or none, and warnings for the whole run. A run may have `named` its choice."""
    feasible = solutions[solutions["feasible"]]
    if (chosen := feasible[feasible["id"] == named]).empty:
        return choose(feasible, today, period, InlineWorkers().submit)
    if not period or not period.warnings(chosen):
        return chosen, []
    if period.problem.is_scheduled:
        return chosen, choose(feasible, today, period, InlineWorkers().submit)[1]
    return chosen, [f"None of the feasible solutions that were tried {_DO_NOT_BUILD}"]


def choose(
    feasible: pd.DataFrame, today: Today | None, period: Period | None, submit: Submit
) -> tuple[pd.DataFrame, list[str]]:
    first = _compromise(feasible, today)
    if first.empty or period is None:
        return first, []
    problem = period.problem
    if problem.is_scheduled and not len(problem.network.tanks):
        return first, []
    can_lower = today is not None and feasible["azp_m"].min() < today.azp_m
    grades = {first.index[0]: _grade(period, first)}
    if grades[first.index[0]] >= _HOLDS + can_lower:
        return first, []
    _grade_samples(period, feasible, grades, submit)
    if best := max(grades.values()):
        return _compromise(feasible.loc[[r for r in grades if grades[r] == best]], today), []
    tried = f"{len(grades):,} of the {len(feasible):,}" if len(grades) < len(feasible) else "the"
    none = f"None of {tried} feasible solutions" + " that were tried" * (
        len(grades) < len(feasible)
    )
    if problem.is_scheduled:
        fault = period.weeks_faults(first)[0]
        return first[:0], [
            f"{none} keeps its tanks for a week, so none is suggested. In {first['id'].iloc[0]}, "
            f"{fault}. Set duration_h = 168, or lower tank_margin, and run again."
        ]
    return first, [f"{none} {_DO_NOT_BUILD}"]


def _compromise(feasible: pd.DataFrame, today: Today | None) -> pd.DataFrame:
    """Among the solutions that lower today's AZP, if there are any."""
    front = feasible_front(feasible)
    return front.iloc[[compromise(front, today.azp_m if today else np.inf)] if len(front) else []]


def _grade(period: Period, row: pd.DataFrame) -> int:
    if period.warnings(row):
        return _FAILS
    if standing_tanks(period, designs_in(period.problem, row)):
        return _LEAVES_A_TANK_STANDING
    after_m, before_m = period.azps_m(period.outcome(row))
    return _HOLDS_AND_LOWERS if after_m < before_m - 0.001 else _HOLDS


def _grade_each(problem: Problem, rows: pd.DataFrame) -> dict[int, int]:
    period = Period(problem)
    return {label: _grade(period, rows.loc[[label]]) for label in rows.index}


def _grade_samples(
    period: Period, feasible: pd.DataFrame, grades: dict[int, int], submit: Submit
) -> None:
    problem = period.problem
    length = WEEK_S / period_s(problem) if needs_a_week(problem) else 1  # of a grade, in runs
    length += len(problem.network.tanks) > 0
    most = min(max(period.affordable(_PATIENCE_S / length), _LEAST_TRIED), len(feasible))
    count = min(_FIRST_SAMPLE, most // 4 + 2)
    while len(grades) < most and list(grades.values()).count(_HOLDS_AND_LOWERS) < _ENOUGH:
        rows = spread(feasible, count).drop(list(grades), errors="ignore")[: most - len(grades)]
        parts = (rows[start : start + _JOB_SIZE] for start in range(0, len(rows), _JOB_SIZE))
        for job in [submit(_grade_each, problem, part) for part in parts]:
            grades |= job.result()
        count = 2 * count - 1
