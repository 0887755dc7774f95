"""Proposes a few new pipes: those that add most resilience, out of a shortlist that EPANET tries.

A pipe joins two junctions of one pressure zone that lie close together, or doubles a pipe. It
never offers a way round a tank, a pump, a valve or a closed link.
"""

from collections.abc import Callable, Iterator
from itertools import islice, pairwise

import networkx as nx
import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from comparison.drafting.draft import Draft
from scenarios.arrays import Bools, Floats, Ints
from scenarios.case import NewPipe
from scenarios.epanet.head_loss import HAZEN_WILLIAMS_EXPONENT
from scenarios.judging.referee import judge, verdict_cost_s
from scenarios.judging.verdicts import combine_steps
from scenarios.network import LinkKind, Network
from scenarios.simulation.scoring import score_step
from scenarios.simulation.steady_state import Simulator

USUAL_PIPES = 3
_SHORTLIST, _LISTED_A_PIPE, _NEIGHBOURS = 12, 3, 8
_LEAST_GAIN = 1e-4
_PATIENCE_S = 5.0  # of whole runs; where they are slow, the pipes are tried together
_DETOUR = 1.2  # a street is longer than the straight line
_SHORTEST_M = 10.0
_STANDARD_SIZES_MM = (50, 80, 100, 150, 200, 250, 300, 400, 500, 600, 800, 1000)
_NEW_ROUGHNESS = {"H-W": 130.0, "D-W": 0.1, "C-M": 0.011}


def add_new_pipes(draft: Draft, most: int) -> None:
    shortlist = _shortlist(draft, max(_SHORTLIST, _LISTED_A_PIPE * most))
    pipes = [pipe for pipe, _ in shortlist]
    gain = _gains(draft, pipes)
    helpful = [row for row in np.argsort(-gain) if gain[row] >= _LEAST_GAIN]
    best = list(islice(_those_that_hold(draft, pipes, helpful, most), most))
    for number, row in enumerate(best, start=1):
        (pipe, reason), name = shortlist[row], draft.unused_id(f"NewPipe{number}")
        draft.add(new_pipes=(pipe.model_copy(update={"id": name}),))
        draft.reasons[name] = f"{reason} At its widest it adds {gain[row]:.4f} to resilience."
    draft.notes.append(f"New pipes proposed: {len(best) or 'none would add resilience'}.")


def _gains(draft: Draft, pipes: list[NewPipe]) -> Floats:
    """[pipe]: in resilience on the steady states, at its widest; 0 if it breaks a limit there."""
    held = draft.held(new_pipes=tuple(pipes))
    designs = draft.designs(held, len(pipes) + 1)  # each pipe alone, then none
    for row, pipe in enumerate(pipes):
        designs.diameter_mm[row, row] = pipe.diameters_mm[-1]
    with Simulator(held, rough=draft.is_scheduled) as simulator:
        steps = [score_step(simulator, designs, step) for step in range(held.step_count)]
    surplus = draft.share @ np.array([step.surplus_power for step in steps])
    with np.errstate(divide="ignore", invalid="ignore"):
        resilience = surplus / (draft.share @ np.array([step.available_power for step in steps]))
    feasible = combine_steps(held, designs, steps).feasible
    return np.where(feasible, resilience - resilience[-1], 0.0)[:-1]


def _those_that_hold(
    draft: Draft, pipes: list[NewPipe], rows: list[int], wanted: int
) -> Iterator[int]:
    """Over the whole period a pipe can drain a tank, or break a limit at another time."""
    if not draft.is_scheduled:
        yield from rows
        return
    affordable = int(_PATIENCE_S / verdict_cost_s(draft.problem()))
    if affordable < wanted and _holds(draft, [pipes[row] for row in rows[:wanted]]):
        yield from rows[:wanted]
        return
    yield from (row for row in rows[: wanted + affordable] if _holds(draft, [pipes[row]]))


def _holds(draft: Draft, pipes: list[NewPipe]) -> bool:
    problem = draft.problem(new_pipes=tuple(pipes))
    design = draft.designs(problem)
    design.diameter_mm[0] = [pipe.diameters_mm[-1] for pipe in pipes]
    return bool(judge(problem, design).feasible[0])


def _shortlist(draft: Draft, length: int) -> list[tuple[NewPipe, str]]:
    """The pipes that would carry most power at today's heads, no two of them at one node."""
    network, problem = draft.network, draft.held()
    count = len(network.nodes)
    head = np.vstack([state.head_m[:, :count] for state in draft.simulate(problem)])
    plain = (network.link_kind == LinkKind.PIPE) & ~np.any(network.closed, axis=0)
    plain[list(network.controlled_links)] = False
    widest = np.zeros(count)
    for ends in (network.start, network.end):
        np.maximum.at(widest, ends[plain], network.diameter_m[plain])
    # A tank parts the zone that fills it from the one that it feeds.
    plain &= ~np.isin(network.start, network.tanks) & ~np.isin(network.end, network.tanks)
    start, end, length_m, doubled = _routes(network, plain)
    difference = np.abs(head[:, start] - head[:, end])
    diameter_m = np.minimum(widest[start], widest[end])
    # Hazen-Williams flow, up to a constant, times the head that drives it.
    flow = (difference / length_m * diameter_m**4.871) ** (1 / HAZEN_WILLIAMS_EXPONENT)
    power = (flow * difference).sum(axis=0) * (problem.counted[start] & problem.counted[end])
    shortlist: list[tuple[NewPipe, str]] = []
    crosses = _crossing_test(network, plain)
    while len(shortlist) < length and power.max(initial=0.0) > 0:
        best = int(power.argmax())
        ends = np.array([start[best], end[best]])
        if crosses(*ends.tolist()):
            power[best] = 0.0
            continue
        power[np.isin(start, ends) | np.isin(end, ends)] = 0.0
        sizes = [size for size in _STANDARD_SIZES_MM if size <= diameter_m[best] * 1050]
        entry = {
            "id": draft.unused_id(f"trial-{best}"),
            "from": network.nodes[start[best]].id,
            "to": network.nodes[end[best]].id,
            "length_m": round(float(length_m[best])),
            "roughness": _NEW_ROUGHNESS[network.head_loss],
            "diameters_mm": sizes[-3:] or _STANDARD_SIZES_MM[:1],
        }
        what = "Joins two nearby junctions (the length is an estimate from the map)"
        if doubled[best] >= 0:
            what = f"Doubles pipe {network.links[doubled[best]].id}"
        reason = f"{what}, across up to {draft.units.length(difference[:, best].max())} of head."
        shortlist.append((NewPipe.model_validate(entry), reason))
    return shortlist


def _crossing_test(network: Network, plain: Bools) -> Callable[[int, int], bool]:
    """Whether the shortest way between two nodes takes a link that is not plain.

    Zones alone do not tell, as a long loop of pipes may join the two sides of a pump or a PRV.
    """
    graph = nx.MultiGraph()
    for index, link in enumerate(network.links):
        ends = int(network.start[index]), int(network.end[index])
        graph.add_edge(*ends, length_m=link.length_m, plain=plain[index])

    def crosses(first: int, second: int) -> bool:
        path = nx.shortest_path(graph, first, second, weight="length_m")
        return not all(link["plain"] for a, b in pairwise(path) for link in graph[a][b].values())

    return crosses


def _routes(network: Network, plain: Bools) -> tuple[Ints, Ints, Floats, Ints]:
    """Each route's two nodes, its length, and the pipe that it doubles or -1."""
    pipes = np.flatnonzero(plain)
    start, end = network.start[pipes], network.end[pipes]
    length_m = np.array([network.links[pipe].length_m for pipe in pipes])
    first, second, apart_m = _nearby_pairs(network, start, end, length_m)
    return (
        np.append(start, first),
        np.append(end, second),
        np.maximum(np.append(length_m, _DETOUR * apart_m), _SHORTEST_M),
        np.append(pipes, np.full(len(first), -1)),
    )


def _nearby_pairs(
    network: Network, start: Ints, end: Ints, length_m: Floats
) -> tuple[Ints, Ints, Floats]:
    """Near neighbours within a zone of the given pipes, which also give the map its scale."""
    position = np.array([node.position or (np.nan, np.nan) for node in network.nodes])
    drawn = np.linalg.norm(position[start] - position[end], axis=1)
    placed = np.flatnonzero(np.all(np.isfinite(position), axis=1))
    if len(placed) <= _NEIGHBOURS or not (drawn > 0).any():
        return start[:0], end[:0], length_m[:0]
    distance, nearest = KDTree(position[placed]).query(position[placed], _NEIGHBOURS)
    first, second = np.repeat(placed, _NEIGHBOURS), placed[nearest.ravel()]
    joined = csr_array((np.ones(len(start)), (start, end)), shape=(len(position),) * 2)
    zone = connected_components(joined, directed=False)[1]
    is_new = ((joined + joined.T)[first, second] == 0) & (distance.ravel() > 0)
    wanted = is_new & (zone[first] == zone[second])
    scale = np.median(length_m[drawn > 0] / drawn[drawn > 0])
    return first[wanted], second[wanted], distance.ravel()[wanted] * scale
