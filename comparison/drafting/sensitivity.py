"""A linear estimate of what an extra head loss in one pipe does to a steady state.

Around a solved state, a link carries dq = g (dH_up - dH_down - loss), with g = q / (1.852 h).
Continuity then gives L dH = g loss (e_up - e_down), where L is the g-weighted Laplacian over the
nodes whose heads are free. One factorisation serves every pipe.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import splu

from scenarios.arrays import Floats, Ints
from scenarios.epanet.head_loss import HAZEN_WILLIAMS_EXPONENT
from scenarios.judging.simulation import States
from scenarios.network import LinkKind, Network, NodeKind
from scenarios.problem import Problem

_CONDUCTANCE_RANGE_M2_S = (1e-10, 10.0)
_TINY = 1e-6


@dataclass(frozen=True, eq=False)
class Throttling:
    """What is estimated to happen when each of some pipes is throttled as far as limits allow."""

    azp_gain_m: Floats  # [pipe]
    outlet_drop_m: Floats  # [pipe]
    head_change_m: Floats  # [node, pipe]


class Linearised:
    def __init__(self, problem: Problem, state: States) -> None:
        network, head, flow = problem.network, state.head_m[0], state.flow_m3_s[0]
        self.problem, self.flow_m3_s = problem, np.abs(flow)
        self.surplus_m = np.maximum(head - network.elevation_m - problem.min_pressure_m, 0.0)
        self.outlet = np.where(flow >= 0, network.end, network.start)
        loss = np.abs(head[network.start] - head[network.end])
        regulating = (network.link_kind == LinkKind.PRV) & (flow > 0) & (loss > 0.01)
        slope = (self.flow_m3_s + _TINY * (loss < 0.001)) / np.maximum(loss, _TINY)
        self.conductance = np.clip(
            slope * ~regulating / HAZEN_WILLIAMS_EXPONENT, *_CONDUCTANCE_RANGE_M2_S
        )
        self.free = ~network.is_source
        self.free[network.end[regulating]] = False
        # [link, node]: +1 at the end that the water comes from, and -1 at the other
        self.along = diags_array(np.where(flow >= 0, 1.0, -1.0)) @ incidence(network)
        self.laplacian = (self.along.T @ diags_array(self.conductance) @ self.along).tocsr()
        self._factors = splu(self.laplacian[self.free][:, self.free].tocsc())

    def promise(self) -> Floats:
        """[link]: a cheap first guess at the fall in AZP, to pick the pipes worth a closer look."""
        per_metre = -self.conductance * (self.along @ self._solve(self.problem.weight))
        return per_metre * np.nan_to_num(self.surplus_m[self.outlet], posinf=0.0)

    def throttle(self, pipes: Ints, tank_allowance_m3_s: Floats) -> Throttling:
        """Add loss until a junction is at its minimum, a tank at its allowance, or flow stops."""
        push = self.along[pipes].T.toarray() * self.conductance[pipes]
        head = self._solve(push)
        tanks = tank_nodes(self.problem.network)
        drawn = self.laplacian[tanks] @ head - push[tanks]
        diverted = self.conductance[pipes] - (push * head).sum(axis=0)
        loss = np.min(
            [
                _reach(self.surplus_m[:, None], -head),
                _reach(tank_allowance_m3_s[:, None], drawn),
                _reach(self.flow_m3_s[None, pipes], diverted[None]),
            ],
            axis=0,
        )
        change = head * np.nan_to_num(loss, posinf=0.0)
        return Throttling(
            azp_gain_m=-self.problem.weight @ change,
            outlet_drop_m=-change[self.outlet[pipes], np.arange(len(pipes))],
            head_change_m=change,
        )

    def _solve(self, inflow: Floats) -> Floats:
        head = np.zeros_like(inflow)
        head[self.free] = self._factors.solve(inflow[self.free])
        return head


def incidence(network: Network) -> csr_array:
    """[link, node]: +1 at a link's start, and -1 at its end."""
    count = len(network.links)
    places = np.tile(np.arange(count), 2), np.append(network.start, network.end)
    return csr_array((np.repeat([1.0, -1.0], count), places), shape=(count, len(network.nodes)))


def tank_nodes(network: Network) -> Ints:
    return np.flatnonzero([node.kind == NodeKind.TANK for node in network.nodes])


def _reach(room: Floats, rate: Floats) -> Floats:
    """For each column, how far its rates can be scaled before the first uses up its room."""
    ratio = np.divide(room, rate, out=np.full(rate.shape, np.inf), where=rate > _TINY**2)
    return ratio.min(axis=0, initial=np.inf)
