"""The referee does not take EPANET's word for the state of a valve or a tank."""

import numpy as np
import pytest

from scenarios.designs import Designs
from scenarios.judging.consequences import today
from scenarios.judging.diagnosis import why_infeasible, why_today_has_no_scores
from scenarios.judging.referee import judge
from scenarios.loading import problem_from_bytes
from scenarios.simulation.physics import broken_physics
from tests.builders import FAULTS, make_problem

TIMES = pytest.mark.parametrize("time", ["hours = [8]", "schedule_hours = [0]"])


def fault(name):
    return (FAULTS / f"{name}.inp").read_text()


@TIMES
def test_a_prv_that_epanet_forces_open(time):
    case = (FAULTS / "borehole.toml").read_text().replace("hours = [0]", time)
    problem = problem_from_bytes(case.encode(), fault("borehole").encode())
    design = Designs.from_rows(problem, [[20.0]])
    verdict = judge(problem, design)
    assert not verdict.feasible[0] and np.isnan(verdict.azp_m[0])
    assert "PRV V1 in a state that its setting does not allow" in why_infeasible(problem, design)


@TIMES
@pytest.mark.parametrize(
    ("name", "words"),
    [("psv-before-prv", "leaves PSV V1"), ("empty-tank-supplies", "tank T supply water while")],
)
def test_today_is_not_scored_on_an_impossible_state(time, name, words):
    problem = make_problem(fault(name), time=time)
    assert np.isnan(today(problem).azp_m[0])
    assert words in why_today_has_no_scores(problem)


def test_the_advice_for_an_empty_tank_works():
    mended = fault("empty-tank-supplies").replace("0.3 2500", "30 150")
    assert why_today_has_no_scores(make_problem(mended, time="schedule_hours = [0]")) == ""


@TIMES
def test_a_full_tank_takes_nothing_unless_it_overflows(time):
    inp = (
        fault("empty-tank-supplies")
        .replace("R 45", "R 75")
        .replace("P7 T D2 0.3 2500", "P7 R T 99 99")
    )
    assert "tank T take water while it is full" in why_today_has_no_scores(
        make_problem(inp, time=time)
    )
    overflowing = inp.replace("4 6 0", "4 6 0 * YES")
    assert why_today_has_no_scores(make_problem(overflowing, time=time)) == ""


@pytest.mark.parametrize(
    ("kind", "setting", "inlet", "outlet", "flow", "broken"),
    [
        ("PRV", 30, 50, 30, 5, False),
        ("PRV", 30, 25, 25, 5, False),
        ("PRV", 30, 50, 40, 0, False),
        ("PRV", 30, 20, 25, 0, False),
        ("PRV", 30, 50, 50, 5, True),
        ("PRV", 30, 50, 20, 5, True),
        ("PRV", 30, 50, 20, 0, True),
        ("PRV", 30, 25, 30, 5, True),
        ("PRV", 30, 25, 25, -5, True),
        ("PSV", 30, 30, 10, 5, False),
        ("PSV", 30, 40, 40, 5, False),
        ("PSV", 30, 25, 10, 0, False),
        ("PSV", 30, 25, 25, 5, True),
        ("PSV", 30, 40, 10, 0, True),
        ("FCV", 0.005, 40, 10, 5, False),
        ("FCV", 0.005, 40, 40, -3, False),
        ("FCV", 0.005, 40, 40, 6, True),
        ("FCV", 0.005, 40, 10, 3, True),
        ("FCV", 0.005, 10, 40, 5, True),
        ("PBV", 5, 40, 35, 5, False),
        ("PBV", 5, 40, 30, 5, True),
        ("PRV", np.nan, 50, 50, -5, False),
    ],
)
def test_each_rule(kind, setting, inlet, outlet, flow, broken):
    inp = "[JUNCTIONS]\nA 0 0\nB 0 1\n[RESERVOIRS]\nR 60\n[PIPES]\nP R A 9 99 99\nQ R B 9 99 99\n"
    network = make_problem(f"{inp}[VALVES]\nV A B 100 {kind} 1 0\n[OPTIONS]\nUnits LPS").network
    head, flows = np.array([[inlet, outlet, 60.0]]), np.array([[0, 0, flow / 1000]])
    assert broken_physics(network, head, flows, np.array([[setting]])).tolist() == [[broken]]
