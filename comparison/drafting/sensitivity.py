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
from scenarios.network import LinkKind
from scenarios.problem import Problem

_CONDUCTANCE_RANGE_M2_S = (1e-10, 10.0)
_TINY = 1e-6
_MOSTLY = 0.5  # of the flow that either pipe of a pair sheds, the other takes


@dataclass(frozen=True, eq=False)
class Throttling:
    """What is estimated to happen when each of some sites is throttled as far as limits allow."""

    azp_gain_m: Floats  # [site]
    outlet_drop_m: Floats  # [site, member]
    head_change_m: Floats  # [node, site]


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
        self.along = diags_array(np.where(flow >= 0, 1.0, -1.0)) @ network.incidence
        self.laplacian = (self.along.T @ diags_array(self.conductance) @ self.along).tocsr()
        self._factors = splu(self.laplacian[self.free][:, self.free].tocsc())

    def promise(self) -> Floats:
        """[link]: a cheap first guess at the fall in AZP, to pick the pipes worth a closer look."""
        per_metre = -self.conductance * (self.along @ self._solve(self.problem.weight))
        return per_metre * np.nan_to_num(self.surplus_m[self.outlet], posinf=0.0)

    def partners(self, pipes: Ints) -> Ints:
        """[site, 2]: pairs of the pipes that feed one zone, where each takes what the other sheds.

        Neither lowers that zone by much alone. A pipe is paired with the one that lowers most.
        """
        push = self._push(pipes)
        head = self._solve(push.toarray())
        taken = push.T @ head  # [to, from]: the flow that a metre of loss in one moves to the other
        shed = self.conductance[pipes] - taken.diagonal()
        np.fill_diagonal(taken, 0.0)
        in_loop = shed > _TINY * self.conductance[pipes]
        is_pair = (taken > _MOSTLY * np.maximum(shed, shed[:, None])) & in_loop & in_loop[:, None]
        fall = -self.problem.weight @ head
        best = np.where(is_pair, fall, -np.inf).argmax(axis=1)
        first = np.flatnonzero(is_pair.any(axis=1))
        return np.unique(np.sort(pipes[np.column_stack([first, best[first]])], axis=1), axis=0)

    def throttle(self, sites: Ints, tank_allowance_m3_s: Floats) -> Throttling:
        """Add loss until a junction is at its minimum, a tank at its allowance, or flow stops.

        `sites` is [site, member]. All of a site's pipes get the same loss.
        """
        members = [self._push(pipes) for pipes in sites.T]
        push = sum(members[1:], members[0]).toarray()
        head, tanks = self._solve(push), self.problem.network.tanks
        drawn = self.laplacian[tanks] @ head - push[tanks]
        diverted = self.conductance[sites.T] - [(each * head).sum(axis=0) for each in members]
        loss = np.min(
            [
                _reach(self.surplus_m[:, None], -head),
                _reach(tank_allowance_m3_s[:, None], drawn),
                _reach(self.flow_m3_s[sites.T], diverted),
            ],
            axis=0,
        )
        change = head * np.nan_to_num(loss, posinf=0.0)
        return Throttling(
            azp_gain_m=-self.problem.weight @ change,
            outlet_drop_m=-change[self.outlet[sites], np.arange(len(sites))[:, None]],
            head_change_m=change,
        )

    def _push(self, pipes: Ints) -> csr_array:
        """[node, pipe]: the inflows that stand for a metre of loss in each pipe."""
        return csr_array(self.along[pipes].T * self.conductance[pipes])

    def _solve(self, inflow: Floats) -> Floats:
        head = np.zeros_like(inflow)
        head[self.free] = self._factors.solve(inflow[self.free])
        return head


def _reach(room: Floats, rate: Floats) -> Floats:
    """For each column, how far its rates can be scaled before the first uses up its room."""
    ratio = np.divide(room, rate, out=np.full(rate.shape, np.inf), where=rate > _TINY**2)
    return ratio.min(axis=0, initial=np.inf)
