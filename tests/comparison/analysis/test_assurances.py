"""Savings and assurances, against plain EPANET's runs of today's file and of the exported one."""

from dataclasses import replace

import numpy as np
import pytest
from wntr.epanet.toolkit import ENepanet
from wntr.epanet.util import EN

import comparison
from benchmarks.plain_period import run_plain
from comparison.analysis import analyse, binding_limit
from comparison.analysis.savings import savings_table
from comparison.analysis.valve_duty import valve_duties
from comparison.drafting import draft_case
from comparison.exporting import export_solution
from comparison.storage.run_folder import open_run
from reports.analysis_files import read_analysis
from reports.document import Bullets, Facts, Table, Text
from reports.folder import read_folder
from reports.sections import decision
from scenarios.designs import Designs
from scenarios.judging.period_verdict import judge_period
from scenarios.loading import load_problem
from scenarios.simulation.leaks import emitters_are_leaks
from scenarios.times import hours_never_run
from tests.builders import FAULTS, make_problem
from tests.period_builders import TANK_TOWN, TANK_TOWN_CHOICES, WithFires, fire_table
from tests.run_builders import judged, reported_by, solver_run, write_run

NO = np.nan
FIXED = "schedule_hours = [0]"


def fault(name):
    return (FAULTS / f"{name}.inp").read_text()


def prv(pipe, into):
    return f'[[prvs]]\nid = "V"\npipe = "{pipe}"\ninto = "{into}"\nsetting_m = [0.0, 90.0]\n'


class Study:
    """One design, analysed and exported."""

    def __init__(self, folder, problem, row):
        rows = reported_by("a", judged(problem, Designs.from_rows(problem, [row])))
        analyse(write_run(folder / "run", problem, [solver_run("a")], [rows]))
        self.folder, run = folder / "run", open_run(folder / "run")
        analysis = read_analysis(self.folder)
        self.summary, self.tables = analysis.summary, analysis.tables
        self.facts = dict(self.summary.decision)
        self.today, self.exported = folder / "today.inp", folder / "new.inp"
        self.today.write_bytes(problem.network_bytes)
        lines, warnings = export_solution(run, run.solutions, self.exported)
        self.said, self.warned = "\n".join(lines), "\n".join(warnings)

    def words(self, section):
        blocks = section(read_folder(self.folder))
        return " ".join(
            repr(block.rows if isinstance(block, Table) else block)
            for block in blocks
            if isinstance(block, Text | Bullets | Facts | Table)
        )


def mean_of(path, read):
    """Of what `read` takes from plain EPANET at each solved time."""
    epanet, total = ENepanet(version=2.2), 0.0
    epanet.ENopen(str(path), str(path.with_suffix(".rpt")), "")
    epanet.ENopenH()
    epanet.ENinitH(0)
    while True:
        time_s, value = epanet.ENrunH(), read(epanet)
        total += value * (step_s := epanet.ENnextH())
        if not step_s:
            epanet.ENcloseH()
            epanet.ENclose()
            return total / time_s


def flow(link):
    return lambda epanet: epanet.ENgetlinkvalue(epanet.ENgetlinkindex(link), EN.FLOW)


def azp_while_fed(path, weight):
    """Minute by minute, but for 08:00 to 20:00. With an exponent of 1, leakage goes as this."""
    run, minutes = run_plain(path), np.r_[0 : 8 * 60, 20 * 60 : 24 * 60]
    solved = np.searchsorted(run.time_s, 60 * minutes, "right") - 1
    total = sum(share * run.pressure[name][solved].mean() for name, share in weight.items())
    return total / sum(weight.values())


@pytest.mark.parametrize("row", [[150, 36.0, 31.0], [100, NO, NO]], ids=["a PRV", "only a pipe"])
def test_a_saving_has_the_same_times_on_both_sides(tmp_path, row):
    study = Study(tmp_path, load_problem(FAULTS / "saving-today-cut-off.toml"), row)
    weight = run_plain(study.today).weight
    before, after = (azp_while_fed(path, weight) for path in (study.today, study.exported))
    for table in ("suggested", "front", "consequences"):
        assert study.tables[table]["leakage_change"][0] == pytest.approx(
            after / before - 1, abs=1e-5
        )
    assert study.tables["savings"]["leakage_change"][1] == pytest.approx(
        after / before - 1, abs=1e-5
    )
    water_m3 = study.tables["savings"]["water_m3_year"][1]
    assert water_m3 == pytest.approx((1 - after / before) * 200 * 365 / 2, abs=1)
    assert f"from {before:.2f} m to {after:.2f} m" in study.facts["The result"]
    assert f"{after:.2f} m, against {before:.2f} m today" in study.said
    places = study.facts["The saving"], study.said, study.words(decision.savings)
    for text in (*places, " ".join(study.summary.findings)):
        assert "leaves out 08:00 to 20:00 on both sides (12 of 24 h)" in text


def test_held_hours_leave_out_the_same_times(tmp_path):
    problem = make_problem(fault("saving-today-cut-off"), prv("RA", "A"), hours=[2])
    study = Study(tmp_path, problem, [35.0])
    weight = run_plain(study.today).weight
    before, after = (azp_while_fed(path, weight) for path in (study.today, study.exported))
    change = study.tables["suggested"]["period_leakage_change"][0]
    assert change == pytest.approx(after / before - 1, abs=1e-5)
    assert "Nothing is checked from 08:00 to 20:00" in study.facts["Checks passed"]


@pytest.mark.parametrize(
    ("options", "time", "setting_m", "m3_day"),
    [
        ("Units LPS\nEmitter Exponent 0.5", FIXED, 40.0, 86.4),
        ("Units GPM\nEmitter Exponent 1.1\nSpecific Gravity 1.2", "hours = [7]", 14.0, 5.451),
    ],
    ids=["a schedule", "held hours in US units"],
)
def test_the_saving_is_that_of_the_files_emitters(tmp_path, options, time, setting_m, m3_day):
    inp = fault("emitter-saving").replace("Units LPS\nEmitter Exponent 0.5", options)
    choices = "[leakage]\nexponent = 1.0\ncost_per_m3 = 2.0\n" + prv("P1", "A")
    study = Study(tmp_path, make_problem(inp, choices, time=time), [setting_m])
    before, after = (mean_of(path, flow("P1")) - 12 for path in (study.today, study.exported))
    (saved,) = study.tables["savings"].itertuples()
    assert saved.leakage_change == pytest.approx(after / before - 1, abs=2e-4)
    assert saved.water_m3_year == pytest.approx(365 * m3_day * (before - after), rel=2e-3)
    assert f"Emitter Exponent {saved.exponent:g}" in options
    assert f"{1 - after / before:.1%} lower" in study.said
    assert "leakage.exponent of 1 is not used" in study.facts["The saving"]
    assert "from the file's emitters" in study.facts["Today"]
    assert "today_m3_day" not in study.facts["The saving"]
    assert "evenly" not in study.words(decision.savings) + study.words(decision.floors)


def test_the_cases_own_volume_comes_before_the_emitters():
    choices = "[leakage]\ntoday_m3_day = 500.0\n" + prv("P1", "A")
    problem = make_problem(fault("emitter-saving"), choices, time=FIXED)
    (saved,) = savings_table(problem, Designs.from_rows(problem, [[40.0]])).itertuples()
    assert saved.water_m3_year == pytest.approx(-saved.leakage_change * 500 * 365)


def test_a_lone_emitter_is_an_outlet_and_its_flow_is_given_apart(tmp_path):
    problem = make_problem(fault("emitter-only-junction"), prv("P1", "A"), time=FIXED)
    study = Study(tmp_path, problem, [45.0])
    before, after = (mean_of(path, flow("P3")) for path in (study.today, study.exported))
    assert "at 1 of 3 junctions (K)" in study.facts["The saving"]
    assert f"Their own flow changes by {after / before - 1:+.1%}" in study.facts["The saving"]
    assert study.tables["savings"]["exponent"].tolist() == [0.5, 1, 1.5]


@pytest.mark.parametrize(
    ("name", "are_leaks"), [("emitter-saving", True), ("emitter-only-junction", False)]
)
def test_a_draft_offers_an_exponent_only_where_it_is_used(tmp_path, name, are_leaks):
    draft_case(FAULTS / f"{name}.inp", tmp_path / "case.toml")
    text = (tmp_path / "case.toml").read_text()
    assert ("are taken for its leaks" in text, "\nexponent =" in text) == (are_leaks, not are_leaks)


def test_the_works_name_a_pipe_that_is_opened_and_controls_that_are_taken_out(tmp_path):
    inp = fault("host-pipe-saving").replace(
        "[TIMES]", "[CONTROLS]\nLINK AE OPEN AT TIME 3\n[TIMES]"
    )
    problem = make_problem(
        inp, prv("STBY", "B") + '[[boundary_valves]]\nid="X"\npipe="AE"', time=FIXED
    )
    works = Study(tmp_path, problem, [1, 50.0]).facts["The works"]
    assert "Pipe STBY is opened" in works and "rule actions on 1 link: AE" in works


BYPASS = """[[new_pipes]]
id = "N"
from = "S"
to = "A"
length_m = 360
roughness = 130
diameters_mm = [150]
"""


@pytest.mark.parametrize("time", [FIXED, "hours = [7]"])
def test_a_tank_that_stops_turning_over_is_named(tmp_path, time):
    problem = make_problem(fault("tank-bypass"), BYPASS + prv("P3", "A"), time=time)
    study = Study(tmp_path, problem, [150, 30.0])
    before, after = (86.4 * mean_of(path, flow("P3")) for path in (study.today, study.exported))
    assert after < 1
    for text in (study.facts["Checks passed"], study.warned):
        assert "Tank T all but stops turning over" in text and f"{before:,.0f} m³ today" in text


def test_a_tank_that_water_passes_through_at_a_steadier_level_is_not_named(tmp_path):
    problem = make_problem(fault("tank-bypass"), prv("P3", "A"), time=FIXED)
    study = Study(tmp_path, problem, [30.0])
    assert "Exceptions" not in study.facts["Checks passed"] and not study.warned


@pytest.mark.parametrize(("hours", "row"), [([0], [30.0]), ([0, 4], [30.0, 31.0])])
def test_the_hours_that_are_never_run_are_named(tmp_path, hours, row):
    time = f"schedule_hours = {hours}\nduration_h = 6"
    study = Study(
        tmp_path, make_problem(fault("unreached-setting"), prv("RA", "A"), time=time), row
    )
    case, sheets = study.words(decision.the_case), study.words(decision.sheets)
    for text in (study.facts["Checks passed"], study.warned, *study.summary.warnings, case, sheets):
        assert "06:00 to 24:00" in text and "every day" not in text


def test_what_is_excused_stands_beside_the_checks(tmp_path):
    inp = TANK_TOWN.replace("T 50 4 0 6 20", "T 50 0.3 0 6 5").replace("R 60", "R 52")
    limits = (
        "junction_min_pressure_m = {B = 8.0, C = 4.0, D = 12.0}\n"
        'pipe_max_velocity_m_s = {RA = 9.0}\nexcluded_junctions = ["A"]'
    )
    choices = fire_table(30.0, 14.0, "D") + prv("BD", "D")
    study = Study(tmp_path, make_problem(inp, choices, time=FIXED, limits=limits), [90.0])
    assert run_plain(study.today).empties("T") and run_plain(study.exported).empties("T")
    for words in (
        "Tank T empties today, and with this solution too.",
        "A lower minimum applies at 2 junctions (C and B), down to 4.00 m at C.",
        "A higher maximum applies in pipe RA, up to 9.00 m/s.",
        "1 junction unchecked: A.",
        "Fires fail today at ",
    ):
        assert words in study.facts["Checks passed"] and words in study.said


def test_a_junction_that_is_short_between_the_held_hours_is_named(tmp_path):
    inp = fault("unreached-setting").replace("Duration 6:00", "Duration 24:00")
    study = Study(tmp_path, make_problem(inp, prv("RA", "A"), min_pressure=40.0), [52.0])
    lowest_m = run_plain(study.exported).pressure["C"].min()
    assert lowest_m < 40 and f"junction C, down to {lowest_m:.2f} m" in study.facts["Checks passed"]


# V is wide open in a fire at H, whose margin therefore holds until V is far down, and then falls.
TWO_LIMITS = """[JUNCTIONS]
A 0 0
K {high} 1
H 0 1
[RESERVOIRS]
R 90
[PIPES]
RA R A 1000 150 120
AK A K 100 150 120
AH A H 100 150 120
[TIMES]
Duration 2
[OPTIONS]
Units LPS
[END]
"""


@pytest.mark.parametrize("time", [FIXED, "hours = [0]"])
@pytest.mark.parametrize(("high", "least_m"), [(52.0, 8.0), (52.0, 10.5), (40.0, 19.0)])
def test_the_limit_that_is_named_is_the_first_that_breaks_in_plain_epanet(
    tmp_path, time, high, least_m
):
    choices = fire_table(28.0, least_m, "H") + prv("RA", "A")
    case = WithFires(tmp_path, TWO_LIMITS.format(high=high), choices, time=time)
    design = Designs.from_rows(case.problem, [[85.0]])
    duty = valve_duties(case.problem, design).iloc[0]

    def broken(by_m):
        lowered = replace(design, setting_m=design.setting_m - by_m)
        in_fire = np.min(list(case.margins_m(lowered).values())) < 0
        return in_fire, run_plain(case.exported(lowered)).pressure["K"].min() < 10

    low_m, high_m = duty["spare_m"], 85.0
    assert not any(broken(low_m))
    while all(found := broken(by_m := (low_m + high_m) / 2)) or not any(found):
        low_m, high_m = (low_m, by_m) if any(found) else (by_m, high_m)
    assert (duty["hydrant"], duty["junction"]) == ("H" if found[0] else "", "K")


def test_a_valve_on_its_limit_takes_one_more_run_and_no_distant_fire(monkeypatch):
    problem = make_problem(TANK_TOWN, fire_table(0.1, 1.0) + TANK_TOWN_CHOICES, time=FIXED)
    runs = []
    monkeypatch.setattr(binding_limit, "judge_fires", None)
    monkeypatch.setattr(
        binding_limit, "judge_period", lambda *both: runs.append(both) or judge_period(*both)
    )
    duty = valve_duties(problem, Designs.from_rows(problem, [[NO, 10.01]])).iloc[0]
    assert (duty["junction"], duty["stopped_by"], len(runs)) == ("D", "", 1)


@pytest.mark.parametrize(("key", "are_leaks"), [("", False), ("emitters = true", True)])
def test_emitters_where_there_is_no_demand_are_customers_unless_the_case_says(key, are_leaks):
    inp = (
        fault("emitter-only-junction").replace("K 0.5", "K 0.5\nB 0.5").replace("B 12 4", "B 12 0")
    )
    problem = make_problem(inp, f"[leakage]\n{key}\n", time=FIXED)
    assert emitters_are_leaks(problem.case, problem.original) == are_leaks


def test_held_hours_of_a_short_file_are_drafted_from_a_day_and_name_what_is_not_run(tmp_path):
    (tmp_path / "town.inp").write_text(inp := fault("unreached-setting"))
    drafted = comparison.draft_case(tmp_path / "town.inp", control="snapshots", valves=0, pipes=0)
    assert 8 in drafted.hours  # the peak, which the file's six hours leave out
    assert hours_never_run(make_problem(inp, "", hours=[0, 4])) == "07:00 to 24:00"
