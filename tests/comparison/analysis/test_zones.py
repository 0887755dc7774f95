"""Zones and what their closures cost, against hand calculations and plain EPANET."""

import numpy as np
import pytest

from comparison.analysis import analyse
from comparison.analysis.savings import uncosted
from comparison.analysis.zones.words import zones_in_brief
from reports.folder import read_folder
from reports.run_report import run_document
from scenarios.assembly import as_it_is
from scenarios.designs import Designs
from scenarios.export import export_inp
from scenarios.judging.consequences import capital_cost
from scenarios.simulation.layout import Layout
from tests.builders import TRIANGLE, make_problem, utility_network
from tests.plain_epanet import run_wntr
from tests.run_builders import judged, reported_by, solver_run, write_run

# A ladder below a pump: A-B on top, then C-D, then E-F.
LADDER = """\
[JUNCTIONS]
S 0 0
A 30 1
B 30 1
C 15 2
D 15 2
E 0 3
F 0 1
[RESERVOIRS]
R 10
[PIPES]
SA S A 100 200 120
AB A B 300 150 120
AC A C 400 150 120
BD B D 400 150 120
CD C D 300 150 120
CE C E 500 150 120
DF D F 500 150 120
EF E F 300 100 120
[PUMPS]
P R S HEAD lift
[CURVES]
lift 10 60
[ENERGY]
Global Efficiency 60
[TAGS]
NODE F school
[TIMES]
Duration 168
Hydraulic Timestep 12
Pattern Timestep 12
Report Timestep 12
Quality Timestep 0:05
[OPTIONS]
Units LPS
Quality Age
[END]
"""
CHOICES = (
    "".join(
        f'[[prvs]]\nid = "V{pipe}"\npipe = "{pipe}"\ninto = "{pipe[1]}"\noptional = true\n'
        "setting_m = [5.0, 70.0]\ncost = 1000\n"
        for pipe in ("AC", "CE", "DF")
    )
    + '[[boundary_valves]]\nid = "B1"\npipe = "BD"\ncost = 50\n'
    + '[[boundary_valves]]\nid = "B2"\npipe = "EF"\n'
)


@pytest.fixture(scope="module")
def problem():
    return make_problem(
        LADDER, CHOICES, time="schedule_hours = [0]", limits="max_closed_valves = 2"
    )


@pytest.fixture(scope="module")
def design(problem):
    """BD is shut. One PRV feeds C and D, and two more feed E and F from there."""
    return Designs.from_rows(problem, [[0, 1, 25, 20, 20]])


@pytest.fixture(scope="module")
def folder(problem, design, tmp_path_factory):
    rows = reported_by("one", judged(problem, design))
    path = write_run(tmp_path_factory.mktemp("run"), problem, [solver_run("one")], [rows])
    analyse(path)
    return read_folder(path)


@pytest.fixture(scope="module")
def plain(problem, design):
    return run_wntr(export_inp(problem, design))


def test_zones_may_be_nested_and_have_several_feeds(folder, plain):
    zones = folder.tables["zones"].set_index("feeds")
    outer, inner = zones.loc["VAC"], zones.loc["VCE, VDF"]
    assert (inner["inside"], outer["inside"]) == (outer["zone"], "")
    assert outer[["junctions", "closures", "length_m", "demand_l_s"]].tolist() == pytest.approx(
        [2, 1, 1300, 4], rel=1e-4
    )
    for name, pressure in (("", plain[1]), ("today_", run_wntr(LADDER)[1])):
        at_e_m, at_f_m = pressure.node["pressure"].loc[0, ["E", "F"]]
        assert inner[f"{name}mean_pressure_m"] == pytest.approx((at_e_m + at_f_m) / 2, abs=0.005)


def test_a_prv_that_water_goes_round_makes_no_zone(problem):
    assert not Layout.of(problem, Designs.from_rows(problem, [[1, 1, 25, 20, np.nan]])).zones()


def test_the_export_tags_zones_and_closures_and_keeps_the_files_own_tags(folder, plain):
    model, zone_of = plain[0], folder.tables["zone_junctions"].set_index("junction")["zone"]
    assert [model.get_node(x).tag for x in "ACEF"] == [None, zone_of["C"], zone_of["E"], "school"]
    assert model.get_link("BD").tag == "closure"
    assert model.get_link("VAC").tag == f"{zone_of['C']}-feed"


def test_the_one_feed_is_named_with_the_valve_that_backs_it_up(folder):
    feed = folder.tables["single_feeds"].iloc[0]
    assert feed[["pipe", "prv", "valve_to_open"]].tolist() == ["AC", "VAC", "B1"]
    assert feed[["demand_l_s", "today_demand_l_s", "junctions_cut_off"]].tolist() == pytest.approx(
        [8, 0, 0], rel=1e-4
    )
    assert folder.tables["closures"]["new_dead_ends"].tolist() == ["B"]
    assert "90% of demand hanging" in dict(folder.summary.decision)["To look into"]
    section = next(x for x in run_document(folder).sections if x.title == "Pressure zones")
    assert [block.kind for block in section.blocks].count("table") == 4


def test_age_and_energy_are_plain_epanets(folder, plain):
    ages_h = plain[1].node["quality"].iloc[-1] / 3600
    found = folder.tables["water_age"].set_index("junction")["suggested_h"]
    assert found.to_dict() == pytest.approx(ages_h[found.index].to_dict(), abs=0.02)
    lifted_kw = 9.81 * 0.010 * 60  # the pump is at its design point
    energy = folder.tables["closure_costs"]["pump_kwh_day"]
    assert energy.tolist() == pytest.approx([24 * lifted_kw / 0.6] * 2, rel=0.002)


def test_single_feeds_are_those_found_by_taking_out_each_link():
    layout = Layout.of(make_problem(utility_network()), None)
    links = range(len(layout.forwards))
    lost = [layout.reached() & ~layout.without(link).reached() for link in links]
    assert np.any(lost) and np.array_equal(layout.sole_feeds().toarray(), lost)


def test_a_valve_costs_only_if_it_is_changed(problem):
    designs = Designs.from_rows(
        problem, [[*x, 25, np.nan, np.nan] for x in ((1, 1), (0, 1), (0, 0))]
    )
    np.testing.assert_equal(capital_cost(problem, designs), [1000, 1050, np.nan])
    assert [uncosted(problem, designs[row]) for row in (1, 2)] == [[], ["cost for B2"]]


def test_only_a_looped_network_without_closures_is_told_to_try_zones(problem):
    assert "init --valves K --closures N" in zones_in_brief(as_it_is(problem), {})
    assert not zones_in_brief(make_problem(TRIANGLE.replace("BC B C 500 150 120\n", "")), {})
