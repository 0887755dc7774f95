"""Checks EPANET's solved states against what valves and tanks can do.

EPANET 2.2 forces a valve open where its equations would have no solution, and lets a tank on a
link of almost no loss run on past its limits. It calls both converged. These checks read only
heads and flows, never the state that EPANET says a link is in.
"""

import numpy as np

from scenarios.arrays import Bools, Floats, Ints
from scenarios.designs import Designs
from scenarios.epanet.head_loss import minor_loss_resistance
from scenarios.network import LinkKind, Network
from scenarios.problem import Problem
from scenarios.simulation.steady_state import States
from scenarios.units import FOOT_M

# Well over EPANET's own tolerances, so that nothing which it decides by its rules is refused.
HEAD_SLACK_M, FLOW_SLACK_M3_S = 0.01, 1e-5
# EPANET shuts a tank's link by the head across it, so on any main a trickle goes unseen. It may
# be this share of the network's largest flow, up to a limit.
_TRICKLE_SHARE, _MOST_TRICKLE_M3_S = 0.001, 1e-4
_IMBALANCE_SHARE, _CLOSED_LINK_M2_S = 0.001, 1e-8 * FOOT_M**2
_REGULATORS = (LinkKind.PRV, LinkKind.PSV, LinkKind.PBV, LinkKind.FCV)


def regulators(network: Network) -> Ints:
    return np.flatnonzero(np.isin(network.link_kind, _REGULATORS))


def pressure_valves(network: Network) -> Ints:
    return np.flatnonzero(np.isin(network.link_kind, (LinkKind.PRV, LinkKind.PSV)))


def unbalanced_valves(
    ends: Ints, valves: Ints, head_m: Floats, flow_m3_s: Floats, drawn_m3_s: Floats
) -> Bools:
    """[state, valve]: the flows at one of its ends do not add up.

    EPANET gives an active valve the flow that its zone needed in the trial before, and can stop
    there. `ends` is [start or end, link]. `drawn_m3_s` is what the junctions at the valves' starts
    draw, and then those at their ends.
    """
    nodes = ends[:, valves].ravel()
    links = np.flatnonzero(np.isin(ends, nodes).any(axis=0))
    (start, end), flow = ends[:, links], flow_m3_s[:, links]
    # EPANET reports no flow in a closed link, though it forces a cut-off demand through one.
    flow = np.where(flow == 0, _CLOSED_LINK_M2_S * (head_m[:, start] - head_m[:, end]), flow)
    leaving = flow @ (1.0 * (start[:, None] == nodes) - (end[:, None] == nodes)) + drawn_m3_s
    missing = np.abs(leaving).reshape(len(flow), 2, -1).max(axis=1)
    return missing > 2 * FLOW_SLACK_M3_S + _IMBALANCE_SHARE * np.abs(flow_m3_s[:, valves])


def broken_physics(network: Network, head_m: Floats, flow_m3_s: Floats, setting: Floats) -> Bools:
    """[state, suspect]: the `regulators`, then the tanks as empty, then the tanks as full.

    `setting` is [state, regulator], and NaN for a valve that is fixed open or closed.
    """
    empty, full = network.tank_ends(head_m[:, network.tanks])
    outflow = network.tank_outflow(flow_m3_s[:, network.tank_links])
    largest = np.abs(flow_m3_s).max(axis=1, keepdims=True)
    trickle = np.clip(_TRICKLE_SHARE * largest, FLOW_SLACK_M3_S, _MOST_TRICKLE_M3_S)
    valves = _broken_valves(network, head_m, flow_m3_s, setting)
    return np.hstack([valves, empty & (outflow > trickle), full & (outflow < -trickle)])


def physics_breaches(problem: Problem, designs: Designs, step: int, states: States) -> Bools:
    """[state, suspect], as `broken_physics` has them, for one design or a design each."""
    network, valves = problem.network, regulators(problem.network)
    held = np.where(network.closed[step], np.nan, network.setting[step])[valves]
    setting = np.tile(held, (len(designs), 1))
    decided = np.searchsorted(valves, [prv.link for prv in problem.prvs])
    setting[:, decided] = designs.setting_m[:, :, step]
    setting[:, network.closed[step, valves]] = np.nan  # a timer may shut a PRV that a design sets
    return broken_physics(network, states.head_m, states.flow_m3_s, setting)


def describe_breach(network: Network, suspect: int, when: str) -> str:
    """What EPANET has got wrong, and what the user can do about it."""
    valves = regulators(network)
    if suspect < len(valves):
        valve = network.links[valves[suspect]]
        return (
            f"EPANET leaves {valve.kind.name} {valve.id} in a state that its setting does not "
            f"allow at {when} (it does so where the heads on one side of a valve rest on that "
            "valve alone: change the setting, fix the valve open or closed, or give that side a "
            "bypass or a tank)"
        )
    is_full, tank = divmod(suspect - len(valves), len(network.tanks))
    what = "take water while it is full" if is_full else "supply water while it is empty"
    return (
        f"EPANET lets tank {network.nodes[network.tanks[tank]].id} {what} at {when} (it does so "
        "where a tank's link loses almost no head, or starts at another tank or reservoir: make "
        "that link longer or narrower, put a junction on it, or close it with a control)"
    )


def _broken_valves(network: Network, head_m: Floats, flow_m3_s: Floats, setting: Floats) -> Bools:
    links = regulators(network)
    kind, start, end = network.link_kind[links], network.start[links], network.end[links]
    flow, drop = flow_m3_s[:, links], head_m[:, start] - head_m[:, end]
    valves = [network.links[link] for link in links]
    resistance = np.array([minor_loss_resistance(v.minor_loss, v.diameter_m) for v in valves])
    open_loss = resistance * flow * np.abs(flow)
    # The 1% allows for the last change in flow, which EPANET leaves out of a valve's loss.
    slack = HEAD_SLACK_M + 0.01 * np.abs(open_loss)
    throttles, gains = drop - open_loss > slack, drop - open_loss < -slack
    passes, reverses = flow > FLOW_SLACK_M3_S, flow < -FLOW_SLACK_M3_S
    # How far the pressure that it holds is on the side where the valve should be wide open.
    room = np.where(
        kind == LinkKind.PRV,
        network.elevation_m[end] + setting - head_m[:, end],
        head_m[:, start] - network.elevation_m[start] - setting,
    )
    pressure_valve = (
        reverses | (passes & (gains | (room < -HEAD_SLACK_M))) | (throttles & (room > HEAD_SLACK_M))
    )
    # By EPANET's rule an FCV holds its flow at any drop in head, even one under its minor loss.
    spare, flow_slack = setting - flow, FLOW_SLACK_M3_S + 1e-3 * np.abs(setting)
    flow_valve = (
        (spare < -flow_slack)
        | (throttles & (spare > flow_slack))
        | (passes & (drop < -HEAD_SLACK_M))
    )
    breaker = (np.abs(drop - setting) > HEAD_SLACK_M) & (throttles | gains)
    broken = np.select(
        [kind == LinkKind.FCV, kind == LinkKind.PBV], [flow_valve, breaker], pressure_valve
    )
    return broken & ~np.isnan(setting)
