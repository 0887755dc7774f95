import numpy as np
import pandas as pd
import pytest

from comparison.analysis import resimulation as resimulation
from scenarios.judging.consequences import today
from tests.builders import TWO_SOURCES, TWO_SOURCES_CHOICES, make_problem, random_designs
from tests.run_builders import judged, reported_by


@pytest.fixture(scope="module")
def run():
    problem = make_problem(TWO_SOURCES, TWO_SOURCES_CHOICES, hours=(0, 1, 2), min_pressure=20.0)
    designs = random_designs(problem, 200)
    rows = judged(problem, designs)
    parts = [reported_by("few", rows[:4]), reported_by("many", rows[4:])]
    return problem, designs, pd.concat(parts)


def test_at_an_exponent_of_one_leakage_follows_azp(run):
    problem, _, rows = run
    maps = resimulation.pressure_maps(problem, rows, [])
    assert sorted(maps.rows) == list(range(200))
    positive = maps.lowest_pressure[:, problem.counted].min(axis=1) > 0
    expected = rows["azp_m"].to_numpy()[maps.rows] / today(problem).azp_m[0] - 1
    assert positive.sum() > 100
    assert maps.leakage_change[positive] == pytest.approx(expected[positive])


def test_the_engines_maps_equal_epanets(run, monkeypatch):
    problem, _, rows = run
    slow = resimulation.pressure_maps(problem, rows, [])
    monkeypatch.setattr(resimulation, "EPANET_WORK", 3000)
    quick = resimulation.pressure_maps(problem, rows, [])
    assert quick.rows.tolist() == slow.rows.tolist()
    apart = np.abs(quick.lowest_pressure - slow.lowest_pressure)[:, problem.counted]
    assert apart.max() <= 1


def test_a_map_that_disagrees_with_the_referee_is_dropped(run):
    problem, _, rows = run
    wrong = rows[:3].assign(azp_m=rows["azp_m"][:3] + np.array([0, 0.01, 0]))
    assert resimulation.pressure_maps(problem, wrong, []).rows.tolist() == [0, 2]


def test_thinning_keeps_featured_solutions_and_a_sparse_solvers(run, monkeypatch):
    problem, _, rows = run
    monkeypatch.setattr(resimulation, "EPANET_WORK", 3000)
    monkeypatch.setattr(resimulation, "unsupported_feature", lambda problem: "a pump")
    kept = set(rows["id"][resimulation.pressure_maps(problem, rows, ["many-1-77"]).rows])
    assert {"many-1-77", *rows["id"][:4]} < kept
    assert len(kept) < 25
    violations, left_out = resimulation.sampled_violations(problem, rows)
    assert left_out > 0
    assert violations["id"].nunique() + left_out == (~rows["feasible"]).sum()
