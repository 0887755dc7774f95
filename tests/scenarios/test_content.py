"""What utilities' models hold, against WNTR's own reading and run of the same text."""

import numpy as np
import pytest

from scenarios.designs import Designs
from scenarios.files.wntr_folder import wntr_folder
from scenarios.judging.consequences import today, today_heads
from scenarios.judging.referee import judge
from scenarios.limits import MIN_PRESSURE
from scenarios.loading import load_problem
from scenarios.network import LinkKind
from scenarios.simulation.steady_state import Simulator
from tests.builders import (
    FLOW_UNITS_PER_L_S,
    TRIANGLE,
    TWO_SOURCES,
    TWO_SOURCES_CHOICES,
    make_problem,
    random_designs,
    utility_network,
)
from tests.plain_epanet import objectives, run_wntr

HOURS = range(7)


def assert_heads_match_the_files_run(inp, problem, tolerance=1e-3):
    names = [node.id for node in problem.original.nodes]
    expected = run_wntr(inp)[1].node["head"].loc[[hour * 3600 for hour in problem.hours], names]
    np.testing.assert_allclose(today_heads(problem), expected, atol=tolerance)


def test_the_town_has_every_kind_of_link_and_its_controls_act():
    network = make_problem(utility_network(), hours=HOURS).original
    assert set(network.link_kind) == set(LinkKind)
    for name in ("P1", "AC"):
        assert set(network.closed[:, network.link_index[name]]) == {False, True}
    assert network.setting[[0, 5], network.link_index["PRV"]] == pytest.approx([30, 25])
    assert network.setting[[0, 5], network.link_index["TCV"]] == pytest.approx([40, 90])


@pytest.mark.parametrize("law", ["H-W", "D-W", "C-M"])
@pytest.mark.parametrize("units", ["LPS", "GPM"])
def test_frozen_steps_repeat_the_extended_period_run(units, law):
    inp = utility_network(units, law)
    problem = make_problem(inp, hours=HOURS)
    assert_heads_match_the_files_run(inp, problem)
    verdict = today(problem)
    azp, resilience = objectives(inp, inp, HOURS)
    assert verdict.azp_m[0] == pytest.approx(azp, abs=1e-3)
    assert verdict.resilience[0] == pytest.approx(resilience, abs=1e-4)


@pytest.mark.parametrize("units", FLOW_UNITS_PER_L_S)
def test_every_flow_unit_gives_the_same_scores(units):
    choices = """
        [[new_pipes]]
        id = "N1"
        from = "A"
        to = "B"
        length_m = 400
        roughness = 0.1
        diameters_mm = [100]

        [[prvs]]
        id = "V"
        valve = "PRV"
        setting_m = [20, 30]
    """
    metric, other = (
        make_problem(utility_network(each, "D-W"), choices, hours=(0, 2)) for each in ("LPS", units)
    )
    designs = random_designs(metric, 6)
    expected, found = judge(metric, designs), judge(other, designs)
    assert np.isfinite(expected.azp_m).all()
    # EPANET's own factors for flow units are rounded, IMGD's and AFD's to 1 part in 10,000.
    assert found.azp_m == pytest.approx(expected.azp_m, abs=1e-3)
    assert found.resilience == pytest.approx(expected.resilience, abs=1e-4)


@pytest.mark.parametrize("units", ["LPS", "GPM"])
def test_a_pump_of_constant_power_gives_that_power(units):
    problem = make_problem(utility_network(units))
    with Simulator(problem) as simulator:
        state = simulator.simulate(Designs.blank(problem, 1), 0)
    index = problem.network.link_index["P2"]
    pump, head = problem.network.links[index], state.head_m[0]
    power_kw = 9.81 * state.flow_m3_s[0, index] * (head[pump.end] - head[pump.start])
    assert power_kw == pytest.approx(0.6, rel=2e-3)


@pytest.mark.parametrize("name", ["Net1", "Net2", "Net3"])
def test_networks_that_wntr_ships(name):
    inp = (wntr_folder() / "library" / "networks" / f"{name}.inp").read_text()
    assert_heads_match_the_files_run(inp, make_problem(inp, hours=(0, 5, 13, 23)), tolerance=5e-3)


def test_the_built_in_real_network_is_feasible_today(monkeypatch):
    monkeypatch.delenv("COMPARE_DATA_DIR", raising=False)
    assert today(load_problem("net3")).feasible[0]


def test_hours_between_reporting_times_and_past_the_end():
    inp = TWO_SOURCES.replace("Duration 2:00", "Duration 2:00\nPattern Timestep 2:00")
    problem = make_problem(inp, hours=(3, 5))
    assert problem.original.demand_m3_s[:, 0] == pytest.approx([0.003, 0.0078], rel=1e-4)
    assert "we run it to hour 5" in problem.notes[0]


def test_a_junction_without_demand_behind_a_check_valve_is_connected():
    inp = TRIANGLE.replace("[RESERVOIRS]", "D 10 {}\n[RESERVOIRS]").replace(
        "[OPTIONS]", "DC D C 10 100 120 0 CV\nRD R D 10 100 120 0 Closed\n[OPTIONS]"
    )
    idle = make_problem(inp.format(0))
    assert today(idle).feasible[0]
    assert today_heads(idle)[0, 3] == pytest.approx(58.78, abs=0.01)
    assert "junction D is cut off" in today(make_problem(inp.format(1))).reason[0]


def test_grf_is_todinis_index_when_no_pressure_is_short():
    problem = make_problem(TWO_SOURCES, TWO_SOURCES_CHOICES, hours=(0, 1, 2))
    designs = random_designs(problem, 60)
    todini, grf = judge(problem, designs), judge(problem, designs, pressure_driven=True)
    met = todini.excess[MIN_PRESSURE] == 0
    assert 10 < met.sum() < 60
    assert grf.resilience[met] == pytest.approx(todini.resilience[met], abs=1e-5)


def test_grf_follows_wagners_law_under_a_deficit():
    # A pipe so wide that it loses nothing: 2.5 m of pressure delivers half of the demand.
    inp = (
        "[JUNCTIONS]\nA 10 8\n[RESERVOIRS]\nR 12.5\n[PIPES]\nP R A 1 900 140\n[OPTIONS]\nUnits LPS"
    )
    problem = make_problem(inp)
    verdict = judge(problem, Designs.blank(problem, 1), pressure_driven=True)
    assert verdict.resilience[0] == pytest.approx((4 * 12.5 - 8 * 20) / (8 * 20), abs=1e-4)
