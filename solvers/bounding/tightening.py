"""Optimisation-based bound tightening: one LP for each end of each link's range.

Each LP starts from the last one's vertex, and takes the end that is nearest to it next (Gleixner,
Berthold, Mueller & Weltge, 2017). Its multipliers are applied to the whole box at once.
"""

import numpy as np

from scenarios.arrays import Bools, Floats
from solvers.bounding.certificate import apply_multipliers
from solvers.bounding.envelope import DROP, FLOW
from solvers.bounding.propagation import propagate
from solvers.bounding.relaxation import (
    NO_GOAL,
    Relaxation,
    link_variables,
    read_multipliers,
    restart,
    set_row,
    sum_variables,
    write_rows,
)
from solvers.bounding.simplex import Outcome, dual_simplex, price, primal_simplex
from solvers.hydraulics.compiling import inlined, kernel
from solvers.minlp.model import AVAILABLE, AZP, HIGH, LOW, SURPLUS, Box, Model

_PIVOTS_PER_DIMENSION = 20  # an LP that takes more is cycling
_PIVOTS_BETWEEN_RESTARTS = 20_000  # rounding errors build up in the tableau
_LPS_BETWEEN_REWRITES = 3
_NEGLIGIBLE_WIDTH = 1e-3


@inlined
def _checked_bound(
    model: Model,
    box: Box,
    relaxation: Relaxation,
    goal: tuple[float, float, float],
    limits: Floats,
    ceiling: float,
) -> float:
    """What the LP's multipliers prove of goal @ sums. The box loses what is over `ceiling`."""
    allowance = read_multipliers(model, relaxation, goal, limits)
    multipliers, scratch = relaxation.multipliers, relaxation.scratch
    bound = apply_multipliers(model, box, scratch, multipliers, ceiling + allowance)
    return bound - allowance if bound > -np.inf else bound


@inlined
def _is_empty(model: Model, box: Box, relaxation: Relaxation, limits: Floats) -> bool:
    return _checked_bound(model, box, relaxation, NO_GOAL, limits, 0.0) > 0


@kernel
def least_sums(
    model: Model,
    box: Box,
    relaxation: Relaxation,
    goals: Floats,
    limits: Floats,
    ceiling: float,
    bounds: Floats,
) -> bool:
    """For each row of `goals`, a lower bound on goal @ sums over the states within `limits`.

    The box loses states that would be over `ceiling`. False if it has none left.
    """
    lp = relaxation.lp
    limit, outcome = _PIVOTS_PER_DIMENSION * (len(lp.dual) + 5), Outcome.UNFINISHED.value
    rows = write_rows(model, box, relaxation, limits)
    for index in range(len(goals)):
        goal = (goals[index, AZP], goals[index, SURPLUS], goals[index, AVAILABLE])
        set_row(lp.goal, 0, sum_variables(model), (*goal, 0.0))
        if outcome != Outcome.OPTIMAL.value:
            restart(model, box, relaxation)
            outcome = dual_simplex(lp, rows, limit)
        if outcome == Outcome.INFEASIBLE.value and _is_empty(model, box, relaxation, limits):
            return False
        if outcome == Outcome.OPTIMAL.value:
            price(lp)
            outcome = primal_simplex(lp, rows, limit)
        bounds[index] = _checked_bound(model, box, relaxation, goal, limits, ceiling)
        if bounds[index] > ceiling:
            return False
    return True


@kernel
def tighten(
    model: Model, box: Box, relaxation: Relaxation, limits: Floats, pending: Bools, pivots: int
) -> bool:
    """Work on the ends marked in `pending` [link, LOW or HIGH] for about so many pivots.

    The LP should be at an optimum for this box, or for one around it. False if the box holds no
    state within `limits`.
    """
    lp, limit = relaxation.lp, _PIVOTS_PER_DIMENSION * (len(relaxation.lp.dual) + 5)
    stop, solved, healthy = lp.work[1] + pivots, 0, True
    rows = relaxation.rows
    while lp.work[1] < stop or not healthy or solved == 0:
        if solved % _LPS_BETWEEN_REWRITES == 0 or not healthy:
            if not propagate(model, box, relaxation.scratch, 1):
                return False
            rows = write_rows(model, box, relaxation, limits)
            if not healthy or lp.work[0] > _PIVOTS_BETWEEN_RESTARTS:
                restart(model, box, relaxation)
            if dual_simplex(lp, rows, limit) != Outcome.OPTIMAL.value:
                if _is_empty(model, box, relaxation, limits):
                    return False
                if not healthy:  # a fresh start did not help, so leave the box as it is
                    for link in range(len(pending)):
                        pending[link, LOW] = pending[link, HIGH] = False
                    break
                healthy = False
                continue
        link, side = _nearest_end(relaxation, pending)
        if link < 0:
            break
        _aim(model, box, relaxation, link, side)
        healthy = primal_simplex(lp, rows, limit) == Outcome.OPTIMAL.value
        if _is_empty(model, box, relaxation, limits):
            return False
        solved += 1
    return propagate(model, box, relaxation.scratch, 1)


@inlined
def _nearest_end(relaxation: Relaxation, pending: Bools) -> tuple[int, int]:
    """Take the pending end that the LP's point is nearest to; link -1 if none is left."""
    spans, point = relaxation.spans, relaxation.lp.point
    best_link, best_side, nearest = -1, 0, np.inf
    for link in range(len(pending)):
        width = spans[link, FLOW, HIGH] - spans[link, FLOW, LOW]
        for side in range(2):
            if width < _NEGLIGIBLE_WIDTH:
                pending[link, side] = False
            if pending[link, side]:
                distance = abs(point[link] - spans[link, FLOW, side]) / width
                if best_link < 0 or distance < nearest:
                    best_link, best_side, nearest = link, side, distance
    if best_link >= 0:
        pending[best_link, best_side] = False
    return best_link, best_side


@inlined
def _aim(model: Model, box: Box, relaxation: Relaxation, link: int, side: int) -> None:
    """A curve's hull bulges towards greater loss. So its outer end is best found by flow, and its
    inner end by drop: that way the LP stops on the curve, and not on the chord."""
    sign, spans = 1.0 if side == LOW else -1.0, relaxation.spans
    modes = 0
    for mode in range(model.first_mode[link], model.first_mode[link + 1]):
        modes += box.alive[mode]
    has_loss = spans[link, DROP, HIGH] - spans[link, DROP, LOW] > _NEGLIGIBLE_WIDTH
    law = model.law[model.first_mode[link + 1] - 1]
    by_drop = has_loss and law[0] + law[1] > 0 and (modes > 1 or sign * spans[link, FLOW, side] > 0)
    goal = (0.0, sign, -sign, 0.0) if by_drop else (sign, 0.0, 0.0, 0.0)
    set_row(relaxation.lp.goal, 0, link_variables(model, link), goal)
    price(relaxation.lp)
