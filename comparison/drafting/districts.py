"""Finds a district to put behind PRVs, as a minimum cut.

Each junction offers what it would take off AZP, and each pipe that is cut takes a toll. Junctions
that need more head stay outside, with a backbone of mains that keeps them, and the tanks, supplied.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components, dijkstra, maximum_flow

from scenarios.arrays import Bools, Floats, Ints

_UNIT_M, _UNCUT = 1e-6, 2**30  # capacities are whole numbers


@dataclass(frozen=True, eq=False)
class Graph:
    """The links through which water can pass freely, among all the file's nodes."""

    size: int
    link: Ints
    start: Ints
    end: Ints

    def matrix(self, values: Floats | Bools) -> csr_array:
        """Of parallel links, the least value above 0 stands."""
        kept = np.flatnonzero(values)
        kept = kept[np.argsort(values[kept], kind="stable")]
        ends = np.sort([self.start[kept], self.end[kept]], axis=0).astype(np.int32)
        firsts = np.unique(ends[0] * np.int64(self.size) + ends[1], return_index=True)[1]
        entries = values[kept][firsts].astype(float), tuple(ends[:, firsts])
        return csr_array(entries, shape=(self.size, self.size))

    def parts(self, nodes: Bools) -> Ints:
        """[node]: a label for each connected part of these nodes, and one for each other node."""
        within = nodes[self.start] & nodes[self.end]
        return np.asarray(connected_components(self.matrix(within), directed=False)[1])

    def cut(self, nodes: Bools) -> Bools:
        return nodes[self.start] != nodes[self.end]

    def ways(self, cost: Floats, roots: Bools, wanted: Bools) -> Bools:
        """[node]: the roots, and the cheapest ways from them to each node that is `wanted`."""
        on_way = roots.copy()
        if roots.any():
            indices = np.flatnonzero(roots)
            before = dijkstra(self.matrix(cost), False, indices, True, min_only=True)[1]
            while (wanted := wanted & ~on_way).any():
                on_way |= wanted
                wanted = np.isin(np.arange(self.size), before[wanted])
        return on_way

    def best_side(self, gain_m: Floats, toll_m: Floats, outside: Bools, inside: Bools) -> Bools:
        """[node]: the set of most gain less tolls, and all that it cuts off from `outside`."""
        nodes, (source, sink) = np.arange(self.size), (self.size, self.size + 1)
        offered = np.where(inside, _UNCUT // 4, np.maximum(gain_m, 0) / _UNIT_M) * ~outside
        barred = np.where(outside, _UNCUT, np.maximum(-gain_m, 0) / _UNIT_M * ~inside)
        tolls = np.minimum(toll_m / _UNIT_M + 1, _UNCUT // 16)
        tails = np.concatenate([self.start, self.end, np.full(self.size, source), nodes])
        heads = np.concatenate([self.end, self.start, nodes, np.full(self.size, sink)])
        sizes = np.concatenate([tolls, tolls, offered, barred]).astype(np.int32)
        arcs = sizes, (tails.astype(np.int32), heads.astype(np.int32))
        capacity = csr_array(arcs, shape=(sink + 1, sink + 1))
        left = capacity - maximum_flow(capacity, source, sink).flow
        chosen = np.zeros(sink + 1, dtype=bool)
        chosen[breadth_first_order(left > 0, source, return_predecessors=False)] = True
        rest = self.parts(~chosen[:source])
        return ~np.isin(rest, rest[outside])
