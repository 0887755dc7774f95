"""One move on a part: tighten the cells that hold its bound down, or else split it."""

from dataclasses import replace

import numpy as np

from scenarios.arrays import Bools, Floats
from solvers.bounding.branching.rules import EXACT_M, WORTH_SPLITTING, split_loosest
from solvers.bounding.branching.steps import Steps
from solvers.bounding.branching.subproblems import (
    PRICES,
    UNKNOWN,
    Cell,
    Visit,
    interpolated,
    tightened,
    weights,
)
from solvers.bounding.branching.tree_nodes import Lines, Part, limit_prices, neighbours
from solvers.bounding.targets import Targets
from solvers.clock import Clock

_TRIED = np.linspace([1.0, 0.0], [0.0, 1.0], 5)  # [level, weight of an interval's end]
_WORTH_TIGHTENING = 0.1  # of the loosest step's area
# Shares of the gap: a round that closes less is no better than a split; what a table may lose by
# interpolation; and what parting a step's cells must gain.
_SLOW_ROUND, _TABLE_ACCURACY, _WORTH_PARTING = 0.15, 0.03, 0.3


class Move:
    """It aims at the level, in one of the part's intervals, where the bound is shortest."""

    def __init__(
        self, steps: Steps, targets: Targets, part: Part, lines: Lines, interval: int
    ) -> None:
        self._steps, self._targets, self._part, self._lines = steps, targets, part, lines
        self._least = part.least()
        self._total, own = part.total(self._least), part.first + interval
        levels = _TRIED @ part.levels[interval]
        values = interpolated(self._total, part.shares(levels))
        short_m = _TRIED @ targets.azp_m[own] - values.max(axis=1)
        worst, scale_m = int(short_m.argmax()), targets.scale_m[own].min()
        self._level, self._price = levels[worst], int(values[worst].argmax())
        self._bound_m, self._short_m = values[worst, self._price], max(short_m[worst], 0.0)
        self._gap_m = min(self._short_m + targets.aim * scale_m, 0.2 * scale_m)
        self._share = part.shares(self._level)
        self._lowest = part.lowest_cells(self._level, self._price)

    def make(self, clock: Clock) -> list[Part] | None:
        """The parts that take this one's place. None if it is exact at this level already."""
        if self._needs_fewer_levels():
            return self._part.halves()
        importance = np.array([step.importance for step in self._steps])
        area = importance * [max(cell.area for cell in cells) for cells in self._lowest]
        score = importance * [max(cell.score for cell in cells) for cells in self._lowest]
        matters = area >= _WORTH_TIGHTENING * area.max()
        matters |= score >= WORTH_SPLITTING * score.max()
        stale = [
            (step, cell)
            for step, cells in enumerate(self._lowest)
            for cell in cells
            if cell.survey is None or (cell.is_stale and matters[step])
        ]
        if stale:
            return self._tighten(stale, area / max(self._part.copies @ area, 1e-300), clock)
        stake_m = max(self._part.copies @ score, EXACT_M)
        parted = self._split_cells_apart(min(_WORTH_PARTING * self._short_m, stake_m))
        return parted or split_loosest(self._steps, self._part, self._lowest)

    def _value(self, table: Floats) -> float:
        low, high = table[:, self._price]
        return float(low + self._share * (high - low))

    def _tighten(self, stale: list[tuple[int, Cell]], blame: Floats, clock: Clock) -> list[Part]:
        """`blame` is each step's likely share of the gap."""
        part, least, total = self._part, self._least, self._total
        for step, cell in stale:
            if clock.is_up:
                break
            others = total - least[step]
            cells = [each for each in part.cells[step] if each is not cell]
            if new := self._visit(step, cell, others, clock):
                gain_m = self._value(new.table) - self._value(cell.table)
                pays = gain_m > _SLOW_ROUND * (blame[step] * self._short_m - gain_m)
                cells.append(replace(new, is_stale=cell.survey is None or (pays and gain_m > 1e-7)))
            if not cells:
                return []
            part, least[step] = part.with_cells(step, cells), np.min([c.table for c in cells], 0)
            total = part.total(least)
        options, first = part.options & self._open_options(part), self._steps[0].model.first_option
        is_possible = np.diff(np.append(0, np.cumsum(options))[first]).all()
        return [replace(part, options=options)] if is_possible else []

    def _visit(self, index: int, cell: Cell, others: Floats, clock: Clock) -> Cell | None:
        part, step, price = self._part, self._steps[index], PRICES[[self._price]]
        own = part.lines(others + cell.table, self._targets)
        if not own.is_open.any():
            return None
        limits = part.limits(cell, others, self._targets, own, limit_prices(own))
        limits = np.vstack([limits, step.energy.limit(step.model, cell.box)])
        visit = Visit(
            levels=part.span,
            goal=weights(self._level, price)[0] / (1 + price),
            allowed=np.append(part.options, True)[step.model.option],
            limits=limits[limits[:, 3] < UNKNOWN / 100],
            accuracy_m=_TABLE_ACCURACY * self._gap_m / part.copies.sum(),
        )
        return tightened(self._steps.lp(index, part.settings), step.valves, cell, visit, clock)

    def _open_options(self, part: Part) -> Bools:
        """Those that every step still has a mode for."""
        is_open = np.ones(len(part.options) + 1, dtype=bool)
        for step, cells in zip(self._steps, part.cells, strict=True):
            here = np.zeros_like(is_open)
            here[step.model.option[np.any([cell.box.alive for cell in cells], axis=0)]] = True
            is_open &= here
        return is_open[:-1]

    def _needs_fewer_levels(self) -> bool:
        """Whether one pair of levels, or one row of limits, serves all its intervals too badly."""
        part, lowest = self._part, [cells[0] for cells in self._lowest]
        if len(part.levels) == 1 or any(cell.survey is None for cell in lowest):
            return False
        lost_m = part.copies @ [self._value(cell.table) for cell in lowest] - self._bound_m
        is_open = self._lines.is_open
        levels, target = part.levels[is_open], self._targets.azp_m[part.intervals][is_open]
        low, high = self._total[:, self._price]
        slack_m = (target - low - part.shares(levels) * (high - low)).max() - self._short_m
        spread = max(cell.available[1] - cell.available[0] for cell in lowest)
        slack_m += PRICES[self._price] * np.ptp(levels) * spread / 4
        # A limit leaves each step the slack of all, so it does little where steps are many.
        return max(3 * lost_m, slack_m / part.copies.sum() ** 2) > self._gap_m

    def _split_cells_apart(self, least_gain_m: float) -> list[Part]:
        """Where the bound mixes cells of one step, and neither sort alone would be so low."""
        part, (before, after) = self._part, neighbours(self._price)
        best_m, best = self._bound_m + least_gain_m, []
        for step, cells in enumerate(part.cells):
            if len(cells) == 1 or part.copies[step] > 1:
                continue
            tables = np.array([interpolated(cell.table, self._share) for cell in cells])
            order = np.argsort(tables[:, after] - tables[:, before])  # by their resilience, about
            others = interpolated(self._total - self._least[step], self._share)
            left, right = (
                (others + np.minimum.accumulate(tables[way])).max(axis=1)[:-1]
                for way in (order, order[::-1])
            )
            bounds_m = np.minimum(left, right[::-1])
            if bounds_m.max() > best_m:
                sides = np.split(order, [bounds_m.argmax() + 1])
                best = [part.with_cells(step, [cells[place] for place in side]) for side in sides]
                best_m = bounds_m.max()
        return best
