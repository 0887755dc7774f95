"""The candidates on trial in a draft. They change each round, and designs move with them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from comparison.drafting.draft import Draft
from scenarios.case import BoundaryValve, Prv, Zone
from scenarios.designs import Designs
from scenarios.judging.consequences import nearest_to_today
from scenarios.problem import Problem
from solvers.search.layouts import Schemes


@dataclass(frozen=True)
class Scheme:
    """PRVs that are built together, and the links that are shut or opened with them."""

    feeds: tuple[tuple[int, int], ...]  # a pipe and the node that it feeds, or a PRV and its outlet
    turned: frozenset[int] = frozenset()


def problem_with(draft: Draft, schemes: Iterable[Scheme]) -> Problem:
    """A pipe can hold only one candidate PRV, so a later scheme that turns it round is left out."""
    network, own = draft.network, {prv.valve: prv.id for prv in draft.case.prvs}
    prvs, valves, zones = dict[int, Prv](), dict[int, BoundaryValve](), list[Zone]()
    for scheme in dict.fromkeys(schemes):
        new = {
            link: _prv(draft, link, to) for link, to in scheme.feeds if network.links[link].is_pipe
        }
        if any(prvs.get(link, prv) != prv for link, prv in new.items()):
            continue
        prvs |= new
        for link in sorted(scheme.turned - valves.keys()):
            valves[link] = BoundaryValve(id=str(link), pipe=network.links[link].id)
        if scheme.turned or len(scheme.feeds) > 1:
            names = (prvs[k].id if k in new else own[network.links[k].id] for k, _ in scheme.feeds)
            turned = tuple(map(str, sorted(scheme.turned)))
            zones.append(Zone(id=str(len(zones)), prvs=tuple(names), valves=turned))
    return draft.problem(
        prvs=tuple(prvs.values()), boundary_valves=tuple(valves.values()), zones=tuple(zones)
    )


def carried(designs: Designs, old: Problem, new: Problem) -> Designs:
    """The designs among other candidates, which include all that they build."""
    moved = nearest_to_today(new)[[0] * len(designs)]
    for table, values in (("prvs", "setting_m"), ("boundary_valves", "is_open")):
        place = {each.id: index for index, each in enumerate(getattr(new, table))}
        for index, each in enumerate(getattr(old, table)):
            if each.id in place:
                getattr(moved, values)[:, place[each.id]] = getattr(designs, values)[:, index]
    return moved


def schemes_of(problem: Problem, design: Designs) -> list[Scheme]:
    """Those that one design builds."""
    schemes, network = Schemes(problem), problem.original
    links = np.array([valve.link for valve in problem.boundary_valves], dtype=np.int64)

    def feed(prv: Prv) -> tuple[int, int]:
        link = network.link_index[str(prv.pipe or prv.valve)]
        return link, network.node_index[prv.into] if prv.into else int(network.end[link])

    return [
        Scheme(
            tuple(feed(problem.case.prvs[prv]) for prv in schemes.prvs[each]),
            frozenset(links[schemes.turned(frozenset([each]))].tolist()),
        )
        for each in sorted(schemes.of(design))
    ]


def own_zones(problem: Problem, built: list[Scheme]) -> list[Scheme]:
    """The network's own PRVs as they are, unless one of the `built` schemes has them."""
    taken = {link for scheme in built for link, _ in scheme.feeds}
    links = [prv.link for prv in problem.prvs if not prv.is_new and prv.link not in taken]
    return [Scheme(((link, int(problem.original.end[link])),)) for link in links]


def _prv(draft: Draft, pipe: int, outlet: int) -> Prv:
    network = draft.network
    low = math.floor(max(draft.today.min_pressure_m[outlet], 0.0))
    highest = max(low + 1, draft.today.highest_pressure_m[outlet])
    return Prv(
        id=draft.unused_id(f"trial-{pipe}-{outlet}"),
        pipe=network.links[pipe].id,
        into=network.nodes[outlet].id,
        optional=True,
        fire_override=draft.has_overrides,
        setting_m=(low, draft.top_setting(outlet, highest)),
    )
