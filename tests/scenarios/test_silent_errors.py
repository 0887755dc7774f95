"""Input on which EPANET or WNTR gives a wrong answer without complaint."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pytest

from scenarios.designs import Designs
from scenarios.epanet.toolkit import Option, Project
from scenarios.errors import InputError
from scenarios.judging.consequences import today, today_heads
from scenarios.judging.diagnosis import why_infeasible
from scenarios.judging.referee import judge
from scenarios.simulation import steady_state as simulation
from scenarios.simulation.steady_state import Simulator
from tests.builders import (
    TRIANGLE,
    TRIANGLE_CHOICES,
    TWO_SOURCES,
    TWO_SOURCES_CHOICES,
    make_problem,
    random_designs,
)

FAULTS = Path(__file__).parents[1] / "fixtures/faults"
PRESSURES_M = [49.20, 48.78, 48.78]


def pressures(inp):
    return today_heads(make_problem(inp))[0, :3] - 10


def with_option(line):
    return TRIANGLE.replace("[END]", f"{line}\n[END]")


def test_processes_in_one_folder_keep_apart_and_leave_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    heads = range(60, 100)
    problems = [make_problem(TRIANGLE.replace("R 60", f"R {head}")) for head in heads]
    with ProcessPoolExecutor(2, mp_context=get_context("spawn")) as pool:
        found = [each[0, 0] for each in pool.map(today_heads, problems)]
    assert found == pytest.approx([head - 0.80 for head in heads], abs=0.01)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("option", ["Pressure KPA", "Trials 1", "Specific Gravity 1.2"])
def test_options_do_not_change_the_pressures(option):
    assert pressures(with_option(option)) == pytest.approx(PRESSURES_M, abs=0.005)


def test_a_valve_setting_in_kilopascals():
    inp = with_option("Pressure KPA\n[JUNCTIONS]\nD 10 1\n[VALVES]\nV C D 100 PRV 196.04")
    assert today_heads(make_problem(inp))[0, 3] == pytest.approx(30.0, abs=0.002)


def test_a_coarse_accuracy_in_the_file_is_not_used():
    coarse = TWO_SOURCES.replace("[END]", "Accuracy 0.1\n[END]")
    assert (today_heads(make_problem(coarse)) == today_heads(make_problem(TWO_SOURCES))).all()


def test_unconverged_is_infeasible(monkeypatch):
    for attempt in (simulation._FIRST, simulation._ONWARD, simulation._DAMPED):
        monkeypatch.setitem(attempt, Option.TRIALS, 1)
    verdict = today(make_problem())
    assert verdict.reason == ("EPANET does not converge at hour 0",)
    assert np.isnan(verdict.azp_m[0])


def test_a_first_attempt_that_stalls_is_finished(monkeypatch):
    problem = make_problem(TWO_SOURCES)
    expected = today_heads(problem)
    for trials in range(1, 6):
        monkeypatch.setitem(simulation._FIRST, Option.TRIALS, trials)
        np.testing.assert_allclose(today_heads(problem), expected, atol=1e-4)


@pytest.mark.parametrize("rough", [False, True])
def test_valves_with_almost_no_loss_converge_by_head(rough):
    inp = (FAULTS / "low-loss-valves.inp").read_text()
    choices = '[[prvs]]\nid = "V1"\nvalve = "V1"\nsetting_m = [10, 55]'
    problem = make_problem(inp, choices, hours=range(24))
    assert today(problem).azp_m[0] == pytest.approx(43.67, abs=0.005)
    designs, far_end = random_designs(problem, 10), problem.network.node_index["D"]
    with Simulator(problem, rough=rough) as simulator:
        for step in range(24):
            states = simulator.simulate(designs, step)
            assert states.converged.all()
            expected = 380 + designs.setting_m[:, 0, step]  # the flows are too small to lose head
            np.testing.assert_allclose(states.head_m[:, far_end], expected, atol=0.001)


def test_a_tank_supplies_power_as_a_reservoir_does():
    tank = TRIANGLE.replace("[RESERVOIRS]\nR 60", "[TANKS]\nR 55 5 0 10 20 0")
    assert today(make_problem(tank, min_pressure=20.0)).resilience[0] == pytest.approx(
        0.964, abs=5e-4
    )


@pytest.mark.parametrize(
    ("extra", "told"),
    [
        ("[STATUS]\nBC Closed", "status"),
        ("[CONTROLS]\nLINK BC CLOSED AT TIME 0", "controls"),
        ("[RULES]\nRULE 1\nIF SYSTEM TIME >= 0\nTHEN PIPE BC STATUS IS CLOSED", "controls"),
    ],
)
def test_the_design_wins_over_the_file_and_the_user_is_told(extra, told):
    inp = TWO_SOURCES.replace("[END]", f"{extra}\n[END]")
    choices = '[[boundary_valves]]\nid = "B1"\npipe = "BC"'
    problem = make_problem(inp, choices, hours=(1,))
    opened = judge(problem, Designs.from_rows(problem, [[1]])).azp_m
    assert opened == pytest.approx(today(make_problem(TWO_SOURCES, hours=(1,))).azp_m)
    assert opened != pytest.approx(today(problem).azp_m, abs=0.01)
    assert any("overrides" in note and told in note for note in problem.notes)


@pytest.mark.parametrize("demand", [5, 0])
def test_a_cut_off_junction_is_infeasible(demand):
    choices = "".join(f'[[boundary_valves]]\nid = "{p}"\npipe = "{p}"\n' for p in ("BC", "AC"))
    problem = make_problem(TRIANGLE.replace("C 10 5", f"C 10 {demand}"), choices)
    designs = Designs.from_rows(problem, [[0, 0], [0, 1], [1, 0]])
    verdicts = judge(problem, designs)
    assert verdicts.feasible.tolist() == [False, True, True]
    assert np.isnan(verdicts.azp_m[0])
    assert why_infeasible(problem, designs[0]).startswith("junction C is cut off")


def test_an_inflow_trapped_behind_a_prv_is_infeasible():
    choices = '[[prvs]]\nid = "V"\npipe = "RA"\ninto = "A"\noptional = true\nsetting_m = [10, 45]'
    problem = make_problem(TRIANGLE.replace("C 10 5", "C 10 -12"), choices)
    designs = Designs.from_rows(problem, [[np.nan], [30]])
    verdicts = judge(problem, designs)
    assert verdicts.feasible.tolist() == [True, False]
    assert np.isnan(verdicts.azp_m[1])
    assert "no way out" in why_infeasible(problem, designs[1])


def test_no_state_lingers_between_designs():
    problem = make_problem(TWO_SOURCES, TWO_SOURCES_CHOICES, hours=(0, 1, 2))
    designs = random_designs(problem, 20)
    with Simulator(problem) as simulator:
        for step in (0, 2, 1):
            together = simulator.simulate(designs, step)
    assert len(set(together.prv_state.ravel())) == 3
    for row in range(len(designs)):
        with Simulator(problem) as fresh:
            assert (fresh.simulate(designs[row], 1).head_m == together.head_m[row]).all()


def test_a_long_pattern_line_is_read_whole():
    pattern = "[PATTERNS]\n1 " + " ".join(["1"] * 44 + ["2"])
    problem = make_problem(with_option(pattern), TRIANGLE_CHOICES, hours=(44,))
    assert problem.original.demand_m3_s[0, 0] == pytest.approx(0.010, rel=1e-4)


@pytest.mark.parametrize(
    "line", ["A \N{MINUS SIGN}10 5", "A 10\N{NO-BREAK SPACE}5", "A nan 5", "A 10,5 5", "A 1e999 5"]
)
def test_words_that_only_look_like_numbers_are_refused(line):
    with pytest.raises(InputError, match=r"small.inp, line 2 .*(not a number|no-break space)"):
        make_problem(TRIANGLE.replace("A 10 5", line))


def test_an_attempt_that_has_stalled_spends_no_more_trials(monkeypatch):
    problem, trials, solve = make_problem(TWO_SOURCES), [], Project.solve
    expected = today_heads(problem)

    def stalling(project):
        time_s, converged = solve(project)
        is_first = project.option(Option.ACCURACY) < 1e-6
        trials.append(project.option(Option.TRIALS) * is_first)
        return time_s, converged and not is_first

    monkeypatch.setattr(Project, "solve", stalling)
    monkeypatch.setattr(Project, "flow_change", lambda project: 1e-6)
    np.testing.assert_allclose(today_heads(problem), expected, atol=1e-4)
    assert 10 < sum(trials) < 20
