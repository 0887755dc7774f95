"""What the bounds prove: each row's gap, each solution's, and the gap anywhere on the front."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from comparison.analysis.best_front import feasible_front
from comparison.storage.run_folder import SLOPE_COLUMNS
from scenarios.arrays import Floats
from scenarios.pareto import bound_at, lowest_azp_at

ROUNDING_M = 1e-6  # a point further than this under a bound contradicts it
EVEN_LEVELS = 1000
_ROW = ["resilience_at_least", "azp_at_least_m", *SLOPE_COLUMNS]


@dataclass(frozen=True, eq=False)
class Certificate:
    """A run's bounds against its solutions. A gap is (found - bound) / found."""

    bounds: pd.DataFrame
    solutions: pd.DataFrame
    law: str  # the one that EPANET solves on this network

    @cached_property
    def gaps(self) -> pd.DataFrame:
        """Each row's bound, at its own level.

        `verdict` is "bounded"; "unreachable", if it proves that no design has that resilience;
        "none found", if no feasible solution reaches it; or "undercut", if one lies under the
        bound or its slope. `undercut_by` is then the solution furthest under, by `undercut_m`.
        """
        row = ["solver", "head_loss", "resilience_at_least", *SLOPE_COLUMNS]
        gaps = self.bounds.groupby(row, as_index=False, dropna=False)["azp_at_least_m"].max()
        bound = gaps["azp_at_least_m"].to_numpy(float)
        found = self._found(gaps["resilience_at_least"].to_numpy(float))
        names, depth = self._furthest_under(gaps)
        undercut = depth > ROUNDING_M
        return gaps[[*row[:3], "azp_at_least_m"]].assign(
            azp_found_m=np.where(found == np.inf, np.nan, found),
            gap=_gap(found, bound),
            verdict=np.select(
                [undercut, bound == np.inf, found == np.inf],
                ["undercut", "unreachable", "none found"],
                "bounded",
            ),
            **gaps[list(SLOPE_COLUMNS)],
            undercut_by=np.where(undercut, names, ""),
            undercut_m=np.where(undercut, depth, np.nan),
        )

    @cached_property
    def false_rows(self) -> pd.DataFrame:
        return self.gaps[
            (self.gaps["head_loss"] == self.law) & (self.gaps["verdict"] == "undercut")
        ]

    @cached_property
    def sound_rows(self) -> pd.DataFrame:
        """On the true law. A solver with one contradicted bound has none."""
        rows = self.gaps[self.gaps["head_loss"] == self.law]
        rows = rows[~rows["solver"].isin(self.false_rows["solver"])]
        return rows[rows["azp_at_least_m"] > -np.inf]

    def beside(self, rows: pd.DataFrame) -> pd.DataFrame:
        """For rows of solutions.csv: the bound at each feasible one's resilience, and its gap."""
        levels = rows["resilience"].where(rows["feasible"]).to_numpy(float)
        bound = _bound(self.sound_rows, levels)
        bound[np.isinf(bound)] = np.nan
        gap = _gap(rows["azp_m"].to_numpy(float), bound)
        return pd.DataFrame({"azp_at_least_m": bound, "gap": gap}, index=rows.index)

    def band(self) -> pd.DataFrame:
        """For each head-loss law, the best flat bound from each level upwards: a staircase."""
        levels = self._drawn.groupby(["head_loss", "resilience_at_least"], as_index=False)
        steps = levels["azp_at_least_m"].max()
        return steps.assign(azp_at_least_m=steps.groupby("head_loss")["azp_at_least_m"].cummax())

    def curve(self) -> pd.DataFrame:
        """For each law, the best bound with its slopes, at levels that may be joined by lines."""
        points: list[tuple[object, float, float]] = []
        for law, rows in self._drawn.groupby("head_loss"):
            starts = rows["resilience_at_least"].to_numpy(float)
            ends = rows["resilience_up_to"].dropna().to_numpy(float)
            even = np.linspace(starts.min(), ends.max(), EVEN_LEVELS) if len(ends) else ends
            levels = np.unique([*starts, *np.nextafter(starts, -np.inf), *ends, *even])
            levels = levels[levels >= starts.min()]
            points += [(law, *point) for point in zip(levels, _bound(rows, levels), strict=True)]
        return pd.DataFrame(points, columns=["head_loss", *_ROW[:2]])

    @cached_property
    def anywhere(self) -> pd.DataFrame:
        """Each solver's gap at even levels over the front; empty where it has no bound."""
        points: list[tuple[object, ...]] = []
        for solver, rows in self.sound_rows.groupby("solver") if len(self._front) else ():
            resilience = self._front["resilience"]
            levels = np.linspace(resilience.min(), resilience.max(), EVEN_LEVELS)
            found, bound = self._found(levels), _bound(rows, levels)
            bound[np.isinf(bound)] = np.nan
            columns = levels, bound, found, _gap(found, bound)
            points += [(solver, *point) for point in zip(*columns, strict=True)]
        return pd.DataFrame(points, columns=["solver", *_ROW[:2], "azp_found_m", "gap"])

    @cached_property
    def proofs(self) -> pd.DataFrame:
        """For each solver, best first: the part of the front that it bounds, and its gaps there.

        `worst_gap` holds at every resilience of that part. The AZP found jumps just past each
        point of the front and the bound never falls, so that is where the gap is widest.
        """
        azp_m, resilience = self._front[["azp_m", "resilience"]].to_numpy(float).T
        proofs = []
        for solver, even in self.anywhere.groupby("solver"):
            rows = self.sound_rows[self.sound_rows["solver"] == solver]
            start = max(rows["resilience_at_least"].min(), resilience[0])
            if start <= resilience[-1]:
                below = np.maximum(np.append(start, resilience[:-1]), start)
                worst = _gap(azp_m, _bound(rows, below))[resilience >= start].max()
                own = rows.loc[rows["verdict"] == "bounded", "gap"]
                gaps = worst, even["gap"].max(), even["gap"].median(), own.max()
                proofs.append((solver, start, resilience[-1], *gaps, len(own)))
        names = ["worst_gap", "largest_even_gap", "median_gap", "largest_own_gap", "levels"]
        table = pd.DataFrame(proofs, columns=["solver", "resilience_from", "resilience_to", *names])
        return table.sort_values("worst_gap", kind="stable")

    @cached_property
    def _front(self) -> pd.DataFrame:
        return feasible_front(self.solutions)

    @property
    def _drawn(self) -> pd.DataFrame:
        return pd.concat([self.sound_rows, self.gaps[self.gaps["head_loss"] != self.law]])

    def _found(self, levels: Floats) -> Floats:
        azp_m, resilience = self._front[["azp_m", "resilience"]].to_numpy(float).T
        return lowest_azp_at(azp_m, resilience, levels)

    def _furthest_under(self, rows: pd.DataFrame) -> tuple[list[str], Floats]:
        """For each row, a solution and its depth. One behind the front can undercut a slope."""
        feasible = self.solutions[self.solutions["feasible"]].dropna(subset=["azp_m", "resilience"])
        feasible = feasible.sort_values("resilience")
        azp_m, resilience = feasible[["azp_m", "resilience"]].to_numpy(float).T
        ids, names, depths = feasible["id"].tolist(), [""] * len(rows), np.zeros(len(rows))
        for row, (level, bound, slope, up_to) in enumerate(rows[_ROW].to_numpy(float)):
            first = np.searchsorted(resilience, level)
            under = bound - azp_m[first:]
            if slope > 0:
                within = resilience[first : np.searchsorted(resilience, up_to, side="right")]
                under[: len(within)] += slope * (within - level)
            if len(under):
                names[row], depths[row] = ids[first + under.argmax()], under.max()
        return names, depths


def _bound(rows: pd.DataFrame, levels: Floats) -> Floats:
    return bound_at(levels, *rows[_ROW].to_numpy(float).T)


def _gap(found_m: Floats, bound_m: Floats) -> Floats:
    with np.errstate(invalid="ignore", divide="ignore"):
        return (found_m - bound_m) / np.abs(found_m)
