"""Lines that EPANET 2.2 reads otherwise than they look are named, and what is said is true."""

import re
from pathlib import Path

import numpy as np
import pytest

from scenarios.errors import InputError
from scenarios.judging.consequences import today_heads
from tests.builders import make_problem, utility_network
from tests.scenarios.plain_toolkit import plain_heads

FAULTS = Path(__file__).parents[1] / "fixtures/faults"
TOWN = """\
[JUNCTIONS]
A 10 5
B 10 5
C 10 5
D 10 1
[RESERVOIRS]
R 60
W 10
[PIPES]
RA R A 500 200 120
AB A B 500 150 120
BC B C 500 150 120
AC A C 500 150 120
DB D B 900 50 120
[VALVES]
V A D 100 PRV 49
[PATTERNS]
day 1 2
[CURVES]
lift 10 60
loss 0 0
loss 5 5
[TIMES]
Duration 2
Start ClockTime 11 am
[OPTIONS]
Units LPS
Accuracy 0.00001
"""
PIPE, PUMP = "[PIPES]\nX R C 100 100 120", "[PUMPS]\nU W C HEAD lift"
VALVE, TO_TANK = "[VALVES]\nX A C 100", "\n[PIPES]\nX T C 100 100 120"
RULE, CLOSE = "[RULES]\nRULE 1\nIF ", "\nTHEN PIPE AB STATUS IS CLOSED"
ALWAYS = f"{RULE}SYSTEM TIME > 0\nTHEN "

# What is added to the town, as {written|what EPANET reads}, and words of the note.
MISREAD = [
    (PIPE + "{ 50 Closed PVC|}", "after a ninth word"),
    (PIPE + "{ 0 CV 1987|}", "after a ninth word"),
    ("[STATUS]{ AB Closed|}", "follows a section's name"),
    ("[ROUGHNESS]\n{AB 60|}", r"ignores \[ROUGHNESS"),
    ("[JUNCTIONS]\nT 10 1 day{ 3|}" + TO_TANK, "ignores the last words"),
    (VALVE + " TCV 5 0{ Closed|}", "ignores the last words"),
    ("[DEMANDS]\nA 5 day{ 3|}", "ignores the last words"),
    ("[EMITTERS]\nA 1{ 0.9|}", "ignores the last words"),
    (PUMP + "\n[CURVES]\nlift 20 30{ 30 5|}", "ignores the last words"),
    ("{[RESERVOIRS]|[TANKS]}\nT 50 2 0 4 10" + TO_TANK, "for a tank"),
    ("{[TANKS]|[RESERVOIRS]}\nT 50 day" + TO_TANK, "for a reservoir"),
    ("{[TANKS]\nT 50 2 0 4 0 0 loss|[RESERVOIRS]\nT 52}" + TO_TANK, "level fixed"),
    ("[DEMANDS]\n{R 50|}", "at a tank or reservoir"),
    ("[EMITTERS]\n{R 50|}", "at a tank or reservoir"),
    ("[EMITTERS]\n{A 3|}\nA 1", "replaces the value"),
    ("[JUNCTIONS]\nT 10 {9|0}" + TO_TANK + "\n[DEMANDS]\nT 1", "replace this demand"),
    (
        "[JUNCTIONS]\nMULTON 10\n[PIPES]\nX MULTON C 9 99 99\n[DEMANDS]\n{MULTON|MULTIPLY} 2",
        "starts with MULT",
    ),
    (VALVE + " TCV {-5|0} 9", "negative loss"),
    (VALVE + " PBV 1\n[CONTROLS]\nLINK X {-5|0} AT TIME 1", "negative loss"),
    ("[PUMPS]\nU W C POWER 2{hp|}", "ignores the unit"),
    ("Headloss H-W{ (metric)|}", "ignores the last words"),
    (PUMP + "{ SPEED|}", "keyword with no value"),
    (PUMP + "{ SPEED 2|} SPEED 1.1", "repeated keyword"),
    ("[PUMPS]\nU W C POWER 2{ HEAD lift|}", "takes the power"),
    (PUMP + " PATTERN day{ SPEED 1.2|}", "replaces the speed"),
    (PUMP + " PATTERN day\n[STATUS]\n{U Closed|}", "pattern overrides"),
    (PUMP + "{ SPEED 1.2|}\n[STATUS]\nU Open", "speed back to 1"),
    ("[STATUS]\n{AB 0|}", "number as a pipe's status"),
    ("[STATUS]\n{AB Closed|}\nAB Open", "replaces the status"),
    (PIPE + "\n[STATUS]\n{AB BC|AB Closed\nAC Closed\nBC} Closed", "every link whose ID"),
    ("[CONTROLS]\nLINK AB CLOSED AT TIME {2 HOURS DAILY|0}", "takes the time for 0"),
    ("[CONTROLS]\nLINK AB CLOSED AT TIME 1{ AM|}", "counts from the start"),
    ("[CONTROLS]\nLINK AB CLOSED IF NODE A ABOVE 1{ AND TIME 9|}", "what follows the level"),
    ("[CONTROLS]\nLINK AB CLOSED IF {LINK|NODE} A ABOVE 1", "tests the node"),
    ("[CONTROLS]\nLINK AB CLOSED {IF NODE R ABOVE 900|AT TIME 0}", "applies it always"),
    (VALVE + " GPV loss\n[CONTROLS]\n{LINK X CLOSED IF NODE A ABOVE 1|}", "to a GPV"),
    (PUMP + "\n[STATUS]\nU Closed\n[CONTROLS]\n{LINK U 1 IF NODE A ABOVE 1|}", "does not start"),
    (RULE + "SYSTEM DEMAND {=>|=} 1" + CLOSE, "start of this operator"),
    (RULE + "SYSTEM DEMAND IS {NOT |}1" + CLOSE, "last word for the value"),
    (RULE + "SYSTEM TIME > 1{ AM|}" + CLOSE, "counts from the start"),
    ("{" + RULE + "SYSTEM CLOCKTIME >= 24:00" + CLOSE + "|}", "never true"),
    ("{" + RULE + "LINK AC STATUS = 1" + CLOSE + "|}", "OPEN, CLOSED or ACTIVE"),
    ("{" + RULE + "SYSTEM TIME > 0|}", "no line that starts with THEN"),
    (
        "{" + RULE + "SYSTEM TIME > 9\nAND SYSTEM TIME > 8\nOR SYSTEM TIME > 0" + CLOSE + "|}",
        r"A AND \(B OR C\)",
    ),
    (ALWAYS + "PIPE AB STATUS {NOT|IS} CLOSED", "only the link and the value"),
    (ALWAYS + "VALVE V {STATUS|SETTING} IS 1", "for the valve's setting"),
    ("[STATUS]\nV Closed\n{" + ALWAYS + "VALVE V STATUS IS ACTIVE|}", "ignores ACTIVE"),
    ("{" + ALWAYS + "VALVE V STATUS IS OPEN|}", "only if it is shut"),
    ("Pattern day\n[TIMES]\nPattern Start {1 hour |}30 min", "only the last number"),
    ("Pattern day\n[TIMES]\n{Pattern Start 1|}\nPattern Start 0", "replaces the value"),
    ("{Pattern Day|}", "no such pattern"),
    ("{|Pattern 1}\n[PATTERNS]\n1 2 3", "gives pattern 1"),
    ("{Demand 2|}", "write Demand Multiplier and then a value"),
    ("Demand {Pattern|Multiplier} 2", "takes it for Demand Multiplier"),
    ("Specific {Viscosity|Gravity} 1.1", "takes it for Specific Gravity"),
    ("Demand Multiplier 1{ .5|}", "ignores the last words"),
    ("{Demand Multiplier 3|}\nDemand Multiplier 2", "replaces the value"),
]


def remarks(problem):
    return [note for note in problem.notes if "is solved every" not in note]


@pytest.mark.parametrize(("added", "told"), MISREAD, ids=[told for _, told in MISREAD])
def test_a_misread_line_is_named_and_read_as_epanet_reads_it(added, told, tmp_path):
    written, meant = (
        TOWN + re.sub(r"\{([^|]*)\|([^}]*)\}", side, added) for side in (r"\1", r"\2")
    )
    problem = make_problem(written, hours=range(3))
    (note,) = remarks(problem)
    number, words = re.match(rf"small.inp, line (\d+) \((.*?)\): .*{told}", note).groups()
    assert int(number) > TOWN.count("\n") and written.split("\n")[int(number) - 1] == words
    assert not remarks(make_problem(meant))
    expected = plain_heads(meant.encode(), problem, tmp_path)
    np.testing.assert_allclose(plain_heads(written.encode(), problem, tmp_path), expected)
    np.testing.assert_allclose(today_heads(problem), expected, atol=1e-3)


@pytest.mark.parametrize(
    ("added", "told"),
    [
        ("[PATTERNS]\nlong" + " 1" * 40, "stops at the 39th"),
        ("[TITLE]\n;" + "x" * 1100, "breaks a line"),
        ("Hydraulics Use old.hyd", "we ignore it"),
        ("HTOL 0.1", "EPANET's default"),
        ("Viscosity 0.001", "far above water's"),
        (PUMP + "\n[CURVES]\nlift 5 30", "does not sort"),
    ],
    ids=lambda value: value[:20],
)
def test_other_lines_that_are_named(added, told):
    (note,) = make_problem(TOWN + added).notes
    assert told in note


def test_rules_in_a_run_of_no_length_are_named():
    inp = TOWN.replace("Duration 2", "") + RULE + "SYSTEM TIME >= 0" + CLOSE
    problem = make_problem(inp)
    assert "applies no rule at time 0" in problem.notes[0]
    assert not problem.original.closed.any()


def test_lines_with_one_fault_share_a_note():
    pipes = "".join(f"[PIPES]\nX{index} R C 100 100 120 0 Open PVC\n" for index in range(9))
    (note,) = make_problem(TOWN + pipes).notes
    assert "line 30 (X0" in note and note.endswith("Likewise lines 32, 34, 36, 38, 40 and 3 more.")


def test_ordinary_lines_get_no_note():
    added = "Pattern 1\nUnbalanced Continue 10\nQuality Chlorine mg/L\n[CURVES]\nc 1 2 PUMP\n"
    added += "[TIMES]\nPattern Timestep = 1:00\nStatistic None\n"
    assert not make_problem(TOWN + added + "[DEMANDS]\nA 2\nA 3\nB 5 day\nB 1").notes
    assert all("replace this demand" in note for note in make_problem(utility_network()).notes)


def test_an_ignored_pressure_control_is_named_with_a_fix_that_works():
    inp = (FAULTS / "ignored-pressure-control.inp").read_text()
    ignored, mended = (make_problem(x, hours=(7,)) for x in (inp, inp.replace("U Closed", "U 0")))
    assert "(LINK U OPEN IF NODE D BELOW 28.5)" in ignored.notes[0] and not mended.notes
    assert ignored.original.closed.any() and not mended.original.closed.any()


def test_the_line_of_nine_words_is_named():
    assert "line 12 (P2 " in make_problem((FAULTS / "nine-words.inp").read_text()).notes[0]


def test_a_falling_volume_curve_is_refused():
    with pytest.raises(InputError, match=r"line 28 .*volume curve vol of tank T falls"):
        make_problem((FAULTS / "falling-volume-curve.inp").read_text())


@pytest.mark.parametrize(
    ("added", "told"),
    [
        (VALVE + " TCV \N{MINUS SIGN}3", "not a number"),
        (VALVE + " TCV nan", "not a number"),
        (PIPE + " 0x10", "not a number"),
        ("[PUMPS]\nU W C POWER 7,5", "not a number"),
        ("[STATUS]\nV \N{VULGAR FRACTION ONE HALF}", "not a number"),
        ("[CONTROLS]\nLINK V 20 IF NODE A BELOW inf", "not a number"),
        ("[CONTROLS]\nLINK V 20 AT TIME 1\N{EN DASH}2", "not a number"),
        (ALWAYS + "VALVE V SETTING IS 2\N{MIDDLE DOT}5", "not a number"),
        ("Demand Multiplier 1\N{MIDDLE DOT}5", "not a number"),
        ("[TIMES]\nPattern Start -9", "cannot be negative"),
        (RULE + "SYSTEM TIME > 0" + CLOSE + "\nPRIORITY", "takes one number"),
        (PIPE + " 0 Open" + " remark" * 200, "too long"),
        ("[PIPES]\nX R C 100 100 0", "roughness"),
        (VALVE + " FCV -1", "negative flow"),
        (VALVE + " GPV lift", "two points"),
        (PUMP + " PATTERN p\n[PATTERNS]\np 1 -1", "negative speed"),
        (VALVE + " XYZ 0", "EPANET rejects it"),
    ],
    ids=lambda value: ascii(value[-20:]),
)
def test_a_line_with_no_sound_reading_is_refused(added, told):
    inp = TOWN + added
    with pytest.raises(InputError, match=f"^small.inp, line {len(inp.splitlines())} .*{told}"):
        make_problem(inp)
