"""Absurd amounts, and files of another kind, are refused with what would do."""

import re

import pytest

from comparison.design_table import read_designs
from comparison.drafting.request import Request
from scenarios.errors import InputError
from scenarios.files.case_file import parse_case
from scenarios.loading import problem_from_bytes
from tests.builders import TRIANGLE, TRIANGLE_CHOICES, case_text, make_problem

RANGE = r"from \S+ to \S+"
EVERY_NUMBER = case_text(
    TRIANGLE_CHOICES.replace("[100, 150]", "[100]\ncost_per_m = [50]")
    + """cost = 900
[[open_limits]]
valves = ["B1"]
at_most = 1
[fire]
flow_l_s = 10
min_pressure_m = 14
[leakage]
exponent = 1.15
today_m3_day = 100
cost_per_m3 = 0.5
[run]
time_limit_s = 60
""",
    time="schedule_hours = [0]\nduration_h = 24",
    limits="""max_new_pipes = 1
max_new_valves = 1
tank_margin = 0.1
junction_min_pressure_m = { A = 5 }
pipe_max_velocity_m_s = { AB = 4 }""",
)


@pytest.mark.parametrize("absurd", ["1" + "0" * 300, "-1" + "0" * 300])
def test_every_number_of_a_case_has_a_range(absurd):
    parse_case(EVERY_NUMBER.encode(), "a.toml")
    numbers = list(re.finditer(r"(?<=[ \[])[\d.]+", EVERY_NUMBER))[1:]  # after the format
    assert len(numbers) == 24
    for number in numbers:
        text = EVERY_NUMBER[: number.start()] + absurd + EVERY_NUMBER[number.end() :]
        with pytest.raises(InputError, match=RANGE):
            parse_case(text.encode(), "a.toml")


def test_an_exponent_without_its_point_is_refused():
    with pytest.raises(InputError, match=r"exponent: 115 will not do; .* from 0\.01 to 5"):
        parse_case(EVERY_NUMBER.replace("1.15", "115").encode(), "a.toml")


@pytest.mark.parametrize(
    "option", ["min_pressure_m", "max_velocity_m_s", "fire_flow_l_s", "fire_pressure_m"]
)
@pytest.mark.parametrize("absurd", [1e308, 10**400, "1e308", -1])
def test_every_amount_of_a_draft_has_a_range(option, absurd):
    with pytest.raises(InputError, match=RANGE):
        Request(**{"fire_flow_l_s": 10, option: absurd})


def test_an_amount_that_overflows_in_its_unit_is_refused():
    with pytest.raises(InputError, match=f"--fire-flow.*{RANGE} L/s"):
        Request(fire_flow_l_s="1e308cms")


@pytest.mark.parametrize("row", ["1e308,1,30", "1e-300,1,30", "100,1,1e308", "100,1,-1e308"])
def test_a_design_has_ranges(row):
    problem = make_problem(choices=TRIANGLE_CHOICES)
    with pytest.raises(InputError, match=RANGE):
        read_designs(problem, f"pipe:N1,bv:B1,prv:V1:0\n{row}".encode(), "a.csv")


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("A 10 5", "A 1e30 5"),
        ("A 10 5", "A 10 1e30"),
        ("R 60", "R 1e30"),
        ("500 200 120", "1e30 200 120"),
        ("500 200 120", "500 1e30 120"),
        ("500 200 120", "500 200 1e30"),
        ("[END]", "[VALVES]\nV B C 1e-300 PRV 10 1"),
        ("[END]", "Emitter Exponent 115"),
        ("[END]", "Demand Multiplier 1e30"),
        ("[END]", "[PATTERNS]\n1 1 1e30"),
        ("[END]", "[PUMPS]\nP R A POWER 1e30"),
        ("[END]", "[VALVES]\nV B C 100 PRV 1e30"),
    ],
)
def test_a_network_has_ranges(old, new):
    with pytest.raises(InputError, match=f"small.inp, line .*{RANGE}"):
        make_problem(TRIANGLE.replace(old, new))


def test_an_epanet_project_is_recognised():
    project = b"\x06\x09<EPANET2>\x03\xe9\x4e\x02\x03\x02\x01\x02\x00"  # as Delphi streams it
    with pytest.raises(
        InputError, match=r"\(\.NET\); export it as \.inp.* File > Export > Network"
    ):
        problem_from_bytes(case_text().encode(), project)
