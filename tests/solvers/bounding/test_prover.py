import numpy as np
import pytest

from solvers.bounding import prover, worker
from solvers.bounding.levels import prove_levels
from solvers.bounding.root import tight_root
from solvers.bounding.rows import sloping_rows
from solvers.bounding.states import weighted_states
from solvers.bounding.targets import along_front, at_levels
from solvers.clock import Clock
from solvers.contract import InlineWorkers
from tests.builders import TRIANGLE_CHOICES, make_problem
from tests.solvers.bounding.proofs import depth_under, prove, proven_at
from tests.solvers.small_cases import CASES, enumerated, lowest_feasible


def gaps(name, tolerance, seconds=300.0):
    """At a few levels, to the enumerated front."""
    problem, _, verdicts = enumerated(name)
    levels = np.linspace(0, verdicts.resilience[verdicts.feasible].max(), 5)
    lowest = lowest_feasible(verdicts, levels)
    targets, clock = at_levels(levels, lowest, tolerance), Clock(seconds)
    bounds = prove_levels(weighted_states(problem), targets, InlineWorkers(), clock, lambda _: None)
    return 1 - bounds / lowest


def feasible(name):
    problem, _, verdicts = enumerated(name)
    return problem, verdicts.azp_m[verdicts.feasible], verdicts.resilience[verdicts.feasible]


@pytest.mark.parametrize("name", CASES)
def test_a_wrong_incumbent_cannot_make_a_bound_false(name):
    problem, azp_m, resilience = feasible(name)
    assert -0.2 < depth_under(prove(problem, 1.3 * azp_m, resilience, 150), azp_m, resilience) <= 0


def test_nodes_that_are_set_aside_for_memory_still_hold_the_bound_down(monkeypatch):
    monkeypatch.setattr(prover, "_MOST_BYTES", 1)
    problem, azp_m, resilience = feasible("two steps")
    assert depth_under(prove(problem, 1.3 * azp_m, resilience, 150), azp_m, resilience) <= 0


def test_several_steps_close_to_the_tolerance():
    found = gaps("two steps", 0.12)  # the enumerated front is coarse
    assert np.all((found >= 0) & (found <= 0.12))


def test_a_network_too_large_to_tighten_gets_one_lp_for_each_level(monkeypatch):
    monkeypatch.setattr(worker, "MAX_LINKS", 0)
    found = gaps("two sources", 0.001)
    assert np.all((found >= 0) & (found < 0.5))


def test_no_time_gives_the_bound_of_the_minimum_pressures():
    assert np.all(
        (gaps("one source", 0.001, seconds=0.0) >= 0) & (gaps("one source", 0.001, 0.0) < 1)
    )


def test_intervals_crowd_where_a_front_bends_and_keep_under_it():
    resilience = np.linspace(0.1, 0.9, 5000)
    azp_m = 20 + 10 * resilience + 300 * np.maximum(resilience - 0.7, 0) ** 2 + (resilience > 0.4)
    targets = along_front(azp_m, resilience, 10, 0.001)
    rows = sloping_rows("hazen-williams", targets.levels, targets.azp_m, 10.0)
    gap = 1 - proven_at(rows, resilience) / azp_m
    assert np.all(gap > 0)
    assert np.all(gap[np.abs(resilience - 0.4) > 2e-4] < 0.001)
    width = np.diff(targets.levels)[1:, 0]
    assert np.median(width[targets.levels[1:, 0] > 0.7]) < 0.6 * np.median(width[:50])


@pytest.mark.parametrize("limit", [{"min_pressure": 49.5}, {"max_velocity": 0.4}])
def test_an_impossible_case_is_proved_so(limit):
    assert tight_root(make_problem(choices=TRIANGLE_CHOICES, **limit), "hazen-williams", 99) is None
