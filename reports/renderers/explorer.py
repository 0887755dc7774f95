"""The data behind the page's interactive front, which templates/explorer.js shows."""

import json
import math
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd
from plotly.offline import get_plotlyjs

from reports.analysis_files import PRESSURE_STEP_M
from reports.figures import front_plots
from reports.figures.layout import has_coordinates
from reports.folder import Folder
from reports.front_figure import front_caption, front_series, legend_corner
from reports.renderers.packing import pack_array, pack_bytes
from scenarios.arrays import Floats
from scenarios.simulation.leaks import emitters_are_leaks, leakage_exponent
from scenarios.times import HOUR_S, clock_time, period_s, step_label

# With plotly's 5 MB and the figures, this keeps the page under 15 MB.
MAX_DATA_BYTES = 7_000_000
SETTING_STEP = 0.01  # in the reader's unit, so that a setting is rounded only once
_SCORES = {
    "azp_m": 1e-5,
    "resilience": 1e-8,
    "azp_claimed_m": 1e-3,
    "resilience_claimed": 1e-4,
    "leakage_change": 1e-4,
    "capital_cost": 1.0,
    "gap": 1e-4,
    "violation_count": 1.0,
    "series_of": 1.0,
    "on_front": 1.0,
}


def explorer_data(folder: Folder) -> dict[str, Any]:
    """Every solution with its map; where that is too much, fewer maps, and then fewer solutions."""
    everything = _solutions(folder)
    map_stride = solution_stride = 1
    while True:
        rows = _thinned(everything, solution_stride)
        mapped = _thinned(rows[rows.index.isin(folder.maps.rows)], map_stride)
        solutions, maps = _pack_solutions(folder, rows), _pack_maps(folder, rows, mapped)
        sizes = [len(json.dumps(part)) for part in (solutions, maps)]
        if sum(sizes) <= MAX_DATA_BYTES or max(map_stride, solution_stride) > len(everything):
            break
        room = max(MAX_DATA_BYTES - sizes[0], 0.3 * MAX_DATA_BYTES)
        if sizes[1] > room:
            map_stride = math.ceil(map_stride * sizes[1] / room)
        else:
            solution_stride = math.ceil(solution_stride * sizes[0] / (MAX_DATA_BYTES - sizes[1]))
    return {
        "plotly": get_plotlyjs(),
        "caption": " ".join([front_caption(folder), *folder.summary.provisos]),
        "thinning": _thinning_remark(len(everything), len(rows), len(mapped)),
        "packed": {"details": solutions.pop("details"), "arrays": solutions | maps},
    }


def _solutions(folder: Folder) -> pd.DataFrame:
    """The solutions that have scores, series by series and by rising AZP."""
    tables = folder.tables
    parts = [
        each.rows.sort_values("azp_m", kind="stable").assign(series_of=index)
        for index, each in enumerate(front_series(folder))
    ]
    rows = pd.concat(parts)
    effects = tables["consequences"].reindex(columns=["leakage_change", "capital_cost", "gap"])
    counts = tables["violations_by_solution"].set_index("id")["count"]
    sparse = rows.groupby("series_of")["id"].transform("size") <= front_plots.SPARSE
    featured = [folder.summary.suggested, *tables["floors"]["id"], *tables["valve_counts"]["id"]]
    return rows.join(effects).assign(
        gap=np.ceil((effects["gap"].astype(float) * 1e4).round(7)) / 1e4,  # never less than proved
        violation_count=rows["id"].map(counts).astype(float),
        on_front=rows["id"].isin(tables["front"]["id"]),
        always=sparse | rows["id"].isin(featured),
    )


def _thinned(rows: pd.DataFrame, stride: int) -> pd.DataFrame:
    return rows[(np.arange(len(rows)) % stride == 0) | rows["always"]]


def _thinning_remark(solutions: int, shown: int, mapped: int) -> str:
    remarks = []
    if shown < solutions:
        remarks.append(f"To stay small, this page holds {shown:,} of the {solutions:,} solutions.")
    if mapped < shown:
        remarks.append(
            f"To keep the report small and quick to make, {mapped:,} of the {shown:,} solutions "
            "here have a pressure map. They are spread along the front, and the page offers the "
            "nearest one."
        )
    return " ".join(remarks)


def _pack_solutions(folder: Folder, rows: pd.DataFrame) -> dict[str, Any]:
    designs = folder.designs_of(rows)
    return {
        "details": pack_bytes(json.dumps(_details(folder, rows), allow_nan=False).encode()),
        **{name: pack_array(rows[name].to_numpy(float), step) for name, step in _SCORES.items()},
        **{
            x.column: pack_array(rows[x.column].to_numpy(float), 1e-3)
            for x in folder.problem.limits
        },
        "diameter_mm": pack_array(designs.diameter_mm, 0.01),
        "is_open": pack_array(designs.is_open),
        "setting_m": pack_array(designs.setting_m, SETTING_STEP * folder.units.pressure.size),
    }


def _pack_maps(folder: Folder, rows: pd.DataFrame, mapped: pd.DataFrame) -> dict[str, Any]:
    maps = folder.maps
    stored = pd.Index(maps.rows).get_indexer(mapped.index)
    pressure = maps.lowest_pressure[stored][:, folder.problem.counted]
    return {
        "mapped": pack_array(rows.index.get_indexer(mapped.index)),
        "pressure_m": pack_array(pressure) | {"resolution": PRESSURE_STEP_M},
        "prv_state": pack_array(maps.prv_state[stored]),
    }


def _details(folder: Folder, rows: pd.DataFrame) -> dict[str, Any]:
    summary, worst = folder.summary, folder.tables["worst_violations"]
    violations: dict[str, list[Any]] = {}
    for row in worst[worst["id"].isin(rows["id"])].itertuples():
        violations.setdefault(row.id, []).append(
            (
                row.limit,
                row.place,
                clock_time(folder.problem.network, row.hour * HOUR_S)
                + f", in {row.condition}" * bool(row.condition),
                round(row.amount, 5),
            )
        )
    return {
        "ids": rows["id"].tolist(),
        "series": [
            {name: value for name, value in vars(each).items() if name != "rows"}
            | {"dense": len(each.rows) > front_plots.SPARSE}
            for each in front_series(folder)
        ],
        "units": asdict(folder.units),
        "limits": {limit.name: asdict(limit) for limit in folder.problem.limits},
        "currency": folder.problem.case.leakage.currency or "",
        "window": folder.window,
        "legend_corner": legend_corner(folder),
        "today": vars(summary.today) if summary.today else None,
        "suggested": summary.suggested,
        "extended_period": summary.extended_period,
        "leakage_basis": _leakage_basis(folder),
        "violations": violations,
        **_bounds(folder),
        **_network(folder),
    }


def _leakage_basis(folder: Folder) -> str:
    """The few words that go with each solution's change in leakage."""
    problem = folder.problem
    basis = [f"exponent {leakage_exponent(problem):g}"]
    basis += ["the file's emitters"] * emitters_are_leaks(problem.case, problem.original)
    if problem.is_scheduled:
        basis += ["over part of the run"] * (folder.summary.today is None)
    elif period_s(problem):
        basis.append("at the case's hours")
    return ", ".join(basis)


def _bounds(folder: Folder) -> dict[str, Any]:
    window, outlines = folder.window, {}
    if len(steps := folder.steps()):
        outlines["band"] = front_plots.band_outline(steps, folder.tables["front"], window)
        outlines["bound"] = front_plots.bound_outline(steps, window)
    if len(steps := folder.steps(true_law=False)):
        outlines["approximate_bound"] = front_plots.bound_outline(steps, window)
    return {name: outline.T.round(6).tolist() for name, outline in outlines.items()}


def _network(folder: Folder) -> dict[str, Any]:
    problem, drawing = folder.problem, folder.network_map
    network = problem.network

    def rounded(points: Floats) -> Any:
        return points.round(5).tolist()

    def candidate(choice: Any) -> dict[str, Any]:
        return {
            "id": choice.id,
            "link": choice.link,
            "at": rounded(drawing.valve_position(choice.link)),
        }

    return {
        "hours": problem.hours,
        "step_labels": [step_label(problem, step) for step in range(problem.step_count)],
        "is_scheduled": problem.is_scheduled,
        "start_clock": clock_time(network, 0),
        "schematic": not has_coordinates(network),
        "node_ids": [node.id for node in network.nodes],
        "positions": rounded(drawing.positions),
        "junctions": np.flatnonzero(problem.counted).tolist(),
        "sources": np.flatnonzero(network.is_source).tolist(),
        "links": [(link.start, link.end) for link in network.links],
        "fixed_links": drawing.fixed_links + [valve.link for valve in problem.boundary_valves],
        "new_pipes": [candidate(pipe) for pipe in problem.new_pipes],
        "boundary_valves": [
            candidate(valve) | {"is_open_today": bool(is_open)}
            for valve, is_open in zip(problem.boundary_valves, problem.is_open_today, strict=True)
        ],
        "prvs": [candidate(prv) | {"is_new": prv.is_new} for prv in problem.prvs],
    }
