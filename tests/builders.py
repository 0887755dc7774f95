"""Small networks and cases of our own."""

import itertools

import numpy as np

from scenarios.designs import Designs, broken_rules
from scenarios.loading import problem_from_bytes

TRIANGLE = """\
[JUNCTIONS]
A 10 5
B 10 5
C 10 5
[RESERVOIRS]
R 60
[PIPES]
RA R A 500 200 120
AB A B 500 150 120
BC B C 500 150 120
AC A C 500 150 120
[OPTIONS]
Units LPS
[END]
"""

TRIANGLE_CHOICES = """
[[new_pipes]]
id = "N1"
from = "A"
to = "C"
length_m = 400
roughness = 130
diameters_mm = [100, 150]

[[boundary_valves]]
id = "B1"
pipe = "BC"

[[prvs]]
id = "V1"
pipe = "RA"
into = "A"
optional = true
setting_m = [10.0, 45.0]
"""

# Two sources of different heads, with a demand pattern for cases of several steps.
TWO_SOURCES = """\
[JUNCTIONS]
A 20 6 day
B 12 10 day
C 24 8 day
D 8 12 day
E 15 0
[RESERVOIRS]
HIGH 70
LOW 55
[PIPES]
HA HIGH A 700 200 120
AB A B 900 150 110
BC B C 600 125 110
AE A E 500 125 120
EC E C 700 100 120
CD C D 800 150 110
LD LOW D 600 175 120
BD B D 1000 100 100
[PATTERNS]
day 1.0 0.5 1.3
[TIMES]
Duration 2:00
[OPTIONS]
Units LPS
[END]
"""

TWO_SOURCES_CHOICES = """
[[new_pipes]]
id = "N1"
from = "A"
to = "C"
length_m = 900
roughness = 130
diameters_mm = [100, 150]

[[boundary_valves]]
id = "B1"
pipe = "BD"

[[prvs]]
id = "V1"
pipe = "HA"
into = "A"
optional = true
setting_m = [10.0, 45.0]

[[prvs]]
id = "V2"
pipe = "LD"
into = "D"
optional = true
setting_m = [15.0, 45.0]
"""


def case_text(choices="", hours=(0,), min_pressure=10.0, max_velocity=3.0, limits=""):
    return f"""\
format = 1
name = "small"

[network]
file = "small.inp"

[time]
hours = {list(hours)}

[limits]
min_pressure_m = {min_pressure}
min_pressure_no_demand_m = 0.0
max_velocity_m_s = {max_velocity}
{limits}
{choices}"""


def make_problem(inp=TRIANGLE, choices="", **case):
    return problem_from_bytes(case_text(choices, **case).encode(), inp.encode())


def write_case(folder, inp=TRIANGLE, choices=TRIANGLE_CHOICES, **case):
    """Write small.toml and small.inp, and return the case's path."""
    (folder / "small.inp").write_text(inp, encoding="utf-8")
    (folder / "small.toml").write_text(case_text(choices, **case), encoding="utf-8")
    return folder / "small.toml"


def enumerate_designs(problem, grid=30):
    """Every design that keeps the rules, with each setting on a grid."""
    steps = problem.step_count
    options = [[(size,) for size in (0, *pipe.diameters_mm)] for pipe in problem.new_pipes]
    options += [[(0,), (1,)] for _ in problem.boundary_valves]
    for prv in problem.prvs:
        schedules = list(itertools.product(np.linspace(*prv.setting_m, grid), repeat=steps))
        options.append(schedules + [(np.nan,) * steps] * prv.optional)
    designs = Designs.from_rows(problem, [sum(row, ()) for row in itertools.product(*options)])
    return designs[np.array([not rule for rule in broken_rules(problem, designs)])]


def random_designs(problem, count, seed=0):
    """Uniform random designs. They may break open limits and caps."""
    random = np.random.default_rng(seed)
    designs = Designs.blank(problem, count)
    for index, pipe in enumerate(problem.new_pipes):
        designs.diameter_mm[:, index] = random.choice((0, *pipe.diameters_mm), count)
    designs.is_open[:] = random.random(designs.is_open.shape) < 0.5
    for index, prv in enumerate(problem.prvs):
        designs.setting_m[:, index] = random.uniform(*prv.setting_m, (count, problem.step_count))
        if prv.optional:
            designs.setting_m[random.random(count) < 0.3, index] = np.nan
    return designs
