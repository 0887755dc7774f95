"""PRVs that a timer shuts: their settings are decisions, and they still shut."""

from pathlib import Path

import numpy as np
import pytest

from benchmarks.plain_period import run_plain
from comparison.drafting import draft_case
from scenarios.designs import Designs
from scenarios.errors import InputError
from scenarios.export import export_inp
from scenarios.exporting.works import works
from scenarios.judging.referee import judge
from scenarios.simulation.steady_state import Simulator
from solvers.contract import Context
from solvers.hydraulics import Engine
from solvers.mosa import MosaOptions, anneal
from solvers.sbb import SpatialBranchAndBound
from solvers.sbb.options import SbbOptions
from tests.builders import enumerate_designs, make_problem
from tests.period_builders import OnDisk, scheduled
from tests.plain_epanet import objectives, run_wntr
from tests.solvers.bounding.proofs import depth_under, prove, proven_at

NETWORK = Path(__file__).parents[1] / "fixtures/faults/prv-shut-at-night.inp"
AS_GIVEN = NETWORK.read_text()
TIMER = AS_GIVEN[AS_GIVEN.index("[STATUS]") : AS_GIVEN.index("[PATTERNS]")]
DAY = '[[prvs]]\nid = "Day"\nvalve = "Day"\nsetting_m = [10, 60]\n'
KEPT = DAY + "keep_timed_closures = true\n"
NIGHT_RULE = "[RULES]\nRULE 1\nIF SYSTEM CLOCKTIME > 11 PM\nOR SYSTEM CLOCKTIME <= 4 AM\n"
TIMERS = {
    "clock": TIMER,
    "time": "[CONTROLS]\nLINK Day CLOSED AT TIME 2:20\nLINK Day 55 AT TIME 5\n"
    "LINK Day CLOSED AT TIME 26\nLINK Day 50 AT TIME 27:30\n",
    "opened": TIMER.replace("Day 55", "Day OPEN"),
    "both": f"{TIMER}LINK Day 55 AT TIME 1\nLINK Day CLOSED AT TIME 12\n",
    "rule": f"{NIGHT_RULE}THEN VALVE Day STATUS IS CLOSED\nELSE VALVE Day SETTING IS 55\n",
    "late start": f"{TIMER}[TIMES]\nStart ClockTime 2:30 AM\n",
}


def network(timer):
    return AS_GIVEN.replace(TIMER, timer)


@pytest.mark.parametrize("schedule", [(0,), (3, 12, 23)])
@pytest.mark.parametrize("timer", TIMERS)
def test_the_export_shuts_it_when_the_file_does_even_in_a_longer_run(tmp_path, timer, schedule):
    case = scheduled(tmp_path, network(TIMERS[timer]), KEPT, schedule)
    settings = np.array([40.0, 45.0, 40.0][: len(schedule)])
    case.plain(Designs.from_rows(case.problem, [settings]))
    today, new = (run_plain(path, 72 * 3600) for path in (tmp_path / "small.inp", case.path))
    times = np.union1d(today.time_s, new.time_s)
    before, after = (
        run.pressure["A"][np.searchsorted(run.time_s, times, side="right") - 1]
        for run in (today, new)
    )
    is_shut = before < 30  # the night's PRV gives A 25 m at most
    assert 0 < is_shut.sum() < len(times)
    np.testing.assert_allclose(after[is_shut], before[is_shut], atol=1e-3)
    clock_h = times / 3600 + 2.5 * (timer == "late start")
    in_force = settings[np.searchsorted(schedule, clock_h % 24, side="right") - 1]
    np.testing.assert_allclose(after[~is_shut], in_force[~is_shut], atol=1e-3)


def test_a_case_without_the_key_overrides_the_timer_and_is_told_of_it(tmp_path):
    case = scheduled(tmp_path, AS_GIVEN, DAY)
    run = case.plain(Designs.from_rows(case.problem, [[40]]))
    assert run.pressure["A"] == pytest.approx(40, abs=1e-3)
    assert any("keep_timed_closures = true" in note for note in case.problem.notes)


def test_todays_setting_is_no_work():
    problem = make_problem(AS_GIVEN, KEPT, time="schedule_hours = [0]")
    done = [works(problem, Designs.from_rows(problem, [[setting]])) for setting in (55, 50)]
    assert [[work.kind.name for work in each] for each in done] == [[], ["RESET_PRV"]]


@pytest.mark.parametrize(("units", "setting"), [("LPS", 40), ("GPM", 19)])
def test_at_held_hours_referee_engine_and_export_agree(units, setting):
    inp = AS_GIVEN.replace("LPS", units)
    problem = make_problem(inp, KEPT, hours=(0, 7, 23), min_pressure=5.0)
    design = Designs.from_rows(problem, [[60, setting, 60]])
    verdict, exported = judge(problem, design), export_inp(problem, design)
    assert verdict.feasible[0]
    assert verdict.azp_m[0] == pytest.approx(objectives(exported, inp, problem.hours)[0], abs=1e-3)
    flow = run_wntr(exported)[1].link["flowrate"]["Day"]
    assert flow[[0, 23 * 3600]].tolist() == [0, 0] and flow[7 * 3600] > 0
    with Simulator(problem) as simulator:
        for step in range(3):
            heads = (each.simulate(design, step).head_m for each in (Engine(problem), simulator))
            np.testing.assert_allclose(*heads, atol=1e-3)


def test_an_unlisted_hour_takes_no_setting_from_an_hour_at_which_it_is_shut():
    problem = make_problem(AS_GIVEN, KEPT, hours=(7, 23))
    _, results = run_wntr(export_inp(problem, Designs.from_rows(problem, [[40, 10]])))
    assert results.node["pressure"]["A"][20 * 3600] == pytest.approx(40, abs=1e-3)


@pytest.mark.parametrize("timer", ["clock", "rule"])
@pytest.mark.parametrize("time", ["schedule_hours = [0]", "hours = [2, 7]"])
def test_no_design_lies_under_a_bound(timer, time):
    problem = make_problem(network(TIMERS[timer]), KEPT, time=time)
    verdicts = judge(problem, enumerate_designs(problem, 26))
    azp_m, resilience = verdicts.azp_m[verdicts.feasible], verdicts.resilience[verdicts.feasible]
    rows = prove(problem, 1.05 * azp_m, resilience, moves=100)
    assert depth_under(rows, azp_m, resilience) <= 0
    assert proven_at(rows, [0.0])[0] > azp_m.min() - 2  # the grid's step


def test_sbb_finds_the_least_azp_at_held_hours():
    problem = make_problem(AS_GIVEN, KEPT, hours=(2, 7))
    options, context = (
        SbbOptions(head_loss="hazen-williams"),
        Context(levels=2, time_limit_s=3000.0),
    )
    front = SpatialBranchAndBound().solve(problem, options, context).front
    least = judge(problem, Designs.from_rows(problem, [[10, 10]]))
    assert least.feasible[0] and front.azp_m.min() == pytest.approx(least.azp_m[0], rel=0.01)
    np.testing.assert_allclose(judge(problem, front.designs).azp_m, front.azp_m, atol=1e-3)


def test_a_draft_reaches_the_lowest_azp(tmp_path):
    """Left alone, the valve allows 42.32 m. A steady 10 m at C, fed from there, gives 16.16 m."""
    draft_case(NETWORK, tmp_path / "case.toml", pipes=0, valves=0)
    case = OnDisk(tmp_path / "case.toml", NETWORK)
    front = anneal(case.problem, MosaOptions(), Context(evaluations=1000)).front
    run = case.plain(front.designs[int(front.azp_m.argmin())])
    assert not case.checker.faults(run)
    assert case.checker.azp_m(run) == pytest.approx(16.16, abs=0.01)


@pytest.mark.parametrize(
    ("timer", "control"),
    [("clock", "snapshots"), ("time", "snapshots"), ("rule", "hourly"), ("opened", "day-night")],
)
def test_a_draft_keeps_the_closures(tmp_path, timer, control):
    (tmp_path / "n.inp").write_text(network(TIMERS[timer]))
    draft_case(tmp_path / "n.inp", tmp_path / "case.toml", control=control, pipes=0, valves=0)
    prvs = OnDisk(tmp_path / "case.toml", tmp_path / "n.inp").problem.case.prvs
    assert {prv.valve: prv.keep_timed_closures for prv in prvs} == {"Day": True, "Night": False}


@pytest.mark.parametrize(
    ("timer", "hour", "message"),
    [
        ("", 7, "never switched shut"),
        (f"{TIMER}LINK Day CLOSED IF NODE C ABOVE 90\n", 7, "shut by time alone"),
        (f"{NIGHT_RULE}AND SYSTEM DEMAND < 5\nTHEN VALVE Day STATUS IS CLOSED\n", 7, "time alone"),
        (TIMER, 0, "shut at all of the case's hours"),
    ],
)
def test_the_key_is_refused_where_it_cannot_hold(timer, hour, message):
    with pytest.raises(InputError, match=message):
        make_problem(network(timer), KEPT, hours=(hour,))


def test_a_rule_that_does_not_act_today_is_never_rewritten(tmp_path):
    """By day the night valve passes no water, so EPANET's rule has nothing to shut."""
    rule = "[RULES]\nRULE 1\nIF SYSTEM CLOCKTIME >= 7 AM\nAND SYSTEM CLOCKTIME < 10 PM\n"
    inp = network(
        f"{TIMER}{rule}THEN VALVE Night STATUS IS CLOSED\nELSE VALVE Night SETTING IS 20\n"
    )
    with pytest.raises(InputError, match="rules on PRV Night do not act"):
        make_problem(inp, KEPT.replace("Day", "Night"), time="schedule_hours = [0]")
    (tmp_path / "town.inp").write_text(inp)
    notes = draft_case(tmp_path / "town.inp", tmp_path / "town.toml", valves=0, pipes=0)
    assert any(note.startswith("PRVs Night stay as the file has them") for note in notes)
