"""How the columns of the analysis's tables are headed and rounded, on paper and in a terminal."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from reports.document import Table

LEVELS_SHOWN = 25
INDICATOR_NAMES = {"hypervolume_share": "hypervolume", "igd_plus": "IGD+", "epsilon": "epsilon"}
_COLUMNS = {
    "id": ("Solution", ""),
    "azp_m": ("AZP (m)", ".2f"),
    "resilience": ("Resilience", ".4f"),
    "resilience_floor": ("Resilience floor", ".3f"),
    "azp_change_m": ("AZP against today (m)", "+.2f"),
    "leakage_change": ("Leakage against today", "+.1%"),
    "period_azp_m": ("Whole period: AZP (m)", ".2f"),
    "period_leakage_change": ("Whole period: leakage", "+.1%"),
    "period_holds": ("Whole period: holds", ""),
    "capital_cost": ("Capital cost", ",.0f"),
    "pipes_built": ("New pipes", ""),
    "valves_open": ("Open boundary valves", ""),
    "prvs_installed": ("PRVs", ""),
    "resilience_at_least": ("Resilience at least", ".4f"),
    "azp_at_least_m": ("Bound on AZP (m)", ".3f"),
    "azp_found_m": ("Best AZP found (m)", ".3f"),
    "gap": ("Proved gap", "z.2%"),
    "slope_m": ("Slope (m)", ".1f"),
    "resilience_up_to": ("Slope holds up to", ".4f"),
    "worst_gap": ("Gap anywhere: worst", "z.2%"),
    "median_gap": ("Gap anywhere: median", "z.2%"),
    "largest_own_gap": ("Worst at its own levels", "z.2%"),
    "resilience_from": ("Resilience from", ".4f"),
    "resilience_to": ("Resilience to", ".4f"),
    "stop_reason": ("Stopped by", ""),
    "seconds": ("Time (s)", ",.1f"),
    "feasible_solutions": ("Feasible", ""),
    "front_points": ("On own front", ""),
    "hypervolume_m": ("Hypervolume (m)", ".4f"),
    "hypervolume_share": ("Share of best", ".2%"),
    "worst_share": ("Worst seed", ".2%"),
    "best_share": ("Best seed", ".2%"),
    "igd_plus": ("IGD+", ".5f"),
    "epsilon": ("Epsilon", ".5f"),
    "p": ("p", ".3g"),
    "p_holm": ("p after Holm", ".3g"),
    "a12": ("Effect size A12", ".2f"),
    "mean_azp_error_m": ("AZP error, mean (m)", "+z.4f"),
    "largest_azp_error_m": ("AZP error, largest (m)", "+z.4f"),
    "mean_resilience_error": ("Resilience error, mean", "+z.5f"),
    "largest_resilience_error": ("Resilience error, largest", "+z.5f"),
    "unsolved": ("Of those, unsolved", ""),
    "count": ("Violations", ""),
    "largest": ("Largest", ".3f"),
    "median": ("Median", ".3f"),
    "first_azp_m": ("First: AZP (m)", ".2f"),
    "second_azp_m": ("Second: AZP (m)", ".2f"),
    "first_resilience": ("First: resilience", ".4f"),
    "second_resilience": ("Second: resilience", ".4f"),
    "differences": ("Choices that differ (first / second)", ""),
    "same_choices": ("With the same choices", ""),
    "mean_choices_differing": ("Choices that differ, mean", ".1f"),
    "median_azp_difference_m": ("AZP apart, median (m)", ".3f"),
    "median_resilience_difference": ("First's lead in resilience, median", "+z.4f"),
}
_VERDICTS = {
    "bounded": "",
    "unreachable": "proved unreachable",
    "none found": "no feasible solution found",
    "undercut": "FALSE BOUND",
}


def table(caption: str, frame: pd.DataFrame, columns: Iterable[str] | None = None) -> Table:
    """Those of `columns` that the frame has; all of its columns by default."""
    names = [name for name in columns or frame.columns if name in frame]
    styles = {name: _COLUMNS.get(name, (name.replace("_", " ").capitalize(), "")) for name in names}
    # A gap is rounded up, so that a table never claims more than was proved.
    gaps = frame[names].filter(regex="(^|_)gap$").astype(float)
    return Table(
        caption,
        frame[names].assign(**np.ceil((gaps * 1e4).round(7)) / 1e4),
        headings={name: heading for name, (heading, _) in styles.items()},
        formats={name: spec for name, (_, spec) in styles.items()},
    )


def gap_tables(gaps: pd.DataFrame, true_law: str) -> dict[tuple[str, str], Table]:
    """A table for each head-loss law and solver. A long one is cut to an even sample."""
    tables = {}
    for (law, solver), rows in gaps.groupby(["head_loss", "solver"]):
        if law == true_law:
            caption, words = f"The gap at each of {solver}'s levels ({law.title()}).", _VERDICTS
        else:
            caption = f"{solver}'s bounds for the approximate ({law}) model; no proof for EPANET."
            words = _VERDICTS | {
                "unreachable": "unreachable in that model",
                "undercut": "EPANET allows less AZP",
            }
        if len(rows) > LEVELS_SHOWN:
            caption += f" A sample: tables/gaps.csv has all {len(rows):,}."
            sample = rows.index[np.linspace(0, len(rows) - 1, LEVELS_SHOWN).round().astype(int)]
            rows = rows.loc[sample.union(rows["undercut_m"].dropna().nlargest(1).index)]
        remarks = rows["verdict"].map(words)
        columns = ["resilience_at_least", "azp_at_least_m", "azp_found_m", "gap"]
        columns += ["slope_m", "resilience_up_to"] * int(rows["slope_m"].notna().any())
        shown = rows[columns].assign(remark=remarks) if remarks.any() else rows[columns]
        tables[str(law), str(solver)] = table(caption, shown)
    return tables
