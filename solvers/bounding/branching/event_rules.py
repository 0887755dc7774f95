"""Refinement under fires and contingencies, which share a node's layouts and ranges of settings.

An event adds nothing to a bound. Its boxes rule out settings and layouts under which it has no
state. It gets work only where the design at the relaxed optimum fails it in a simulation.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from scenarios.arrays import Bools, Floats
from solvers.bounding.branching.boxes import split_around
from solvers.bounding.branching.prv_settings import LEAST, MOST
from solvers.bounding.branching.rules import (
    EXACT_M,
    branch_on_decision,
    branch_on_setting,
    with_settings,
)
from solvers.bounding.branching.steps import Step, Steps
from solvers.bounding.branching.subproblems import (
    UNKNOWN,
    ObbtRound,
    RelaxedOptimum,
    Subproblem,
    root_subproblem,
    tightened,
)
from solvers.bounding.branching.tree_nodes import EventBoxes, TreeNode
from solvers.bounding.tightening.heads import raise_heads
from solvers.clock import Clock
from solvers.minlp.model import AZP_WEIGHTS, HIGH, LOW

_MOST_ROUNDS, _SLOW_ROUND = 5, 0.6  # a round that leaves more of the area is the last
_WORTH_A_SPLIT = 0.3  # of the shortfall, for a difference between settings
_LEAST_PART = 0.2  # of a range of settings that is split


def narrowed(
    node: TreeNode, steps: Steps, step: Step, subproblems: tuple[Subproblem, ...]
) -> TreeNode:
    """Without the settings that give none of one step's states."""
    if node.settings is None:
        return node
    spans = np.array([step.valves.span(step.model, each.box) for each in subproblems])
    low, high = node.settings[step.setting].T
    # If none is left, no layout here has that PRV, and any range will do.
    low = np.clip(spans[..., LOW].min(axis=0), low, high)
    high = np.clip(spans[..., HIGH].max(axis=0), low, high)
    return with_settings(steps, node, step.setting, np.column_stack([low, high]))


class EventRefinement:
    """For the event that the relaxed optimum's design fails most, by `shortfall_m`."""

    def __init__(self, steps: Steps, node: TreeNode, lowest: list[list[Subproblem]]) -> None:
        assert steps.events
        self._steps, self._events, self._node = steps, steps.events, node
        optima = [
            (step, group[0].optimum)
            for step, group in zip(steps, lowest, strict=True)
            if group[0].optimum
        ]
        self._layout, self._settings = _layout(node, optima), _settings(node, optima)
        shortfalls_m = self._events.shortfalls_m(self._layout, self._settings)
        self._index = int(shortfalls_m.argmax())
        self.shortfall_m = float(shortfalls_m[self._index])

    def apply(self, clock: Clock) -> list[TreeNode] | None:
        """The nodes that take this one's place. None if its relaxation has nothing to gain."""
        node, event = self._node, self._events.step(self._index)
        # A PRV that may be left out holds a fire to no setting.
        prvs = event.model.decision[event.model.link[event.valves.mode]]
        first = event.model.first_option
        for decision in prvs[prvs >= 0].tolist():
            if node.options[first[decision]] and self._layout[first[decision] + 1]:
                return branch_on_decision(self._steps, node, decision)
        ranges = np.empty((0, 2)) if node.settings is None else node.settings[event.setting]
        known = node.events.get(self._index)
        if known is None:
            return self._tighten(event, (root_subproblem(event.root),), ranges, clock)
        # A link that may or may not be there leaves an event far looser than a wide setting does.
        is_moot = node.options[first[:-1]] & (np.add.reduceat(node.options * 1, first[:-1]) > 1)
        if is_moot.any():
            decided, optimum = event.model.decision >= 0, known.subproblems[0].optimum
            assert optimum
            area = np.bincount(event.model.decision[decided], optimum.looseness[decided])
            return branch_on_decision(self._steps, node, int(np.where(is_moot, area, -1).argmax()))
        is_due = any(each.needs_obbt for each in known.subproblems)
        if is_due or known.is_stale(node.options, ranges):
            return self._tighten(event, known.subproblems, ranges, clock)
        return self._branch(event, known, ranges)

    def _tighten(
        self, event: Step, subproblems: tuple[Subproblem, ...], ranges: Floats, clock: Clock
    ) -> list[TreeNode]:
        node, known = self._node, self._node.events.get(self._index)
        is_stale = known is None or known.is_stale(node.options, ranges)
        found = (
            self._tightened(event, each, clock) if is_stale or each.needs_obbt else each
            for each in subproblems
        )
        if not (kept := tuple(filter(None, found))):
            return []
        node = narrowed(node, self._steps, event, kept)
        ranges = ranges if node.settings is None else node.settings[event.setting]
        return [node.with_event(self._index, EventBoxes(kept, node.options, ranges))]

    def _tightened(self, event: Step, subproblem: Subproblem, clock: Clock) -> Subproblem | None:
        lp = self._events.lp(self._index, self._node.settings)
        allowed = np.append(self._node.options, True)[event.model.option]
        for _ in range(_MOST_ROUNDS):
            limits = event.energy.limit(event.model, subproblem.box)
            limits = limits[limits[:, 3] < UNKNOWN / 100]
            obbt = ObbtRound(np.zeros(2), AZP_WEIGHTS, allowed, limits, accuracy_m=UNKNOWN)
            if (new := tightened(lp, event.valves, subproblem, obbt, clock)) is None:
                return None
            is_slow, subproblem = new.area >= _SLOW_ROUND * subproblem.area, new
            if is_slow or clock.is_up:
                break
        # The least heads at the outlets are what rule settings out.
        modes = event.valves.mode[event.valves.works & subproblem.box.alive[event.valves.mode]]
        if not raise_heads(lp.model, subproblem.box, lp.model.end[lp.model.link[modes]]):
            return None
        return replace(subproblem, needs_obbt=False)

    def _branch(self, event: Step, known: EventBoxes, ranges: Floats) -> list[TreeNode] | None:
        """On a setting, if the event asks for another. If not, its relaxation is too loose."""
        node, own = self._node, self._settings[event.setting]

        def change_m(each: Subproblem) -> Floats:
            assert each.optimum
            least, most = each.optimum.valves[[LEAST, MOST]]
            wanted = np.clip(np.maximum(np.minimum(own, most), least), *ranges.T)
            return wanted - own

        nearest = min(known.subproblems, key=lambda each: np.abs(change_m(each)).sum())
        change, optimum = change_m(nearest), nearest.optimum
        assert optimum
        if np.abs(change).max(initial=0.0) > _WORTH_A_SPLIT * min(self.shortfall_m, 1.0):
            prv = int(np.abs(change).argmax())
            (low, high), value_m = ranges[prv], own[prv] + change[prv] / 2
            margin_m = _LEAST_PART * (high - low)
            value_m = float(np.clip(value_m, low + margin_m, high - margin_m))
            return branch_on_setting(self._steps, node, event.setting, prv, value_m)
        model = event.model
        # An option other than the design's is a misfit too.
        fits = np.where(np.append(self._layout, True)[model.option], optimum.misfits, UNKNOWN)
        is_open = np.append(np.add.reduceat(node.options * 1, model.first_option[:-1]) > 1, False)
        is_open = is_open[model.decision]
        scores = np.where(is_open, np.minimum.reduceat(fits, model.first_mode[:-1]), optimum.scores)
        link = int(scores.argmax())
        if event.importance * scores[link] <= EXACT_M:
            return None
        if is_open[link]:
            return branch_on_decision(self._steps, node, int(model.decision[link]))
        boxes = split_around(model, nearest.box, link, optimum.point[link])
        parts = [each for each in known.subproblems if each is not nearest]
        parts += [replace(nearest, box=box, needs_obbt=True) for box in boxes]
        return [node.with_event(self._index, replace(known, subproblems=tuple(parts)))]


def _layout(node: TreeNode, optima: list[tuple[Step, RelaxedOptimum]]) -> Bools:
    """[option]: for each decision, the one that fits the optima best."""
    misfit, first = np.zeros(len(node.options)), optima[0][0].model.first_option
    for step, optimum in optima:
        by_option = np.full(len(misfit) + 1, UNKNOWN)
        np.minimum.at(by_option, step.model.option, optimum.misfits)
        misfit += by_option[:-1]
    misfit[~node.options] = np.inf
    best = [low + misfit[low:high].argmin() for low, high in pairwise(first)]
    return np.isin(np.arange(len(misfit)), best)


def _settings(node: TreeNode, optima: list[tuple[Step, RelaxedOptimum]]) -> Floats:
    """[setting, prv]: the highest that the optima allow, or else the least that they need."""
    if node.settings is None:
        return np.zeros((1 + max(step.setting for step, _ in optima), 0))
    least, most = np.full(node.settings.shape[:2], -np.inf), node.settings[..., HIGH].copy()
    for step, optimum in optima:
        least[step.setting] = np.maximum(least[step.setting], optimum.valves[LEAST])
        most[step.setting] = np.minimum(most[step.setting], optimum.valves[MOST])
    return np.clip(np.maximum(least, most), node.settings[..., LOW], node.settings[..., HIGH])
