from pathlib import Path

import pytest

from comparison.drafting import draft_case
from scenarios.designs import Designs
from scenarios.judging.referee import judge
from solvers.contract import Context
from solvers.mosa import MosaOptions, anneal
from tests.builders import make_problem
from tests.period_builders import OnDisk

NETWORK = Path(__file__).parents[1] / "fixtures/faults/emitter-only-junction.inp"
VALVE = '[[prvs]]\nid = "V"\npipe = "P1"\ninto = "A"\nsetting_m = [10, 70]\n'


def test_a_junction_that_draws_through_an_emitter_keeps_the_minimum_pressure(tmp_path):
    notes = draft_case(NETWORK, tmp_path / "case.toml", pipes=0)
    assert any("through an emitter" in note and ": K." in note for note in notes)
    case = OnDisk(tmp_path / "case.toml", NETWORK)
    front = anneal(case.problem, MosaOptions(), Context(evaluations=1000)).front
    run = case.plain(front.designs[int(front.azp_m.argmin())])
    assert run.pressure["K"].min() == pytest.approx(10, abs=0.01)
    assert case.checker.azp_m(run) == pytest.approx(31.49, abs=0.01)


@pytest.mark.parametrize("own", ["", "junction_min_pressure_m = {K = 0.0}"])
def test_a_limit_of_its_own_lets_it_go_lower(own):
    problem = make_problem(NETWORK.read_text(), VALVE, hours=(7,), limits=own)
    assert judge(problem, Designs.from_rows(problem, [[30]])).feasible[0] == bool(own)
    assert any("emitter" in note for note in problem.notes) != bool(own)
