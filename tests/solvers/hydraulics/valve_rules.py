"""What PRVs, PSVs and FCVs must do, from heads and flows alone."""

import numpy as np

from scenarios.network import LinkKind

HEAD_M, FLOW_M3_S = 1e-3, 5e-6
GRAVITY_M_S2 = 9.8156  # as in EPANET's minor losses


def keeps_valve_rules(problem, designs, states, step):
    """[design]: every regulating valve throttles as its setting demands, and no further."""
    network, keeps = problem.network, np.ones(len(designs), dtype=bool)
    setting = np.tile(np.where(network.closed, np.nan, network.setting)[step], (len(designs), 1))
    setting[:, [prv.link for prv in problem.prvs]] = designs.setting_m[:, :, step]
    pressure = states.head_m - network.elevation_m
    for index, link in enumerate(network.links):
        if link.kind not in (LinkKind.PRV, LinkKind.PSV, LinkKind.FCV):
            continue
        flow, wanted = states.flow_m3_s[:, index], setting[:, index]
        velocity = flow / (np.pi / 4 * link.diameter_m**2)
        drop = states.head_m[:, link.start] - states.head_m[:, link.end]
        throttled = drop - link.minor_loss * velocity * abs(velocity) / (2 * GRAVITY_M_S2)
        if link.kind == LinkKind.FCV:
            is_open = (flow < wanted + FLOW_M3_S) & (abs(throttled) < HEAD_M)
            right = is_open | ((abs(flow - wanted) < FLOW_M3_S) & (drop > -HEAD_M))
        else:
            sustains = link.kind == LinkKind.PSV
            room = pressure[:, link.start] - wanted if sustains else wanted - pressure[:, link.end]
            slack = np.minimum(room, throttled)
            is_shut = (abs(flow) < FLOW_M3_S) & (slack < HEAD_M)
            right = is_shut | ((flow > 0) & (abs(slack) < HEAD_M))
        keeps &= right | np.isnan(wanted)
    return keeps
