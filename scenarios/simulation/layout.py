"""What the layout of a design's open links implies: zones, single feeds and dead ends.

A link that a control or a pattern switches counts as open. Tanks and inflows count as sources.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components, depth_first_order

from scenarios.arrays import Bools, Ints
from scenarios.assembly import as_it_is
from scenarios.designs import Designs
from scenarios.network import LinkKind
from scenarios.problem import Problem
from scenarios.simulation.connectivity import directions


@dataclass(frozen=True, eq=False)
class Zone:
    """A district that water reaches only through PRVs."""

    id: str
    nodes: Bools  # [node]
    feeds: Ints  # the links of its PRVs


@dataclass(frozen=True, eq=False)
class Layout:
    problem: Problem
    forwards: Bools  # [link], and the next: whether water may pass that way
    backwards: Bools

    @staticmethod
    def of(problem: Problem, design: Designs | None) -> "Layout":
        """With no design, today's."""
        if design is None:
            problem = as_it_is(problem)
            design = Designs.blank(problem, 1)
        network = problem.network
        closed = network.closed.all(axis=0) & (network.link_kind != LinkKind.PUMP)
        closed[list(network.controlled_links)] = False
        setting, no_tank = np.fmax.reduce(network.setting), np.zeros(len(closed), np.int64)
        return Layout(problem, *directions(problem, design, closed, setting, no_tank))

    def without(self, links: Ints | Bools | int) -> "Layout":
        forwards, backwards = self.forwards.copy(), self.backwards.copy()
        forwards[links] = backwards[links] = False
        return Layout(self.problem, forwards, backwards)

    def reached(self) -> Bools:
        """[node]: from a source."""
        graph, count = self._graph(), len(self.problem.network.nodes)
        order = breadth_first_order(graph, graph.shape[0] - 1, return_predecessors=False)
        return np.isin(np.arange(count), order)

    def zones(self) -> list[Zone]:
        """From the one with most junctions. One that lies inside another is no part of it."""
        network = self.problem.network
        is_prv = (network.link_kind == LinkKind.PRV) & self.forwards & ~self.backwards
        rest = self.without(is_prv)
        behind = self.reached() & ~rest.reached()
        part = self._parts(rest.forwards & behind[network.start] & behind[network.end])
        feeds = np.flatnonzero(is_prv & behind[network.end])
        feeds = feeds[part[network.start[feeds]] != part[network.end[feeds]]]
        fed, size = part[network.end[feeds]], np.bincount(part, self.problem.counted)
        labels = sorted((x for x in np.unique(fed) if size[x]), key=lambda x: -size[x])
        return [Zone(f"Z{n}", part == x, feeds[fed == x]) for n, x in enumerate(labels, 1)]

    def dead_ends(self) -> Bools:
        """[node]: the junctions that have one open link."""
        network = self.problem.network
        ends = np.append(network.start[self.forwards], network.end[self.forwards])
        return self.problem.counted & (np.bincount(ends, minlength=len(network.nodes)) == 1)

    def is_looped(self) -> bool:
        """Whether water has two ways to any junction, from one source or from two."""
        network = self.problem.network
        parts = self._parts(self.forwards)
        rings = self.forwards.sum() - len(network.nodes) + len(np.unique(parts))
        return bool(rings > 0 or len(np.unique(parts[network.sources])) < len(network.sources))

    def sole_feeds(self) -> csr_array:
        """[link, node]: 1 where the loss of that link alone cuts the node off.

        Such links are the node's dominators, found as by Cooper, Harvey & Kennedy (2001).
        """
        network, graph = self.problem.network, self._graph()
        count, root, into = len(network.nodes), graph.shape[0] - 1, graph.T.tocsr()
        # Any order will do in which a vertex follows its parent in a search.
        order, parents = depth_first_order(graph, root)
        rank, above = dict(zip(order.tolist(), range(len(order)), strict=True)), parents.tolist()
        before = {
            x: [y for y in into.indices[into.indptr[x] : into.indptr[x + 1]].tolist() if y in rank]
            for x in order[1:].tolist()
        }
        has_changed = True
        while has_changed:
            has_changed = False
            for vertex, others in before.items():
                common = above[vertex]
                for other in others:
                    while other != common:
                        if rank[other] > rank[common]:
                            other = above[other]
                        else:
                            common = above[common]
                has_changed |= common != above[vertex]
                above[vertex] = common
        links: dict[int, list[int]] = {root: []}
        for vertex in before:
            links[vertex] = links[above[vertex]] + [vertex - count] * (vertex >= count)
        pairs = [(link, node) for node in before if node < count for link in links[node]]
        places = tuple(np.array(pairs, dtype=np.int64).reshape(-1, 2).T)
        return csr_array((np.ones(len(pairs)), places), shape=(len(network.links), count))

    def _graph(self) -> csr_array:
        """Its vertices are the nodes, then the links, and last a root that feeds every source."""
        network, count = self.problem.network, len(self.problem.network.nodes)
        ahead, back = np.flatnonzero(self.forwards), np.flatnonzero(self.backwards)
        sources = np.flatnonzero(network.is_source | (network.demand_m3_s < 0).any(axis=0))
        root, links = count + len(network.links), count + np.append(ahead, back)
        inlets = np.append(network.start[ahead], network.end[back])
        outlets = np.append(network.end[ahead], network.start[back])
        tails = np.concatenate([inlets, links, np.full(len(sources), root)])
        heads = np.concatenate([links, outlets, sources])
        return csr_array((np.ones(len(tails)), (tails, heads)), shape=(root + 1, root + 1))

    def _parts(self, links: Bools) -> Ints:
        """[node]: a label for each set of nodes that these links join."""
        network, count = self.problem.network, len(self.problem.network.nodes)
        arcs = np.ones(links.sum()), (network.start[links], network.end[links])
        return connected_components(csr_array(arcs, shape=(count, count)), directed=False)[1]


def shut_valves(problem: Problem, design: Designs) -> Ints:
    """The boundary valves that one design shuts, and that are open today."""
    return np.flatnonzero(~design.is_open[0] & problem.is_open_today)


def feed_name(problem: Problem, link: int) -> str:
    """A PRV's ID in the case, or else in the file."""
    return next((x.id for x in problem.prvs if x.link == link), problem.network.links[link].id)
