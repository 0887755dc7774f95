"""What the reports read from an analysed run folder."""

import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from reports.analysis_files import Maps, Summary, read_analysis
from reports.figures.charts import PALETTE
from reports.figures.front_plots import Window, window_around
from reports.figures.maps import NetworkMap
from scenarios.designs import Designs, design_columns
from scenarios.files.text import decode
from scenarios.files.typed_table import read_typed
from scenarios.loading import problem_from_bytes
from scenarios.problem import Problem
from scenarios.quantities import UnitSystem, units_of

# The built-in solvers keep their colours from one report to the next.
_USUAL_ORDER = ("hybrid", "mosa", "sbb", "nsga2")
_LEAST_REACH = (10.0, 0.3)  # of the plot beyond the front: AZP in m, and resilience


@dataclass(frozen=True, eq=False)
class Folder:
    problem: Problem
    metadata: dict[str, Any]
    solutions: pd.DataFrame
    summary: Summary
    tables: dict[str, pd.DataFrame]
    maps: Maps

    @property
    def units(self) -> UnitSystem:
        return units_of(self.problem.network)

    @property
    def suggested(self) -> pd.DataFrame:
        """Its row of solutions.csv, or no row."""
        return self.solutions[self.solutions["id"] == self.summary.suggested]

    @cached_property
    def network_map(self) -> NetworkMap:
        return NetworkMap(self.problem)

    @cached_property
    def colours(self) -> dict[str, str]:
        solvers = self.summary.solvers
        usual = {name: c for name, c in zip(_USUAL_ORDER, PALETTE, strict=False) if name in solvers}
        spare = [colour for colour in PALETTE if colour not in usual.values()]
        others = [name for name in solvers if name not in usual]
        chosen = usual | {name: spare[index % len(spare)] for index, name in enumerate(others)}
        return {name: chosen[name] for name in solvers}

    @cached_property
    def window(self) -> Window:
        """Shows the front, and every other point that is not so far away as to flatten it."""
        points = self.solutions[["azp_m", "resilience"]].to_numpy(float)
        if today := self.summary.today:
            points = np.vstack([points, (today.azp_m, today.resilience)])
        points = points[np.isfinite(points).all(axis=1)]
        front = self.tables["front"][["azp_m", "resilience"]].to_numpy(float)
        if len(front):
            reach = np.maximum(np.ptp(front, axis=0), _LEAST_REACH)
            low, high = front.min(axis=0) - reach, front.max(axis=0) + reach
            points = points[((points >= low) & (points <= high)).all(axis=1)]
            # The band's width at the ends of the front is part of the picture.
            corners = self.steps()[["azp_at_least_m", "resilience_at_least"]].to_numpy(float)
            corners[:, 1] = corners[:, 1].clip(front[0, 1], front[-1, 1])
            points = np.vstack(
                [points, corners[(corners[:, 0] >= low[0]) & (corners[:, 0] <= high[0])]]
            )
        return window_around(points if len(points) else np.zeros((1, 2)))

    def steps(self, *, true_law: bool = True) -> pd.DataFrame:
        """The corners of the best bound on the true law, or on an approximate one."""
        curve = self.tables["bound_curve"]
        rows = curve[(curve["head_loss"] == self.summary.true_law) == true_law]
        return rows[rows["head_loss"].isin(rows["head_loss"].head(1))]

    def designs_of(self, rows: pd.DataFrame) -> Designs:
        return Designs.from_rows(self.problem, rows[design_columns(self.problem)].to_numpy(float))


def read_folder(folder: Path) -> Folder:
    analysis = read_analysis(folder)
    metadata = json.loads(decode((folder / "run.json").read_bytes(), "run.json").content)
    network_path = folder / Path(metadata["network_file"]).name
    problem = problem_from_bytes((folder / "case.toml").read_bytes(), network_path.read_bytes())
    path, kinds = (
        folder / "solutions.csv",
        {"id": str, "solver": str, "seed": int, "feasible": bool},
    )
    solutions = read_typed(path.read_bytes(), str(path), kinds)
    return Folder(problem, metadata, solutions, analysis.summary, analysis.tables, analysis.maps)
