"""One job of a worker: it refines the most urgent of the tree nodes that it is given."""

import heapq
import itertools
from dataclasses import dataclass, replace

import numpy as np

from scenarios.arrays import Floats
from solvers.bounding.branching.refinement import Refinement
from solvers.bounding.branching.steps import PackedStates, unpack
from solvers.bounding.branching.subproblems import root_subproblem
from solvers.bounding.branching.tree_nodes import Lines, TreeNode
from solvers.bounding.targets import Targets
from solvers.bounding.tightening.step_lp import MAX_LINKS
from solvers.clock import Clock


@dataclass(frozen=True, eq=False)
class OpenNode:
    """A node with its bounds. Its first and last intervals are short of their targets."""

    node: TreeNode
    lines: Lines
    size: int  # in bytes, about


@dataclass(frozen=True, eq=False)
class JobSpec:
    targets: Targets
    urgency: Floats  # [interval]: of a metre that a bound is short
    least_urgency: float  # a node with less is left for later
    seconds: float  # after which no refinement begins
    most_seconds: float


@dataclass(frozen=True, eq=False)
class JobResult:
    nodes: list[OpenNode]
    exact: list[OpenNode]  # no refinement would raise their bounds
    spent_s: Floats  # [interval]: on the nodes that have it
    seconds: float


def root_nodes(packed: PackedStates, root: TreeNode, targets: Targets) -> list[OpenNode] | None:
    """`root`, with a subproblem for each step. None if even the reduced network is too large."""
    steps = unpack(packed)
    if steps.link_count > MAX_LINKS:
        return None
    subproblems = tuple((root_subproblem(step.root),) for step in steps)
    options = np.ones(steps[0].model.first_option[-1], dtype=bool)
    return still_open([replace(root, options=options, subproblems=subproblems)], targets)


def still_open(nodes: list[TreeNode], targets: Targets) -> list[OpenNode]:
    """Each without the intervals at its ends that have reached their targets."""
    found = []
    for node in nodes:
        lines = node.lines(node.total(node.least()), targets)
        if len(short := np.flatnonzero(lines.is_open)):
            kept = slice(short[0], short[-1] + 1)
            lines = Lines(lines.price[kept], lines.azp_m[kept], lines.short_m[kept])
            one, count = node.subproblems[0][0], sum(map(len, node.subproblems))
            count += sum(len(each.subproblems) for each in node.events.values())
            size = count * (one.table.nbytes + 4 * one.box.flow.nbytes + 2000)
            found.append(OpenNode(node.within(kept.start, kept.stop), lines, size))
    return found


def refine_nodes(packed: PackedStates, nodes: list[TreeNode], spec: JobSpec) -> JobResult:
    clock, steps = Clock(spec.most_seconds), unpack(packed)
    waiting: list[tuple[float, int, int, OpenNode]] = []
    order, exact, spent_s = itertools.count(), [], np.zeros(len(spec.urgency))

    def add(new: list[TreeNode]) -> None:
        for each in still_open(new, spec.targets):
            urgency = each.lines.short_m.max(axis=1) * spec.urgency[each.node.intervals]
            heapq.heappush(waiting, (-urgency.max(), next(order), int(urgency.argmax()), each))

    add(nodes)
    while waiting and not clock.is_up:
        began_s, (_, _, interval, each) = clock.elapsed_s, heapq.heappop(waiting)
        new = Refinement(steps, spec.targets, each.node, each.lines, interval).apply(clock)
        if new is None:
            count = len(each.node.levels)
            exact += still_open([each.node.within(interval, interval + 1)], spec.targets)
            new = [
                each.node.within(*ends)
                for ends in ((0, interval), (interval + 1, count))
                if ends[0] < ends[1]
            ]
        add(new)
        spent_s[each.node.intervals] += clock.elapsed_s - began_s
        if clock.elapsed_s > spec.seconds or (waiting and -waiting[0][0] < spec.least_urgency):
            break
    return JobResult([entry[-1] for entry in waiting], exact, spent_s, clock.elapsed_s)
