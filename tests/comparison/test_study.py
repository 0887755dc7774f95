"""Valve sheets, savings and payback against a hand calculation, in either system of units."""

import re

import numpy as np
import pandas as pd
import pytest

from comparison.analysis import analyse
from comparison.analysis.readers import compares_solvers
from comparison.analysis.savings import savings_table
from comparison.analysis.valve_duty import valve_duties
from comparison.cli.summary import print_summary
from comparison.exporting import export_solution
from comparison.storage.run_folder import open_run
from reports.analysis_files import read_analysis
from reports.document import Chart, Table
from reports.folder import read_folder
from reports.run_report import run_document
from reports.sections.valves import valve_sheets
from scenarios.designs import Designs
from scenarios.loading import load_problem
from scenarios.quantities import overriding_units
from tests.builders import make_problem
from tests.period_builders import TANK_TOWN, TANK_TOWN_CHOICES
from tests.run_builders import bound_rows, judged, reported_by, solver_run, write_run

LEAKAGE = '[leakage]\ntoday_m3_day = 200.0\ncost_per_m3 = 0.5\ncurrency = "EUR"\n'
VALVE = '[[prvs]]\nid = "V"\npipe = "RA"\ninto = "A"\nsetting_m = [5.0, 95.0]\n'
COSTED = f"{LEAKAGE}{VALVE}cost = 12000.0\n"
SPARE_PIPE = """[[new_pipes]]
id = "N"
from = "A"
to = "B"
length_m = 304.8
roughness = 100
diameters_mm = [152.4]
"""
# The first 12 hours draw 10 L/s and the rest 20 L/s, all at B.
FLOWS_L_S, SETTINGS_M = np.array([10.0, 20.0]), np.array([25.0, 30.0])
DAY_NIGHT = "schedule_hours = [0, 12]"


def line(units="LPS"):
    """A reservoir at 100 m, 1,000 m of pipe to A at 10 m, and 500 m more to B at 20 m."""
    m, mm, litres = (1, 1, 1) if units == "LPS" else (1 / 0.3048, 1 / 25.4, 448.831 / 28.317)
    return f"""[JUNCTIONS]
A {10 * m} 0
B {20 * m} {10 * litres} day
[RESERVOIRS]
R {100 * m}
[PIPES]
RA R A {1000 * m} {200 * mm} 100
AB A B {500 * m} {150 * mm} 100
[PATTERNS]
day 1 2
[TIMES]
Duration 24
Pattern Timestep 12
[OPTIONS]
Units {units}
[END]
"""


def loss_m(length_m, diameter_m, fire_l_s=0.0):
    return 10.667 * length_m * ((FLOWS_L_S + fire_l_s) / 1000 / 100) ** 1.852 / diameter_m**4.871


INLET_M = 90 - loss_m(1000, 0.2)


def leakage(at_a_m, exponent):
    """A stands for 750 m of pipe, and B for 250 m."""
    return np.sum(750 * at_a_m**exponent + 250 * (at_a_m - 10 - loss_m(500, 0.15)) ** exponent)


def case(settings=SETTINGS_M, inp=None, choices=COSTED, time=DAY_NIGHT):
    problem = make_problem(inp or line(), choices, time=time)
    return problem, Designs.from_rows(problem, [settings])


def sheet(problem, design):
    return dict(next(valve_sheets(problem, design, valve_duties(problem, design))).items)


def analysed(folder, problem, design):
    rows = reported_by("a", judged(problem, design))
    analyse(write_run(folder, problem, [solver_run("a")], [rows]))
    return read_analysis(folder)


@pytest.mark.parametrize("units", ["LPS", "GPM"])
def test_a_valves_duty_equals_a_hand_calculation(units):
    duty = valve_duties(*case(inp=line(units))).iloc[0]
    drop_m = INLET_M - SETTINGS_M
    kv = 3.6 * FLOWS_L_S / np.sqrt(drop_m * 9806.65 / 1e5)
    expected = {
        "share_regulating": 1,
        "least_flow_l_s": 10,
        "most_flow_l_s": 20,
        "least_inlet_m": INLET_M[1],
        "most_inlet_m": INLET_M[0],
        "least_kv": kv[0],
        "most_kv": kv[1],
        "cavitation_ratio": drop_m[0] / (INLET_M[0] + 10.33 - 0.24),
        "junction_pressure_m": 30 - 10 - loss_m(500, 0.15)[1],
        "junction_time_s": 12 * 3600,
    }
    assert duty[list(expected)].to_dict() == pytest.approx(expected, rel=2e-4)
    assert (duty["junction"], duty["stopped_by"]) == ("B", "")


@pytest.mark.parametrize("units", ["LPS", "GPM"])
def test_savings_and_payback_equal_a_hand_calculation(units):
    saved = savings_table(*case(inp=line(units)))
    share = np.array([1 - leakage(SETTINGS_M, n) / leakage(INLET_M, n) for n in (0.5, 1, 1.5)])
    water = 200 * 365 * share
    expected = [(0.5, 1, 1.5), -share, water, water / 2, [12000] * 3, 12000 / (water / 2)]
    assert pytest.approx(np.array(expected), rel=1e-4) == saved.to_numpy().T


def test_a_case_of_one_instant_has_a_sheet_and_savings():
    held = case([25.0], line().replace("Duration 24", "Duration 0"), time="hours = [0]")
    assert sheet(*held)["Flow"] == "10.0 L/s"
    at_b_m = 10 + loss_m(500, 0.15)[0]
    change = (25 - at_b_m / 4) / (INLET_M[0] - at_b_m / 4) - 1
    assert savings_table(*held)["leakage_change"][1] == pytest.approx(change, rel=1e-4)


def test_a_held_hours_setting_is_not_said_to_last_until_the_next():
    setting = sheet(*case(time="hours = [3, 14]"))["Setting"]
    assert setting.startswith("25.00 m at 03:00 and 30.00 m at 14:00. At an hour that the case")


def test_the_same_network_in_either_unit_reads_the_same_once_units_are_chosen():
    metric, us = case(), case(inp=line("GPM"))
    assert sheet(*metric)["Setting"] == "25.00 m from 00:00 and 30.00 m from 12:00"
    assert sheet(*us)["Setting"] == "35.54 psi from 00:00 and 42.65 psi from 12:00"
    assert sheet(*us)["Flow"] == "159 to 317 gpm"
    assert sheet(*us)["Cavitation"].startswith("WARNING: at 00:00 the drop is 65%")
    for name in ("si", "us"):
        with overriding_units(name):
            assert sheet(*metric) == sheet(*us)


def test_a_valve_that_is_wide_open_or_shut_gets_words_and_no_endless_kv():
    wide_open = sheet(*case([95.0, 95.0]))
    assert wide_open["Duty"] == "It is wide open or has almost no drop all the time."
    assert "20.0 L/s, which no Kv matches: a real valve of Kv 229.9" in wide_open["Kv or Cv needed"]
    assert wide_open["What stops it going lower"].startswith("Junction B")
    fed_from_behind = line().replace("[PIPES]", "S 90\n[PIPES]\nSB S B 100 200 100")
    shut = sheet(*case(inp=fed_from_behind))
    assert shut["Duty"] == "It is shut or passes no water all the time."
    assert shut["Kv or Cv needed"].startswith("None")
    assert shut["What stops it going lower"].startswith("No junction")
    assert not re.search(r"\b(inf|nan)\b", f"{wide_open} {shut}")


def test_a_tank_that_stops_a_valve_first_is_named():
    tank_town = case([43.0, np.nan], TANK_TOWN, TANK_TOWN_CHOICES, "schedule_hours = [0]")
    assert "the level of tank T comes first" in sheet(*tank_town)["What stops it going lower"]


@pytest.mark.parametrize(
    ("choices", "settings", "words"),
    [
        (COSTED, SETTINGS_M, "The works cost 12,000 EUR, and pay back in 0.5 years."),
        (LEAKAGE + VALVE, SETTINGS_M, "For the payback, the case needs cost for V."),
        (VALVE, SETTINGS_M, "needs leakage.today_m3_day, leakage.cost_per_m3 and cost for V."),
        (COSTED, [95.0, 95.0], "leakage never pays for them"),
    ],
    ids=["costed", "no cost", "nothing given", "no saving"],
)
def test_the_decision_gives_the_payback_or_what_it_lacks(tmp_path, choices, settings, words):
    decision = dict(analysed(tmp_path, *case(settings, choices=choices)).summary.decision)
    assert words in decision["The saving"]
    assert decision["Fire flow"].startswith("Fire flow was not checked.")


def test_the_decision_names_idle_valves_and_a_solution_that_pays_back_sooner(tmp_path):
    problem = make_problem(line(), COSTED + SPARE_PIPE + "cost_per_m = [900]", time=DAY_NIGHT)
    designs = Designs.from_rows(problem, [(152.4, 25, 30), (0, 70, 70)])
    rows = reported_by("a", judged(problem, designs))
    analyse(write_run(tmp_path, problem, [solver_run("a")], [rows]))
    analysis, at_a_m = read_analysis(tmp_path), np.array([70.0, 70.0])
    years = 12000 / (200 * 365 * 0.5 * (1 - leakage(at_a_m, 1) / leakage(INLET_M, 1)))
    assert analysis.tables["floors"]["payback_years"].iloc[-1] == pytest.approx(years, rel=1e-3)
    doubts = dict(analysis.summary.decision)["To look into"]
    assert doubts.startswith("Risk of cavitation at V. Solution a-1-2 is at least as resilient")
    idle = analysed(tmp_path, *case([95.0, 95.0])).summary.decision
    assert dict(idle)["To look into"].startswith("There is never a drop across V")


def test_the_decision_says_which_fires_were_checked(tmp_path):
    choices = f"[fire]\nflow_l_s = 5.0\nmin_pressure_m = 7.0\n{COSTED}"
    decision = dict(analysed(tmp_path, *case(choices=choices)).summary.decision)
    assert "keeps 7 m with a fire of 5 L/s at its one hydrant." in decision["Fire flow"]


def fire(flow_l_s, least_m, junctions='["B"]'):
    return f"[fire]\nflow_l_s = {flow_l_s}\nmin_pressure_m = {least_m}\njunctions = {junctions}\n"


@pytest.mark.parametrize("units", ["LPS", "GPM"])
def test_what_a_fire_asks_of_a_valve_equals_a_hand_calculation(units):
    problem, design = case([30.0, 30.0], line(units), fire(10, 0, '["A", "B"]') + VALVE)
    duty = valve_duties(problem, design).iloc[0]
    drop_m = 60 - loss_m(1000, 0.2, 10)[1]
    expected = {
        "fire_flow_l_s": 30,
        "fire_kv": 3.6 * 30 / np.sqrt(drop_m * 9806.65 / 1e5),
    }
    assert duty[list(expected)].to_dict() == pytest.approx(expected, rel=2e-4)
    assert (duty["junction"], duty["hydrant"]) == ("B", "")
    bound = case([32.0, 32.0], line(units), fire(10, 5, '["A", "B"]') + VALVE)
    duty = valve_duties(*bound).iloc[0]
    assert (duty["hydrant"], duty["hydrant_limit_m"]) == ("B", 5)
    assert duty["hydrant_pressure_m"] == pytest.approx(22 - loss_m(500, 0.15, 10)[1], abs=0.005)
    assert sheet(*bound)["What stops it going lower"].startswith("A fire at hydrant B,")


def test_a_valve_that_opens_only_in_a_fire_is_not_called_needless(tmp_path):
    fed_from_behind = line().replace("[PIPES]", "S 90\n[PIPES]\nSB S B 1000 150 100")
    shut = case(inp=fed_from_behind, choices=fire(60, 10) + VALVE)
    assert sheet(*shut)["Flow"].startswith("0.0 L/s, and up to ")
    assert sheet(*shut)["Kv or Cv needed"].startswith("A fire needs Kv")
    assert "No water ever" not in str(analysed(tmp_path, *shut).summary.decision)


def test_the_hydrants_that_bind_and_that_fail_today_are_named(tmp_path):
    at_b_m = 35 - 10 - loss_m(500, 0.15, 10)[1]
    today_m = 80 - loss_m(1000, 0.2, 10)[1] - loss_m(500, 0.15, 10)[1]
    analysis = analysed(tmp_path, *case([35.0, 35.0], choices=fire(10, at_b_m - 0.1) + VALVE))
    assert "the limit binds at hydrant B" in dict(analysis.summary.decision)["Fire flow"]
    pressures = analysis.tables["fire_pressures"].set_index("junction").loc["B"]
    assert pressures[["today_m", "suggested_m"]].tolist() == pytest.approx(
        [today_m, at_b_m], abs=0.005
    )
    failing = case([95.0, 95.0], choices=fire(10, today_m + 1, '["A", "B"]') + VALVE)
    hydrants = analysed(tmp_path, *failing).tables["hydrants"].set_index("hydrant")
    assert hydrants["fails_today"].to_dict() == {"A": False, "B": True}
    run = open_run(tmp_path)
    lines, _ = export_solution(run, run.solutions, tmp_path / "out.inp")
    assert any(each.startswith("Fires fail today at hydrant B.") for each in lines)


def test_nothing_that_a_us_reader_sees_is_metric_and_the_tables_stay_si(tmp_path, capsys):
    problem = make_problem(line("GPM"), fire(1, 2) + COSTED + SPARE_PIPE, time=DAY_NIGHT)
    designs = Designs.from_rows(problem, [(152.4, 25, 30), (152.4, 40, 45), (0, 12, 12)])
    rows = judged(problem, designs).assign(azp_claimed_m=30.0)
    found = [reported_by("a", rows), reported_by("b", rows[1:])]
    bounds = [bound_rows("a", [0.0], [15.0], slope_m=10, up_to=0.9)]
    analyse(write_run(tmp_path, problem, [solver_run("a"), solver_run("b")], found, bounds))
    print_summary(tmp_path)
    run, document = open_run(tmp_path), run_document(read_folder(tmp_path))
    texts = [capsys.readouterr().out, *document.findings, *map(repr, document.key_figures)]
    for row in (0, 2):
        lines, warnings = export_solution(run, run.solutions[row : row + 1], tmp_path / "out.inp")
        texts += [*lines, *warnings]
    for block in (document.lead, *(b for section in document.sections for b in section.blocks)):
        if isinstance(block, Chart):
            texts += [block.caption, *re.findall(r">([^<>]+)</text>", block.svg)]
        else:
            is_table = isinstance(block, Table)
            texts.append(repr((block.caption, block.header, block.rows) if is_table else block))
    text = "\n".join(texts).replace("in m³/h", "")  # Kv is defined so
    assert re.findall(r".{0,30}[ (](?:m|mm|m/s|L/s|m³)(?![\w']).{0,9}", text) == []
    for phrase in (
        "1,000 ft of 6 in",
        "AZP (psi)",
        "  Flow: 159 to 317 gpm",
        "a finer one",
        "on this schedule",
    ):
        assert phrase in text
    assert pd.read_csv(tmp_path / "tables" / "front.csv")["azp_m"][0] == pytest.approx(
        rows["azp_m"][0]
    )


def test_an_engineers_summary_gives_the_proof_without_its_table(tmp_path, capsys):
    problem = make_problem(line("LPS"), COSTED + SPARE_PIPE, time=DAY_NIGHT)
    rows = judged(problem, Designs.from_rows(problem, [(152.4, 25, 30), (152.4, 40, 45)]))
    bounds = [bound_rows("a", [0.0], [15.0])]
    analyse(write_run(tmp_path, problem, [solver_run("a")], [reported_by("a", rows)], bounds))
    print_summary(tmp_path)
    terminal = capsys.readouterr().out
    assert "The decision" in terminal and "no design can lower AZP by more than" in terminal
    assert "The gap at each" not in terminal


def test_units_on_the_command_line_override_the_files(compare, workspace):
    analysed(workspace / "run", *case())
    assert "35.54 psi from 00:00" in compare("report run --units US").out
    page = (workspace / "run" / "report.html").read_text(encoding="utf-8")
    assert page.index("The decision</h2>") < page.index("35.54 psi") < page.index("Findings</h2>")
    ending = compare("report run --units furlongs")
    assert ending.code == 2 and "--units" in ending.err


@pytest.mark.parametrize(
    ("is_built_in", "solvers", "expected"),
    [
        (False, "mosa sbb hybrid", False),
        (False, "mosa mosa", False),
        (False, "mosa nsga2", True),
        (False, "mosa mosa sbb hybrid", True),
        (True, "mosa sbb hybrid", True),
        (True, "hybrid", False),
    ],
)
def test_who_the_report_is_for(tmp_path, is_built_in, solvers, expected):
    problem = load_problem("demo") if is_built_in else case()[0]
    runs = [solver_run(name, seed) for seed, name in enumerate(solvers.split())]
    assert compares_solvers(open_run(write_run(tmp_path, problem, runs))) == expected
