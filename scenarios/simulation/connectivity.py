"""Which junctions water can reach. EPANET gives a cut-off junction a head all the same."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

from scenarios.arrays import Bools, Floats, Ints
from scenarios.designs import Designs
from scenarios.network import LinkKind
from scenarios.problem import Problem

# EPANET forces a demand through closed links at a pressure far under this.
CUT_OFF_PRESSURE_M = -1000.0
# It forces an inflow through them at a pressure far over this.
TRAPPED_PRESSURE_M = 1000.0


def allowed_directions(problem: Problem, design: Designs, step: int) -> tuple[Bools, Bools]:
    """[link], twice: whether one design lets water flow forwards, and backwards."""
    network = problem.network
    held = network.closed[step], network.setting[step], network.tank_direction[step]
    return directions(problem, design, *held)


def directions(
    problem: Problem, design: Designs, closed: Bools, setting: Floats, tank: Ints
) -> tuple[Bools, Bools]:
    """The same for any state, given as one step of a Network's arrays."""
    network = problem.network
    is_open = ~closed
    is_open[[pipe.link for pipe in problem.new_pipes]] = design.diameter_mm[0] > 0
    is_open[[valve.link for valve in problem.boundary_valves]] &= design.is_open[0]
    kind = network.link_kind
    regulates = ((kind == LinkKind.PRV) | (kind == LinkKind.PSV)) & ~np.isnan(setting)
    regulates[[prv.link for prv in problem.prvs]] = design.installed[0]
    one_way = regulates | (kind == LinkKind.CHECK_VALVE) | (kind == LinkKind.PUMP)
    return is_open & (tank >= 0), is_open & (tank <= 0) & ~one_way


def cut_off_junctions(problem: Problem, designs: Designs, step: int) -> Bools:
    """[design, node]: counted junctions that no water can reach, or with no path to a source."""
    cut_off = np.zeros((len(designs), len(problem.network.nodes)), dtype=bool)
    if len(designs) > 1 and not _cut_off(problem, _most_closed(designs), step).any():
        return cut_off
    layouts = np.hstack([designs.diameter_mm > 0, designs.is_open, designs.installed])
    known: dict[bytes, Bools] = {}
    for row, layout in enumerate(map(bytes, layouts)):
        if layout not in known:
            known[layout] = _cut_off(problem, designs[row], step)
        cut_off[row] = known[layout]
    return cut_off


def trapped_junctions(problem: Problem, head_m: Floats, step: int) -> Bools:
    """[design, node]: junctions whose heads show that water comes in and has no way out."""
    matters = problem.counted | (problem.inflow_m3_s[step] > 0)
    return matters & (head_m - problem.network.elevation_m > TRAPPED_PRESSURE_M)


def _most_closed(designs: Designs) -> Designs:
    """One design that lets water pass only where all of these do."""
    return Designs(
        designs.diameter_mm.min(axis=0, keepdims=True),
        np.all(designs.is_open, axis=0, keepdims=True),
        np.fmin.reduce(designs.setting_m, axis=0, keepdims=True),
    )


def _cut_off(problem: Problem, design: Designs, step: int) -> Bools:
    ways = allowed_directions(problem, design, step)
    matters = np.isfinite(problem.floor_m[step])
    return unreached(problem, *ways, problem.network.demand_m3_s[step]) & matters


def unreached(problem: Problem, forwards: Bools, backwards: Bools, demand_m3_s: Floats) -> Bools:
    """[node]: the counted junctions that are cut off, where links allow these directions."""
    network = problem.network
    tails = np.concatenate([network.start[forwards], network.end[backwards]])
    heads = np.concatenate([network.end[forwards], network.start[backwards]])
    inflows = demand_m3_s < 0
    connected = _reached(tails, heads, network.is_source | inflows)
    # Behind a check valve, a junction that draws nothing stands at the head in front of it.
    checks = forwards & (network.link_kind == LinkKind.CHECK_VALVE)
    if checks.any():
        arcs = np.append(tails, network.end[checks]), np.append(heads, network.start[checks])
        connected |= _reached(*arcs, connected) & (demand_m3_s == 0)
    if inflows.any():  # an inflow supplies water, but only a source fixes the head
        connected &= _reached(np.append(tails, heads), np.append(heads, tails), network.is_source)
    return problem.counted & ~connected


def _reached(tails: Ints, heads: Ints, seeds: Bools) -> Bools:
    root = len(seeds)
    arcs = (np.append(tails, np.full(seeds.sum(), root)), np.append(heads, np.flatnonzero(seeds)))
    graph = csr_array((np.ones(len(arcs[0])), arcs), shape=(root + 1, root + 1))
    reached = np.zeros(root + 1, dtype=bool)
    reached[breadth_first_order(graph, root, return_predecessors=False)] = True
    return reached[:root]
