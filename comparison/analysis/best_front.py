"""Questions about rows of solutions.csv: their front, its ends, and the solvers' claims."""

import numpy as np
import pandas as pd

from scenarios.pareto import non_dominated


def front_of(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows that no other row dominates, feasible or not, by rising AZP."""
    return rows.iloc[non_dominated(rows["azp_m"].to_numpy(), rows["resilience"].to_numpy())]


def feasible_front(rows: pd.DataFrame) -> pd.DataFrame:
    return front_of(rows[rows["feasible"]])


def spread(rows: pd.DataFrame, count: int) -> pd.DataFrame:
    """At most `count` rows, evenly spaced in the order of AZP, both ends included."""
    ordered = rows.sort_values("azp_m", kind="stable")
    places = np.linspace(0, len(rows) - 1, min(count, len(rows)))
    return ordered.iloc[places.round().astype(int)]


def extremes(rows: pd.DataFrame) -> pd.DataFrame:
    """The two ends of the rows' front, named in the column `extreme`."""
    front = front_of(rows)
    if front.empty:
        return front.assign(extreme="")
    return front.iloc[[0, -1]].assign(extreme=["lowest AZP", "highest resilience"])


def claim_errors(rows: pd.DataFrame) -> dict[str, float]:
    """Claimed less simulated objectives: the mean, and the error of the largest size."""
    azp = (rows["azp_claimed_m"] - rows["azp_m"]).dropna()
    resilience = (rows["resilience_claimed"] - rows["resilience"]).dropna()
    return {
        "mean_azp_error_m": azp.mean(),
        "largest_azp_error_m": max(azp, key=abs, default=np.nan),
        "mean_resilience_error": resilience.mean(),
        "largest_resilience_error": max(resilience, key=abs, default=np.nan),
    }


def compromise(front: pd.DataFrame, azp_under_m: float = np.inf) -> int:
    """The position in a front of the point nearest the ideal, with both objectives scaled to 0-1.

    If that is not under `azp_under_m`, it is the compromise of the points that are, if any.
    """
    points = front[["azp_m", "resilience"]].to_numpy() * (1, -1)
    span = np.ptp(points, axis=0)
    distance = np.hypot(*((points - points.min(axis=0)) / np.where(span > 0, span, 1)).T)
    nearest, lower = int(distance.argmin()), int((points[:, 0] < azp_under_m).sum())
    return compromise(front.iloc[:lower]) if 0 < lower <= nearest else nearest
