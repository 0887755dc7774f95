"""Why a district has no water: the links that shut it off, or the one that takes its head."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from scenarios.arrays import Bools, Floats
from scenarios.conditions import at_times
from scenarios.designs import Designs
from scenarios.judging import breaches
from scenarios.limits import PRESSURE_TOLERANCE_M
from scenarios.network import LinkKind, Network
from scenarios.problem import Problem
from scenarios.quantities import units_of
from scenarios.simulation.connectivity import (
    CUT_OFF_PRESSURE_M,
    allowed_directions,
    cut_off_junctions,
)
from scenarios.simulation.record import Fault, Record
from scenarios.simulation.steady_state import Simulator, States
from scenarios.times import clock_time, step_label
from scenarios.wording import first_few

_REAL_ROUGHNESS = {"H-W": (20.0, 200.0), "D-W": (0.0, 20.0), "C-M": (0.0, 0.1)}
_REAL_SPEED_M_S = 5.0
_ODD_DEMAND = 20  # times the median of the others
_KINDS = {LinkKind.PIPE: "pipe", LinkKind.CHECK_VALVE: "check valve", LinkKind.PUMP: "pump"}


@dataclass(frozen=True)
class Shortage:
    """Two clauses. `fault` is empty where the pressure is under zero, but can still be scored."""

    fault: str
    cause: str

    def explain(self, reason: str = "") -> str:
        return "; ".join(filter(None, (self.fault or reason, self.cause)))


def shortage_in_run(problem: Problem, design: Designs, record: Record) -> Shortage | None:
    """At the first time that is not sound or, if all are, at that of the lowest pressure."""
    series = record.series
    index = int(series.lowest_pressure_m.argmin() if series.sound.all() else series.sound.argmin())
    is_low = series.fault[index] == Fault.NONE and series.lowest_pressure_m[index] < 0
    if series.fault[index] != Fault.CUT_OFF and not is_low:
        return None
    worst = at_times(problem, record, [record.series.time_s[index]])
    held, design = worst.steady, worst.spread(design)
    with Simulator(held) as simulator:
        state = simulator.simulate(design, 0)
    return _shortage(held, design, 0, state, clock_time(problem.network, series.time_s[index]))


def shortage_in_steps(problem: Problem, design: Designs, states: list[States]) -> Shortage | None:
    """At the first held hour with a junction cut off, or else at that of the lowest pressure."""
    pressure_m = np.vstack([state.head_m for state in states]) - problem.network.elevation_m
    lowest_m = np.where(problem.consumption_m3_s > 0, pressure_m, np.inf).min(axis=1)
    cut_off = (at for at in range(len(states)) if cut_off_junctions(problem, design, at).any())
    step = next(cut_off, int(lowest_m.argmin()))
    return _shortage(problem, design, step, states[step], step_label(problem, step))


def _shortage(
    problem: Problem, design: Designs, step: int, state: States, when: str
) -> Shortage | None:
    drawn = problem.consumption_m3_s[step]
    if len(cut_off := np.flatnonzero(cut_off_junctions(problem, design, step)[0])):
        node = int(cut_off[drawn[cut_off].argmax()])
        fault = breaches.cut_off(problem, node, len(cut_off), when)
        return Shortage(fault, _what_shuts_off(problem, design, step, node))
    pressure_m = np.where(drawn > 0, state.head_m[0] - problem.network.elevation_m, np.inf)
    node = int(pressure_m.argmin())
    if not state.converged[0] or not pressure_m[node] < -PRESSURE_TOLERANCE_M:
        return None
    fault = f"junction {problem.network.nodes[node].id} cannot be supplied at {when}"
    cause = _what_takes_the_head(problem, design, step, state, node)
    return Shortage(fault * bool(pressure_m[node] < CUT_OFF_PRESSURE_M), cause) if cause else None


def _what_shuts_off(problem: Problem, design: Designs, step: int, node: int) -> str:
    network, (forwards, backwards) = problem.network, allowed_directions(problem, design, step)
    arcs = _graph(network, forwards) + _graph(network, backwards).T
    dry = np.isinf(dijkstra(arcs, indices=network.sources, min_only=True))
    exists = np.ones(len(network.links), dtype=bool)
    exists[[pipe.link for pipe in problem.new_pipes]] = design.diameter_mm[0] > 0
    within = exists & dry[network.start] & dry[network.end]
    _, part = connected_components(_graph(network, within), directed=False)
    district = part == part[node]
    reasons = []
    for link in np.flatnonzero(exists & (district[network.start] != district[network.end])):
        leads_in, name = district[network.end[link]], _name(network, int(link))
        outside = (network.start if leads_in else network.end)[link]
        if network.tank_direction[step, link] == (-1 if leads_in else 1):
            reasons.append(f"tank {network.nodes[outside].id} is empty")
        elif forwards[link]:
            reasons.append(f"{name} passes water only towards {network.nodes[outside].id}")
        else:
            reasons.append(f"{name} is {'off' if name.startswith('pump') else 'closed'}")
    if not reasons:
        return f"no link joins the district of {network.nodes[node].id} to a reservoir or tank"
    return first_few(list(dict.fromkeys(reasons)))


def _what_takes_the_head(
    problem: Problem, design: Designs, step: int, state: States, node: int
) -> str:
    network, head_m, flow = problem.network, state.head_m[0], state.flow_m3_s[0]
    units, name = units_of(network), network.nodes[node].id
    if not (path := _main_route(network, flow, node)):
        return ""
    loss_m = (head_m[network.start[path]] - head_m[network.end[path]]) * np.sign(flow[path])
    link, on_the_way = path[loss_m.argmax()], f"on the way to junction {name}"
    highest_m = head_m[np.append(network.start[path], network.end[path])].max()
    pumps = [at for at, each in enumerate(path) if network.link_kind[each] == LinkKind.PUMP]
    if (above_m := network.elevation_m[node] - highest_m) > loss_m.max():
        if not pumps:
            return f"junction {name} lies {units.length(above_m)} above the head of its supply"
        link = path[pumps[0]]
    carried = units.flow.brief(abs(flow[link]) * 1000, 3)
    what, lost_m = _name(network, link), loss_m[path.index(link)]
    if network.link_kind[link] == LinkKind.PUMP:
        lift = f"lifts only {units.length(-lost_m)}" if lost_m < 0 else "is beyond its curve"
        return f"{what} {lift} at {carried} {on_the_way}"
    if network.link_kind[link] == LinkKind.FCV and network.setting[step, link] < np.inf:
        setting = units.flow.brief(network.setting[step, link] * 1000, 3)
        return f"{what}, {on_the_way}, is set to {setting}, which is less than the demand behind it"
    diameter_m = network.diameter_m.copy()
    diameter_m[[pipe.link for pipe in problem.new_pipes]] = design.diameter_mm[0] / 1000
    loses, rest = f"loses {units.length(lost_m, 0)} of head", f"at {carried} {on_the_way}"
    if not network.links[link].is_pipe:
        return f"{what} {loses} {rest}"
    size = units.diameter.brief(diameter_m[link] * 1000)
    length = units.length(network.links[link].length_m, 0)
    too_fast = np.abs(flow[path]) > _REAL_SPEED_M_S * np.pi / 4 * diameter_m[path] ** 2
    too_fast = too_fast[network.link_kind[path] <= LinkKind.PIPE]
    slip = _likely_slip(problem, step, link, too_fast)
    return f"{what}, of {size}, {loses} over a length of {length} {rest}{slip}"


def _likely_slip(problem: Problem, step: int, link: int, too_fast: Bools) -> str:
    """A value that looks to be in the wrong unit. `too_fast` is for the pipes of the route."""
    network, drawn = problem.network, problem.consumption_m3_s[step]
    least, most = _REAL_ROUGHNESS[network.head_loss]
    if not least <= network.links[link].roughness <= most:
        return f" (its roughness is no real pipe's under Headloss {network.head_loss})"
    *others, largest = np.sort(drawn[drawn > 0])
    flow = units_of(network).flow
    if others and largest > max(sum(others), _ODD_DEMAND * np.median(others)) and too_fast.any():
        name = network.nodes[drawn.argmax()].id
        return f" (junction {name} alone draws {flow.brief(largest * 1000, 3)})"
    if too_fast.mean() > 0.5:
        total = flow.brief(drawn.sum() * 1000, 3)
        return f" (the demands add up to {total}: check their unit, and that of the diameters)"
    return ""


def _main_route(network: Network, flow: Floats, node: int) -> list[int]:
    """The links from a node back to its source, each the largest inflow of the node before."""
    into = np.where(flow > 0, network.end, network.start)
    path: list[int] = []
    while not network.is_source[node]:
        inflow = np.where(into == node, np.abs(flow), 0.0)
        inflow[path] = 0.0
        if not inflow.max() > 0:
            break
        path.append(link := int(inflow.argmax()))
        node = network.start[link] + network.end[link] - node
    return path


def _graph(network: Network, links: Bools) -> csr_array:
    ends = network.start[links].astype(np.int32), network.end[links].astype(np.int32)
    return csr_array((np.ones(links.sum()), ends), shape=(len(network.nodes),) * 2)


def _name(network: Network, link: int) -> str:
    kind = network.links[link].kind
    return f"{_KINDS.get(kind, kind.name)} {network.links[link].id}"
