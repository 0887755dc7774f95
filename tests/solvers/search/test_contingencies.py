"""Searches under conditions and with overrides, checked in plain EPANET."""

import pytest

from scenarios.judging.referee import judge
from tests.builders import TWO_SOURCES, TWO_SOURCES_CHOICES, make_problem
from tests.period_builders import (
    WithConditions,
    WithFires,
    condition_table,
    fire_table,
    with_overrides,
)
from tests.scenarios.test_fires import SUPPLY
from tests.scenarios.test_overrides import DAY, FIXED
from tests.solvers.search.test_loop import solve

BAD_DAYS = (
    TWO_SOURCES_CHOICES
    + condition_table("summer", demand_factor=1.3)
    + condition_table("main out", closed=["CD"])
)


@pytest.mark.parametrize(
    ("name", "time"),
    [("mosa", FIXED), ("mosa", "hours = [1, 2]"), ("hybrid", "hours = [2]"), ("nsga2", FIXED)],
)
def test_the_lowest_design_lands_on_a_conditions_limit(tmp_path, name, time):
    case = WithConditions(tmp_path, TWO_SOURCES, BAD_DAYS, time=time)
    front = solve(name, case.problem, 1000).front
    assert judge(case.problem, front.designs).feasible.all()
    assert -0.002 < min(case.margins_m(front.designs[int(front.azp_m.argmin())]).values()) < 0.3


def test_a_solver_that_ignores_conditions_is_judged_under_them():
    problem = make_problem(DAY, SUPPLY + condition_table(demand_factor=2), hours=(2,))
    front = solve("sbb", problem).front
    lowest = judge(problem, front.designs[int(front.azp_m.argmin())])
    assert not lowest.feasible[0] and "in condition 'bad day'" in lowest.reason[0]


@pytest.mark.parametrize("flow_l_s", [2.5, 5])
def test_a_search_counts_on_an_override_only_where_it_acts(tmp_path, flow_l_s):
    case = WithFires(tmp_path, DAY, with_overrides(SUPPLY) + fire_table(flow_l_s), time=FIXED)
    front = solve("mosa", case.problem, 300).front
    lowest = front.designs[int(front.azp_m.argmin())]
    assert min(case.margins_m(lowest).values()) > -0.002
    lower = lowest[0]
    lower.setting_m[:] -= 0.1
    assert not judge(case.problem, lower).feasible[0]
