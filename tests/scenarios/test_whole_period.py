"""The referee of cases with schedule_hours, against plain EPANET and hand calculations."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from benchmarks.plain_period import run_plain
from scenarios.designs import Designs, design_columns
from scenarios.errors import InputError
from scenarios.export import export_inp
from scenarios.judging.breaches import describe_warnings
from scenarios.judging.consequences import today
from scenarios.judging.diagnosis import why_infeasible, why_no_design
from scenarios.judging.period_verdict import judge_period, todays_period
from scenarios.judging.referee import judge
from scenarios.judging.tanks import emptied_in_a_week
from scenarios.limits import TANK_LEVEL
from solvers.search.surrogate import surrogate_for
from tests.builders import FAULTS, TRIANGLE, make_problem, random_designs, utility_network
from tests.period_builders import TANK_TOWN, TANK_TOWN_CHOICES, OnDisk, scheduled
from tests.plain_epanet import objectives

NO = np.nan
FIXED = "schedule_hours = [0]"
SUPPLY = '[[prvs]]\nid = "V"\npipe = "{}"\ninto = "A"\noptional = true\nsetting_m = [5.0, 59.0]\n'
NEW_PIPE = '[[new_pipes]]\nid = "N"\nfrom = "A"\nto = "C"\nlength_m = 700\nroughness = 130\n'
NEW_PIPE += "diameters_mm = [100, 150]\n"


def fault(name):
    return (FAULTS / f"{name}.inp").read_text()


@pytest.mark.parametrize("schedule", [(0,), (22, 6), tuple(range(24))], ids=len)
def test_verdicts_are_plain_epanets(tmp_path, schedule):
    inp = TANK_TOWN.replace("Duration 24", "Duration 30\nStart ClockTime 4:30 pm")
    case = scheduled(tmp_path, inp, TANK_TOWN_CHOICES + NEW_PIPE, schedule)
    designs = random_designs(case.problem, 30)
    designs.setting_m[::2] = 0.9 * np.array([[49], [58]]) + 0.1 * designs.setting_m[::2]
    verdicts = judge(case.problem, designs)
    assert 3 < verdicts.feasible.sum() < 27
    for row in np.flatnonzero(np.isfinite(verdicts.azp_m)):
        run = case.plain(designs[row])
        assert verdicts.azp_m[row] == pytest.approx(case.checker.azp_m(run), abs=1e-6)
        assert verdicts.feasible[row] == (not case.checker.faults(run))


@pytest.mark.parametrize("units", ["LPS", "GPM"])
def test_today_with_pumps_controls_and_rules(tmp_path, units):
    case = scheduled(tmp_path, utility_network(units), "")
    plain_m = case.checker.azp_m(case.checker.today)
    assert today(case.problem).azp_m[0] == pytest.approx(plain_m, abs=1e-3)


def test_resilience_sums_each_state_for_as_long_as_it_holds():
    inp = fault("overstated-saving")
    expected = objectives(inp, inp, range(24))  # the state at 24:00 holds for no time
    verdict = today(make_problem(inp, time=FIXED))
    assert (verdict.azp_m[0], verdict.resilience[0]) == pytest.approx(expected, abs=1e-4)
    assert verdict.azp_m[0] == pytest.approx(34.20, abs=0.005)


def test_settings_follow_the_clock_every_day(tmp_path):
    inp = TRIANGLE.replace("[END]", "[TIMES]\nDuration 48\nStart ClockTime 9 pm\n[END]")
    case = scheduled(tmp_path, inp, SUPPLY.format("RA"), schedule=(23, 6))
    assert design_columns(case.problem) == ["prv:V:23", "prv:V:6"]
    run = case.plain(Designs.from_rows(case.problem, [[20, 30]]))
    clock = (run.time_s // 3600 + 21) % 24
    assert run.pressure["A"] == pytest.approx(np.where((clock >= 6) & (clock < 23), 30, 20))


@pytest.mark.parametrize(
    ("times", "key", "hours"),
    [("", "", 24), ("Duration 5:30", "", 5.5), ("Duration 5:30", "duration_h = 3", 3)],
)
def test_the_length_of_the_run(tmp_path, times, key, hours):
    inp = TRIANGLE.replace("[END]", f"[TIMES]\n{times}\nHydraulic Timestep 0:30\n[END]")
    problem = make_problem(inp, time=f"{FIXED}\n{key}")
    (tmp_path / "new.inp").write_bytes(export_inp(problem, Designs.blank(problem, 1)))
    assert run_plain(tmp_path / "new.inp").time_s[-1] == hours * 3600
    assert todays_period(problem).record.series.time_s[-1] == hours * 3600


def test_a_peak_between_the_hours_counts():
    inp, valve = fault("quarter-hour-peak"), SUPPLY.format("P1")
    hourly, whole = make_problem(inp, valve, hours=range(24)), make_problem(inp, valve, time=FIXED)
    assert judge(hourly, Designs.from_rows(hourly, [[20.0] * 24])).feasible[0]
    why = why_infeasible(whole, Designs.from_rows(whole, [[20.0]]))
    assert why.startswith("junction D has a pressure of 6.") and " at 07:30, " in why


def test_today_and_a_design_share_one_demand_model():
    problem = make_problem(fault("pressure-driven-today"), SUPPLY.format("P1"))
    lowest = todays_period(problem).record.lowest_pressure_m[problem.network.node_index["F"]]
    assert lowest == pytest.approx(-81.90, abs=0.01)
    assert judge_period(problem, Designs.from_rows(problem, [[30]])).faults == ()


def test_times_are_read_on_the_clock():
    inp = fault("quarter-hour-peak").replace("[TIMES]", "[TIMES]\nStart ClockTime 6 pm")
    whole = make_problem(inp, SUPPLY.format("P1"), time=FIXED)
    assert "at 01:30 on day 2," in why_infeasible(whole, Designs.from_rows(whole, [[18]]))
    held = make_problem(inp, SUPPLY.format("P1"), hours=[2])
    assert "at hour 2 (20:00)," in why_infeasible(held, Designs.from_rows(held, [[10]]))


def draining(hours, margin):
    """With V shut, 15 L/s lowers a tank of 20 m across by 0.172 m an hour; today it stays full."""
    tank = "[TANKS]\nT 46 4 0 4 20 0\n[PIPES]\nCT C T 100 300 120"
    inp = TRIANGLE.replace("[PIPES]", tank).replace("[END]", f"[TIMES]\nDuration {hours}\n[END]")
    problem = make_problem(inp, SUPPLY.format("RA"), time=FIXED, limits=f"tank_margin = {margin}")
    return problem, Designs.from_rows(problem, [[5.0]])


def test_a_tank_may_fall_by_its_margin_and_no_more():
    fall_m = 5 * 3600 * 0.015 / (np.pi * 100)
    problem, shut = draining(5, 0.1)
    verdict = judge(problem, shut)
    assert verdict.excess[TANK_LEVEL][0] == pytest.approx(fall_m - 0.4, abs=1e-3)
    assert verdict.reason[0].startswith("tank T has a lowest level of 3.141 m")
    verdict = judge(*draining(5, 0.22))
    assert verdict.feasible[0] and verdict.excess[TANK_LEVEL][0] == 0


def test_a_tank_may_not_empty_and_a_week_is_looked_at_apart():
    verdict = judge(*draining(24, 1.0))
    assert not verdict.feasible[0] and verdict.excess[TANK_LEVEL][0] > 0
    problem, shut = draining(5, 1.0)
    assert judge(problem, shut).feasible[0]
    assert emptied_in_a_week(problem, shut) == {
        0: "tank T empties at 23:16, which it does not today"
    }
    assert emptied_in_a_week(problem, Designs.from_rows(problem, [[NO]])) == {}


def test_a_tank_that_starts_low_is_judged_by_its_last_day():
    inp = TANK_TOWN.replace("T 50 4 0 6 20", "T 48 0.5 0 6 10").replace(
        "Duration 24", "Duration 72"
    )
    problem = make_problem(inp, TANK_TOWN_CHOICES, time=FIXED)
    (reason,) = judge(problem, Designs.from_rows(problem, [[40.0, NO]])).reason
    assert reason.startswith("tank T has a mean level over the last 24 hours of")


def test_a_junction_that_is_cut_off_for_a_while():
    inp = TRIANGLE.replace("[RESERVOIRS]", "D 10 0\n[RESERVOIRS]").replace(
        "[OPTIONS]", "CD C D 9 90 99\n[CONTROLS]\nLINK CD CLOSED AT TIME 3:20\n[OPTIONS]"
    )
    verdict = today(make_problem(inp, time=FIXED))
    assert verdict.reason == ("junction D is cut off from every source at 03:20",)
    assert np.isnan(verdict.azp_m[0])


def test_designs_that_no_file_can_hold_are_infeasible():
    problem = make_problem(TANK_TOWN, TANK_TOWN_CHOICES, time="schedule_hours = [6, 23]")
    verdicts = judge(problem, Designs.from_rows(problem, [[45, NO, 30, 30], [45, -1, 30, 30]]))
    assert verdicts.reason == ("PRV V1 has a setting outside setting_m",) * 2


def test_the_tank_that_stops_every_design_is_named():
    valve = SUPPLY.format("RA").replace("optional = true\n", "").replace("59.0", "40.0")
    assert "tank T has a lowest level" in why_no_design(make_problem(TANK_TOWN, valve, time=FIXED))


def test_a_surrogate_has_todays_states_and_nearly_its_azp():
    problem = make_problem(utility_network(), time="schedule_hours = [0, 3]")
    surrogate, series = surrogate_for(problem), todays_period(problem).record.series
    held = surrogate.steady
    times = np.searchsorted(series.time_s, [condition.time_s for condition in surrogate])
    assert today(held).azp_m[0] == pytest.approx(series.azp_m[times].mean(), abs=1e-3)
    assert surrogate.weight.sum() == pytest.approx(1)
    assert surrogate.weight @ series.azp_m[times] == pytest.approx(
        series.mean(series.azp_m), abs=0.1
    )


@pytest.mark.parametrize(
    ("time", "message"),
    [
        ("hours = [0]\nschedule_hours = [0]", "both given"),
        ("schedule_hours = []", "at least one hour"),
        ("schedule_hours = [6, 24]", "clock hours from 0 to 23"),
        ("schedule_hours = [6, 6]", "schedule_hours lists an hour twice"),
        ("schedule_hours = [6.5]", "schedule_hours entry 1"),
        ("hours = [0]\nduration_h = 5", "duration_h goes with schedule_hours"),
        ("schedule_hours = [0]\nduration_h = 0", "duration_h: 0 will not do"),
        ("schedule_hours = [0]\nduration_h = 1e6", "duration_h: .* to 8784 h"),
    ],
)
def test_bad_times(time, message):
    with pytest.raises(InputError, match=message):
        make_problem(time=time)


def test_a_pipe_on_a_line_of_nine_words_is_closed_in_the_export(tmp_path):
    case = OnDisk(
        Path(shutil.copy(FAULTS / "nine-words.toml", tmp_path)),
        shutil.copy(FAULTS / "nine-words.inp", tmp_path),
    )
    design = Designs.blank(case.problem, 1)
    assert case.checker.today.velocity["P2"].min() > 0
    assert case.plain(design).velocity["P2"].max() == 0


def test_epanets_warnings_are_passed_on():
    inp = TRIANGLE.replace("[OPTIONS]", "[VALVES]\nF B C 100 FCV 50 0\n[OPTIONS]")
    problem = make_problem(inp, time=FIXED)
    (sentence,) = describe_warnings(problem, todays_period(problem).record)
    assert "F is a flow-control valve that cannot pass its setting, first at 00:00" in sentence
