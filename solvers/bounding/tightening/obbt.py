"""Optimisation-based bound tightening (OBBT): one LP for each end of each link's range.

Each LP starts from the last one's vertex, and takes the end that is nearest to it next (Gleixner,
Berthold, Mueller & Weltge, 2017). Its multipliers are applied to the whole box at once.
"""

import numpy as np

from scenarios.arrays import Bools, Floats, Ints
from solvers.bounding.relaxation.certificate import apply_multipliers
from solvers.bounding.relaxation.chains import fit_chains
from solvers.bounding.relaxation.envelope import DROP, FLOW
from solvers.bounding.relaxation.linear_program import (
    NO_GOAL,
    Relaxation,
    link_variables,
    read_multipliers,
    restart,
    set_row,
    sum_variables,
    write_rows,
)
from solvers.bounding.relaxation.simplex import LpStatus, Rows, dual_simplex, price, primal_simplex
from solvers.bounding.tightening.propagation import propagate
from solvers.hydraulics.compiling import inlined, kernel, routine, spliced
from solvers.minlp.law import DARCY, M, R
from solvers.minlp.model import AVAILABLE, AZP, HIGH, LOW, SURPLUS, Box, Model

_PIVOTS_PER_DIMENSION = 20  # an LP that takes more is cycling
_PIVOTS_BETWEEN_RESTARTS = 20_000  # rounding errors build up in the tableau
_LPS_BETWEEN_REWRITES = 8
_WORTH_PROVING = 0.03  # of a range: an LP stops once it is this near to the end that it has
_NEGLIGIBLE_WIDTH, _NEGLIGIBLE_DROP = 1e-3, 1e-6


@routine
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
    return bound - allowance if bound > -np.inf else -np.inf


@spliced
def _is_empty(model: Model, box: Box, relaxation: Relaxation, limits: Floats) -> bool:
    return _checked_bound(model, box, relaxation, NO_GOAL, limits, 0.0) > 0


@spliced
def _least(
    model: Model,
    box: Box,
    relaxation: Relaxation,
    rows: Rows,
    goal: tuple[float, float, float],
    limits: Floats,
    ceiling: float,
    is_warm: bool,
) -> tuple[float, bool]:
    """One LP: its bound, which is inf if the box is empty, and whether it ended at an optimum."""
    lp = relaxation.lp
    limit, status = _PIVOTS_PER_DIMENSION * (len(lp.dual) + 5), LpStatus.OPTIMAL.value
    set_row(lp.goal, 0, sum_variables(model), (*goal, 0.0))
    if not is_warm:
        restart(model, box, relaxation)
        status = dual_simplex(lp, rows, limit)
    if status == LpStatus.INFEASIBLE.value and _is_empty(model, box, relaxation, limits):
        return np.inf, False
    if status == LpStatus.OPTIMAL.value:
        price(lp)
        status = primal_simplex(lp, rows, limit, -np.inf)
    bound = _checked_bound(model, box, relaxation, goal, limits, ceiling)
    return bound, status == LpStatus.OPTIMAL.value


@kernel
def least_sums(
    model: Model,
    box: Box,
    relaxation: Relaxation,
    goals: Floats,
    runs: Ints,
    accuracy: float,
    limits: Floats,
    ceiling: float,
    bounds: Floats,
    optima: Floats,
) -> bool:
    """For each row of `goals`, a lower bound on goal @ sums over the states within `limits`.

    The goals from runs[k] up to runs[k + 1] lie in order on one line. The least sum is concave
    along it, so bounds are interpolated wherever that loses less than `accuracy`. The box loses
    states that would be over `ceiling`. False if it has none left. `optima` is working space.
    """
    fit_chains(model, box, relaxation.scratch.fits)
    rows, is_warm = write_rows(model, box, relaxation, limits), bool(np.bool_(False))
    point, first_sum = relaxation.lp.point, sum_variables(model)[0]
    for index in range(len(goals)):
        bounds[index] = np.nan
    for run in range(len(runs) - 1):
        done, index, last = -1, runs[run], runs[run + 1] - 1
        while done < last:
            goal = (goals[index, AZP], goals[index, SURPLUS], goals[index, AVAILABLE])
            bounds[index], is_warm = _least(
                model, box, relaxation, rows, goal, limits, ceiling, is_warm
            )
            if bounds[index] > ceiling or bounds[index] == np.inf:
                return False
            for term in range(3):
                optima[index, term] = point[first_sum + term]
            done, index = _fill_in(goals, optima, bounds, max(done, runs[run]), last, accuracy)
    return True


@routine
def _fill_in(
    goals: Floats, optima: Floats, bounds: Floats, done: int, last: int, accuracy: float
) -> tuple[int, int]:
    """Interpolate from `done` on, while that is accurate. Gives its end, and the goal to solve."""
    while done < last:
        ahead = done + 1
        while ahead < last and np.isnan(bounds[ahead]):
            ahead += 1
        if np.isnan(bounds[ahead]):
            return done, ahead
        worst, loss = -1, accuracy
        for index in range(done + 1, ahead):
            share = _share(goals, done, index, ahead)
            chord = (1 - share) * _value(goals, optima, done, done)
            chord += share * _value(goals, optima, ahead, ahead)
            reached = min(_value(goals, optima, index, done), _value(goals, optima, index, ahead))
            if reached - chord > loss:
                worst, loss = index, reached - chord
        if worst >= 0:
            return done, worst
        for index in range(done + 1, ahead):
            share = _share(goals, done, index, ahead)
            bounds[index] = (1 - share) * bounds[done] + share * bounds[ahead]
        done = ahead
    return done, done


@inlined
def _value(goals: Floats, optima: Floats, goal: int, at: int) -> float:
    """Of one goal, at another's optimum."""
    return (
        goals[goal, 0] * optima[at, 0]
        + goals[goal, 1] * optima[at, 1]
        + goals[goal, 2] * optima[at, 2]
    )


@inlined
def _share(goals: Floats, first: int, index: int, last: int) -> float:
    """The weight of N differs all along a line of goals."""
    return (goals[index, SURPLUS] - goals[first, SURPLUS]) / (
        goals[last, SURPLUS] - goals[first, SURPLUS]
    )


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
    rows, passes = relaxation.rows, int(np.int64(1))  # a literal would compile `propagate` again
    while lp.work[1] < stop or not healthy or solved == 0:
        if solved % _LPS_BETWEEN_REWRITES == 0 or not healthy:
            if not propagate(model, box, relaxation.scratch, passes):
                return False
            rows = write_rows(model, box, relaxation, limits)
            if not healthy or lp.work[0] > _PIVOTS_BETWEEN_RESTARTS:
                restart(model, box, relaxation)
            if dual_simplex(lp, rows, limit) != LpStatus.OPTIMAL.value:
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
        least, width = _aim(model, box, relaxation, link, side)
        status = primal_simplex(lp, rows, limit, least + _WORTH_PROVING * width)
        healthy = status != LpStatus.UNFINISHED.value
        if status != LpStatus.ENOUGH.value and _is_empty(model, box, relaxation, limits):
            return False
        solved += 1
    return propagate(model, box, relaxation.scratch, passes)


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
def _aim(
    model: Model, box: Box, relaxation: Relaxation, link: int, side: int
) -> tuple[float, float]:
    """A curve's hull bulges towards greater loss. So its outer end is best found by flow, and its
    inner end by drop: that way the LP stops on the curve, and not on the chord.

    Gives the goal's value at the present end, and the width of its range.
    """
    sign, spans = 1.0 if side == LOW else -1.0, relaxation.spans
    modes = 0
    for mode in range(model.first_mode[link], model.first_mode[link + 1]):
        modes += box.alive[mode]
    has_loss = spans[link, DROP, HIGH] - spans[link, DROP, LOW] > _NEGLIGIBLE_WIDTH
    law = model.law[model.series.first[model.first_mode[link + 1] - 1]]
    has_loss &= law[R] + law[M] + law[DARCY] > 0
    by_drop = has_loss and (modes > 1 or sign * spans[link, DROP, side] > _NEGLIGIBLE_DROP)
    goal = (0.0, sign, -sign, 0.0) if by_drop else (sign, 0.0, 0.0, 0.0)
    set_row(relaxation.lp.goal, 0, link_variables(model, link), goal)
    price(relaxation.lp)
    ends = spans[link, DROP if by_drop else FLOW]
    return sign * ends[side], ends[HIGH] - ends[LOW]
