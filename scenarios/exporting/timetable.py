"""When an exported file changes its PRV settings, and when it shuts a PRV that has a timer."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from scenarios.arrays import Bools, Ints
from scenarios.exporting.timers import Timer, timers
from scenarios.problem import Problem
from scenarios.times import DAY_S, HOUR_S, period_s, steps_in_force

SHUT = -1  # in place of a step


@dataclass(frozen=True)
class Change:
    when: tuple[str, str | int]  # as a control has it, after AT
    step: int
    step_before: int | None  # None if the control is needed whatever the settings are


@dataclass(frozen=True)
class Programme:
    """One PRV's. Of two controls that act at the same time, EPANET obeys the later line."""

    first_step: int
    changes: tuple[Change, ...]


@dataclass(frozen=True)
class Timetable:
    programmes: tuple[Programme, ...]  # [PRV]
    note: str


@lru_cache(maxsize=1)
def timetable(problem: Problem) -> Timetable:
    end_s = 2 * DAY_S + period_s(problem) * (not problem.is_scheduled)
    never_shut = Timer(np.array([0, end_s]), np.zeros(2, dtype=bool), np.full(2, np.nan))
    usual = _programme(problem, never_shut)
    timed = {link: _programme(problem, timer) for link, timer in timers(problem).items()}
    return Timetable(tuple(timed.get(prv.link, usual) for prv in problem.prvs), _note(problem))


def _note(problem: Problem) -> str:
    """How the settings vary through the run; '' if that needs no words."""
    if problem.is_scheduled:
        return "PRV settings change by clock time, every day." * (problem.step_count > 1)
    return (
        "At an hour that the case does not list, PRVs take the settings of a listed hour with at "
        "least as much demand, or else those of the peak."
    ) * (period_s(problem) // HOUR_S + 1 > problem.step_count > 1)


def _programme(problem: Problem, timer: Timer) -> Programme:
    """Controls by the clock for the day that repeats, and by time where the run differs from it."""
    end_s, clock_s = int(timer.time_s[-1]), problem.original.start_clock_s
    on_the_hour = np.arange(-clock_s % HOUR_S * problem.is_scheduled, end_s + 1, HOUR_S)
    days_before = timer.switches_s[timer.switches_s > end_s - DAY_S, None] - np.arange(
        0, end_s, DAY_S
    )
    times = np.unique([0, *on_the_hour, *timer.switches_s, *days_before[days_before > 0]])
    if problem.is_scheduled:
        steps = steps_in_force(problem, times)
    else:
        hourly = _steps_by_hour(problem, ~timer.shut_at(np.array(problem.hours) * HOUR_S))
        steps = hourly[np.minimum(times // HOUR_S, len(hourly) - 1)]
    steps = np.where(timer.shut_at(times), SHUT, steps).tolist()
    moves = list(zip(times.tolist(), steps, [steps[0], *steps[:-1]], strict=True))
    daily = {
        (time + clock_s) % DAY_S: (step, before)
        for time, step, before in moves
        if time > end_s - DAY_S and step != before
    }
    changes = [Change(("CLOCKTIME", _clock(time)), *daily[time]) for time in sorted(daily)]
    for time, step, before in moves:
        usual = daily.get((time + clock_s) % DAY_S)
        when = "TIME", _clock(time) if time % HOUR_S else time // HOUR_S
        if usual is None and step != before:
            changes.append(Change(when, step, before))
        elif usual is not None and (usual[0] != step or before not in usual):
            changes.append(Change(when, step, None))
    return Programme(steps[0], tuple(changes))


def _clock(time_s: int) -> str:
    """EPANET rounds down, and reads 4:06 as 4:05:59. Such a time is written in decimal hours."""
    hours, minutes, seconds = time_s // HOUR_S, time_s // 60 % 60, time_s % 60
    if int(HOUR_S * (hours + minutes / 60 + seconds / HOUR_S)) < time_s:
        return f"{(time_s + 0.5) / HOUR_S:.5f}"
    return f"{hours}:{minutes:02d}" + f":{seconds:02d}" * (seconds > 0)


def _steps_by_hour(problem: Problem, is_used: Bools) -> Ints:
    """For each hour of the run of a case with `hours`, the step whose setting holds.

    Settings that keep the pressure up at one demand usually do so at a lower one. So an hour takes
    those of a step with as much demand: at the same time of day if there is one, else the least.
    Only the steps at which the valve `is_used` have a setting that means anything.
    """
    hours, demands = np.array(problem.hours), problem.original.demands
    times = np.arange(0, period_s(problem) + 1, math.gcd(demands.step_s, HOUR_S))
    total = demands.total(times)
    listed = np.where(is_used, total[np.searchsorted(times, hours * HOUR_S)], -np.inf)
    need = np.maximum.reduceat(total, np.flatnonzero(times % HOUR_S == 0))
    enough = listed >= np.minimum(need, listed.max())[:, None]
    same_time = (np.arange(len(need))[:, None] - hours) % 24 == 0
    steps = np.argmin(np.where(enough, np.where(same_time, -1.0, listed), np.inf), axis=1)
    steps[hours] = np.arange(len(hours))
    return steps
