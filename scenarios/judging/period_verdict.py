"""The verdict on a design over the whole period: EPANET's run of its export, against today's.

It is the verdict of a case with `schedule_hours`. For a case with `hours` it is a further check,
which asks no more of a design than today's network does at the hours that the case leaves out.
"""

from dataclasses import dataclass

import numpy as np

from scenarios.arrays import Bools, Floats
from scenarios.assembly import as_it_is
from scenarios.designs import Designs, broken_rules
from scenarios.judging.breaches import describe_fault, low_pressure, too_fast
from scenarios.problem import PRESSURE_TOLERANCE_M, VELOCITY_TOLERANCE_M_S, Problem
from scenarios.quantities import units_of, units_override
from scenarios.simulation.extended_period import record_run, todays_record
from scenarios.simulation.record import Record
from scenarios.simulation.today import once_for_today
from scenarios.times import DAY_S, WEEK_S, clock_time, period_s

EMPTY_M = 0.001  # a tank this close to its lowest level is empty
TANK_TOLERANCE_M = 1e-6
# A case with `hours` does not ask for its limits between them, so less than this goes unsaid.
_UNLISTED_SLACK = 0.01
# Seconds of work, roughly: for a run, each of its solved times, and each link at each time.
_RUN_S, _TIME_S, _LINK_S = 0.004, 4e-5, 6e-7


@dataclass(frozen=True, eq=False)
class PeriodVerdict:
    """Figures are over the sound states. `faults` are clauses, the gravest first."""

    record: Record
    azp_m: float
    resilience: float
    leakage: float  # the index
    pressure_deficit_m: float
    velocity_excess_m_s: float
    tank_slack_m: Floats  # [tank]: how far it is from missing a rule; negative if it does
    faults: tuple[str, ...]

    @property
    def is_sound(self) -> bool:
        return bool(self.record.series.sound.all())

    @property
    def tank_deficit_m(self) -> float:
        return float(np.max(-self.tank_slack_m, initial=0.0)) + 0.0


def judge_period(problem: Problem, design: Designs) -> PeriodVerdict:
    return _outcome(problem, record_run(problem, design), broken_rules(problem, design)[0])


def todays_period(problem: Problem) -> PeriodVerdict:
    """Its record is indexed as `problem.original`."""
    return _todays_period(problem, units_override())


@once_for_today
def _todays_period(problem: Problem, _units_of_its_faults: str | None) -> PeriodVerdict:
    return _outcome(as_it_is(problem), todays_record(problem), "")


def run_cost_s(problem: Problem) -> float:
    """About how long one verdict takes. It is a count, so that what rests on it repeats."""
    times = len(todays_record(problem).series.time_s)
    return _RUN_S + times * (_TIME_S + _LINK_S * len(problem.network.links))


def needs_a_week(problem: Problem) -> bool:
    """Whether a suggestion must also keep its tanks in a run longer than the case's."""
    return problem.is_scheduled and len(problem.network.tanks) > 0 and period_s(problem) < WEEK_S


def emptied_in_a_week(problem: Problem, design: Designs) -> dict[int, str]:
    """The tanks that one design empties in a week and today's network does not, with a clause."""
    if not needs_a_week(problem):
        return {}
    record = record_run(problem, design, WEEK_S)
    emptied = _empties(problem, record) & ~_empties(problem, todays_record(problem, WEEK_S))
    return {tank: _emptying(problem, record, tank) for tank in np.flatnonzero(emptied).tolist()}


def tank_levels_m(problem: Problem, record: Record) -> Floats:
    """[time, tank]"""
    network = problem.original
    heads = record.series.source_head_m[:, np.searchsorted(network.sources, network.tanks)]
    return heads - network.elevation_m[network.tanks]


def _outcome(problem: Problem, record: Record, broken_rule: str) -> PeriodVerdict:
    series, today = record.series, todays_record(problem)
    slack_m, tank_faults = _tank_rules(problem, record, today)
    excused = 0 if problem.is_scheduled else np.count_nonzero(~today.series.sound)
    unsound = np.count_nonzero(~series.sound) > excused
    faults = (
        broken_rule,
        describe_fault(problem, record) if unsound else "",
        *_limit_faults(problem, record, today),
        *tank_faults,
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        resilience = np.divide(
            series.mean(series.surplus_power), series.mean(series.available_power)
        )
    return PeriodVerdict(
        record=record,
        azp_m=series.mean(series.azp_m),
        resilience=float(resilience),
        leakage=series.mean(series.leakage),
        pressure_deficit_m=float(np.max(-series.margin_m[series.sound], initial=0.0)),
        velocity_excess_m_s=float(np.max(series.speeding_m_s[series.sound], initial=0.0)),
        tank_slack_m=slack_m,
        faults=tuple(filter(None, faults)),
    )


def _limit_faults(problem: Problem, record: Record, today: Record) -> list[str]:
    network, faults = problem.network, []
    least_m = problem.min_pressure_m - PRESSURE_TOLERANCE_M
    most_m_s = problem.max_velocity_m_s + VELOCITY_TOLERANCE_M_S
    if not problem.is_scheduled:
        nodes, links = len(problem.original.nodes), len(problem.original.links)
        least_m[:nodes] = np.minimum(least_m[:nodes], today.lowest_pressure_m) - _UNLISTED_SLACK
        most_m_s[:links] = np.maximum(most_m_s[:links], today.speed_m_s.value) + _UNLISTED_SLACK
    for peaks, allowed, sign, describe in (
        (record.suction_m, -least_m, -1, low_pressure),
        (record.speed_m_s, most_m_s, 1, too_fast),
    ):
        over = peaks.value - allowed
        if count := int(np.count_nonzero(over > 0)):
            place = int(over.argmax())
            when = clock_time(network, peaks.time_s[place])
            clause = describe(problem, place, sign * peaks.value[place], when)
            faults.append(clause + f", and {count - 1} more miss theirs" * (count > 1))
    return faults


def _tank_rules(problem: Problem, record: Record, today: Record) -> tuple[Floats, list[str]]:
    network = problem.original
    bottom, top = network.level_range_m
    margin = problem.case.limits.tank_margin * (top - bottom)
    (lowest, mean), (lowest_today, mean_today) = (_levels(problem, r) for r in (record, today))
    slack = np.array(
        [
            np.where(_empties(problem, today), np.inf, lowest - bottom - EMPTY_M),
            lowest - lowest_today + margin,
            mean - mean_today + margin,
        ]
    )
    faults, length = [], units_of(network).length
    for tank in np.flatnonzero(slack.min(axis=0) < -TANK_TOLERANCE_M).tolist():
        name, rule = network.nodes[network.tanks[tank]].id, np.argmax(slack[:, tank] < 0)
        what, level, before = (
            ("a mean level over the last 24 hours", mean, mean_today)
            if rule == 2
            else ("a lowest level", lowest, lowest_today)
        )
        faults.append(
            _emptying(problem, record, tank)
            if rule == 0
            else f"tank {name} has {what} of {length(level[tank], 3)}, more than "
            f"{length(margin[tank], 3)} under today's {length(before[tank], 3)} (tank_margin)"
        )
    return slack.min(axis=0), faults


def _levels(problem: Problem, record: Record) -> tuple[Floats, Floats]:
    """[tank], twice: the lowest level, and the mean over the last 24 hours."""
    levels, time_s = tank_levels_m(problem, record), record.series.time_s
    hold_s = np.diff(np.maximum(time_s, time_s[-1] - DAY_S))
    return levels.min(axis=0), hold_s @ levels[:-1] / hold_s.sum() if hold_s.any() else levels[0]


def _is_empty(problem: Problem, record: Record) -> Bools:
    """[time, tank]"""
    return tank_levels_m(problem, record) < problem.original.level_range_m[0] + EMPTY_M


def _empties(problem: Problem, record: Record) -> Bools:
    return np.any(_is_empty(problem, record), axis=0)


def _emptying(problem: Problem, record: Record, tank: int) -> str:
    network = problem.original
    when = clock_time(network, record.series.time_s[_is_empty(problem, record)[:, tank].argmax()])
    return (
        f"tank {network.nodes[network.tanks[tank]].id} empties at {when}, which it does not today"
    )
