"""Searches under a fire limit, checked in plain EPANET and against enumeration."""

import numpy as np
import pytest

from scenarios.designs import Designs
from scenarios.judging.fire_limit import judge_fires
from scenarios.judging.referee import judge
from solvers.contract import Front
from solvers.hydraulics import Engine
from solvers.hydraulics.jobs import COLD, EXCESS, MARGIN, TERM_COUNT
from solvers.search.fronts import joined
from solvers.search.surrogate import surrogate_for
from tests.builders import TWO_SOURCES, TWO_SOURCES_CHOICES, make_problem, random_designs
from tests.period_builders import TANK_TOWN, TANK_TOWN_CHOICES, WithFires, fire_table
from tests.solvers.search.test_loop import PEAK, SUPPLY, solve

TWO_ZONES = TWO_SOURCES_CHOICES + fire_table(20, 14, "ABCDE")


def assert_lands_on_the_limit(case, front):
    assert len(front.designs) > 5 and judge(case.problem, front.designs).feasible.all()
    lowest = front.designs[int(front.azp_m.argmin())]
    assert -0.002 < min(case.margins_m(lowest).values()) < 0.05


@pytest.mark.parametrize("name", ["mosa", "hybrid", "nsga2"])
def test_held_hours(tmp_path, name, monkeypatch):
    monkeypatch.setattr("solvers.hybrid.verified._DEFAULT_BOUNDING_S", 1.0)
    case = WithFires(tmp_path, TWO_SOURCES, TWO_ZONES, hours=(2, 1))
    result = solve(name, case.problem, 2000)
    assert_lands_on_the_limit(case, result.front)
    assert result.evaluations <= 2000
    others = judge(case.problem, random_designs(case.problem, 30))
    assert result.front.azp_m.min() < others.azp_m[others.feasible].min()


def test_real_runs_alone_find_the_fires_where_there_is_no_engine_to_screen_them(tmp_path):
    case = WithFires(tmp_path, PEAK, SUPPLY + fire_table(3, 14), time="schedule_hours = [0]")
    assert_lands_on_the_limit(case, solve("mosa", case.problem, 200, engine="epanet").front)


def test_a_period_with_a_tank_and_a_fire_that_fails_today(tmp_path):
    choices = TANK_TOWN_CHOICES + fire_table(25, 20)
    case = WithFires(tmp_path, TANK_TOWN, choices, time="schedule_hours = [6, 23]")
    result = solve("mosa", case.problem, 600)
    assert_lands_on_the_limit(case, result.front)
    assert "Fires fail today at hydrant D." in result.notes[-1]


def test_a_search_that_breaks_limits_on_purpose_says_that_it_ignores_fires():
    problem = make_problem(TWO_SOURCES, TWO_ZONES)
    assert (
        "not corrected against every fire" in solve("mosa", problem, 200, objective="grf").notes[-1]
    )


def test_where_no_design_keeps_a_fire_it_is_named():
    problem = make_problem(
        PEAK, SUPPLY.replace("59.0", "30.0") + fire_table(1, 29, "D"), min_pressure=5.0
    )
    result = solve("mosa", problem, 200)
    assert not len(result.front.designs) and "fire at hydrant D" in result.notes[-1]


def test_the_engine_gives_each_fire_the_referees_margin():
    inp = TWO_SOURCES.replace("E 15 0", "E 36 0")  # the lowest pressure, and no demand
    problem = make_problem(inp, TWO_ZONES, max_velocity=0.5)
    design = Designs.from_rows(problem, [[0, 1, 25, 30]])
    fires = [judge_fires(problem, design).condition(0, hydrant) for hydrant in range(5)]
    surrogate = surrogate_for(problem).adding(fires)
    jobs = np.array([[0, state, COLD, COLD] for state in range(6)])
    terms = np.empty((1, 6, TERM_COUNT))
    hydraulics = Engine(surrogate.steady)
    hydraulics.solve(surrogate.spread(design).to_rows(), jobs, terms)
    margin_m = judge_fires(problem, design).margin_m[0]
    assert terms[0, 1:, MARGIN] == pytest.approx(margin_m, abs=1e-3)
    assert terms[0, 0, EXCESS] > 0 and not terms[0, 1:, EXCESS].any()


def test_joined_fronts_keep_a_designs_last_figures():
    problem = make_problem(PEAK, SUPPLY)

    def front(*rows):
        settings, azp_m, resilience = np.array(rows, dtype=float).T
        return Front(Designs.from_rows(problem, settings[:, None]), azp_m, resilience)

    both = joined(problem, [front((20, 1, 0.1), (30, 3, 0.2)), front((20, 2, 0.1), (40, 2.5, 0.3))])
    assert both.azp_m.tolist() == [2, 2.5] and both.designs.to_rows().ravel().tolist() == [20, 40]
