"""The section on fire flow: the hydrants that bind or fail today, and a map before and after."""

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
from scenarios.judging.fires import UNDELIVERED_M
from scenarios.judging.hydrants import BINDING_M

_LISTED = 10  # hydrants in a table
_COLUMNS = ["hydrant", "when", "lowest_junction", "today_m", "lowest_pressure_m", "limit_m"]


def fire_flow(folder: Folder) -> Iterator[Block]:
    tone: Literal["plain", "warning"] = "plain" if folder.problem.has_fires else "warning"
    yield from (Text(text, tone) for text in folder.summary.fire_flow)
    if not folder.problem.has_fires:
        return
    yield Text(
        "One fire is tried at a time, as a steady state on top of the highest demand. Its pressure "
        "is the lowest at the hydrant or at any junction with demand.",
        "note",
    )
    hydrants, near = folder.tables["hydrants"], folder.units.pressure.brief(BINDING_M, 2)
    if hydrants["binds"].any():
        caption = f"The hydrants that bind: each is within {near} of its limit."
        yield from _listing(folder, caption, hydrants[hydrants["binds"]])
    else:
        rows = hydrants[~hydrants["fails_today"]].head(3)
        yield from _listing(folder, "The hydrants with the least in hand.", rows)
    failing = hydrants[hydrants["fails_today"]].sort_values("today_m", na_position="first")
    yield from _listing(folder, "The hydrants that fail today, the worst first.", failing)
    yield from _maps(folder)


def _listing(folder: Folder, caption: str, rows: pd.DataFrame) -> Iterator[Block]:
    if len(rows) > _LISTED:
        caption += f" The first {_LISTED} of {len(rows):,}; tables/hydrants.csv has them all."
    shown = rows.head(_LISTED)[_COLUMNS]
    shown = shown.assign(limit_m=shown["limit_m"].where(shown["limit_m"] > UNDELIVERED_M))
    if shown["today_m"].lt(0).any():
        caption += " A negative pressure means that the flow cannot be drawn there."
    if folder.suggested.empty:
        shown = shown.drop(columns="lowest_pressure_m")
    if len(shown):
        yield table(caption, shown, folder.units)


def _maps(folder: Folder) -> Iterator[Block]:
    problem, pressures = folder.problem, folder.tables["fire_pressures"]
    caption, columns = "lowest pressure in any one fire.", ["today_m", "suggested_m"]
    if problem.served[problem.hydrants].sum() == problem.served.sum():
        # One bad fire would hide what all the others leave.
        caption = "pressure in a fire of its own, where it has demand."
        columns = ["today_at_hydrant_m", "suggested_at_hydrant_m"]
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
