"""Figures of solved states, for held hours and whole runs alike. Arrays are [state, ...]."""

import numpy as np

from scenarios.arrays import Bools, Floats
from scenarios.designs import Designs
from scenarios.network import LinkKind
from scenarios.problem import Problem
from scenarios.simulation.leaks import emitter_flow_m3_s, emitters_are_leaks

# Simulated states are scored in chunks of about this many numbers, to bound memory.
CHUNK_VALUES = 1_000_000
_MOST_ROUNDING_M3_S = 1e-4  # any more is a demand that is not met


def speeds_m_s(problem: Problem, designs: Designs, flow_m3_s: Floats) -> Floats:
    """[state, link], for one design or a design each; 0 in pumps and in pipes not built."""
    diameter = np.tile(problem.network.diameter_m, (len(designs), 1))
    diameter[:, [pipe.link for pipe in problem.new_pipes]] = designs.diameter_mm / 1000
    return np.abs(flow_m3_s) / np.where(diameter > 0, np.pi / 4 * diameter**2, np.inf)


def supplied_power(
    problem: Problem,
    head_m: Floats,
    flow_m3_s: Floats,
    demand_m3_s: Floats,
    is_met: Bools | bool = True,
) -> Floats:
    """[state]: what sources, pumps and inflows put in, less `excluded_power`, in m4/s.

    EPANET's flows balance only to within its rounding, and a head of hundreds of metres would
    multiply the rest. So if demand `is_met` and no emitter takes more, the sources make it up.
    """
    network, is_pump = problem.network, problem.network.link_kind == LinkKind.PUMP
    pumps, ends = np.flatnonzero(is_pump), (network.start, network.end)
    lift_m = head_m[:, network.end[pumps]] - head_m[:, network.start[pumps]]
    links = [np.flatnonzero(network.is_source[nodes]) for nodes in ends]
    given = np.hstack([flow_m3_s[:, links[0]], -flow_m3_s[:, links[1]]])
    at_m = head_m[:, np.append(network.start[links[0]], network.end[links[1]])]
    if not any(node.emitter for node in network.nodes):
        size = np.abs(given) + 1e-30
        missing = demand_m3_s.sum(axis=-1) - given.sum(axis=1)
        missing = np.where(is_met & (np.abs(missing) < _MOST_ROUNDING_M3_S), missing, 0.0)
        given = given + (missing / size.sum(axis=1))[:, None] * size
    inflow = (head_m * np.maximum(-demand_m3_s, 0.0)).sum(axis=1)
    supplied = (given * at_m).sum(axis=1) + (flow_m3_s[:, pumps] * lift_m).sum(axis=1) + inflow
    return supplied - problem.excluded_power(demand_m3_s)


def leakage_index(problem: Problem, head_m: Floats) -> Floats:
    """[state]: the emitters' flow in m3/s, if they are the file's leaks, or else the sum of w p^N.

    That has AZP's weights and the case's exponent N: leaks are then taken to be spread evenly
    along the pipes, and to stop at zero pressure.
    """
    if emitters_are_leaks(problem.case, problem.original):
        return emitter_flow_m3_s(problem, head_m)
    count = len(problem.original.nodes)
    pressure = np.maximum(head_m[:, :count] - problem.original.elevation_m, 0.0)
    return (pressure**problem.case.leakage.exponent * problem.weight[:count]).sum(axis=1)
