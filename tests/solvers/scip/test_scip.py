import importlib.util
import re

import numpy as np
import pyomo.environ as pyo
import pytest

from scenarios.designs import Designs
from scenarios.judging.referee import judge
from solvers.contract import Context
from solvers.scip import Scip, ScipOptions
from tests.builders import TRIANGLE, make_problem, utility_network
from tests.solvers.small_cases import (
    SPILLING,
    SPILLING_CHOICES,
    enumerated,
    levels_and_bounds,
    lowest_feasible,
)

pytest.importorskip("pyscipopt")
from solvers.scip import sweep
from solvers.scip.transfer import Transferred


def solve(problem, **options):
    return Scip().solve(problem, ScipOptions(**options), Context(levels=3, time_limit_s=3000.0))


@pytest.mark.parametrize(
    ("name", "tighten"), [("paired valves", True), ("closed and reversed", False)]
)
def test_it_closes_small_cases_and_cuts_nothing_off(name, tighten):
    problem, _, verdicts = enumerated(name)
    result = solve(problem, tighten=tighten)
    levels, bounds = levels_and_bounds(result)
    own = judge(problem, result.front.designs)
    assert (result.stop_reason, len(levels)) == ("converged", 3)
    assert own.feasible.all()
    np.testing.assert_allclose(own.azp_m, result.front.azp_m, atol=1e-3)
    assert np.all(bounds <= lowest_feasible(verdicts, levels))
    assert np.all(bounds[:2] >= 0.998 * lowest_feasible(own, levels[:2] - 1e-5))


def test_a_bound_covers_a_design_that_only_the_referees_allowance_lets_pass():
    inp = "[JUNCTIONS]\nA 800 10\n[RESERVOIRS]\nR 850\n[PIPES]\nRA R A 900 100 120\n"
    problem = make_problem(f"{inp}[OPTIONS]\nUnits LPS\n", max_velocity=4 / np.pi - 0.0009)
    verdict = judge(problem, Designs.blank(problem, 1))
    (bound,) = solve(problem, tighten=False, resilience_levels=(0.0,)).bounds
    assert verdict.feasible[0]
    assert verdict.azp_m[0] - 0.01 < bound.azp_at_least_m <= verdict.azp_m[0]


def test_it_takes_chezy_manning():
    inp = SPILLING.replace(" 120", " 0.011").replace("Units LPS", "Units LPS\nHeadloss C-M")
    problem = make_problem(inp, SPILLING_CHOICES)
    result = solve(problem, resilience_levels=(0.0,))
    (bound,), found_m = result.bounds, judge(problem, result.front.designs).azp_m[0]
    assert bound.head_loss == "chezy-manning"
    assert 0.998 * found_m <= bound.azp_at_least_m <= found_m


def test_bounds_that_its_own_designs_contradict_are_left_out(monkeypatch):
    honest = sweep.solve_level
    monkeypatch.setattr(sweep, "solve_level", lambda *task: honest(*task) | {"bound": 99.0})
    result = solve(make_problem(SPILLING, SPILLING_CHOICES), resilience_levels=(0.0,))
    assert not result.bounds
    assert "left out" in result.notes[0]


def test_signed_powers_reach_scip_as_signpower_and_tiny_terms_still_count(tmp_path):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(-9, 9)), pyo.Var(bounds=(-1e6, 1e6))
    m.cost = pyo.Objective(expr=2 * m.x + 7)
    m.row = pyo.Constraint(
        expr=0.5 * (m.x * (m.x**2) ** 0.25) + 1e-12 * (m.y * (m.y**2) ** 0.5) >= -3
    )
    scip = Transferred(m).scip
    scip.writeProblem(str(tmp_path / "m.cip"), verbose=False)
    assert re.search(r"signpower\(\(?<x0>\)?,1.5\)", (tmp_path / "m.cip").read_text())
    scip.optimize()
    assert scip.getObjVal() == pytest.approx(-1, abs=1e-4)  # at y = 1e6, x |x|^0.5 = -8


def test_it_declines_by_name(monkeypatch):
    def reason(inp):
        return Scip().decline(make_problem(inp), ScipOptions())

    assert "pumps (P1" in reason(utility_network())
    assert "Darcy-Weisbach" in reason(TRIANGLE.replace("[OPTIONS]", "[OPTIONS]\nHeadloss D-W"))
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    assert "`peers`" in reason(TRIANGLE)
