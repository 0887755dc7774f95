"""Bounds under fires and conditions: never over a feasible design, and tighter than without."""

import numpy as np
import pytest

from scenarios.designs import Designs
from scenarios.judging.referee import judge
from solvers.bounding import events as events_module
from solvers.bounding.events import coverage_note, provable_events
from solvers.contract import Context
from solvers.hybrid import Hybrid, HybridOptions
from tests.builders import TWO_SOURCES, TWO_SOURCES_CHOICES, make_problem, random_designs
from tests.period_builders import fire_table
from tests.solvers.bounding.proofs import depth_under, prove, proven_at
from tests.solvers.hybrid.test_period import TIMED, TOWN, VALVE

FIRE = fire_table(6, 14)
OVERRIDE = VALVE + "fire_override = true\n"


def condition(lines):
    return f'\n[[conditions]]\nname = "bad day"\n{lines}\n'


def town(choices, **case):
    return make_problem(TOWN.format(TIMED), choices, **case)


# Each with whether its events must raise the bound.
ONE_VALVE = {
    "a fire that is faster than the velocity limit": (
        lambda: town(VALVE + fire_table(15, 14), max_velocity=0.5),
        True,
    ),
    "a weak hydrant": (lambda: town(VALVE + fire_table(45, 14)), True),
    "keep_share on the maximum day": (
        lambda: town(VALVE + fire_table(45, 14) + "keep_share = 0.8\ndemand_factor = 1.5\n"),
        True,
    ),
    "an override": (lambda: town(OVERRIDE + fire_table(15, 14)), False),
    "an override, which does nothing for more demand": (
        lambda: town(OVERRIDE + fire_table(1, 5) + condition("demand_factor = 4.0")),
        True,
    ),
    "a fire under a schedule": (
        lambda: town(VALVE + fire_table(3, 14), time="schedule_hours = [0]"),
        True,
    ),
    "a main out under a schedule": (
        lambda: town(VALVE + condition('closed = ["AB"]'), time="schedule_hours = [0]"),
        True,
    ),
    "a junction cut off": (lambda: town(VALVE + condition('closed = ["AB", "BC"]')), False),
}


def feasible_and_bounds(problem, designs, moves):
    """The targets lie over the designs, so nothing but the proof keeps a bound under them."""
    verdicts = judge(problem, designs)
    kept = verdicts.feasible
    azp_m, resilience = verdicts.azp_m[kept], verdicts.resilience[kept]
    events, _ = provable_events(problem, designs[kept][:1])
    rows = prove(problem, 1.1 * azp_m, resilience, moves, events=events)
    assert depth_under(rows, azp_m, resilience) <= 0
    return azp_m, rows


def lowest_that_holds(problem):
    """By bisection on its one setting, to a few millimetres."""
    low, high = problem.prvs[0].setting_m
    for _ in range(13):
        middle = (low + high) / 2
        holds = judge(problem, Designs.from_rows(problem, [[middle]])).feasible[0]
        low, high = (low, middle) if holds else (middle, high)
    return high


@pytest.mark.parametrize("name", ONE_VALVE)
def test_the_bound_comes_up_to_the_lowest_design_and_no_further(name):
    make, binds = ONE_VALVE[name]
    problem = make()
    designs = Designs.from_rows(problem, [[lowest_that_holds(problem)]])
    azp_m, rows = feasible_and_bounds(problem, designs, 40)
    assert not binds or proven_at(rows, [0.0])[0] > azp_m[0] - 0.05


@pytest.mark.parametrize(
    "events",
    [fire_table(20, 14, "ABCDE"), condition('closed = ["BD", "LD"]\nmin_pressure_m = 7.0')],
    ids=["fires", "a boundary valve and a PRV out"],
)
def test_no_layout_lies_under_the_bounds(events):
    problem = make_problem(TWO_SOURCES, TWO_SOURCES_CHOICES + events)
    feasible_and_bounds(problem, random_designs(problem, 40), 120)


def test_the_note_says_what_is_left_out(monkeypatch):
    monkeypatch.setattr(events_module, "_MOST_FIRES", 1)
    problem = town(OVERRIDE + FIRE + condition('closed = ["AB", "BC"]'))
    events, left_out = provable_events(problem, Designs.from_rows(problem, [[30.0]]))
    note = coverage_note(problem, events, left_out)
    assert "condition 'bad day'" in note and "1 fire with most" in note and "overrides" in note


def test_the_hybrid_closes_the_gap_under_a_fire():
    problem, context = town(VALVE + FIRE), Context(evaluations=300, time_limit_s=3000.0)
    result = Hybrid().solve(problem, HybridOptions(tolerance=0.02), context)
    gaps = 1 - proven_at(result.bounds, result.front.resilience) / result.front.azp_m
    assert np.all((gaps > 0) & (gaps < 0.021))
    assert result.notes[-1].startswith("Its bounds take in the case's fires")
