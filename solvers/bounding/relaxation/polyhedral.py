"""The relaxation of a box as a sparse program for HiGHS: a MILP, or an LP for large networks.

Each link's flow and drop are a convex combination of the corners of its modes' outlines. The
weights of the modes that need an option add up to that option's binary, at every step.
"""

import math
from dataclasses import dataclass

import highspy
import numpy as np
from scipy.sparse import block_array, coo_array, csr_array, diags_array

from scenarios.arrays import Floats, Ints
from solvers.bounding.relaxation.certificate import apply_multipliers
from solvers.bounding.relaxation.envelope import CORNERS, DROP, FLOW
from solvers.bounding.relaxation.scratch import new_scratch
from solvers.clock import Clock
from solvers.minlp.model import AZP_WEIGHTS, Box, Model, incidence_matrix, surplus_weights
from solvers.minlp.modes import RESILIENCE_ALLOWANCE

_SOLVER_TOLERANCE = 1e-3  # taken off a MILP's bound, in metres; HiGHS works to 1e-6
# The envelopes are looser than this gap, so a longer search would tell little more.
# Its costlier heuristics would triple the time, which tightening puts to better use.
_MILP_OPTIONS = {
    "mip_rel_gap": 0.0,
    "mip_abs_gap": 0.02,
    "mip_max_nodes": 50,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 0,
}
# On thousands of links, the interior-point method ends well before the simplex method does.
_LP_OPTIONS = {"solver": "ipm", "run_crossover": "off"}
_Block = tuple[list[object], Floats, Floats]  # rows over (weights, heads, options), and their range


@dataclass(frozen=True, eq=False)
class MilpPoint:
    """The MILP's best point. It keeps the design's rules, and only roughly the hydraulics."""

    options: Ints  # [decision]
    flow: Floats
    head: Floats


class Polyhedron:
    """The box's relaxation, with resilience >= level and AZP <= azp_cap_m where they are finite."""

    def __init__(self, model: Model, box: Box, level: float, azp_cap_m: float) -> None:
        self._model, self._box, self._scratch = model, box, new_scratch(model, box)
        corners = self._scratch.outlines[:, :, CORNERS]
        is_new = box.alive[:, None] & (np.diff(corners, prepend=np.inf) != 0).any(axis=1)
        self._mode, corners = np.nonzero(is_new)[0], corners.transpose(0, 2, 1)[is_new]
        link = model.link[self._mode]
        self._member = _indicator(link, len(model.start))  # [link, weight]
        self._flow = self._member @ diags_array(corners[:, FLOW])
        self._drop = self._member @ diags_array(corners[:, DROP])
        limits = [(AZP_WEIGHTS, azp_cap_m)] if azp_cap_m < math.inf else []
        limits += (
            [(surplus_weights(level - RESILIENCE_ALLOWANCE), 0.0)] if level > -math.inf else []
        )
        self._limit_weights = np.reshape([weights for weights, _ in limits], (-1, 3))
        self._limits = np.array([limit for _, limit in limits])

    def solve_lp(self, goal: Floats, clock: Clock) -> float:
        """A lower bound on goal @ sums, checked by `certificate`."""
        highs = self._run(goal, self._hydraulic_rows(), clock, is_milp=False)
        equations = len(self._model.demand) + len(self._model.start)
        duals = -np.array(highs.getSolution().row_dual)
        if not highs.getSolution().dual_valid:
            duals = np.zeros(equations + len(self._limits))
        prices = np.maximum(duals[equations : equations + len(self._limits)], 0.0)
        multipliers = np.append(duals[:equations], goal + prices @ self._limit_weights)
        bound = apply_multipliers(self._model, self._box, self._scratch, multipliers, math.inf)
        return bound - float(prices @ self._limits)

    def solve_milp(self, goal: Floats, clock: Clock) -> tuple[float, MilpPoint | None]:
        """HiGHS's dual bound on goal @ sums, and its best point. A failure gives -inf."""
        model, status = self._model, highspy.HighsModelStatus
        highs = self._run(goal, self._hydraulic_rows() + self._design_rows(), clock, is_milp=True)
        info, ending = highs.getInfo(), highs.getModelStatus()
        bound = -math.inf
        if not model.first_option[-1]:  # with no binaries, HiGHS solved an LP
            bound = info.objective_function_value if ending == status.kOptimal else bound
        elif ending in (
            status.kOptimal,
            status.kTimeLimit,
            status.kSolutionLimit,
            status.kInterrupt,
        ):
            bound = info.mip_dual_bound if math.isfinite(info.mip_dual_bound) else bound
        if info.primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
            return bound - _SOLVER_TOLERANCE, None
        sizes = np.cumsum([len(self._mode), len(model.demand)])
        weight, head, taken = np.split(np.array(highs.getSolution().col_value), sizes)
        best = MilpPoint(np.flatnonzero(taken > 0.5), self._flow @ weight, head)
        return bound - _SOLVER_TOLERANCE, best

    def _hydraulic_rows(self) -> list[_Block]:
        model, incidence = self._model, incidence_matrix(self._model)
        balance = diags_array(model.is_junction.astype(float)) @ incidence @ self._flow
        error, ones = np.full(len(model.start), model.loss_tolerance), np.ones(len(model.start))
        weights = self._limit_weights
        limits = [weights @ model.flow_terms @ self._flow, weights @ model.head_terms, None]
        room = self._limits - weights @ model.constant_terms
        no_options = coo_array((len(ones), model.first_option[-1]))
        return [
            ([balance, None, None], model.demand, model.demand),
            ([self._drop, incidence.T, None], -error, error),
            (limits, np.full(len(room), -np.inf), room),
            ([self._member, None, no_options], ones, ones),
        ]

    def _design_rows(self) -> list[_Block]:
        model, option_count = self._model, self._model.first_option[-1]
        # One row for each option of each link that a decision governs.
        pair = np.where(model.option >= 0, model.link * option_count + model.option, -1)
        pairs = np.unique(pair[pair >= 0])
        row = np.where(pair >= 0, np.searchsorted(pairs, pair), -1)
        weights = _indicator(row[self._mode], len(pairs))
        binaries = _indicator(pairs % max(option_count, 1), option_count).T
        zeros, caps = np.zeros(len(pairs)), model.group_cap.astype(float)
        return [
            ([weights, None, -binaries], zeros, zeros),
            ([None, None, model.in_group.astype(float)], np.full(len(caps), -np.inf), caps),
        ]

    def _run(
        self, goal: Floats, blocks: list[_Block], clock: Clock, *, is_milp: bool
    ) -> highspy.Highs:
        model, head, options = self._model, self._box.head, self._model.first_option[-1]
        parts = [[None if part is None else coo_array(part) for part in b[0]] for b in blocks]
        matrix = block_array(parts, format="csc")
        matrix.eliminate_zeros()
        lp = highspy.HighsLp()
        lp.num_row_, lp.num_col_ = matrix.shape
        costs = [goal @ model.flow_terms @ self._flow, goal @ model.head_terms, np.zeros(options)]
        lp.col_cost_, lp.offset_ = np.concatenate(costs), float(goal @ model.constant_terms)
        unit = np.array([[0.0, 1.0]])
        ranges = np.vstack([unit.repeat(len(self._mode), 0), head, unit.repeat(options, 0)])
        lp.col_lower_, lp.col_upper_ = ranges.T.copy()
        lp.row_lower_, lp.row_upper_ = (np.concatenate([b[i] for b in blocks]) for i in (1, 2))
        lp.a_matrix_.start_, lp.a_matrix_.index_ = matrix.indptr, matrix.indices
        lp.a_matrix_.value_ = matrix.data
        if is_milp and options:
            kind = highspy.HighsVarType
            lp.integrality_ = [kind.kContinuous] * (len(ranges) - options) + [
                kind.kInteger
            ] * options
        highs = highspy.Highs()
        method = _MILP_OPTIONS if is_milp else _LP_OPTIONS
        settings = {"output_flag": False, "threads": 1, "time_limit": clock.left_s, **method}
        for name, value in settings.items():
            highs.setOptionValue(name, value)
        highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(clock.is_up))
        highs.passModel(lp)
        highs.run()
        return highs


def _indicator(row: Ints, row_count: int) -> csr_array:
    """A matrix with a 1 in column k at row[k], unless that is negative."""
    columns = np.flatnonzero(row >= 0)
    return csr_array((np.ones(len(columns)), (row[columns], columns)), (row_count, len(row)))
