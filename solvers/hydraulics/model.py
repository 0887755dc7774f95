"""A problem as the plain arrays that the kernels read."""

from typing import NamedTuple

import numpy as np

from scenarios.arrays import Bools, Floats, Ints
from scenarios.epanet.head_loss import minor_loss_resistance
from scenarios.network import Link, LinkKind, Network
from scenarios.problem import Problem
from solvers.hydraulics.laws import LAW_CODES, Curves, fit_curves, pipe_resistance

# What a gate is, beyond a link that a step may close or make one-way.
PLAIN, NEW_PIPE, BOUNDARY_VALVE, PRV, PSV, FCV, PBV, GPV, PUMP, THROTTLE = range(10)
# Columns of a table of sizes. MINOR is m in h = m q^2.
DIAMETER, PER_AREA, RESISTANCE, MINOR = range(4)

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
    weight: Floats
    emitters: Ints
    emitter_coefficient: Floats  # [emitter]
    emitter_exponent: float
    full_outflow_pressure_m: float  # 0: outflow does not depend on pressure
    required_power: Floats  # [step]


class Links(NamedTuple):
    start: Ints
    end: Ints
    roughness_m: Floats  # read under Darcy-Weisbach only
    max_velocity_m_s: Floats
    usual_flow_m3_s: Floats  # where Newton's method starts in a link that opens
    # Most links are plain: open Hazen-Williams pipes with no minor loss, whose ends' heads are
    # always unknown. They are the same in every lane, and have a shorter path through the solver.
    plain: Ints
    special: Ints
    sizes: Floats  # [link, column]
    law: int
    viscosity_m2_s: float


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


def unsupported_feature(problem: Problem) -> str | None:
    """The first thing in the network that the compiled engine cannot model, by name."""
    for link in problem.network.links:
        if link.kind == LinkKind.GPV:
            losses = [loss for _, loss in link.curve]
            if len(losses) < 2 or losses != sorted(losses):
                return f"GPV {link.id}, whose head loss does not rise with its flow"
    return None


def build_model(problem: Problem, pressure_driven: bool) -> Model:
    network, gates = problem.network, _gates(problem)
    sizes = np.array([_link_size(network, link, link.diameter_m) for link in network.links])
    held = network.is_source.copy()
    held[gates.held_node[gates.pressure_valves]] = True
    plain = (network.link_kind == LinkKind.PIPE) & (sizes[:, MINOR] == 0)
    plain &= ~held[network.start] & ~held[network.end] & (network.head_loss == "H-W")
    plain[gates.link] = False
    links = Links(
        start=network.start.astype(np.uint32),
        end=network.end.astype(np.uint32),
        roughness_m=np.array([link.roughness / 1000 for link in network.links]),
        max_velocity_m_s=np.array(problem.max_velocity_m_s),
        usual_flow_m3_s=np.array([_usual_flow(link) for link in network.links]),
        plain=np.flatnonzero(plain).astype(np.uint32),
        special=np.flatnonzero(~plain).astype(np.uint32),
        sizes=sizes,
        law=LAW_CODES[network.head_loss],
        viscosity_m2_s=float(network.viscosity_m2_s),
    )
    curves = fit_curves([network.links[link] for link in gates.link[gates.curve >= 0]])
    return Model(_nodes(problem, pressure_driven), links, gates, curves)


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


def _nodes(problem: Problem, pressure_driven: bool) -> Nodes:
    network = problem.network
    emitter = np.array([node.emitter for node in network.nodes], dtype=float)
    full_outflow = max(problem.case.limits.min_pressure_m, _LEAST_FULL_OUTFLOW_PRESSURE_M)
    return Nodes(
        demand_m3_s=np.array(network.demand_m3_s, order="C"),
        source_head_m=np.array(network.source_head_m[:, network.is_source], order="C"),
        sources=np.flatnonzero(network.is_source),
        elevation_m=np.array(network.elevation_m, dtype=float),
        min_head_m=network.elevation_m + problem.min_pressure_m,
        weight=np.array(problem.weight),
        emitters=np.flatnonzero(emitter),
        emitter_coefficient=emitter[emitter != 0],
        emitter_exponent=float(network.emitter_exponent),
        full_outflow_pressure_m=float(full_outflow) if pressure_driven else 0.0,
        required_power=np.array(problem.required_power),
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


def _gates(problem: Problem) -> Gates:
    network = problem.network
    role, column = _roles_and_columns(problem)
    is_open = ~network.closed | (column >= 0)
    one_way = (network.link_kind == LinkKind.CHECK_VALVE) | (role == PUMP)
    forwards = is_open & (network.tank_direction >= 0)
    backwards = is_open & (network.tank_direction <= 0) & ~one_way
    setting = np.array(network.setting)
    for link in np.flatnonzero(role == THROTTLE):
        valve = network.links[link]
        coefficient = np.where(np.isnan(setting[:, link]), valve.minor_loss, setting[:, link])
        setting[:, link] = coefficient * minor_loss_resistance(1.0, valve.diameter_m)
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
    return Gates(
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
