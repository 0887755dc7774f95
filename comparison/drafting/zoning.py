"""Proposes pressure zones around one design: new ones, and new boundaries for those that it has.

A zone's head is guessed in two ways: as one level, which suits a town of little head loss, and as
today's heads less one drop. The engine then finds what each zone really gives.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from comparison.drafting.districts import Graph
from comparison.drafting.operation import Operation
from comparison.drafting.pool import Scheme
from scenarios.arrays import Bools, Floats, Ints
from scenarios.epanet.head_loss import HAZEN_WILLIAMS_EXPONENT
from scenarios.network import LinkKind

_CUTS = 90  # for new zones; a third as many for each boundary
_MOST_FEEDS = 3
_ISOLATION_VALVE_TOLL, _KEPT_OPEN_TOLL = 0.3, 8.0  # of a pipe's; a main kept open may be a feed


class _Found(NamedTuple):
    gain_m: float  # a guess
    cut: int  # links
    through_m3_s: float  # what flows out of it again, and must find another way
    schemes: list[Scheme]


class Zoning:
    """Nodes and links are the file's own."""

    def __init__(self, operation: Operation, random: np.random.Generator) -> None:
        self._random, self._draft = random, operation.draft
        network, problem, design = self._draft.network, operation.problem, operation.design
        nodes, links = slice(len(network.nodes)), slice(len(network.links))
        self._network, self._weight = network, problem.weight[nodes]
        self._most_closed = problem.case.limits.max_closed_valves or 0
        head_m = operation.pressure_m[:, nodes] + network.elevation_m
        self._mean_m, self._lowest_m = operation.share @ head_m, head_m.min(axis=0)
        self._spare_m = np.minimum(operation.spare_m[nodes], 1e3)
        self._flows = operation.flow_m3_s[:, links]
        self._flow, self._peak = operation.share @ self._flows, np.abs(self._flows).max(axis=0)
        self._is_shut = np.all(network.closed, axis=0)
        self._is_shut[[valve.link for valve in problem.boundary_valves]] = ~design.is_open[0]
        self._feeds = {
            network.link_index[str(prv.pipe or prv.valve)]: network.node_index.get(str(prv.into))
            for prv, installed in zip(problem.case.prvs, design.installed[0], strict=True)
            if installed
        }
        self._is_free = np.isin(
            network.link_kind, (LinkKind.PIPE, LinkKind.CHECK_VALVE, LinkKind.TCV)
        )
        self._is_free[list(self._feeds)] = False
        self._can_turn = self._is_free & (network.link_kind != LinkKind.CHECK_VALVE)
        self._can_turn[[*network.controlled_links, *self._draft.kept_open]] = False
        self._can_turn &= ~network.is_source[network.start] | ~network.is_source[network.end]
        self._gives, self._takes = network.is_source.copy(), np.zeros(len(network.nodes), bool)
        self._gives |= network.demand_m3_s.min(axis=0) < 0
        for link in np.flatnonzero(~self._is_free & ~self._is_shut).tolist():
            outlet = self._outlet(link)
            inlet = network.start[link] + network.end[link] - outlet
            self._gives[outlet] = self._takes[inlet] = True
            if link in self._feeds or network.link_kind[link] == LinkKind.PRV:
                drop_m = max(float((head_m[:, inlet] - head_m[:, outlet]).min()), 0.0)
                self._spare_m[inlet], self._takes[inlet] = min(self._spare_m[inlet], drop_m), False
        self._open = self._graph(self._is_free & ~self._is_shut)
        self._district = self._open.parts(np.ones(len(network.nodes), dtype=bool))

    def new_zones(self, count: int) -> list[Scheme]:
        graph, random, found = (
            self._open,
            self._random,
            dict[bytes, _Found](),
        )
        needed_m, mains = self._lowest_m - self._spare_m, self._mains(self._open, self._gives)
        for _ in range(_CUTS):
            pick = random.choice(len(self._weight), p=self._weight)  # a junction that just fits
            if random.random() < 0.6:
                level_m = needed_m[pick] + random.uniform(0, 2)
                fits = needed_m + random.uniform(0, 1.5) < level_m
                fall_m = self._mean_m - level_m
            else:
                fits = self._spare_m >= self._spare_m[pick]
                fall_m = np.full(len(fits), self._spare_m[pick])
            inside = self._cut(graph, fall_m, fits, mains, self._gives, np.zeros_like(fits))
            part = graph.parts(inside)
            gains = np.bincount(part, self._weight * fall_m * inside)
            for label in np.argsort(-gains)[:3]:
                if gains[label] > 0 and (zone := inside & (part == label)).tobytes() not in found:
                    level_m = self._weight[zone] @ (self._mean_m[zone] - needed_m[zone].max())
                    gain_m = max(level_m, self._weight[zone].sum() * self._spare_m[zone].min())
                    cut = graph.link[graph.cut(zone)]
                    through, schemes = self._through(zone, cut), list(self._fed(zone, cut))
                    found[zone.tobytes()] = _Found(gain_m, len(cut), through, schemes)
        return _best([each for each in found.values() if each.schemes], count)

    def boundaries(self, scheme: Scheme, count: int) -> list[Scheme]:
        """Others for a zone of the design, which may grow, or shed junctions that hold it up."""
        network, random = self._network, self._random
        outlets = np.isin(np.arange(len(self._weight)), [node for _, node in scheme.feeds])
        now = np.isin(self._district, self._district[outlets])
        if (now & self._gives & ~outlets).any():
            return []  # its PRVs are not all that feeds it
        own = np.isin(np.arange(len(network.links)), list(scheme.turned))
        far = np.where(now[network.start], network.end, network.start)
        head_m = self._mean_m[outlets].max()
        borders = (now[network.start] != now[network.end]) & (self._mean_m[far] > head_m)
        can_open = borders & self._is_shut & self._can_turn & (own | np.all(network.closed, axis=0))
        graph = self._graph((self._is_free & ~self._is_shut) | can_open)
        roots, outer_m = self._gives & ~outlets, self._mean_m[far[borders]].max(initial=head_m)
        mains, found = (
            self._mains(self._open, roots),
            dict[bytes, _Found](),
        )
        for _ in range(_CUTS // 3):
            spare_m = np.sort(self._spare_m[now])
            drop_m = spare_m[int(len(spare_m) * random.random() ** 4 / 2)] - random.exponential(0.5)
            loss_m = random.random() * np.ptp(self._lowest_m[now])
            needed_m = self._lowest_m - self._spare_m + loss_m
            fits = np.where(now, self._spare_m >= drop_m, needed_m <= head_m - drop_m) | outlets
            fall_m = np.where(now, outer_m, self._mean_m) - (head_m - drop_m)
            inside = self._cut(graph, fall_m, fits, mains, roots, outlets)
            part = graph.parts(inside)
            zone = inside & np.isin(part, part[outlets])
            cut = np.isin(np.arange(len(own)), graph.link[graph.cut(zone)])
            changed = (cut & ~self._is_shut) | (can_open & ~cut)
            ends = np.array(
                [network.start[link] + network.end[link] - to for link, to in scheme.feeds]
            )
            if changed.any() and self._can_turn[changed].all() and not zone[ends].any():
                turned = frozenset(np.flatnonzero(own ^ changed).tolist())
                if np.sum((own ^ changed) & ~np.all(network.closed, axis=0)) <= self._most_closed:
                    gain_m, through = (
                        self._weight[zone] @ fall_m[zone],
                        self._through(zone, np.flatnonzero(cut)),
                    )
                    reshaped = [replace(scheme, turned=turned)]
                    found[zone.tobytes()] = _Found(gain_m, len(turned), through, reshaped)
        return _best(list(found.values()), count)

    def _outlet(self, link: int) -> int:
        into = self._feeds.get(link)
        return int(self._network.end[link]) if into is None else into

    def _through(self, zone: Bools, cut: Ints) -> float:
        outwards = np.where(zone[self._network.start[cut]], 1.0, -1.0)
        return float((self._flows[:, cut] * outwards).clip(0).sum(axis=1).max())

    def _graph(self, links: Bools) -> Graph:
        network = self._network
        return Graph(
            len(network.nodes), np.flatnonzero(links), network.start[links], network.end[links]
        )

    def _route_cost(self, graph: Graph, power: float) -> Floats:
        """Length, over diameter to this power."""
        length_m = np.array([self._network.links[link].length_m for link in graph.link]) + 1.0
        return length_m / self._network.diameter_m[graph.link] ** power

    def _mains(self, graph: Graph, roots: Bools) -> Bools:
        """[node]: the ways of least resistance among a district's sources, tanks and pumps."""
        cost, ends = self._route_cost(graph, 4.871 / HAZEN_WILLIAMS_EXPONENT), roots | self._takes
        mains, waiting = np.zeros_like(ends), np.flatnonzero(ends)
        for district in np.unique(self._district[waiting]):
            members = waiting[self._district[waiting] == district]
            tree = np.arange(graph.size) == members[0]
            for node in self._random.permutation(members[1:]):
                tree = graph.ways(cost, tree, np.arange(graph.size) == node)
            mains |= tree
        return mains

    def _cut(
        self, graph: Graph, fall_m: Floats, fits: Bools, mains: Bools, roots: Bools, inside: Bools
    ) -> Bools:
        """Tolls and the backbone are drawn at random, so that each call gives another district."""
        random, network, links = self._random, self._network, graph.link
        gain_m = self._weight * fall_m * fits
        cost = self._route_cost(graph, random.uniform(0, 3)) * random.lognormal(0, 0.3, len(links))
        cost *= np.where(fits[graph.start] | fits[graph.end], 1.0, 0.05)
        cost *= np.where(inside[graph.start] | inside[graph.end], 1e4, 1.0)
        if random.random() < 0.4:  # all that carries much stays outside, not only the one way
            busy = self._peak[links] > np.quantile(self._peak[links], random.uniform(0.7, 0.97))
            wanted = np.isin(np.arange(graph.size), [graph.start[busy], graph.end[busy]])
            fits = fits & (~wanted | np.isin(self._district, self._district[inside]))
        elif random.random() < 0.3 and not len(network.tanks):  # each source may feed its own zone
            mains = roots | self._takes
        outside = graph.ways(cost, mains & ~inside, ~fits)
        size = network.diameter_m[links] / np.median(network.diameter_m[links])
        carried = self._peak[links] / max(np.quantile(self._peak[links], 0.9), 1e-9)
        toll = 1 + 0.2 * size + random.uniform(0, 1) * np.minimum(carried, 5)
        toll *= np.where(network.link_kind[links] == LinkKind.TCV, _ISOLATION_VALVE_TOLL, 1.0)
        toll *= np.where(self._can_turn[links], 1.0, _KEPT_OPEN_TOLL)
        price_m = gain_m.clip(0).sum() / (self._most_closed + 2) * 10 ** random.uniform(-1.7, -0.1)
        return graph.best_side(gain_m, price_m * toll, outside & ~inside, inside)

    def _fed(self, zone: Bools, cut: Ints) -> Iterator[Scheme]:
        """Through the pipes that bring in most, or others that are wide; the rest are shut."""
        network = self._network
        into = np.where(zone[network.end[cut]], network.end[cut], network.start[cut])
        forwards = into == network.end[cut]
        inflow = self._flow[cut] * np.where(forwards, 1, -1)
        can_feed = (network.link_kind[cut] == LinkKind.PIPE) | (
            forwards & (network.link_kind[cut] == LinkKind.CHECK_VALVE)
        )
        can_feed &= ~np.isin(cut, list(network.controlled_links)) & (self._weight[into] > 0)
        needed = set(np.flatnonzero(~self._can_turn[cut]).tolist())
        if not len(cut) or not can_feed[list(needed)].all():
            return
        by_flow = [at for at in np.argsort(-inflow).tolist() if can_feed[at]]
        width = network.diameter_m[cut] * self._random.lognormal(0, 0.25, len(cut))
        widest = [at for at in np.argsort(-width).tolist() if can_feed[at]][:1]
        several = self._random.choice((2, 2, _MOST_FEEDS))
        choices = (needed, by_flow[:1], by_flow[1:2], widest, by_flow[:several])
        for feeds in dict.fromkeys(frozenset(needed | set(each)) for each in choices):
            if 0 < len(feeds) <= _MOST_FEEDS and len(cut) - len(feeds) <= self._most_closed:
                yield Scheme(
                    tuple((int(cut[at]), int(into[at])) for at in sorted(feeds)),
                    frozenset(np.delete(cut, list(feeds)).tolist()),
                )


def _best(found: list[_Found], count: int) -> list[Scheme]:
    """By turns, those that gain most: in all, for the links cut, and for the flow turned aside."""
    gain_m, cut, through = np.reshape([each[:3] for each in found], (-1, 3)).T
    through = through + 0.05 * through.sum() / max(len(found), 1) + 1e-9
    costs = (1, (cut + 2) ** 0.5, cut + 2, (cut + 2) ** 1.5, through**0.5, through)
    ranks = [np.argsort(np.argsort(-gain_m / cost)) for cost in costs]
    return [each for at in np.argsort(np.min(ranks, axis=0))[:count] for each in found[at].schemes]
