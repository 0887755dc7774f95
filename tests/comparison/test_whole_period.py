"""init, run and export on networks with a period, as a user types them."""

import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import comparison
from benchmarks.plain_period import Checker, run_plain
from comparison.analysis import analyse
from comparison.drafting import draft_case
from reports import write_reports
from reports.analysis_files import read_analysis
from scenarios.designs import Designs
from scenarios.files.wntr_folder import wntr_folder
from scenarios.judging.consequences import nearest_to_today, today
from scenarios.judging.referee import judge
from scenarios.simulation.extended_period import todays_record
from tests.builders import FAULTS, TRIANGLE, make_problem, utility_network, write_case
from tests.period_builders import TANK_TOWN, TANK_TOWN_CHOICES
from tests.run_builders import judged, reported_by, solver_run, write_run

NO = np.nan
FIXED = "schedule_hours = [0]"


def draft(folder, inp, **options):
    (folder / "town.inp").write_text(inp)
    notes = draft_case(folder / "town.inp", folder / "town.toml", overwrite=True, **options)
    return comparison.load_case(folder / "town.toml"), " ".join(notes)


def analysed(folder, problem, rows):
    solutions = reported_by("a", judged(problem, Designs.from_rows(problem, rows)))
    analyse(write_run(folder, problem, [solver_run("a")], [solutions]))
    return read_analysis(folder)


@pytest.mark.parametrize(
    "name", ["overstated-saving", "tank-fills-backwards", "quarter-hour-peak", "low-loss-valves"]
)
def test_the_export_does_what_is_claimed(compare, name):
    shutil.copy(FAULTS / f"{name}.inp", "town.inp")
    assert "init: 0%" in compare("init town.inp").err
    assert (
        compare("run --case town.toml --solver mosa --evaluations 600 -o r --no-report").code == 0
    )
    summary, checker = read_analysis(Path("r")).summary, Checker("town.toml", "town.inp")
    exported = compare(f"export r --solution {summary.suggested} -o new.inp")
    run = run_plain("new.inp")
    assert (exported.err, checker.faults(run), checker.weeks_faults("new.inp")) == ("", [], [])
    assert float(re.search(r"AZP ([\d.]+) m", exported.out)[1]) == pytest.approx(
        checker.azp_m(run), abs=1e-3
    )
    assert summary.today.azp_m == pytest.approx(checker.azp_m(checker.today), abs=1e-3)
    assert checker.azp_m(run) < summary.today.azp_m - 0.01


def test_no_prv_is_drafted_on_a_pipe_that_must_reverse(tmp_path):
    problem, _ = draft(tmp_path, (FAULTS / "tank-fills-backwards.inp").read_text())
    assert problem.prvs and not {prv.pipe for prv in problem.case.prvs} & {"P1", "P2"}


def test_low_loss_valves_keep_their_score_and_their_prv(tmp_path):
    for control in (None, "snapshots"):
        problem, notes = draft(
            tmp_path, (FAULTS / "low-loss-valves.inp").read_text(), control=control
        )
        assert today(problem).azp_m[0] == pytest.approx(43.67, abs=0.005)
        assert problem.case.prvs[0].valve == "V1" and "left out" not in notes


def test_own_limits_come_from_the_worst_solved_time(tmp_path):
    problem, _ = draft(tmp_path, (FAULTS / "pressure-driven-today.inp").read_text())
    assert problem.case.limits.junction_min_pressure_m == {"F": -82.0}
    inp = (FAULTS / "quarter-hour-peak.inp").read_text()
    problem, _ = draft(tmp_path, inp, min_pressure_m=52.0, max_velocity_m_s=1.0)
    lowest = run_plain(tmp_path / "town.inp").pressure["D"].min()
    assert 0 < lowest - problem.case.limits.junction_min_pressure_m["D"] < 0.11
    assert "P2" in problem.case.limits.pipe_max_velocity_m_s and today(problem).feasible[0]


def test_each_control_gets_the_same_candidates(tmp_path):
    inp = (FAULTS / "overstated-saving.inp").read_text()
    inp = inp.replace("[TIMES]", "[TIMES]\nStart ClockTime 2 am")
    cases = [draft(tmp_path, inp, control=c)[0].case for c in ("fixed", "day-night", "hourly")]
    assert [case.time.schedule_hours for case in cases] == [(0,), (1, 8), tuple(range(24))]
    assert cases[0].prvs == cases[1].prvs == cases[2].prvs
    assert draft(tmp_path, inp, control="snapshots")[0].case.time.hours
    assert "# Hour 7 (09:00): the highest demand" in (tmp_path / "town.toml").read_text()


@pytest.mark.parametrize("times", ["", "[TIMES]\nDuration 24"])
def test_one_state_gets_one_hour(tmp_path, times):
    problem, _ = draft(tmp_path, TRIANGLE.replace("[END]", times), control="hourly")
    assert problem.case.time.hours == (0,)


def test_a_town_with_everything_has_today_among_its_designs(tmp_path):
    problem, notes = draft(tmp_path, utility_network("GPM"))
    assert problem.case.prvs[0].valve == "PRV" and "Controls vary the settings" in notes
    assert judge(problem, nearest_to_today(problem)).feasible[0]


def test_a_zone_with_two_feeds_gets_a_pair_of_valves(tmp_path):
    inp = TRIANGLE.replace("A 10 5", "A 45 5").replace("[END]", "[PATTERNS]\n1 0.6 1.2\n[END]")
    problem, _ = draft(tmp_path, inp.replace("C 10 5", "C 10 6"))
    assert {"AB", "AC"} <= {prv.pipe for prv in problem.case.prvs}
    assert "With the other valves in place" in (tmp_path / "town.toml").read_text()


def test_init_names_what_epanet_gets_wrong_today(compare):
    ending = compare(f"init {FAULTS / 'psv-before-prv.inp'}")
    assert ending.code == 2 and "PSV V1" in ending.err and "bypass" in ending.err
    network = FAULTS / "empty-tank-supplies.inp"
    ending = compare(f"init {network} --control fixed")
    assert ending.code == 2 and "tank T supply water while it is empty at 01:00" in ending.err
    ending = compare(f"init {network} -o held.toml")
    assert ending.code == 0 and "tank T supply water" in ending.out
    assert comparison.load_case("held.toml").case.time.hours == (0,)
    assert compare(f"init {network} --control weekly").code == 2


def test_a_case_and_its_network_move_together(tmp_path):
    (tmp_path / "old" / "models").mkdir(parents=True)
    (tmp_path / "old" / "models" / "town.inp").write_text(TRIANGLE)
    draft_case(tmp_path / "old" / "models" / "town.inp", tmp_path / "old" / "cases" / "town.toml")
    (tmp_path / "old").rename(tmp_path / "new")
    problem = comparison.load_case(tmp_path / "new" / "cases" / "town.toml")
    assert problem.case.network.file == "../models/town.inp"


def test_evaluate_gives_the_runs_verdicts_and_a_plugin_runs_unchanged(compare, monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "examples" / "random-search")
    from wdn_random_search import RandomOptions, RandomSearch

    case = write_case(Path(), TANK_TOWN, TANK_TOWN_CHOICES, time="schedule_hours = [6, 23]")
    problem = comparison.load_case(case)
    front = RandomSearch().solve(problem, RandomOptions(), comparison.Context(evaluations=40)).front
    assert len(front.azp_m) and front.designs.setting_m.shape[1:] == (2, 2)
    run = comparison.run(case, solvers="mosa", evaluations=300, jobs=1, out="r", report=False)
    assert list(run.solutions)[9:12] == ["feasible", "tank_deficit_m", "prv:V1:6"]
    again = compare("evaluate --case small.toml r/solutions.csv")
    assert (again.out, again.err) == (Path("r/solutions.csv").read_text(), "")


SLOW_DRAIN = TANK_TOWN.replace("T 50 4 0 6 20", "T 50 4 0 6 25"), "tank_margin = 0.3"


def test_the_suggestion_keeps_its_tanks_for_a_week(tmp_path):
    problem = make_problem(SLOW_DRAIN[0], TANK_TOWN_CHOICES, time=FIXED, limits=SLOW_DRAIN[1])
    draining, lasting = [40.0, 30.0], [NO, 50.0]
    analysis = analysed(tmp_path / "both", problem, [draining, lasting])
    assert analysis.tables["claims"]["infeasible"].sum() == 0
    assert analysis.summary.suggested == "a-1-2"
    summary = analysed(tmp_path / "one", problem, [draining]).summary
    assert summary.suggested is None and "tank T empties at" in summary.warnings[-1]
    write_reports(tmp_path / "one")


def test_held_hours_get_the_whole_period_beside_them_and_a_suggestion_that_holds(tmp_path):
    problem = make_problem(TANK_TOWN, TANK_TOWN_CHOICES, hours=[7])
    analysis = analysed(tmp_path / "both", problem, [[10.0, 12.0], [10.0, 40.0], [NO, 45.0]])
    assert analysis.summary.suggested == "a-1-3" and not analysis.summary.extended_period
    assert not analysis.tables["floors"]["period_holds"].all()
    whole = make_problem(TANK_TOWN, TANK_TOWN_CHOICES, time=FIXED)
    azp_m = judge(whole, Designs.from_rows(whole, [[NO, 45.0]])).azp_m[0]
    assert analysis.tables["suggested"]["period_azp_m"][0] == pytest.approx(azp_m, abs=1e-3)
    assert f"whole period of 24 h its AZP is {azp_m:.2f} m" in " ".join(analysis.summary.findings)
    summary = analysed(tmp_path / "one", problem, [[10.0, 12.0]]).summary
    assert "do not build" in summary.warnings[-1] and "tank T" in summary.extended_period[0]


def test_the_report_follows_the_suggestion_through_the_period(tmp_path):
    inp = TANK_TOWN.replace("Duration 24", "Duration 24\nStart ClockTime 6 am")
    problem = make_problem(inp, TANK_TOWN_CHOICES, time="schedule_hours = [6, 23]")
    analysis = analysed(tmp_path, problem, [[NO, NO, 20, 15], [20, 20, 20, 15], [NO, NO, 6, 6]])
    assert set(analysis.tables["worst_violations"]["limit"]) == {"tank", "pressure"}
    write_reports(tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "From 23:00" in page and "24 hours from 06:00" in page
    for name in ("period-pressure", "period-tanks", "suggested-schedule"):
        assert ">06:00<" in (tmp_path / "figures" / f"{name}.svg").read_text("utf-8")
    course = pd.read_csv(tmp_path / "tables" / "suggested_period.csv").query("network == 'today'")
    plain = run_plain(tmp_path / "small.inp")
    assert course["tank:T"].to_numpy() == pytest.approx(plain.level["T"], abs=1e-3)
    lowest = np.min([plain.pressure[name] for name in "BCD"], axis=0)
    assert course["lowest_pressure_m"].to_numpy() == pytest.approx(lowest, abs=1e-3)


def test_export_judges_its_design_again(compare):
    shutil.copytree(Path(__file__).parents[1] / "fixtures" / "format-1" / "run", "old")
    before = compare("export old --min-resilience 0 -o new.inp")
    case = Path("old/case.toml")
    case.write_text(re.sub(r"\nmin_pressure_m = .*", "\nmin_pressure_m = 45.0", case.read_text()))
    after = compare("export old --min-resilience 0 -o new.inp")
    for words in ("is not feasible", "another verdict"):
        assert words in after.err and words not in before.err


def test_what_holds_only_for_held_hours_is_not_shown(compare, signals):
    write_case(Path(), time=FIXED)
    run = comparison.run("small.toml", solvers="staged", jobs=1, out="r", report=False)
    assert run.bounds.empty and "bounds are left out" in run.runs[0].notes[-1]
    ending = compare("reproduce --pescara small.toml --net25 small.toml")
    assert ending.code == 2 and "hours in place of schedule_hours" in ending.err


def test_a_pipe_in_a_loop_may_reverse_slightly_today(tmp_path):
    """Net3's pipe 161 feeds a zone together with 135, and runs backwards a little at times."""
    draft_case(wntr_folder() / "library" / "networks" / "Net3.inp", tmp_path / "case.toml")
    problem = comparison.load_case(tmp_path / "case.toml")
    least, most = todays_record(problem).flow_range_m3_s[:, problem.original.link_index["161"]]
    assert least < 0 < most and {"135", "161"} <= {prv.pipe for prv in problem.case.prvs}


def test_a_sharp_peak_does_not_make_the_rest_of_the_day_a_night(tmp_path):
    inp = (FAULTS / "quarter-hour-peak.inp").read_text().replace(" 2.4 ", " 3.4 ")
    first, second = draft(tmp_path, inp, control="day-night")[0].hours
    assert first <= 7 < second and second - first >= 12
