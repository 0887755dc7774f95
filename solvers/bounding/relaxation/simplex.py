"""A dense simplex method for the many small, closely related LPs of bound tightening.

It only proposes multipliers, which `certificate` checks, so it may stop early or be wrong.
On these LPs it is some ten times as fast as a warm-started HiGHS.

The variables are not independent: they lie in an affine space, of some dimension n. A vertex is
fixed by n active rows, and `tableau[k]` is how the variables move as row k goes slack. A row has
three entries and reads sum(value[i] * x[index[i]]) <= value[3]. An active row is a copy, so it
stays in force when the list of rows is tightened, until the dual method replaces it.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from scenarios.arrays import Floats, Ints
from solvers.hydraulics.compiling import inlined, loose_routine, routine

_FEASIBLE = 1e-7
_OPTIMAL = 1e-8
_PIVOT = 1e-8
_PERTURBATION = 1e-5


class LpStatus(IntEnum):
    OPTIMAL = 0
    INFEASIBLE = 1  # `dual` and `goal` hold a ray
    UNFINISHED = 2
    ENOUGH = 3


class Rows(NamedTuple):
    indices: Ints  # [row, 3]
    values: Floats  # [row, 4]


class Simplex(NamedTuple):
    tableau: Floats  # [active row, variable]
    point: Floats  # [variable]
    scale: Floats  # [variable]: weights of the steepest-edge norm
    norm: Floats  # [active row]: squared
    dual: Floats  # [active row]
    active: Rows
    goal: Rows  # one row, whose left side is minimised
    rates: Floats  # [active row]: working space, like the next three
    edge: Floats  # [variable]
    climb: Floats  # [row]
    slack: Floats  # [row]
    work: Ints  # pivots since the tableau was last reset, and in all


def new_rows(count: int) -> Rows:
    return Rows(np.zeros((count, 3), dtype=np.int64), np.zeros((count, 4)))


def new_simplex(dimension: int, variables: int, most_rows: int) -> Simplex:
    return Simplex(
        tableau=np.zeros((dimension, variables)),
        point=np.zeros(variables),
        scale=np.ones(variables),
        norm=np.ones(dimension),
        dual=np.zeros(dimension),
        active=new_rows(dimension),
        goal=new_rows(1),
        rates=np.zeros(dimension),
        edge=np.zeros(variables),
        climb=np.zeros(most_rows),
        slack=np.zeros(most_rows),
        work=np.zeros(2, dtype=np.int64),
    )


@inlined
def left_side(rows: Rows, row: int, x: Floats) -> float:
    at, value = rows.indices, rows.values
    return (
        value[row, 0] * x[np.uint64(at[row, 0])]
        + value[row, 1] * x[np.uint64(at[row, 1])]
        + value[row, 2] * x[np.uint64(at[row, 2])]
    )


@inlined
def _copy_row(source: Rows, row: int, target: Rows, slot: int) -> None:
    for entry in range(3):
        target.indices[slot, entry] = source.indices[row, entry]
    for entry in range(4):
        target.values[slot, entry] = source.values[row, entry]


@routine
def _rates(tableau: Floats, rows: Rows, row: int, rates: Floats) -> None:
    """How a row's left side changes as each active row goes slack."""
    i, j, k = rows.indices[row, 0], rows.indices[row, 1], rows.indices[row, 2]
    a, b, c = rows.values[row, 0], rows.values[row, 1], rows.values[row, 2]
    for slot in range(len(rates)):
        rates[slot] = a * tableau[slot, i] + b * tableau[slot, j] + c * tableau[slot, k]


@loose_routine
def _pivot(lp: Simplex, slot: int, rows: Rows, row: int, rates: Floats) -> None:
    """Make `row` active in place of the row in `slot`."""
    tableau, scale, dual, norm, point = lp.tableau, lp.scale, lp.dual, lp.norm, lp.point
    slack = rows.values[row, 3] - left_side(rows, row, point)
    edge, factor = lp.edge, -1 / rates[slot]
    for variable in range(len(edge)):
        edge[variable] = tableau[slot, variable] * factor
        tableau[slot, variable] = edge[variable]
        point[variable] -= slack * edge[variable]
    dual[slot] *= factor
    norm[slot] *= factor * factor
    for other in range(len(rates)):
        rate = rates[other]
        if other != slot and abs(rate) > 1e-13:
            total = 0.0
            for variable in range(len(edge)):
                entry = tableau[other, variable] + rate * edge[variable]
                tableau[other, variable] = entry
                total += entry * entry * scale[variable]
            norm[other] = total
            dual[other] += rate * dual[slot]
    _copy_row(rows, row, lp.active, slot)
    lp.work[0] += 1
    lp.work[1] += 1


@routine
def price(lp: Simplex) -> None:
    """Call after changing the goal."""
    _rates(lp.tableau, lp.goal, 0, lp.dual)


@loose_routine
def primal_simplex(lp: Simplex, rows: Rows, limit: int, enough: float) -> int:
    """From a feasible vertex, with steepest-edge pricing and Harris's ratio test.

    It stops early if the goal falls to `enough`.
    """
    count, dual, norm, point = len(rows.values), lp.dual, lp.norm, lp.point
    rates, climb, slack = lp.rates, lp.climb, lp.slack
    for row in range(count):
        slack[row] = rows.values[row, 3] - left_side(rows, row, point)
    for _ in range(limit):
        if left_side(lp.goal, 0, point) <= enough:
            return LpStatus.ENOUGH.value
        slot, steepest = -1, 0.0
        for k in range(len(dual)):
            if dual[k] < -_OPTIMAL and dual[k] * dual[k] > steepest * norm[k]:
                slot, steepest = k, dual[k] * dual[k] / (norm[k] + 1e-30)
        if slot < 0:
            return LpStatus.OPTIMAL.value
        edge = lp.tableau[slot]
        for row in range(count):
            climb[row] = left_side(rows, row, edge)
        reach = 1e30
        for row in range(count):
            room = max(slack[row], 0.0) + _FEASIBLE
            if (climb[row] > _PIVOT) & (room < reach * climb[row]):
                reach = room / climb[row]
        blocking, fastest = -1, _PIVOT
        for row in range(count):
            if (climb[row] > fastest) & (slack[row] <= reach * climb[row]):
                blocking, fastest = row, climb[row]
        if blocking < 0:
            break
        if slack[blocking] < 0:  # move the row to the point, so that no step goes backwards
            rows.values[blocking, 3] -= slack[blocking]
            slack[blocking] = 0.0
        step = slack[blocking] / fastest
        for row in range(count):
            slack[row] -= step * climb[row]
        _rates(lp.tableau, rows, blocking, rates)
        _pivot(lp, slot, rows, blocking, rates)
    return LpStatus.UNFINISHED.value


@loose_routine
def dual_simplex(lp: Simplex, rows: Rows, limit: int) -> int:
    """From a vertex that is optimal for its active rows, taking the most violated row first.

    The duals are perturbed, or the many zeros among them would make it stall.
    """
    dual, point, rates = lp.dual, lp.point, lp.rates
    for k in range(len(dual)):
        dual[k] = max(dual[k], 0.0) + _PERTURBATION * (1 + k * 0.618 % 1)
    for _ in range(limit):
        violated, worst = -1, 10 * _FEASIBLE
        for row in range(len(rows.values)):
            excess = left_side(rows, row, point) - rows.values[row, 3]
            if excess > worst:
                violated, worst = row, excess
        if violated < 0:
            return LpStatus.OPTIMAL.value
        _rates(lp.tableau, rows, violated, rates)
        reach = 1e30
        for k in range(len(dual)):
            if rates[k] < -_PIVOT:
                reach = min(reach, (max(dual[k], 0.0) + _OPTIMAL) / -rates[k])
        slot, fastest = -1, _PIVOT
        for k in range(len(dual)):
            if -rates[k] > fastest and dual[k] <= reach * -rates[k]:
                slot, fastest = k, -rates[k]
        if slot < 0:
            for k in range(len(dual)):
                dual[k] = rates[k]
            _copy_row(rows, violated, lp.goal, 0)
            return LpStatus.INFEASIBLE.value
        dual[slot] = max(dual[slot], 0.0)
        _pivot(lp, slot, rows, violated, rates)
    return LpStatus.UNFINISHED.value
