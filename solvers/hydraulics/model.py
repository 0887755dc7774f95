"""A problem as the plain arrays that the kernels read. Nodes and links are those of its core."""

from typing import NamedTuple

import numpy as np

from scenarios.arrays import Bools, Floats, Ints
from scenarios.epanet.head_loss import minor_loss_resistance
from scenarios.limits import CEILING
from scenarios.network import Link, LinkKind, Network
from scenarios.problem import Problem
from solvers.hydraulics.folding import Chains, Folding, Stations, fold
from solvers.hydraulics.laws import (
    LAW_CODES,
    MINOR,
    PER_AREA,
    RESISTANCE,
    Curves,
    Pipes,
    fit_curves,
    pipe_resistance,
)
from solvers.hydraulics.reduction import Reduction, reduce_network

# What a gate is, beyond a link that a step may close or make one-way.
PLAIN, NEW_PIPE, BOUNDARY_VALVE, PRV, PSV, FCV, PBV, GPV, PUMP, THROTTLE = range(10)
# Half the second derivative of head loss is at most about this many times the resistance.
BEND = (3.0, 0.2, 1.0)  # by law

_USUAL_VELOCITY_M_S = 0.3
_LEAST_FULL_OUTFLOW_PRESSURE_M = 0.1  # as in EPANET
_ROLES = {
    LinkKind.PRV: PRV,
    LinkKind.PSV: PSV,
    LinkKind.FCV: FCV,
    LinkKind.PBV: PBV,
    LinkKind.GPV: GPV,
    LinkKind.PUMP: PUMP,
    LinkKind.TCV: THROTTLE,
}


class Nodes(NamedTuple):
    demand_m3_s: Floats  # [step, node]
    source_head_m: Floats  # [step, source]
    sources: Ints
    elevation_m: Floats
    min_head_m: Floats  # -inf where the node does not count
    has_own_floor: Bools  # [step]: it is the only limit then
    floor_head_m: Floats  # [step, node]
    capped: Ints  # the nodes that have a ceiling on pressure
    max_head_m: Floats
    weight: Floats
    emitters: Ints
    emitter_coefficient: Floats  # [emitter]
    emitter_exponent: float
    full_outflow_pressure_m: float  # 0: outflow does not depend on pressure
    required_power: Floats  # [step]
    excluded_power: Floats  # [step]


class Links(NamedTuple):
    start: Ints
    end: Ints
    pipes: Pipes  # a chain's entry is its first pipe's
    max_velocity_m_s: Floats
    usual_flow_m3_s: Floats  # where Newton's method starts in a link that opens
    # Most links can take a shorter path through some part of the solver.
    fixed: Ints  # all but the gates
    curvature: Floats  # [link]: a fixed one's error in head, over its change in flow squared
    simple: Ints  # fixed Hazen-Williams pipes with no minor loss
    general: Ints  # the others, but for chains
    inland: Ints  # those whose ends' heads are always unknown
    bordering: Ints  # the others


class Gates(NamedTuple):
    """The links whose state depends on the step, the design or the heads."""

    link: Ints
    role: Ints
    column: Ints  # of the design's row (a PRV's first step); -1 if no design decides it
    forwards: Bools  # [step, gate]: the directions that the step allows
    backwards: Bools
    setting: Floats  # [step, gate]: as in a Network, but a throttle's is its MINOR
    first_size: Ints  # [gate, and one more]: a new pipe's rows of `sizes`
    sizes: Floats
    listed_mm: Floats  # the diameter of each row of `sizes`, as designs give it
    held_node: Ints  # [gate]: a PRV's outlet, or a PSV's inlet
    curve: Ints  # [gate]: a pump's or GPV's position in the model's curves
    pressure_valves: Ints  # gates, by role: PRVs and PSVs
    flow_valves: Ints  # FCVs
    loss_valves: Ints  # PBVs and GPVs
    pumps: Ints
    switching: Ints  # those whose state depends on the heads, in the order of their checks


class Model(NamedTuple):
    nodes: Nodes
    links: Links
    gates: Gates
    curves: Curves
    chains: Chains
    stations: Stations


def unsupported_feature(problem: Problem) -> str | None:
    """The first thing in the network that the compiled engine cannot model, by name."""
    for link in problem.network.links:
        if link.kind == LinkKind.GPV:
            losses = [loss for _, loss in link.curve]
            if len(losses) < 2 or losses != sorted(losses):
                return f"GPV {link.id}, whose head loss does not rise with its flow"
    return None


def build_model(problem: Problem, pressure_driven: bool) -> tuple[Model, Folding]:
    network, (gates, pipes) = problem.network, _gates_and_pipes(problem)
    fixed = np.ones(len(network.links), dtype=bool)
    fixed[gates.link] = fixed[network.tank_links] = False  # a search reads the tanks' flows
    plain = ~network.is_source & np.array([not node.emitter for node in network.nodes])
    if pressure_driven:
        plain &= (network.demand_m3_s <= 0).all(axis=0)
    core = reduce_network(network, fixed, plain)
    folding = fold(problem, core, pipes)
    curves = fit_curves([network.links[link] for link in gates.link[gates.curve >= 0]])
    gates = gates._replace(
        link=core.carrier[gates.link].astype(np.uint32),
        held_node=np.searchsorted(core.nodes, gates.held_node).astype(np.uint32),
    )
    nodes, links = _nodes(problem, core.nodes, pressure_driven), _links(problem, core, pipes, gates)
    return Model(nodes, links, gates, curves, folding.chains, folding.stations), folding


def _links(problem: Problem, core: Reduction, pipes: Pipes, gates: Gates) -> Links:
    network, sizes = problem.network, pipes.sizes
    start, end = np.searchsorted(core.nodes, (core.start, core.end)).astype(np.uint32)
    held = network.is_source[core.nodes]
    held[gates.held_node[gates.pressure_valves]] = True
    inland = ~held[start] & ~held[end]
    fixed = ~np.isin(np.arange(len(start)), gates.link)
    single = ~np.isin(core.links, [chain[0].link for chain in core.chains])
    simple = fixed & single & (sizes[core.links, MINOR] == 0) & (network.head_loss == "H-W")
    curvature = BEND[pipes.law] * sizes[:, RESISTANCE] + sizes[:, MINOR] + sizes[:, PER_AREA] ** 2
    usual_flow = core.sign * [_usual_flow(link) for link in network.links]

    def listed(chosen: Bools) -> Ints:
        return np.flatnonzero(chosen).astype(np.uint32)

    return Links(
        start=start,
        end=end,
        pipes=pipes.only(core.links),
        max_velocity_m_s=problem.max_velocity_m_s[core.links],
        usual_flow_m3_s=usual_flow[core.links],
        fixed=listed(fixed),
        curvature=np.bincount(core.carrier, curvature * np.abs(core.sign)).astype(float),
        simple=listed(simple),
        general=listed(single & ~simple),
        inland=listed(inland),
        bordering=listed(~inland),
    )


def _pipes(network: Network) -> Pipes:
    return Pipes(
        sizes=np.array([_link_size(network, link, link.diameter_m) for link in network.links]),
        roughness_m=np.array([link.roughness / 1000 for link in network.links]),
        law=LAW_CODES[network.head_loss],
        viscosity_m2_s=float(network.viscosity_m2_s),
    )


def _link_size(network: Network, link: Link, diameter_m: float) -> tuple[float, ...]:
    """A row of a table of sizes."""
    if link.kind == LinkKind.PUMP:
        return (1.0, 0.0, 0.0, 0.0)
    return (
        diameter_m,
        4 / (np.pi * diameter_m**2),
        pipe_resistance(network.head_loss, link, diameter_m),
        minor_loss_resistance(link.minor_loss, diameter_m),
    )


def _usual_flow(link: Link) -> float:
    if link.kind != LinkKind.PUMP:
        return _USUAL_VELOCITY_M_S * np.pi / 4 * link.diameter_m**2
    return float(np.mean([flow for flow, _ in link.curve])) if link.curve else 0.03


def _nodes(problem: Problem, core: Ints, pressure_driven: bool) -> Nodes:
    network = problem.network
    emitter = np.array([node.emitter for node in network.nodes], dtype=float)[core]
    full_outflow = max(problem.case.limits.min_pressure_m, _LEAST_FULL_OUTFLOW_PRESSURE_M)
    max_head_m = (network.elevation_m + problem.envelope("pressure", CEILING))[core]
    return Nodes(
        demand_m3_s=np.array(network.demand_m3_s[:, core], order="C"),
        source_head_m=np.array(network.source_head_m[:, network.is_source], order="C"),
        sources=np.flatnonzero(network.is_source[core]),
        elevation_m=np.array(network.elevation_m[core], dtype=float),
        min_head_m=(network.elevation_m + problem.min_pressure_m)[core],
        has_own_floor=np.isin(np.arange(problem.step_count), list(problem.own_floor_m)),
        floor_head_m=np.array((network.elevation_m + problem.floor_m)[:, core], order="C"),
        capped=np.flatnonzero(np.isfinite(max_head_m)),
        max_head_m=max_head_m,
        weight=problem.weight[core],
        emitters=np.flatnonzero(emitter),
        emitter_coefficient=emitter[emitter != 0],
        emitter_exponent=float(network.emitter_exponent),
        full_outflow_pressure_m=float(full_outflow) if pressure_driven else 0.0,
        required_power=np.array(problem.required_power),
        excluded_power=problem.excluded_power(problem.network.demand_m3_s),
    )


def _roles_and_columns(problem: Problem) -> tuple[Ints, Ints]:
    """[link], twice."""
    kind = problem.network.link_kind
    role = np.select([kind == known for known in _ROLES], list(_ROLES.values()), PLAIN)
    column = np.full(len(kind), -1)
    pipes = [pipe.link for pipe in problem.new_pipes]
    valves = [valve.link for valve in problem.boundary_valves]
    role[pipes], role[valves] = NEW_PIPE, BOUNDARY_VALVE
    column[pipes + valves] = range(len(pipes + valves))
    for index, prv in enumerate(problem.prvs):
        column[prv.link] = len(pipes + valves) + index * problem.step_count
    return role, column


def _gates_and_pipes(problem: Problem) -> tuple[Gates, Pipes]:
    """By the indices of the whole network."""
    network = problem.network
    role, column = _roles_and_columns(problem)
    is_open = ~network.closed
    one_way = (network.link_kind == LinkKind.CHECK_VALVE) | (role == PUMP)
    forwards = is_open & (network.tank_direction >= 0)
    backwards = is_open & (network.tank_direction <= 0) & ~one_way
    setting = np.array(network.setting)
    for link in np.flatnonzero(role == THROTTLE):
        valve = network.links[link]
        coefficient = np.where(np.isnan(setting[:, link]), valve.minor_loss, setting[:, link])
        setting[:, link] = coefficient * minor_loss_resistance(1.0, valve.diameter_m)
    steady = (role == THROTTLE) & (setting == setting[0]).all(axis=0)
    role[steady] = PLAIN
    pipes = _pipes(network)
    pipes.sizes[steady, MINOR] = setting[0, steady]
    setting[(role == PUMP) & ~is_open] = 1.0  # a stopped pump is shut, whatever its speed
    links = np.flatnonzero((role != PLAIN) | ~(forwards & backwards).all(axis=0))
    listed = {pipe.link: pipe.diameters_mm for pipe in problem.new_pipes}
    options = [(link, size) for link in links.tolist() for size in listed.get(link, ())]
    sizes = [_link_size(network, network.links[link], size / 1000) for link, size in options]
    role = role[links]
    holds, has_curve = np.isin(role, (PRV, PSV)), np.isin(role, (PUMP, GPV))
    # A PSV at a dead end flips for as long as other states are wrong, so theirs are mended first.
    checks = (forwards != backwards).any(axis=0)[links] & ~holds
    turns = (role == PRV, checks, role == FCV, role == PSV)
    gates = Gates(
        link=links.astype(np.uint32),
        role=role,
        column=column[links],
        forwards=np.array(forwards[:, links], order="C"),
        backwards=np.array(backwards[:, links], order="C"),
        setting=np.array(setting[:, links], order="C"),
        first_size=np.searchsorted([link for link, _ in options], [*links, len(network.links)]),
        sizes=np.array(sizes, dtype=float).reshape(-1, 4),
        listed_mm=np.array([size for _, size in options], dtype=float),
        held_node=np.where(role == PSV, network.start[links], network.end[links]).astype(np.uint32),
        curve=np.where(has_curve, np.cumsum(has_curve) - 1, -1),
        pressure_valves=np.flatnonzero(holds),
        flow_valves=np.flatnonzero(role == FCV),
        loss_valves=np.flatnonzero(np.isin(role, (PBV, GPV))),
        pumps=np.flatnonzero(role == PUMP),
        switching=np.concatenate([np.flatnonzero(turn) for turn in turns]),
    )
    return gates, pipes
