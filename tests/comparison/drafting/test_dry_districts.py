"""Each cause of a district without water is named, in a draft and in a verdict."""

import re
import tomllib

import pytest

from benchmarks.plain_period import run_plain
from comparison.drafting import draft_text
from comparison.drafting.request import Request
from scenarios.designs import Designs
from scenarios.errors import InputError
from scenarios.export import export_inp
from scenarios.judging.diagnosis import why_infeasible, why_no_design
from scenarios.loading import problem_from_bytes
from tests.builders import FAULTS, make_problem

UNDERSIZED = (FAULTS / "undersized-main.inp").read_text()
P2 = "P2 A B 500 15 120\n"
DAY = "[PATTERNS]\n1 1 1.1\n[TIMES]\nDuration 24\n[END]"


def fed_by(lines, old="", new=""):
    """The network with these lines in place of the main P2."""
    text = UNDERSIZED.replace(P2, "").replace("[OPTIONS]", f"{lines}\n[OPTIONS]")
    return text.replace(old, new)


MAIN = "P2 A B 500 150 120"
PUMP = "[PUMPS]\nP2 A B HEAD K\n[CURVES]\nK"
CAUSES = [
    (UNDERSIZED, r"pipe P2, of 15 mm, loses [\d,]+ m of head over a length of 500 m [^(]*$"),
    (fed_by("P2 A B 500 45 120"), "pipe P2, of 45 mm"),
    (fed_by("P2 A B 500 0.25 120", "LPS", "GPM"), r"pipe P2, of 0.25 in, .* 500 ft at \S+ gpm"),
    (fed_by(f"{MAIN} 0 Closed"), "pipe P2 is closed"),
    (fed_by("P2 B A 500 150 120 0 CV"), "check valve P2 passes water only towards A"),
    (fed_by("[VALVES]\nP2 B A 150 PRV 30"), "PRV P2 passes water only towards A"),
    (fed_by(f"{PUMP} 10 20\n[STATUS]\nP2 Closed"), "pump P2 is off"),
    (fed_by(f"{PUMP} 1 20"), "pump P2 is beyond its curve"),
    (fed_by(f"{PUMP} 8 20", "C 15", "C 115"), "pump P2 lifts only"),
    (fed_by("[TANKS]\nT 50 0 0 5 10 0\n[PIPES]\nP2 T B 500 150 120"), "tank T is empty"),
    (fed_by("[VALVES]\nP2 A B 150 FCV 2"), r"P2.*set"),
    (fed_by(""), r"no link joins the district of B"),
    (fed_by("P2 A B 500 150 0.1"), r"pipe P2.*its roughness .* under Headloss H-W"),
    (fed_by(MAIN, " 4\n", " 4000\n"), r"demands add up to 1\d,\d00 L/s: check their unit"),
    (fed_by(MAIN, "C 15 4", "C 15 4000"), "junction C alone draws 4,"),
    (fed_by(MAIN, "C 15 4", "C 95 4"), "junction C lies 25.00 m above the head of its supply"),
]


def drafted(text, control=None):
    return draft_text(text.encode(), "a.inp", Request(control=control, valves=0, pipes=0), print)


@pytest.mark.parametrize(("text", "cause"), CAUSES, ids=range(len(CAUSES)))
@pytest.mark.parametrize("time", ["hours = [0]", "schedule_hours = [0]"])
def test_the_cause_is_named(text, cause, time):
    is_held = time.startswith("hours")
    text = text if is_held else text.replace("[END]", DAY)
    try:
        notes = drafted(text, None if is_held else "fixed")[1]
        draft = next(note for note in notes if note.startswith("Today, "))
    except InputError as refusal:
        draft = str(refusal)
    problem = make_problem(text, time=time)
    for said in (draft, why_infeasible(problem, Designs.blank(problem, 1)), why_no_design(problem)):
        assert re.search(cause, said), said


def test_a_small_district_that_is_shut_off_for_a_time_is_left_out_with_its_cause():
    text = fed_by(f"{MAIN}\n[CONTROLS]\nLINK P3 CLOSED AT TIME 5").replace("[END]", DAY)
    case, notes = drafted(text)
    assert tomllib.loads(case)["limits"]["excluded_junctions"] == ["C"]
    assert "Today, junction C is cut off from every source at 05:00; pipe P3 is closed." in notes


@pytest.mark.parametrize("control", [None, "hourly"])
def test_a_file_of_six_hours_is_drafted_for_a_day(control, tmp_path):
    text = (FAULTS / "unreached-setting.inp").read_text()
    case, notes = drafted(text, control)
    assert any("runs for only 6 h" in note for note in notes)
    problem = problem_from_bytes(case.encode(), text.encode())
    (tmp_path / "a.inp").write_bytes(export_inp(problem, Designs.blank(problem, 1)))
    assert run_plain(tmp_path / "a.inp").time_s[-1] == 86_400


def test_a_short_run_that_cannot_last_a_day_names_the_hours_left_out():
    text = fed_by("[TANKS]\nT 50 3 0 5 10 0\n[PIPES]\nP2 T B 500 150 120\n[TIMES]\nDuration 6")
    case, notes = drafted(text)
    assert tomllib.loads(case)["time"] == {"schedule_hours": [0]}
    assert re.search("from 06:00 to 24:00.* tank T is empty", " ".join(notes))
