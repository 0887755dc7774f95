from pathlib import Path

import numpy as np
import pytest

from comparison.analysis.decision import design_table
from scenarios.designs import Designs
from scenarios.export import export_inp
from scenarios.exporting.works import WorkKind, works
from scenarios.loading import load_problem
from tests.builders import make_problem

FAULTS = Path(__file__).parents[1] / "fixtures/faults"
TOWN = """\
[JUNCTIONS]
A 10 2
B 10 2
C 10 2
[RESERVOIRS]
R 70
[PIPES]
RA R A 300 200 120 0 OPEN
BC B C 300 150 120
AC A C 900 80 120 0 Closed ;a gate
[VALVES]
Own A B 150 PRV 30.0 0
[OPTIONS]
Units LPS
[END]
"""
CHOICES = """
[[new_pipes]]
id = "N"
from = "A"
to = "C"
length_m = 900
roughness = 120
diameters_mm = [80]
[[boundary_valves]]
id = "Gate"
pipe = "AC"
[[prvs]]
id = "Own"
valve = "Own"
setting_m = [10, 50]
[[prvs]]
id = "New"
pipe = "RA"
into = "A"
optional = true
setting_m = [10, 50]
"""
AS_TODAY = [0, 0, 30, np.nan]


def test_a_closed_pipe_that_a_left_out_prv_opens_is_listed_and_marked():
    problem = load_problem(FAULTS / "host-pipe-saving.toml")
    design = Designs.blank(problem, 1)
    (work,) = works(problem, design)
    assert (work.kind, work.id, work.link) == (WorkKind.OPEN_PIPE, "V1", "STBY")
    lines = export_inp(problem, design).decode().splitlines()
    assert lines[0] == ";wdn-compare: Pipe STBY is opened (the site of PRV V1, which is left out)."
    assert next(x for x in lines if x.startswith("STBY")).endswith(";wdn-compare: Open was Closed")
    row = design_table(problem, design).iloc[-1].tolist()
    assert row == ["V1", "Existing pipe", "pipe STBY", "opened"]


@pytest.mark.parametrize(
    ("extra", "row", "expected"),
    [
        ("", AS_TODAY, []),
        ("", [80, 1, 25, 45], ["NEW_PIPE N", "OPEN_VALVE AC", "NEW_PRV RA", "RESET_PRV Own"]),
        ("[STATUS]\nAC Open", AS_TODAY, ["CLOSE_VALVE AC"]),
        ("[STATUS]\nOwn Open", AS_TODAY, ["RESET_PRV Own"]),
        ("[STATUS]\nOwn 35", AS_TODAY, ["RESET_PRV Own"]),
        ("[CONTROLS]\nLINK AC OPEN AT TIME 5", AS_TODAY, ["CLOSE_VALVE AC", "REMOVE_CONTROLS AC"]),
        (
            "[RULES]\nRULE 1\nIF SYSTEM TIME > 5\nTHEN PIPE RA STATUS IS CLOSED",
            AS_TODAY,
            ["OPEN_PIPE RA", "REMOVE_CONTROLS RA"],
        ),
    ],
)
def test_the_works_are_the_changes_to_the_file(extra, row, expected):
    inp = TOWN.replace("[END]", f"{extra}\n[END]")
    problem = make_problem(inp, CHOICES)
    design = Designs.from_rows(problem, [row])
    done = works(problem, design)
    assert [f"{work.kind.name} {work.link}" for work in done] == expected
    exported = export_inp(problem, design).decode().splitlines()
    assert exported[: len(done)] == [f";wdn-compare: {work.sentence}" for work in done]
    changed = [x for x in exported if x and x not in inp.splitlines() and not x.startswith("[")]
    assert all("wdn-compare:" in line for line in changed)
    assert bool(set(inp.splitlines()) - set(exported)) == bool(expected)
