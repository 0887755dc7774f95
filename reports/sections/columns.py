"""How the columns of the analysis's tables are headed and rounded, on paper and in a terminal."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from reports.document import Table
from scenarios.quantities import UnitSystem

LEVELS_SHOWN = 25
INDICATOR_NAMES = {"hypervolume_share": "hypervolume", "igd_plus": "IGD+", "epsilon": "epsilon"}
# A heading names the kind of unit that its column is in, and the column is converted to suit.
_COLUMNS = {
    "id": ("Solution", ""),
    "azp_m": ("AZP ({pressure})", ".2f"),
    "resilience": ("Resilience", ".4f"),
    "resilience_floor": ("Resilience floor", ".3f"),
    "azp_change_m": ("AZP against today ({pressure})", "+.2f"),
    "leakage_change": ("Leakage against today", "+.1%"),
    "period_azp_m": ("Whole period: AZP ({pressure})", ".2f"),
    "period_leakage_change": ("Whole period: leakage", "+.1%"),
    "period_holds": ("Whole period: holds", ""),
    "capital_cost": ("Capital cost", ",.0f"),
    "exponent": ("Leakage exponent", "g"),
    "water_m3_year": ("Water saved a year ({volume})", "z,.0f"),
    "money_year": ("Money saved a year", "z,.0f"),
    "payback_years": ("Payback (years)", ",.1f"),
    "new_prvs": ("New PRVs", ""),
    "gain_m": ("Gain ({pressure})", "z.2f"),
    "lowest_junction": ("Lowest at", ""),
    "today_m": ("Today ({pressure})", ",.2f"),
    "lowest_pressure_m": ("Suggested ({pressure})", ",.2f"),
    "limit_m": ("Limit ({pressure})", ",.2f"),
    "own_flow_l_s": ("Fire flow ({flow})", ",.1f"),
    "flow_l_s": ("Must give ({flow})", ",.1f"),
    "available_today_l_s": ("Available today ({flow})", ",.1f"),
    "available_l_s": ("Available after ({flow})", ",.1f"),
    "overrides": ("Overrides that act", ""),
    "demand_factor": ("Demand times", "g"),
    "closed": ("Links shut", ""),
    "margin_m": ("Margin ({pressure})", "z,.2f"),
    "today_margin_m": ("Today: margin ({pressure})", "z,.2f"),
    "today_junction": ("Today: junction", ""),
    "today_when": ("Today: when", ""),
    "junctions_cut_off": ("Junctions cut off", ""),
    "junctions_short": ("Junctions short", ""),
    "demand_share": ("Their share of demand", ".1%"),
    "today_junctions_cut_off": ("Today: cut off", ""),
    "today_junctions_short": ("Today: short", ""),
    "today_demand_share": ("Today: share", ".1%"),
    "rise_m": ("Rise ({pressure})", ",.2f"),
    "rise_junction": ("At", ""),
    "highest_pressure_m": ("To ({pressure})", ",.2f"),
    "junctions_too_high": ("Over their maximum", ""),
    "eased_m": ("Eased by up to ({pressure})", ".2f"),
    "lowered_m": ("Settings lower by ({pressure})", ".2f"),
    "free_gain_m": ("Gain within the limits ({pressure})", "z.2f"),
    "length_m": ("Main ({length})", ",.0f"),
    "demand_l_s": ("Mean demand ({flow})", ""),
    "today_demand_l_s": ("On it today ({flow})", ""),
    "today_flow_l_s": ("Most flow today ({flow})", ""),
    "today_mean_pressure_m": ("Mean today ({pressure})", ",.1f"),
    "mean_pressure_m": ("Mean after ({pressure})", ",.1f"),
    "today_least_pressure_m": ("Lowest today ({pressure})", ",.1f"),
    "least_pressure_m": ("Lowest after ({pressure})", ",.1f"),
    "diameter_mm": ("Diameter ({diameter})", ".4g"),
    "from_node": ("From", ""),
    "to_node": ("To", ""),
    "prv": ("PRV", ""),
    "pipes_built": ("New pipes", ""),
    "valves_open": ("Open boundary valves", ""),
    "prvs_installed": ("PRVs", ""),
    "resilience_at_least": ("Resilience at least", ".4f"),
    "azp_at_least_m": ("Bound on AZP ({pressure})", ".3f"),
    "azp_found_m": ("Best AZP found ({pressure})", ".3f"),
    "gap": ("Proved gap", "z.2%"),
    "slope_m": ("Slope ({pressure})", ".1f"),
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
    "hypervolume_m": ("Hypervolume ({pressure})", ".4f"),
    "hypervolume_share": ("Share of best", ".2%"),
    "worst_share": ("Worst seed", ".2%"),
    "best_share": ("Best seed", ".2%"),
    "igd_plus": ("IGD+", ".5f"),
    "epsilon": ("Epsilon", ".5f"),
    "p": ("p", ".3g"),
    "p_holm": ("p after Holm", ".3g"),
    "a12": ("Effect size A12", ".2f"),
    "mean_azp_error_m": ("AZP error, mean ({pressure})", "+z.4f"),
    "largest_azp_error_m": ("AZP error, largest ({pressure})", "+z.4f"),
    "mean_resilience_error": ("Resilience error, mean", "+z.5f"),
    "largest_resilience_error": ("Resilience error, largest", "+z.5f"),
    "unsolved": ("Of those, unsolved", ""),
    "count": ("Violations", ""),
    "largest": ("Largest", ".3f"),
    "median": ("Median", ".3f"),
    "first_azp_m": ("First: AZP ({pressure})", ".2f"),
    "second_azp_m": ("Second: AZP ({pressure})", ".2f"),
    "first_resilience": ("First: resilience", ".4f"),
    "second_resilience": ("Second: resilience", ".4f"),
    "differences": ("Choices that differ (first / second)", ""),
    "same_choices": ("With the same choices", ""),
    "mean_choices_differing": ("Choices that differ, mean", ".1f"),
    "median_azp_difference_m": ("AZP apart, median ({pressure})", ".3f"),
    "median_resilience_difference": ("First's lead in resilience, median", "+z.4f"),
}
_VERDICTS = {
    "bounded": "",
    "unreachable": "proved unreachable",
    "none found": "no feasible solution found",
    "undercut": "FALSE BOUND",
}


def table(
    caption: str, frame: pd.DataFrame, units: UnitSystem, columns: Iterable[str] | None = None
) -> Table:
    """Those of `columns` that the frame has; all of its columns by default."""
    shown = frame[[name for name in columns or frame.columns if name in frame]].copy()
    headings, formats = {}, {}
    for name in shown.columns:
        heading, formats[name] = _COLUMNS.get(name, (name.replace("_", " ").capitalize(), ""))
        if kind := re.search(r"{(\w+)}", heading):
            unit = getattr(units, kind[1])
            heading, shown[name] = heading.replace(kind[0], unit.name), shown[name] / unit.size
        elif name.split("_")[-1] == "gap":  # rounded up, never to claim more than was proved
            shown[name] = np.ceil((shown[name].astype(float) * 1e4).round(7)) / 1e4
        elif name in ("choice", "differences"):
            shown[name] = shown[name].map(lambda text: with_diameters_in(units, text))
        if name.endswith("_l_s"):
            formats[name] = f",.{units.flow.decimals}f"
        headings[name] = heading
    return Table(caption, shown, headings, formats)


def with_diameters_in(units: UnitSystem, choices: str) -> str:
    """The analysis's tables write a pipe's choice as "150 mm", and a trigger in L/s."""
    choices = re.sub(
        r"(?<=wide over )(\S+) L/s$", lambda flow: units.flow.brief(float(flow[1]), 3), choices
    )
    return re.sub(
        r"(?<!\S)([\d.]+) mm\b", lambda size: units.diameter.brief(float(size[1])), choices
    )


def gap_tables(
    gaps: pd.DataFrame, true_law: str, units: UnitSystem
) -> dict[tuple[str, str], Table]:
    """A table for each head-loss law and solver. A long one is cut to an even sample."""
    tables = {}
    for (law, solver), rows in gaps.groupby(["head_loss", "solver"]):
        if law == true_law:
            caption, words = (
                f"The gap among the candidates, by {solver}'s levels ({law.title()}).",
                _VERDICTS,
            )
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
        tables[str(law), str(solver)] = table(caption, shown, units)
    return tables
