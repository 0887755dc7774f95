"""The section on fire flow: the hydrants that bind or fail today, and maps before and after."""

from collections.abc import Iterator
from functools import partial
from typing import Literal

import numpy as np
import pandas as pd

from reports.document import Block, Text
from reports.figures.charts import chart
from reports.figures.maps import scale_top
from reports.folder import Folder
from reports.sections.columns import table
from scenarios.designs import Designs
from scenarios.judging.available_flow import MOST_TIMES_ASKED
from scenarios.judging.hydrants import BINDING_M

_LISTED = 10  # hydrants in a table
_PRESSURES = ["hydrant", "when", "lowest_junction", "today_m", "lowest_pressure_m", "limit_m"]
_FLOWS = ["available_today_l_s", "available_l_s"]


def fire_flow(folder: Folder) -> Iterator[Block]:
    tone: Literal["plain", "warning"] = "plain" if folder.problem.has_fires else "warning"
    yield from (Text(text, tone) for text in folder.summary.fire_flow)
    if not folder.problem.has_fires:
        return
    yield Text(
        "One fire is tried at a time, as a steady state on top of the demands, tank levels and "
        "pump states of the time at which it breaks out. A time is skipped only if a harder state "
        "stands for it. The water that a long fire takes from tanks is not counted. A fire's "
        "pressure is the lowest at the hydrant or at any junction with demand. A hydrant's "
        "available flow is the most that keeps the limit at its worst time, and is sought up to "
        f"{MOST_TIMES_ASKED:g} times its fire flow.",
        "note",
    )
    hydrants, near = folder.tables["hydrants"], folder.units.pressure.brief(BINDING_M, 2)
    passing, caption = hydrants[~hydrants["fails_today"]], "The hydrants with the least in hand."
    rows = passing.head(3)
    if passing["binds"].any():
        caption = f"The hydrants that pass today and bind: each is within {near} of its limit."
        rows = passing[passing["binds"]]
    overrides = ["overrides"] * bool(rows["overrides"].any())
    yield from _listing(folder, caption, rows, [*_PRESSURES, *_FLOWS, *overrides])
    yield from _failing(folder, hydrants[hydrants["fails_today"]])
    kept = (passing["available_l_s"] / passing["available_today_l_s"]).sort_values(kind="stable")
    caption = "The hydrants that pass today and lose the largest share of their available flow."
    rows = passing.loc[kept.index[kept < 0.995][:5]]
    yield from _listing(folder, caption, rows, ["hydrant", "own_flow_l_s", *_FLOWS])
    yield from _flow_maps(folder)
    yield from _maps(folder)


def _failing(folder: Folder, rows: pd.DataFrame) -> Iterator[Block]:
    """By their flows: a pressure at a flow that cannot be drawn means nothing."""
    rows = rows.sort_values(["binds", "available_today_l_s"], ascending=[False, True])
    rows = rows.assign(flow_l_s=rows["flow_l_s"].where(rows["flow_l_s"] < rows["own_flow_l_s"]))
    columns = ["hydrant", "own_flow_l_s", *_FLOWS, *["flow_l_s"] * bool(rows["flow_l_s"].any())]
    caption = "The hydrants that fail today: any that bind, and then the weakest."
    yield from _listing(folder, caption, rows, [*columns, "binds"])


def _listing(
    folder: Folder, caption: str, rows: pd.DataFrame, columns: list[str]
) -> Iterator[Block]:
    if len(rows) > _LISTED:
        caption += f" The first {_LISTED} of {len(rows):,}; tables/hydrants.csv has them all."
    if folder.suggested.empty:
        columns = [x for x in columns if x not in ("lowest_pressure_m", "available_l_s", "binds")]
    if len(rows):
        yield table(caption, rows.head(_LISTED), folder.units, columns)


def _flow_maps(folder: Folder) -> Iterator[Block]:
    names = [node.id for node in folder.problem.network.nodes]
    by_node = folder.tables["hydrants"].set_index("hydrant").reindex(names)
    today, after = by_node[_FLOWS].to_numpy(float).T
    draw = partial(
        folder.network_map.draw_fire_flow,
        asked_l_s=by_node["own_flow_l_s"].to_numpy(float),
        highest_l_s=scale_top(np.append(today, after)),
    )
    painters = [partial(draw, flow_l_s=today, design=None, title="Today")]
    if len(folder.suggested):
        design = folder.designs_of(folder.suggested)
        painters.append(partial(draw, flow_l_s=after, design=design, title="Suggested"))
    yield chart("fire-flow", "The flow available at each hydrant.", *painters, height_in=3.3)


def _maps(folder: Folder) -> Iterator[Block]:
    problem, pressures = folder.problem, folder.tables["fire_pressures"]
    hydrants = folder.tables["hydrants"]
    caption, columns = "lowest pressure in any one fire.", ["today_m", "suggested_m"]
    if problem.served[problem.hydrants].sum() == problem.served.sum():
        # One bad fire would hide what all the others leave.
        caption = "pressure in a fire of its own, where it has demand."
        columns = ["today_at_hydrant_m", "suggested_at_hydrant_m"]
    if (hydrants["flow_l_s"] < hydrants["own_flow_l_s"]).any():
        caption += " A hydrant that fails today draws only the flow that it must keep."
    highest_m = scale_top(pressures[columns].to_numpy(float).clip(problem.fire_pressure_m))
    panels: list[tuple[str, str, Designs | None]] = [("Today", columns[0], None)]
    if len(folder.suggested):
        panels.append(("Suggested", columns[1], folder.designs_of(folder.suggested)))
    painters = []
    for title, column, design in panels:
        pressure_m = np.full(len(problem.network.nodes), np.nan)
        pressure_m[np.flatnonzero(~problem.original.is_source)] = pressures[column]
        draw = folder.network_map.draw_fire_pressure
        painters.append(
            partial(draw, pressure_m=pressure_m, highest_m=highest_m, design=design, title=title)
        )
    yield chart("fire-pressure", f"Each junction's {caption}", *painters, height_in=3.3)
