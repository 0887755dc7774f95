"""More demand, failures, conditions and weak hydrants, against hand calculations."""

import numpy as np
import pytest

from comparison.analysis import analyse
from comparison.analysis.stress import stress_tables, trials
from comparison.analysis.violations import find_violations
from comparison.design_table import read_designs
from comparison.exporting import describe_solution
from comparison.storage.run_folder import open_run
from reports.document import Facts, Table
from reports.folder import read_folder
from reports.run_report import run_document
from scenarios.case import Contingency
from scenarios.designs import Designs
from tests.builders import make_problem
from tests.run_builders import judged, reported_by, solver_run, write_run

# R feeds A, then B through two like pipes, then C. The PRV is at the inlet of A.
LINE = """\
[JUNCTIONS]
A 0 2
B 0 8
C 20 10
[RESERVOIRS]
R 70
[PIPES]
RA R A 100 300 120
AB1 A B 1000 150 120
AB2 A B 1000 150 120
BC B C 1000 150 120
[OPTIONS]
Units LPS
[END]
"""
PRV = '[[prvs]]\nid = "V"\npipe = "RA"\ninto = "A"\noptional = true\nsetting_m = [5.0, 69.0]\n'
EVENTS = """fire_override = true
[[conditions]]
name = "main out"
closed = ["AB1"]
[fire]
flow_l_s = 60.0
min_pressure_m = 5.0
junctions = ["C"]
keep_share = 0.5
[fire.junction_flow_l_s]
B = 10.0
"""


def loss_m(flow_l_s, length_m=1000, diameter_m=0.15):
    """Hazen-Williams."""
    return 10.667 * length_m * (flow_l_s / 1000) ** 1.852 / (120**1.852 * diameter_m**4.871)


def pressure_at_c_m(setting_m=np.inf, factor=1.0, mains=2, fire_l_s=0.0):
    at_a_m = min(setting_m, 70 - loss_m(20 * factor + fire_l_s, 100, 0.3))
    return at_a_m - loss_m((18 * factor + fire_l_s) / mains) - loss_m(10 * factor + fire_l_s) - 20


def set_to(problem, *settings_m):
    return Designs.from_rows(problem, [[each] for each in settings_m])


@pytest.fixture(scope="module", params=["hours = [0]", "schedule_hours = [0]\nduration_h = 2"])
def stressed(request):
    problem = make_problem(LINE, PRV, time=request.param)
    return stress_tables(problem, set_to(problem, 38.0))


def test_demand_grows_until_the_high_junction_is_short(stressed):
    today, after = stressed["demand_growth"].itertuples()
    holds = [x for x in range(101) if pressure_at_c_m(38.0, 1 + x / 100) >= 10]
    assert (after.growth, after.junction) == (max(holds) / 100, "C")
    assert pressure_at_c_m(factor=2.0) > 10 and (today.growth, today.junction) == (1.0, "")


def test_a_valve_that_fails_gives_back_its_drop_or_cuts_everyone_off(stressed):
    wide, shut = stressed["valve_failures"].itertuples()
    assert wide.rise_m == pytest.approx(pressure_at_c_m() - pressure_at_c_m(38.0), abs=0.01)
    assert (wide.demand_share, shut.demand_share, shut.junctions_cut_off) == (0, 1, 3)


def test_the_loss_of_a_twin_main_matters_only_after(stressed):
    rows = stressed["pipe_losses"].set_index("pipe")
    twin = rows.filter(like="AB", axis=0).iloc[0]
    assert twin["pressure_m"] == pytest.approx(pressure_at_c_m(38.0, mains=1), abs=0.01)
    assert (twin["junctions_short"], twin["demand_share"], twin["today_demand_share"]) == (
        1,
        0.5,
        0,
    )
    assert rows.loc["RA", "demand_share"] == rows.loc["RA", "today_demand_share"] == 1
    spur = rows.loc["BC"]
    assert (spur["today_junctions_cut_off"], spur["today_junctions_short"]) == (1, 0)


def test_easing_the_high_junction_buys_as_much_as_it_is_eased(stressed):
    (row,) = stressed["bottlenecks"].itertuples()
    assert row.places == "junction C"
    assert row.free_gain_m == pytest.approx(pressure_at_c_m(38.0) - 10, abs=0.06)
    assert [row.eased_m, row.gain_m] == pytest.approx([5.0, 5.0], abs=0.06)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    problem = make_problem(LINE, PRV + EVENTS)
    rows = reported_by("one", judged(problem, set_to(problem, 43.0, 40.0)))
    assert rows["feasible"].tolist() == [True, False]
    path = write_run(tmp_path_factory.mktemp("run"), problem, [solver_run("one")], [rows])
    analyse(path)
    return path


def test_a_condition_is_tabled_checked_and_stops_the_valve(folder):
    read = read_folder(folder)
    (row,) = read.tables["conditions"].itertuples()
    margins_m = [pressure_at_c_m(setting_m, mains=1) - 10 for setting_m in (43.0, np.inf)]
    assert [row.margin_m, row.today_margin_m] == pytest.approx(margins_m, abs=0.01)
    assert "in condition 'main out'" in dict(read.summary.decision)["Checks passed"]
    stopped_by = read.tables["valve_sheets"]["stopped_by"].item()
    assert stopped_by == "the pressure at C in condition 'main out'"
    run = open_run(folder)
    lines, _ = describe_solution(run, run.solutions.tail(1), "")
    assert any(line.startswith("In condition 'main out' it FAILS") for line in lines)
    (broken,) = find_violations(run.problem, run.solutions.tail(1)).itertuples()
    assert (broken.limit, broken.place, broken.condition) == ("condition", "C", "main out")
    assert broken.amount == pytest.approx(10 - pressure_at_c_m(40.0, mains=1), abs=0.01)


def test_evaluate_notes_a_junction_that_a_condition_cuts_off_today():
    problem = make_problem(LINE, PRV + '[[conditions]]\nname = "spur"\nclosed = ["BC"]')
    (note,) = read_designs(problem, b"prv:V:0\n40\n", "designs.csv").notes
    assert "1 junction (C) cut off" in note


def test_a_weak_hydrant_is_reported_by_its_flow_and_an_override_by_its_trigger(folder):
    read = read_folder(folder)
    weak = read.tables["hydrants"].set_index("hydrant").loc["C"]
    assert pressure_at_c_m(fire_l_s=weak["available_today_l_s"]) == pytest.approx(5.0, abs=0.1)
    assert weak["available_l_s"] == pytest.approx(weak["available_today_l_s"], rel=0.005)
    assert weak["fails_today"] and not weak["binds"]
    facts = dict(read.summary.decision)
    assert "must keep 50% of its flow" in facts["Fire flow"]
    assert "V over 24 L/s" in facts["The works"]  # 20% over the demand of 20 L/s
    blocks = [block for section in run_document(read).sections for block in section.blocks]
    (failing,) = (x for x in blocks if isinstance(x, Table) and "fail today" in x.caption)
    assert not any(name.endswith("_m") for name in failing.frame)
    (sheet,) = (x for x in blocks if isinstance(x, Facts) and x.title)
    assert "over 24 L/s" in dict(sheet.items)["Fire override"]


def test_a_run_of_too_many_steps_gives_way_to_its_peak(monkeypatch):
    monkeypatch.setattr(trials, "most_times", lambda _: 1)
    problem = make_problem(LINE, PRV, time="schedule_hours = [0]\nduration_h = 3")
    outage = Contingency(name="out", closed=("AB1",))
    for design, setting_m in ((set_to(problem, 38.0), 38.0), (None, np.inf)):
        harm = trials.trial(problem, design, outage).harm()
        assert harm["at_peak_only"]
        assert harm["pressure_m"] == pytest.approx(pressure_at_c_m(setting_m, mains=1), abs=0.01)
