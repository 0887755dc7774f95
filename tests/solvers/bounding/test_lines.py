"""No design that EPANET calls feasible may lie under any line, whatever the prover aims at."""

import numpy as np
import pytest

from scenarios.designs import Designs
from scenarios.judging.referee import judge
from scenarios.pareto import non_dominated
from solvers.contract import Context
from solvers.mosa import MosaOptions, anneal
from tests.builders import random_designs
from tests.solvers.bounding.proofs import depth_under, prove, proven_at
from tests.solvers.bounding.random_zones import LAWS, random_zone


def feasible_points(problem, seed, evaluations=6000):
    """EPANET's figures for a searched front, where a false line would show, and for others."""
    front = anneal(problem, MosaOptions(), Context(seed, evaluations=evaluations)).front.designs
    sample = (
        front[np.unique(np.linspace(0, len(front) - 1, 80).astype(int))] if len(front) else front
    )
    verdicts = judge(problem, Designs.join([sample, random_designs(problem, 30, seed)]))
    return verdicts.azp_m[verdicts.feasible], verdicts.resilience[verdicts.feasible]


def least_gap(problem, seed, moves=60):
    """With every cut-off 3% over the feasible front. None if there is no front."""
    azp_m, resilience = feasible_points(problem, seed)
    if len(front := non_dominated(azp_m, resilience)) < 5:
        return None
    rows = prove(problem, 1.03 * azp_m, resilience, moves)
    assert depth_under(rows, azp_m, resilience) <= 0
    return (1 - proven_at(rows, resilience[front]) / azp_m[front]).min()


def assert_close_to_the_front(gaps):
    """Or else the check above could not have failed."""
    assert min(gap for gap in gaps if gap is not None) < 0.01


@pytest.mark.parametrize("trickles", [False, True], ids=["turbulent", "laminar and transitional"])
@pytest.mark.parametrize("ground_m", [0.0, 800.0])
@pytest.mark.parametrize("law", LAWS)
def test_held_hours(law, ground_m, trickles):
    first = 10 * LAWS.index(law) + 3 * bool(ground_m)
    cases = enumerate([(0,), (0, 1), (0, 1, 2)], first)  # the last has two steps that are alike
    assert_close_to_the_front(
        [least_gap(random_zone(seed, law, ground_m, trickles, hours=h), seed) for seed, h in cases]
    )


@pytest.mark.parametrize("schedule", [[0], [1, 3]], ids=str)
@pytest.mark.parametrize("law", LAWS)
def test_a_whole_period(law, schedule):
    """These proofs are slower, so each aims at the most resilient design alone."""
    time, gaps = f"schedule_hours = {schedule}", []
    for seed, (ground_m, trickles) in enumerate([(0.0, False), (800.0, True)], 41 + len(schedule)):
        problem = random_zone(seed, law, ground_m, trickles, time=time)
        azp_m, resilience = feasible_points(problem, seed, evaluations=1500)
        if len(azp_m):
            top = [resilience.argmax()]
            rows = prove(problem, 1.03 * azp_m[top], resilience[top], moves=200)
            assert depth_under(rows, azp_m, resilience) <= 0
            gaps += [*(1 - proven_at(rows, resilience) / azp_m)]
    assert min(gaps) < 0.02
