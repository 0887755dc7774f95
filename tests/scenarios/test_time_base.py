"""Today and every design are solved at the same times, and to the same end."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from comparison import InputError, draft_case, evaluate, load_case
from scenarios.designs import Designs
from scenarios.judging.consequences import today
from scenarios.judging.period_verdict import judge_period
from scenarios.simulation.extended_period import todays_record
from scenarios.simulation.physics import unbalanced_valves
from scenarios.times import period_s
from tests.builders import make_problem
from tests.period_builders import TANK_TOWN, OnDisk, scheduled
from tests.solvers.bounding.proofs import depth_under, prove
from tests.solvers.bounding.test_odd_times import finely

FAULTS = Path(__file__).parents[1] / "fixtures" / "faults"


def fault(name, folder):
    case, network = (Path(shutil.copy(FAULTS / f"{name}.{x}", folder)) for x in ("toml", "inp"))
    return OnDisk(case, network)


@pytest.mark.parametrize(
    ("name", "settings"), [("pattern-start", [15.02, 16.78, 15.0]), ("loose-accuracy", [15.07])]
)
def test_the_score_is_that_of_a_fine_run_and_no_bound_is_over_it(tmp_path, name, settings):
    case = fault(name, tmp_path)
    scores = evaluate(case.problem, FAULTS / f"{name}.csv")
    case.plain(Designs.from_rows(case.problem, [settings]))
    assert scores["azp_m"][0] == pytest.approx(case.checker.azp_m(finely(case.path)), abs=1e-3)
    azp_m, resilience = scores["azp_m"].to_numpy(), scores["resilience"].to_numpy()
    rows = prove(case.problem, 1.05 * azp_m, resilience, moves=60)
    assert -0.2 < depth_under(rows, azp_m, resilience) <= 0


def test_flows_balance_at_an_active_prv():
    scores = evaluate(load_case(FAULTS / "loose-accuracy.toml"), FAULTS / "loose-accuracy.csv")
    assert scores["azp_m"][0] == pytest.approx(45.553, abs=1e-3)


def test_a_valve_that_passes_less_than_its_zone_draws_is_noticed():
    network = load_case(FAULTS / "loose-accuracy.toml").network
    valve = np.array([network.link_index["V1"]])
    flow = np.array([[15.0, 15.0, 13.0, 60.0, 15.0], [14.8, 14.8, 13.0, 60.0, 14.8]]) / 1000
    head, drawn = np.zeros((2, len(network.nodes))), np.array([[0.0, 0.002]] * 2)
    ends = np.array([network.start, network.end])
    assert unbalanced_valves(ends, valve, head, flow, drawn).tolist() == [[False], [True]]


def test_a_change_of_setting_adds_no_solved_time_where_there_is_a_tank(tmp_path):
    times = "Hydraulic Timestep 2:00\nPattern Timestep 2:00\nReport Timestep 2:00\n"
    inp = TANK_TOWN.replace("Duration 24", f"{times}Start ClockTime 0:30\nDuration 12")
    problem = scheduled(tmp_path, inp, schedule=(3, 8)).problem
    wide_open = replace(Designs.blank(problem, 1), setting_m=np.array([[[np.nan] * 2, [57, 58]]]))
    found, todays = judge_period(problem, wide_open).record.series, todays_record(problem).series
    assert found.time_s.tolist() == todays.time_s.tolist()
    assert found.source_head_m == pytest.approx(todays.source_head_m, abs=1e-6)


def test_held_hours_take_tank_levels_from_a_run_that_sees_every_change_of_pattern(tmp_path):
    inp = TANK_TOWN.replace("Duration 24", "Pattern Start 0:30\nDuration 24")
    (path := tmp_path / "fine.inp").write_text(inp)
    run, network = finely(path), make_problem(inp, time="hours = [9]").original
    level_m = network.source_head_m[0, network.tanks[0]] - 50
    assert level_m == pytest.approx(run.level["T"][run.time_s == 9 * 3600][0], abs=0.003)


@pytest.mark.parametrize(("duration", "end_s"), [("7:10", 25_800), ("23:59:59", 86_400)])
def test_the_export_ends_where_the_weights_do(tmp_path, duration, end_s):
    case = scheduled(tmp_path, TANK_TOWN.replace("Duration 24", f"Duration {duration}"))
    run = case.plain(Designs.blank(case.problem, 1))
    assert run.time_s[-1] == period_s(case.problem) == end_s
    assert today(case.problem).azp_m[0] == pytest.approx(case.checker.azp_m(run), abs=1e-4)


def test_a_file_with_a_stalled_pump_of_constant_power_runs_under_its_own_options(
    tmp_path, networks_dir
):
    problem = make_problem(
        (networks_dir / "ordinary" / "ky5.inp").read_text(), time="schedule_hours = [0]"
    )
    assert today(problem).azp_m[0] == pytest.approx(43.30, abs=0.005)
    assert not todays_record(problem).convergence.is_exact


@pytest.mark.parametrize(
    "times", ["Duration 1e9", "Duration 168\nHydraulic Timestep 0:00:01", "Duration 1e30"]
)
@pytest.mark.parametrize("time", ["schedule_hours = [0]", "hours = [0]", "hours = [100]"])
def test_a_run_of_too_many_solved_times_is_refused_at_once(tmp_path, times, time):
    inp = TANK_TOWN.replace("Duration 24", times)
    with pytest.raises(InputError, match="over the limit of 200,000"):
        make_problem(inp, "", time=time)
    (tmp_path / "town.inp").write_text(inp)
    with pytest.raises(InputError, match="over the limit of 200,000"):
        draft_case(tmp_path / "town.inp", control="snapshots" if time[0] == "h" else None)


def test_a_slow_run_is_foretold_and_a_case_may_shorten_it():
    inp = TANK_TOWN.replace("Duration 24", "Duration 24\nHydraulic Timestep 0:00:01")
    assert "86,400 solved times" in " ".join(make_problem(inp, "").notes)
    inp = TANK_TOWN.replace("Duration 24", "Duration 1e9")
    assert today(make_problem(inp, "", time="schedule_hours = [0]\nduration_h = 24")).feasible[0]
