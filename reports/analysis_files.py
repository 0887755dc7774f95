"""The files in a run folder's tables/: the analysis writes them, and the reports read them."""

import dataclasses
import io
import json
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import TypeAdapter

from reports.document import KeyFigure
from scenarios.arrays import Floats, Ints
from scenarios.errors import InputError
from scenarios.files.storage import read_csv, write_atomically, write_csv
from scenarios.quantities import UnitSystem

PRESSURE_STEP_M = 0.1  # maps keep pressures to this resolution
# Names stay text even where they look like numbers.
_TEXT_COLUMNS = (
    *("id", "first_id", "second_id", "place", "candidate", "choice", "differences"),
    *("solver", "first", "second", "better", "run", "network", "stop_reason", "undercut_by"),
    *("junction", "stopped_by", "hydrant", "fire_flow_hydrant", "lowest_junction", "when"),
    *("prvs", "sites", "other_works", "overrides", "condition", "closed", "fault"),
    *("pipe", "places", "rise_junction", "today_junction", "today_when"),
    *("zone", "feeds", "inside", "from_node", "to_node", "new_dead_ends", "prv", "valve_to_open"),
)


@dataclass(frozen=True)
class Today:
    """The network as its file has it."""

    azp_m: float
    resilience: float
    feasible: bool


@dataclass(frozen=True)
class Summary:
    """What the analysis found, where it is not a table."""

    units: UnitSystem  # of its sentences; the tables are in SI
    compares_solvers: bool  # if not, the reports open with the decision
    decision: list[tuple[str, str]]  # labelled facts about the suggested solution
    saving: str  # the one of them on water and money
    fire_flow: list[str]  # what was checked, or that nothing was; then the fires that fail today
    findings: list[str]
    warnings: list[str]
    notes: list[str]
    key_figures: list[KeyFigure]
    solvers: list[str]  # in the order in which they were asked for
    true_law: str  # the head-loss law that EPANET solves on this network
    certificate: list[str]  # what the bounds prove
    provisos: list[str]  # what goes with the gaps, wherever they are shown
    table_provisos: list[str]  # the same, where approximate bounds are shown too
    unproved: list[str]  # why there are no bounds, if there are none
    tests: list[str]  # what the rank tests show, or why there were none
    reference_point: tuple[float, float] | None  # of the hypervolume: AZP in m, and resilience
    today: Today | None
    suggested: str | None  # a solution's id
    extended_period: list[str]  # warnings from the suggested solution's full run
    whole_period: str  # its AZP and leakage in that run; '' if the case is of one instant
    # The analysis of an earlier release lacks these.
    leakage_basis: str = ""  # which leaks were taken, and which of today's times are left out
    todays_leakage: str = ""  # its volume, and where that comes from; '' if it is not known
    condition_notes: list[str] = field(default_factory=list)  # on what fails in them today
    stress: dict[str, str] = field(default_factory=dict)  # by table, and on what is "covered"
    closure_warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Maps:
    """Simulated detail for some rows of solutions.csv: all of them, where they fit."""

    rows: Ints  # [map]
    lowest_pressure: NDArray[np.int16]  # [map, node]: over the steps, in PRESSURE_STEP_M
    prv_state: NDArray[np.int8]  # [map, PRV, step]: ValveState
    leakage_change: Floats  # [map]: against today, as a fraction


@dataclass(frozen=True, eq=False)
class Analysis:
    summary: Summary
    tables: dict[str, pd.DataFrame]
    maps: Maps


def write_analysis(folder: Path, analysis: Analysis) -> None:
    for name, table in analysis.tables.items():
        write_csv(folder / "tables" / f"{name}.csv", table)
    arrays = io.BytesIO()
    np.savez_compressed(arrays, **vars(analysis.maps))
    write_atomically(folder / "tables" / "maps.npz", arrays.getvalue())
    content = {"tables": list(analysis.tables), **dataclasses.asdict(analysis.summary)}
    write_atomically(folder / "tables" / "summary.json", json.dumps(content, indent=2) + "\n")


def read_analysis(folder: Path) -> Analysis:
    tables = folder / "tables"
    try:
        content = json.loads((tables / "summary.json").read_bytes())
        with np.load(tables / "maps.npz", allow_pickle=False) as arrays:
            maps = Maps(**arrays)
        return Analysis(
            TypeAdapter(Summary).validate_python(content),
            {name: _read_table(tables / f"{name}.csv") for name in content["tables"]},
            maps,
        )
    except (OSError, ValueError, KeyError) as error:
        raise InputError(
            f"{tables}: the analysis is missing or damaged; run `compare report` on the folder."
        ) from error


def _read_table(path: Path) -> pd.DataFrame:
    table = read_csv(path, _TEXT_COLUMNS)
    texts = table.columns.intersection(_TEXT_COLUMNS)
    return table.assign(**{name: table[name].astype(object).fillna("") for name in texts})
