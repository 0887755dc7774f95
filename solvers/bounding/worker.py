"""A worker's turn at a proof: moves on the most urgent of the parts that it is given."""

import heapq
import itertools
from dataclasses import dataclass, replace

import numpy as np

from scenarios.arrays import Floats
from solvers.bounding.branching.refinement import Move
from solvers.bounding.branching.steps import Packed, opened
from solvers.bounding.branching.subproblems import first_cell
from solvers.bounding.branching.tree_nodes import Lines, Part
from solvers.bounding.targets import Targets
from solvers.bounding.tightening.step_lp import MAX_LINKS
from solvers.clock import Clock


@dataclass(frozen=True, eq=False)
class Open:
    """A part with its bounds. Its first and last intervals are short of their targets."""

    part: Part
    lines: Lines
    size: int  # in bytes, about


@dataclass(frozen=True, eq=False)
class Turn:
    targets: Targets
    urgency: Floats  # [interval]: of a metre that a bound is short
    least_urgency: float  # a part with less is left for later
    seconds: float  # after which no move begins
    most_seconds: float


@dataclass(frozen=True, eq=False)
class Outcome:
    parts: list[Open]
    exact: list[Open]  # no move would raise their bounds
    spent_s: Floats  # [interval]: on the parts that have it
    seconds: float


def first_parts(packed: Packed, whole: Part, targets: Targets) -> list[Open] | None:
    """`whole`, with a cell for each step. None if the network is too large, even when reduced."""
    steps = opened(packed)
    if steps.link_count > MAX_LINKS:
        return None
    cells = tuple((first_cell(step.root),) for step in steps)
    options = np.ones(steps[0].model.first_option[-1], dtype=bool)
    return still_open([replace(whole, options=options, cells=cells)], targets)


def still_open(parts: list[Part], targets: Targets) -> list[Open]:
    """Each without the intervals at its ends that have reached their targets."""
    found = []
    for part in parts:
        lines = part.lines(part.total(part.least()), targets)
        if len(short := np.flatnonzero(lines.is_open)):
            kept = slice(short[0], short[-1] + 1)
            lines = Lines(lines.price[kept], lines.azp_m[kept], lines.short_m[kept])
            cell = part.cells[0][0]
            size = sum(map(len, part.cells)) * (cell.table.nbytes + 4 * cell.box.flow.nbytes + 2000)
            found.append(Open(part.within(kept.start, kept.stop), lines, size))
    return found


def take_turn(packed: Packed, parts: list[Part], turn: Turn) -> Outcome:
    clock, steps = Clock(turn.most_seconds), opened(packed)
    waiting: list[tuple[float, int, int, Open]] = []
    order, exact, spent_s = itertools.count(), [], np.zeros(len(turn.urgency))

    def add(new: list[Part]) -> None:
        for each in still_open(new, turn.targets):
            urgency = each.lines.short_m.max(axis=1) * turn.urgency[each.part.intervals]
            heapq.heappush(waiting, (-urgency.max(), next(order), int(urgency.argmax()), each))

    add(parts)
    while waiting and not clock.is_up:
        began_s, (_, _, interval, each) = clock.elapsed_s, heapq.heappop(waiting)
        new = Move(steps, turn.targets, each.part, each.lines, interval).make(clock)
        if new is None:
            count = len(each.part.levels)
            exact += still_open([each.part.within(interval, interval + 1)], turn.targets)
            new = [
                each.part.within(*ends)
                for ends in ((0, interval), (interval + 1, count))
                if ends[0] < ends[1]
            ]
        add(new)
        spent_s[each.part.intervals] += clock.elapsed_s - began_s
        if clock.elapsed_s > turn.seconds or (waiting and -waiting[0][0] < turn.least_urgency):
            break
    return Outcome([entry[-1] for entry in waiting], exact, spent_s, clock.elapsed_s)
