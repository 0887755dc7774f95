"""MOSA-GR against enumeration and EPANET."""

import numpy as np
import pytest

from scenarios.designs import Designs, broken_rules
from scenarios.judging.referee import judge
from scenarios.limits import MIN_PRESSURE
from scenarios.pareto import lowest_azp_at, non_dominated
from solvers import contract
from solvers.contract import Context
from solvers.hydraulics.epanet import EpanetHydraulics
from solvers.mosa import MosaOptions, anneal
from tests.builders import (
    TRIANGLE,
    TRIANGLE_CHOICES,
    TWO_SOURCES,
    TWO_SOURCES_CHOICES,
    enumerate_designs,
    make_problem,
)
from tests.solvers.hydraulics.random_networks import random_problem


def run(problem, evaluations=20_000, seed=1, start=None, **options):
    return anneal(problem, MosaOptions(**options), Context(seed, evaluations=evaluations), start)


def assert_sound(problem, front, sample=150):
    rows = np.unique(np.linspace(0, len(front.designs) - 1, sample).astype(int))
    verdicts = judge(problem, front.designs[rows])
    assert verdicts.feasible.all()
    assert verdicts.excess[MIN_PRESSURE].max() < 3e-4  # the referee's tolerance is not used up
    np.testing.assert_allclose(front.azp_m[rows], verdicts.azp_m, atol=1e-3)
    np.testing.assert_allclose(front.resilience[rows], verdicts.resilience, atol=1e-4)
    assert len(non_dominated(front.azp_m, front.resilience)) == len(front.designs)


def worst_excess(front, azp_m, resilience, slack):
    return (lowest_azp_at(front.azp_m, front.resilience, resilience - slack) / azp_m - 1).max()


@pytest.fixture(scope="module")
def two_sources():
    return make_problem(TWO_SOURCES, TWO_SOURCES_CHOICES)


@pytest.mark.parametrize(
    ("inp", "choices", "hours", "grid", "options", "allowed"),
    [
        (TRIANGLE, TRIANGLE_CHOICES, (0,), 60, {"evaluations": 50_000}, 0.002),
        (TWO_SOURCES, TWO_SOURCES_CHOICES, (0,), 20, {"evaluations": 100_000}, 0.002),
        (TWO_SOURCES, TWO_SOURCES_CHOICES, (1, 2), 4, {"evaluations": 200_000}, 0.002),
        (
            TWO_SOURCES,
            TWO_SOURCES_CHOICES,
            (0,),
            8,
            {"evaluations": 4000, "engine": "epanet"},
            0.02,
        ),
    ],
    ids=["triangle", "two sources", "two steps", "on EPANET"],
)
def test_finds_the_enumerated_front(inp, choices, hours, grid, options, allowed):
    problem = make_problem(inp, choices, hours=hours)
    truth = judge(problem, enumerate_designs(problem, grid))
    front = run(problem, **options).front
    assert_sound(problem, front)
    points = truth.azp_m[truth.feasible], truth.resilience[truth.feasible]
    assert worst_excess(front, *points, slack=allowed / 10) <= allowed


def test_a_case_without_settings_gives_exactly_the_enumerated_front():
    problem = make_problem(TWO_SOURCES, TWO_SOURCES_CHOICES.split("[[prvs]]")[0])
    truth, result = judge(problem, enumerate_designs(problem)), run(problem, 10**9)
    best = non_dominated(np.where(truth.feasible, truth.azp_m, np.nan), truth.resilience)
    np.testing.assert_allclose(result.front.azp_m, truth.azp_m[best], atol=1e-4)
    assert result.stop_reason == "converged"


@pytest.mark.parametrize("name", ["pescara", "net25"])
def test_nears_the_best_known_fronts(benchmark_problem, best_known, name):
    problem, (_, best) = benchmark_problem(name), best_known(name)
    front = run(problem, 1_000_000).front
    assert len(front.designs) >= 3000
    assert_sound(problem, front, sample=60)
    assert worst_excess(front, best["azp_m"], best["resilience"], slack=1e-4) < 0.02


@pytest.mark.parametrize("seed", [0, 1, 3])
def test_fronts_of_networks_with_pumps_and_tanks_are_sound(seed):
    problem = random_problem(seed, "D-W", ("pumps", "tanks", "emitters"))
    assert_sound(problem, run(problem).front, sample=40)


def test_a_seed_and_a_budget_fix_the_solutions(two_sources):
    first, again, other = (run(two_sources, 5000, seed) for seed in (7, 7, 8))
    np.testing.assert_array_equal(first.front.designs.to_rows(), again.front.designs.to_rows())
    assert first.front.azp_m.tolist() != other.front.azp_m.tolist()
    assert (first.evaluations, first.stop_reason) == (5000, "evaluation budget")


def test_every_evaluation_is_a_simulated_candidate(two_sources, monkeypatch):
    simulated, solve = [], EpanetHydraulics.solve

    def counting(self, designs, jobs, terms, **options):
        simulated.append(len(jobs))
        solve(self, designs, jobs, terms, **options)

    monkeypatch.setattr(EpanetHydraulics, "solve", counting)
    assert run(two_sources, 333, engine="epanet").evaluations == 333 == sum(simulated)


def test_the_first_design_is_todays_network():
    valve = "[JUNCTIONS]\nD 10 1\n[VALVES]\nV C D 100 PRV 31\n[OPTIONS]"
    choices = TRIANGLE_CHOICES + '[[prvs]]\nid = "OWN"\nvalve = "V"\nsetting_m = [10.0, 40.0]\n'
    problem = make_problem(TRIANGLE.replace("[OPTIONS]", valve), choices)
    np.testing.assert_allclose(run(problem, 1).front.designs.to_rows(), [[0, 1, np.nan, 31]])


def test_given_designs_join_the_start_unless_they_break_a_rule():
    problem = make_problem(choices=TRIANGLE_CHOICES)
    start = Designs.from_rows(problem, [[0, 1, 5.0], [100, 1, 12.345]])
    assert 12.345 in run(problem, 2, start=start).front.designs.setting_m


def test_caps_are_kept_by_every_candidate(monkeypatch):
    more = TWO_SOURCES_CHOICES + (
        '[[new_pipes]]\nid = "N2"\nfrom = "E"\nto = "D"\nlength_m = 900\nroughness = 130\n'
        'diameters_mm = [100]\n[[boundary_valves]]\nid = "B2"\npipe = "EC"\n'
        '[[open_limits]]\nvalves = ["B1", "B2"]\nat_most = 1\n'
    )
    problem = make_problem(TWO_SOURCES, more, limits="max_new_pipes = 1\nmax_new_valves = 1")
    tried, solve = [], EpanetHydraulics.solve

    def recording(self, designs, jobs, terms, **options):
        tried.extend(designs[jobs[:, 0]])
        solve(self, designs, jobs, terms, **options)

    monkeypatch.setattr(EpanetHydraulics, "solve", recording)
    run(problem, 1000, engine="epanet")
    designs = Designs.from_rows(problem, tried)
    assert not any(broken_rules(problem, designs))
    assert designs.installed.any(axis=0).all() and designs.is_open.any(axis=0).all()


def test_descends_to_a_feasible_design_when_no_start_is_one():
    """High settings overload the valve's pipe, and low ones starve the junctions."""
    choices = '[[prvs]]\nid = "V"\npipe = "HA"\ninto = "A"\nsetting_m = [0.0, 400.0]\n'
    problem = make_problem(
        TWO_SOURCES, choices, hours=(0, 1, 2), min_pressure=25.0, max_velocity=1.0
    )
    assert not len(run(problem, 16).front.designs)
    assert_sound(problem, run(problem).front)


def test_an_infeasible_case_names_the_limit_that_fails():
    result = run(make_problem(choices=TRIANGLE_CHOICES, min_pressure=55.0), 10**9)
    assert not len(result.front.designs)
    assert result.stop_reason == "no feasible design found"
    assert "min_pressure_m" in result.notes[0]


def test_no_reported_prv_is_idle_or_in_epanets_dead_band():
    choices = TRIANGLE_CHOICES.replace("[10.0, 45.0]", "[10.0, 60.0]")
    optional = make_problem(choices=choices)
    settings = run(optional).front.designs.setting_m.ravel()
    assert np.isnan(settings).any() and np.nanmax(settings) < 49.21  # the inlet's pressure
    required = make_problem(choices=choices.replace("true", "false").replace("60.0", "50.0"))
    assert run(required, 1).front.designs.setting_m.ravel() == pytest.approx([49.998])


def test_falls_back_to_epanet_and_says_so():
    valve = "[JUNCTIONS]\nD 10 1\n[VALVES]\nG1 C D 100 GPV K\n[CURVES]\nK 0 2\nK 5 1\n[OPTIONS]"
    problem = make_problem(TRIANGLE.replace("[OPTIONS]", valve), TRIANGLE_CHOICES)
    result = run(problem, 400)
    assert "GPV G1" in result.notes[0]
    assert_sound(problem, result.front)


@pytest.mark.parametrize(("setting_m", "stalls"), [(30, True), (55, False)])
def test_falls_back_only_where_epanet_stalls_a_pump_of_constant_power(setting_m, stalls):
    station = (
        "[JUNCTIONS]\nX 10 0\nY 10 0\n[RESERVOIRS]\nW 20\n[PIPES]\nYC Y C 200 150 120\n"
        f"[PUMPS]\nU W X POWER 1\n[VALVES]\nV X Y 150 PRV {setting_m}\n[OPTIONS]"
    )
    problem = make_problem(TRIANGLE.replace("[OPTIONS]", station), TRIANGLE_CHOICES)
    result = run(problem, 400)
    assert any("pump U" in note for note in result.notes) == stalls
    assert judge(problem, result.front.designs).feasible.sum() == len(result.front.designs) > 0


def test_grf_goes_below_the_minimum_pressure_and_claims_epanets_grf():
    problem = make_problem(choices=TRIANGLE_CHOICES, min_pressure=20.0)
    front = run(problem, objective="grf").front
    verdicts = judge(problem, front.designs[::40], pressure_driven=True)
    np.testing.assert_allclose(front.resilience[::40], verdicts.resilience, atol=1e-4)
    np.testing.assert_allclose(front.azp_m[::40], verdicts.azp_m, atol=1e-3)
    assert front.resilience[0] < 0 and verdicts.excess[MIN_PRESSURE][0] > 5


def test_the_lagrangian_variant_drives_deficits_down_and_claims_no_penalty():
    problem = make_problem(TWO_SOURCES, TWO_SOURCES_CHOICES, min_pressure=18.0)
    front, strict = run(problem, 50_000, constraints="lagrangian").front, run(problem, 50_000).front
    verdicts = judge(problem, front.designs[:100])
    np.testing.assert_allclose(front.azp_m[:100], verdicts.azp_m, atol=1e-3)
    assert verdicts.excess[MIN_PRESSURE].max() < 0.2
    assert front.azp_m[0] < strict.azp_m[0] + 0.05


def test_the_lagrangian_variant_tolerates_a_deficit_that_no_design_avoids():
    problem = make_problem(choices=TRIANGLE_CHOICES, min_pressure=49.5)
    verdicts = judge(problem, run(problem, 2000, constraints="lagrangian").front.designs)
    assert len(verdicts.feasible) and not verdicts.feasible.any()


def test_snapshots_follow_the_run(two_sources):
    result = run(two_sources, 50_000, snapshots=4)
    counts = [snapshot.evaluations for snapshot in result.history]
    assert len(counts) == 4 and counts == sorted(set(counts)) and counts[-1] < 50_000
    assert_sound(two_sources, result.history[-1].front, sample=20)
    assert run(two_sources, 2000, snapshots=0).history == ()


def test_an_interrupted_run_returns_what_it_has(two_sources):
    def interrupt(fraction, message):
        if "solutions" in message:
            contract.interrupted.set()

    try:
        result = anneal(two_sources, MosaOptions(), Context(evaluations=10**9, progress=interrupt))
    finally:
        contract.interrupted.clear()
    assert result.stop_reason == "interrupted"
    assert_sound(two_sources, result.front)


def test_even_the_shortest_time_limit_gives_a_front(two_sources):
    result = anneal(two_sources, MosaOptions(), Context(time_limit_s=1e-6))
    assert result.stop_reason == "time limit"
    assert_sound(two_sources, result.front)
