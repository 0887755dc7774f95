"""The verdict on a design over the whole period: EPANET's run of its export, against today's.

It is the verdict of a case with `schedule_hours`. For a case with `hours` it is a further check,
which asks no more of a design than today's network does at the hours that the case leaves out.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from scenarios import effort
from scenarios.assembly import as_it_is
from scenarios.conditions import at_times
from scenarios.designs import Designs, broken_rules
from scenarios.judging.breaches import describe_fault, describe_worst
from scenarios.judging.tanks import judge_tanks
from scenarios.judging.verdict import Course, Verdict
from scenarios.problem import Problem
from scenarios.quantities import units_override
from scenarios.simulation.extended_period import record_run, todays_record
from scenarios.simulation.record import Record
from scenarios.simulation.today import once_for_today
from scenarios.simulation.worst import Worst
from scenarios.times import clock_time, steps_in_force

# A case with `hours` does not ask for its limits between them, so less than this goes unsaid.
_UNLISTED_SLACK = 0.01


@dataclass(frozen=True, eq=False, kw_only=True)
class PeriodVerdict(Verdict):
    record: Record
    leakage: float  # the index


def judge_period(problem: Problem, design: Designs) -> PeriodVerdict:
    return _verdict(problem, record_run(problem, design), broken_rules(problem, design)[0])


def todays_period(problem: Problem) -> PeriodVerdict:
    """Its record is indexed as `problem.original`."""
    return _todays_period(problem, units_override())


@once_for_today
def _todays_period(problem: Problem, _units_of_its_faults: str | None) -> PeriodVerdict:
    return _verdict(as_it_is(problem), todays_record(problem), "")


def run_cost_s(problem: Problem) -> float:
    times = len(todays_record(problem).series.time_s)
    return effort.extended_period_s(len(problem.network.links), times)


def _verdict(problem: Problem, record: Record, broken_rule: str) -> PeriodVerdict:
    series, today = record.series, todays_record(problem)
    tanks, tank_faults = judge_tanks(problem, record)
    asked, excused = list(record.worst.values()), 0
    steps = np.zeros_like(series.time_s)
    if problem.is_scheduled:
        steps = steps_in_force(problem, series.time_s)
    else:
        asked = [_no_worse_than(today.worst[limit], own) for limit, own in record.worst.items()]
        excused = int(np.count_nonzero(~today.series.sound))
    course = Course(
        time_s=series.time_s,
        step=steps,
        sound=series.sound,
        excess=series.excess,
        prv_flow_m3_s=series.prv_flow_m3_s,
        conditions=lambda states: at_times(problem, record, series.time_s[list(states)]),
        cut_off=record.cut_off,
        fault=describe_fault(problem, record),
    )
    faults = (
        broken_rule,
        course.fault if np.count_nonzero(~series.sound) > excused else "",
        *(describe_worst(problem, each, partial(clock_time, problem.network)) for each in asked),
        *tank_faults,
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        resilience = np.divide(
            series.mean(series.surplus_power), series.mean(series.available_power)
        )
    return PeriodVerdict(
        azp_m=series.mean(series.azp_m),
        resilience=float(resilience),
        course=course,
        worst={each.limit: each for each in (*record.worst.values(), tanks)},
        deficit_m=course.deficit_m(problem.step_count),
        faults=tuple(filter(None, faults)),
        record=record,
        leakage=series.mean(series.leakage),
    )


def _no_worse_than(today: Worst, own: Worst) -> Worst:
    """With each of the file's places held only to what today's network keeps, or nearly."""
    limit, bound, count = own.limit, own.bound.copy(), len(today.bound)
    eased = np.maximum(limit.sense * bound[:count], limit.sense * today.value - limit.tolerance)
    bound[:count] = limit.sense * (eased + _UNLISTED_SLACK)
    return replace(own, bound=bound)
