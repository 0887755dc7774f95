"""MOSA-GR with the pressure limits relaxed: Table 4, and Figures 6, 7, 8 and 11."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from comparison.analysis.best_front import spread
from comparison.analysis.designs import design_use
from comparison.analysis.violations import find_violations
from comparison.reproduce.fronts import draw_mosa, draw_sbb, figure, finish, zoom_to_low_end
from comparison.reproduce.published import CREDIT, TABLE_4
from comparison.reproduce.study import Study, nearest, short_of_pressure
from reports.document import Chart, Table
from reports.figures.charts import PALETTE, shortened
from reports.figures.front_plots import draw_points

PAIR_COUNT = 28  # as in section 4.1.5
_DRAWN = 400  # points of the GRF front that are simulated again, pressure-driven
_VIEW_BELOW = 0.15  # how far under the feasible front the view reaches, as a share of its range


def grf_pairs(study: Study) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Solutions within the limits and GRF solutions of like AZP, from high AZP down to the lowest.

    They span the part of segment 1 in which GRF solutions break the limits, or all of it.
    """
    grf, (low, high) = study.rows("mosa-grf"), study.edges[:2]
    if grf.empty or study.mosa.empty:
        return grf.iloc[:0], grf.iloc[:0]
    last_short = grf.loc[short_of_pressure(grf), "azp_claimed_m"].max()
    high = min(high, last_short) if last_short > low else high
    strict = nearest(study.mosa, np.linspace(high, low, PAIR_COUNT))
    partners = nearest(grf, strict["azp_m"].to_numpy(), "azp_claimed_m")
    return strict, study.pressure_driven(partners)


def grf_table(study: Study, label: str) -> Table:
    strict, grf = grf_pairs(study)
    rows = []
    for (end, published), place in zip(TABLE_4.items(), (0, -1), strict=True):
        ours = [np.nan] * 5
        if len(strict):
            ours = [
                *strict.iloc[place][["azp_m", "resilience"]],
                *grf.iloc[place][["azp_m", "resilience", "pressure_deficit_m"]],
            ]
        rows.append((end, *ours, *published))
    headings = {
        "pair": "Pair",
        "azp_m": "AZP (m)",
        "resilience": "Ir",
        "grf_azp_m": "GRF run: AZP (m)",
        "grf": "GRF",
        "grf_deficit_m": "Largest deficit (m)",
        "published_azp_m": "Published AZP (m)",
        "published_resilience": "Published Ir",
        "published_grf_azp_m": "Published GRF run: AZP (m)",
        "published_grf": "Published GRF",
    }
    caption = (
        f"{study.paper.title}: Ir against GRF as the objective, in the first and last of "
        f"{PAIR_COUNT} pairs at low AZP. EPANET scores the GRF run pressure-driven. {CREDIT}"
    )
    frame = pd.DataFrame(rows, columns=list(headings))
    return Table(caption, frame, headings, dict.fromkeys(headings, ".3f"), label)


def grf_chart(study: Study, label: str) -> Chart:
    rows = spread(_in_view(study, study.rows("mosa-grf")), _DRAWN)

    def as_grf(axes: Axes) -> None:
        _draw_relaxed(axes, study, study.pressure_driven(rows), "GRF run")
        axes.set_ylabel("GRF (the GRF run), or Ir")
        finish(axes, "(a) Pressure-driven, with GRF")

    def as_resilience(axes: Axes) -> None:
        _draw_relaxed(axes, study, rows, "GRF run")
        finish(axes, "(b) Demand-driven, with Ir")

    caption = (
        f"{study.paper.title}: MOSA-GR with GRF as its objective, and sBB. (a) As optimised. "
        "(b) The same designs with every demand met, scored by Todini's index."
    )
    return figure(label, caption, as_grf, as_resilience)


def lagrangian_chart(study: Study, label: str) -> Chart:
    def whole(axes: Axes) -> None:
        _draw_relaxed(axes, study, _in_view(study, study.rows("mosa-lagrangian")), "Lagrangian")
        finish(axes, "The whole front")

    def close(axes: Axes) -> None:
        whole(axes)
        draw_mosa(axes, study)
        zoom_to_low_end(axes, study, "The low-AZP end; strict limits in blue")

    caption = f"{study.paper.title}: MOSA-GR with Lagrangian relaxation of the pressure limits."
    return figure(label, caption, whole, close)


def grf_use_chart(study: Study, label: str) -> Chart:
    everywhere = np.array([-np.inf, np.inf])
    strict, grf = (design_use(study.problem, rows, everywhere) for rows in grf_pairs(study))
    used = (strict["count"] + grf["count"] > 0).to_numpy()
    names = [f"{shortened(row.candidate)} {row.choice}" for row in strict[used].itertuples()]

    def paint(axes: Axes) -> None:
        places = np.arange(len(names))
        axes.bar(places - 0.2, strict["count"][used], 0.4, label="AZP and Ir, within the limits")
        axes.bar(places + 0.2, grf["count"][used], 0.4, label="AZP and GRF", color=PALETTE[3])
        axes.set_xticks(places, names, rotation=60, ha="right", rotation_mode="anchor")
        axes.set_ylabel(f"Solutions, of {PAIR_COUNT}")
        axes.grid(axis="x", visible=False)
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2)

    caption = (
        f"{study.paper.title}: what the {PAIR_COUNT} pairs at low AZP build. In the paper, the Ir "
        "solutions build 133 pipes and the GRF solutions 94."
    )
    return figure(label, caption, paint)


def low_end_table(study: Study, label: str) -> Table:
    """Section 4.2.4: solutions of like AZP, found in different ways, and where each falls short."""
    target = study.sbb_low_end["azp_claimed_m"].to_numpy()
    ends = {
        "MOSA-GR": study.mosa.head(1),
        "sBB": study.sbb_low_end,
        "Lagrangian": nearest(study.rows("mosa-lagrangian"), target),
        "GRF": nearest(study.rows("mosa-grf"), target),
    }
    rows = []
    for method, end in ends.items():
        if len(end):
            short = find_violations(study.problem, end).query("limit == 'pressure'")
            hours = ", ".join(map(str, sorted(set(short["hour"])))) or "none"
            if short["hour"].nunique() == study.problem.step_count:
                hours = "all"
            scores = end.iloc[0][["azp_m", "resilience", "pressure_deficit_m"]]
            rows.append((method, *scores, short["place"].nunique(), hours))
    headings = {
        "method": "Method",
        "azp_m": "AZP (m)",
        "resilience": "Ir",
        "pressure_deficit_m": "Largest deficit (m)",
        "junctions_short": "Junctions short",
        "hours_short": "At hours",
    }
    caption = (
        f"{study.paper.title}: the low ends of MOSA-GR and sBB, and the relaxed solutions nearest "
        "to the AZP that sBB claims. All as EPANET scores them, with every demand met."
    )
    formats = {"azp_m": ".3f", "resilience": ".4f", "pressure_deficit_m": ".3f"}
    return Table(caption, pd.DataFrame(rows, columns=list(headings)), headings, formats, label)


def _in_view(study: Study, rows: pd.DataFrame) -> pd.DataFrame:
    return rows[rows["azp_claimed_m"] >= study.edges[0] - _VIEW_BELOW * np.ptp(study.edges)]


def _draw_relaxed(axes: Axes, study: Study, rows: pd.DataFrame, name: str) -> None:
    short = short_of_pressure(rows)
    for part, words, colour in ((~short, "met", PALETTE[2]), (short, "not met", PALETTE[3])):
        draw_points(axes, rows[part], f"{name}, pressures {words}", colour, weight=1.6)
    draw_sbb(axes, study, simulated=False)
