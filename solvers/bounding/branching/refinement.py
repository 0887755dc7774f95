"""One step of branch-and-bound: OBBT on a node's lowest subproblems, or else a branching."""

from dataclasses import replace

import numpy as np

from scenarios.arrays import Bools, Floats
from solvers.bounding.branching.event_rules import EventRefinement, narrowed
from solvers.bounding.branching.rules import EXACT_M, WORTH_SPLITTING, branch
from solvers.bounding.branching.steps import Steps
from solvers.bounding.branching.subproblems import (
    PRICES,
    UNKNOWN,
    ObbtRound,
    Subproblem,
    interpolated,
    tightened,
    weights,
)
from solvers.bounding.branching.tree_nodes import Lines, TreeNode, limit_prices, neighbours
from solvers.bounding.targets import Targets
from solvers.clock import Clock

_TRIED = np.linspace([1.0, 0.0], [0.0, 1.0], 5)  # [level, weight of an interval's end]
_WORTH_TIGHTENING = 0.1  # of the loosest step's area
# Shares of the gap: a round that closes less is no better than a branching; what a table may lose
# by interpolation; and what branching on a step's subproblems must gain.
_SLOW_ROUND, _TABLE_ACCURACY, _WORTH_BRANCHING = 0.15, 0.03, 0.3


class Refinement:
    """It aims at the level, in one of the node's intervals, where the bound is shortest."""

    def __init__(
        self, steps: Steps, targets: Targets, node: TreeNode, lines: Lines, interval: int
    ) -> None:
        self._steps, self._targets, self._node, self._lines = steps, targets, node, lines
        self._least = node.least()
        self._total, own = node.total(self._least), node.first + interval
        levels = _TRIED @ node.levels[interval]
        values = interpolated(self._total, node.shares(levels))
        short_m = _TRIED @ targets.azp_m[own] - values.max(axis=1)
        worst, scale_m = int(short_m.argmax()), targets.scale_m[own].min()
        self._level, self._price = levels[worst], int(values[worst].argmax())
        self._bound_m, self._short_m = values[worst, self._price], max(short_m[worst], 0.0)
        self._gap_m = min(self._short_m + targets.aim * scale_m, 0.2 * scale_m)
        self._share = node.shares(self._level)
        self._lowest = node.lowest_subproblems(self._level, self._price)

    def apply(self, clock: Clock) -> list[TreeNode] | None:
        """The nodes that take this one's place. None if it is exact at this level already."""
        if self._needs_fewer_levels():
            return self._node.halves()
        importance = np.array([step.importance for step in self._steps])
        area = importance * [max(each.area for each in group) for group in self._lowest]
        score = importance * [max(each.score for each in group) for group in self._lowest]
        matters = area >= _WORTH_TIGHTENING * area.max()
        matters |= score >= WORTH_SPLITTING * score.max()
        due = [
            (step, each)
            for step, group in enumerate(self._lowest)
            for each in group
            if each.optimum is None or (each.needs_obbt and matters[step])
        ]
        if due:
            return self._tighten(due, area / max(self._node.copies @ area, 1e-300), clock)
        stake_m = max(self._node.copies @ score, EXACT_M)
        children = self._branch_on_subproblems(min(_WORTH_BRANCHING * self._short_m, stake_m))
        if not children and self._steps.events:
            event = EventRefinement(self._steps, self._node, self._lowest)
            if event.shortfall_m > stake_m and (nodes := event.apply(clock)) is not None:
                return nodes
        return children or branch(self._steps, self._node, self._lowest)

    def _value(self, table: Floats) -> float:
        low, high = table[:, self._price]
        return float(low + self._share * (high - low))

    def _tighten(
        self, due: list[tuple[int, Subproblem]], blame: Floats, clock: Clock
    ) -> list[TreeNode]:
        """`blame` is each step's likely share of the gap."""
        node, least, total = self._node, self._least, self._total
        for step, subproblem in due:
            if clock.is_up:
                break
            others = total - least[step]
            subproblems = node.siblings(step, subproblem)
            if new := self._tightened(step, subproblem, others, clock):
                gain_m = self._value(new.table) - self._value(subproblem.table)
                pays = gain_m > _SLOW_ROUND * (blame[step] * self._short_m - gain_m)
                again = subproblem.optimum is None or (pays and gain_m > 1e-7)
                subproblems.append(replace(new, needs_obbt=again))
            if not subproblems:
                return []
            node = node.with_subproblems(step, subproblems)
            if self._steps.events:
                node = narrowed(node, self._steps, self._steps[step], node.subproblems[step])
            least[step] = np.min([each.table for each in subproblems], 0)
            total = node.total(least)
        options, first = node.options & self._open_options(node), self._steps[0].model.first_option
        is_possible = np.diff(np.append(0, np.cumsum(options))[first]).all()
        return [replace(node, options=options)] if is_possible else []

    def _tightened(
        self, index: int, subproblem: Subproblem, others: Floats, clock: Clock
    ) -> Subproblem | None:
        node, step, price = self._node, self._steps[index], PRICES[[self._price]]
        own = node.lines(others + subproblem.table, self._targets)
        if not own.is_open.any():
            return None
        limits = node.limits(subproblem, others, self._targets, own, limit_prices(own))
        limits = np.vstack([limits, step.energy.limit(step.model, subproblem.box)])
        obbt = ObbtRound(
            levels=node.span,
            goal=weights(self._level, price)[0] / (1 + price),
            allowed=np.append(node.options, True)[step.model.option],
            limits=limits[limits[:, 3] < UNKNOWN / 100],
            accuracy_m=_TABLE_ACCURACY * self._gap_m / node.copies.sum(),
        )
        return tightened(self._steps.lp(index, node.settings), step.valves, subproblem, obbt, clock)

    def _open_options(self, node: TreeNode) -> Bools:
        """Those that every step still has a mode for."""
        is_open = np.ones(len(node.options) + 1, dtype=bool)
        for step, subproblems in zip(self._steps, node.subproblems, strict=True):
            here = np.zeros_like(is_open)
            here[step.model.option[np.any([each.box.alive for each in subproblems], axis=0)]] = True
            is_open &= here
        return is_open[:-1]

    def _needs_fewer_levels(self) -> bool:
        """Whether one pair of levels, or one row of limits, serves all its intervals too badly."""
        node, lowest = self._node, [group[0] for group in self._lowest]
        if len(node.levels) == 1 or any(each.optimum is None for each in lowest):
            return False
        lost_m = node.copies @ [self._value(each.table) for each in lowest] - self._bound_m
        is_open = self._lines.is_open
        levels, target = node.levels[is_open], self._targets.azp_m[node.intervals][is_open]
        low, high = self._total[:, self._price]
        slack_m = (target - low - node.shares(levels) * (high - low)).max() - self._short_m
        spread = max(each.available[1] - each.available[0] for each in lowest)
        slack_m += PRICES[self._price] * np.ptp(levels) * spread / 4
        # A limit leaves each step the slack of all, so it does little where steps are many.
        return max(3 * lost_m, slack_m / node.copies.sum() ** 2) > self._gap_m

    def _branch_on_subproblems(self, least_gain_m: float) -> list[TreeNode]:
        """Where the bound mixes subproblems of one step, and neither sort alone would be so low."""
        node, (before, after) = self._node, neighbours(self._price)
        best_m, best = self._bound_m + least_gain_m, []
        for step, subproblems in enumerate(node.subproblems):
            if len(subproblems) == 1 or node.copies[step] > 1:
                continue
            tables = np.array([interpolated(each.table, self._share) for each in subproblems])
            order = np.argsort(tables[:, after] - tables[:, before])  # by their resilience, about
            others = interpolated(self._total - self._least[step], self._share)
            left, right = (
                (others + np.minimum.accumulate(tables[way])).max(axis=1)[:-1]
                for way in (order, order[::-1])
            )
            bounds_m = np.minimum(left, right[::-1])
            if bounds_m.max() > best_m:
                sides = np.split(order, [bounds_m.argmax() + 1])
                best = [
                    node.with_subproblems(step, [subproblems[place] for place in side])
                    for side in sides
                ]
                best_m = bounds_m.max()
        return best
