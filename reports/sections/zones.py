"""The section on pressure zones: a map, the valves to shut, and what shutting them costs."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from reports.document import Block, Table, Text, format_cell
from reports.figures.charts import chart
from reports.folder import Folder
from reports.sections.columns import table
from scenarios.network import LinkKind

_COSTS = {
    "single_feed_share": ("Demand that the loss of one link can cut off", ".1%"),
    "newly_single_share": ("Demand that hangs on a link on which it does not today", ".1%"),
    "dead_ends": ("Junctions at a dead end", ",.0f"),
    "mean_age_h": ("Water age, mean by demand (h)", ",.1f"),
    "highest_age_h": ("Water age, highest at a junction with demand (h)", ",.1f"),
    "pump_kwh_day": ("Pump energy (kWh a day)", ",.0f"),
}


def pressure_zones(folder: Folder) -> Iterator[Block]:
    tables, units = folder.tables, folder.units
    if len(zones := tables.get("zones", pd.DataFrame())):
        yield Text(dict(folder.summary.decision)["Zones"])
        yield _map(folder)
        columns = ["zone", "feeds", *["inside"] * bool(zones["inside"].any()), "closures"]
        columns += ["junctions", "length_m", "demand_l_s", "today_mean_pressure_m"]
        columns += ["mean_pressure_m", "today_least_pressure_m", "least_pressure_m"]
        caption = "The zones. Pressures are over the whole run, and means are weighted as AZP is."
        yield table(caption, zones, units, columns)
    if "closures" not in tables:
        return
    yield table("The valves to shut.", tables["closures"], units)
    yield from (Text(text, "warning") for text in folder.summary.closure_warnings)
    yield _costs(folder)
    if len(feeds := tables["single_feeds"]):
        caption = (
            "The links on which most demand newly hangs, with their junctions that have demand. "
            "The last two columns are "
            "EPANET's, with the link lost and that valve open. An open valve bypasses the PRV, so "
            "pressure may rise."
        )
        yield table(caption, feeds, units)


def _map(folder: Folder) -> Block:
    network, members = folder.problem.network, folder.tables["zone_junctions"]
    zone_of = members.set_index("junction")["zone"].reindex([node.id for node in network.nodes])
    zones = {name: (zone_of == name).to_numpy() for name in folder.tables["zones"]["zone"]}
    design = folder.designs_of(folder.suggested)
    paint = partial(folder.network_map.draw_zones, zones=zones, design=design)
    return chart("zones", "The zones, with their feeds and closures.", paint, height_in=4.2)


def _costs(folder: Folder) -> Table:
    costs = folder.tables["closure_costs"]
    has_pumps = np.any(folder.problem.original.link_kind == LinkKind.PUMP)
    rows = [
        (label, *(format_cell(value, spec) for value in costs[name]))
        for name, (label, spec) in _COSTS.items()
        if has_pumps or name != "pump_kwh_day"
    ]
    hours = costs["run_h"].iloc[0]
    caption = (
        "What the works cost in service. Tanks count as sources. Each shut pipe also holds "
        f"standing water. Age and energy are from EPANET's quality run of {hours:g} h: "
        "ages start at 0, and are means over its last day."
    )
    if costs["highest_age_h"].max() > hours / 2:
        caption += " The highest ages may still be rising."
    if costs["mean_age_h"].isna().any():
        caption += " EPANET could not make that run."
    elif not costs["has_converged"].all():
        caption += " EPANET does not converge at every time of it."
    return table(caption, pd.DataFrame(rows, columns=["measure", "today", "after"]), folder.units)
