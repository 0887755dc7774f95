"""Bounds for a whole period: which cases get them, and that they are for the case's schedule."""

import numpy as np
import pytest

from scenarios.judging.referee import judge
from solvers.bounding.states import weighted_states
from solvers.contract import Context
from solvers.hybrid import Hybrid, HybridOptions
from solvers.hybrid.verified import boundable
from solvers.mosa import MosaOptions, anneal
from tests.builders import enumerate_designs, make_problem
from tests.period_builders import TANK_TOWN, TANK_TOWN_CHOICES
from tests.solvers.bounding.proofs import depth_under, prove, proven_at

TOWN = """\
[JUNCTIONS]
A 10 0
B 10 6 day
C 20 6 day
[RESERVOIRS]
R 70
[PIPES]
RA R A 500 200 120
AB A B 900 125 120
BC B C 900 125 120
AC A C 1500 100 120
[PATTERNS]
day 0.3 1.0 1.7 0.8
[CONTROLS]
{}
[TIMES]
Duration 8:00
Pattern Timestep 2:00
Start ClockTime 1:30 AM
[OPTIONS]
Units LPS
[END]
"""
VALVE = '[[prvs]]\nid = "V"\npipe = "RA"\ninto = "A"\nsetting_m = [10.0, 55.0]\n'
TIMED = "LINK AC CLOSED AT TIME 2:20\nLINK AC OPEN AT TIME 3"


def town(controls=TIMED, schedule=(0,), inp=TOWN):
    return make_problem(inp.format(controls), VALVE, time=f"schedule_hours = {list(schedule)}")


def test_states_change_with_patterns_controls_and_the_schedule():
    states = weighted_states(town(schedule=(0, 6)))  # 06:00 is 4.5 h into the run
    assert 8 * states.shares == pytest.approx([2, 1 / 3, 2 / 3, 1, 0.5, 1.5, 2])
    assert states.setting_of_step.tolist() == [0, 0, 0, 0, 0, 1, 1]


def test_the_bounds_hold_for_the_cases_schedule_and_a_finer_one_beats_them():
    problem = town()
    verdicts = judge(problem, enumerate_designs(problem, 90))
    azp_m, resilience = verdicts.azp_m[verdicts.feasible], verdicts.resilience[verdicts.feasible]
    rows = prove(problem, 1.05 * azp_m, resilience, moves=300)
    assert depth_under(rows, azp_m, resilience) <= 0
    finer = anneal(town(schedule=(0, 5)), MosaOptions(), Context(evaluations=1000)).front
    proven = proven_at(rows, [0.0])[0]
    assert finer.azp_m.min() < proven < azp_m.min() < proven + 0.6  # the grid's step is 0.5 m


def test_the_hybrid_bounds_a_period():
    problem, context = town(), Context(evaluations=2000, time_limit_s=3000.0)
    result = Hybrid().solve(problem, HybridOptions(tolerance=0.02), context)
    own = judge(problem, result.front.designs)
    gaps = 1 - proven_at(result.bounds, own.resilience) / own.azp_m
    assert np.all((gaps > 0) & (gaps < 0.021))


@pytest.mark.parametrize(
    ("problem", "reason"),
    [
        (lambda: make_problem(TANK_TOWN, TANK_TOWN_CHOICES, time="schedule_hours = [0]"), "tanks"),
        (lambda: town("LINK AC CLOSED IF NODE C ABOVE 48"), "pressure control acts on link AC"),
        (
            lambda: town("[RULES]\nRULE 1\nIF NODE C PRESSURE > 48\nTHEN LINK AC STATUS IS CLOSED"),
            "a rule or",
        ),
        (lambda: town("[EMITTERS]\nC 0.1"), "emitters (C)"),
    ],
)
def test_other_cases_are_told_why_they_get_none(problem, reason):
    assert reason in boundable(problem(), 100.0)
