"""What every registered solver must do. An installed plugin is tested here too."""

import json
import pickle
from functools import cache

import numpy as np
import pytest

from comparison.registry import load_solver, solver_names
from comparison.runner.checks import check_result
from scenarios.designs import Designs, broken_rules
from scenarios.judging.referee import judge
from scenarios.pareto import lowest_azp_at
from solvers.contract import Context, InlineWorkers, interrupted
from tests.builders import (
    TRIANGLE_CHOICES,
    TWO_SOURCES,
    TWO_SOURCES_CHOICES,
    enumerate_designs,
    make_problem,
)

EVALUATIONS = 1500
CASES = {
    "triangle": lambda: make_problem(choices=TRIANGLE_CHOICES),
    "capped": lambda: make_problem(
        TWO_SOURCES, TWO_SOURCES_CHOICES, limits="max_new_pipes = 0\nmax_new_valves = 1"
    ),
    "impossible": lambda: make_problem(choices=TRIANGLE_CHOICES, min_pressure=80.0),
    "no decisions": make_problem,
}

pytestmark = pytest.mark.parametrize("name", solver_names())


class SavingWorkers(InlineWorkers):
    """Holds jobs to what the runner needs: they can be pickled, and keyed values are JSON."""

    def __init__(self):
        self.keys = set()

    def submit(self, function, *arguments, key=None):
        function, arguments = pickle.loads(pickle.dumps((function, arguments)))
        if key is None:
            return super().submit(function, *arguments)
        assert key not in self.keys
        self.keys.add(key)
        return super().submit(lambda: json.loads(json.dumps(function(*arguments))))


def solve(name, problem, **budget):
    solver = load_solver(name)
    options = solver.options_type()
    if reason := solver.decline(problem, options):
        pytest.skip(f"{name} declines: {reason}")
    budget = {"evaluations": EVALUATIONS} | budget
    context = Context(levels=2, workers=SavingWorkers(), **budget)
    solver.prepare(problem, options, context)
    return check_result(problem, solver.solve(problem, options, context))


@cache
def solved(name, case):
    problem = CASES[case]()
    return problem, solve(name, problem)


def test_options_have_defaults_and_survive_run_json(name):
    solver = load_solver(name)
    options = solver.options_type()
    assert solver.summary
    assert solver.options_type.model_validate(options.model_dump(mode="json")) == options


@pytest.mark.parametrize("case", ["triangle", "capped"])
def test_designs_keep_the_cases_rules_and_claims_are_near_epanets(name, case):
    problem, result = solved(name, case)
    verdicts = judge(problem, result.front.designs)
    assert not any(broken_rules(problem, result.front.designs))
    assert verdicts.feasible.any()
    # Wide enough for an approximate head-loss law; a wrong sign or unit is far outside it.
    np.testing.assert_allclose(result.front.azp_m, verdicts.azp_m, atol=2.0)
    np.testing.assert_allclose(result.front.resilience, verdicts.resilience, atol=0.06)


@pytest.mark.parametrize("case", ["triangle", "capped"])
def test_no_feasible_design_lies_under_a_bound(name, case):
    problem, result = solved(name, case)
    verdicts = judge(problem, Designs.join([enumerate_designs(problem, 15), result.front.designs]))
    feasible = verdicts.azp_m[verdicts.feasible], verdicts.resilience[verdicts.feasible]
    proofs = [bound for bound in result.bounds if bound.head_loss == "hazen-williams"]
    lowest = lowest_azp_at(*feasible, np.array([bound.resilience_at_least for bound in proofs]))
    assert np.all(lowest >= [bound.azp_at_least_m for bound in proofs])


def test_the_same_seed_and_budget_give_the_same_designs(name):
    problem, first = solved(name, "triangle")
    again = solve(name, problem)
    np.testing.assert_array_equal(first.front.designs.to_rows(), again.front.designs.to_rows())
    assert first.evaluations == again.evaluations <= EVALUATIONS


def test_an_impossible_case_gives_an_empty_front(name):
    assert len(solved(name, "impossible")[1].front.designs) == 0


def test_a_case_without_decisions_gives_its_one_design(name):
    problem, result = solved(name, "no decisions")
    assert judge(problem, result.front.designs).feasible.tolist() == [True]


def test_a_time_limit_too_short_for_anything_is_no_error(name):
    result = solve(name, CASES["capped"](), time_limit_s=1e-6, evaluations=None)
    assert "time" in result.stop_reason


def test_ctrl_c_ends_a_long_run_with_a_result(name):
    fractions = []

    def press_ctrl_c(fraction, message):
        fractions.append(fraction)
        interrupted.set()

    try:
        result = solve(name, CASES["capped"](), evaluations=10**9, progress=press_ctrl_c)
    finally:
        interrupted.clear()
    assert result.stop_reason == "interrupted"
    assert all(0 <= fraction <= 1 for fraction in fractions)
