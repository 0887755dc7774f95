"""`max_closed_valves` in the exact model, and in all that solves it."""

import itertools
import math

import numpy as np
import pytest

from scenarios.designs import Designs, broken_rules
from scenarios.judging.referee import judge
from solvers.bounding.branching.boxes import with_options
from solvers.bounding.states import weighted_states
from solvers.bounding.tightening.propagation import is_possible
from solvers.hybrid.polishing import polish
from solvers.minlp.model import build_model, keeps_caps
from solvers.minlp.modes import EPANET
from solvers.minlp.starts import plain_starts
from solvers.minlp.translation import options_of, options_taken
from tests.builders import TWO_SOURCES, enumerate_designs, make_problem
from tests.solvers.bounding.proofs import depth_under, prove, proven_at
from tests.solvers.hybrid.test_period import TOWN

ONE_SHUT_TODAY = TWO_SOURCES.replace("[TIMES]", "[STATUS]\nBD Closed\n[TIMES]")


def valves(*pipes):
    return "".join(f'[[boundary_valves]]\nid = "B{pipe}"\npipe = "{pipe}"\n' for pipe in pipes)


@pytest.fixture(scope="module")
def problem():
    choices = valves("BD", "BC", "EC", "HA")
    return make_problem(ONE_SHUT_TODAY, choices, limits="max_closed_valves = 1")


def test_the_model_allows_just_the_lawful_layouts(problem):
    model, box = build_model(problem, "hazen-williams", EPANET)
    designs = Designs.from_rows(problem, list(itertools.product((0, 1), repeat=4)))
    for row, rule in enumerate(broken_rules(problem, designs)):
        options = options_of(problem, model, designs[row])
        assert keeps_caps(model, options) == (not rule)
        assert not (rule and is_possible(model, with_options(model, box, options)))
    starts = [options_taken(model, start) for start in plain_starts(model, box)]
    assert len(starts) == 2 and all(keeps_caps(model, options) for options in starts)


def test_bounds_and_polishing_reach_the_best_lawful_design(problem):
    verdicts = judge(problem, enumerate_designs(problem))
    azp_m, resilience = verdicts.azp_m[verdicts.feasible], verdicts.resilience[verdicts.feasible]
    rows = prove(problem, 1.1 * azp_m, resilience, moves=200)
    assert depth_under(rows, azp_m, resilience) <= 0
    assert proven_at(rows, [0.0])[0] > azp_m.min() - 0.05
    row = polish(problem, Designs.from_rows(problem, [[0, 0, 1, 1]]), -math.inf, 50, math.inf)
    polished = judge(problem, Designs.from_rows(problem, [row]))
    assert polished.feasible[0] and np.isclose(polished.azp_m[0], azp_m.min())


def test_a_valve_that_only_a_timer_opens_is_not_capped():
    inp = TOWN.format("LINK AC OPEN AT TIME 3\n[STATUS]\nAC Closed")
    case = {"limits": "max_closed_valves = 0", "time": "schedule_hours = [0]"}
    problem = make_problem(inp, valves("AC"), **case)
    shut = Designs.from_rows(problem, [[0]])
    model, _ = build_model(weighted_states(problem).problem, "hazen-williams", EPANET)
    assert broken_rules(problem, shut)[0] or keeps_caps(model, options_of(problem, model, shut))
