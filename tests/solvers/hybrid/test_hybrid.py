import math
from unittest.mock import patch

import numpy as np
import pytest

from scenarios.designs import Designs
from scenarios.judging.referee import judge
from scenarios.pareto import non_dominated
from scenarios.simulation.steady_state import Simulator, ValveState
from solvers.bounding import prover
from solvers.bounding.states import weighted_states
from solvers.contract import Context, Front
from solvers.hybrid import Hybrid, HybridOptions
from solvers.hybrid.polishing import polish
from solvers.hybrid.proving import Proof
from tests.builders import make_problem, utility_network
from tests.solvers.bounding.proofs import depth_under, for_jobs, proven_at
from tests.solvers.bounding.random_zones import random_zone
from tests.solvers.small_cases import CASES, enumerated, lowest_feasible


def solve(problem):
    context = Context(levels=6, evaluations=200_000, time_limit_s=3000.0)
    return Hybrid().solve(problem, HybridOptions(tolerance=0.005), context)


@pytest.mark.parametrize("name", CASES)
def test_the_front_is_feasible_and_certified_and_no_design_is_under_a_bound(name):
    problem, _, verdicts = enumerated(name)
    result = solve(problem)
    own = judge(problem, result.front.designs)
    assert result.stop_reason == "converged"
    assert own.feasible.all()
    assert len(result.bounds) >= 6
    feasible = verdicts.feasible
    assert depth_under(result.bounds, verdicts.azp_m[feasible], verdicts.resilience[feasible]) <= 0
    gaps = 1 - proven_at(result.bounds, own.resilience) / own.azp_m
    is_past_a_jump = lowest_feasible(own, own.resilience - 5e-4) < 0.995 * own.azp_m
    assert np.all(gaps >= 0)
    assert np.all(gaps[~is_past_a_jump] <= 0.0051)
    assert is_past_a_jump.mean() < 0.05


@pytest.mark.parametrize(("law", "name"), [("D-W", "darcy-weisbach"), ("C-M", "chezy-manning")])
def test_other_laws_are_polished_and_bounded(law, name):
    problem = random_zone(0, law)
    result = solve(problem)
    own = judge(problem, result.front.designs)
    assert {row.head_loss for row in result.bounds} == {name}
    assert 0 <= np.median(1 - proven_at(result.bounds, own.resilience) / own.azp_m) <= 0.0051
    rough = result.front.designs[len(own.azp_m) // 2]
    polished = judge(
        problem, Designs.from_rows(problem, [polish(problem, rough, 0.0, 0, math.inf)])
    )
    assert polished.feasible[0]
    assert polished.azp_m[0] < own.azp_m[len(own.azp_m) // 2] - 1


def test_the_spilling_case_has_a_closed_prv_and_reversed_flow_on_its_front():
    problem, designs, verdicts = enumerated("closed and reversed")
    front = designs[
        non_dominated(np.where(verdicts.feasible, verdicts.azp_m, np.nan), verdicts.resilience)
    ]
    valve = problem.prvs[0].link
    with Simulator(problem) as simulator:
        states = simulator.simulate(front, 0)
    drop = (
        states.head_m[:, problem.network.start[valve]]
        - states.head_m[:, problem.network.end[valve]]
    )
    assert np.any((states.prv_state[:, 0] == ValveState.CLOSED) & (drop < -1))
    assert np.any(~front.installed[:, 0] & (states.flow_m3_s[:, valve] < -1e-3))


def test_polishing_moves_from_a_poor_design_to_the_optimum():
    problem, designs, verdicts = enumerated("two sources")
    worst = int(np.nanargmax(np.where(verdicts.feasible, verdicts.azp_m, np.nan)))
    row = polish(problem, designs[worst], -math.inf, 50, math.inf)
    polished = judge(problem, Designs.from_rows(problem, [row]))
    assert polished.feasible[0]
    assert polished.azp_m[0] <= lowest_feasible(verdicts, [-1.0])[0]


def test_a_proof_that_fails_leads_to_a_better_design():
    problem, designs, verdicts = enumerated("two sources")
    too_high = 1.05 * lowest_feasible(verdicts, [0.4])[0]
    front = Front(designs[0], np.array([too_high]), np.array([0.4]))
    proof = Proof(weighted_states(problem), front, 0.001, Context())
    with patch.object(prover, "_MOST_JOB_S", 0.0):
        proof.run(front, *for_jobs(10))
    start = next(proof.starts())
    found = judge(
        problem, Designs.from_rows(problem, [polish(problem, start.design, 0.4, 0, math.inf)])
    )
    assert found.feasible[0]
    assert found.azp_m[0] < too_high


def test_a_network_with_pumps_gets_a_front_and_is_told_why_there_are_no_bounds():
    choice = '[[prvs]]\nid = "V"\nvalve = "PRV"\nsetting_m = [15.0, 40.0]\n'
    problem = make_problem(utility_network(), choice, min_pressure=1.0)
    result = Hybrid().solve(problem, HybridOptions(), Context(evaluations=200))
    assert len(result.front.designs) > 0
    assert not result.bounds
    assert any("no bounds" in note and "pumps (P1" in note for note in result.notes)


def test_scips_global_optimum_lies_between_the_bound_and_the_front():
    pytest.importorskip("pyscipopt")
    from solvers.scip import Scip, ScipOptions

    problem = CASES["closed and reversed"]()
    result = solve(problem)
    levels = np.linspace(0, result.front.resilience.max(), 5, endpoint=False)
    lowest = lowest_feasible(judge(problem, result.front.designs), levels)
    for level, bound, best in zip(levels, proven_at(result.bounds, levels), lowest, strict=True):
        options = ScipOptions(tolerance=1e-4, tighten=False, resilience_levels=(level,))
        (optimum,) = Scip().solve(problem, options, Context(time_limit_s=300.0)).front.azp_m
        assert bound <= optimum <= best * 1.0001 + 1e-3
