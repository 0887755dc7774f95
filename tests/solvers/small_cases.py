"""Cases small enough to enumerate, each with an optimum that a careless model would miss."""

from functools import cache

import numpy as np

from scenarios.judging.referee import judge
from scenarios.pareto import lowest_azp_at
from tests.builders import (
    TRIANGLE,
    TRIANGLE_CHOICES,
    TWO_SOURCES,
    TWO_SOURCES_CHOICES,
    enumerate_designs,
    make_problem,
)

# B drains into the low reservoir unless the PRV is there to close, with the higher head behind it.
SPILLING = """\
[JUNCTIONS]
A 10 8
B 5 6
[RESERVOIRS]
HIGH 70
LOW 30
[PIPES]
HA HIGH A 900 150 120
AB A B 700 125 120 3
LB LOW B 1500 100 120
[OPTIONS]
Units LPS
[END]
"""

SPILLING_CHOICES = """
[[prvs]]
id = "V1"
pipe = "LB"
into = "B"
optional = true
setting_m = [10.0, 20.0]

[[prvs]]
id = "V2"
pipe = "HA"
into = "A"
optional = true
setting_m = [35.0, 50.0]
"""

PAIRED = """
[[boundary_valves]]
id = "B2"
pipe = "AB"

[[open_limits]]
valves = ["B1", "B2"]
at_most = 1
"""

CASES = {
    "one source": lambda: make_problem(TRIANGLE, TRIANGLE_CHOICES),
    "two sources": lambda: make_problem(TWO_SOURCES, TWO_SOURCES_CHOICES),
    "closed and reversed": lambda: make_problem(SPILLING, SPILLING_CHOICES),
    "paired valves": lambda: make_problem(TRIANGLE, TRIANGLE_CHOICES + PAIRED, max_velocity=0.6),
    "capped": lambda: make_problem(
        TWO_SOURCES, TWO_SOURCES_CHOICES, limits="max_new_pipes = 0\nmax_new_valves = 1"
    ),
    "two steps": lambda: make_problem(TWO_SOURCES, TWO_SOURCES_CHOICES, hours=(0, 1)),
}


@cache
def enumerated(name):
    """The problem, and EPANET's verdicts on a grid of all its designs."""
    problem = CASES[name]()
    designs = enumerate_designs(problem, 60 if problem.step_count == 1 else 9)
    return problem, designs, judge(problem, designs)


def lowest_feasible(verdicts, levels):
    feasible = verdicts.feasible
    return lowest_azp_at(verdicts.azp_m[feasible], verdicts.resilience[feasible], np.array(levels))


def levels_and_bounds(result):
    rows = [(bound.resilience_at_least, bound.azp_at_least_m) for bound in result.bounds]
    return np.array(rows).T
