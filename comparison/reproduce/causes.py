"""What the paper leaves open: is it the quadratic fit or stopping early that sets sBB apart?

sBB is run four times, on each head-loss law with a short and a full time for each level. A cause's
share is the change from removing it, averaged over whether the other was removed first (Shapley's
value). The two shares and the remainder add up to the figure with both causes present.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from comparison.reproduce.plan import EARLY_SHARE, SBB_PARTS
from comparison.reproduce.study import Study, short_of_pressure
from reports.document import Block, Table, Text

_MEASURES = {
    "short_percent": "Solutions short of pressure (%)",
    "mean_deficit_m": "Mean of each solution's largest deficit (m)",
    "claimed_advantage_m": "Low-AZP advantage, as claimed (m)",
    "simulated_advantage_m": "Low-AZP advantage, in EPANET (m)",
}


def four_runs(study: Study) -> pd.DataFrame:
    """A row for each sBB run. An advantage is MOSA-GR's lowest feasible AZP less sBB's lowest."""
    annealed, rows = pd.Series([each.mosa["azp_m"].min() for each in study.by_seed]).median(), {}
    for part, (law, _) in SBB_PARTS.items():
        found = study.rows(part)
        low_end = found.nsmallest(1, "azp_claimed_m")
        claimed = low_end["azp_claimed_m"].min()
        rows[part] = {
            "network": study.paper.title,
            "head_loss": law,
            "seconds_a_level": study.record(part).options["level_time_limit_s"],
            "solutions": len(found),
            "short_percent": 100 * short_of_pressure(found).mean(),
            "mean_deficit_m": found["pressure_deficit_m"].mean(),
            "claimed_advantage_m": annealed - claimed,
            "simulated_advantage_m": annealed - low_end["azp_m"].min(),
            "low_end_feasible": bool(low_end["feasible"].all()) if len(found) else None,
            "open_gap_m": claimed - _lowest_bound(study.runs[part].bounds),
        }
    return pd.DataFrame.from_dict(rows, orient="index")


def split(runs: pd.DataFrame) -> pd.DataFrame:
    """For each measure: `total` = `fit` + `stopping` + `remainder`."""
    both, fit_only, stopping_only, neither = (
        runs.loc[part, list(_MEASURES)].astype(float)
        for part in ("sbb-early", "sbb", "sbb-true-early", "sbb-true")
    )
    return pd.DataFrame(
        {
            "network": runs["network"].iloc[0],
            "measure": pd.Series(_MEASURES),
            "total": both,
            "fit": (both - stopping_only + fit_only - neither) / 2,
            "stopping": (both - fit_only + stopping_only - neither) / 2,
            "remainder": neither,
        }
    )


def cause_sentences(study: Study) -> list[str]:
    runs, name = four_runs(study), study.paper.title
    shares = split(runs)
    if shares[["total", "fit"]].isna().any(axis=None):
        return [
            f"{name}: one of the runs found no solution, so the causes cannot be told apart. "
            "Give sBB more time, with --level-time-limit."
        ]
    deficit_mm = 1000 * shares.loc["mean_deficit_m"].drop(["network", "measure"])
    advantage = shares.loc["claimed_advantage_m"]
    violations = "none of the four sBB runs is short of pressure, so there is nothing to explain"
    if runs["short_percent"].any():
        violations = (
            "on the quadratic fit and stopped early, sBB's solutions are short of pressure by "
            f"{deficit_mm['total']:.1f} mm on average. {_in_words(deficit_mm, 1, 'mm')}"
        )
    return [
        f"{name}, violations: {violations}.",
        f"{name}, low AZP: on the quadratic fit and stopped early, sBB claims a lowest AZP "
        f"{abs(advantage['total']):.3f} m {'under' if advantage['total'] > 0 else 'over'} "
        f"MOSA-GR's. {_in_words(advantage, 3, 'm')}.",
    ]


def cause_blocks(studies: Sequence[Study]) -> list[Block]:
    runs = [four_runs(study) for study in studies]
    return [
        Text(
            "The paper suggests that sBB's violations, and with them its advantage at low AZP, "
            "come from its approximations or from stopping early, and leaves the question "
            "open. Here sBB runs four times: on the quadratic fit and on true Hazen-Williams, each "
            f"in full and stopped early, at {EARLY_SHARE:.0%} of the time for a level with none "
            "passed on. A cause's share is the change from removing it, averaged over whether the "
            "other was removed first."
        ),
        Table(
            "The four sBB runs. An advantage is MOSA-GR's lowest feasible AZP, as the median of "
            "its seeds, less sBB's lowest. The open gap is sBB's lowest AZP less its own "
            "bound: the most that unlimited time could still gain on that law.",
            pd.concat(runs),
            _MEASURES
            | {
                "network": "Network",
                "head_loss": "Head loss",
                "seconds_a_level": "Time a level (s)",
                "solutions": "Solutions",
                "short_percent": "Short of pressure (%)",
                "mean_deficit_m": "Mean deficit (m)",
                "claimed_advantage_m": "Advantage, claimed (m)",
                "simulated_advantage_m": "Advantage, EPANET (m)",
                "low_end_feasible": "Low end feasible",
                "open_gap_m": "Open gap (m)",
            },
            dict.fromkeys([*_MEASURES, "open_gap_m"], "z.3f")
            | {"short_percent": ".0f", "seconds_a_level": ".3g"},
            label="Table C2",
        ),
        Table(
            "Each figure of the quadratic run that was stopped early, split by cause.",
            pd.concat([split(each) for each in runs]),
            {
                "network": "Network",
                "measure": "Measure",
                "total": "Total",
                "fit": "From the fit",
                "stopping": "From stopping early",
                "remainder": "Remainder",
            },
            dict.fromkeys(("total", "fit", "stopping", "remainder"), "z.3f"),
            label="Table C3",
        ),
        Text(
            "The remainder is what stays on the true law with the full time. If that run's low end "
            "is feasible, a positive remainder of advantage is real: the annealer fell short by "
            "that much. The full time is a limit too, so the share of stopping covers only the "
            "range between the two limits; the open gap bounds what lies beyond.",
            "note",
        ),
    ]


def _lowest_bound(bounds: pd.DataFrame) -> float:
    """The bound at the lowest level, if there is one."""
    lowest = bounds[bounds["resilience_at_least"] == bounds["resilience_at_least"].min()]
    return lowest["azp_at_least_m"].max() if len(lowest) else np.nan


def _in_words(shares: pd.Series, decimals: int, unit: str) -> str:
    """The parts of the total's size: a positive one makes it larger."""
    sign = -1 if shares["total"] < 0 else 1
    fit, stopping, remainder = (
        f"{sign * shares[part]:+z.{decimals}f} {unit}" for part in ("fit", "stopping", "remainder")
    )
    return (
        f"Of that, {fit} comes from the fit, {stopping} from stopping early, "
        f"and {remainder} from neither"
    )
