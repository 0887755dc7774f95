"""`sbb` under a schedule: a few steady states, and each period's highest setting."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from scenarios.conditions import Conditions, at_times
from scenarios.designs import Designs
from scenarios.judging.referee import judge
from scenarios.problem import Problem
from scenarios.simulation.extended_period import todays_record
from scenarios.times import HOUR_S, WEEK_S, clock_time, steps_in_force
from solvers.contract import Front, Result, Workers
from solvers.minlp.support import ignored_events, unmodelled_features


def steady_problem(problem: Problem) -> Problem:
    """The problem that `sbb` solves, or declines."""
    return _conditions(problem).steady if problem.is_scheduled else problem


def solve_period(problem: Problem, solve: Callable[[Problem], Result], workers: Workers) -> Result:
    """Its bounds hold for those steady states only, so they are dropped."""
    conditions = _conditions(problem)
    result, times = solve(conditions.steady), [each.time_s for each in conditions]
    found, steps = result.front.designs, conditions.step
    settings = Designs.blank(problem, len(found)).setting_m
    for step in range(problem.step_count):
        states = steps == step if step in steps else slice(None)
        settings[:, :, step] = found.setting_m[:, :, states].max(axis=2)
    designs = replace(found, setting_m=settings)
    jobs = [workers.submit(judge, problem, designs[row]) for row in range(len(designs))]
    claims = np.array([(job.result().azp_m[0], job.result().resilience[0]) for job in jobs])
    when = ", ".join(clock_time(problem.original, time) for time in sorted(times))
    note = (
        f"It solved steady states at {when}, and gave each PRV its highest setting in each period. "
        "Its claims are the figures of the whole-period run, in which its designs may fail. "
        "It gives no bounds, as they would not hold for the whole period."
    )
    front = Front(designs, *claims.reshape(-1, 2).T)
    note = " ".join([note, *ignored_events(problem)])
    return Result(front, result.stop_reason, result.evaluations, notes=(*result.notes, note))


def _conditions(problem: Problem) -> Conditions:
    """The whole hours of highest, lowest and mean demand; and each period's peak, if it can."""
    record = todays_record(problem)
    series, demand = record.series, record.series.demand_m3_s
    hourly = (series.time_s % HOUR_S == 0) & (series.time_s < WEEK_S)
    hours = np.flatnonzero(hourly & series.sound if (hourly & series.sound).any() else hourly)
    nearest = np.abs(demand[hours] - demand[hours].mean()).argmin()
    chosen = set(hours[[demand[hours].argmax(), demand[hours].argmin(), nearest]].tolist())
    steps = steps_in_force(problem, series.time_s)
    for step in np.unique(steps[series.sound]):
        peak = int(np.where(series.sound & (steps == step), demand, -np.inf).argmax())
        if not unmodelled_features(at_times(problem, record, [series.time_s[peak]]).steady):
            chosen.add(peak)
    return at_times(problem, record, series.time_s[sorted(chosen)])
