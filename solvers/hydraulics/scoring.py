"""The sums of scenarios.simulation.scoring, for the states in the lanes."""

import math

from scenarios.arrays import Floats
from scenarios.simulation.connectivity import TRAPPED_PRESSURE_M
from solvers.hydraulics.compiling import inlined
from solvers.hydraulics.elimination import System
from solvers.hydraulics.folding import (
    CONSUMPTION,
    GROUND,
    INFLOW,
    MIN_HEAD,
    WEIGHT,
    Chains,
    Stations,
)
from solvers.hydraulics.jobs import (
    AVAILABLE,
    AZP,
    CUT_OFF,
    EXCESS,
    MARGIN,
    METRES_PER_EXCESS,
    OUTCOME,
    SOLVED,
    SURPLUS,
)
from solvers.hydraulics.lanes import get, larger, load, smaller, spread, store, where
from solvers.hydraulics.laws import PER_AREA
from solvers.hydraulics.model import Model
from solvers.hydraulics.taps import Taps
from solvers.hydraulics.workspace import OPEN, Workspace


@inlined
def score_core(model: Model, work: Workspace, system: System, terms: Floats) -> None:
    """Fill in terms[term, lane] with the core's share."""
    nodes, links = model.nodes, model.links
    outflow = work.outflow if nodes.full_outflow_pressure_m > 0 else work.demand
    azp = delivered = supplied = excess = highest = spread(0.0)
    margin = spread(math.inf)
    # Two loops, as one would need more registers than the processor has.
    for node in range(len(nodes.weight)):
        head, counts = load(work.head, node), nodes.min_head_m[node] > -math.inf
        pressure = head - nodes.elevation_m[node]
        if counts:
            azp += nodes.weight[node] * pressure
            margin = smaller(margin, head - nodes.min_head_m[node])
        else:
            pressure = where(load(outflow, node) < 0.0, pressure, 0.0)
        highest = larger(highest, pressure)
    store(terms, AZP, azp)
    store(terms, MARGIN, margin)
    store(terms, OUTCOME, where(highest > TRAPPED_PRESSURE_M, CUT_OFF, SOLVED))
    for node in range(len(nodes.weight)):
        head, drawn = load(work.head, node), load(outflow, node)
        supplied -= smaller(drawn, 0.0) * head
        if nodes.min_head_m[node] > -math.inf:
            delivered += larger(drawn, 0.0) * head
    for node in nodes.sources:
        supplied -= load(system.supply, node) * load(work.head, node)
    for gate in model.gates.pumps:
        link = model.gates.link[gate]
        lift = load(work.head, links.end[link]) - load(work.head, links.start[link])
        supplied += where(load(work.state, link) == OPEN, load(work.flow, link) * lift, 0.0)
    store(terms, SURPLUS, delivered)
    store(terms, AVAILABLE, supplied)
    for link in links.fixed:
        velocity = abs(load(work.flow, link)) * links.pipes.sizes[link, PER_AREA]
        excess = larger(excess, velocity - links.max_velocity_m_s[link])
    for link in model.gates.link:
        velocity = abs(load(work.flow, link)) * load(work.per_area, link)
        excess = larger(excess, velocity - links.max_velocity_m_s[link])
    for node in nodes.capped:
        over_m = load(work.head, node) - nodes.max_head_m[node]
        excess = larger(excess, over_m * (1 / METRES_PER_EXCESS))
    store(terms, EXCESS, excess)


@inlined
def score_job(
    model: Model, work: Workspace, core: Floats, lane: int, step: int, result: Floats
) -> None:
    """Add the trees' and chains' share to the core's, and take the required power off."""
    stations, required = model.stations, model.nodes.required_power[step]
    constants, shortfall = stations.constants[step], stations.shortfall[step]
    azp = get(core, AZP, lane) - shortfall[WEIGHT]
    delivered = get(core, SURPLUS, lane) - shortfall[CONSUMPTION]
    supplied = get(core, AVAILABLE, lane) - shortfall[INFLOW] - model.nodes.excluded_power[step]
    margin, highest = get(core, MARGIN, lane), 0.0
    has_own_floor = model.nodes.has_own_floor[step]
    if has_own_floor:
        margin = math.inf
        for node in range(len(model.nodes.weight)):
            margin = min(margin, get(work.head, node, lane) - model.nodes.floor_head_m[step, node])
    for station in range(len(constants)):
        head = station_head(stations, work, lane, station)
        azp += constants[station, WEIGHT] * head
        delivered += constants[station, CONSUMPTION] * head
        supplied += constants[station, INFLOW] * head
        margin = min(margin, head - constants[station, MIN_HEAD])
        highest = max(highest, head - constants[station, GROUND])
    excess = max(get(core, EXCESS, lane), stations.tree_speeding_m_s[step])
    for station in range(stations.max_head_m.shape[1]):
        over_m = station_head(stations, work, lane, station) - stations.max_head_m[step, station]
        excess = max(excess, over_m / METRES_PER_EXCESS)
    result[AZP], result[MARGIN] = azp, margin
    result[SURPLUS], result[AVAILABLE] = delivered - required, supplied - required
    excess = max(excess, _chain_speeding(model.chains, work, lane, step))
    result[EXCESS] = 0.0 if has_own_floor else excess
    result[OUTCOME] = CUT_OFF if highest > TRAPPED_PRESSURE_M else get(core, OUTCOME, lane)


@inlined
def station_head(stations: Stations | Taps, work: Workspace, lane: int, station: int) -> float:
    pipe, flow = stations.pipe[station], get(work.flow, stations.link[station], lane)
    loss = get(work.base_loss, pipe, lane) + get(work.loss_slope, pipe, lane) * flow
    return get(work.head, stations.anchor[station], lane) - loss


@inlined
def _chain_speeding(chains: Chains, work: Workspace, lane: int, step: int) -> float:
    speeding = 0.0
    for chain in range(len(chains.link)):
        flow = get(work.flow, chains.link[chain], lane)
        if not chains.least_flow_m3_s[step, chain] <= flow <= chains.most_flow_m3_s[step, chain]:
            for pipe in range(chains.first_pipe[chain], chains.first_pipe[chain + 1]):
                size = abs(flow - chains.taken_m3_s[step, pipe])
                velocity = size * chains.pipes.sizes[pipe, PER_AREA]
                speeding = max(speeding, velocity - chains.max_velocity_m_s[pipe])
    return speeding
