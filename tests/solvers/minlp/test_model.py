import math

import numpy as np
import pytest

from scenarios.judging.referee import judge
from scenarios.simulation.steady_state import Simulator
from solvers.clock import Clock
from solvers.minlp.model import build_model, sums
from solvers.minlp.modes import EXACT, quadratic_fit
from solvers.minlp.nlp import LocalSolver
from solvers.minlp.pyomo_model import PyomoModel, largest_violation
from solvers.minlp.support import STATED_LAWS, unmodelled_features
from solvers.minlp.translation import design_of, nearest_state, options_of, simulated
from tests.builders import TRIANGLE, make_problem, utility_network
from tests.solvers.small_cases import CASES, enumerated


def state_of(problem, model, box, design):
    with Simulator(problem) as simulator:
        options = options_of(problem, model, design)
        return nearest_state(model, box, options, *simulated(simulator, design))


def test_the_quadratic_fit_is_the_least_squares_one():
    flow = np.linspace(0, 7.0, 100_001)
    expected = np.linalg.lstsq(np.column_stack([flow**2, flow]), 3.0 * flow**1.852)[0]
    np.testing.assert_allclose(quadratic_fit(3.0, 7.0), expected, rtol=1e-4)


@pytest.mark.parametrize("name", CASES)
def test_the_pyomo_model_accepts_what_epanet_accepts_and_no_more(name):
    problem, designs, verdicts = enumerated(name)
    model, box = build_model(problem, "hazen-williams", EXACT)
    minlp = PyomoModel(problem, "hazen-williams", EXACT)
    for row in np.random.default_rng(0).choice(len(designs), 25):
        if not np.isfinite(verdicts.azp_m[row]):
            continue
        state = state_of(problem, model, box, designs[int(row)])
        assert (largest_violation(minlp, state) < 1e-3) == verdicts.feasible[row]
        azp_m, surplus, available = sums(model, state.flow, state.head)
        assert minlp.azp() == pytest.approx(verdicts.azp_m[row]) == azp_m
        assert surplus / available == pytest.approx(verdicts.resilience[row])


@pytest.mark.parametrize("law", ["quadratic", "hazen-williams"])
def test_ipopts_answers_satisfy_the_pyomo_model(law):
    problem, designs, verdicts = enumerated("two steps")
    model, box = build_model(problem, law, EXACT)
    row = int(np.flatnonzero(verdicts.feasible)[100])
    level = verdicts.resilience[row] - 0.02
    start = state_of(problem, *build_model(problem, "hazen-williams", EXACT), designs[row])
    local = LocalSolver(model, box, Clock())
    lowest, highest = local.least_azp(start, level), local.most_resilient(start, math.inf)
    for found in (lowest, highest):
        assert largest_violation(PyomoModel(problem, law, EXACT, level), found.state) < 1e-5
        verdict = judge(problem, design_of(problem, model, found.state))
        assert (abs(verdict.azp_m[0] - found.azp_m) < 1e-3) or law == "quadratic"
    assert lowest.azp_m < verdicts.azp_m[row]
    assert highest.resilience > lowest.resilience


def test_a_level_out_of_reach_has_no_answer():
    problem, designs, _ = enumerated("one source")
    model, box = build_model(problem, "hazen-williams", EXACT)
    assert (
        LocalSolver(model, box, Clock()).least_azp(state_of(problem, model, box, designs[0]), 1.1)
        is None
    )


def test_what_the_minlp_cannot_model_is_named():
    named = unmodelled_features(make_problem(utility_network(law="D-W")), STATED_LAWS)
    for words in (
        "Darcy-Weisbach",
        "pumps (P1, P2)",
        "emitters (G)",
        "(FCV)",
        "(PSV)",
        "(PBV)",
        "(GPV)",
    ):
        assert words in named
    assert "TCV" not in named
    assert unmodelled_features(make_problem()) is None


def test_an_excluded_junction_that_a_valve_can_cut_off_is_named():
    inp = TRIANGLE.replace("AC A C 500 150 120\n", "")
    valve = '[[boundary_valves]]\nid = "B1"\npipe = "BC"\n'
    problem = make_problem(inp, valve, limits='excluded_junctions = ["C"]')
    assert "cut off (C)" in unmodelled_features(problem)
