"""Raising a whole network changes no score, and puts no design under a bound."""

import numpy as np
import pytest

from scenarios.designs import Designs
from scenarios.judging.referee import judge
from scenarios.loading import load_problem
from solvers.hydraulics.engine import Engine
from tests.builders import FAULTS, random_designs
from tests.solvers.bounding.proofs import depth_under, prove
from tests.solvers.bounding.random_zones import LAWS, random_zone


@pytest.mark.parametrize("time", ["hours = [0, 1]", "schedule_hours = [0]"])
@pytest.mark.parametrize("limits", ["", 'excluded_junctions = ["J0", "J4"]'], ids=["all", "some"])
def test_scores_are_the_same_at_800_m(time, limits):
    compared = 0
    for seed, law in enumerate(LAWS):
        low, high = (random_zone(seed, law, m, time=time, limits=limits) for m in (0.0, 800.0))
        designs = random_designs(low, 12, seed)
        at_sea_level, raised = judge(low, designs), judge(high, designs)
        kept = at_sea_level.feasible
        assert raised.resilience[kept] == pytest.approx(at_sea_level.resilience[kept], abs=1e-5)
        assert raised.azp_m[kept] == pytest.approx(at_sea_level.azp_m[kept], abs=2e-4)
        compared += kept.sum()
    assert compared >= 5


def test_the_engine_leaves_out_what_excluded_junctions_draw_as_the_referee_does():
    problem = random_zone(0, ground_m=800.0, limits='excluded_junctions = ["J0", "J4"]')
    designs = Designs.blank(problem, 1)
    scores = Engine(problem).score_step(designs, 0)
    resilience = scores.surplus_power / scores.available_power
    assert resilience == pytest.approx(judge(problem, designs).resilience, abs=1e-5)


def test_epanets_resilience_on_high_ground_is_not_proved_out_of_reach():
    problem = load_problem(FAULTS / "high-ground.toml")
    design = Designs.blank(problem, 1)
    design.is_open[:] = True
    verdict = judge(problem, design)
    assert verdict.feasible[0]
    rows = prove(problem, verdict.azp_m + 1, verdict.resilience, moves=100)
    assert -0.01 < depth_under(rows, verdict.azp_m, verdict.resilience) <= 0
    exact = Engine(problem).score_step(design, 0)
    assert np.abs(exact.surplus_power / exact.available_power - verdict.resilience) < 1e-5
