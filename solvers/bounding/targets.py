"""The state of a proof, and how far to aim next."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from scenarios.arrays import Floats
from scenarios.designs import Designs
from scenarios.problem import Problem
from solvers.clock import Clock
from solvers.contract import HeadLoss, Workers

# A lower cut-off is quicker to prove, but proves no more than itself. So each attempt aims to
# close most of the gap, and the next starts again from there.
_GAP_SHRINK = 7.0
_WIDEST_GAP = 0.25


@dataclass(eq=False)
class Proof:
    problem: Problem
    head_loss: HeadLoss
    levels: Floats  # ascending
    best_azp_m: Floats  # [level]: of a known design. It guides the work; no bound rests on it
    tolerance: float  # the gap that is good enough
    workers: Workers
    clock: Clock
    offer: Callable[[Designs], None] | None = None  # takes designs that may lower `best_azp_m`

    def gaps(self, bounds: Floats) -> Floats:
        return np.minimum((self.best_azp_m - bounds) / self._scale, 1.0)

    def is_open(self, bounds: Floats) -> np.ndarray:
        return self.gaps(bounds) > self.tolerance

    def cut_offs(self, bounds: Floats) -> Floats:
        """[level]: the AZP to prove next."""
        aim = np.minimum(self.gaps(bounds), _WIDEST_GAP) / _GAP_SHRINK
        aim = np.where(aim < 2.5 * self.tolerance, 0.95 * self.tolerance, aim)
        return self.best_azp_m - aim * self._scale

    @property
    def _scale(self) -> Floats:
        return np.maximum(np.abs(self.best_azp_m), 1e-3)
