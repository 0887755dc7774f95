"""One Newton step of the global gradient method (Todini & Pilati 1988), in every lane.

Behind an active PRV, and in front of an active PSV, the head is known. That node's unknown is
instead the flow out of it through the valve. EPANET takes that flow from the step before; solving
for it keeps convergence quadratic.
"""

import numpy as np

from scenarios.epanet.head_loss import HAZEN_WILLIAMS_EXPONENT
from solvers.hydraulics.compiling import inlined, spliced
from solvers.hydraulics.elimination import Pattern, System, solve_system
from solvers.hydraulics.folding import Chains
from solvers.hydraulics.lanes import Lanes, Mask, add, larger, load, spread, store, where
from solvers.hydraulics.laws import (
    RESISTANCE,
    gpv_loss,
    hazen_williams,
    listed_pipe_loss,
    pbv_loss,
    pipe_loss,
    pump_loss,
)
from solvers.hydraulics.model import BEND, GPV, PRV, Links, Model
from solvers.hydraulics.outflows import assemble_outflows, update_outflows
from solvers.hydraulics.workspace import ACTIVE, LEAK, OPEN, WILD_FLOW_M3_S, Workspace

_LEAST_SLOPE = 1e-5  # s/m2; alters the path to the solution, not the solution


@spliced
def newton_step(
    model: Model, pattern: Pattern, work: Workspace, system: System
) -> tuple[Lanes, Mask]:
    """Update heads and flows.

    Returns an estimate from above of the error in any head (m), and where a valve is wild.
    """
    _hold_heads(model, work)
    assemble_outflows(model.nodes, work, system)
    for feeder, node in enumerate(model.stations.feeders):
        add(system.supply, node, -load(work.passed_on, feeder))
    _linearise_pipes(model.links, work)
    _linearise_chains(model.chains, work)
    _linearise_pumps(model, work)
    _linearise_valves(model, work)
    _assemble_links(model, pattern, work, system)
    solve_system(pattern, system)
    for node in range(len(work.head)):
        unknown = load(work.free, node) * load(system.supply, node)
        store(work.head, node, load(work.held_head, node) + unknown)
    wild = _has_wild_valve(model, work, system)
    error = _update_flows(model, work, system, wild) + update_outflows(model.nodes, work, wild)
    return error + _valve_loss_error(model, work), wild


@inlined
def _hold_heads(model: Model, work: Workspace) -> None:
    for gate in model.gates.pressure_valves:
        link, node = model.gates.link[gate], model.gates.held_node[gate]
        active = load(work.state, link) == ACTIVE
        store(work.free, node, where(active, 0.0, 1.0))
        store(work.held_head, node, where(active, load(work.setting, gate), 0.0))


@inlined
def _linearise_pipes(links: Links, work: Workspace) -> None:
    # Two short loops run faster than one long one: the processor overlaps more of their turns.
    for link in links.simple:
        resistance = spread(links.pipes.sizes[link, RESISTANCE])
        store(work.conductance, link, hazen_williams(abs(load(work.flow, link)), resistance)[0])
    for link in links.simple:
        flow, ratio = load(work.flow, link), load(work.conductance, link)
        _set_open_tangent(work, link, ratio * flow, HAZEN_WILLIAMS_EXPONENT * ratio)
    for link in links.general:
        flow, diameter = load(work.flow, link), load(work.diameter_m, link)
        resistance, minor = load(work.resistance, link), load(work.minor, link)
        loss, slope = pipe_loss(links.pipes, np.int64(link), flow, diameter, resistance, minor)
        _set_tangent(work, link, loss, slope)


@inlined
def _linearise_chains(chains: Chains, work: Workspace) -> None:
    """A chain's tangent is the sum of its pipes' tangents."""
    for chain, link in enumerate(chains.link):
        flow = load(work.flow, link)
        loss = slope = spread(0.0)
        for pipe in range(chains.first_pipe[chain], chains.first_pipe[chain + 1]):
            own_loss, own_slope = listed_pipe_loss(
                chains.pipes, pipe, flow - load(work.taken, pipe)
            )
            loss, slope = loss + own_loss, slope + own_slope
            store(work.base_loss, pipe, loss - slope * flow)
            store(work.loss_slope, pipe, slope)
        _set_open_tangent(work, link, loss, slope)


@inlined
def _linearise_pumps(model: Model, work: Workspace) -> None:
    for gate in model.gates.pumps:
        link, speed = model.gates.link[gate], load(work.setting, gate)
        loss, slope = pump_loss(model.curves, model.gates.curve[gate], load(work.flow, link), speed)
        _set_tangent(work, link, loss, slope)


@inlined
def _linearise_valves(model: Model, work: Workspace) -> None:
    for gate in model.gates.loss_valves:
        loss, slope = _valve_loss(model, work, gate)
        _set_tangent(work, model.gates.link[gate], loss, slope)
    for gate in model.gates.flow_valves:  # an active one is a shut one, and its setting besides
        link = model.gates.link[gate]
        add(
            work.base_flow,
            link,
            where(load(work.state, link) == ACTIVE, load(work.setting, gate), 0.0),
        )


@inlined
def _valve_loss(model: Model, work: Workspace, gate: int) -> tuple[Lanes, Lanes]:
    link = model.gates.link[gate]
    if model.gates.role[gate] == GPV:
        return gpv_loss(model.curves, model.gates.curve[gate], load(work.flow, link))
    return pbv_loss(load(work.setting, gate), load(work.minor, link), load(work.flow, link))


@inlined
def _valve_loss_error(model: Model, work: Workspace) -> Lanes:
    """The laws of PBVs and GPVs have corners, so a small step does not show that they hold."""
    error = spread(0.0)
    for gate in model.gates.loss_valves:
        link = model.gates.link[gate]
        drop = load(work.head, model.links.start[link]) - load(work.head, model.links.end[link])
        loss, _ = _valve_loss(model, work, gate)
        error += where(load(work.state, link) == OPEN, abs(drop - loss), 0.0)
    return error


@inlined
def _set_open_tangent(work: Workspace, link: int, loss: Lanes, slope: Lanes) -> None:
    conductance = 1.0 / larger(slope, _LEAST_SLOPE)
    store(work.conductance, link, conductance)
    store(work.base_flow, link, load(work.flow, link) - loss * conductance)


@inlined
def _set_tangent(work: Workspace, link: int, loss: Lanes, slope: Lanes) -> None:
    is_open, conductance = load(work.state, link) == OPEN, 1.0 / larger(slope, _LEAST_SLOPE)
    store(work.conductance, link, where(is_open, conductance, LEAK))
    store(work.base_flow, link, where(is_open, load(work.flow, link) - loss * conductance, 0.0))


@inlined
def _assemble_links(model: Model, pattern: Pattern, work: Workspace, system: System) -> None:
    links = model.links
    for link in links.inland:
        conductance, base_flow = load(work.conductance, link), load(work.base_flow, link)
        add(system.supply, links.start[link], -base_flow)
        add(system.supply, links.end[link], base_flow)
        add(system.coupling, pattern.forwards[link], conductance)
        add(system.coupling, pattern.forwards[link] ^ 1, conductance)
    for link in links.bordering:
        start, end, row = links.start[link], links.end[link], pattern.forwards[link]
        conductance = load(work.conductance, link)
        known_drop = load(work.held_head, start) - load(work.held_head, end)
        known_flow = load(work.base_flow, link) + conductance * known_drop
        add(system.supply, start, -known_flow)
        add(system.supply, end, known_flow)
        add(system.coupling, row, conductance * load(work.free, start))
        add(system.coupling, row ^ 1, conductance * load(work.free, end))
    for gate in model.gates.pressure_valves:
        link = model.gates.link[gate]
        from_held_node = pattern.forwards[link] ^ (model.gates.role[gate] == PRV)
        add(system.coupling, from_held_node, where(load(work.state, link) == ACTIVE, 1.0, 0.0))


@inlined
def _update_flows(model: Model, work: Workspace, system: System, wild: Mask) -> Lanes:
    """The error is a sum over links of what the tangent leaves out of the head loss.

    The square of the change in velocity is added, so that flows settle in short pipes too.
    """
    links = model.links
    error = where(wild, 1.0, 0.0) + _limit_pumps(model, work)
    bend = BEND[links.pipes.law]
    for link in links.fixed:
        change = where(wild, 0.0, _tangent_flow(links, work, link) - load(work.flow, link))
        add(work.flow, link, change)
        error += links.curvature[link] * change * change
    for link in model.gates.link:
        old = load(work.flow, link)
        new = where(wild, old, _tangent_flow(links, work, link))
        store(work.flow, link, new)
        per_area = load(work.per_area, link)
        curvature = (
            bend * load(work.resistance, link) + load(work.minor, link) + per_area * per_area
        )
        change = where(load(work.state, link) == OPEN, new - old, 0.0)
        error += curvature * change * change
    for gate in model.gates.pressure_valves:
        link, outwards = model.gates.link[gate], load(system.supply, model.gates.held_node[gate])
        through = -outwards if model.gates.role[gate] == PRV else outwards
        add(work.flow, link, where(load(work.state, link) == ACTIVE, through, 0.0))
    return error


@inlined
def _tangent_flow(links: Links, work: Workspace, link: int) -> Lanes:
    drop = load(work.head, links.start[link]) - load(work.head, links.end[link])
    return load(work.base_flow, link) + load(work.conductance, link) * drop


@inlined
def _has_wild_valve(model: Model, work: Workspace, system: System) -> Mask:
    """A PRV fed only from its own outlet, or a PSV that feeds a dead end, cannot be active.

    Its flow comes out boundless. That flow's sign shows the right state, but the other flows of
    such a step are worthless.
    """
    largest = spread(0.0)
    for gate in model.gates.pressure_valves:
        link = model.gates.link[gate]
        size = abs(load(system.supply, model.gates.held_node[gate]))
        largest = larger(largest, where(load(work.state, link) == ACTIVE, size, 0.0))
    return largest > WILD_FLOW_M3_S


@inlined
def _limit_pumps(model: Model, work: Workspace) -> Lanes:
    """Keep the flow of a constant-power pump positive. Returns the pumps' change in lift."""
    error = spread(0.0)
    for gate in model.gates.pumps:
        link = model.gates.link[gate]
        old, new = load(work.flow, link), _tangent_flow(model.links, work, link)
        runs = load(work.state, link) == OPEN
        error += where(runs, abs(new - old) / load(work.conductance, link), 0.0)
        if model.curves.exponent[model.gates.curve[gate]] < 0:
            add(work.base_flow, link, where(runs & (new <= 0.0), 0.5 * old - new, 0.0))
    return error
