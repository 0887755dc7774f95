"""From a path or a WNTR model to a case, and from a solution back to a file or a model."""

import runpy
import tempfile
from pathlib import Path

import numpy as np
import pytest
import wntr
from wntr.network.controls import Control, ControlAction, SimTimeCondition

import comparison
from comparison.analysis import analyse
from comparison.drafting import sites
from scenarios.designs import Designs
from tests.builders import make_problem
from tests.comparison.test_study import DAY_NIGHT, VALVE, line
from tests.run_builders import judged, reported_by, solver_run, write_run

EXAMPLE = Path(__file__).parents[2] / "examples" / "wntr-study" / "study.py"
SETTINGS_M = np.array([30.0, 35.0])


def model(inp):
    Path("line.inp").write_text(inp)
    return wntr.network.WaterNetworkModel("line.inp")


def pressures(network):
    with tempfile.TemporaryDirectory() as folder:
        return wntr.sim.EpanetSimulator(network).run_sim(f"{folder}/run").node["pressure"]


def saved_run(inp, settings=SETTINGS_M):
    problem = make_problem(inp, VALVE, time=DAY_NIGHT)
    rows = reported_by("a", judged(problem, Designs.from_rows(problem, [settings])))
    return write_run(Path("run"), problem, [solver_run("a")], [rows])


def test_the_example_runs_and_wntr_gives_the_azp_that_is_claimed(workspace, capsys, monkeypatch):
    monkeypatch.setattr(sites, "THOROUGH", sites.Effort(2, 0.5, 5, 100, 1.0))
    names = runpy.run_path(str(EXAMPLE))
    town, pressure = names["town"], names["results"].node["pressure"].iloc[:-1]
    ends = [
        (end, pipe.length) for _, pipe in town.pipes() for end in (pipe.start_node, pipe.end_node)
    ]
    at, lengths = zip(
        *((end.name, m) for end, m in ends if end.node_type == "Junction"), strict=True
    )
    azp_m = np.average(pressure[list(at)].mean(), weights=lengths)
    assert azp_m == pytest.approx(names["counts"]["azp_m"][1], abs=0.001)
    assert azp_m < names["counts"]["azp_m"][0] - 1
    assert "Kv or Cv needed" in capsys.readouterr().out
    assert b"is new, on pipe" in (workspace / "town-new.inp").read_bytes()


@pytest.mark.parametrize(("units", "clock"), [("LPS", "12 pm"), ("GPM", "6 am")])
def test_a_model_keeps_its_units_options_and_settings_by_the_clock(workspace, units, clock):
    inp = line(units).replace("[OPTIONS]", f"Start ClockTime {clock}\n[OPTIONS]")
    made = comparison.export_solution(saved_run(inp), "a-1-1")
    hydraulic = made.options.hydraulic
    assert hydraulic.inpfile_units == units and 0 < hydraulic.headerror < 0.001
    hours = (np.arange(25) + (12 if clock == "12 pm" else 6)) % 24
    assert pressures(made)["A"].tolist() == pytest.approx(SETTINGS_M[hours // 12], abs=0.001)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("Duration 24", "Duration 2 days", "duration to be 2 h, not 48 h"),
        ("Timestep 12", "Timestep 720 minutes", "moves the mean head at"),
        ("Units LPS", "Units LPS\nPressure kPa", "not metres of head"),
    ],
)
def test_what_wntr_misreads_gets_a_warning_and_a_file_does_not(workspace, old, new, words):
    run = saved_run(line().replace(old, new))
    with pytest.warns(UserWarning, match=words):
        comparison.export_solution(run, "a-1-1")
    assert new in comparison.export_solution(run, "a-1-1", out="new.inp").read_text()


def test_a_network_that_wntr_cannot_read_can_still_be_a_file(workspace):
    run = saved_run(line().replace("Units LPS", "Unit LPS"))
    with pytest.raises(comparison.InputError, match=r"WNTR cannot read .* give out"):
        comparison.export_solution(run, "a-1-1")


def test_the_suggestion_is_the_default_and_faults_are_warnings(workspace):
    run = saved_run(line(), [12.0, 12.0])
    analyse(run)
    with pytest.raises(comparison.InputError, match="no solution is suggested"):
        comparison.export_solution(run)
    with pytest.warns(UserWarning, match="not feasible"):
        comparison.export_solution(run, "a-1-1", out="new.inp")
    with pytest.raises(comparison.InputError, match=r"^solution: run has no solution 'b'"):
        comparison.export_solution(run, "b")
    with pytest.raises(comparison.InputError, match=r"^out small\.inp: .* add overwrite=True"):
        comparison.export_solution(run, "a-1-1", out="small.inp")


def test_a_model_and_its_file_give_one_case_and_the_users_file_is_kept(workspace):
    network, asked = model(line("GPM")), {"pipes": 0, "fire_flow_l_s": "100 gpm"}
    from_file = comparison.draft_case("line.inp", **asked)
    assert not list(workspace.glob("line*.toml"))
    from_model = comparison.draft_case(network, "line.toml", overwrite=True, **asked)
    assert from_model.case.prvs == from_file.case.prvs != ()
    assert from_model.case.fire.flow_l_s == pytest.approx(6.309, abs=0.001)
    assert Path("line.inp").read_text() == line("GPM")
    assert comparison.load_case("line.toml").network_bytes == from_model.network_bytes
    with pytest.raises(comparison.InputError, match="add overwrite=True"):
        comparison.draft_case(network, "line.toml")


def test_what_a_file_cannot_hold_of_a_model_gets_a_warning(workspace):
    network = model(line())
    network.get_node("A").add_leak(network, area=0.001)
    daily = SimTimeCondition(network, "=", 3600, repeat=True)
    network.add_control("daily", Control(daily, ControlAction(network.get_link("AB"), "status", 1)))
    with pytest.warns(UserWarning) as caught:
        comparison.draft_case(network, valves=0, pipes=0)
    said = " ".join(str(each.message) for each in caught)
    assert "the leaks at A," in said and "the controls daily," in said


@pytest.mark.parametrize(
    ("asked", "words"),
    [
        ({"fire_flow_l_s": -5}, "^fire_flow_l_s: the flow is -5"),
        ({"fire_pressure_m": 14}, r"^fire_pressure_m: .* add fire_flow_l_s\.$"),
        ({"min_pressure_m": "3 furlongs"}, "^min_pressure_m: 'furlongs'"),
        ({"valves": 1.5}, "^valves: 1.5"),
        ({"network": 7}, "^network: a value of type int"),
    ],
)
def test_a_message_names_the_keyword(asked, words):
    with pytest.raises(comparison.InputError, match=words):
        comparison.draft_case(**{"network": "small.inp"} | asked)
