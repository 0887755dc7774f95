import numpy as np
import pytest

from scenarios.fronts import lowest_azp_at
from scenarios.judging.scoring import judge
from solvers.contract import Context
from solvers.sbb import SpatialBranchAndBound
from solvers.sbb.options import SbbOptions
from tests.builders import make_problem, utility_network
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
