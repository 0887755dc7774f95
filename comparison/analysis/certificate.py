"""What the bounds prove: the gap at each level, and the band that holds the true front."""

import math

import numpy as np
import pandas as pd

from reports.analysis_files import TRUE_LAW
from scenarios.fronts import lowest_azp_at

ROUNDING_M = 1e-6  # a point further than this under a bound contradicts it


def gap_table(bounds: pd.DataFrame, front: pd.DataFrame) -> pd.DataFrame:
    """Each level's bound against `front`, the feasible solutions: gap = (found - bound) / found.

    `verdict` is "bounded"; "unreachable", if the bound proves that no design has that resilience;
    "none found", if no feasible solution reaches it; or "undercut", if one lies under the bound.
    """
    level = ["solver", "head_loss", "resilience_at_least"]
    gaps = bounds.groupby(level, as_index=False)["azp_at_least_m"].max()
    bound = gaps["azp_at_least_m"].to_numpy()
    found = lowest_azp_at(
        front["azp_m"].to_numpy(), front["resilience"].to_numpy(), gaps[level[-1]].to_numpy()
    )
    with np.errstate(invalid="ignore", divide="ignore"):
        gap = (found - bound) / np.abs(found)
    verdict = np.select(
        [found < bound - ROUNDING_M, bound == np.inf, found == np.inf],
        ["undercut", "unreachable", "none found"],
        "bounded",
    )
    return gaps.assign(
        azp_found_m=np.where(found == np.inf, np.nan, found), gap=gap, verdict=verdict
    )


def band_steps(gaps: pd.DataFrame) -> pd.DataFrame:
    """For each head-loss law, the best bound from each level upwards: a staircase.

    A solver with one contradicted bound on the true law adds none of its bounds.
    """
    discredited = (gaps["head_loss"] == TRUE_LAW) & gaps["solver"].isin(_undercut(gaps)["solver"])
    levels = gaps[~discredited].groupby(["head_loss", "resilience_at_least"], as_index=False)
    steps = levels["azp_at_least_m"].max()
    return steps.assign(azp_at_least_m=steps.groupby("head_loss")["azp_at_least_m"].cummax())


def certified_gaps(gaps: pd.DataFrame) -> dict[str, pd.Series]:
    """For each solver whose bounds on the true law all hold, its gaps at the bounded levels."""
    proofs = gaps[(gaps["head_loss"] == TRUE_LAW) & (gaps["verdict"] == "bounded")]
    proofs = proofs[~proofs["solver"].isin(_undercut(gaps)["solver"]) & np.isfinite(proofs["gap"])]
    return {str(solver): rows["gap"] for solver, rows in proofs.groupby("solver")}


def percent_up(gap: float) -> str:
    """Rounded up, so that a sentence never claims more than was proved."""
    digits = 2 if gap < 0.01 else 1
    scale = 10**digits
    return f"{math.ceil(round(max(gap, 0.0) * 100 * scale, 9)) / scale:.{digits}f}%"


def certificate_sentences(gaps: pd.DataFrame) -> list[str]:
    """What is proved about designs that are feasible in EPANET, solver by solver."""
    sentences = []
    for solver, gap in certified_gaps(gaps).items():
        levels = f"these {len(gap)} levels" if len(gap) > 1 else "this one level"
        sentences.append(
            f"At {levels} of resilience, no design can lower AZP by more than "
            f"{percent_up(gap.max())} (proved by {solver} on Hazen-Williams head loss; "
            f"median gap {percent_up(gap.median())})."
        )
    steps = band_steps(gaps)
    beyond = steps[(steps["head_loss"] == TRUE_LAW) & (steps["azp_at_least_m"] == np.inf)]
    if len(beyond):
        level = math.ceil(round(beyond["resilience_at_least"].min() * 1e4, 6)) / 1e4
        sentences.append(f"It is proved that no design reaches a resilience of {level:.4f}.")
    return sentences


def false_bound_warnings(gaps: pd.DataFrame) -> list[str]:
    warnings = []
    for solver, rows in _undercut(gaps).groupby("solver"):
        worst = rows.loc[(rows["azp_at_least_m"] - rows["azp_found_m"]).idxmax()]
        warnings.append(
            f"FALSE BOUND: an EPANET-feasible design lies under {len(rows)} of {solver}'s "
            f"Hazen-Williams bounds. At resilience {worst['resilience_at_least']:.4f} the bound is "
            f"{worst['azp_at_least_m']:.6f} m, yet a design has {worst['azp_found_m']:.6f} m. "
            f"Do not rely on any bound from {solver}; the solutions themselves are unaffected."
        )
    return warnings


def _undercut(gaps: pd.DataFrame) -> pd.DataFrame:
    return gaps[(gaps["head_loss"] == TRUE_LAW) & (gaps["verdict"] == "undercut")]
