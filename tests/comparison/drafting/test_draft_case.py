import numpy as np
import pytest

from comparison.drafting import draft_case
from comparison.drafting.sensitivity import Linearised
from scenarios.designs import Designs
from scenarios.errors import InputError
from scenarios.files.wntr_folder import wntr_folder
from scenarios.judging.consequences import today
from scenarios.judging.referee import judge
from scenarios.loading import load_problem
from scenarios.simulation.steady_state import Simulator
from tests.builders import TRIANGLE, TWO_SOURCES, make_problem, utility_network


def draft(folder, inp, **limits):
    (folder / "town.inp").write_text(inp, encoding="utf-8")
    notes = draft_case(folder / "town.inp", folder / "town.toml", control="snapshots", **limits)
    return load_problem(folder / "town.toml"), " ".join(notes)


def todays_design(problem):
    design, network = Designs.blank(problem, 1), problem.original
    for index, prv in enumerate(problem.prvs):
        if not prv.is_new:
            setting = np.nan_to_num(network.setting[:, prv.link], nan=prv.setting_m[1])
            design.setting_m[0, index] = np.where(network.closed[:, prv.link], 0.0, setting)
    return design


def assert_holds_today_and_better(problem):
    """Today is a feasible design, and so is one that turns some valves down at some step."""
    design, today_m = todays_design(problem), today(problem).azp_m[0]
    verdict = judge(problem, design)
    assert verdict.reason == ("",)
    assert verdict.azp_m[0] == pytest.approx(today_m, abs=1e-3)
    with Simulator(problem) as simulator:
        head = np.vstack([simulator.simulate(design, k).head_m for k in range(problem.step_count)])
    trials = []
    for index, prv in enumerate(problem.prvs):
        outlet = problem.network.end[prv.link]
        trials.append(design[0])
        lowered = head[:, outlet] - problem.network.elevation_m[outlet] - 0.05
        trials[-1].setting_m[0, index] = lowered.clip(*prv.setting_m)
    verdicts = judge(problem, Designs.join(trials))
    assert verdicts.azp_m[verdicts.feasible].min() < today_m - 1e-4


@pytest.mark.parametrize("law", ["H-W", "D-W", "C-M"])
def test_a_town_with_everything(tmp_path, law):
    problem, _ = draft(tmp_path, utility_network("GPM", law))
    assert_holds_today_and_better(problem)
    assert problem.case.prvs[0].valve == "PRV" and problem.case.new_pipes
    entries = (tmp_path / "town.toml").read_text().split("\n[[")[1:]
    assert all(entry.splitlines()[1].startswith("# ") for entry in entries)


@pytest.mark.parametrize(
    "name", ["Fossolo", "uk-style", "us-style", "pamapur", "BIN_nonutf8", "BAK"]
)
def test_ordinary_networks(tmp_path, networks_dir, name):
    draft_case(
        networks_dir / "ordinary" / f"{name}.inp", tmp_path / "case.toml", control="snapshots"
    )
    assert_holds_today_and_better(load_problem(tmp_path / "case.toml"))


@pytest.mark.parametrize("name", ["Net1", "Net2", "Net3"])
def test_networks_that_wntr_ships(tmp_path, name):
    draft_case(
        wntr_folder() / "library" / "networks" / f"{name}.inp",
        tmp_path / "case.toml",
        control="snapshots",
    )
    assert_holds_today_and_better(load_problem(tmp_path / "case.toml"))


@pytest.mark.parametrize(
    ("name", "message"),
    [("HAN_placeholder", "34 pipes are unsized.*: 1, 2, 3"), ("wolf_cordera", "line 3780")],
)
def test_ordinary_networks_that_are_refused(tmp_path, networks_dir, name, message):
    with pytest.raises(InputError, match=message):
        draft_case(networks_dir / "ordinary" / f"{name}.inp", tmp_path / "case.toml")
    assert not list(tmp_path.iterdir())


def test_the_first_site_is_the_supply_main(tmp_path):
    problem, _ = draft(tmp_path, TRIANGLE)
    assert (problem.case.prvs[0].pipe, problem.case.prvs[0].into) == ("RA", "A")
    assert problem.hours == (0,)
    assert problem.case.prvs[0].setting_m == (10, 50.5)  # 50 m is the static pressure


def test_hours_span_the_demand_and_skip_those_without_supply(tmp_path):
    timetable = "[PATTERNS]\n1 1 0.4 1.5 2 0.8\n[TIMES]\nDuration 4\n[CONTROLS]\n"
    timetable += "LINK RA CLOSED AT TIME 3\nLINK RA OPEN AT TIME 4\n"
    problem, notes = draft(tmp_path, TRIANGLE.replace("[END]", timetable))
    assert problem.hours == (0, 1, 8)  # the peak comes again after the file's run ends
    assert "Hours 3 are left out" in notes


def test_a_single_period_becomes_a_day_unless_there_are_tanks(tmp_path):
    inp = TRIANGLE.replace("[END]", "[PATTERNS]\n1 0.5 1.5")
    assert draft(tmp_path, inp)[0].hours == (0, 1)
    (tmp_path / "town.toml").unlink()
    problem, notes = draft(tmp_path, inp.replace("[RESERVOIRS]\nR 60", "[TANKS]\nR 55 5 0 9 9 0"))
    assert problem.hours == (0,)
    assert "3.00 times as high at hour 1" in notes


def test_what_breaks_a_limit_today_gets_its_own(tmp_path):
    inp = TRIANGLE.replace("[RESERVOIRS]", "D 10 0\n[RESERVOIRS]").replace(
        "[OPTIONS]", "CD C D 10 100 120 0 Closed\n[OPTIONS]"
    )
    problem, notes = draft(tmp_path, inp, min_pressure_m=49.0, max_velocity_m_s=0.4)
    limits = problem.case.limits
    assert limits.junction_min_pressure_m == {"B": 48.7, "C": 48.7}
    assert limits.pipe_max_velocity_m_s == {"RA": 0.5}
    assert limits.excluded_junctions == ("D",)
    assert all(part in notes for part in ("own limits: B, C", "own limits: RA", "no limit: D"))
    assert today(problem).feasible[0]


def test_odd_ids_stay_text(tmp_path):
    name = "é\\'#<b>"
    problem, _ = draft(tmp_path, TRIANGLE.replace(" A ", f" {name} ").replace("\nA ", f"\n{name} "))
    assert problem.case.prvs[0].into == name


def test_a_draft_finds_its_network_from_anywhere(tmp_path, monkeypatch):
    (tmp_path / "town.inp").write_text(TRIANGLE)
    monkeypatch.chdir(tmp_path)
    draft_case(tmp_path.relative_to(tmp_path) / "town.inp", tmp_path / "new" / "town.toml")
    monkeypatch.chdir(tmp_path.parent)
    assert today(load_problem(tmp_path / "new" / "town.toml")).feasible[0]


def test_nothing_is_overwritten_unasked(tmp_path):
    network, case = tmp_path / "town.inp", tmp_path / "town.toml"
    network.write_text(TRIANGLE)
    case.write_text("mine")
    with pytest.raises(InputError, match="already exists"):
        draft_case(network, case)
    with pytest.raises(InputError, match="cannot be saved there"):
        draft_case(network, network, overwrite=True)
    assert (case.read_text(), network.read_text()) == ("mine", TRIANGLE)
    draft_case(network, case, overwrite=True)
    assert load_problem(case).prvs


def test_the_linear_estimate_agrees_with_epanet_for_a_small_change():
    choices = '[[prvs]]\nid = "V"\npipe = "AB"\ninto = "B"\noptional = true\nsetting_m = [0, 90]'
    problem = make_problem(TWO_SOURCES, choices)
    with Simulator(problem) as simulator:
        before = simulator.simulate(Designs.blank(problem, 1), 0)
        setting = before.head_m[0, 1] - problem.network.elevation_m[1] - 0.01
        after = simulator.simulate(Designs.from_rows(problem, [[setting]]), 0)
    pipe = np.array([problem.network.link_index["AB"]])
    estimate = Linearised(problem, before).throttle(pipe[:, None], np.zeros(0))
    scaled = estimate.head_change_m[:5, 0] / -estimate.head_change_m[1, 0] * 0.01
    assert scaled == pytest.approx((after.head_m - before.head_m)[0, :5], abs=2e-4)
