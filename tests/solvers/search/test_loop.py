"""Searches of cases with schedule_hours, checked in plain EPANET and against enumeration."""

import numpy as np
import pytest

from comparison.registry import load_solver
from scenarios.designs import Designs
from scenarios.judging.referee import judge
from scenarios.simulation.scoring import score_step
from scenarios.simulation.steady_state import Simulator
from solvers.contract import Context
from solvers.hydraulics import Engine
from solvers.hydraulics.jobs import AZP, COLD, MARGIN, SURPLUS, TERM_COUNT
from solvers.search.surrogate import surrogate_for
from solvers.search.surrogate_hydraulics import SurrogateHydraulics
from tests.builders import FAULTS, make_problem, random_designs
from tests.period_builders import TANK_TOWN, TANK_TOWN_CHOICES, scheduled

PEAK = (FAULTS / "quarter-hour-peak.inp").read_text()
SUPPLY = '[[prvs]]\nid = "V"\npipe = "P1"\ninto = "A"\nsetting_m = [5.0, 59.0]\n'


def solve(name, problem, evaluations=4000, seed=1, **options):
    solver = load_solver(name)
    context = Context(seed, evaluations=evaluations, levels=3)
    return solver.solve(problem, solver.options_type(**options), context)


@pytest.mark.parametrize("name", ["mosa", "hybrid", "nsga2"])
def test_all_that_is_reported_holds_as_claimed(tmp_path, name):
    case = scheduled(tmp_path)
    result = solve(name, case.problem)
    assert len(result.front.designs) > 10 and result.bounds == ()
    assert result.evaluations <= 4000
    for row, claim_m in enumerate(result.front.azp_m):
        run = case.plain(result.front.designs[row])
        assert case.checker.faults(run) == []
        assert case.checker.azp_m(run) == pytest.approx(claim_m, abs=1e-6)
    grid = [[first, second] for first in np.arange(42, 49, 0.25) for second in (11.5, 11.75, 12)]
    verdicts = judge(case.problem, Designs.from_rows(case.problem, grid))
    assert not verdicts.feasible.all()
    assert result.front.azp_m.min() < verdicts.azp_m[verdicts.feasible].min() + 0.05


def test_it_lands_on_a_peak_between_the_hours_and_freedom_pays(tmp_path):
    lowest_m = []
    for schedule in ((0,), (6, 23), range(24)):
        case = scheduled(tmp_path, PEAK, SUPPLY, schedule)
        front = solve("mosa", case.problem, 8000).front
        run = case.plain(front.designs[int(front.azp_m.argmin())])
        assert run.pressure["D"].min() == pytest.approx(10.0, abs=0.001)
        lowest_m.append(front.azp_m.min())
    assert np.all(np.diff(lowest_m) < -0.5)


def test_a_limit_that_binds_only_once_a_valve_is_turned_down_is_learnt():
    # Today the least margin is always at HILL, and the peak is not at 03:00, when FAR draws most.
    inp = PEAK.replace("[RESERVOIRS]", "HILL 59.9 0.1\nFAR 10 0.1 night\n[RESERVOIRS]")
    inp = inp.replace("[PATTERNS]", "P8 R HILL 9 200 120\nP9 A FAR 70 10 120\n[PATTERNS]")
    inp = inp.replace("[TIMES]", f"night {'0.2 ' * 12} 1 {'0.2 ' * 83}\n[TIMES]")
    problem = make_problem(inp, SUPPLY, time="schedule_hours = [0]")
    assert 3 * 3600 not in [condition.time_s for condition in surrogate_for(problem)]
    result = solve("mosa", problem)
    assert f"searched {len(surrogate_for(problem)) + 1} steady states" in result.notes[-1]
    lower = result.front.designs[0]
    lower.setting_m[:] -= 0.005
    assert "junction FAR" in judge(problem, lower).reason[0]


def test_a_seed_and_a_count_fix_the_result():
    problem = make_problem(TANK_TOWN, TANK_TOWN_CHOICES, time="schedule_hours = [6, 23]")
    first, again, other = (solve("mosa", problem, 400, seed).front for seed in (1, 1, 2))
    np.testing.assert_array_equal(first.designs.to_rows(), again.designs.to_rows())
    assert first.azp_m.tolist() != other.azp_m.tolist()


def test_where_nothing_holds_the_tank_is_named():
    choices = TANK_TOWN_CHOICES.replace("optional = true", "").replace("49.0", "40.0")
    result = solve("mosa", make_problem(TANK_TOWN, choices, time="schedule_hours = [0]"), 400)
    assert not len(result.front.designs)
    assert "In the closest one, tank T" in result.notes[-1]


def test_a_step_that_the_run_never_reaches_is_safe_at_the_peak():
    problem = make_problem(PEAK, SUPPLY, time="schedule_hours = [0, 20]\nduration_h = 12")
    front = solve("mosa", problem).front
    assert judge(problem, front.designs).feasible.all() and len(front.designs) > 10


@pytest.mark.parametrize("options", [{"objective": "grf"}, {"engine": "epanet"}], ids=str)
def test_the_other_variants_of_mosa(options):
    problem = make_problem(TANK_TOWN, TANK_TOWN_CHOICES, time="schedule_hours = [0]")
    result = solve("mosa", problem, 600, **options)
    assert len(result.front.designs) > 5
    assert ("not corrected" in result.notes[-1]) == ("objective" in options)


def test_sbb_takes_each_periods_highest_setting_and_gives_no_bounds():
    problem = make_problem(PEAK, SUPPLY, time="schedule_hours = [6, 23]")
    result = solve("sbb", problem, 40, head_loss="hazen-williams")
    verdicts = judge(problem, result.front.designs)
    assert result.bounds == () and "highest setting" in result.notes[-1]
    assert verdicts.feasible.all() and verdicts.azp_m == pytest.approx(result.front.azp_m)
    day, night = result.front.designs.setting_m[0, 0]
    assert night < day == pytest.approx(23.70, abs=0.01)  # which leaves D 10 m at 07:30


def test_a_steps_terms_are_its_states_weighted_by_time():
    problem = make_problem(TANK_TOWN, TANK_TOWN_CHOICES, time="schedule_hours = [6, 23]")
    surrogate, designs = surrogate_for(problem), random_designs(problem, 5)
    jobs = np.array([[row, step, COLD, COLD] for row in range(5) for step in (0, 1)])
    terms = np.empty((5, 2, TERM_COUNT))
    SurrogateHydraulics(surrogate, Engine(surrogate.steady)).solve(designs.to_rows(), jobs, terms)
    with Simulator(surrogate.steady) as simulator:
        states = range(len(surrogate))
        scores = [score_step(simulator, surrogate.spread(designs), state) for state in states]
    for term, name in ((AZP, "azp_m"), (SURPLUS, "surplus_power")):
        expected = surrogate.weight @ [getattr(each, name) for each in scores]
        assert terms[:, :, term].mean(axis=1) == pytest.approx(expected, abs=1e-3)
    deficit = np.max([each.excess[:, 0] for each in scores], axis=0)
    assert np.maximum(-terms[:, :, MARGIN].min(axis=1), 0) == pytest.approx(deficit, abs=1e-3)
