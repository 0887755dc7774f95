"""Small cases with a whole period, and their exports in plain EPANET."""

from benchmarks.plain_conditions import ConditionChecker
from benchmarks.plain_fire import FireChecker
from benchmarks.plain_period import Checker, run_plain
from scenarios.export import export_inp
from scenarios.loading import load_problem
from tests.builders import write_case

# A tank floats on a town that a reservoir feeds through RA. Turning V1 down drains it.
TANK_TOWN = """\
[JUNCTIONS]
A 10 0
B 10 5 day
C 12 5 day
D 0 4 day
[RESERVOIRS]
R 60
[TANKS]
T 50 4 0 6 20 0
[PIPES]
RA R A 1500 150 120
AB A B 500 150 120
BC B C 500 150 120
CT C T 400 150 120
BD B D 600 100 120
[PATTERNS]
day 0.5 0.4 0.4 0.4 0.5 0.8 1.2 1.6 1.5 1.3 1.1 1.0 1.0 1.0 0.9 0.9 1.1 1.3 1.5 1.4 1.2 1.0 0.8 0.6
[TIMES]
Duration 24
[OPTIONS]
Units LPS
[END]
"""

TANK_TOWN_CHOICES = """
[[prvs]]
id = "V1"
pipe = "RA"
into = "A"
optional = true
setting_m = [10.0, 49.0]

[[prvs]]
id = "V2"
pipe = "BD"
into = "D"
optional = true
setting_m = [5.0, 58.0]
"""


class OnDisk:
    """A case in a folder, with the independent checker of its exports."""

    def __init__(self, case, network):
        self.problem, self.checker = load_problem(case), Checker(case, network)
        self.path = case.with_name("exported.inp")

    def plain(self, design):
        self.path.write_bytes(export_inp(self.problem, design))
        return run_plain(self.path)


def scheduled(folder, inp=TANK_TOWN, choices=TANK_TOWN_CHOICES, schedule=(0,), **case):
    path = write_case(folder, inp, choices, time=f"schedule_hours = {list(schedule)}", **case)
    return OnDisk(path, folder / "small.inp")


def fire_table(flow=8.0, least=14.0, junctions=None):
    listed = f"junctions = {list(junctions)}\n" if junctions is not None else ""
    return f"\n[fire]\nflow_l_s = {flow}\nmin_pressure_m = {least}\n{listed}"


class WithFires:
    """A case with `[fire]` in a folder, with the independent checker of its exports."""

    kind = FireChecker

    def __init__(self, folder, inp, choices, **case):
        self.case = write_case(folder, inp, choices, **case)
        self.problem = load_problem(self.case)
        self.checker = self.kind(self.case, folder / "small.inp")

    def exported(self, design):
        path = self.case.with_name("exported.inp")
        path.write_bytes(export_inp(self.problem, design))
        return path

    def margins_m(self, design):
        return self.checker.margins_m(self.exported(design))


def condition_table(name="bad day", **entries):
    lines = (f"{key} = {value!r}\n" for key, value in entries.items())
    return f'\n[[conditions]]\nname = "{name}"\n{"".join(lines)}'


class WithConditions(WithFires):
    """The same for a case with `[[conditions]]`."""

    kind = ConditionChecker


def with_overrides(choices):
    return choices.replace("setting_m", "fire_override = true\nsetting_m")
