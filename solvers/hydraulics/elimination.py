"""Solves a Newton step's linear system by removing one node at a time (the star-mesh transform).

With c[j, i] the flow from j to i for each unit of j's unknown x, the balance of node j is

    (ground[j] + sum_i c[j, i]) x[j] - sum_i c[i, j] x[i] = supply[j].

This is sparse LU factorisation in which each pivot is a sum of positive terms. Nothing cancels,
though an open valve conducts 1e14 times as well as a closed one.
"""

import heapq
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from scenarios.arrays import Floats, Ints
from solvers.hydraulics.compiling import inlined, spliced
from solvers.hydraulics.lanes import add, lane_rows, load, store

# Keeps the pivot of a zone with no way out from being zero; its unknowns come out huge instead.
_LEAST_PIVOT = 1e-24

Star = tuple[int, list[int]]  # a node, and the neighbours that it has when its turn comes
Graph = dict[int, set[int]]  # the neighbours of each node
Ordering = Callable[[Graph, int], float]  # the node that it rates lowest is removed next


class Pattern(NamedTuple):
    """The symbolic factorisation. Entry e joins a node to a neighbour that is removed later.

    Row 2e of `coupling` is c[node, neighbour], and row 2e + 1 is c[neighbour, node].
    """

    order: Ints  # nodes, as they are removed
    first_entry: Ints  # [position in order, and one more]
    neighbour: Ints  # [entry]
    fill: Ints  # the row of `coupling` for each pair of neighbours, in the order of use
    forwards: Ints  # [link]: the row of c[start, end]; c[end, start] is that row ^ 1


class System(NamedTuple):
    coupling: Floats
    ground: Floats  # [node, lane]
    supply: Floats  # [node, lane]; holds the unknowns after `solve_system`


def least_degree(around: Graph, node: int) -> float:
    return len(around[node])


def least_fill(around: Graph, node: int) -> float:
    """The joins that the removal adds, for each neighbour. Slower to order, quicker to solve."""
    star = around[node]
    return sum(len(star - around[other]) for other in star) / max(len(star), 1)


def analyse(node_count: int, start: Ints, end: Ints, ordering: Ordering = least_degree) -> Pattern:
    ends = list(zip(start.tolist(), end.tolist(), strict=True))
    stars = _branch_by_branch(_removals(node_count, ends, ordering))
    row: dict[tuple[int, int], int] = {}
    for node, neighbours in stars:
        for other in neighbours:
            row[node, other], row[other, node] = len(row), len(row) + 1
    fill = (row[a, b] for _, star in stars for at, a in enumerate(star) for b in star[:at])
    parts = (
        (node for node, _ in stars),
        np.cumsum([0, *(len(star) for _, star in stars)]),
        (other for _, star in stars for other in star),
        fill,
        (row[pair] for pair in ends),
    )
    # Unsigned indices spare the compiled code a test for negative ones.
    return Pattern._make(np.fromiter(part, np.uint32) for part in parts)


def _removals(count: int, ends: list[tuple[int, int]], ordering: Ordering) -> list[Star]:
    around: Graph = {node: set() for node in range(count)}
    for start, end in ends:
        around[start].add(end)
        around[end].add(start)
    rating = [ordering(around, node) for node in around]
    # Among equals, the node that has waited longest goes first.
    queue = sorted((rating[node], 0, node) for node in around)
    stars: list[Star] = []
    while around:
        rated, _, node = heapq.heappop(queue)
        if node in around and rated == rating[node]:
            neighbours = around.pop(node)
            stars.append((node, sorted(neighbours)))
            for other in neighbours:
                around[other] |= neighbours
                around[other] -= {node, other}
            for other in neighbours:
                rating[other] = ordering(around, other)
                heapq.heappush(queue, (rating[other], len(stars), other))
    return stars


def _branch_by_branch(stars: list[Star]) -> list[Star]:
    """The same removals in postorder of the elimination tree, which keeps their data in cache."""
    turn = {node: position for position, (node, _) in enumerate(stars)}
    children: dict[int, list[int]] = {position: [] for position in range(-1, len(stars))}
    for position, (_, neighbours) in enumerate(stars):
        children[min((turn[other] for other in neighbours), default=-1)].append(position)
    ordered, waiting = [], children[-1]
    while waiting:
        position = waiting.pop()
        ordered.append(stars[position])
        waiting += children[position]
    return ordered[::-1]


def new_system(pattern: Pattern) -> System:
    nodes = len(pattern.order)
    return System(lane_rows(2 * len(pattern.neighbour)), lane_rows(nodes), lane_rows(nodes))


@spliced
def solve_system(pattern: Pattern, system: System) -> None:
    """Leaves the unknowns in `supply`, and `coupling` cleared for the next assembly."""
    _eliminate(pattern, system)
    _substitute_back(pattern, system)


@inlined
def _eliminate(pattern: Pattern, system: System) -> None:
    coupling, ground, supply = system.coupling, system.ground, system.supply
    pair = 0
    for position in range(len(pattern.order)):
        node = pattern.order[position]
        first, last = pattern.first_entry[position], pattern.first_entry[position + 1]
        pivot = load(ground, node) + _LEAST_PIVOT
        for entry in range(first, last):
            pivot += load(coupling, 2 * entry)
        inverse = 1.0 / pivot
        own_ground, own_supply = load(ground, node), load(supply, node) * inverse
        store(supply, node, own_supply)
        for entry in range(first, last):
            outwards, inwards = load(coupling, 2 * entry), load(coupling, 2 * entry + 1) * inverse
            store(coupling, 2 * entry + 1, inwards)
            add(supply, pattern.neighbour[entry], outwards * own_supply)
            add(ground, pattern.neighbour[entry], inwards * own_ground)
            for other in range(first, entry):
                row = pattern.fill[pair]
                add(coupling, row, inwards * load(coupling, 2 * other))
                add(coupling, row ^ 1, outwards * load(coupling, 2 * other + 1))
                pair += 1


@inlined
def _substitute_back(pattern: Pattern, system: System) -> None:
    coupling, supply = system.coupling, system.supply
    for position in range(len(pattern.order) - 1, -1, -1):
        node = pattern.order[position]
        unknown = load(supply, node)
        for entry in range(pattern.first_entry[position], pattern.first_entry[position + 1]):
            unknown += load(coupling, 2 * entry + 1) * load(supply, pattern.neighbour[entry])
            store(coupling, 2 * entry, 0.0)
            store(coupling, 2 * entry + 1, 0.0)
        store(supply, node, unknown)
