"""`init --closures`, and searches of its cases, against enumeration and plain EPANET."""

from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import comparison
from comparison import InputError, draft_case
from comparison.drafting import sites, zoning
from comparison.drafting.keep_open import kept_open
from scenarios.designs import Designs, broken_rules, closure_counts
from scenarios.judging.referee import judge
from tests.builders import TRIANGLE, make_problem
from tests.solvers.search.test_loop import solve

# A main runs up to the hill H. The low town D, E, F hangs on it by three pipes.
TOWN = """\
[JUNCTIONS]
A 20 1
B 22 1
C 25 1
H 55 1
D 5 2
E 0 2
F 3 2
[RESERVOIRS]
R 70
[PIPES]
RA R A 100 300 120
AB A B 200 200 120
BC B C 200 200 120
CH C H 100 100 120
AD A D 100 100 120
BE B E 100 150 120
CF C F 100 100 120
DE D E 900 150 120
EF E F 900 150 120
[OPTIONS]
Units LPS
[END]
"""
LOOPED = ("AB", "BC", "AD", "BE", "CF", "DE", "EF")


@pytest.fixture(scope="module", autouse=True)
def brief_search():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sites, "ZONING", sites.Effort(2, 0.05, 3, 10, 0.1))
        patch.setattr(zoning, "_CUTS", 30)
        yield


def draft(folder, inp=TOWN, **asked):
    (folder / "town.inp").write_text(inp)
    asked = {"valves": 1, "closures": 2, "pipes": 0, "overwrite": True} | asked
    problem = draft_case(folder / "town.inp", folder / "town.toml", **asked)
    return problem, " ".join((folder / "town.toml").read_text().replace("#", "").split())


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    return draft(tmp_path_factory.mktemp("zones"))[0]


def shut(problem, design):
    pairs = zip(problem.case.boundary_valves, design.is_open[0], strict=True)
    return {valve.pipe for valve, is_open in pairs if not is_open}


def enumerated():
    """The lowest AZP with one PRV and up to two closures, and that design's pipes."""
    valves = "".join(f'[[boundary_valves]]\nid = "{x}"\npipe = "{x}"\n' for x in LOOPED)
    layouts = [each for size in range(3) for each in combinations(LOOPED, size)]
    best = []
    for pipe, into in [(x, end) for x in (*LOOPED, "RA", "CH") for end in x if end != "R"]:
        prv = f'[[prvs]]\nid = "V"\npipe = "{pipe}"\ninto = "{into}"\nsetting_m = [0, 75]\n'
        problem = make_problem(TOWN, valves + prv)
        designs, step_m = Designs.blank(problem, len(layouts)), 37.5
        designs.is_open[:] = [[name not in layout for name in LOOPED] for layout in layouts]
        designs.setting_m[:] = 75.0
        designs = designs[judge(problem, designs).feasible]
        for _ in range(12 * bool(len(designs))):
            designs.setting_m[:] -= step_m
            designs.setting_m[~judge(problem, designs).feasible] += step_m
            step_m /= 2
        for row, azp_m in enumerate(judge(problem, designs).azp_m if len(designs) else ()):
            best.append((azp_m, pipe, shut(problem, designs[row])))
    return min(best, key=lambda each: each[0])


def test_the_best_zone_is_that_of_enumeration(town):
    azp_m, pipe, closures = enumerated()
    front = solve("mosa", town, 3000).front
    lowest = front.designs[0]
    assert front.azp_m[0] == pytest.approx(azp_m, abs=0.03)
    assert [town.case.prvs[at].pipe for at in np.flatnonzero(lowest.installed[0])] == [pipe]
    assert shut(town, lowest) == closures and len(closures) == 2
    assert town.case.limits.max_closed_valves == 2


@pytest.mark.parametrize("name", ["mosa", "nsga2"])
def test_a_front_runs_from_today_to_the_zone_and_keeps_the_cap(town, name):
    designs = solve(name, town, 1500).front.designs
    assert judge(town, designs).feasible.all()
    assert closure_counts(town, designs)[[0, -1]].tolist() == [2, 0]
    rows, valves = np.nonzero(~designs.is_open)
    opened = designs[rows]
    opened.is_open[np.arange(len(rows)), valves] = True
    after = judge(town, opened)
    assert np.all(~after.feasible | (after.azp_m > judge(town, designs[rows]).azp_m))


def test_the_report_shows_what_fewer_closures_would_give(town, tmp_path):
    run = comparison.run(town, solvers="mosa", evaluations=500, jobs=1, out=tmp_path, report=False)
    fewer = pd.read_csv(run.folder / "tables" / "fewer_closures.csv")
    assert fewer["closures"].iloc[[0, -1]].tolist() == [0, 2] and (fewer["gain_m"] > 0).all()
    assert fewer["azp_m"].iloc[-1] == run.solutions.query("feasible")["azp_m"].min()


def test_over_a_period_with_a_fire_and_an_override(tmp_path):
    inp = TOWN.replace("[END]", "[PATTERNS]\n1 0.5 1.5\n[TIMES]\nDuration 2\n")
    problem, _ = draft(tmp_path, inp, fire_flow_l_s=10, fire_pressure_m=5, fire_override=True)
    lowest = solve("mosa", problem, 600).front.designs[0]
    assert len(shut(problem, lowest)) == 2 and judge(problem, lowest).feasible[0]


def test_a_main_that_is_kept_open_is_never_shut(tmp_path):
    problem, _ = draft(tmp_path, keep_open=["AD"])
    assert problem.zones and "AD" not in {valve.pipe for valve in problem.case.boundary_valves}


def test_an_isolation_valve_is_shut_before_the_pipe_beside_it(tmp_path):
    inp = TOWN.replace("CF C F 100", "CF C G 0.1").replace("[RES", "G 5 0\n[RES")
    problem, _ = draft(
        tmp_path, inp.replace("[OPT", "[VALVES]\nGATE G F 100 TCV 0.1 0\n[OPT"), keep_open=["BE"]
    )
    assert {valve.pipe for valve in problem.case.boundary_valves} == {"GATE", "AD"}


def test_the_boundary_of_an_existing_prvs_zone_moves(tmp_path):
    # The PRV feeds D alone, and E and F could join it if DE were opened.
    inp = TOWN.replace("AD A D", "AD A G").replace("900 150 120", "900 150 120 0 Closed", 1)
    inp = inp.replace("[RES", "G 5 0\n[RES").replace("[OPT", "[VALVES]\nOWN G D 100 PRV 20 0\n[OPT")
    problem, _ = draft(tmp_path, inp, valves=0)
    assert [zone.prvs for zone in problem.case.zones] == [("OWN",)]
    assert {valve.pipe for valve in problem.case.boundary_valves} == {"DE", "BE", "CF"}


def test_a_network_with_nothing_to_gain_says_so(tmp_path):
    problem, text = draft(tmp_path, TRIANGLE)
    assert not problem.boundary_valves and "No pipe is shut to make a zone" in text


def test_the_cap_counts_only_valves_that_are_open_today():
    valves = "".join(f'[[boundary_valves]]\nid = "{x}"\npipe = "{x}"\n' for x in ("AD", "BE", "CF"))
    inp = TOWN.replace("F 100 100 120", "F 100 100 120 0 Closed")
    problem = make_problem(inp, valves, limits="max_closed_valves = 1")
    rules = broken_rules(problem, Designs.from_rows(problem, [[0, 1, 0], [0, 0, 1]]))
    assert rules == ["", "more valves are shut than max_closed_valves"]


@pytest.mark.parametrize(
    ("content", "encoding"),
    [
        ("AB\nBC\n", "utf-8"),
        ("street,Pipe\nHigh St,AB\nRA,BC\n", "utf-8"),
        ("ID\r\nAB\r\n\r\n BC \r\n", "utf-16"),
        ('"AB"; BC,  # trunk', "utf-8-sig"),
    ],
)
def test_ids_to_keep_open_in_a_file(tmp_path, content, encoding):
    network = make_problem(TOWN).original
    (tmp_path / "mains.txt").write_bytes(content.encode(encoding))
    assert kept_open(str(tmp_path / "mains.txt"), network, "town.inp") == {1, 2}


@pytest.mark.parametrize("size", [200, "200", "8in", "0.2 m"])
def test_a_diameter_to_keep_open(size):
    assert kept_open(size, make_problem(TOWN).original, "town.inp") == {0, 1, 2}


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--closures -1", "--closures: -1 is no count from 0"),
        ("--keep-open 300", "--keep-open: no pipe is shut without --closures"),
        ("--closures 2 --keep-open mains.txt", "mains.txt, line 2: town.inp has no link 'bc'"),
        ("--closures 2 --keep-open none.txt", "none.txt: cannot be read"),
        ("--closures 2 --keep-open 3", "the diameter is 3 mm"),
    ],
)
def test_a_bad_option_gets_one_message(compare, arguments, words):
    Path("town.inp").write_text(TOWN)
    Path("mains.txt").write_text("AB\nbc\n")
    ending = compare(f"init town.inp {arguments}")
    assert (ending.code, ending.err.count("Error")) == (2, 1) and words in ending.err


def test_a_zone_names_candidates_of_the_case():
    with pytest.raises(InputError, match="zones 'Z': there is no PRV 'V'"):
        make_problem(TOWN, '[[zones]]\nid = "Z"\nprvs = ["V"]\n')
