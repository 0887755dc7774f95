"""The MINLP with every mode fixed: a smooth NLP in flows and heads, solved locally by Ipopt."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.sparse import block_array, coo_array

from scenarios.arrays import Floats, Ints
from solvers.clock import Clock
from solvers.minlp.ipopt import load_ipopt
from solvers.minlp.law import curvatures, losses, slopes
from solvers.minlp.model import (
    AVAILABLE,
    AZP,
    AZP_WEIGHTS,
    HIGH,
    LOW,
    SURPLUS,
    Box,
    Model,
    State,
    incidence_matrix,
    sums,
    surplus_weights,
)
from solvers.minlp.modes import Kind

FEASIBLE = 1e-6  # the most by which an answer may miss a row
_OPTIONS = {
    "print_level": 0,
    "sb": "yes",
    "tol": 1e-7,
    "constr_viol_tol": 1e-8,
    "bound_relax_factor": 1e-10,
    "max_iter": 100,
    "mu_strategy": "adaptive",
    "expect_infeasible_problem": "yes",
    "option_file_name": "",  # or an ipopt.opt in the working folder would be obeyed
}
_DINKELBACH_STEPS = 6


@dataclass(frozen=True, eq=False)
class Solution:
    state: State
    azp_m: float
    resilience: float


class LocalSolver:
    """Each method starts from a state, keeps its modes, and gives None if it finds no answer."""

    def __init__(self, model: Model, box: Box, clock: Clock) -> None:
        self.model, self.box, self.clock = model, box, clock

    def least_azp(self, start: State, level: float) -> Solution | None:
        if level == -math.inf:
            return self._solve(start, AZP_WEIGHTS, AZP_WEIGHTS, math.inf)
        return self._solve(start, AZP_WEIGHTS, surplus_weights(level), 0.0)

    def most_resilient(self, start: State, azp_cap_m: float) -> Solution | None:
        """By Dinkelbach's iteration."""
        best, level = None, min(max(solution_at(self.model, start).resilience, 0.0), 1.0)
        for _ in range(_DINKELBACH_STEPS):
            found = self._solve(start, surplus_weights(level), AZP_WEIGHTS, azp_cap_m)
            if found is None or (best and found.resilience < best.resilience):
                break
            best, start, gain, level = (
                found,
                found.state,
                found.resilience - level,
                found.resilience,
            )
            if abs(gain) < 1e-4:  # the next gain would be about its square
                break
        return best

    def _solve(self, start: State, goal: Floats, row: Floats, limit: float) -> Solution | None:
        """Minimise goal @ sums, subject to row @ sums <= limit."""
        program = _Program(self.model, self.box, start.mode, goal, row, limit, self.clock)
        low, high = program.variable_range
        if (low > high).any() or self.clock.is_up:
            return None
        ipopt = load_ipopt().Problem(
            len(low), len(program.row_range[0]), program, low, high, *program.row_range
        )
        for name, value in _OPTIONS.items():
            ipopt.add_option(name, value)
        guess = np.nan_to_num(np.concatenate([start.flow, start.head]))
        point = np.clip(ipopt.solve(np.clip(guess, low, high))[0], low, high)
        # Any point that keeps the rows is an answer, whatever Ipopt thinks of its optimality.
        rows, (row_low, row_high) = program.constraints(point), program.row_range
        if not ((rows >= row_low - FEASIBLE) & (rows <= row_high + FEASIBLE)).all():
            return None
        return solution_at(self.model, State(start.mode, *np.split(point, [len(start.flow)])))


def solution_at(model: Model, state: State) -> Solution:
    totals = sums(model, state.flow, state.head)
    resilience = totals[SURPLUS] / totals[AVAILABLE] if totals[AVAILABLE] > 0 else 0.0
    return Solution(state, float(totals[AZP]), float(resilience))


class _Program:
    """Ipopt's callbacks. Rows: each link's spare drop, each junction's balance, and one limit."""

    def __init__(
        self,
        model: Model,
        box: Box,
        mode: Ints,
        goal: Floats,
        row: Floats,
        limit: float,
        clock: Clock,
    ) -> None:
        self._law, self._clock, self._links = model.law[mode], clock, np.arange(len(mode))
        terms = np.hstack([model.flow_terms, model.head_terms])
        self._gradient = goal @ terms
        incidence = incidence_matrix(model)
        hydraulics = block_array([[None, -incidence.T], [incidence[model.is_junction], None]])
        self._linear = block_array([[hydraulics], [coo_array((row @ terms)[None])]]).tocsr()
        self._entries = self._linear.tocoo()
        head = box.head.copy()
        np.maximum.at(head[:, LOW], model.end, model.end_head[mode, LOW])
        np.minimum.at(head[:, HIGH], model.end, model.end_head[mode, HIGH])
        self.variable_range = np.vstack([box.flow[mode], head]).T
        spare = np.where((model.kind[mode] == Kind.SHUT)[:, None], box.drop[mode], 0.0)
        spare[model.kind[mode] == Kind.THROTTLE, HIGH] = np.inf
        spare[model.kind[mode] == Kind.SEVERED] = -np.inf, np.inf
        demand = np.repeat(model.demand[model.is_junction, None], 2, axis=1)
        last = np.array([-np.inf, limit - row @ model.constant_terms])
        self.row_range = np.vstack([spare, demand, last]).T

    def objective(self, point: Floats) -> float:
        return float(self._gradient @ point)

    def gradient(self, point: Floats) -> Floats:
        return self._gradient

    def constraints(self, point: Floats) -> Floats:
        rows = self._linear @ point
        rows[self._links] -= losses(self._law, point[self._links])
        return rows

    def jacobianstructure(self) -> tuple[Ints, Ints]:
        return np.append(self._entries.row, self._links), np.append(self._entries.col, self._links)

    def jacobian(self, point: Floats) -> Floats:
        return np.append(self._entries.data, -slopes(self._law, point[self._links]))

    def hessianstructure(self) -> tuple[Ints, Ints]:
        return self._links, self._links

    def hessian(self, point: Floats, multipliers: Floats, objective_factor: float) -> Floats:
        return -multipliers[self._links] * curvatures(self._law, point[self._links])

    def intermediate(self, *_: float) -> bool:
        return not self._clock.is_up
