"""The day on which a design's fires break out, what triggers its overrides, and what that costs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from scenarios import effort
from scenarios.arrays import Floats
from scenarios.case import Contingency
from scenarios.conditions import Condition
from scenarios.designs import Designs
from scenarios.exporting.overrides import triggers_m3_s
from scenarios.judging.contingency_limit import Outcome, outcome_in
from scenarios.judging.operation import judge_operation, todays_operation
from scenarios.judging.outbreaks import Outbreaks
from scenarios.judging.period_verdict import judge_period
from scenarios.judging.verdict import Verdict
from scenarios.problem import Problem
from scenarios.simulation.today import once_for_today
from scenarios.times import period_s

_SOLVES, _SOLVES_WITH_OVERRIDES = 1.5, 4.0  # of a hydrant, in each group of states that are alike


@dataclass(frozen=True, eq=False)
class FireDay:
    outbreaks: Outbreaks
    fault: str  # a clause, if the design does not get through the maximum day
    peaks: tuple[Condition, ...]  # the states that set its triggers


def maximum_day(problem: Problem) -> Contingency | None:
    factor = problem.case.fire.demand_factor if problem.case.fire else 1.0
    return None if factor == 1 else Contingency(name="the maximum day", demand_factor=factor)


def fire_day(
    problem: Problem,
    design: Designs,
    verdict: Verdict | None = None,
    outcomes: Sequence[Outcome] | None = None,
) -> FireDay:
    """`verdict` and `outcomes` are the design's, if they are at hand."""
    entry = maximum_day(problem)
    day = outcome_in(problem, design, entry) if entry else None
    if not design.to_rows().size:
        verdict = verdict or todays_operation(problem)
    verdict = verdict or judge_operation(problem, design)
    trigger, peaks = _triggers(problem, design, verdict, outcomes, day)
    outbreaks = Outbreaks((day.verdict if day else verdict).course, trigger)
    fault = f"on {day.name}, {day.unsound}" if day and not day.is_sound else ""
    return FireDay(outbreaks, fault, peaks)


def override_triggers(problem: Problem, design: Designs) -> Floats:
    """[PRV]: from its highest flow with no fire, in the export's run and in every condition."""
    return _triggers(problem, design, None, None, None)[0]


def _triggers(
    problem: Problem,
    design: Designs,
    verdict: Verdict | None,
    outcomes: Sequence[Outcome] | None,
    day: Outcome | None,
) -> tuple[Floats, tuple[Condition, ...]]:
    """And the states of those highest flows."""
    has_one = problem.has_override & design.installed[0]
    if not has_one.any():
        return np.full(len(has_one), np.inf), ()
    if outcomes is None:
        outcomes = [outcome_in(problem, design, entry) for entry in problem.case.conditions]
    if entry := maximum_day(problem):
        outcomes = [*outcomes, day or outcome_in(problem, design, entry)]
    verdicts = [verdict or judge_operation(problem, design), *(each.verdict for each in outcomes)]
    if not problem.is_scheduled and period_s(problem):
        verdicts.append(judge_period(problem, design))
    states = [
        (each.course, int(at)) for each in verdicts for at in np.flatnonzero(each.course.sound)
    ]
    flows = np.vstack([each.course.prv_flow_m3_s[each.course.sound] for each in verdicts])
    rows = np.unique(flows[:, has_one].argmax(axis=0)) if states else ()
    peaks = tuple(states[row][0].conditions([states[row][1]]).items[0] for row in rows)
    return np.where(has_one, triggers_m3_s(problem, flows.max(axis=0, initial=0.0)), np.inf), peaks


def fire_count(problem: Problem) -> int:
    """About how many fires one design's verdict solves."""
    if not problem.has_fires:
        return 0
    groups, is_exact = _todays_groups(problem)
    each = _SOLVES_WITH_OVERRIDES if problem.has_override.any() else 1 if is_exact else _SOLVES
    return int(each * groups * len(problem.hydrants))


def fire_cost_s(problem: Problem) -> float:
    """About how long EPANET takes for them."""
    return effort.fires_s(len(problem.network.links), fire_count(problem)) * problem.has_fires


@once_for_today
def _todays_groups(problem: Problem) -> tuple[int, bool]:
    """Their number, and whether a state that occurs is the hardest in each."""
    spans = Outbreaks(todays_operation(problem).course, np.empty(0)).spans
    return max(len(spans), 1), not any(span.halves for span in spans)
