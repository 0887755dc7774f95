import importlib.util

import numpy as np
import pytest

from scenarios.designs import broken_rules
from scenarios.judging.referee import judge
from scenarios.pareto import lowest_azp_at
from solvers.contract import Context
from solvers.nsga2 import Nsga2, Nsga2Options
from solvers.nsga2.encoding import Encoding
from tests.builders import (
    TWO_SOURCES,
    TWO_SOURCES_CHOICES,
    enumerate_designs,
    make_problem,
    random_designs,
)


def evolve(problem, evaluations, seed=1):
    pytest.importorskip("pymoo")
    return Nsga2().solve(problem, Nsga2Options(), Context(seed, evaluations=evaluations))


def test_nears_the_enumerated_front():
    problem = make_problem(TWO_SOURCES, TWO_SOURCES_CHOICES)
    truth, front = judge(problem, enumerate_designs(problem, 8)), evolve(problem, 5000).front
    assert judge(problem, front.designs[::10]).feasible.all()
    reached = lowest_azp_at(front.azp_m, front.resilience, truth.resilience[truth.feasible] - 0.002)
    assert (reached / truth.azp_m[truth.feasible]).max() < 1.02


def test_a_seed_and_a_budget_fix_the_solutions():
    problem = make_problem(TWO_SOURCES, TWO_SOURCES_CHOICES, hours=(0, 1))
    first, again = evolve(problem, 450), evolve(problem, 450)
    np.testing.assert_array_equal(first.front.designs.to_rows(), again.front.designs.to_rows())
    assert first.evaluations == 450


def test_genes_give_back_the_designs_that_they_encode():
    problem = make_problem(TWO_SOURCES, TWO_SOURCES_CHOICES, hours=(0, 1))
    designs, encoding = random_designs(problem, 100), Encoding(problem)
    decoded = encoding.decode(encoding.encode(designs, np.random.default_rng(0)))
    np.testing.assert_allclose(decoded.to_rows(), designs.to_rows())


def test_any_genes_keep_the_caps():
    limits = "max_new_pipes = 0\nmax_new_valves = 1"
    problem = make_problem(TWO_SOURCES, TWO_SOURCES_CHOICES, limits=limits)
    encoding = Encoding(problem)
    designs = encoding.decode(np.random.default_rng(0).random((300, encoding.size)))
    assert not any(broken_rules(problem, designs))
    assert designs.installed.any(axis=0).all()


def test_declines_without_pymoo_and_names_the_extra(monkeypatch):
    problem = make_problem()
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    assert "peers" in Nsga2().decline(problem, Nsga2Options())
