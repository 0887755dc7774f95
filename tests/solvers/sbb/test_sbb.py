import math

import numpy as np
import pytest
from pydantic import ValidationError

from scenarios.judging.referee import judge
from scenarios.pareto import lowest_azp_at
from solvers.bounding.root import tight_root
from solvers.bounding.tightening import step_lp
from solvers.contract import Context
from solvers.sbb import SpatialBranchAndBound, sweeps
from solvers.sbb.goals import LeastAzp
from solvers.sbb.options import SbbOptions
from solvers.sbb.search import Budget, solve_level
from tests.builders import TRIANGLE, make_problem, utility_network
from tests.solvers.small_cases import CASES, enumerated, levels_and_bounds, lowest_feasible


def solve(problem, head_loss="quadratic", **budget):
    context = Context(levels=4, **(budget or {"time_limit_s": 3000.0}))
    return SpatialBranchAndBound().solve(problem, SbbOptions(head_loss=head_loss), context)


@pytest.mark.parametrize("name", CASES)
def test_on_the_true_law_it_closes_to_one_percent_and_cuts_nothing_off(name):
    problem, _, verdicts = enumerated(name)
    result = solve(problem, "hazen-williams")
    levels, bounds = levels_and_bounds(result)
    own = judge(problem, result.front.designs)
    assert result.stop_reason == "converged"
    assert own.feasible.all()
    np.testing.assert_allclose(own.azp_m, result.front.azp_m, atol=1e-3)
    assert np.all(
        bounds <= np.minimum(lowest_feasible(verdicts, levels), lowest_feasible(own, levels))
    )
    # Each row is within 1% of a solution: in AZP for the first sweep, in resilience for the second.
    near = lowest_azp_at(own.azp_m, own.resilience, levels / 1.0101 - 1e-5)
    assert np.all(bounds >= 0.99 * near - 1e-3)
    assert own.resilience.max() >= 0.99 * verdicts.resilience[verdicts.feasible].max()


def test_the_default_is_quadratic_and_its_errors_are_left_as_found():
    problem = CASES["two sources"]()
    result = solve(problem)
    levels, bounds = levels_and_bounds(result)
    errors = np.abs(judge(problem, result.front.designs).azp_m - result.front.azp_m)
    assert {bound.head_loss for bound in result.bounds} == {"quadratic"}
    assert result.stop_reason == "converged"
    assert 0.01 < errors.max() < 2
    assert np.all(bounds <= lowest_azp_at(result.front.azp_m, result.front.resilience, levels))


def test_stopped_early_it_still_gives_solutions_and_valid_bounds():
    problem, _, verdicts = enumerated("two steps")
    result = solve(problem, "hazen-williams", evaluations=4)
    levels, bounds = levels_and_bounds(result)
    assert result.stop_reason == "evaluation budget"
    assert len(result.front.designs) >= 1
    assert np.all(bounds <= lowest_feasible(verdicts, levels))


def test_it_declines_pumps_by_name():
    assert "pumps (P1" in SpatialBranchAndBound().decline(
        make_problem(utility_network()), SbbOptions()
    )


@pytest.mark.parametrize(("law", "name"), [("D-W", "Darcy-Weisbach"), ("C-M", "Chezy-Manning")])
def test_it_has_only_its_own_two_laws(law, name):
    problem = make_problem(TRIANGLE.replace("[OPTIONS]", f"[OPTIONS]\nHeadloss {law}"))
    assert SpatialBranchAndBound().decline(problem, SbbOptions()).count(name) == 1
    with pytest.raises(ValidationError):
        SbbOptions(head_loss=name.lower())


def test_without_the_tightener_it_still_closes_a_small_case(monkeypatch):
    monkeypatch.delattr(step_lp.StepLp, "tighten")
    monkeypatch.delattr(sweeps, "prove_levels")
    problem, _, verdicts = enumerated("closed and reversed")
    options = SbbOptions(head_loss="hazen-williams", tighten=False)
    result = SpatialBranchAndBound().solve(problem, options, Context(levels=2, time_limit_s=3000))
    levels, bounds = levels_and_bounds(result)
    assert result.stop_reason == "converged"
    assert np.all(bounds <= lowest_feasible(verdicts, levels))
    assert bounds[0] >= 0.989 * result.front.azp_m[0]


def test_a_level_goes_on_from_where_it_stopped():
    problem, _, verdicts = enumerated("closed and reversed")
    options = SbbOptions(head_loss="hazen-williams", tighten=False)
    task = (problem, options, LeastAzp(0.0), tight_root(problem, "hazen-williams", 0), [])
    outcomes = [solve_level(*task, Budget(math.inf, math.inf, 3))]
    while not outcomes[-1]["solved"] and len(outcomes) < 100:
        outcomes.append(solve_level(*task, Budget(math.inf, math.inf, 3), outcomes[-1]))
    assert len(outcomes) > 1
    assert outcomes[-1]["solved"]
    assert outcomes[-1]["bound"] <= lowest_feasible(verdicts, [0.0])[0]


@pytest.mark.parametrize("shared", [False, True])
def test_an_open_level_gets_spare_time_only_if_it_is_shared(monkeypatch, shared):
    """The lowest AZP is made to need 500 s, and every other level none."""
    turns = []

    def solve_slowly(problem, options, goal, root, starts, budget, earlier):
        outcome = solve_level(problem, options, goal, root, starts, budget)
        if goal != LeastAzp(-math.inf):
            return outcome | {"seconds": 0.0}
        turns.append(budget.seconds)
        return outcome | {"seconds": budget.seconds, "solved": sum(turns) > 500}

    monkeypatch.setattr(sweeps, "solve_level", solve_slowly)
    options = SbbOptions(level_time_limit_s=100, share_level_time=shared)
    result = SpatialBranchAndBound().solve(CASES["one source"](), options, Context(levels=3))
    assert turns == ([180, 420] if shared else [100])
    assert result.stop_reason == ("converged" if shared else "time limit")
