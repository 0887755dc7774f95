"""The limit on tanks: none may empty that does not today, or run much lower than today."""

import numpy as np

from scenarios.arrays import Bools, Floats
from scenarios.designs import Designs
from scenarios.limits import TANK_LEVEL
from scenarios.problem import Problem
from scenarios.quantities import units_of
from scenarios.simulation.extended_period import record_run, todays_record
from scenarios.simulation.record import Record
from scenarios.simulation.worst import Worst
from scenarios.times import DAY_S, WEEK_S, clock_time, period_s

EMPTY_M = 0.001  # a tank this close to its lowest level is empty
_EMPTIES, _LOWEST, _MEAN = range(3)  # the rules


def judge_tanks(problem: Problem, record: Record) -> tuple[Worst, list[str]]:
    """Each tank under its tightest rule, and a clause on each that breaks one."""
    network, today = problem.original, todays_record(problem)
    bottom, top = network.level_range_m
    margin = problem.case.limits.tank_margin * (top - bottom)
    (lowest, mean), (lowest_today, mean_today) = (_levels(problem, r) for r in (record, today))
    level = np.array([lowest, lowest, mean])  # [rule, tank]
    not_empty = np.where(empties(problem, today), -np.inf, bottom + EMPTY_M)
    bound = np.array([not_empty, lowest_today - margin, mean_today - margin])
    tightest = (level - bound).argmin(axis=0), np.arange(len(margin))
    time_s = record.series.time_s[tank_levels_m(problem, record).argmin(axis=0)]
    worst = Worst(TANK_LEVEL, level[tightest], bound[tightest], time_s)
    faults, length = [], units_of(network).length
    for tank in np.flatnonzero(worst.broken).tolist():
        name, rule = network.nodes[network.tanks[tank]].id, np.argmax((level < bound)[:, tank])
        what = "a mean level over the last 24 hours" if rule == _MEAN else "a lowest level"
        faults.append(
            _emptying(problem, record, tank)
            if rule == _EMPTIES
            else f"tank {name} has {what} of {length(level[rule, tank], 3)}, more than "
            f"{length(margin[tank], 3)} under today's "
            f"{length(bound[rule, tank] + margin[tank], 3)} (tank_margin)"
        )
    return worst, faults


def needs_a_week(problem: Problem) -> bool:
    """Whether a suggestion must also keep its tanks in a run longer than the case's."""
    return problem.is_scheduled and len(problem.network.tanks) > 0 and period_s(problem) < WEEK_S


def emptied_in_a_week(problem: Problem, design: Designs) -> dict[int, str]:
    """The tanks that one design empties in a week and today's network does not, with a clause."""
    if not needs_a_week(problem):
        return {}
    record = record_run(problem, design, WEEK_S)
    emptied = empties(problem, record) & ~empties(problem, todays_record(problem, WEEK_S))
    return {tank: _emptying(problem, record, tank) for tank in np.flatnonzero(emptied).tolist()}


def tank_levels_m(problem: Problem, record: Record) -> Floats:
    """[time, tank]"""
    network = problem.original
    heads = record.series.source_head_m[:, np.searchsorted(network.sources, network.tanks)]
    return heads - network.elevation_m[network.tanks]


def _levels(problem: Problem, record: Record) -> tuple[Floats, Floats]:
    """[tank], twice: the lowest level, and the mean over the last 24 hours."""
    levels, time_s = tank_levels_m(problem, record), record.series.time_s
    hold_s = np.diff(np.maximum(time_s, time_s[-1] - DAY_S))
    return levels.min(axis=0), hold_s @ levels[:-1] / hold_s.sum() if hold_s.any() else levels[0]


def _is_empty(problem: Problem, record: Record) -> Bools:
    """[time, tank]"""
    return tank_levels_m(problem, record) < problem.original.level_range_m[0] + EMPTY_M


def empties(problem: Problem, record: Record) -> Bools:
    return np.any(_is_empty(problem, record), axis=0)


def _emptying(problem: Problem, record: Record, tank: int) -> str:
    network = problem.original
    when = clock_time(network, record.series.time_s[_is_empty(problem, record)[:, tank].argmax()])
    return (
        f"tank {network.nodes[network.tanks[tank]].id} empties at {when}, which it does not today"
    )
