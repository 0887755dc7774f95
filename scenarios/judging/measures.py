"""Figures of solved states, for held steps and whole runs alike. Arrays are [state, ...]."""

import numpy as np

from scenarios.arrays import Floats
from scenarios.designs import Designs
from scenarios.network import LinkKind, Network
from scenarios.problem import Problem

# Simulated states are scored in chunks of about this many numbers, to bound memory.
CHUNK_VALUES = 1_000_000


def speeds_m_s(problem: Problem, designs: Designs, flow_m3_s: Floats) -> Floats:
    """[state, link], for one design or a design each; 0 in pumps and in pipes not built."""
    diameter = np.tile(problem.network.diameter_m, (len(designs), 1))
    diameter[:, [pipe.link for pipe in problem.new_pipes]] = designs.diameter_mm / 1000
    return np.abs(flow_m3_s) / np.where(diameter > 0, np.pi / 4 * diameter**2, np.inf)


def supplied_power(
    network: Network, head_m: Floats, flow_m3_s: Floats, inflow_m3_s: Floats
) -> Floats:
    """[state]: what sources, pumps and inflows put in, in m4/s."""
    is_pump = network.link_kind == LinkKind.PUMP
    links = np.flatnonzero(
        is_pump | network.is_source[network.start] | network.is_source[network.end]
    )
    # A link carries off its source's head, and a pump adds the difference between its two.
    start, end = (
        head_m[:, ends[links]] * (network.is_source[ends[links]] * 1.0 - is_pump[links])
        for ends in (network.start, network.end)
    )
    return (flow_m3_s[:, links] * (start - end)).sum(axis=1) + (head_m * inflow_m3_s).sum(axis=1)


def leakage_index(problem: Problem, head_m: Floats) -> Floats:
    """[state]: the sum of w p^N, with AZP's weights and the case's exponent N.

    Leaks are taken to be spread evenly along the pipes, and to stop at zero pressure.
    """
    count = len(problem.original.nodes)
    pressure = np.maximum(head_m[:, :count] - problem.original.elevation_m, 0.0)
    return (pressure**problem.case.leakage.exponent * problem.weight[:count]).sum(axis=1)
