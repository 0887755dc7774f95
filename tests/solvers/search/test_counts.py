import numpy as np
import pytest

from scenarios.designs import Designs
from scenarios.judging.referee import judge
from solvers.contract import Context
from solvers.search.least_azp import search_counts
from tests.builders import TWO_SOURCES, TWO_SOURCES_CHOICES, make_problem
from tests.period_builders import WithFires, fire_table, scheduled
from tests.solvers.small_cases import enumerated


def search(problem, work_s=0.1):
    return search_counts(problem, Designs.blank(problem, 0), Context(), work_s).front


@pytest.mark.parametrize("name", ["two sources", "paired valves", "capped", "two steps"])
def test_no_design_on_a_grid_does_better_at_any_count(name):
    problem, grid, on_grid = enumerated(name)
    front = search(problem)
    usable = on_grid.feasible & ~grid.diameter_mm.any(axis=1)
    counts = grid.installed.sum(axis=1)
    assert front.designs.installed.sum(axis=1).tolist() == np.unique(counts[usable]).tolist()
    verdicts = judge(problem, front.designs)
    assert verdicts.feasible.all() and not front.designs.diameter_mm.any()
    for count, azp_m in zip(np.unique(counts[usable]), verdicts.azp_m, strict=True):
        assert azp_m < on_grid.azp_m[usable & (counts == count)].min() + 0.002


@pytest.mark.parametrize(("cap", "counts"), [(0, []), (1, [1]), (7, [1, 2])])
def test_a_valve_that_is_not_optional_counts(cap, counts):
    choices = TWO_SOURCES_CHOICES.replace("optional = true\n", "", 1)
    problem = make_problem(TWO_SOURCES, choices, limits=f"max_new_valves = {cap}")
    assert search(problem).designs.installed.sum(axis=1).tolist() == counts


def test_the_search_repeats():
    problem = make_problem(TWO_SOURCES, TWO_SOURCES_CHOICES)
    np.testing.assert_array_equal(*(search(problem).designs.to_rows() for _ in range(2)))


def test_over_a_period_each_count_keeps_the_tank_in_plain_epanet(tmp_path):
    case = scheduled(tmp_path, limits="max_new_valves = 2")
    front = search(case.problem, 1.5)
    assert front.designs.installed.tolist() == [[False, False], [False, True], [True, True]]
    runs = [case.plain(front.designs[row]) for row in range(3)]
    assert [case.checker.faults(run) for run in runs] == [[]] * 3
    assert front.azp_m == pytest.approx([case.checker.azp_m(run) for run in runs], abs=1e-3)
    assert runs[1].pressure["D"].min() == pytest.approx(10.0, abs=0.02)
    assert (np.diff(front.azp_m) < -0.05).all()


def test_each_count_lands_on_the_fire_limit_in_plain_epanet(tmp_path):
    choices = TWO_SOURCES_CHOICES + fire_table(20, 14, "ABCDE")
    case = WithFires(tmp_path, TWO_SOURCES, choices, hours=(2, 1))
    designs = search(case.problem, 0.3).designs
    assert designs.installed.sum(axis=1).tolist() == [0, 1, 2]
    for row in (1, 2):
        assert -0.002 < min(case.margins_m(designs[row]).values()) < 0.05
