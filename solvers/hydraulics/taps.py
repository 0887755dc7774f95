"""Where a hydrant's water leaves the folded network, and the way to it through its tree.

A tap is a node of the core or of a chain. To the rest of the network, a fire anywhere in a tree is
a fire at the tap on which the tree hangs.
"""

from typing import NamedTuple

import numpy as np

from scenarios.arrays import Floats, Ints
from scenarios.problem import Problem
from solvers.hydraulics.folding import Folding
from solvers.hydraulics.laws import Pipes

NO_PARENT = -1


class Taps(NamedTuple):
    """Arrays are [tap]. The first three give its head, as they do for `Stations`."""

    anchor: Ints
    link: Ints
    pipe: Ints
    node: Ints  # of the network
    sink: Ints  # the node of the core that pays for its water: itself, or the end of its chain
    last_pipe: Ints  # of its chain; for a node of the core, the same as `pipe`
    watched: Ints  # the taps that are junctions with demand, or feed one


class Trees(NamedTuple):
    """By node of the network. A level is the head at the tap that leaves a junction no pressure."""

    tap: Ints
    parent: Ints  # towards the tap
    pipes: Pipes  # from the parent
    flow_m3_s: Floats  # [step, node]: in that pipe
    drop_m: Floats  # [step, node]: from the tap
    elevation_m: Floats
    top_level_m: Floats  # [step, node]: the highest of any junction with demand, here or beyond
    top_node: Ints  # [step, node]: which has it


def find_taps(problem: Problem, folding: Folding) -> tuple[Taps, Trees]:
    core, chains = folding.reduction, folding.chains
    place = {node: at for at, node in enumerate(core.nodes.tolist())}
    no_pipe = int(chains.first_pipe[-1])
    rows = [(at, 0, no_pipe, node, at, no_pipe) for node, at in place.items()]
    for chain, link, first in zip(
        core.chains, chains.link.tolist(), chains.first_pipe.tolist(), strict=False
    ):
        start, end, last = place[chain[0].near], place[chain[-1].far], first + len(chain) - 1
        rows += [(start, link, first + at, hop.far, end, last) for at, hop in enumerate(chain[:-1])]
    anchor, link, pipe, node, sink, last_pipe = np.array(rows, dtype=np.uint32).T.copy()
    tap = np.zeros(len(core.root), dtype=np.int64)
    tap[node] = range(len(node))
    trees = _trees(problem, folding, tap[core.root])
    watched: Ints = np.unique(trees.tap[problem.served]).astype(np.uint32)
    return Taps(anchor, link, pipe, node, sink, last_pipe, watched), trees


def _trees(problem: Problem, folding: Folding, tap: Ints) -> Trees:
    network, core = problem.network, folding.reduction
    parent, feed = np.full(len(tap), NO_PARENT), np.zeros_like(tap)
    level = np.where(problem.served, network.elevation_m + folding.drop_m, -np.inf).T.copy()
    top_node = np.repeat(np.arange(len(tap))[:, None], problem.step_count, axis=1)
    for link, near, far in reversed(core.twigs):
        parent[far], feed[far] = near, link
        np.copyto(top_node[near], top_node[far], where=level[far] > level[near])
        np.maximum(level[near], level[far], out=level[near])
    outwards = np.where(network.start[feed] == parent, 1.0, -1.0)
    return Trees(
        tap=tap,
        parent=parent,
        pipes=folding.pipes.only(feed),
        flow_m3_s=np.array(core.known_flow_m3_s[:, feed] * outwards, order="C"),
        drop_m=np.array(folding.drop_m, order="C"),
        elevation_m=np.array(network.elevation_m, dtype=float),
        top_level_m=level.T.copy(),
        top_node=top_node.T.copy(),
    )
