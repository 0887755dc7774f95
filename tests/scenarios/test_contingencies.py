"""The referee under `[[conditions]]`, against plain EPANET and hand calculations."""

import numpy as np
import pytest

from comparison.design_table import read_designs, score_designs
from scenarios.designs import Designs
from scenarios.judging.contingency_limit import contingency_notes
from scenarios.judging.referee import judge
from scenarios.limits import CONDITION_PRESSURE
from tests.builders import make_problem
from tests.period_builders import WithConditions, condition_table
from tests.scenarios.test_fires import LINE, SUPPLY, loss_m

NO = np.nan
TIMES = ["hours = [1, 3]", "schedule_hours = [0, 2]"]
# Every link has a weaker one beside it, so that its loss is felt and cuts nobody off.
RING = """\
[JUNCTIONS]
A 10 2 day
B 12 4 day
C 14 4 day
D 8 3 day
E 8 0
[RESERVOIRS]
R 60
S 10
[TANKS]
T 36 3 0 6 6 0
[PIPES]
RA R A 300 200 120
RB R B 3000 80 120
AB A B 400 150 120 0 CV
BC B C 400 150 120
AC A C 900 100 120
CT C T 1500 80 120
ED E D 100 150 120
CD C D 900 80 120
[PUMPS]
P S C HEAD lift PATTERN speed
[VALVES]
OWN A E 150 PRV 35 0
[CURVES]
lift 3 36
[CONTROLS]
LINK BC OPEN AT TIME 1
[RULES]
RULE 1
IF SYSTEM TIME >= 1
THEN PIPE CT STATUS IS OPEN
[PATTERNS]
day 0.6 1.0 1.5 1.2
speed 1 1.1
[TIMES]
Duration 4
[OPTIONS]
Units LPS
[END]
"""
RING_CHOICES = """
[[boundary_valves]]
id = "B"
pipe = "AC"
[[prvs]]
id = "V"
pipe = "RA"
into = "A"
optional = true
setting_m = [10.0, 50.0]
[[prvs]]
id = "W"
valve = "OWN"
setting_m = [10.0, 50.0]
"""


@pytest.mark.parametrize("time", TIMES)
@pytest.mark.parametrize(
    "change",
    [
        {"demand_factor": 1.7},
        *({"closed": [link]} for link in ("BC", "CT", "AB", "P", "OWN", "AC", "RA")),
        {"closed": ["BC", "CD"], "demand_factor": 1.2, "min_pressure_m": 24},
    ],
    ids=str,
)
def test_deficits_are_plain_epanets(tmp_path, time, change):
    choices = RING_CHOICES + condition_table(**change)
    case = WithConditions(tmp_path, RING, choices, time=time, min_pressure=26)
    rows = [[1, 28, 31, 20, 22], [0, 30, 27, 30, 30]]
    designs = Designs.from_rows(case.problem, rows)
    deficits = [max(0, -min(case.margins_m(designs[row]).values())) for row in range(len(rows))]
    verdicts = judge(case.problem, designs)
    unless_cut_off = [each if each < 1e4 else np.nan for each in deficits]
    assert verdicts.excess[CONDITION_PRESSURE] == pytest.approx(
        unless_cut_off, abs=0.005, nan_ok=True
    )
    assert not verdicts.feasible[np.array(deficits) > 0.005].any()
    assert max(deficits) > 0.1


@pytest.mark.parametrize("time", ["hours = [0]", "schedule_hours = [0]"])
def test_more_demand_is_the_hand_calculation_and_counts_in_no_objective_or_velocity(time):
    problem = make_problem(
        LINE, SUPPLY + condition_table("summer", demand_factor=3), time=time, max_velocity=0.5
    )
    table = read_designs(problem, f"prv:V:0\n{10.01 + loss_m(6)}\n15\n".encode(), "designs.csv")
    scores = score_designs(problem, table)
    without = score_designs(make_problem(LINE, SUPPLY, time=time), table)
    assert scores["feasible"].tolist() == [True, False] and without["feasible"].all()
    assert scores["condition_deficit_m"].tolist() == pytest.approx([0, loss_m(6) - 5], abs=0.002)
    assert scores["azp_m"].equals(without["azp_m"]) and "condition_deficit_m" not in without
    reason = judge(problem, Designs.from_rows(problem, [[15]])).reason[0]
    assert reason.startswith("in condition 'summer', junction B has a pressure of")


def test_a_junction_that_is_short_today_may_lose_a_little():
    problem = make_problem(LINE, SUPPLY + condition_table(demand_factor=8))
    assert "leaves 1 junction (B) short. Each may lose 0.10 m" in contingency_notes(problem)[0]
    verdicts = judge(problem, Designs.from_rows(problem, [[49.91], [49.8]]))
    assert verdicts.feasible.tolist() == [True, False]


@pytest.mark.parametrize("time", TIMES)
def test_a_junction_that_is_cut_off_today_has_no_limit_and_the_rest_keep_theirs(tmp_path, time):
    choices = RING_CHOICES + condition_table(closed=["ED", "CD"])
    case = WithConditions(tmp_path, RING, choices, time=time, min_pressure=26)
    assert "has 1 junction (D) cut off, so no limit" in contingency_notes(case.problem)[0]
    designs = Designs.from_rows(case.problem, [[1, NO, NO, 35, 35], [1, 25, 25, 35, 35]])
    verdicts, plain_m = judge(case.problem, designs), min(case.margins_m(designs[1]).values())
    assert verdicts.excess[CONDITION_PRESSURE] == pytest.approx([0, -plain_m], abs=0.005)
    assert verdicts.feasible[0] and plain_m < -1


@pytest.mark.parametrize("time", TIMES)
def test_a_design_may_cut_nobody_off(time):
    choices = RING_CHOICES + condition_table(closed=["BC", "CT", "CD", "P"])
    problem = make_problem(RING, choices, time=time)
    verdicts = judge(problem, Designs.from_rows(problem, [[x, NO, NO, 35, 35] for x in (1, 0)]))
    assert verdicts.feasible.tolist() == [True, False]
    assert "in condition 'bad day'" in verdicts.reason[1] and "junction C" in verdicts.reason[1]


@pytest.mark.parametrize("time", ["hours = [0]", "schedule_hours = [0]"])
def test_states_that_are_unsound_today_excuse_no_junction_that_a_design_cuts_off(time):
    # With more demand the PSV, on which D rests, is forced open: today too.
    inp = LINE.replace("[RES", "C 10 0\nD 10 2\n[RES").replace(
        "[OPT", "RB R B 900 100 120\nRC R C 1000 100 120\n[VALVES]\nS C D 100 PSV 45 0\n[OPT"
    )
    choices = '[[boundary_valves]]\nid = "B"\npipe = "RB"\n'
    problem = make_problem(
        inp, choices + condition_table(closed=["AB"], demand_factor=4), time=time
    )
    assert "cannot solve soundly" in contingency_notes(problem)[-1]
    verdicts = judge(problem, Designs.from_rows(problem, [[1], [0]]))
    assert verdicts.feasible.tolist() == [True, False] and "junction B" in verdicts.reason[1]


def test_a_condition_that_changes_nothing_has_a_note():
    for entries, count in (({}, 1), ({"min_pressure_m": 20}, 0), ({"closed": ["AB"]}, 0)):
        notes = make_problem(LINE, SUPPLY + condition_table(**entries)).notes
        assert sum("'bad day' changes nothing" in note for note in notes) == count
