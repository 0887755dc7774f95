"""Branching rules: a tree node is split where its relaxed optimum is furthest from the truth.

A decision or a schedule's setting gives two nodes. A link splits one step's subproblem within the
node, so that the work of the steps adds up and does not multiply.
"""

from dataclasses import replace

import numpy as np

from scenarios.arrays import Floats, Ints
from solvers.bounding.branching.boxes import halves_of, split_around, without
from solvers.bounding.branching.prv_settings import LEAST, MOST, furthest_beyond, widest_conflict
from solvers.bounding.branching.steps import Steps
from solvers.bounding.branching.subproblems import UNKNOWN, RelaxedOptimum, Subproblem, split_score
from solvers.bounding.branching.tree_nodes import TreeNode
from solvers.minlp.model import HIGH, LOW

EXACT_M = 1e-5  # with no more at stake, a split would gain nothing
_FINEST_SETTING_M, _PEAK_SHARE = 0.01, 0.5
WORTH_SPLITTING = 0.3  # of the loosest subproblem's score

# Each with its step, and its weight in the bound.
Optima = list[tuple[int, Subproblem, RelaxedOptimum, float]]


def branch(steps: Steps, node: TreeNode, lowest: list[list[Subproblem]]) -> list[TreeNode] | None:
    """`lowest` has each step's subproblems that hold the bound down. None if they are exact."""
    optima = [
        (index, each, each.optimum, steps[index].importance * node.copies[index] / len(group))
        for index, group in enumerate(lowest)
        for each in group
        if each.optimum
    ]
    weight = _weights_of_links(steps, node)
    by_link = [weight[index] * optimum.scores for index, _, optimum, _ in optima]
    most = max(EXACT_M, *(scores.max() for scores in by_link))
    by_decision = _decision_scores(steps, node, optima)
    if node.settings is not None:
        readings = np.array([optimum.valves for _, _, optimum, _ in optima])
        weights = np.array([weight for *_, weight in optima])
        setting_of = np.array([steps[index].setting for index, *_ in optima])
        stake, setting, prv, value_m = widest_conflict(readings, weights, setting_of, node.settings)
        beyond, place, valve = furthest_beyond(readings, weights, setting_of, node.settings)
        if beyond > WORTH_SPLITTING * max(stake, most, by_decision.max(initial=0.0)):
            return [_branch_on_prv(steps, node, *optima[place][:3], valve)]
        if stake > max(most, by_decision.max(initial=0.0)):
            return branch_on_setting(steps, node, setting, prv, value_m)
    if by_decision.max(initial=0.0) >= most:
        return branch_on_decision(steps, node, int(by_decision.argmax()))
    if most == EXACT_M:
        return _halve_a_setting(steps, node, optima)
    for (index, subproblem, optimum, _), scores in zip(optima, by_link, strict=True):
        if scores.max() >= WORTH_SPLITTING * most:
            link = int(scores.argmax())
            boxes = split_around(steps[index].model, subproblem.box, link, optimum.point[link])
            halves = [replace(subproblem, box=box, needs_obbt=True) for box in boxes]
            if node.copies.sum() == 1:
                return [node.with_subproblems(index, [half]) for half in halves]
            node = node.with_subproblems(index, node.siblings(index, subproblem) + halves)
    return [node]


def _weights_of_links(steps: Steps, node: TreeNode) -> Floats:
    """[step]. A setting's state of most demand, which comes first, says how low all may go."""
    weight = np.array([step.importance for step in steps])
    if node.settings is not None:
        _, peaks, counts = np.unique([step.setting for step in steps], True, return_counts=True)
        weight[peaks] *= np.maximum(_PEAK_SHARE * counts, 1.0)
    return weight


def _decision_scores(steps: Steps, node: TreeNode, optima: Optima) -> Floats:
    """[decision]: by how much worse one option fits all steps than each step's own best does."""
    first = steps[0].model.first_option[:-1]
    if not len(first):
        return np.zeros(0)
    misfit, area, alone = np.zeros(len(node.options)), np.zeros(len(first)), np.zeros(len(first))
    for index, _, optimum, weight in optima:
        model, by_option = steps[index].model, np.full(len(misfit) + 1, UNKNOWN)
        np.minimum.at(by_option, model.option, optimum.misfits)
        misfit += weight * by_option[:-1]
        alone += weight * np.minimum.reduceat(by_option[:-1], first)
        area[model.decision[model.decision >= 0]] += weight * optimum.looseness[model.decision >= 0]
    least = np.minimum.reduceat(np.where(node.options, misfit, np.inf), first)
    least = np.maximum(least - alone, 0.0)
    is_open = np.add.reduceat(node.options * 1, first) > 1
    return split_score(least, area) * is_open


def branch_on_decision(steps: Steps, node: TreeNode, decision: int) -> list[TreeNode]:
    sides = halves_of(steps[0].model, node.options, decision)
    return [each for side in sides for each in _without(steps, node, side)]


def _without(steps: Steps, node: TreeNode, options: Ints) -> list[TreeNode]:
    """The node without some options of one decision; nothing if no state is left."""
    allowed, kept = node.options.copy(), []
    allowed[options] = False
    for step, subproblems in zip(steps, node.subproblems, strict=True):
        model, loses = step.model, np.isin(step.model.option, options)
        rest = (model.link == model.link[loses][0]) & np.append(allowed, True)[model.option]
        kept.append(
            tuple(
                replace(each, needs_obbt=True) if each.box.alive[loses].any() else each
                for each in subproblems
                if each.box.alive[rest].any()
            )
        )
    return [replace(node, options=allowed, subproblems=tuple(kept))] if all(kept) else []


def branch_on_setting(
    steps: Steps, node: TreeNode, setting: int, prv: int, value_m: float
) -> list[TreeNode]:
    assert node.settings is not None
    halves = []
    for side in (HIGH, LOW):
        ranges = node.settings[setting].copy()
        ranges[prv, side] = value_m
        halves.append(with_settings(steps, node, setting, ranges))
    return halves


def with_settings(steps: Steps, node: TreeNode, setting: int, ranges: Floats) -> TreeNode:
    """With narrower `ranges`[prv, LOW or HIGH] for one setting."""
    assert node.settings is not None
    settings, subproblems = node.settings.copy(), node.subproblems
    settings[setting] = ranges
    for prv in np.flatnonzero((ranges != node.settings[setting]).any(axis=1)).tolist():
        subproblems = tuple(
            tuple(_held_to(each, prv, ranges[prv]) for each in group)
            if step.setting == setting
            else group
            for step, group in zip(steps, subproblems, strict=True)
        )
    return replace(node, settings=settings, subproblems=subproblems)


def _branch_on_prv(
    steps: Steps,
    node: TreeNode,
    index: int,
    subproblem: Subproblem,
    optimum: RelaxedOptimum,
    prv: int,
) -> TreeNode:
    """Only where a PRV is known to regulate does the relaxation keep it to its setting."""
    model, mode = steps[index].model, steps[index].valves.mode[prv]
    link = int(model.link[mode])
    others = subproblem.box.alive & (model.link == link) & (np.arange(len(model.link)) != mode)
    boxes = split_around(model, subproblem.box, link, optimum.point[link])
    if subproblem.box.alive[mode] and others.any():
        boxes = without(subproblem.box, others), without(subproblem.box, np.array([mode]))
    halves = [replace(subproblem, box=box, optimum=None) for box in boxes]
    return node.with_subproblems(index, node.siblings(index, subproblem) + halves)


def _halve_a_setting(steps: Steps, node: TreeNode, optima: Optima) -> list[TreeNode] | None:
    """The relaxed optimum at hand may be exact, while another at the same price is not."""
    if node.settings is None:
        return None
    passes = np.zeros(node.settings.shape[:2], dtype=bool)
    for index, _, optimum, _ in optima:
        passes[steps[index].setting] |= np.isfinite(optimum.valves[LEAST])
    width = np.ptp(node.settings, axis=2) * passes
    if width.max() < _FINEST_SETTING_M:
        return None
    setting, prv = divmod(int(width.argmax()), width.shape[1])
    subproblems = tuple(
        tuple(replace(each, optimum=None) for each in group) for group in node.subproblems
    )
    middle_m = float(node.settings[setting, prv].mean())
    return branch_on_setting(steps, replace(node, subproblems=subproblems), setting, prv, middle_m)


def _held_to(subproblem: Subproblem, prv: int, setting_m: Floats) -> Subproblem:
    """It must be solved again if its relaxed optimum has a setting outside this range."""
    if subproblem.optimum is None:
        return subproblem
    least, most = subproblem.optimum.valves[[LEAST, MOST], prv]
    is_within = least <= setting_m[HIGH] and most >= setting_m[LOW]
    return subproblem if is_within else replace(subproblem, optimum=None)
