"""Searches under conditions and with overrides, checked in plain EPANET."""

import numpy as np
import pytest

from scenarios.designs import Designs
from scenarios.judging.referee import judge
from solvers.hydraulics import Engine
from solvers.hydraulics.jobs import COLD, MARGIN, TERM_COUNT
from solvers.search.learning import Learner
from solvers.search.surrogate import surrogate_for
from solvers.search.surrogate_hydraulics import SurrogateHydraulics
from solvers.search.trials import run_trial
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
    ("name", "inp", "choices", "time"),
    [
        ("mosa", TWO_SOURCES, BAD_DAYS, FIXED),
        ("nsga2", TWO_SOURCES, BAD_DAYS, "hours = [1, 2]"),
        ("hybrid", DAY, SUPPLY + condition_table(demand_factor=2), "hours = [2]"),
    ],
    ids=["mosa", "nsga2", "hybrid"],
)
def test_the_lowest_design_lands_on_a_conditions_limit(tmp_path, name, inp, choices, time):
    case = WithConditions(tmp_path, inp, choices, time=time)
    front = solve(name, case.problem, 100).front
    lowest = front.designs[int(front.azp_m.argmin())]
    assert judge(case.problem, lowest).feasible[0]
    assert -0.002 < min(case.margins_m(lowest).values()) < 0.3


def test_a_solver_that_ignores_conditions_is_judged_under_them():
    problem = make_problem(DAY, SUPPLY + condition_table(demand_factor=2), hours=(2,))
    front = solve("sbb", problem).front
    lowest = judge(problem, front.designs[int(front.azp_m.argmin())])
    assert not lowest.feasible[0] and "in condition 'bad day'" in lowest.reason[0]


def test_a_search_counts_on_an_override_only_where_it_acts(tmp_path):
    case = WithFires(tmp_path, DAY, with_overrides(SUPPLY) + fire_table(2.5), time=FIXED)
    front = solve("mosa", case.problem, 300).front
    lowest = front.designs[int(front.azp_m.argmin())]
    assert -0.002 < min(case.margins_m(lowest).values()) < 0.05


def test_a_surrogate_learns_a_trigger_that_is_set_in_another_step_and_off_the_peak():
    # C has most of the demand, and peaks when B, behind the PRV, does not.
    inp = DAY.replace("[RES", "C 10 40 own\n[RES").replace("[PAT", "RC R C 10 300 120\n[PAT")
    inp = inp.replace("[TIMES]", "own 1 2 0.1 1\n[TIMES]")
    choices = with_overrides(SUPPLY) + fire_table(2.5, 14, "B")
    problem = make_problem(inp, choices, time="schedule_hours = [0, 2]")
    design, learner = Designs.from_rows(problem, [[15, 40]]), Learner(surrogate_for(problem))
    trial = run_trial(problem, design, False, False)
    assert trial.deficit_m[0] > 1 and learner.learn([trial], design[:0])
    assert not learner.learn([trial], design[:0])
    terms, surrogate = np.empty((1, 2, TERM_COUNT)), learner.surrogate
    hydraulics = SurrogateHydraulics(surrogate, Engine(surrogate.steady))
    hydraulics.solve(design.to_rows(), np.array([[0, 0, COLD, COLD]]), terms)
    assert terms[0, 0, MARGIN] == pytest.approx(-trial.deficit_m[0], abs=0.005)
