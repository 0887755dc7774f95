"""The state of the LANES candidates that are being solved. Every array is [row, lane]."""

from typing import NamedTuple

from scenarios.arrays import Floats
from scenarios.simulation.steady_state import ValveState
from scenarios.units import CFS_M3_S, FOOT_M
from solvers.hydraulics.lanes import lane_rows
from solvers.hydraulics.model import Model

CLOSED, OPEN, ACTIVE = (float(state) for state in ValveState)
# What EPANET shuts still conducts this much (m2/s), which decides the head of a zone with no flow.
LEAK = 1e-8 * CFS_M3_S / FOOT_M
WILD_FLOW_M3_S = 1e3  # through a PRV or PSV that cannot hold its setting; see newton.py


class Workspace(NamedTuple):
    # For each link. The first four are the columns of a table of sizes.
    diameter_m: Floats
    per_area: Floats
    resistance: Floats
    minor: Floats
    state: Floats  # CLOSED, OPEN or ACTIVE
    flow: Floats
    conductance: Floats  # the linear model: flow = base_flow + conductance x head difference
    base_flow: Floats
    # For each node.
    head: Floats
    free: Floats  # 1 where the head is unknown; 0 at a source, and where a valve holds it
    held_head: Floats  # the head where it is known, else 0
    demand: Floats
    outflow: Floats  # the demand, less any shortfall
    outflow_conductance: Floats  # 0 while the outflow is nil or full
    # For each emitter.
    emitted: Floats
    emitter_conductance: Floats
    # For each gate.
    forwards: Floats  # 1 if water may pass that way, else 0
    backwards: Floats
    setting: Floats  # as in Gates, but a PRV's or PSV's is the head that it holds
    # For each pipe of a chain. The loss from the chain's start to the pipe's far end is
    # base_loss + loss_slope x the chain's flow; those two have a last row of zeros.
    taken: Floats
    base_loss: Floats
    loss_slope: Floats
    # For each feeder.
    passed_on: Floats


def new_workspace(model: Model) -> Workspace:
    counts = [len(model.links.start)] * 8 + [len(model.nodes.weight)] * 6
    counts += [len(model.nodes.emitters)] * 2 + [len(model.gates.link)] * 3
    counts += [len(model.chains.pipes.sizes) + 1] * 3 + [len(model.stations.feeders)]
    work = Workspace(*map(lane_rows, counts))
    for rows, values in zip(work, model.links.pipes.sizes.T, strict=False):
        rows[:] = values[:, None]
    work.state[:], work.free[:] = OPEN, 1.0
    work.free[model.nodes.sources] = 0.0
    return work
