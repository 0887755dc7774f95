"""The pipes that can take a PRV, and those that a linear estimate says are worth trying."""

import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from comparison.drafting.sensitivity import Linearised
from comparison.drafting.turning_down import Operation
from scenarios.arrays import Floats, Ints
from scenarios.case import Prv
from scenarios.network import FLOW_TOLERANCE_M3_S, LinkKind

_SHORTLIST, _PAIRS_LISTED = 5, 3
_MOST_ESTIMATES = 2_000_000  # pipes times nodes
_SLIGHT_REVERSAL = 0.2  # of a pipe's largest flow
_SAME_ZONE_COSINE = 0.97


@dataclass(frozen=True, eq=False)
class Site:
    """Pipes, and PRVs in place, to throttle together, and how far to try in each state."""

    links: tuple[int, ...]
    reach_m: Floats
    estimate_m: float = math.inf  # of the fall in AZP


def _outlets(operation: Operation) -> Ints:
    """[link]: the node that each link carries water to."""
    network = operation.problem.network
    return np.where(operation.flow_m3_s.sum(axis=0) > 0, network.end, network.start)


def _eligible(operation: Operation) -> Ints:
    """The file's pipes that carry water one way in every state, with no control or new PRV.

    A PRV passes no reverse flow. So over a whole period a pipe may stand idle, but not turn.
    Only in a loop may it turn slightly: the whole run then shows whether the other way will do.
    """
    draft, count = operation.draft, len(operation.draft.network.links)
    flow = operation.flow_m3_s[:, :count]
    if draft.is_scheduled:
        flow = np.vstack([flow, draft.today.flow_range_m3_s])
    along = flow * np.sign(operation.flow_m3_s[:, :count].sum(axis=0))
    least = -FLOW_TOLERANCE_M3_S if draft.is_scheduled else FLOW_TOLERANCE_M3_S
    if draft.is_scheduled:
        least -= _SLIGHT_REVERSAL * along.max(axis=0) * draft.in_loop
    usable = (along.min(axis=0) > least) & (along.max(axis=0) > FLOW_TOLERANCE_M3_S)
    usable &= operation.problem.counted[_outlets(operation)[:count]]
    usable &= draft.network.link_kind <= LinkKind.PIPE
    taken = [draft.network.link_index[prv.pipe] for prv in draft.case.prvs if prv.pipe]
    usable[[*draft.network.controlled_links, *taken]] = False
    return np.flatnonzero(usable)


def ranked_pipes(operation: Operation, left_out: Collection[int] = ()) -> Ints:
    """The eligible pipes, the likeliest first."""
    share, pipes = operation.draft.share, _eligible(operation)
    promise = share @ [model.promise() for model in operation.models]
    pipes = pipes[~np.isin(pipes, list(left_out))]
    # A main between two sources promises nothing alone, as one side gains what the other loses.
    carried = share @ np.abs(operation.flow_m3_s)
    ranks = [np.argsort(np.argsort(-each[pipes])) for each in (promise, carried)]
    return pipes[np.argsort(np.minimum(*ranks))]


def shortlist(operation: Operation, disproved: set[int], room: int) -> list[Site]:
    node_count, share = len(operation.problem.network.nodes), operation.draft.share
    models = operation.models
    pipes = ranked_pipes(operation, disproved)[: _MOST_ESTIMATES // node_count]
    if not len(pipes):
        return []
    sites = _most_promising(operation, models, pipes[:, None], _SHORTLIST)
    if operation.draft.is_scheduled:
        valves = np.array([prv.link for prv in operation.problem.prvs], dtype=np.int64)
        # Flows may run otherwise in the commonest state than at the peak.
        states = share.argmax(), operation.problem.consumption_m3_s.sum(axis=1).argmax()
        for others in (valves, pipes)[:room]:
            found = (
                [models[state].partners(pipes, others) for state in {*states}]
                if len(others)
                else []
            )
            if found and len(pairs := np.unique(np.vstack(found), axis=0)):
                sites += _most_promising(operation, models, pairs, _PAIRS_LISTED)
    return sites


def _most_promising(
    operation: Operation, models: list[Linearised], members: Ints, count: int
) -> list[Site]:
    """The sites with the highest estimated gains, leaving out those that serve the same zone."""
    share, room = operation.draft.share, operation.tank_room_m3_s
    gain_m, drop_m = np.zeros((len(models), len(members))), np.zeros((len(models), *members.shape))
    footprint = np.zeros((len(operation.problem.network.nodes), len(members)))
    binds = np.abs(operation.flow_m3_s[:, members]) > FLOW_TOLERANCE_M3_S
    for state, model in enumerate(models):
        estimate = model.throttle(members, room[state])
        gain_m[state], drop_m[state] = estimate.azp_gain_m, estimate.outlet_drop_m
        binds[state, estimate.shuts] = False
        footprint += share[state] * estimate.head_change_m
    outlet_m = operation.pressure_m[:, _outlets(operation)[members]]
    for states in operation.groups:  # one setting must serve them all
        needed = np.where(binds[states], outlet_m[states] - drop_m[states], -np.inf).max(axis=0)
        used = (outlet_m[states] - needed) / np.maximum(drop_m[states], 1e-12)
        gain_m[states] *= used.clip(0.0, 1.0).mean(axis=2)
    gain = share @ gain_m
    footprint /= np.linalg.norm(footprint, axis=0) + 1e-12
    sites: list[Site] = []
    while len(sites) < count and gain.max(initial=0.0) > 0:
        best = int(gain.argmax())
        reach_m = 2 * drop_m[:, best].max(axis=1)
        sites.append(Site(tuple(members[best].tolist()), reach_m, gain[best]))
        gain[footprint[:, best] @ footprint > _SAME_ZONE_COSINE] = gain[best] = 0.0
    return sites


def supply_mains(operation: Operation, most: int) -> list[Site]:
    """With several sources, one valve only shifts the supply: try one on each of their mains."""
    network, pipes = operation.problem.network, _eligible(operation)
    mains = pipes[network.is_source[network.start[pipes]] | network.is_source[network.end[pipes]]]
    if not 1 < len(mains) <= most:
        return []
    surplus_m = operation.pressure_m - operation.problem.min_pressure_m
    return [Site(tuple(mains.tolist()), 1.5 * surplus_m.min(axis=1))]


def valve_on(operation: Operation, pipe: int) -> Prv:
    network, outlet = operation.draft.network, _outlets(operation)[pipe]
    low = math.floor(max(operation.problem.min_pressure_m[outlet], 0.0))
    highest = max(
        operation.draft.today.highest_pressure_m[outlet], operation.pressure_m[:, outlet].max()
    )
    return Prv(
        id=operation.draft.unused_id(f"trial-{pipe}"),
        pipe=network.links[pipe].id,
        into=network.nodes[outlet].id,
        optional=True,
        setting_m=(low, operation.draft.top_setting(outlet, max(low + 1, highest))),
    )
