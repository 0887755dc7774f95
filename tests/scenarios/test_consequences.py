import numpy as np
import pytest

from comparison.analysis.resimulation import pressure_maps
from scenarios.designs import Designs, broken_rules
from scenarios.judging.consequences import capital_cost, today
from scenarios.judging.diagnosis import why_infeasible, why_no_design
from scenarios.judging.referee import judge
from tests.builders import TRIANGLE, TRIANGLE_CHOICES, make_problem
from tests.run_builders import judged, reported_by

NO = np.nan
PRICED = TRIANGLE_CHOICES.replace("[100, 150]", "[150, 100]\ncost_per_m = [30, 20]")


def test_today_ignores_the_candidates():
    problem = make_problem(TRIANGLE, TRIANGLE_CHOICES.replace("optional = true", ""))
    assert today(problem).azp_m[0] == pytest.approx((3 * 49.20 + 4 * 48.78) / 7, abs=0.005)


@pytest.mark.parametrize("exponent", [0.5, 1.0, 1.5])
def test_leakage_follows_the_exponent(exponent):
    problem = make_problem(TRIANGLE, f"{TRIANGLE_CHOICES}[leakage]\nexponent = {exponent}")
    rows = reported_by("a", judged(problem, Designs.from_rows(problem, [[0, 1, NO], [0, 1, 20]])))
    change = pressure_maps(problem, rows, []).leakage_change
    before, after = (3 * a**exponent + 4 * (a - 0.42) ** exponent for a in (49.20, 20))
    assert change == pytest.approx([0, after / before - 1], abs=2e-4)


def test_capital_cost():
    rows = [[0, 1, NO], [100, 1, NO], [150, 0, 20]]
    free, partly, priced = (
        make_problem(TRIANGLE, text) for text in (TRIANGLE_CHOICES, PRICED, PRICED + "cost = 500")
    )
    designs = Designs.from_rows(free, rows)
    assert capital_cost(free, designs) is None
    np.testing.assert_equal(capital_cost(partly, designs), [0, 8000, NO])
    np.testing.assert_equal(capital_cost(priced, designs), [0, 8000, 12500])


def test_choices_and_caps():
    problem = make_problem(TRIANGLE, TRIANGLE_CHOICES, limits="max_new_pipes=0\nmax_new_valves=0")
    rows = [[0, 1, NO], [100, 1, NO], [0, 1, 20], [125, 1, NO], [0, 1, 46]]
    words = ["", "max_new_pipes", "max_new_valves", "diameters_mm", "setting_m"]
    rules = broken_rules(problem, Designs.from_rows(problem, rows))
    assert [rule.rpartition(" ")[2] for rule in rules] == words


def test_a_limit_may_be_missed_by_a_millimetre():
    own = "junction_min_pressure_m = {A = 20.0}"
    problem = make_problem(TRIANGLE, TRIANGLE_CHOICES, limits=own)
    designs = Designs.from_rows(problem, [[0, 1, 19.9991], [0, 1, 19.9989]])
    assert judge(problem, designs).feasible.tolist() == [True, False]
    assert why_infeasible(problem, designs[0]) == ""
    assert "20 m (junction_min_pressure_m)" in why_infeasible(problem, designs[1])


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ({"min_pressure": 55.0}, "junction B has a pressure of 48.9"),
        ({"max_velocity": 0.4}, "pipe RA has a velocity of 0.477 m/s at hour 0"),
        ({}, "Feasible designs exist"),
    ],
)
def test_why_no_design_names_the_limit(limits, message):
    assert message in why_no_design(make_problem(TRIANGLE, TRIANGLE_CHOICES, **limits))
