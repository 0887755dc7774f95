"""One network's runs, and the selections from them that several tables and figures share."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from comparison.analysis.best_front import feasible_front
from comparison.analysis.designs import designs_in, pair_by_azp, segment_edges
from comparison.reproduce.plan import BUDGET_PARTS, MAIN_BUDGET, PARTS, part_folder
from comparison.reproduce.published import PAPER, Published
from comparison.storage.run_folder import Run, SolverRun, open_run
from scenarios.arrays import Floats
from scenarios.judging.referee import judge
from scenarios.limits import MIN_PRESSURE, PRESSURE_TOLERANCE_M
from scenarios.problem import Problem

MAIN = BUDGET_PARTS[MAIN_BUDGET]


@dataclass(frozen=True, eq=False)
class Study:
    paper: Published
    runs: dict[str, Run]  # by part
    turn: int = 0  # which of MOSA-GR's seeds; a part that has only one always gives that

    @cached_property
    def by_seed(self) -> list["Study"]:
        return [replace(self, turn=turn) for turn in range(len(self.runs[MAIN].runs))]

    @property
    def problem(self) -> Problem:
        return self.runs[MAIN].problem

    def rows(self, part: str) -> pd.DataFrame:
        """The part's solutions that EPANET could solve, by rising AZP."""
        return self.table(part, "solutions").dropna(subset="azp_m").sort_values("azp_m")

    def table(self, part: str, name: str) -> pd.DataFrame:
        """This seed's rows of one of the part's tables."""
        return Run.rows_of(self.record(part), getattr(self.runs[part], name))

    def record(self, part: str) -> SolverRun:
        records = self.runs[part].runs
        return records[self.turn if len(records) > 1 else 0]

    @cached_property
    def mosa(self) -> pd.DataFrame:
        """The feasible front of the MOSA-GR run that is set against sBB."""
        return feasible_front(self.rows(MAIN))

    @cached_property
    def sbb(self) -> pd.DataFrame:
        """The published method's solutions as it found them, feasible or not."""
        return self.rows("sbb")

    @cached_property
    def edges(self) -> Floats:
        """Of the front's four segments, in AZP."""
        return segment_edges(self.mosa["azp_m"].to_numpy() if len(self.mosa) else np.arange(2.0))

    @cached_property
    def pairs(self) -> pd.DataFrame:
        """Each sBB solution (first) with the MOSA-GR solution nearest in AZP (second)."""
        pairs = pair_by_azp(self.problem, self.sbb, self.mosa)
        segment = np.searchsorted(self.edges[1:-1], pairs["first_azp_m"], side="right") + 1
        return pairs.assign(segment=segment)

    @cached_property
    def partners(self) -> pd.DataFrame:
        """The MOSA-GR solution of each pair."""
        return self.mosa.set_index("id", drop=False).loc[self.pairs["second_id"]]

    @cached_property
    def sbb_low_end(self) -> pd.DataFrame:
        """One row, or none: sBB's lowest AZP by its own account, which the paper compares."""
        return self.sbb.nsmallest(1, "azp_claimed_m")

    def relaxed_low_end(self, part: str) -> pd.DataFrame:
        """One row, or none: the part's lowest AZP with no less resilience than sBB's low end.

        Without that floor, a run that may break the limits lowers AZP merely by starving the town.
        """
        rows = self.rows(part)
        enough = rows["resilience_claimed"] >= self.sbb_low_end["resilience_claimed"].min()
        return rows[enough].nsmallest(1, "azp_claimed_m")

    def pressure_driven(self, rows: pd.DataFrame) -> pd.DataFrame:
        """The rows as EPANET scores them with pressure-driven outflow: `resilience` holds GRF."""
        verdicts = judge(self.problem, designs_in(self.problem, rows), pressure_driven=True)
        return rows.assign(
            azp_m=verdicts.azp_m,
            resilience=verdicts.resilience,
            pressure_deficit_m=verdicts.excess[MIN_PRESSURE],
            feasible=verdicts.feasible,
        )


def open_study(folder: Path, network: str) -> Study:
    return Study(PAPER[network], {p: open_run(part_folder(folder, network, p)) for p in PARTS})


def short_of_pressure(rows: pd.DataFrame) -> pd.Series:
    return rows["pressure_deficit_m"] > PRESSURE_TOLERANCE_M


def nearest(rows: pd.DataFrame, azp_m: Floats, column: str = "azp_m") -> pd.DataFrame:
    """For each AZP, the row that comes closest; no rows if there are none to choose from."""
    if rows.empty:
        return rows
    return rows.iloc[[np.abs(rows[column].to_numpy() - target).argmin() for target in azp_m]]
