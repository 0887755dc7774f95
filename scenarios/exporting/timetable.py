"""When an exported file changes its PRV settings."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from scenarios.arrays import Ints
from scenarios.problem import Problem
from scenarios.times import HOUR_S, period_s, steps_in_force


@dataclass(frozen=True)
class Change:
    when: tuple[str, str | int]  # as a control has it, after AT
    step: int
    step_before: int


@dataclass(frozen=True)
class Timetable:
    first_step: int
    changes: tuple[Change, ...]
    note: str


@lru_cache(maxsize=1)
def timetable(problem: Problem) -> Timetable:
    if problem.is_scheduled:
        order = np.argsort(problem.hours).tolist()
        changes = [
            Change(("CLOCKTIME", f"{problem.hours[step]}:00"), step, order[place - 1])
            for place, step in enumerate(order)
        ]
        note = "PRV settings change by clock time, every day." * (problem.step_count > 1)
        return Timetable(int(steps_in_force(problem, [0])[0]), tuple(changes), note)
    steps = _steps_by_hour(problem).tolist()
    changes = [Change(("TIME", h), steps[h], steps[h - 1]) for h in range(1, len(steps))]
    note = (
        "At an hour that the case does not list, PRVs take the settings of a listed hour with at "
        "least as much demand, or else those of the peak."
    ) * (len(steps) > problem.step_count > 1)
    return Timetable(steps[0], tuple(changes), note)


def _steps_by_hour(problem: Problem) -> Ints:
    """For each hour of the run of a case with `hours`, the step whose PRV settings hold.

    Settings that keep the pressure up at one demand usually do so at a lower one. So an hour takes
    those of a step with as much demand: at the same time of day if there is one, else the least.
    """
    hours, demands = np.array(problem.hours), problem.original.demands
    times = np.arange(0, period_s(problem) + 1, math.gcd(demands.step_s, HOUR_S))
    total = demands.total(times)
    listed = total[np.searchsorted(times, hours * HOUR_S)]
    need = np.maximum.reduceat(total, np.flatnonzero(times % HOUR_S == 0))
    enough = listed >= np.minimum(need, listed.max())[:, None]
    same_time = (np.arange(len(need))[:, None] - hours) % 24 == 0
    steps = np.argmin(np.where(enough, np.where(same_time, -1.0, listed), np.inf), axis=1)
    steps[hours] = np.arange(len(hours))
    return steps
