import math

import numpy as np
import pytest

from solvers.bounding import by_level, prover
from solvers.bounding.root import tight_root
from solvers.bounding.targets import Proof
from solvers.clock import Clock
from solvers.contract import InlineWorkers
from solvers.minlp.model import Box
from tests.builders import TRIANGLE_CHOICES, make_problem
from tests.solvers.small_cases import enumerated, lowest_feasible


def gaps(name, tolerance, seconds=300.0, optimism=1.0):
    """To the enumerated front, where the prover is told of a front `optimism` times as high."""
    problem, _, verdicts = enumerated(name)
    levels = np.linspace(0, verdicts.resilience[verdicts.feasible].max(), 5)
    lowest = lowest_feasible(verdicts, levels)
    clock = Clock(seconds)
    proof = Proof(
        problem, "hazen-williams", levels, optimism * lowest, tolerance, InlineWorkers(), clock
    )
    root = Box.from_json(tight_root(problem, "hazen-williams", math.inf))
    return 1 - prover.prove(proof, root, lambda message: None) / lowest


def test_a_wrong_incumbent_cannot_make_a_bound_false():
    assert np.all(gaps("two sources", 0.001, seconds=2.0, optimism=1.3) >= 0)


def test_decomposition_splits_the_designs_until_the_gaps_close(monkeypatch):
    monkeypatch.setattr(prover, "_FEW_STEPS", 0)
    assert prover.is_decomposed(enumerated("two steps")[0])
    found = gaps("two steps", 0.12)  # the enumerated front is coarse
    assert np.all((found >= 0) & (found <= 0.12))


def test_a_network_too_large_to_tighten_gets_one_lp_for_each_level(monkeypatch):
    monkeypatch.setattr(by_level, "MAX_LINKS", 0)
    found = gaps("two sources", 0.001)
    assert np.all((found >= 0) & (found < 0.3))


def test_no_time_gives_the_bound_of_the_minimum_pressures():
    assert np.all(gaps("one source", 0.001, seconds=0.0) >= 0)


@pytest.mark.parametrize("limit", [{"min_pressure": 49.5}, {"max_velocity": 0.4}])
def test_an_impossible_case_is_proved_so(limit):
    assert tight_root(make_problem(choices=TRIANGLE_CHOICES, **limit), "hazen-williams", 99) is None
