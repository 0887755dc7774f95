"""Moves one job into its lane, and its solution out again."""

import math

import numpy as np

from scenarios.arrays import Floats
from solvers.hydraulics.compiling import inlined
from solvers.hydraulics.jobs import Memory
from solvers.hydraulics.lanes import get, put
from solvers.hydraulics.laws import DIAMETER, MINOR, PER_AREA, RESISTANCE
from solvers.hydraulics.model import BOUNDARY_VALVE, FCV, NEW_PIPE, PRV, PSV, THROTTLE, Gates, Model
from solvers.hydraulics.scoring import station_head
from solvers.hydraulics.workspace import ACTIVE, CLOSED, OPEN, Workspace

_USUAL_PRESSURE_M = 30.0  # gives an emitter its first flow


def new_memory(model: Model, slots: int, *, with_heads: bool = False) -> Memory:
    """Every slot starts cold: all links open at a modest flow, and regulating valves active."""
    state = np.where(np.isin(model.gates.role, (PRV, PSV, FCV)), ACTIVE, OPEN)
    nodes, stations = len(model.nodes.weight), len(model.stations.anchor)
    return Memory(
        flow=np.tile(model.links.usual_flow_m3_s, (slots + 1, 1)),
        state=np.tile(state, (slots + 1, 1)),
        head=np.zeros((slots + 1, (nodes + stations) * with_heads)),
        outflow=np.zeros((slots + 1, nodes * with_heads)),
    )


@inlined
def set_step(model: Model, work: Workspace, lane: int, step: int) -> None:
    nodes, chains, stations = model.nodes, model.chains, model.stations
    for node in range(len(nodes.weight)):
        put(work.demand, node, lane, nodes.demand_m3_s[step, node])
    for source, node in enumerate(nodes.sources):
        put(work.held_head, node, lane, nodes.source_head_m[step, source])
    for pipe in range(len(chains.max_velocity_m_s)):
        put(work.taken, pipe, lane, chains.taken_m3_s[step, pipe])
    for feeder in range(len(stations.feeders)):
        put(work.passed_on, feeder, lane, stations.passed_on_m3_s[step, feeder])


@inlined
def set_design(model: Model, work: Workspace, lane: int, step: int, design: Floats) -> None:
    gates = model.gates
    for gate in range(len(gates.link)):
        link, role, column = gates.link[gate], gates.role[gate], gates.column[gate]
        forwards, backwards = gates.forwards[step, gate], gates.backwards[step, gate]
        setting = gates.setting[step, gate]
        if role in (NEW_PIPE, BOUNDARY_VALVE):
            exists = design[column] > 0
            forwards, backwards = forwards & exists, backwards & exists
            if role == NEW_PIPE and exists:
                _set_diameter(gates, work, lane, gate, design[column])
        elif role in (PRV, PSV):
            pressure = design[column + step] if column >= 0 else setting
            setting = model.nodes.elevation_m[gates.held_node[gate]] + pressure
            backwards &= math.isnan(setting)
        elif role == THROTTLE:
            put(work.minor, link, lane, setting)
        put(work.forwards, gate, lane, forwards)
        put(work.backwards, gate, lane, backwards)
        put(work.setting, gate, lane, setting)


@inlined
def _set_diameter(gates: Gates, work: Workspace, lane: int, gate: int, diameter_mm: float) -> None:
    link, size = gates.link[gate], gates.first_size[gate]
    for smaller in range(size, gates.first_size[gate + 1] - 1):
        size += gates.listed_mm[smaller] < diameter_mm
    put(work.diameter_m, link, lane, gates.sizes[size, DIAMETER])
    put(work.per_area, link, lane, gates.sizes[size, PER_AREA])
    put(work.resistance, link, lane, gates.sizes[size, RESISTANCE])
    put(work.minor, link, lane, gates.sizes[size, MINOR])


@inlined
def recall(model: Model, work: Workspace, lane: int, memory: Memory, slot: int) -> None:
    """Start from a kept solution, as far as the lane's design allows its states."""
    nodes, gates = model.nodes, model.gates
    for link in range(len(work.flow)):
        put(work.flow, link, lane, memory.flow[slot, link])
    for gate in range(len(gates.link)):
        link, kept = gates.link[gate], memory.state[slot, gate]
        ways = get(work.forwards, gate, lane) + get(work.backwards, gate, lane)
        state = kept if ways == 1 else 0.5 * ways  # with no way it is CLOSED, and with two OPEN
        put(work.state, link, lane, state)
        if (kept == CLOSED) & (state != CLOSED):  # its leak shows which way the water will go
            usual = model.links.usual_flow_m3_s[link]
            put(work.flow, link, lane, math.copysign(usual, memory.flow[slot, link]))
    for gate in gates.flow_valves:  # open both ways, even while it regulates
        regulates = get(work.forwards, gate, lane) > 0 and not math.isnan(
            get(work.setting, gate, lane)
        )
        if regulates and memory.state[slot, gate] == ACTIVE:
            put(work.state, gates.link[gate], lane, ACTIVE)
    if nodes.full_outflow_pressure_m > 0:
        for node in range(len(nodes.weight)):
            put(work.outflow, node, lane, get(work.demand, node, lane))
            put(work.outflow_conductance, node, lane, 0.0)
    if len(nodes.emitters):
        usual = _USUAL_PRESSURE_M**nodes.emitter_exponent
        for emitter in range(len(nodes.emitters)):
            put(work.emitted, emitter, lane, usual * nodes.emitter_coefficient[emitter])


@inlined
def restart_flows(model: Model, work: Workspace, lane: int) -> None:
    """A pipe with no flow seems to have no resistance, which can make a sound valve look wild."""
    for link in range(len(work.flow)):
        put(work.flow, link, lane, model.links.usual_flow_m3_s[link])


@inlined
def keep(model: Model, work: Workspace, lane: int, memory: Memory, slot: int) -> None:
    for link in range(len(work.flow)):
        memory.flow[slot, link] = get(work.flow, link, lane)
    for gate, link in enumerate(model.gates.link):
        memory.state[slot, gate] = get(work.state, link, lane)
    core = memory.outflow.shape[1]
    for node in range(core):
        memory.head[slot, node] = get(work.head, node, lane)
        memory.outflow[slot, node] = get(work.outflow, node, lane)
    for station in range(memory.head.shape[1] - core):
        memory.head[slot, core + station] = station_head(model.stations, work, lane, station)
