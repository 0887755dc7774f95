"""Times of a run: how long it lasts, which setting is in force, and how a person reads them."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from scenarios.arrays import Ints
from scenarios.capacity import MAX_SOLVED_TIMES
from scenarios.case import Time
from scenarios.errors import InputError
from scenarios.network import Network
from scenarios.problem import Problem

HOUR_S, DAY_S, WEEK_S = 3600, 86_400, 604_800


# A run may take this many times the solved times that it otherwise would, or this many solved
# times times links, so that it ends on the second. Each time costs as much as so many links.
_FINER, _SLIGHT_WORK, _TIME_LINKS = 2, 500_000, 100
_MANY_TIMES = 5_000


@dataclass(frozen=True)
class TimeBase:
    """The times at which EPANET solves today's network and every design, in seconds.

    EPANET stops at each multiple of the report step, and never shortens its last step. So that step
    is made to fall on each change of pattern, on the case's hours, and on the end of the run.
    """

    duration_s: int  # 0 only for a case of the single hour 0
    report_step_s: int
    step_s: int  # the longest between two solved times


def time_base(time: Time, network: Network) -> TimeBase:
    demands, end_s = network.demands, _asked_duration_s(time, network)
    step_s = math.gcd(network.report_step_s, demands.missed_changes_s)
    step_s = math.gcd(step_s, *(hour * HOUR_S for hour in time.hours))

    def stopping_at(multiples_of_s: int) -> int:
        is_pattern_step = not demands.start_s and multiples_of_s % demands.step_s == 0
        return step_s if is_pattern_step else math.gcd(step_s, multiples_of_s)

    # A tank's level depends on the solved times, so a change of setting must not add one.
    if len(network.tanks) and len(time.hours) > 1:
        step_s = stopping_at(HOUR_S)
    if len(network.tanks) and len(time.schedule_hours) > 1:
        changes_s = (hour * HOUR_S - network.start_clock_s for hour in time.schedule_hours)
        step_s = stopping_at(math.gcd(DAY_S, *changes_s))
    usual_s, exact_s = min(step_s, network.hydraulic_step_s), stopping_at(end_s)
    work = end_s // exact_s * (len(network.links) + _TIME_LINKS)
    if _FINER * exact_s >= usual_s or work <= _SLIGHT_WORK:
        step_s = exact_s
    else:  # as for a duration of 23:59:59, past which EPANET would run on too
        step_s = math.gcd(step_s, usual_s)
        end_s = -(-end_s // step_s) * step_s
    return TimeBase(end_s, step_s, min(step_s, usual_s))


def check_times(time: Time, network: Network, label: str) -> list[str]:
    """Refuses a run of too many solved times. Returns notes on how it differs from the file's."""
    base, asked_s = time_base(time, network), _asked_duration_s(time, network)
    count, notes = base.duration_s // base.step_s, []
    run = f"a run of {base.duration_s / HOUR_S:g} h at steps of {hms(base.step_s)}"
    fix = "shorten the Duration, or lengthen the time steps"
    if is_refined := base.step_s < network.hydraulic_step_s:
        fix = "give [TIMES] rounder starts and steps, or a shorter Duration"
    if count > MAX_SOLVED_TIMES:
        raise InputError(
            f"{label}: {run} has {count:,} solved times, over the limit of {MAX_SOLVED_TIMES:,}; "
            f"{fix}."
        )
    if is_refined and base.duration_s:
        notes.append(
            f"{label} is solved every {hms(base.step_s)}, so that EPANET stops at each change of "
            "pattern or setting, and at the end of the run."
        )
    if base.duration_s != asked_s:
        notes.append(f"The run ends at {hms(base.duration_s)}, the first step past {hms(asked_s)}.")
    if count > _MANY_TIMES:
        notes.append(f"{label}: {run} has {count:,} solved times, and will be slow; {fix}.")
    return notes


def _asked_duration_s(time: Time, network: Network) -> int:
    if time.hours:
        return max(network.duration_s, max(time.hours) * HOUR_S)
    return round(time.duration_h * HOUR_S) if time.duration_h else network.duration_s or DAY_S


def duration_s(time: Time, network: Network) -> int:
    return time_base(time, network).duration_s


def period_s(problem: Problem) -> int:
    return duration_s(problem.case.time, problem.original)


def steps_in_force(problem: Problem, times_s: ArrayLike) -> Ints:
    """[time]: the step whose hour has last come round on the clock, or is that time's own."""
    if not problem.is_scheduled:
        return np.array([problem.hours.index(each // HOUR_S) for each in np.ravel(times_s)], int)
    clock_s = np.asarray(times_s)[:, None] + problem.original.start_clock_s
    return np.argmin((clock_s - np.array(problem.hours) * HOUR_S) % DAY_S, axis=1)


def hours_never_run(problem: Problem) -> str:
    """The times of day that the run leaves out, as in "06:00 to 24:00"; '' if there are none."""
    start_s, length_s = problem.original.start_clock_s, period_s(problem)
    if length_s and not problem.is_scheduled:
        length_s += HOUR_S  # the last hour stands for all of it
    if not 0 < length_s < DAY_S:
        return ""
    ends = ((start_s + length_s) % DAY_S, start_s % DAY_S or DAY_S)
    return " to ".join(f"{each // HOUR_S:02d}:{each // 60 % 60:02d}" for each in ends)


def hms(seconds: int) -> str:
    """A length of time, as [TIMES] has it."""
    return f"{seconds // 3600}:{seconds // 60 % 60:02d}:{seconds % 60:02d}"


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
