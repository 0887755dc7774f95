"""Boundary valves on throttle control valves, as a model from GIS holds its gate valves."""

from pathlib import Path

import numpy as np
import pytest

import comparison
from scenarios.designs import Designs
from scenarios.errors import InputError
from scenarios.export import export_inp
from scenarios.judging.referee import judge
from scenarios.loading import load_problem
from scenarios.simulation.steady_state import Simulator
from solvers.contract import Context
from solvers.hybrid import Hybrid, HybridOptions
from solvers.hydraulics import Engine
from solvers.sbb import SpatialBranchAndBound
from solvers.sbb.options import SbbOptions
from tests.builders import make_problem
from tests.plain_epanet import objectives
from tests.solvers.bounding.proofs import depth_under

CASE = Path(__file__).parents[1] / "fixtures/faults/isolation-valve.toml"
LOSSY = CASE.with_suffix(".inp").read_text().replace("TCV 0.2 0", "TCV 900 200")
GATE = '[[boundary_valves]]\nid = "BV1"\npipe = "GV"\n'


def with_lines(lines):
    return LOSSY.replace("[END]", f"{lines}\n[END]")


def open_and_closed(problem):
    return Designs.from_rows(problem, [[1], [0]])


def test_the_azp_of_a_gate_valve():
    problem = load_problem(CASE)
    assert judge(problem, open_and_closed(problem)).azp_m == pytest.approx(
        [56.219, 43.779], abs=1e-3
    )


@pytest.mark.parametrize("time", ["hours = [2]", "schedule_hours = [0]"])
@pytest.mark.parametrize(
    ("lines", "when_open"),
    [
        ("", "900"),
        ("[STATUS]\nGV Closed", "900"),
        ("[STATUS]\nGV Open", "Open"),
        ("[STATUS]\nGV 0\nGV Closed", "0"),
        ("[CONTROLS]\nLINK GV CLOSED AT TIME 1", "900"),
        ("[RULES]\nRULE 1\nIF SYSTEM TIME >= 1\nTHEN VALVE GV SETTING IS 5", "900"),
    ],
)
def test_open_it_has_the_loss_that_the_file_starts_it_with(time, lines, when_open):
    problem = make_problem(with_lines(f"{lines}\n[TIMES]\nDuration 2"), GATE, time=time)
    designs = open_and_closed(problem)
    for row, status in enumerate([when_open, "Closed"]):
        expected = objectives(with_lines(f"[STATUS]\nGV {status}"), LOSSY, [0])[0]
        exported = objectives(export_inp(problem, designs[row]), LOSSY, [2])[0]
        judged = judge(problem, designs[row]).azp_m[0]
        assert [exported, judged] == pytest.approx([expected] * 2, abs=1e-3)
    with Simulator(problem) as simulator:
        heads = (each.simulate(designs, 0).head_m for each in (Engine(problem), simulator))
        np.testing.assert_allclose(*heads, atol=1e-3)


@pytest.mark.parametrize(
    ("solver", "options", "time"),
    [
        (SpatialBranchAndBound(), SbbOptions(head_loss="hazen-williams"), "hours = [0]"),
        (Hybrid(), HybridOptions(), "hours = [0]"),
        (Hybrid(), HybridOptions(), "schedule_hours = [0]"),
    ],
)
def test_the_exact_solvers_decide_it(solver, options, time):
    problem = make_problem(with_lines("[STATUS]\nGV Closed"), GATE, time=time)
    both = judge(problem, open_and_closed(problem))
    result = solver.solve(problem, options, Context(levels=2, evaluations=400))
    claims = judge(problem, result.front.designs).azp_m
    np.testing.assert_allclose(result.front.azp_m, claims, atol=1e-3)
    assert claims.min() == pytest.approx(both.azp_m.min())
    assert -0.02 * claims.min() < depth_under(result.bounds, both.azp_m, both.resilience) <= 0


def test_pyomo_has_its_loss():
    pyo = pytest.importorskip("pyomo.environ")
    pytest.importorskip("pyscipopt")
    model = comparison.pyomo_model(make_problem(with_lines("[STATUS]\nGV Closed"), GATE))
    model.choice["bv:BV1", 1].fix(1)
    pyo.SolverFactory("scip_direct").solve(model)
    assert pyo.value(model.azp) == pytest.approx(objectives(LOSSY, LOSSY, [0])[0], abs=1e-3)


def test_another_kind_of_valve_is_refused():
    with pytest.raises(InputError, match="'GV' is a PRV, and only a pipe or a TCV can be"):
        make_problem(LOSSY.replace("TCV 900", "PRV 40"), GATE)
