"""The compiled engine's valves, against hand calculations and the valves' own rules."""

import itertools

import numpy as np
import pytest

from scenarios.designs import Designs
from solvers.hydraulics import Engine
from solvers.hydraulics.jobs import AZP, COLD, TERM_COUNT
from tests.builders import make_problem, random_designs
from tests.solvers.hydraulics.random_networks import random_problem
from tests.solvers.hydraulics.valve_rules import keeps_valve_rules

# Hazen-Williams, for 500 m of 200 mm pipe with C = 120.
RESISTANCE = 10.6668 * 500 / (120**1.852 * 0.2**4.871)


def loss_m(flow_l_s):
    return RESISTANCE * (flow_l_s / 1000) ** 1.852


def main_with(*valves, far_head_m=20, demand_l_s=0, ground_m=0):
    """A main from a head of 60 m, with a pipe before and after each valve. The last may be shut."""
    text = f"[RESERVOIRS]\nB0 60\nA{len(valves) + 1} {far_head_m or 0}\n"
    for at, valve in enumerate(valves, 1):
        demand = demand_l_s * (at == len(valves))
        text += f"[JUNCTIONS]\nA{at} {ground_m} 0\nB{at} {ground_m} {demand}\n"
        text += f"[VALVES]\nV{at} A{at} B{at} 200 {valve} 0\n"
    text += "[JUNCTIONS]\nTap 0 1\n[PIPES]\nTap B0 Tap 10 200 120\n"
    for at in range(len(valves) + 1):
        is_shut = at == len(valves) and far_head_m is None
        text += f"P{at} B{at} A{at + 1} 500 200 120 0 {'CLOSED' * is_shut}\n"
    return make_problem(text + "[CURVES]\nK 0 0\nK 10 2\nK 50 42\n[OPTIONS]\nUnits LPS\n")


def solved(problem):
    states = Engine(problem).simulate(Designs.blank(problem, 1), 0)
    return dict(zip(problem.network.node_index, states.head_m[0], strict=True)), states


@pytest.mark.parametrize(
    ("valve", "layout", "inlet_m", "outlet_m"),
    [
        ("PSV 55", {}, 55, 25),
        ("PSV 30", {}, 40, 40),
        ("PSV 65", {}, 60, 20),
        ("PSV 30", {"far_head_m": 70}, 60, 70),
        ("PSV 0", {"ground_m": 50}, 50, 30),
        ("PSV 50", {"far_head_m": None, "demand_l_s": 30}, 60 - loss_m(30), 60 - loss_m(30)),
        ("FCV 30", {}, 60 - loss_m(30), 20 + loss_m(30)),
        ("FCV 500", {}, 40, 40),
        ("FCV 30", {"far_head_m": 70}, 65, 65),
        ("FCV 0", {}, 60, 20),
        ("PBV 10", {}, 45, 35),
        ("PBV 10", {"far_head_m": 70}, 70, 60),
        ("PBV 0", {}, 40, 40),
        ("GPV K", {"far_head_m": None, "demand_l_s": 30}, 60 - loss_m(30), 38 - loss_m(30)),
        ("GPV K", {"far_head_m": None, "demand_l_s": -5}, 60 + loss_m(5), 61 + loss_m(5)),
    ],
)
def test_a_valve_gives_the_heads_of_a_hand_calculation(valve, layout, inlet_m, outlet_m):
    head, _ = solved(main_with(valve, **layout))
    assert (head["A1"], head["B1"]) == pytest.approx((inlet_m, outlet_m), abs=1e-3)


def test_a_psv_before_a_prv_holds_its_setting_where_epanet_forces_it_open():
    head, _ = solved(main_with("PSV 58", "PRV 35"))
    assert [head[node] for node in ("A1", "B1", "B2")] == pytest.approx([58, 24, 22], abs=1e-3)


@pytest.mark.parametrize("valve", ["PSV 59", "FCV 20"])
def test_a_valve_that_cannot_pass_the_demand_behind_it_is_not_forced_open(valve):
    head, states = solved(main_with(valve, far_head_m=None, demand_l_s=30))
    assert not states.converged[0] or head["B1"] < -1000


@pytest.mark.parametrize(
    "kinds", list(itertools.product(("PRV", "PSV", "FCV"), repeat=2)), ids="-".join
)
def test_valves_in_series_keep_their_rules(kinds):
    for settings in itertools.product((25, 45, 58), (24, 44, 57)):
        problem = main_with(*(f"{kind} {at}" for kind, at in zip(kinds, settings, strict=True)))
        _, states = solved(problem)
        assert keeps_valve_rules(problem, Designs.blank(problem, 1), states, 0).all(), settings


@pytest.mark.parametrize("kind", ["PSV", "FCV", "PBV", "GPV"])
def test_a_start_from_another_design_and_step_gives_the_same_pressure(kind):
    cold, warm = [], []
    for seed in range(10):
        problem = random_problem(seed, extras=(kind,))
        engine, rows = Engine(problem), np.ascontiguousarray(random_designs(problem, 20).to_rows())
        engine.reserve(20)
        terms = np.empty((20, 2, TERM_COUNT))
        engine.solve(rows, np.array([(row, 0, COLD, row + 1) for row in range(20)]), terms)
        for slots, results in (([COLD] * 20, cold), (range(20, 0, -1), warm)):
            jobs = np.array([(row, 1, slot, COLD) for row, slot in enumerate(slots)])
            engine.solve(rows, jobs, terms)
            results.extend(terms[:, 1, AZP])
    supplied = np.array(cold) > 0
    assert supplied.sum() > 100
    # A few designs have a zone with no flow, whose head depends on the start.
    assert np.isclose(warm, cold, rtol=0, atol=1e-3)[supplied].mean() > 0.98
