"""A design's verdict before any fire or contingency: at the case's hours, or over its period."""

from scenarios.assembly import as_it_is
from scenarios.designs import Designs
from scenarios.judging.hours_verdict import judge_hours
from scenarios.judging.period_verdict import judge_period, todays_period
from scenarios.judging.verdict import Verdict
from scenarios.problem import Problem


def judge_operation(problem: Problem, design: Designs) -> Verdict:
    return (judge_period if problem.is_scheduled else judge_hours)(problem, design)


def todays_operation(problem: Problem) -> Verdict:
    """It is indexed as `problem.original`."""
    if problem.is_scheduled:
        return todays_period(problem)
    unchanged = as_it_is(problem)
    return judge_hours(unchanged, Designs.blank(unchanged, 1))
