"""A row for each zone of a design, for each of their junctions, and for each valve to shut."""

import numpy as np
import pandas as pd

from comparison.analysis.stress.trials import mean_demand_m3_s
from scenarios.assembly import as_it_is
from scenarios.designs import Designs
from scenarios.problem import Problem
from scenarios.simulation.extended_period import record_run, todays_record
from scenarios.simulation.layout import Layout, feed_name, shut_valves
from scenarios.simulation.observations import mean_pressure_m

_PRESSURES = [f"{x}{y}_pressure_m" for x in ("today_", "") for y in ("mean", "least", "most")]
_ZONES = ["zone", "feeds", "inside", "closures", "junctions", "length_m", "demand_l_s", *_PRESSURES]


def zone_table(problem: Problem, design: Designs) -> pd.DataFrame:
    """Pressures are over the whole run, and the mean is weighted as AZP is."""
    layout, network, count = (
        Layout.of(problem, design),
        problem.network,
        len(problem.original.nodes),
    )
    if not (zones := layout.zones()):
        return pd.DataFrame(columns=_ZONES)
    unchanged, demand = as_it_is(problem), mean_demand_m3_s(problem)
    runs = (
        (unchanged, Designs.blank(unchanged, 1), todays_record(problem)),
        (problem, design, record_run(problem, design)),
    )
    pressures = [(mean_pressure_m(*run), run[2]) for run in runs]
    shut = [problem.boundary_valves[valve].link for valve in shut_valves(problem, design)]
    length_m, rows = np.array([link.length_m for link in network.links]) * layout.forwards, []
    for zone in zones:
        nodes = np.flatnonzero((zone.nodes & problem.counted)[:count])
        starts, ends, weight = zone.nodes[network.start], zone.nodes[network.end], problem.weight
        figures = []
        for mean_m, record in pressures:
            figures += [
                np.average(mean_m[nodes], weights=weight[nodes] if weight[nodes].any() else None),
                record.lowest_pressure_m[nodes].min(),
                record.highest_pressure_m[nodes].max(),
            ]
        rows.append(
            (
                zone.id,
                ", ".join(feed_name(problem, link) for link in zone.feeds),
                ", ".join(x.id for x in zones if x.nodes[network.start[zone.feeds]].any()),
                int((starts | ends)[shut].sum()),
                len(nodes),
                length_m[starts & ends].sum(),
                1000 * demand[nodes].sum(),
                *np.where(np.isinf(figures), np.nan, figures),
            )
        )
    return pd.DataFrame(rows, columns=_ZONES)


def zone_members(problem: Problem, design: Designs) -> pd.DataFrame:
    rows = [
        (node.id, zone.id)
        for zone in Layout.of(problem, design).zones()
        for node, is_in in zip(problem.original.nodes, zone.nodes, strict=False)
        if is_in
    ]
    return pd.DataFrame(rows, columns=["junction", "zone"])


def closure_table(problem: Problem, design: Designs) -> pd.DataFrame:
    """In order of zone. A closure that bounds none comes last."""
    layout, network, rows = Layout.of(problem, design), problem.original, []
    zones, flow = layout.zones(), np.abs(todays_record(problem).flow_range_m3_s).max(axis=0)
    is_new_end = layout.dead_ends()[: len(network.nodes)] & ~Layout.of(problem, None).dead_ends()
    for index in shut_valves(problem, design):
        valve = problem.boundary_valves[index]
        link = network.links[valve.link]
        ends = [link.start, link.end]
        rows.append(
            {
                "candidate": valve.id,
                "pipe": link.id,
                "from_node": network.nodes[link.start].id,
                "to_node": network.nodes[link.end].id,
                "diameter_mm": 1000 * link.diameter_m,
                "zone": ", ".join(zone.id for zone in zones if zone.nodes[ends].any()),
                "today_flow_l_s": 1000 * flow[valve.link] if flow[valve.link] < np.inf else np.nan,
                "new_dead_ends": ", ".join(network.nodes[x].id for x in ends if is_new_end[x]),
            }
        )
    return pd.DataFrame(sorted(rows, key=lambda row: (not row["zone"], row["zone"])))
