"""What is suggested has no idle work and no arbitrary setting, by plain EPANET's run of it."""

import re
import shutil

import numpy as np
import pytest

import comparison
from benchmarks.plain_period import run_plain
from comparison.analysis.against_today import Period
from comparison.analysis.decision import todays_point
from comparison.analysis.suggestion import suggest
from reports.analysis_files import read_analysis
from scenarios.designs import Designs
from scenarios.judging.referee import judge
from scenarios.judging.tidying import closures, idle_works, tidy, tidy_fully
from tests.builders import FAULTS, make_problem
from tests.period_builders import OnDisk, WithFires, fire_table, scheduled
from tests.run_builders import judged, reported_by

NO = np.nan
BOOSTED = (FAULTS / "shut-valve-setting.inp").read_text()
GRAVITY_PRV = (
    '[[prvs]]\nid = "V"\npipe = "P1"\ninto = "A"\noptional = true\nsetting_m = [0.0, 60.5]\n'
)
# A low reservoir serves the town well, once the main from the high one is shut.
TWO_SOURCES = """\
[JUNCTIONS]
A 10 0
B 10 5
[RESERVOIRS]
R 70
S 40
[PIPES]
P1 R A 1000 200 120
P2 A B 800 200 120
P3 S B 1000 100 120
[TIMES]
Duration 24
[OPTIONS]
Units LPS
[END]
"""


def fault_case(folder, name, **keys):
    shutil.copy(FAULTS / f"{name}.inp", folder)
    text = (FAULTS / f"{name}.toml").read_text()
    for key, value in keys.items():
        text = re.sub(rf"(?m)^{key} = .*", f"{key} = {value}", text)
    (folder / "case.toml").write_text(text)
    return OnDisk(folder / "case.toml", folder / f"{name}.inp")


def studied(case, solver="mosa", evaluations=200):
    """The run, and its suggested design."""
    out = case.path.with_name("run")
    run = comparison.run(
        case.problem, solvers=solver, evaluations=evaluations, jobs=1, out=out, report=False
    )
    suggested = read_analysis(out).summary.suggested
    return run, run.designs_of(run.solutions[run.solutions["id"] == suggested])


def tidied(problem, rows):
    designs = Designs.from_rows(problem, rows)
    verdicts = judge(problem, designs)
    assert verdicts.feasible.all()
    return tidy(problem, designs, verdicts.azp_m, verdicts.resilience)


def test_the_idle_prvs_go_and_the_rest_stays(tmp_path):
    case = fault_case(tmp_path, "idle-valves")
    row = [150, 30.634, 54.451, 48.25, 44.893]
    found = Designs.from_rows(case.problem, [row])
    for design in (tidied(case.problem, [row]), tidy_fully(case.problem, found)):
        np.testing.assert_array_equal(design.to_rows(), [[*row[:3], NO, NO]])
    azp_m = case.checker.azp_m(case.plain(design))
    assert azp_m == pytest.approx(case.checker.azp_m(case.plain(found)), abs=1e-4)
    for prv in (0, 1):
        less = design[0]
        less.setting_m[0, prv] = NO
        assert case.checker.azp_m(case.plain(less)) > azp_m + 0.01


def test_another_solvers_rows_stay_as_found_and_idle_works_are_named(tmp_path, trial_solvers):
    useless = '[[new_pipes]]\nid = "N{}"\nfrom = "A"\nto = "B"\nlength_m = 9000\n'
    useless += "roughness = 130\ndiameters_mm = [10]\n"
    case = scheduled(tmp_path, TWO_SOURCES, "".join(map(useless.format, range(6))))
    run, design = studied(case, "sampler", 3)
    assert [each.solver for each in run.runs] == ["sampler"] and run.metadata["complete"]
    assert run.designs.diameter_mm.any(axis=1).all()
    doubts = dict(read_analysis(run.folder).summary.decision)["To look into"]
    assert all(f"pipe N{pipe}" in doubts for pipe in np.flatnonzero(design.diameter_mm[0]))


def test_the_suggestion_has_no_idle_work_and_adds_no_solver_run(tmp_path):
    case = fault_case(tmp_path, "idle-valves")
    run, design = studied(case, evaluations=1000)
    assert [each.solver for each in run.runs] == ["mosa"]
    assert not idle_works(case.problem, design) and 0 < design.installed.sum() < 4
    row = run.solutions.set_index("id").loc[run.metadata["suggested"]]
    assert case.checker.azp_m(case.plain(design)) == pytest.approx(row["azp_m"], abs=1e-4)


def test_a_shut_prv_takes_over_when_the_pump_fails(tmp_path):
    hours = [3, 7, 12, 21]
    case = fault_case(tmp_path, "shut-valve-setting", schedule_hours=hours)
    run, suggested = studied(case)
    by_day = [7 <= hour < 21 for hour in hours]
    installed = run.designs[run.designs.installed[:, 0]]
    assert (installed.setting_m[:, 0, by_day] > 37).all() and suggested.installed.all()
    assert run.solutions["azp_claimed_m"].equals(run.solutions["azp_m"])
    lowest = run.solutions.loc[[run.solutions["azp_m"].idxmin()]]
    plain = case.plain(run.designs_of(lowest))
    assert case.checker.azp_m(plain) == pytest.approx(lowest["azp_m"].iloc[0], abs=0.001)
    is_day = (plain.time_s >= 7 * 3600) & (plain.time_s < 21 * 3600)
    assert plain.velocity["P1"][is_day].max() < 1e-4
    case.path.write_text(case.path.read_text().replace("PU OPEN", "PU CLOSED"))
    failed = run_plain(case.path)
    assert (
        failed.pressure["C"][(failed.time_s >= 7 * 3600) & (failed.time_s < 21 * 3600)].min()
        > 23.48
    )


def test_at_held_hours_a_setting_stays_near_the_outlet_pressure(tmp_path):
    """At 08:00 the pump shuts the PRV. At 02:00 it regulates, and at 23:00 it is wide open."""
    top = GRAVITY_PRV.replace("60.5", "90.0")
    problem = make_problem(BOOSTED, top, hours=[2, 8, 23])
    (tmp_path / "today.inp").write_text(BOOSTED)
    open_m = run_plain(tmp_path / "today.inp").pressure["A"][23]
    (tmp_path / "shut.inp").write_text(BOOSTED.replace("PU Closed", "PU Closed\nP1 Closed"))
    shut_m = run_plain(tmp_path / "shut.inp").pressure["A"][8]
    settings = tidied(problem, [[20.0, 0.0, 90.0]]).to_rows()[0]
    assert settings == pytest.approx([20.0, shut_m - 0.5, open_m + 0.5], abs=0.01)


def test_a_step_that_is_never_run_leaves_pressures_as_today(tmp_path):
    case = scheduled(tmp_path, BOOSTED.replace("24:00", "4:00"), GRAVITY_PRV, schedule=(0, 12))
    assert tidied(case.problem, [[20.0, 0.0]]).to_rows().tolist() == [[20.0, 60.5]]


def test_a_prv_that_only_stops_reverse_flow_stays(tmp_path):
    case = scheduled(tmp_path, TWO_SOURCES, GRAVITY_PRV.replace("P1", "P3").replace('"A"', '"B"'))
    design = tidy_fully(case.problem, Designs.from_rows(case.problem, [[60.5]]))
    assert design.installed.all() and closures(case.problem, design).all()
    assert case.plain(design).velocity["P3"].max() < 1e-4 < case.checker.today.velocity["P3"].min()


@pytest.mark.parametrize(("flow_l_s", "is_closure"), [(1.0, True), (15.0, False)])
def test_a_shut_prv_is_a_closure_unless_a_fire_needs_it(tmp_path, flow_l_s, is_closure):
    case = WithFires(tmp_path, TWO_SOURCES, GRAVITY_PRV + fire_table(flow_l_s))
    design = tidy_fully(case.problem, Designs.from_rows(case.problem, [[20.0]]))
    assert design.setting_m[0, 0, 0] > 23
    assert closures(case.problem, design).tolist() == [is_closure]


def test_the_networks_own_prv_is_not_reset_for_nothing():
    inp = TWO_SOURCES.replace("P2 A B 800 200 120\n", "").replace(
        "[TIMES]", "[VALVES]\nV A B 200 PRV 12\n[TIMES]"
    )
    problem = make_problem(inp, '[[prvs]]\nid = "V"\nvalve = "V"\nsetting_m = [0.0, 60.0]\n')
    assert tidy_fully(problem, Designs.from_rows(problem, [[3.0]])).setting_m == pytest.approx(12.0)


@pytest.mark.parametrize("duration_h", [24, 168])
def test_no_suggestion_leaves_a_tank_standing_if_another_solution_does_not(tmp_path, duration_h):
    case = fault_case(tmp_path, "tank-bypass", schedule_hours=f"[0]\nduration_h = {duration_h}")
    bypassed = [150, 150, 150, 25.08, 32.96, 36.96, 29.25, 34.86]
    one_prv = [0, 0, 0, 24.2, NO, NO, NO, NO]
    designs = Designs.from_rows(case.problem, [bypassed, one_prv])
    assert case.plain(designs[0]).velocity["P3"].max() < 1e-4
    rows = reported_by("a", judged(case.problem, designs))
    assert rows["feasible"].all()
    # The bypass is made to look the better in both objectives.
    rows.loc[0, ["azp_m", "resilience"]] = 20.0, 0.9
    today, period = todays_point(case.problem), Period.of(case.problem)
    assert suggest(rows, today, period)[0]["id"].tolist() == ["a-1-2"]
    assert suggest(rows[:1], today, period)[0]["id"].tolist() == ["a-1-1"]
