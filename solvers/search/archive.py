"""The non-dominated solutions found so far."""

import numpy as np

from scenarios.arrays import Floats, Ints
from scenarios.designs import design_columns
from scenarios.pareto import non_dominated
from scenarios.problem import Problem
from solvers.hydraulics.jobs import TERM_COUNT
from solvers.hydraulics.totals import VIOLATION

# EPANET judges every reported design, link by link and step by step. This much takes it up to
# half a minute.
_JUDGED_LINK_STEPS = 8_000_000
_CAPACITY_RANGE = (200, 10_000)


def front_capacity(problem: Problem) -> int:
    """The most designs that a search keeps and reports."""
    size = len(problem.network.links) * problem.step_count
    return int(np.clip(_JUDGED_LINK_STEPS // size, *_CAPACITY_RANGE))


def thin(azp_m: Floats, resilience: Floats, count: int) -> Ints:
    """Positions of `count` points of a sorted front: its ends, and those that add most area."""
    kept = np.arange(len(azp_m))
    while (surplus := len(kept) - max(count, 2)) > 0:
        area = _areas(azp_m[kept], resilience[kept])
        # Dropping a point raises its neighbours' worth, so no two neighbours go at once.
        weakest = 1 + np.flatnonzero((area[1:-1] < area[:-2]) & (area[1:-1] <= area[2:]))
        limit = np.partition(area, surplus - 1)[surplus - 1]
        if len(weakest) > surplus:
            limit = np.partition(area[weakest], surplus - 1)[surplus - 1]
        kept = np.delete(kept, weakest[area[weakest] <= limit][:surplus])
    return kept


def _areas(azp_m: Floats, resilience: Floats) -> Floats:
    """The hypervolume that each point alone covers; infinite at the two ends."""
    area = np.full(len(azp_m), np.inf)
    area[1:-1] = np.diff(azp_m)[1:] * np.diff(resilience)[:-1]
    return area


class Archive:
    """Solutions lie in numbered slots. A search fills free slots, in order, and then merges.

    `members`, `azp_m` and `resilience` describe the front, by rising AZP.
    """

    def __init__(self, problem: Problem, room: int, capacity: int | None = None) -> None:
        """`room` is the number of slots that are free after any merge."""
        self.capacity, self.room = capacity or front_capacity(problem), room
        slots = self.capacity + room
        self.designs = np.empty((slots, len(design_columns(problem))))
        self.terms = np.empty((slots, problem.step_count, TERM_COUNT))
        self.objectives = np.empty((slots, 2))
        self.least_area = 0.0  # a newcomer that covers less than this would be thinned out again
        self.arrivals = 0  # solutions that have ever joined the front
        self._keep(np.arange(0), np.empty(0), np.empty(0))

    def __len__(self) -> int:
        return len(self.members)

    def add(self, designs: Floats, terms: Floats, totals: Floats) -> None:
        """Offer solutions, with their (AZP, resilience, violation)."""
        feasible = np.flatnonzero(totals[:, VIOLATION] == 0)
        for first in range(0, len(feasible), self.room):
            rows = feasible[first : first + self.room]
            slots = self.free[: len(rows)]
            self.designs[slots], self.terms[slots] = designs[rows], terms[rows]
            self.objectives[slots] = totals[rows, :2]
            self.merge(len(rows))

    def merge(self, filled: int) -> None:
        """Take in the first `filled` free slots."""
        slots = np.concatenate([self.members, self._in_order(self.free[:filled])])
        azp, resilience = self.objectives.take(slots, axis=0).T.copy()
        front = non_dominated(azp, resilience)
        is_full = len(front) > self.capacity
        front = front[thin(azp[front], resilience[front], self.capacity)]
        if is_full:
            self.least_area = float(_areas(azp[front], resilience[front]).min())
        elif len(front) < 0.9 * self.capacity:
            self.least_area = 0.0
        self.arrivals += int(np.count_nonzero(front >= len(self)))
        self._keep(slots[front], azp[front], resilience[front])

    def rescore(self, totals: Floats) -> None:
        """Give the members new totals, and drop those that no longer belong."""
        self.objectives[self.members] = np.where(totals[:, [VIOLATION]] == 0, totals[:, :2], np.nan)
        self.merge(0)

    def spans(self) -> tuple[float, float]:
        """The front's range in each objective; a share of its size, while it has no range."""
        if not len(self):
            return 1.0, 1.0
        azp, resilience = (
            float(values[-1] - values[0]) or 0.1 * abs(float(values[0])) or 1.0
            for values in (self.azp_m, self.resilience)
        )
        return azp, resilience

    def _in_order(self, slots: Ints) -> Ints:
        """By rising AZP, less most that another of them dominates. Two sorted runs sort quickly."""
        slots = slots[np.argsort(self.objectives[:, 0][slots])]
        resilience = self.objectives[:, 1][slots]
        return slots[resilience >= np.fmax.accumulate(resilience)]

    def _keep(self, members: Ints, azp_m: Floats, resilience: Floats) -> None:
        self.members, self.azp_m, self.resilience = members, azp_m, resilience
        is_free = np.ones(len(self.designs), dtype=bool)
        is_free[members] = False
        self.free = np.flatnonzero(is_free)
