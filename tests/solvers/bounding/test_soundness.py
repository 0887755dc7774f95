"""No stage of a proof may lose a state that EPANET calls feasible."""

import math

import numpy as np
import pytest

from scenarios.judging.referee import judge
from scenarios.pareto import non_dominated
from scenarios.simulation.steady_state import Simulator
from solvers.bounding.branching.boxes import split
from solvers.bounding.relaxation.certificate import apply_multipliers
from solvers.bounding.relaxation.polyhedral import Polyhedron
from solvers.bounding.relaxation.scratch import new_scratch
from solvers.bounding.root import tight_root
from solvers.bounding.tightening.propagation import is_possible
from solvers.bounding.tightening.tightener import Tightener
from solvers.clock import Clock
from solvers.minlp.model import AZP_WEIGHTS, Box, build_model
from solvers.minlp.modes import EPANET
from solvers.minlp.translation import misfits, options_of, simulated
from tests.builders import random_designs
from tests.solvers.bounding.proofs import depth_under, prove, proven_at
from tests.solvers.hydraulics.random_networks import random_problem
from tests.solvers.small_cases import CASES, enumerated, lowest_feasible

LAW = "hazen-williams"
EXTRAS = ((), ("check valves",), ("tanks",), ("valves",), ("inflows", "tanks", "valves"))
NOISE = 1e-4  # of EPANET's heads in metres, and of its flows in tens of L/s


class Witness:
    """A feasible design, with its flows and heads in EPANET."""

    def __init__(self, problem, model, design):
        verdict = judge(problem, design)
        assert verdict.feasible[0]
        self.azp_m, self.resilience = verdict.azp_m[0], verdict.resilience[0]
        self.model, self.options = model, options_of(problem, model, design)
        with Simulator(problem) as simulator:
            self.flow, self.head = simulated(simulator, design)

    def distance_from(self, box):
        by_mode = misfits(self.model, box, self.options, self.flow, self.head)
        by_link = np.minimum.reduceat(by_mode, self.model.first_mode[:-1])
        return max(*by_link, *(box.head[:, 0] - self.head), *(self.head - box.head[:, 1]))


def follow_down_the_tree(problem, designs, depth):
    """Tighten as hard as is true of each design, and branch towards it."""
    model, first = build_model(problem, LAW, EPANET)
    root = Box.from_json(tight_root(problem, LAW, math.inf))
    tightener = Tightener(problem, LAW, model)
    for row in range(len(designs)):
        witness, box = Witness(problem, model, designs[row]), root.copy()
        assert witness.distance_from(first) < NOISE
        for _ in range(depth):
            bound = tightener.close_in(
                box, witness.resilience - 1e-6, witness.azp_m + 1e-4, Clock()
            )
            assert bound <= witness.azp_m + NOISE
            assert witness.distance_from(box) < NOISE
            box = min(split(model, box), key=witness.distance_from)


def feasible_sample(problem, designs, verdicts, count):
    """Designs spread over the front, where the cut-offs bite hardest, and some others."""
    feasible = np.flatnonzero(verdicts.feasible)
    front = feasible[non_dominated(verdicts.azp_m[feasible], verdicts.resilience[feasible])]
    spread = [rows[np.linspace(0, len(rows) - 1, count).astype(int)] for rows in (front, feasible)]
    return designs[np.unique(spread)]


@pytest.mark.parametrize("name", CASES)
def test_enumerated_designs_survive_tightening_and_branching(name):
    problem, designs, verdicts = enumerated(name)
    follow_down_the_tree(problem, feasible_sample(problem, designs, verdicts, 8), depth=8)


@pytest.mark.parametrize("extras", EXTRAS, ids=str)
def test_designs_of_random_networks_survive_tightening_and_branching(extras):
    tried = 0
    for seed in range(12):
        problem = random_problem(seed, extras=extras)
        designs = random_designs(problem, 100, seed)
        verdicts = judge(problem, designs)
        if verdicts.feasible.any():
            follow_down_the_tree(problem, feasible_sample(problem, designs, verdicts, 2), depth=4)
            tried += 1
    assert tried >= 3


def test_best_known_pescara_designs_survive_tightening(benchmark_problem, best_known):
    follow_down_the_tree(benchmark_problem("pescara"), best_known("pescara")[0][::8], depth=1)


@pytest.mark.parametrize("name", ["pescara", "net25"])
def test_every_best_known_design_satisfies_the_relaxation(name, benchmark_problem, best_known):
    problem, (designs, _) = benchmark_problem(name), best_known(name)
    model, _ = build_model(problem, LAW, EPANET)
    root = Box.from_json(tight_root(problem, LAW, math.inf))
    for row in range(len(designs)):
        assert Witness(problem, model, designs[row]).distance_from(root) < NOISE


def test_lines_come_close_under_the_best_known_net25_designs(benchmark_problem, best_known):
    _, table = best_known("net25")
    azp_m, resilience = table.azp_m.to_numpy(), table.resilience.to_numpy()
    rows = prove(benchmark_problem("net25"), 1.01 * azp_m, resilience, moves=60)
    assert depth_under(rows, azp_m, resilience) <= 0
    assert np.median(proven_at(rows, resilience) / azp_m) > 0.95


@pytest.mark.parametrize("name", CASES)
def test_highs_and_the_dense_simplex_agree_and_stay_under_the_optimum(name):
    problem, _, verdicts = enumerated(name)
    model, box = build_model(problem, LAW, EPANET)
    assert is_possible(model, box)
    level = np.median(verdicts.resilience[verdicts.feasible])
    polyhedron = Polyhedron(model, box, level, math.inf)
    lp = polyhedron.solve_lp(AZP_WEIGHTS, Clock())
    milp, _ = polyhedron.solve_milp(AZP_WEIGHTS, Clock())
    assert Tightener(problem, LAW, model).least_azp(box, level, math.inf) == pytest.approx(
        lp, abs=5e-3
    )
    assert lp - 0.025 <= milp <= lowest_feasible(verdicts, [level])[0]


def test_highs_without_time_gives_weak_bounds():
    problem, _, verdicts = enumerated("two steps")
    polyhedron = Polyhedron(*build_model(problem, LAW, EPANET), 0.3, math.inf)
    lowest = lowest_feasible(verdicts, [0.3])[0]
    assert polyhedron.solve_lp(AZP_WEIGHTS, Clock(0)) < lowest
    assert polyhedron.solve_milp(AZP_WEIGHTS, Clock(0))[0] < lowest


@pytest.mark.parametrize("size", [1e-3, 1.0, 1e9, 1e300, math.inf, math.nan])
def test_nonsense_multipliers_prove_nothing_false(size):
    problem, designs, verdicts = enumerated("two sources")
    model, box = build_model(problem, LAW, EPANET)
    witness = Witness(problem, model, designs[int(np.flatnonzero(verdicts.feasible)[0])])
    random, scratch = np.random.default_rng(0), new_scratch(model, box)
    for _ in range(200):
        noise = size * random.normal(size=len(model.start) + len(model.demand))
        multipliers = np.append(noise, AZP_WEIGHTS)
        assert apply_multipliers(model, box, scratch, multipliers, witness.azp_m) <= witness.azp_m
    assert witness.distance_from(box) < NOISE
