"""The LPs of one step, for its bounds and for OBBT: runs their kernels on a clock."""

import math

import numpy as np

from scenarios.arrays import Bools, Floats
from solvers.bounding.relaxation.linear_program import new_relaxation
from solvers.bounding.relaxation.looseness import looseness, misfits
from solvers.bounding.tightening.obbt import least_sums, tighten
from solvers.bounding.tightening.propagation import cuts_off_a_junction, is_possible, propagate
from solvers.clock import Clock
from solvers.minlp.law import losses
from solvers.minlp.model import AZP_WEIGHTS, Box, Model

# A pivot costs the square of the number of links. Past this many, one LP takes seconds.
MAX_LINKS = 900
NO_LIMITS = np.empty((0, 4))
_ENTRIES_BETWEEN_CHECKS = 5e8  # of the tableau: a fifth of a second or so


class StepLp:
    """Shrinks boxes in place. A row of limits holds three weights of the sums, and their limit."""

    def __init__(self, model: Model, root: Box) -> None:
        self.model, self._relaxation = model, new_relaxation(model, root)
        self._pivots = 1 + int(_ENTRIES_BETWEEN_CHECKS / self._relaxation.lp.tableau.size)
        self._leads = _leads_of_chains(model, self._relaxation.space.directions)

    @property
    def point(self) -> tuple[Floats, Floats]:
        """The flows and heads at the last LP's optimum."""
        point, links = self._relaxation.lp.point, len(self.model.start)
        return point[:links].copy(), point[links:-3].copy()

    def least_sums(
        self, box: Box, goals: Floats, limits: Floats = NO_LIMITS, ceiling: float = math.inf
    ) -> Floats:
        """For each row of `goals`, a lower bound on goal @ sums; inf if none is under `ceiling`."""
        return self.least_along(box, list(goals[:, None]), 0.0, limits, ceiling)

    def least_along(
        self,
        box: Box,
        lines: list[Floats],
        accuracy: float,
        limits: Floats,
        ceiling: float = math.inf,
    ) -> Floats:
        """`least_sums` of goals that lie in order on lines, and need be no more accurate."""
        goals, runs = np.concatenate(lines), np.cumsum([0, *map(len, lines)])
        bounds, optima = np.empty(len(goals)), np.empty_like(goals)
        arguments = (goals, runs, float(accuracy), limits, float(ceiling), bounds, optima)
        if not least_sums(self.model, box, self._relaxation, *arguments):
            bounds[:] = math.inf
        return np.where(np.isnan(bounds), -math.inf, bounds)

    def looseness(self, box: Box) -> Floats:
        return looseness(self.model, box, self._relaxation.scratch.outlines)

    def misfits(self, box: Box) -> Floats:
        """Of the last LP's optimum."""
        return misfits(self.model, box, self._relaxation.lp.point)

    def tighten(self, box: Box, limits: Floats, clock: Clock, links: Bools | bool = True) -> bool:
        """One round, after `least_sums` on this box. False if it holds no state within limits."""
        pending = np.repeat((self._leads & links)[:, None], 2, axis=1)
        while pending.any() and not clock.is_up:
            if not tighten(self.model, box, self._relaxation, limits, pending, self._pivots):
                return False
        return True

    def is_possible(self, box: Box) -> bool:
        holds_states = propagate(self.model, box, self._relaxation.scratch, 4)
        return holds_states and not cuts_off_a_junction(self.model, box)

    def shrink(self, box: Box, rounds: int, clock: Clock) -> bool:
        """Tighten with no regard to the objectives. False if the box holds no feasible state."""
        return (
            is_possible(self.model, box)
            and self.least_sums(box, AZP_WEIGHTS[None])[0] < math.inf
            and all(self.tighten(box, NO_LIMITS, clock) for _ in range(rounds))
        )


def _leads_of_chains(model: Model, directions: Floats) -> Bools:
    """[link]: those that need LPs of their own.

    The flows of pipes in series differ by constants, so the one with most loss stands for all.
    """
    loops = directions[:, : len(model.start)]
    signed = loops * loops[np.argmax(loops != 0, axis=0), np.arange(loops.shape[1])]
    at_unit_flow = np.add.reduceat(
        losses(model.law, np.ones(len(model.law))), model.series.first[:-1]
    )
    by_loss = np.argsort(-at_unit_flow[model.first_mode[:-1]], kind="stable")
    _, first = np.unique(signed.T[by_loss].round() + 0.0, axis=0, return_index=True)
    leads = np.diff(model.first_mode) > 1
    leads[by_loss[first]] = True
    return leads
