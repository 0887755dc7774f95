"""A held hour has the heads of the file's own run in plain EPANET, and so has an export."""

import re
from pathlib import Path

import numpy as np
import pytest

from scenarios.designs import Designs
from scenarios.export import export_inp
from scenarios.judging.consequences import today, today_heads
from scenarios.judging.referee import judge
from scenarios.simulation.steady_state import Simulator
from tests.builders import TRIANGLE, make_problem, random_designs
from tests.scenarios.plain_toolkit import plain_heads
from tests.scenarios.random_networks import HOURS, random_network

FAULTS = Path(__file__).parents[1] / "fixtures/faults"
SEEDS = range(40)


def judged_heads(problem, design):
    with Simulator(problem) as simulator:
        states = [simulator.simulate(design, step) for step in range(problem.step_count)]
    assert all(state.converged[0] for state in states)
    return np.vstack([state.head_m[:, : len(problem.original.nodes)] for state in states])


@pytest.mark.parametrize("seed", SEEDS)
def test_today_has_the_heads_of_the_files_own_run(seed, tmp_path):
    inp, _ = random_network(seed)
    problem = make_problem(inp, hours=HOURS)
    expected = plain_heads(inp.encode(), problem, tmp_path)
    np.testing.assert_allclose(
        judged_heads(problem, Designs.blank(problem, 1)), expected, atol=1e-3
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_an_export_has_the_heads_that_were_judged(seed, tmp_path):
    inp, choices = random_network(seed)
    # Steps hold today's tank levels, so the tank is made too wide for a design to move it.
    inp = re.sub(r"(?m)^(T \S+) \S+ 0 \S+ \S+", r"\1 3 0 20 1e5", inp)
    problem = make_problem(inp, choices, hours=HOURS)
    design = random_designs(problem, 1, seed)
    expected = plain_heads(export_inp(problem, design), problem, tmp_path)
    np.testing.assert_allclose(judged_heads(problem, design), expected, atol=1e-3)


@pytest.mark.parametrize(
    "setting",
    [
        "0",
        "0.0e0",
        "30\n[STATUS]\nV 0",
        "30\n[CONTROLS]\nLINK V 0 AT TIME 0",
        "30\n[RULES]\nRULE 1\nIF SYSTEM TIME > 0\nTHEN VALVE V SETTING IS 0",
    ],
)
def test_a_psv_set_to_zero_lets_nothing_back(setting):
    inp = (FAULTS / "psv-zero.inp").read_text().replace("PSV 0", f"PSV {setting}")
    choices = '[[boundary_valves]]\nid = "BV"\npipe = "P2"'
    problem = make_problem(inp, choices, hours=(1,), limits='excluded_junctions = ["C", "D"]')
    closed = Designs.from_rows(problem, [[0]])
    assert not judge(problem, closed).feasible[0]
    assert judged_heads(problem, closed)[0, 1] - 10 == pytest.approx(-109.49, abs=0.01)


def test_a_negative_setting_is_read():
    problem = make_problem((FAULTS / "negative-setting.inp").read_text())
    assert today(problem).azp_m[0] == pytest.approx(37.51, abs=0.005)


def test_negative_settings_come_and_go():
    valve = "[JUNCTIONS]\nD 10 1\n[VALVES]\nV C D 100 PRV -2\n[CONTROLS]\n"
    valve += "".join(f"LINK V {to} AT TIME {hour}\n" for hour, to in enumerate((5, -2, -4), 1))
    problem = make_problem(TRIANGLE.replace("[END]", valve), hours=range(4))
    assert today_heads(problem)[:, 3] - 10 == pytest.approx([-2, 5, -2, -4], abs=1e-4)
