"""Finds designs that cut a junction off, by the rule of scenarios.simulation.connectivity.

Links that are always open both ways join the nodes into a few zones, so only the gates between
zones need to be followed for each candidate.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from scenarios.arrays import Bools, Ints
from scenarios.designs import Designs
from scenarios.network import LinkKind
from scenarios.problem import Problem
from scenarios.simulation.connectivity import cut_off_junctions
from solvers.hydraulics.compiling import inlined, spliced
from solvers.hydraulics.lanes import get
from solvers.hydraulics.workspace import Workspace

# Which one-way gates may also be followed backwards.
_NONE, _CHECK_VALVES, _ALL = range(3)
_REMEMBERED = 1021  # a prime


class Zones(NamedTuple):
    is_safe: Bools  # [step]: no design can cut a junction off
    gate: Ints  # [border]
    start: Ints  # [border]: the zones on its two sides
    end: Ints
    reversible_from: Ints  # [border]: _CHECK_VALVES or _ALL
    counts: Bools  # [step, zone]: holds a junction that has a minimum pressure
    draws: Bools  # [step, zone]: and one of those has a demand
    has_source: Bools  # [zone]
    has_water: Bools  # [step, zone]: a source or an inflow
    has_inflows: bool
    reached: Bools  # [zone]: scratch
    # Steps and directions of the gates that have been found to cut nothing off, each as one number.
    # It is empty if they do not fit in one.
    passed: Ints


def find_zones(problem: Problem, gates: Ints) -> Zones:
    """`gates` are links of the whole network."""
    network, size = problem.network, len(problem.network.nodes)
    start, end = np.delete(network.start, gates), np.delete(network.end, gates)
    graph = coo_array((np.ones(len(start)), (start, end)), shape=(size, size))
    count, labels = connected_components(graph, directed=False)
    zone = labels.astype(np.int64)
    borders = np.flatnonzero(zone[network.start[gates]] != zone[network.end[gates]])
    links = gates[borders]

    def holding(nodes: Bools) -> Bools:
        return np.bincount(zone[nodes], minlength=count) > 0

    steps, matters = range(problem.step_count), np.isfinite(problem.floor_m)
    return Zones(
        is_safe=_safe_steps(problem),
        gate=borders.astype(np.uint32),
        start=zone[network.start[links]],
        end=zone[network.end[links]],
        reversible_from=np.where(
            network.link_kind[links] == LinkKind.CHECK_VALVE, _CHECK_VALVES, _ALL
        ),
        counts=np.array([holding(step) for step in matters]),
        draws=np.array([holding(step) for step in matters & (network.demand_m3_s != 0)]),
        has_source=holding(network.is_source),
        has_water=np.array(
            [holding(network.is_source | (step > 0)) for step in problem.inflow_m3_s]
        ),
        has_inflows=bool(problem.inflow_m3_s.any()),
        reached=np.zeros(count, dtype=bool),
        passed=np.full(_REMEMBERED * (len(steps) * 4 ** len(borders) < 2**63), -1),
    )


def _safe_steps(problem: Problem) -> Bools:
    """[step]. Of hundreds of steps, most allow the same directions, so each kind is tried once."""
    network, most_closed = problem.network, Designs.blank(problem, 1)
    most_closed.setting_m[:] = 0.0
    of_links = network.closed, np.isnan(network.setting), network.tank_direction
    of_nodes = np.sign(network.demand_m3_s), np.isfinite(problem.floor_m)
    kinds = [row.tobytes() for row in np.hstack([x.astype(np.int8) for x in of_links + of_nodes])]
    examples = {kind: step for step, kind in enumerate(kinds)}
    is_safe = {
        kind: not cut_off_junctions(problem, most_closed, step).any()
        for kind, step in examples.items()
    }
    return np.array([is_safe[kind] for kind in kinds])


@spliced
def is_connected(zones: Zones, work: Workspace, lane: int, step: int) -> bool:
    if zones.is_safe[step]:
        return True
    key = step
    for gate in zones.gate:
        key = (
            4 * key
            + 2 * (get(work.forwards, gate, lane) > 0)
            + (get(work.backwards, gate, lane) > 0)
        )
    if len(zones.passed) and zones.passed[key % _REMEMBERED] == key:
        return True
    # Behind a check valve, a junction that draws nothing stands at the head in front of it. An
    # inflow supplies water, but only a source fixes the head.
    for reverse in range(_ALL + zones.has_inflows):
        seeds = (zones.has_water[step], zones.reached, zones.has_source)[reverse]
        wanted = zones.draws[step] if reverse == _NONE else zones.counts[step]
        if not _reaches(zones, work, lane, seeds, wanted, reverse):
            return False
    if len(zones.passed):
        zones.passed[key % _REMEMBERED] = key
    return True


@inlined
def _reaches(
    zones: Zones, work: Workspace, lane: int, seeds: Bools, wanted: Bools, reverse: int
) -> bool:
    reached, missing = zones.reached, 0
    for zone in range(len(seeds)):
        reached[zone] = seeds[zone]
        missing += wanted[zone] and not seeds[zone]
    spreading = True
    while spreading and missing:
        spreading = False
        for border, gate in enumerate(zones.gate):
            start, end = zones.start[border], zones.end[border]
            if reached[start] != reached[end]:
                forwards, backwards = (
                    get(work.forwards, gate, lane) > 0,
                    get(work.backwards, gate, lane) > 0,
                )
                if reverse >= zones.reversible_from[border]:
                    forwards = backwards = forwards or backwards
                if forwards if reached[start] else backwards:
                    missing -= wanted[end if reached[start] else start]
                    reached[start] = reached[end] = spreading = True
    return missing == 0
