"""Finds the trees and chains of a network, which Newton's method can do without.

A tree's flows are its demands, so its heads lie a known drop below the node that it hangs on. In a
chain, each pipe carries the flow of the first, less what the junctions before it draw. What is left
is the core, in which a chain is one link. Nothing is approximated.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from scenarios.arrays import Bools, Floats, Ints
from scenarios.network import Network


class Hop(NamedTuple):
    """A link, followed from one of its ends to the other."""

    link: int
    near: int
    far: int


@dataclass(frozen=True, eq=False)
class Reduction:
    """Indices are the network's. A link's flow is `sign` x its carrier's, plus its known flow."""

    nodes: Ints  # of the core
    links: Ints  # of the core, where a chain has the place of its first pipe
    start: Ints  # [core link]: a chain runs the way of its hops
    end: Ints
    twigs: list[Hop]  # the trees, from their roots outwards
    chains: list[list[Hop]]
    root: Ints  # [node]: the node of the core or of a chain that it hangs on, or itself
    carrier: Ints  # [link]: a position in `links`
    sign: Floats  # [link]: 0 in a tree
    known_flow_m3_s: Floats  # [step, link]
    passed_on_m3_s: Floats  # [step, core node]: to its trees, and for the chains that end at it


def reduce_network(network: Network, fixed_links: Bools, plain_nodes: Bools) -> Reduction:
    """Only links whose law never changes, and junctions of known outflow, can leave the core."""
    can_go = plain_nodes.copy()
    can_go[network.start[~fixed_links]] = can_go[network.end[~fixed_links]] = False
    around: list[dict[int, int]] = [{} for _ in network.nodes]  # the far end of each link
    for link, each in enumerate(network.links):
        around[each.start][link], around[each.end][link] = each.end, each.start
    twigs = _prune(around, can_go)
    chains = _follow_chains(around, can_go & np.array([len(links) == 2 for links in around]))

    inner = [hop for chain in chains for hop in chain[1:]]
    gone_nodes = [hop.far for hop in twigs] + [hop.near for hop in inner]
    nodes = np.delete(np.arange(len(network.nodes)), gone_nodes)
    links = np.delete(np.arange(len(network.links)), [hop.link for hop in twigs + inner])
    start, end = network.start[links], network.end[links]
    root = np.arange(len(network.nodes))
    carrier, sign = np.zeros(len(network.links), dtype=np.int64), np.zeros(len(network.links))
    carrier[links], sign[links] = range(len(links)), 1.0
    known = np.zeros((len(network.links), len(network.hours)))
    drawn = network.demand_m3_s.T.copy()  # [node, step]: by a node and all that it feeds
    for link, near, far in reversed(twigs):
        known[link] = drawn[far] if network.start[link] == near else -drawn[far]
        drawn[near] += drawn[far]
    for _, near, far in twigs:
        root[far] = root[near]
    for chain in chains:
        place, taken = carrier[chain[0].link], np.zeros(len(network.hours))
        start[place], end[place] = chain[0].near, chain[-1].far
        for link, near, _ in chain:
            if link != chain[0].link:
                taken += drawn[near]
            carrier[link], sign[link] = place, 1.0 if network.start[link] == near else -1.0
            known[link] = -sign[link] * taken
        drawn[end[place]] += taken
    passed_on = (drawn.T - network.demand_m3_s)[:, nodes]
    return Reduction(
        nodes, links, start, end, twigs, chains, root, carrier, sign, known.T, passed_on
    )


def _prune(around: list[dict[int, int]], can_go: Bools) -> list[Hop]:
    """Takes dead ends out of `around`, until it has none."""
    twigs, waiting = [], list(range(len(around)))
    while waiting:
        node = waiting.pop()
        if can_go[node] and len(around[node]) == 1:
            link, parent = around[node].popitem()
            del around[parent][link]
            twigs.append(Hop(link, parent, node))
            waiting.append(parent)
    return twigs[::-1]


def _follow_chains(around: list[dict[int, int]], is_inner: Bools) -> list[list[Hop]]:
    chains, followed = [], set()
    for node in np.flatnonzero(~is_inner).tolist():
        for link, far in around[node].items():
            if link in followed:
                continue
            chain = [Hop(link, node, far)]
            while is_inner[far]:
                near = far
                link, far = next(way for way in around[near].items() if way[0] != link)
                chain.append(Hop(link, near, far))
            followed.add(link)
            if far == node:  # a ring: its last pipe stays, as no link may join a node to itself
                chain.pop()
            if len(chain) > 1:
                chains.append(chain)
    return chains
