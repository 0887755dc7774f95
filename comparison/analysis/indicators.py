"""The quality of fronts against a common reference, on EPANET-feasible points only.

Hypervolume (Zitzler & Thiele 1999), IGD+ (Ishibuchi et al. 2015) and additive epsilon (Zitzler
et al. 2003) come from moocore.
"""

from collections.abc import Sequence

import moocore
import numpy as np
import pandas as pd

from comparison.analysis.best_front import feasible_front
from scenarios.arrays import Floats
from scenarios.pareto import lowest_azp_at

MARGIN = 0.1  # the reference point lies this share of each range beyond the front's worst ends
ATTAINMENT_LEVELS = 200


class Reference:
    """Scales both objectives so that a front, which must not be empty, runs from 0 to 1."""

    def __init__(self, front: pd.DataFrame):
        points = _minimised(front)
        span = np.ptp(points, axis=0)
        self._ideal, self._span = points.min(axis=0), np.where(span > 0, span, 1.0)
        self._front = self._scaled(front)
        self._corner = self._front.max(axis=0) + MARGIN
        self._volume = moocore.hypervolume(self._front, ref=self._corner)

    @property
    def point(self) -> tuple[float, float]:
        """The hypervolume's reference point: AZP in m, and resilience."""
        azp_m, negated = self._ideal + self._corner * self._span
        return float(azp_m), float(-negated)

    def indicators(self, rows: pd.DataFrame) -> dict[str, float]:
        """Without a feasible row, each indicator has its worst value."""
        points = self._scaled(feasible_front(rows))
        volume, distance, epsilon = 0.0, np.inf, np.inf
        if len(points):
            volume = moocore.hypervolume(points, ref=self._corner)
            distance = moocore.igd_plus(points, ref=self._front)
            epsilon = moocore.epsilon_additive(points, ref=self._front)
        return {
            "hypervolume_m": volume * self._span.prod(),
            "hypervolume_share": volume / self._volume,
            "igd_plus": distance,
            "epsilon": epsilon,
        }

    def hypervolume_share(self, rows: pd.DataFrame) -> float:
        points = self._scaled(feasible_front(rows))
        return moocore.hypervolume(points, ref=self._corner) / self._volume if len(points) else 0.0

    def _scaled(self, rows: pd.DataFrame) -> Floats:
        return (_minimised(rows) - self._ideal) / self._span


def attainment(runs: Sequence[pd.DataFrame], levels: Floats) -> pd.DataFrame:
    """At each resilience, the best, the median and the worst of the runs' lowest AZP."""
    fronts = [feasible_front(rows) for rows in runs]
    lowest = np.sort(
        [lowest_azp_at(f["azp_m"].to_numpy(), f["resilience"].to_numpy(), levels) for f in fronts],
        axis=0,
    )
    return pd.DataFrame(
        {
            "resilience": levels,
            "best_azp_m": lowest[0],
            "median_azp_m": np.median(lowest, axis=0),
            "worst_azp_m": lowest[-1],
        }
    )


def _minimised(rows: pd.DataFrame) -> Floats:
    return rows[["azp_m", "resilience"]].to_numpy(float) * (1, -1)
