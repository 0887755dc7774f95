"""Where a network's leaks are taken to be: at its own emitters, or else evenly along its pipes."""

import numpy as np

from scenarios.arrays import Floats, Ints
from scenarios.network import Network
from scenarios.problem import Problem

# With emitters at one junction, or at under this share of them, they are taken for outlets such as
# sprinklers. They could not stand for the leaks of the whole network.
_LEAST_SHARE = 0.1


def emitter_junctions(network: Network) -> Ints:
    return np.flatnonzero([node.emitter > 0 for node in network.nodes])


def emitters_are_leaks(network: Network) -> bool:
    junctions = np.count_nonzero(~network.is_source)
    return len(emitter_junctions(network)) >= max(2.0, _LEAST_SHARE * float(junctions))


def leakage_exponent(problem: Problem) -> float:
    """The file's, if its emitters are the leaks, and otherwise the case's."""
    network = problem.original
    if emitters_are_leaks(network):
        return network.emitter_exponent
    return problem.case.leakage.exponent


def emitter_flow_m3_s(problem: Problem, head_m: Floats) -> Floats:
    """[state]: the sum of C p^N over the junctions that count. Water drawn back in is no saving."""
    network, nodes = problem.original, emitter_junctions(problem.original)
    nodes = nodes[problem.counted[nodes]]
    pressure = np.maximum(head_m[:, nodes] - network.elevation_m[nodes], 0.0)
    coefficients = np.array([network.nodes[node].emitter for node in nodes])
    return (coefficients * pressure**network.emitter_exponent).sum(axis=1)
