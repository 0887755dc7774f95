"""The maximum pressure, from the draft to the report, against plain EPANET."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import comparison
from scenarios.designs import Designs
from scenarios.judging.diagnosis import why_no_design
from scenarios.judging.referee import judge
from scenarios.limits import MAX_PRESSURE
from scenarios.simulation.scoring import score_step
from scenarios.simulation.steady_state import Simulator
from solvers.hydraulics import Engine
from solvers.hydraulics.jobs import METRES_PER_EXCESS
from tests.builders import enumerate_designs, random_designs, write_case
from tests.period_builders import OnDisk
from tests.solvers.bounding.proofs import depth_under, prove, proven_at

# B and E lie in a chain, and the lowest junction, D, at the end of a tree. Z has no demand.
TOWN = """\
[JUNCTIONS]
A 10 0
B 8 4 day
E 12 2 day
C 20 4 day
D 2 2 day
Z 0 0
[RESERVOIRS]
R 70
[PIPES]
RA R A 500 200 120
AB A B 900 125 120
BE B E 400 125 120
EC E C 500 125 120
AC A C 1500 100 120
CD C D 300 100 120
DZ D Z 300 100 120
[PATTERNS]
day 0.3 1.0 1.7 0.8
[TIMES]
Duration 24:00
Pattern Timestep 6:00
[OPTIONS]
Units LPS
[END]
"""
VALVE = '[[prvs]]\nid = "V"\npipe = "RA"\ninto = "A"\noptional = true\nsetting_m = [10.0, 59.0]\n'
TIMES = ["hours = [0, 12]", "schedule_hours = [0]"]


def town(folder, time, limit="max_pressure_m = 50.0"):
    path = write_case(folder, TOWN, VALVE, time=time, min_pressure=15.0)
    path.write_text(path.read_text().replace("[limits]", f"[limits]\n{limit}"))
    return OnDisk(path, folder / "small.inp")


def highest_m(run, steps=slice(None)):
    return max(run.pressure[name][steps].max() for name in run.has_demand)


@pytest.mark.parametrize("time", TIMES)
def test_the_referee_gives_the_excess_at_junctions_with_demand(tmp_path, time):
    case = town(tmp_path, time)
    designs = Designs.from_rows(case.problem, np.tile([[41.0], [43.0]], case.problem.step_count))
    scores = comparison.evaluate(case.problem, designs)
    excess_m = highest_m(case.plain(designs[1])) - 50
    assert scores["pressure_excess_m"].tolist() == pytest.approx([0, excess_m], abs=1e-3)
    assert scores["feasible"].tolist() == [True, False]
    assert case.plain(designs[0]).pressure["Z"].max() > 50


@pytest.mark.parametrize("junction", "ABCDE")
def test_the_engine_sees_a_ceiling_in_the_core_a_chain_or_a_tree(tmp_path, junction):
    problem = town(tmp_path, TIMES[0], f"junction_max_pressure_m = {{ {junction} = 30.0 }}").problem
    designs = random_designs(problem, 20)
    with Simulator(problem) as simulator:
        expected_m = score_step(simulator, designs, 1).excess[:, 2]
    found_m = METRES_PER_EXCESS * Engine(problem).score_step(designs, 1).excess[:, 1]
    assert found_m == pytest.approx(expected_m, abs=1e-3) and expected_m.min() == 0 < found_m.max()


@pytest.mark.parametrize(("solver", "time"), [("sbb", TIMES[0]), *(("mosa", t) for t in TIMES)])
def test_the_most_resilient_design_lies_on_the_limit_that_today_breaks(tmp_path, solver, time):
    case = town(tmp_path, time)
    options = {"sbb": {"head_loss": "hazen-williams"}} if solver == "sbb" else {}
    budget = {"evaluations": 20 if solver == "sbb" else 3000, "levels": 2, "options": options}
    run = comparison.run(case.problem, solvers=solver, jobs=1, out=tmp_path / "run", **budget)
    assert run.solutions["feasible"].all()
    top = run.designs_of(run.solutions.nlargest(1, "resilience"))
    plain = case.plain(top)
    judged = np.isin(plain.time_s, [0, 12 * 3600]) | case.problem.is_scheduled
    assert 49.7 < highest_m(plain, judged) <= 50.001
    page = (run.folder / "report.html").read_text()
    assert "Maximum pressure" in page and "junctions with demand stay within 50 m" in page


def test_bounds_hold_and_know_the_limit(tmp_path):
    problem = town(tmp_path, TIMES[1]).problem
    verdicts = judge(problem, enumerate_designs(problem, 60))
    azp_m, resilience = verdicts.azp_m[verdicts.feasible], verdicts.resilience[verdicts.feasible]
    assert depth_under(prove(problem, 1.05 * azp_m, resilience, 100), azp_m, resilience) <= 0
    too_high = verdicts.excess[MAX_PRESSURE] > 3
    azp_m, resilience = verdicts.azp_m[too_high], verdicts.resilience[too_high]
    rows = prove(problem, 1.05 * azp_m, resilience, 100)
    assert proven_at(rows, resilience)[-1] > azp_m[-1] + 1  # false, but for the limit


def test_init_lets_a_junction_that_is_over_it_today_rise_a_little(compare):
    today = town(Path(), TIMES[1]).checker.today
    assert compare("init small.inp -o new.toml --max-pressure 6bar --valves 0").code == 0
    limits = comparison.load_case("new.toml").case.limits
    assert limits.max_pressure_m == pytest.approx(61.2, abs=0.05)
    assert set(limits.junction_max_pressure_m) == {"B", "D"}
    assert 0 < limits.junction_max_pressure_m["D"] - today.pressure["D"].max() <= 0.11
    ending = compare("init small.inp -o low.toml --max-pressure 5")
    assert ending.code == 2 and "--max-pressure" in ending.err


def test_violations_name_the_junction_and_the_key(compare):
    town(Path(), TIMES[1])
    Path("designs.csv").write_text("id,prv:V:0\nhigh,45\n")
    assert (
        "over its maximum of 50 m (max_pressure_m)"
        in compare("evaluate --case small.toml designs.csv").err
    )
    assert compare("run --case small.toml --solver sampler --evaluations 30 --out run").code == 0
    places = pd.read_csv("run/tables/violations_by_place.csv").query("limit == 'high pressure'")
    assert places["place"].iloc[0] == "D"
    assert "Pressure excess m" not in Path("run/report.html").read_text()


@pytest.mark.parametrize("time", TIMES)
def test_a_search_that_finds_nothing_does_not_blame_a_limit_that_a_prv_can_keep(tmp_path, time):
    assert "Feasible designs exist" in why_no_design(town(tmp_path, time).problem)
