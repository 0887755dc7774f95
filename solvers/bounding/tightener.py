"""Runs the compiled tightening on a clock."""

import math

import numpy as np

from scenarios.arrays import Bools, Floats
from solvers.bounding.branching import cuts_off_a_junction
from solvers.bounding.propagation import propagate
from solvers.bounding.relaxation import new_relaxation
from solvers.bounding.scratch import new_scratch
from solvers.bounding.tightening import least_sums, tighten
from solvers.clock import Clock
from solvers.minlp.model import AZP_WEIGHTS, Box, Model

# A pivot costs the square of the number of links. Past this many, one LP takes seconds.
MAX_LINKS = 900
_ENTRIES_BETWEEN_CHECKS = 5e8  # of the tableau: a fifth of a second or so
_SLOW_ROUND = 0.15  # a round that closes less of the gap is no better than a branch


def is_possible(model: Model, box: Box) -> bool:
    """Shrink the box without any LP. False if it holds no feasible state."""
    return propagate(model, box, new_scratch(model, box), 10) and not cuts_off_a_junction(
        model, box
    )


def _leads_of_chains(model: Model, directions: Floats) -> Bools:
    """[link]: those that need LPs of their own.

    The flows of pipes in series differ by constants, so the one with most loss stands for all.
    """
    loops = directions[:, : len(model.start)]
    signed = loops * loops[np.argmax(loops != 0, axis=0), np.arange(loops.shape[1])]
    by_loss = np.argsort(-model.law[model.first_mode[:-1]].sum(axis=1), kind="stable")
    _, first = np.unique(signed.T[by_loss].round() + 0.0, axis=0, return_index=True)
    leads = np.diff(model.first_mode) > 1
    leads[by_loss[first]] = True
    return leads


class Tightener:
    """For the boxes of one model, which it shrinks in place."""

    def __init__(self, model: Model, root: Box, clock: Clock) -> None:
        self.model, self.clock = model, clock
        self._relaxation = new_relaxation(model, root)
        self._pivots = 1 + int(_ENTRIES_BETWEEN_CHECKS / self._relaxation.lp.tableau.size)
        self._leads = _leads_of_chains(model, self._relaxation.space.directions)

    def least_azp(self, box: Box, level: float, cut_off: float) -> float:
        """A lower bound on AZP at this resilience or more; inf if none is under `cut_off`."""
        return float(self.least_sums(box, AZP_WEIGHTS[None], level, cut_off)[0])

    def least_sums(
        self, box: Box, goals: Floats, level: float = -math.inf, ceiling: float = math.inf
    ) -> Floats:
        """For each row of `goals`, a lower bound on goal @ sums; inf if the box is empty."""
        bounds = np.empty(len(goals))
        if not least_sums(self.model, box, self._relaxation, goals, level, ceiling, bounds):
            bounds[:] = math.inf
        return bounds

    def lp_point(self) -> tuple[Floats, Floats]:
        """The flows and heads at the last LP's optimum."""
        point, links = self._relaxation.lp.point, len(self.model.start)
        return point[:links].copy(), point[links:-3].copy()

    def shrink(self, box: Box, rounds: int) -> bool:
        """Tighten with no regard to the objectives. False if the box holds no feasible state."""
        if not is_possible(self.model, box) or self.least_azp(box, -math.inf, math.inf) == math.inf:
            return False
        return all(self._round(box, -math.inf, math.inf) for _ in range(rounds))

    def close_in(self, box: Box, level: float, cut_off: float) -> float:
        """Tighten while it pays, and return `least_azp`."""
        if not is_possible(self.model, box):
            return math.inf
        bound = self.least_azp(box, level, cut_off)
        while bound < math.inf and not self.clock.is_up:
            if not self._round(box, level, cut_off):
                return math.inf
            last, bound = bound, max(bound, self.least_azp(box, level, cut_off))
            if not bound - last > _SLOW_ROUND * (cut_off - bound):
                break
        return bound

    def tighten_ends(self, box: Box, level: float, cut_off: float, pending: Bools) -> bool:
        """Work briefly on the `pending` ends, and unmark those that are done."""
        return tighten(self.model, box, self._relaxation, level, cut_off, pending, self._pivots)

    def _round(self, box: Box, level: float, cut_off: float) -> bool:
        pending = np.repeat(self._leads[:, None], 2, axis=1)
        while pending.any() and not self.clock.is_up:
            if not self.tighten_ends(box, level, cut_off, pending):
                return False
        return True
