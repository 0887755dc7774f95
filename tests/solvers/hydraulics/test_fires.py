"""Fires on the compiled engine, against EPANET."""

from contextlib import closing

import numpy as np
import pytest

from scenarios.designs import Designs
from scenarios.simulation.connectivity import CUT_OFF_PRESSURE_M, cut_off_junctions
from scenarios.simulation.draws import EpanetDrawer
from solvers.hydraulics.fires import EngineDrawer
from tests.builders import make_problem, random_designs
from tests.solvers.hydraulics.random_networks import random_problem
from tests.solvers.hydraulics.test_reduction import NETWORK, VALVE


def junctions(problem):
    return np.flatnonzero(~problem.original.is_source)


def by_epanet(problem, *fires):
    with closing(EpanetDrawer(problem)) as drawer:
        return drawer.draw(*fires)


def agreement(ours, theirs):
    """[draw]. Of junctions whose pressures tie, either may be named."""
    named_m = theirs.pressure_m[np.arange(len(ours.junction)), ours.junction]
    heads = np.maximum(abs(ours.lowest_m - theirs.lowest_m), abs(named_m - theirs.lowest_m))
    flows = abs(ours.prv_flow_m3_s - theirs.prv_flow_m3_s).max(axis=1, initial=0.0)
    # By EPANET's rules, a PRV with under 0.15 mm across it may be shut or pass a trickle.
    return ours.converged & (heads < 1e-3) & (flows < 5e-5)


@pytest.mark.parametrize("addition", ["", "[EMITTERS]\nH 0.5\n", "[DEMANDS]\nH -3\n"])
@pytest.mark.parametrize("repeats", [1, 9])
def test_a_fire_in_a_tree_a_chain_a_ring_or_the_core(addition, repeats):
    problem = make_problem(NETWORK + addition)
    hydrants = np.tile(junctions(problem), repeats)
    flows = np.repeat(np.linspace(0.03, 0.0, repeats), len(junctions(problem)))
    fires = Designs.blank(problem, 1), 0, hydrants, flows
    ours = EngineDrawer(problem).draw(*fires)
    assert agreement(ours, by_epanet(problem, *fires)).all()
    assert ours.broken.shape == ours.pressure_m.shape == (len(hydrants), 0)


@pytest.mark.parametrize(
    ("law", "extras"),
    [
        ("H-W", ()),
        ("D-W", ("tanks", "emitters")),
        ("C-M", ("inflows",)),
        ("H-W", ("check valves", "tanks", "pumps", "valves", "emitters")),
    ],
    ids=lambda value: value if isinstance(value, str) else "+".join(value),
)
def test_random_networks_agree_with_epanet(law, extras):
    compared = shut = 0
    for seed in range(8):
        problem = random_problem(seed, law, (*extras, "branches"))
        designs, hydrants = random_designs(problem, 4, seed), np.tile(junctions(problem), 2)
        flows = np.random.default_rng(seed).choice((0.002, 0.006), len(hydrants))
        drawer = EngineDrawer(problem)
        for row in range(len(designs)):
            fires = designs[row], row % 2, hydrants, flows
            ours, theirs = drawer.draw(*fires), by_epanet(problem, *fires)
            if cut_off_junctions(problem, designs[row], row % 2).any():
                assert not ours.converged.any()
                continue
            ordinary = theirs.converged & (abs(theirs.pressure_m - 50) < 100).all(axis=1)
            assert agreement(ours, theirs)[ordinary].all()
            compared += ordinary.sum()
            shut += (ours.prv_flow_m3_s[ordinary] == 0).sum()
    assert compared > 500
    assert shut


def test_a_hydrant_behind_a_closed_valve_is_cut_off():
    problem = make_problem(NETWORK, VALVE, limits='excluded_junctions = ["I"]')
    design, drawer, hydrants = Designs.blank(problem, 1), EngineDrawer(problem), junctions(problem)
    fires = design, 0, hydrants, np.full(len(hydrants), 0.01)
    assert hydrants[~drawer.draw(*fires).converged].tolist() == [problem.network.node_index["I"]]
    design.is_open[:] = True
    assert agreement(drawer.draw(*fires), by_epanet(problem, *fires)).all()


def test_wide_open_valves_pass_a_fire():
    problem = random_problem(3, extras=("branches",))
    design, hydrants = Designs.blank(problem, 1), junctions(problem)
    design.is_open[:], design.setting_m[:] = True, 1000.0
    fires = design, 1, hydrants, np.full(len(hydrants), 0.004)
    assert agreement(EngineDrawer(problem).draw(*fires), by_epanet(problem, *fires)).all()


@pytest.mark.parametrize("count", [0, 3, 60])
def test_earlier_calls_change_only_where_a_solve_starts(count):
    problem = random_problem(1, extras=("branches", "emitters"))
    designs, used = random_designs(problem, 3), EngineDrawer(problem)
    designs.is_open[:], designs.setting_m[0] = True, np.nan
    everywhere = junctions(problem)
    for step in (0, 1):
        used.draw(designs[1 + step], step, everywhere, np.full(len(everywhere), 0.02))
    fires = designs[0], 1, np.resize(everywhere, count), np.linspace(0.001, 0.004, count)
    again, fresh = used.draw(*fires), EngineDrawer(problem).draw(*fires)
    assert fresh.converged.all()
    np.testing.assert_allclose(again.lowest_m, fresh.lowest_m, atol=5e-4)


def test_a_fire_starts_from_its_last_solution():
    problem = make_problem(NETWORK)
    drawer, hydrants = EngineDrawer(problem), junctions(problem)
    fires = Designs.blank(problem, 1), 0, hydrants, np.full(len(hydrants), 0.03)
    drawer.draw(*fires)
    before = drawer.newton_steps
    drawer.draw(*fires)
    assert drawer.newton_steps - before == len("ABCDEF")  # G, H and I share the solve of C


def test_fires_that_share_a_slot_are_still_right(monkeypatch):
    monkeypatch.setattr("solvers.hydraulics.fires._MOST_KEPT_FLOWS", 0)
    problem = random_problem(3, extras=("branches",))
    design, hydrants, drawer = Designs.blank(problem, 1), junctions(problem), EngineDrawer(problem)
    design.is_open[:] = True
    for step in (0, 1, 0):
        fires = design, step, hydrants, np.full(len(hydrants), 0.004)
        assert agreement(drawer.draw(*fires), by_epanet(problem, *fires)).all()


def test_a_fire_far_too_large_for_its_pipe_is_not_cut_off():
    problem = make_problem(NETWORK)
    fires = Designs.blank(problem, 1), 0, np.array([problem.network.node_index["I"]]), np.ones(1)
    ours = EngineDrawer(problem).draw(*fires)
    assert ours.converged[0]
    assert ours.lowest_m[0] < CUT_OFF_PRESSURE_M
    np.testing.assert_allclose(ours.lowest_m, by_epanet(problem, *fires).lowest_m, rtol=1e-5)


@pytest.mark.parametrize("flows", [[-0.01], [np.nan], [0.01, 0.01]])
def test_each_hydrant_needs_a_flow(flows):
    problem = make_problem(NETWORK)
    with pytest.raises(ValueError, match="needs a flow"):
        EngineDrawer(problem).draw(Designs.blank(problem, 1), 0, junctions(problem)[:1], flows)
