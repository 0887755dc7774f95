"""The bounds of both sweeps, as one staircase that encloses the true front."""

import math

import numpy as np

from scenarios.arrays import Floats
from solvers.minlp.modes import RESILIENCE_ALLOWANCE
from solvers.sbb.goals import Goal, LeastAzp


class Superset:
    def __init__(self) -> None:
        self._rows: dict[float, float] = {}  # resilience at least: AZP at least
        self.first_sweep: set[float] = set()  # its levels

    def add(self, goal: Goal, least_cost: float) -> None:
        level, azp_m = goal.limits(least_cost)
        if isinstance(goal, LeastAzp):
            level = level if math.isfinite(level) else 0.0
            self.first_sweep.add(level)
        else:
            level += 2 * RESILIENCE_ALLOWANCE  # the most resilience may be reached, but no more
        self.raise_to(level, azp_m)

    def raise_to(self, level: float, azp_m: float) -> None:
        if math.isfinite(level) and math.isfinite(azp_m):
            self._rows[level] = max(azp_m, self._rows.get(level, -math.inf))

    @property
    def levels(self) -> Floats:
        return np.array(sorted(self._rows))

    def at(self, levels: Floats) -> Floats:
        """A bound holds at every higher level too; -inf under the lowest."""
        bounds = np.maximum.accumulate([-math.inf, *(self._rows[level] for level in self.levels)])
        return bounds[np.searchsorted(self.levels, levels, side="right")]
