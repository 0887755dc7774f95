import re
from pathlib import Path

import pyomo.environ as pyo
import pytest

import comparison
from solvers.minlp import support
from tests.builders import TRIANGLE, make_problem, utility_network
from tests.solvers.small_cases import CASES, enumerated, lowest_feasible

MANUAL = Path(__file__).parents[2] / "docs" / "methods" / "pyomo.md"


def test_the_manuals_example_gives_a_design_that_epanet_accepts(monkeypatch):
    pytest.importorskip("pyscipopt")
    monkeypatch.chdir(MANUAL.parents[2])
    (example,) = re.findall(r"```python\n(.*?)```", MANUAL.read_text("utf-8"), re.S)
    names = {}
    exec(example, names)
    verdict = names["verdict"].iloc[0]
    assert verdict["feasible"]
    assert verdict["azp_m"] == pytest.approx(pyo.value(names["model"].azp), abs=1e-3)
    assert verdict["resilience"] >= names["model"].level.value - 1e-5


def test_the_manual_lists_every_part():
    model = comparison.pyomo_model(CASES["one source"](), 0.3)
    parts = model.component_objects((pyo.Var, pyo.Param, pyo.Expression, pyo.Constraint))
    assert [p.name for p in parts if f"`{p.name}" not in MANUAL.read_text("utf-8")] == []


def test_a_solver_finds_the_optimum_in_the_networks_own_names_and_litres():
    pytest.importorskip("pyscipopt")
    problem, _, verdicts = enumerated("closed and reversed")
    model = comparison.pyomo_model(problem).clone()
    with pytest.raises(comparison.InputError, match="no solution"):
        model.design()
    pyo.SolverFactory("scip_direct").solve(model)
    verdict = comparison.evaluate(problem, model.design()).iloc[0]
    assert verdict["feasible"]
    assert verdict["azp_m"] == pytest.approx(pyo.value(model.azp), abs=1e-3)
    assert verdict["azp_m"] <= lowest_feasible(verdicts, [-10.0])[0] + 1e-3
    assert model.flow["HA", 0].value + model.flow["LB", 0].value == pytest.approx(14, abs=0.01)
    model.in_mode["V2", 0, "regulating"].set_value(0.5, skip_validation=True)
    with pytest.raises(comparison.InputError, match="fractional"):
        model.design()


def test_it_refuses_what_it_cannot_state_and_needs_no_ipopt(monkeypatch):
    darcy = make_problem(TRIANGLE.replace("[OPTIONS]", "[OPTIONS]\nHeadloss D-W"))
    for problem, level, words in (
        (darcy, None, "Darcy-Weisbach"),
        (make_problem(utility_network()), None, "pumps"),
        (make_problem(), float("nan"), "level"),
        (make_problem(), "0.4", "level"),
    ):
        with pytest.raises(comparison.InputError, match=words):
            comparison.pyomo_model(problem, level)
    monkeypatch.setattr(support, "load_ipopt", lambda: None)
    assert comparison.pyomo_model(make_problem(), 0.4).level.value == 0.4
