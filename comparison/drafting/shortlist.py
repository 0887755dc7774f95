"""The pipes that can take a PRV, and those that a linear estimate says are worth trying."""

import numpy as np

from comparison.drafting.operation import Operation
from comparison.drafting.pool import Scheme
from scenarios.arrays import Ints
from scenarios.network import FLOW_TOLERANCE_M3_S, LinkKind

_SHORTLIST, _PAIRS_LISTED = 15, 4
_MOST_ESTIMATES = 1_000_000  # pipes times nodes
_SLIGHT_REVERSAL = 0.2  # of a pipe's largest flow
_SAME_ZONE_COSINE = 0.97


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
    usable &= operation.problem.counted[operation.outlets]
    usable &= draft.network.link_kind <= LinkKind.PIPE
    taken = [draft.network.link_index[prv.pipe] for prv in operation.problem.case.prvs if prv.pipe]
    usable[[*draft.network.controlled_links, *taken]] = False
    return np.flatnonzero(usable)


def _ranked_pipes(operation: Operation) -> Ints:
    """The eligible pipes, the likeliest first."""
    share, pipes = operation.share, _eligible(operation)
    promise = share @ [model.promise() for model in operation.models]
    # A main between two sources promises nothing alone, as one side gains what the other loses.
    carried = share @ np.abs(operation.flow_m3_s)
    ranks = [np.argsort(np.argsort(-each[pipes])) for each in (promise, carried)]
    return pipes[np.argsort(np.minimum(*ranks))]


def likely_pipes(operation: Operation, count: int) -> list[Scheme]:
    return (
        [_scheme(operation, [pipe]) for pipe in _ranked_pipes(operation)[:count]] if count else []
    )


def shortlist(operation: Operation) -> list[Scheme]:
    """Single pipes, and then links that gain only together, as the feeds of one zone do."""
    problem, models = operation.problem, operation.models
    pipes = _ranked_pipes(operation)[: _MOST_ESTIMATES // len(problem.network.nodes)]
    if not len(pipes):
        return []
    sites = _most_promising(operation, pipes[:, None], _SHORTLIST)
    valves = np.array([prv.link for prv in problem.prvs], dtype=np.int64)
    # Flows may run otherwise in the commonest state than at the peak.
    states = {operation.share.argmax(), operation.demand_m3_s.argmax()}
    for others in filter(len, (valves[operation.design.installed[0]], pipes)):
        pairs = np.vstack([models[state].partners(pipes, others) for state in states])
        if len(pairs):
            sites += _most_promising(operation, np.unique(pairs, axis=0), _PAIRS_LISTED)
    mains = (
        _supply_mains(operation)
        if operation.design.installed.sum() == len(operation.draft.case.prvs)
        else []
    )
    return [*(_scheme(operation, links) for links in sites), *mains]


def _most_promising(operation: Operation, members: Ints, count: int) -> list[list[int]]:
    """The sites with the highest estimated gains, leaving out those that serve the same zone."""
    share, room, models = operation.share, operation.tank_room_m3_s, operation.models
    gain_m, drop_m = np.zeros((len(models), len(members))), np.zeros((len(models), *members.shape))
    footprint = np.zeros((len(operation.problem.network.nodes), len(members)))
    binds = np.abs(operation.flow_m3_s[:, members]) > FLOW_TOLERANCE_M3_S
    for state, model in enumerate(models):
        estimate = model.throttle(members, room[state])
        gain_m[state], drop_m[state] = estimate.azp_gain_m, estimate.outlet_drop_m
        binds[state, estimate.shuts] = False
        footprint += share[state] * estimate.head_change_m
    outlet_m = operation.pressure_m[:, models[share.argmax()].outlet[members]]
    for states in operation.groups:  # one setting must serve them all
        needed = np.where(binds[states], outlet_m[states] - drop_m[states], -np.inf).max(axis=0)
        used = (outlet_m[states] - needed) / np.maximum(drop_m[states], 1e-12)
        gain_m[states] *= used.clip(0.0, 1.0).mean(axis=2)
    gain = share @ gain_m
    footprint /= np.linalg.norm(footprint, axis=0) + 1e-12
    sites: list[list[int]] = []
    while len(sites) < count and gain.max(initial=0.0) > 0:
        best = int(gain.argmax())
        sites.append(members[best].tolist())
        gain[footprint[:, best] @ footprint > _SAME_ZONE_COSINE] = gain[best] = 0.0
    return sites


def _supply_mains(operation: Operation) -> list[Scheme]:
    """With several sources, one valve only shifts the supply: try one on each of their mains."""
    network, pipes = operation.problem.network, _eligible(operation)
    mains = pipes[network.is_source[network.start[pipes]] | network.is_source[network.end[pipes]]]
    most = operation.problem.case.limits.max_new_valves or 0
    return [_scheme(operation, mains.tolist())] if 1 < len(mains) <= most else []


def _scheme(operation: Operation, links: list[int]) -> Scheme:
    """A PRV that is on trial stands for its pipe."""
    problem, index = operation.problem, operation.draft.network.link_index
    host = {
        x.link: index[y.pipe]
        for x, y in zip(problem.prvs, problem.case.prvs, strict=True)
        if y.pipe
    }
    own = [int(host.get(link, link)) for link in links]
    return Scheme(tuple((link, int(operation.outlets[link])) for link in own))
