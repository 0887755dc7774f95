import numpy as np
import pytest

from scenarios.designs import Designs
from scenarios.epanet.toolkit import Project
from scenarios.export import export_inp, export_notes
from scenarios.judging.consequences import today, today_heads
from scenarios.judging.period_verdict import judge_period
from scenarios.judging.referee import judge
from scenarios.loading import load_problem
from scenarios.simulation.steady_state import Simulator
from tests.builders import (
    TRIANGLE,
    TWO_SOURCES,
    TWO_SOURCES_CHOICES,
    make_problem,
    random_designs,
    utility_network,
)
from tests.plain_epanet import objectives, run_wntr

SUPPLY_PRV = '[[prvs]]\nid = "V"\npipe = "RA"\ninto = "A"\nsetting_m = [10, 50]'
RULE = "[RULES]\nRULE 1\nIF SYSTEM TIME >= 0\n"
CLOSE_BD, CLOSE_EC = "PIPE BD STATUS IS CLOSED", "PIPE EC STATUS IS CLOSED"


def assert_plain_epanet_agrees(problem, designs, original=None):
    verdicts = judge(problem, designs)
    assert verdicts.feasible.any()
    for row in np.flatnonzero(verdicts.feasible)[:3]:
        azp, resilience = objectives(
            export_inp(problem, designs[row]),
            original or problem.network_bytes,
            problem.hours,
            problem.case.limits.min_pressure_m,
        )
        assert azp == pytest.approx(verdicts.azp_m[row], abs=1e-3)
        assert resilience == pytest.approx(verdicts.resilience[row], abs=1e-4)


def test_demo():
    problem = load_problem("demo")
    assert_plain_epanet_agrees(problem, random_designs(problem, 30))


@pytest.mark.parametrize("name", ["pescara", "net25"])
def test_best_known_designs(name, benchmark_problem, best_known):
    problem, (designs, _) = benchmark_problem(name), best_known(name)
    unchanged = make_problem(problem.network_bytes.decode("latin-1"))
    readable = export_inp(unchanged, Designs.blank(unchanged, 1))  # WNTR cannot read PES.inp
    assert_plain_epanet_agrees(problem, designs[[0, -1]], readable)


@pytest.mark.parametrize(
    "extra",
    [
        "Accuracy 0.1\nTrials 1",
        "Pressure KPA",
        "Demand Model PDA\nRequired Pressure 60",
        "[TIMES]\nDuration 0\nReport Timestep 2:00",
        "[STATUS]\nBD Closed\nHA Closed",
        "[CONTROLS]\nLINK BD CLOSED AT TIME 1\nLINK EC CLOSED AT TIME 1",
        f"{RULE}THEN {CLOSE_BD}",
        f"{RULE}THEN {CLOSE_BD}\nAND {CLOSE_EC}",
        f"{RULE}AND SYSTEM TIME > 1:30\nTHEN {CLOSE_BD}\nELSE {CLOSE_EC}\nPRIORITY 2",
    ],
)
def test_the_file_does_not_undo_the_design(extra):
    inp = TWO_SOURCES.replace("[END]", f"{extra}\n[END]")
    problem = make_problem(inp, TWO_SOURCES_CHOICES, hours=(2, 0, 1))
    designs = Designs.from_rows(problem, [[150, 1, 35, 30, 25, np.nan, np.nan, np.nan]])
    assert_plain_epanet_agrees(problem, designs, TWO_SOURCES)


@pytest.mark.parametrize("law", ["H-W", "D-W"])
@pytest.mark.parametrize("units", ["LPM", "GPM"])
def test_units_ids_and_comments_are_kept(units, law):
    inp = utility_network(units, law)
    choices = f"""
        [[new_pipes]]
        id = "AB"
        from = "A"
        to = "B"
        length_m = 400
        roughness = {130 if law == "H-W" else 0.1}
        diameters_mm = [100]

        [[prvs]]
        id = "own"
        valve = "PRV"
        setting_m = [20, 30]

        [[prvs]]
        id = "new"
        pipe = "AD"
        into = "D"
        setting_m = [20, 50]
    """
    problem = make_problem(inp, choices)
    design = Designs.from_rows(problem, [[100, 22, 35]])
    assert_plain_epanet_agrees(problem, design)
    kept = export_inp(problem, design).decode().splitlines()
    changed = [line.split()[:2] for line in inp.splitlines() if line not in kept]
    assert changed == [["AD", "A"], ["PRV", "D"], ["LINK", "PRV"]]
    assert any("link PRV are taken out" in note for note in export_notes(problem, design))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("[JUNCTIONS]", "[CONTROLS]\n[VALVES]\n[STATUS]\n[COORDINATES]\n[JUNCTIONS]"),
        ("[PATTERNS]", "[JUNCTIONS]\nF 9 1\n[PIPES]\nDF D F 100 100 120\n[PATTERNS]"),
        ("[PATTERNS]", "[STATUS]\nBD BD Closed\n[VERTICES]\nXX 1 1\n[PATTERNS]"),
    ],
    ids=["empty sections first", "sections twice", "a range of links"],
)
def test_unusual_layouts(old, new):
    problem = make_problem(TWO_SOURCES.replace(old, new), TWO_SOURCES_CHOICES, hours=(0, 2))
    design = Designs.from_rows(problem, [[150, 1, 35, 30, 40, 38]])
    exported = export_inp(problem, design)
    Project(exported).close()
    head = today_heads(make_problem(exported.decode(), hours=(0, 2)))[:, :5]
    with Simulator(problem) as simulator:
        expected = [simulator.simulate(design, step).head_m[0, :5] for step in (0, 1)]
    np.testing.assert_allclose(head, expected, atol=1e-3)


def test_other_hours_take_the_settings_of_a_listed_hour_with_enough_demand():
    inp = TRIANGLE.replace("[END]", "[PATTERNS]\n1 0.5 0.4 0.9 1 1.2\n[TIMES]\nDuration 4\n[END]")
    problem = make_problem(inp, SUPPLY_PRV, hours=(0, 3))
    _, results = run_wntr(export_inp(problem, Designs.from_rows(problem, [[20, 30]])))
    assert results.node["pressure"]["A"].tolist() == pytest.approx([20, 20, 30, 30, 30], abs=1e-3)


def test_a_design_that_drains_a_tank_is_warned_of():
    tank = "[TANKS]\nT 48 3 0 8 10 0\n[PIPES]\nCT C T 500 100 120"
    inp = TRIANGLE.replace("[PIPES]", tank).replace("[END]", "[TIMES]\nDuration 24\n[END]")
    problem = make_problem(inp, SUPPLY_PRV)
    gentle, harsh = (Designs.from_rows(problem, [[setting]]) for setting in (50, 10))
    assert judge(problem, harsh).feasible[0] and today(problem).feasible[0]
    assert judge_period(problem, gentle).faults == ()
    pressure_warning, tank_warning = judge_period(problem, harsh).faults
    # 15 L/s empties 3 m of a tank 10 m across in 4.36 h.
    assert "tank T empties at 04:21" in tank_warning
    assert "under its minimum of 10 m (min_pressure_m), and 1 more" in pressure_warning


def test_only_limits_that_break_worse_than_today_are_warned_of():
    inp = TRIANGLE.replace("[END]", "[PATTERNS]\n1 1 3\n[TIMES]\nDuration 1\n[END]")
    problem = make_problem(inp, '[[boundary_valves]]\nid = "B"\npipe = "AC"', max_velocity=1.0)
    assert not judge_period(problem, Designs.from_rows(problem, [[1]])).faults  # RA is fast today
    (warning,) = judge_period(problem, Designs.from_rows(problem, [[0]])).faults
    assert "pipe AB has a velocity of 1.698 m/s at 01:00" in warning
