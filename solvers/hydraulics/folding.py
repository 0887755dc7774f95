"""Trees and chains as the arrays that the kernels read, and the way back to the whole network.

A station is a node whose head a solve gives, and on which others hang: a junction inside a chain,
or the root of a tree. All that hangs on it is scored at once, from constants for each step.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from scenarios.arrays import Floats, Ints
from scenarios.limits import CEILING
from scenarios.problem import Problem
from solvers.hydraulics.laws import PER_AREA, Pipes, head_losses
from solvers.hydraulics.reduction import Reduction

# What a metre of a station's head adds to AZP, to the power delivered and to the power that inflows
# supply; the head at which a junction is at its minimum pressure; and the head at which the first
# junction that counts, or has an inflow, has any pressure.
WEIGHT, CONSUMPTION, INFLOW, MIN_HEAD, GROUND = range(5)


class Chains(NamedTuple):
    link: Ints  # [chain]: of the core
    first_pipe: Ints  # [chain, and one more]
    pipes: Pipes
    taken_m3_s: Floats  # [step, pipe]: drawn from its chain before it
    max_velocity_m_s: Floats  # [pipe]
    least_flow_m3_s: Floats  # [step, chain]: between these two, no pipe is too fast
    most_flow_m3_s: Floats


class Stations(NamedTuple):
    anchor: Ints  # [station]: the start of its chain, or itself, in the core
    link: Ints  # [station]: its chain
    pipe: Ints  # [station]: the chain's pipe that leads to it; for a node of the core, one past all
    constants: Floats  # [step, station, column]
    shortfall: Floats  # [step, column]: what the drops and the ground take off the first three sums
    tree_speeding_m_s: Floats  # [step]
    # [step, station]: the head at which a junction is at its ceiling; no columns if none has one
    max_head_m: Floats
    feeders: Ints  # nodes of the core that pass water on to trees and chains
    passed_on_m3_s: Floats  # [step, feeder]


@dataclass(frozen=True, eq=False)
class Folding:
    reduction: Reduction
    pipes: Pipes  # all the network's links
    chains: Chains
    stations: Stations
    column: Ints  # [node]: its root, among the core's nodes and then the stations
    drop_m: Floats  # [step, node]: from its root

    def heads(self, solved_head_m: Floats, step: int) -> Floats:
        """[design, node], from the heads of the core's nodes and then of the stations."""
        head = solved_head_m.take(self.column, axis=1)
        head -= self.drop_m[step]
        return head

    def flows(self, core_flow_m3_s: Floats, step: int) -> Floats:
        """[design, link]"""
        flow = core_flow_m3_s.take(self.reduction.carrier, axis=1)
        flow *= self.reduction.sign
        flow += self.reduction.known_flow_m3_s[step]
        return flow


def fold(problem: Problem, reduction: Reduction, pipes: Pipes) -> Folding:
    """`pipes` are all the network's links."""
    chains, drop = _chains(problem, reduction, pipes), _drops(problem, reduction, pipes)
    place = np.full(len(problem.network.nodes), -1)
    place[reduction.nodes] = range(len(reduction.nodes))
    gone = np.flatnonzero(place < 0)
    roots = np.intersect1d(reduction.root[gone], reduction.nodes).tolist()
    rows = [(node, node, 0, chains.first_pipe[-1]) for node in roots]
    for chain, link, first in zip(reduction.chains, chains.link, chains.first_pipe, strict=False):
        rows += [(hop.far, chain[0].near, link, first + at) for at, hop in enumerate(chain[:-1])]
    nodes, anchors, links, leading = np.array(rows, dtype=np.int64).reshape(-1, 4).T
    station = np.zeros_like(place)
    station[nodes] = range(len(nodes))
    station = station[reduction.root]
    constants, shortfall = _constants(problem, gone, station[gone], len(nodes), drop[:, gone])
    twigs = [hop.link for hop in reduction.twigs]
    velocity = np.abs(reduction.known_flow_m3_s[:, twigs]) * pipes.sizes[twigs, PER_AREA]
    feeders = np.flatnonzero(reduction.passed_on_m3_s.any(axis=0))
    stations = Stations(
        anchor=place[anchors].astype(np.uint32),
        link=links.astype(np.uint32),
        pipe=leading.astype(np.uint32),
        constants=constants,
        shortfall=shortfall,
        tree_speeding_m_s=(velocity - problem.max_velocity_m_s[twigs]).max(axis=1, initial=0.0),
        max_head_m=_max_heads(problem, gone, station[gone], len(nodes), drop[:, gone]),
        feeders=feeders.astype(np.uint32),
        passed_on_m3_s=np.array(reduction.passed_on_m3_s[:, feeders], order="C"),
    )
    column = np.where(place < 0, len(reduction.nodes) + station, place)
    return Folding(reduction, pipes, chains, stations, column, drop)


def _chains(problem: Problem, reduction: Reduction, pipes: Pipes) -> Chains:
    links = np.array([hop.link for chain in reduction.chains for hop in chain], dtype=np.int64)
    first = np.cumsum([0, *map(len, reduction.chains)])
    taken = np.array(-reduction.sign[links] * reduction.known_flow_m3_s[:, links], order="C")
    capacity = problem.max_velocity_m_s[links] / pipes.sizes[links, PER_AREA]
    return Chains(
        link=reduction.carrier[links[first[:-1]]].astype(np.uint32),
        first_pipe=first.astype(np.uint32),
        pipes=pipes.only(links),
        taken_m3_s=taken,
        max_velocity_m_s=problem.max_velocity_m_s[links],
        least_flow_m3_s=np.maximum.reduceat(taken - capacity, first[:-1], axis=1),
        most_flow_m3_s=np.minimum.reduceat(taken + capacity, first[:-1], axis=1),
    )


def _drops(problem: Problem, reduction: Reduction, pipes: Pipes) -> Floats:
    network = problem.network
    links = np.array([hop.link for hop in reduction.twigs], dtype=np.int64)
    losses = head_losses(pipes.only(links), reduction.known_flow_m3_s[:, links])
    drop = np.zeros((len(network.nodes), problem.step_count))
    for (link, near, far), loss in zip(reduction.twigs, losses.T, strict=True):
        drop[far] = drop[near] + (loss if network.start[link] == near else -loss)
    return drop.T


def _constants(
    problem: Problem, nodes: Ints, station: Ints, count: int, drop_m: Floats
) -> tuple[Floats, Floats]:
    """`constants` and `shortfall`, for these nodes, their stations and their drops."""
    ground = problem.network.elevation_m[nodes] + drop_m
    consumption, inflow = problem.consumption_m3_s[:, nodes], problem.inflow_m3_s[:, nodes]
    matters = problem.counted[nodes] | (inflow > 0)
    constants = np.tile([0.0, 0.0, 0.0, -np.inf, np.inf], (problem.step_count, count, 1))
    for column, combine, values in (
        (WEIGHT, np.add, problem.weight[nodes]),
        (CONSUMPTION, np.add, consumption),
        (INFLOW, np.add, inflow),
        (MIN_HEAD, np.maximum, ground + problem.floor_m[:, nodes]),
        (GROUND, np.minimum, np.where(matters, ground, np.inf)),
    ):
        combine.at(constants[:, :, column].T, station, np.broadcast_to(values, ground.shape).T)
    lost = (problem.weight[nodes] * ground, consumption * drop_m, inflow * drop_m)
    return constants, np.column_stack([each.sum(axis=1) for each in lost])


def _max_heads(problem: Problem, nodes: Ints, station: Ints, count: int, drop_m: Floats) -> Floats:
    ceiling_m = (problem.network.elevation_m + problem.envelope("pressure", CEILING))[nodes]
    if np.isinf(ceiling_m).all():
        return np.empty((problem.step_count, 0))
    heads_m = np.full((problem.step_count, count), np.inf)
    np.minimum.at(heads_m.T, station, (ceiling_m + drop_m).T)
    return heads_m
