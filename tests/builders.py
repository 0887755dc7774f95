"""Small networks and cases of our own."""

import itertools
from pathlib import Path

import numpy as np

from scenarios.designs import Designs, broken_rules
from scenarios.loading import problem_from_bytes

FAULTS = Path(__file__).parent / "fixtures" / "faults"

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


def case_text(choices="", hours=(0,), min_pressure=10.0, max_velocity=3.0, limits="", time=""):
    return f"""\
format = 1
name = "small"

[network]
file = "small.inp"

[time]
{time or f"hours = {list(hours)}"}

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


FLOW_UNITS_PER_L_S = {
    "LPS": 1.0,
    "LPM": 60.0,
    "MLD": 0.0864,
    "CMH": 3.6,
    "CMD": 86.4,
    "CFS": 0.035314667,
    "GPM": 15.850323,
    "MGD": 0.022824465,
    "IMGD": 0.019005343,
    "AFD": 0.070045620,
}


def utility_network(units="LPS", law="H-W"):
    """One town, in any units, with every kind of content that a utility's model has."""
    q, metric = FLOW_UNITS_PER_L_S[units], units in ("LPS", "LPM", "MLD", "CMH", "CMD")
    m, mm, kw = (1.0, 1.0, 1.0) if metric else (1 / 0.3048, 1 / 25.4, 1 / 0.7457)
    p = 1.0 if metric else 0.4333 / 0.3048
    rough = {"H-W": 120, "D-W": 0.3 * m, "C-M": 0.012}[law]
    junctions = "S 5 0, A 10 4, B 15 5, C 20 3, D 8 0, E 5 4, F 12 0, G 10 2, H 35 2, I 18 -1"
    junctions += ", K 9 1, L 11 1, M 12 0, N 14 0"
    pipes = "SA S A 300 250, AB A B 800 200, BC B C 600 150, AC A C 900 100, CT C T 400 200"
    pipes += ", AD A D 300 150, EG E G 500 100, BF B F 400 100, IC I C 200 80, HU H U 300 100"
    pipes += ", KL K L 400 80, MG M G 700 80, NE N E 900 50"
    lines = ["[TITLE]", "A town with everything", "[JUNCTIONS]"]
    for name, height, demand in map(str.split, junctions.split(",")):
        lines.append(f"{name} {float(height) * m} {float(demand) * q} day ; a note on {name}")
    lines += [f"[RESERVOIRS]\nR {20 * m} level", "[TANKS]"]
    lines += [f"T {55 * m} {3 * m} {0.5 * m} {6 * m} {12 * m} 0"]
    lines += [f"U {70 * m} {2 * m} 0 {9 * m} {10 * m} 0", "[PIPES]"]
    for name, start, end, length, size in map(str.split, pipes.split(",")):
        rest = {"AB": "4 Open", "IC": "0 CV"}.get(name, "0 Open")
        lines.append(f"{name} {start} {end} {float(length) * m} {float(size) * mm} {rough} {rest}")
    return (
        "\n".join(lines)
        + f"""
[PUMPS]
P1 R S HEAD lift
P2 C H POWER {0.6 * kw}
[VALVES]
PRV D E {100 * mm} PRV {30 * p} 0
FCV F M {80 * mm} FCV {1 * q} 0
TCV A K {80 * mm} TCV 40 0
PBV B L {80 * mm} PBV {1 * p} 0
PSV B N {80 * mm} PSV {40 * p} 0
GPV A L {80 * mm} GPV loss 0
[DEMANDS]
B {3 * q} day ;homes
B {2 * q} works ;industry
[EMITTERS]
G {0.1 * q / p**0.5}
[PATTERNS]
day 0.6 1.0 1.4 1.1 0.8 0.5
works 0 1 1 2
level 1.0 1.05 0.95
[CURVES]
lift {35 * q} {42 * m}
loss 0 0
loss {5 * q} {10 * m}
[CONTROLS]
LINK P1 CLOSED IF NODE T ABOVE {3.5 * m}
LINK P1 OPEN IF NODE T BELOW {2.5 * m}
LINK PRV {25 * p} AT TIME 4
[RULES]
RULE 1
IF SYSTEM TIME >= 3
THEN PIPE AC STATUS IS CLOSED
AND VALVE TCV SETTING IS 90
ELSE PIPE AC STATUS IS OPEN
[TIMES]
Duration 6:00
[OPTIONS]
Units {units}
Headloss {law}
Demand Multiplier 1.1
Accuracy 0.00001
[END]
"""
    )
