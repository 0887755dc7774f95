"""The sections on the case's conditions, and on the trials that go beyond them."""

from collections.abc import Iterator

import pandas as pd

from reports.document import Block, Text
from reports.folder import Folder
from reports.sections.columns import table

_HARM = ["junctions_cut_off", "junctions_short", "demand_share"]


def conditions(folder: Folder) -> Iterator[Block]:
    rows = folder.tables.get("conditions")
    if rows is None or rows.empty:
        return
    yield Text(
        "A condition is the case's own run, or its hours, with more demand or with links shut "
        "throughout. Every feasible solution keeps the minimum pressures in each. No other limit "
        "applies in them, and they count in neither AZP nor resilience."
    )
    columns = ["condition", "demand_factor", *["closed"] * bool(rows["closed"].any())]
    columns += ["margin_m", "junction", "when"] * len(folder.suggested)
    columns += ["today_margin_m", "today_junction", "today_when"]
    caption = "Each condition's least margin over the limit that applies in it."
    yield table(caption, rows, folder.units, columns)
    yield from map(Text, folder.summary.condition_notes)


def stress_tests(folder: Folder) -> Iterator[Block]:
    notes, tables, units = folder.summary.stress, folder.tables, folder.units
    if "covered" in notes:
        yield Text(notes["covered"], "note")
    if "demand_growth" not in tables:
        return
    yield Text(notes["demand_growth"])
    if len(failures := tables["valve_failures"]):
        yield from [Text(notes["valve_failures"])] * bool(notes["valve_failures"])
        columns = ["candidate", "fails", *_HARM, "rise_m", "rise_junction", "highest_pressure_m"]
        columns += ["junctions_too_high"] * bool(failures["junctions_too_high"].any())
        caption = (
            "If one PRV fails. The rise is the largest in any junction's highest pressure."
            + _unsound(failures)
        )
        yield table(caption, failures, units, columns)
    yield Text(notes["pipe_losses"])
    if len(losses := tables["pipe_losses"]):
        caption = (
            "If one pipe is lost: the worst with the suggested solution, the worst today, and "
            "those that it makes worse." + _unsound(losses)
        )
        yield table(caption, losses, units, ["pipe", *_HARM, *(f"today_{x}" for x in _HARM)])
    yield from [Text(notes["bottlenecks"])] * bool(notes["bottlenecks"])
    if len(held := tables["bottlenecks"]):
        caption = (
            "What holds the saving back. The gain in AZP comes on top of any that lower settings "
            "give within the limits. Gains do not add up."
        )
        yield table(caption, held, units)


def _unsound(rows: pd.DataFrame) -> str:
    """Remarks on the rows whose figures leave some states out."""
    has_gaps = rows.filter(like="unsound_states").any(axis=1) & (rows["demand_share"] != 1)
    remarks = {
        "Times that EPANET cannot solve soundly are left out for {}.": has_gaps,
        "EPANET's run passes the cap on work for {}, so only peak demand was solved.": (
            rows.filter(like="at_peak_only").any(axis=1)
        ),
    }
    return "".join(
        " " + remark.format(", ".join(dict.fromkeys(rows.loc[applies].iloc[:, 0])))
        for remark, applies in remarks.items()
        if applies.any()
    )
