"""A linear estimate of what an extra head loss in one pipe does to a steady state.

Around a solved state, a link carries dq = g (dH_up - dH_down - loss), with g = q / (1.852 h).
Continuity then gives L dH = g loss (e_up - e_down), where L is the g-weighted Laplacian over the
nodes whose heads are free. One factorisation serves every pipe.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import diags_array
from scipy.sparse.linalg import splu

from scenarios.arrays import Bools, Floats, Ints
from scenarios.epanet.head_loss import HAZEN_WILLIAMS_EXPONENT
from scenarios.network import LinkKind
from scenarios.problem import Problem
from scenarios.simulation.steady_state import States

_CONDUCTANCE_RANGE_M2_S = (1e-10, 10.0)
_TINY = 1e-6
_MOSTLY = 0.5  # of the flow that either pipe of a pair sheds, the other takes


@dataclass(frozen=True, eq=False)
class Throttling:
    """What is estimated to happen when each of some sites is throttled as far as limits allow."""

    azp_gain_m: Floats  # [site]
    outlet_drop_m: Floats  # [site, member]
    head_change_m: Floats  # [node, site]
    shuts: Bools  # [site]: its flow stops before any limit is reached


class Linearised:
    def __init__(self, problem: Problem, state: States, spare_m: Floats | float = np.inf) -> None:
        """`spare_m`[node] is the most that other conditions let a pressure fall."""
        network, head, flow = problem.network, state.head_m[0], state.flow_m3_s[0]
        self.problem, self.flow_m3_s = problem, np.abs(flow)
        self.surplus_m = np.clip(head - network.elevation_m - problem.min_pressure_m, 0.0, spare_m)
        self.inlet = np.where(flow >= 0, network.start, network.end)
        self.outlet = np.where(flow >= 0, network.end, network.start)
        loss = np.abs(head[network.start] - head[network.end])
        regulating = (network.link_kind == LinkKind.PRV) & (flow > 0) & (loss > 0.01)
        self.regulating = regulating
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

    def partners(self, pipes: Ints, others: Ints) -> Ints:
        """[site, 2]: a pipe and another link that feed one zone: each takes what the other sheds.

        Neither lowers that zone by much alone. A pipe is paired with the one that lowers most.
        """
        links = np.union1d(pipes, others)
        head, supplied = self._respond(links[:, None])
        taken = self._flow_change(links[:, None], np.arange(len(links)), head, supplied)
        shed = self.conductance[links] - taken.diagonal()
        np.fill_diagonal(taken, 0.0)
        in_loop = shed > _TINY * self.conductance[links]
        is_pair = (taken > _MOSTLY * np.maximum(shed, shed[:, None])) & in_loop & in_loop[:, None]
        is_pair &= np.isin(links, pipes)[:, None] & np.isin(links, others)
        best = np.where(is_pair, -self.problem.weight @ head, -np.inf).argmax(axis=1)
        first = np.flatnonzero(is_pair.any(axis=1))
        return np.unique(np.sort(links[np.column_stack([first, best[first]])], axis=1), axis=0)

    def throttle(self, sites: Ints, tank_allowance_m3_s: Floats) -> Throttling:
        """Add loss until a junction is at its minimum, a tank at its allowance, or flow stops.

        `sites` is [site, member]. A site's pipes get the same loss, and its PRVs go down as far.
        """
        head, supplied = self._respond(sites)
        taken = self._flow_change(sites.T, np.arange(len(sites)), head, supplied)
        drawn, diverted = supplied[self.problem.network.tanks], self.conductance[sites.T] - taken
        limit = np.minimum(
            _reach(self.surplus_m[:, None], -head), _reach(tank_allowance_m3_s[:, None], drawn)
        )
        loss = np.minimum(limit, _reach(self.flow_m3_s[sites.T], diverted))
        change = head * np.nan_to_num(loss, posinf=0.0)
        return Throttling(
            azp_gain_m=-self.problem.weight @ change,
            outlet_drop_m=-change[self.outlet[sites], np.arange(len(sites))[:, None]],
            head_change_m=change,
            shuts=loss < limit,
        )

    def _respond(self, sites: Ints) -> tuple[Floats, Floats]:
        """[node, site], twice: for each metre, the change in head, and in what held nodes give."""
        push, forced = np.zeros((2, len(self.free), len(sites)))
        for links in sites.T:
            push += (self.along[links].T * self.conductance[links]).toarray()
            valves = np.flatnonzero(self.regulating[links])
            forced[self.outlet[links[valves]], valves] = -1.0
        head = self._solve(push - self.laplacian @ forced if forced.any() else push) + forced
        return head, self.laplacian @ head - push

    def _flow_change(self, links: Ints, sites: Ints, head: Floats, supplied: Floats) -> Floats:
        """In links, from the heads of sites, less a link's own loss. The two arrays broadcast."""
        inlet, outlet = self.inlet[links], self.outlet[links]
        by_heads = self.conductance[links] * (head[inlet, sites] - head[outlet, sites])
        return np.where(self.regulating[links], supplied[outlet, sites], by_heads)

    def _solve(self, inflow: Floats) -> Floats:
        head = np.zeros_like(inflow)
        head[self.free] = self._factors.solve(inflow[self.free])
        return head


def _reach(room: Floats, rate: Floats) -> Floats:
    """For each column, how far its rates can be scaled before the first uses up its room."""
    ratio = np.divide(room, rate, out=np.full(rate.shape, np.inf), where=rate > _TINY**2)
    return ratio.min(axis=0, initial=np.inf)
