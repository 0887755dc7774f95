"""Times of a run: how long it lasts, which setting is in force, and how a person reads them."""

import numpy as np
from numpy.typing import ArrayLike

from scenarios.arrays import Ints
from scenarios.case import Time
from scenarios.network import Network
from scenarios.problem import Problem

HOUR_S, DAY_S, WEEK_S = 3600, 86_400, 604_800


def duration_s(time: Time, network: Network) -> int:
    """The length of the exported file's run. It is 0 only for a case of the single hour 0."""
    if time.hours:
        return max(network.duration_s, max(time.hours) * HOUR_S)
    return round(time.duration_h * HOUR_S) if time.duration_h else network.duration_s or DAY_S


def period_s(problem: Problem) -> int:
    return duration_s(problem.case.time, problem.original)


def steps_in_force(problem: Problem, times_s: ArrayLike) -> Ints:
    """[time]: which of the `schedule_hours` has last come round on the clock."""
    clock_s = np.asarray(times_s)[:, None] + problem.original.start_clock_s
    return np.argmin((clock_s - np.array(problem.hours) * HOUR_S) % DAY_S, axis=1)


def hours_never_run(problem: Problem) -> str:
    """The times of day that the run leaves out, as in "06:00 to 24:00"; '' if there are none."""
    start_s, length_s = problem.original.start_clock_s, period_s(problem)
    if not problem.is_scheduled or length_s >= DAY_S:
        return ""
    ends = ((start_s + length_s) % DAY_S, start_s % DAY_S or DAY_S)
    return " to ".join(f"{each // HOUR_S:02d}:{each // 60 % 60:02d}" for each in ends)


def clock_time(network: Network, seconds: float) -> str:
    """A time of the run, as in "07:30" or "07:30 on day 2"."""
    day, minutes = divmod((round(seconds) + network.start_clock_s) // 60, DAY_S // 60)
    return f"{minutes // 60:02d}:{minutes % 60:02d}" + f" on day {day + 1}" * (day > 0)


def run_hour(network: Network, hour: int) -> str:
    """As in "hour 8 (14:00)". The clock time is left out where it is the same."""
    is_clock_hour = network.start_clock_s == 0 and hour < 24
    return f"hour {hour}" + f" ({clock_time(network, hour * HOUR_S)})" * (not is_clock_hour)


def step_label(problem: Problem, step: int) -> str:
    """When a PRV takes its setting for this step."""
    hour = problem.hours[step]
    if not problem.is_scheduled:
        return run_hour(problem.original, hour)
    return "all day" if problem.step_count == 1 else f"from {hour:02d}:00"
