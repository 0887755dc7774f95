"""What `init` is asked for: amounts with units, counts of valves and pipes, and a fire."""

import re
from pathlib import Path

import pytest

from comparison import load_case
from comparison.drafting import draft_case, sites
from comparison.drafting.amounts import read_amount
from scenarios.designs import Designs
from scenarios.judging.consequences import capital_cost
from tests.builders import TRIANGLE, utility_network
from tests.period_builders import TANK_TOWN

# Either main alone can feed the town, so one valve gains most on the branch to D, and two on both.
TWIN_MAINS = """\
[JUNCTIONS]
A 10 5
B 10 5
D 0 1
[RESERVOIRS]
R 60
S 60
[PIPES]
RA R A 100 300 120
SB S B 100 300 120
AB A B 3000 300 120
BD B D 400 100 120
[OPTIONS]
Units LPS
[END]
"""


@pytest.fixture(autouse=True)
def brief_search(monkeypatch):
    monkeypatch.setattr(sites, "THOROUGH", sites.Effort(2, 0.2, 5, 100, 1.0))


@pytest.mark.parametrize(
    ("kind", "si", "spellings"),
    [
        ("pressure", 24.62, ["24.62", "35psi", " 35 PSI ", "2.413bar", "241.3 kPa", "80.77ft"]),
        ("pressure", 24.62, ["24.62m", "0.2413MPa", "2.462e1 metres", 24.62]),
        ("velocity", 2.4384, ["8ft/s", "8 FPS", "8 ft / s", "2.4384m/s"]),
        ("flow", 63.09, ["1000gpm", "63.09 l/s", "227.1 m³/h", "227.1m^3/h", "1.44MGD"]),
        ("flow", 63.09, ["2.228cfs", "3785 L/min", "5.451 MLD", "1.199imgd", "4.419 AFD"]),
        ("flow", 63.09, [".06309 m3/s", "5451 CMD"]),
    ],
)
def test_an_amount_in_any_usual_unit(kind, si, spellings):
    for text in spellings:
        assert read_amount("--option", text, kind).si(1.0) == pytest.approx(si, rel=3e-4)


def test_a_heavier_fluid_has_less_head_for_a_pressure():
    assert read_amount("--option", "35psi", "pressure").si(1.25) == pytest.approx(19.696, abs=1e-3)
    assert read_amount("--option", "100ft", "pressure").si(1.25) == 30.48


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--fire-flow -5", "from 0.001 to 100000 L/s"),
        ("--fire-flow 0gpm", "from 0.001 to 100000 L/s"),
        ("--fire-flow 1,000gpm", "no commas"),
        ("--fire-flow 20psi", "a unit of pressure, not of flow"),
        ("--min-pressure 35furlongs", "'furlongs' is no known unit"),
        ("--min-pressure -1psi", "from 0 to 10000 m"),
        ("--min-pressure nan", "not a number"),
        ("--max-velocity 1e999", "from 0.001 to 1e6 m/s"),
        ("--fire-pressure 14", "add --fire-flow"),
        ("--valves -1", "from 0 to"),
        ("--pipes 5000", "from 0 to"),
    ],
)
def test_a_bad_option_gets_one_message(compare, arguments, words):
    ending = compare(f"init small.inp -o new.toml {arguments}")
    assert (ending.code, ending.err.count("\n")) == (2, 1)
    assert ending.err.startswith(f"Error: {arguments.split()[0]}: ") and words in ending.err
    assert not Path("new.toml").exists()


def test_the_case_is_si_and_its_words_follow_the_network(compare):
    Path("us.inp").write_text(utility_network("GPM", "H-W"))
    options = "--control snapshots --min-pressure 15psi --max-velocity 3 --fire-flow 100gpm"
    ending = compare(f"init us.inp {options} --valves 0 --pipes 1")
    case, text = load_case("us.toml").case, Path("us.toml").read_text()
    assert case.limits.min_pressure_m == pytest.approx(15 * 0.3048 / 0.4333, abs=1e-4)
    assert (case.fire.flow_l_s, case.fire.min_pressure_m) == pytest.approx((6.309, 14.069), 1e-4)
    assert (case.limits.max_new_valves, len(case.new_pipes)) == (0, 1)
    assert all(prv.valve for prv in case.prvs)
    assert "taken as 3 m/s, which is 9.84 ft/s" in ending.out
    assert "max_velocity_m_s = 3.0  # 9.84 ft/s" in text and "ft of head" in text
    compare(f"init us.inp {options} --valves 0 --units si --overwrite")
    text = Path("us.toml").read_text()
    assert "# 15 psi" in text and "m of head" in text and "ft" not in re.findall(r"\w+", text)


def test_the_commented_keys_work_once_uncommented(tmp_path):
    (tmp_path / "town.inp").write_text(TRIANGLE)
    draft_case(tmp_path / "town.inp", path := tmp_path / "town.toml", fire_flow_l_s=5.0)
    path.write_text(re.sub(r"(?m)^# (\w+ = )", r"\1", path.read_text()))
    problem = load_case(path)
    assert problem.case.leakage.today_m3_day and problem.case.leakage.cost_per_m3
    assert len(problem.case.fire.junctions) == 1
    assert capital_cost(problem, Designs.blank(problem, 1)) is not None


@pytest.mark.parametrize("more", ["", "[PATTERNS]\n1 0.5 1.5\n[TIMES]\nDuration 2\n"])
def test_the_best_two_sites_do_not_include_the_best_one(tmp_path, more):
    (tmp_path / "town.inp").write_text(TWIN_MAINS.replace("[END]", more))
    notes = draft_case(tmp_path / "town.inp", tmp_path / "town.toml", valves=2, pipes=0)
    case = load_case(tmp_path / "town.toml").case
    assert (case.limits.max_new_valves, case.new_pipes) == (2, ())
    best = [note for note in notes if note.startswith("Best with")]
    assert [sorted(re.findall(r"pipe (\w+)", note)) for note in best] == [[], ["BD"], ["RA", "SB"]]
    assert sorted(prv.pipe for prv in case.prvs) == ["BD", "RA", "SB"]
    # A and B stand at 10 m, and D, with 200 of 3,500 m of pipe, lies 10 m lower.
    assert float(re.search(r"AZP ([\d.]+)", best[2])[1]) == pytest.approx(10.57, abs=0.03)


def test_at_held_hours_a_valve_may_not_draw_on_a_tank(tmp_path):
    (tmp_path / "town.inp").write_text(TANK_TOWN)
    draft_case(tmp_path / "town.inp", tmp_path / "town.toml", valves=2, control="snapshots")
    low_m = {prv.pipe: prv.setting_m[0] for prv in load_case(tmp_path / "town.toml").case.prvs}
    assert low_m.pop("BD") == 10
    assert low_m and min(low_m.values()) > 40  # the tank's water stands at 54 m, and the town at 10
