"""A branch-and-bound node: some layouts and intervals of resilience, and each step's subproblems.

Given the layout, only resilience joins the steps. For any price p >= 0, a design that reaches a
level e has AZP >= the sum over steps of the least AZP_t - p (N_t - e D_t) in that step's
subproblems. Every design under the targets is, at each level that it reaches, in some tree node.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from scenarios.arrays import Bools, Floats, Ints
from solvers.bounding.branching.pricing import best_prices
from solvers.bounding.branching.subproblems import PRICES, Subproblem, interpolated
from solvers.bounding.targets import Targets

# Offsets on the grid of prices from those that matter, at which a subproblem is given a limit.
_NEAR = np.array([-150, -60, -25, -10, -3, 3, 10, 25, 60, 150])
_STALE = 0.85  # of a range of settings


@dataclass(frozen=True, eq=False)
class Lines:
    """For each of a node's intervals, the bound at the price that is best against its target."""

    price: Ints  # [interval]
    azp_m: Floats  # [interval, end]
    short_m: Floats  # [interval, end]: of the target

    @property
    def is_open(self) -> Bools:
        return self.short_m.max(axis=1) > 0


@dataclass(frozen=True, eq=False)
class EventBoxes:
    """Between them they hold an event's state in each of a node's designs. No table counts."""

    subproblems: tuple[Subproblem, ...]
    options: Bools  # under which they were last tightened, like the ranges
    ranges: Floats  # [prv, LOW or HIGH]

    def is_stale(self, options: Bools, ranges: Floats) -> bool:
        has_shrunk = np.ptp(ranges, axis=1) < _STALE * np.ptp(self.ranges, axis=1) - 1e-3
        return bool(has_shrunk.any() or (options != self.options).any())


@dataclass(frozen=True, eq=False)
class TreeNode:
    options: Bools  # [option]: those that its layouts may take
    first: int  # its first interval
    levels: Floats  # [interval, end]. Its subproblems' tables are for the first and the last
    subproblems: tuple[tuple[Subproblem, ...], ...]  # [step]
    copies: Ints  # [step]: so many are alike, and each may be in any of its subproblems
    settings: Floats | None  # [setting of a schedule, prv, LOW or HIGH]
    events: dict[int, EventBoxes] = field(default_factory=dict)  # those that have had work

    @property
    def intervals(self) -> slice:
        return slice(self.first, self.first + len(self.levels))

    @property
    def span(self) -> Floats:
        return self.levels.ravel()[[0, -1]]

    def shares(self, levels: Floats | float) -> Floats:
        low, high = self.span
        return (levels - low) / max(high - low, 1e-300)

    def least(self) -> Floats:
        """[step, level, price]"""
        return np.array(
            [
                np.min([each.table for each in group], axis=0) if len(group) > 1 else group[0].table
                for group in self.subproblems
            ]
        )

    def lines(self, total: Floats, targets: Targets) -> Lines:
        """Those of a table that is a sum over the steps."""
        target = targets.azp_m[self.intervals]
        shares, price = self.shares(self.levels), np.empty(len(target), dtype=np.int64)
        best_prices(total, shares, target, price)
        low, high = total[:, price, None]
        azp_m = low + shares * (high - low)
        return Lines(price, azp_m, target - azp_m)

    def lowest_subproblems(self, level: float, price: int) -> list[list[Subproblem]]:
        """[step]: at the price and next to it, since the best price is often where two tie."""
        around, lowest = [price, *neighbours(price)], []
        for subproblems in self.subproblems:
            places = [0]
            if len(subproblems) > 1:
                tables = np.array([each.table for each in subproblems])
                low, high = tables[..., around].transpose(1, 0, 2)
                places = (low + self.shares(level) * (high - low)).argmin(axis=0).tolist()
            lowest.append([subproblems[place] for place in dict.fromkeys(places)])
        return lowest

    def total(self, least: Floats) -> Floats:
        return (self.copies @ least.reshape(len(least), -1)).reshape(least.shape[1:])

    def within(self, first: int, stop: int) -> "TreeNode":
        """For some of its own intervals, counted from its first."""
        if stop - first == len(self.levels):
            return self
        levels = self.levels[first:stop]
        shares = self.shares(levels.ravel()[[0, -1]])
        subproblems = tuple(
            tuple(each.between(shares) for each in group) for group in self.subproblems
        )
        return replace(self, first=self.first + first, levels=levels, subproblems=subproblems)

    def halves(self) -> list["TreeNode"]:
        """By level. It must have two intervals or more."""
        count, starts = len(self.levels), self.levels[:, 0]
        middle = np.searchsorted(starts, (self.levels[0, 1] + self.span[1]) / 2).clip(1, count - 1)
        due = tuple(
            tuple(replace(each, needs_obbt=True) for each in group) for group in self.subproblems
        )
        node = replace(self, subproblems=due)
        return [node.within(0, middle), node.within(middle, count)]

    def siblings(self, step: int, subproblem: Subproblem) -> list[Subproblem]:
        """The step's other subproblems."""
        return [each for each in self.subproblems[step] if each is not subproblem]

    def with_subproblems(self, step: int, subproblems: list[Subproblem]) -> "TreeNode":
        before, after = self.subproblems[:step], self.subproblems[step + 1 :]
        return replace(self, subproblems=(*before, tuple(subproblems), *after))

    def with_event(self, event: int, boxes: EventBoxes) -> "TreeNode":
        return replace(self, events=self.events | {event: boxes})

    def limits(
        self, subproblem: Subproblem, others: Floats, targets: Targets, lines: Lines, prices: Ints
    ) -> Floats:
        """Rows that hold of the subproblem in any design under the targets; `lines` are its own.

        At level e, that means AZP_t - p N_t + p e D_t <= target - others. One row must serve all
        the open intervals, so it takes one e of three, and allows for the rest by D's range.
        """
        levels = self.levels[lines.is_open].ravel()
        room = targets.azp_m[self.intervals][lines.is_open].reshape(-1, 1)
        room = room - interpolated(others[:, prices], self.shares(levels))
        price, (least, most) = PRICES[prices], subproblem.available
        taken = np.linspace(levels[0], levels[-1], 3)
        apart = (taken[:, None] - levels)[..., None]
        limit = (room + price * apart * np.where(apart > 0, most, least)).max(axis=1)
        best = (limit - price * taken[:, None] * (least + most) / 2).argmin(axis=0)
        limit = limit[best, np.arange(len(price))]
        rows = np.column_stack(
            [np.ones_like(price), -price, price * taken[best], limit + 1e-9 * np.abs(limit)]
        )
        return rows / (1 + price[:, None])


def neighbours(price: int) -> tuple[int, int]:
    return max(price - 1, 0), min(price + 1, len(PRICES) - 1)


def limit_prices(lines: Lines) -> Ints:
    matter = np.sort(lines.price[lines.is_open])
    matter = matter[np.linspace(0, len(matter) - 1, 5).astype(int)]
    near = np.where(_NEAR < 0, matter[0], matter[-1]) + _NEAR
    return np.unique(np.clip([0, *matter, *near, len(PRICES)], 0, len(PRICES) - 1))
