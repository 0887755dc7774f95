import numpy as np
import pytest

from comparison.analysis.designs import design_use, pair_by_azp
from comparison.analysis.violations import find_violations, tally
from scenarios.designs import Designs
from tests.builders import TRIANGLE_CHOICES, make_problem
from tests.run_builders import judged, reported_by


def solutions(problem, solver, *rows):
    """Each row is N1's diameter, B1's state and V1's setting."""
    return reported_by(solver, judged(problem, Designs.from_rows(problem, rows)))


def test_solutions_pair_with_the_nearest_azp():
    problem = make_problem(choices=TRIANGLE_CHOICES)
    first = solutions(problem, "a", (0, 1, np.nan), (100, 1, 20))
    second = solutions(problem, "b", (0, 1, 12), (150, 0, 21.5), (0, 1, 45))
    pairs = pair_by_azp(problem, first, second)
    assert pairs[["first_id", "second_id", "differences"]].to_numpy().tolist() == [
        ["a-1-2", "b-1-2", "N1 100 mm / 150 mm; B1 open / closed"],
        ["a-1-1", "b-1-3", "V1 not installed / installed"],
    ]
    assert pairs["largest_setting_difference_m"].tolist() == pytest.approx(
        [1.5, np.nan], nan_ok=True
    )
    assert pair_by_azp(problem, first, second[:0]).empty


def test_choices_are_counted_in_each_segment():
    problem = make_problem(choices=TRIANGLE_CHOICES)
    rows = solutions(problem, "a", (100, 1, 12), (0, 1, 14), (100, 0, np.nan))
    use = design_use(problem, rows, np.array([10.0, 20, 30, 40])).set_index(["candidate", "choice"])
    shares = use.sort_index(kind="stable")["share"]
    assert shares["N1", "100 mm"].tolist() == pytest.approx([0.5, np.nan, 1], nan_ok=True)
    assert shares["V1", "installed"].tolist() == pytest.approx([1, np.nan, 0], nan_ok=True)


def test_violations_match_the_triangles_known_pressures_and_flow():
    problem = make_problem(choices=TRIANGLE_CHOICES, min_pressure=49.0, max_velocity=0.4)
    violations = find_violations(problem, solutions(problem, "a", (0, 1, np.nan)))
    too_fast = 0.015 / (np.pi * 0.1**2) - 0.4
    assert dict(zip(violations["place"], violations["amount"], strict=True)) == pytest.approx(
        {"B": 49 - 48.78, "C": 49 - 48.78, "RA": too_fast}, abs=0.005
    )
    sizes = tally(violations, ["limit"])[["solutions", "count", "up_to_0.1", "up_to_0.5"]]
    assert sizes.to_numpy().tolist() == [[1, 2, 0, 2], [1, 1, 1, 0]]
