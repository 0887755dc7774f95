"""Where a network's leaks are taken to be: at its own emitters, or else evenly along its pipes."""

import numpy as np

from scenarios.arrays import Floats, Ints
from scenarios.case import Case
from scenarios.network import Network
from scenarios.problem import Problem

# With emitters beside the demand of only one junction, or of under this share of those with demand,
# they are taken for outlets such as sprinklers. They could not stand for a whole network's leaks.
_LEAST_SHARE = 0.1


def emitter_junctions(network: Network) -> Ints:
    return np.flatnonzero([node.emitter > 0 for node in network.nodes])


def emitters_are_leaks(case: Case, network: Network) -> bool:
    """As the case says, or else by where they are."""
    emitters, excluded = emitter_junctions(network), set(case.limits.excluded_junctions)
    if not len(emitters) or case.leakage.emitters is not None:
        return bool(len(emitters) and case.leakage.emitters)
    draws = network.demands.base_m3_s.maximum(0).sum(axis=1) > 0
    draws &= [node.id not in excluded for node in network.nodes]
    return bool(draws[emitters].sum() >= max(2.0, _LEAST_SHARE * draws.sum()))


def leakage_exponent(problem: Problem) -> float:
    """The file's, if its emitters are the leaks, and otherwise the case's."""
    network = problem.original
    if emitters_are_leaks(problem.case, network):
        return network.emitter_exponent
    return problem.case.leakage.exponent


def emitter_flow_m3_s(problem: Problem, head_m: Floats) -> Floats:
    """[state]: the sum of C p^N over the junctions that count. Water drawn back in is no saving."""
    network, nodes = problem.original, emitter_junctions(problem.original)
    nodes = nodes[problem.counted[nodes]]
    pressure = np.maximum(head_m[:, nodes] - network.elevation_m[nodes], 0.0)
    coefficients = np.array([network.nodes[node].emitter for node in nodes])
    return (coefficients * pressure**network.emitter_exponent).sum(axis=1)
