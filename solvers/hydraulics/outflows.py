"""What leaves the network at its junctions: demands, which may depend on pressure, and emitters.

As in EPANET, each such outflow is an unknown with a head-loss law of its own. Wagner's law is
pressure = full_outflow_pressure (outflow / demand)^2, between no outflow and the full demand.
"""

from solvers.hydraulics.compiling import inlined
from solvers.hydraulics.elimination import System
from solvers.hydraulics.lanes import (
    Lanes,
    Mask,
    add,
    larger,
    load,
    power,
    smaller,
    spread,
    square_root,
    store,
    where,
)
from solvers.hydraulics.model import Nodes
from solvers.hydraulics.workspace import LEAK, Workspace

_LEAST_SHARE = 1e-6  # of the demand, where the slope of Wagner's law is taken
_PRESSURE_SLACK_M = 1e-7
_LEAST_EMITTED_M3_S = 1e-12
_LEAST_SLOPE = 1e-5


@inlined
def assemble_outflows(nodes: Nodes, work: Workspace, system: System) -> None:
    """Start every node's balance afresh."""
    for node in range(len(nodes.weight)):
        store(system.ground, node, 0.0)
        store(system.supply, node, -load(work.demand, node))
    for node in nodes.sources:  # a source's unknown is the flow into it
        store(system.ground, node, 1.0)
    if nodes.full_outflow_pressure_m > 0:
        for node in range(len(nodes.weight)):
            outflow, conductance = load(work.outflow, node), load(work.outflow_conductance, node)
            needed = _wagner_pressure(nodes, outflow, load(work.demand, node))
            conductance = where(load(work.demand, node) > 0.0, larger(conductance, LEAK), 0.0)
            store(system.supply, node, -outflow)
            _drain(work, system, node, conductance, nodes.elevation_m[node] + needed)
    for emitter, node in enumerate(nodes.emitters):
        needed, slope = _emitter_pressure(nodes, emitter, load(work.emitted, emitter))
        store(work.emitter_conductance, emitter, 1.0 / slope)
        add(system.supply, node, -load(work.emitted, emitter))
        _drain(work, system, node, 1.0 / slope, nodes.elevation_m[node] + needed)


@inlined
def _drain(work: Workspace, system: System, node: int, conductance: Lanes, level: Lanes) -> None:
    """Add an outflow of conductance x (head - level)."""
    add(system.ground, node, conductance * load(work.free, node))
    add(system.supply, node, conductance * (level - load(work.held_head, node)))


@inlined
def _wagner_pressure(nodes: Nodes, outflow: Lanes, demand: Lanes) -> Lanes:
    share = where(demand > 0.0, outflow / demand, 1.0)
    return nodes.full_outflow_pressure_m * share * share


@inlined
def _emitter_pressure(nodes: Nodes, emitter: int, flow: Lanes) -> tuple[Lanes, Lanes]:
    """The pressure that drives this flow, and its slope."""
    size = abs(flow) + _LEAST_EMITTED_M3_S
    ratio = power(size / nodes.emitter_coefficient[emitter], 1 / nodes.emitter_exponent) / size
    return ratio * flow, larger(ratio / nodes.emitter_exponent, _LEAST_SLOPE)


@inlined
def update_outflows(nodes: Nodes, work: Workspace, wild: Mask) -> Lanes:
    """Follow the new heads. Returns how far the outflows are from their laws, in metres."""
    error = spread(0.0)
    if nodes.full_outflow_pressure_m > 0:
        for node in range(len(nodes.weight)):
            error += _update_demand(nodes, work, node)
    for emitter, node in enumerate(nodes.emitters):
        pressure, flow = (
            load(work.head, node) - nodes.elevation_m[node],
            load(work.emitted, emitter),
        )
        shortfall = pressure - _emitter_pressure(nodes, emitter, flow)[0]
        flow += where(wild, 0.0, load(work.emitter_conductance, emitter) * shortfall)
        store(work.emitted, emitter, flow)
        error += abs(pressure - _emitter_pressure(nodes, emitter, flow)[0])
    return error


@inlined
def _update_demand(nodes: Nodes, work: Workspace, node: int) -> Lanes:
    full, demand = nodes.full_outflow_pressure_m, load(work.demand, node)
    pressure = load(work.head, node) - nodes.elevation_m[node]
    old, conductance = load(work.outflow, node), load(work.outflow_conductance, node)
    stepped = old + conductance * (pressure - _wagner_pressure(nodes, old, demand))
    # An outflow at a bound leaves it only once the pressure has crossed that bound's own.
    was_partial = conductance > 0.0
    falls = ~was_partial & (old > 0.0) & (pressure < full - _PRESSURE_SLACK_M)
    rises = ~was_partial & (old <= 0.0) & (pressure > _PRESSURE_SLACK_M)
    partial = (demand > 0.0) & (
        falls | rises | (was_partial & (stepped > 0.0) & (stepped < demand))
    )
    new = where(rises, demand * square_root(smaller(pressure / full, 1.0)), stepped)
    new = where(demand > 0.0, smaller(larger(new, 0.0), demand), demand)
    slope = 2.0 * full * larger(new / demand, _LEAST_SHARE) / demand
    store(work.outflow, node, new)
    store(work.outflow_conductance, node, where(partial, 1.0 / slope, 0.0))
    switched = (partial & ~was_partial) | (was_partial & ~partial)
    residual = where(partial, abs(pressure - _wagner_pressure(nodes, new, demand)), 0.0)
    return where(switched, 1.0, residual)
