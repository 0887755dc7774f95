"""A Lagrangian subproblem: one step's states within a box, with the bounds of its relaxation.

Its table holds, for each price p and for two levels e, a lower bound on AZP - p (N - e D) over the
box. The price is the Lagrange multiplier of the row N - e D >= 0. Such a least value is concave
in e, so tables may be interpolated between levels.
"""

from dataclasses import dataclass, replace

import numpy as np

from scenarios.arrays import Bools, Floats
from solvers.bounding.branching.prv_settings import Valves
from solvers.bounding.tightening.step_lp import StepLp
from solvers.clock import Clock
from solvers.minlp.model import AVAILABLE_WEIGHTS, Box

# Raising every head by 1 m adds 1 to both AZP and N, so the prices that matter crowd around 1.
PRICES = np.append(0.0, np.exp(0.2 + 0.8 * np.sinh(np.linspace(-2.4, 3.1, 319))))
_NEGLIGIBLE_AREA = 0.003  # of that of the looser links
UNKNOWN = 1e7  # metres; sums of so many stay exact enough, as infinities would not


@dataclass(frozen=True, eq=False)
class RelaxedOptimum:
    """Of a subproblem, with where its relaxation is loose. It only steers the work."""

    looseness: Floats  # [link]
    misfits: Floats  # [mode]: of the relaxed optimum that mattered last
    scores: Floats  # [link]: what a split is likely to gain
    point: Floats  # [link, flow or drop]: that optimum
    valves: Floats  # that optimum, as `Valves.read` gives it


@dataclass(frozen=True, eq=False)
class Subproblem:
    """Subproblems share their arrays, so none is changed in place."""

    box: Box
    table: Floats  # [level, price]
    available: tuple[float, float] = (-UNKNOWN, UNKNOWN)  # the range of D
    needs_obbt: bool = True  # whether a round of OBBT is likely to pay
    optimum: RelaxedOptimum | None = None  # None if it must be solved before anything else

    @property
    def area(self) -> float:
        return UNKNOWN if self.optimum is None else float(self.optimum.looseness.sum())

    @property
    def score(self) -> float:
        return UNKNOWN if self.optimum is None else float(self.optimum.scores.max())

    def between(self, shares: Floats) -> "Subproblem":
        """For two levels that lie these shares of the way between the present two."""
        return replace(self, table=interpolated(self.table, shares))


def split_score(misfit: Floats, area: Floats) -> Floats:
    """Mostly the misfit. But another optimum may be as low, so looseness counts too."""
    return (misfit + 1e-3 * area) ** 0.7 * np.maximum(area, misfit) ** 0.3


def root_subproblem(box: Box) -> Subproblem:
    return Subproblem(box, np.tile(-UNKNOWN * (1 + PRICES), (2, 1)))


def interpolated(table: Floats, shares: Floats) -> Floats:
    return table[0] + shares[..., None] * (table[1] - table[0])


def weights(level: float, prices: Floats = PRICES) -> Floats:
    """[price, sum]"""
    return np.column_stack([np.ones_like(prices), -prices, prices * level])


@dataclass(frozen=True, eq=False)
class ObbtRound:
    """What a round of optimisation-based bound tightening aims at."""

    levels: Floats  # the table's two
    goal: Floats  # the weights of the sums that matter now
    allowed: Bools  # [mode]
    limits: Floats  # states outside them cannot be in a design under the targets
    accuracy_m: float


def tightened(
    lp: StepLp, valves: Valves, subproblem: Subproblem, obbt: ObbtRound, clock: Clock
) -> Subproblem | None:
    """After one round, and with a new relaxed optimum. None if no state is left."""
    box, goal, limits = subproblem.box.copy(), obbt.goal[None], obbt.limits
    box.alive[~obbt.allowed] = False
    if not lp.is_possible(box):
        return None
    if subproblem.optimum is not None:
        if lp.least_sums(box, goal, limits)[0] == np.inf:
            return None
        area = lp.looseness(box)
        if not lp.tighten(
            box, limits, clock.part(0.5), area >= _NEGLIGIBLE_AREA * np.quantile(area, 0.9)
        ):
            return None
    (low, high), (least, most) = obbt.levels, subproblem.available
    lines = [weights(low)]
    if (high - low) * (most - least) > obbt.accuracy_m / 4:  # or the first level gives the second
        lines.append(weights(high)[::-1])
    ends = [AVAILABLE_WEIGHTS[None], -AVAILABLE_WEIGHTS[None]]
    bounds = lp.least_along(box, [*ends, *lines, goal], obbt.accuracy_m, limits)
    if bounds[0] == np.inf:
        return None
    least, most = max(least, bounds[0]), min(most, -bounds[1])
    rows = bounds[2:-1].reshape(len(lines), -1)
    table = np.maximum(subproblem.table, [rows[0], rows[0] + PRICES * (high - low) * least])
    if len(lines) > 1:
        table[1] = np.maximum(table[1], rows[1, ::-1])
    flow, head = lp.point
    point = np.column_stack([flow, head[lp.model.start] - head[lp.model.end]])
    area, misfits = lp.looseness(box), lp.misfits(box)
    scores = split_score(np.minimum.reduceat(misfits, lp.model.first_mode[:-1]), area)
    optimum = RelaxedOptimum(area, misfits, scores, point, valves.read(lp.model, flow, head))
    return Subproblem(box, table, (least, most), True, optimum)
