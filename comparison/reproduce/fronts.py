"""MOSA-GR's four budgets against sBB: Tables 2, 3, 5 and 6, and Figures 4, 5 and 10."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from comparison.analysis.best_front import feasible_front
from comparison.reproduce.plan import BUDGET_PARTS
from comparison.reproduce.published import CREDIT, SBB_SECONDS
from comparison.reproduce.study import MAIN, Study
from reports.document import Chart, Table
from reports.figures.charts import ALERT, INK, MUTED, PALETTE, Painter, chart
from reports.figures.front_plots import draw_points, front_legend
from scenarios.wording import counted

CLAIMED = ("azp_claimed_m", "resilience_claimed")
_LOW_END_SHARE = 0.12  # of the front's range of AZP, in a close view


def budget_table(study: Study, label: str) -> Table:
    paper = study.paper
    ours: list[tuple[str, float, float, int]] = [
        ("MOSA-GR", record.evaluations, record.seconds, len(feasible_front(study.rows(part))))
        for part, record in ((part, study.record(part)) for part in BUDGET_PARTS)
    ]
    ours.append(("sBB", np.nan, study.record("sbb").seconds, len(study.sbb)))
    frame = pd.DataFrame(ours, columns=["method", "evaluations", "seconds", "solutions"]).assign(
        published_evaluations=[*paper.evaluations, np.nan],
        published_seconds=[*paper.seconds, SBB_SECONDS],
        published_solutions=[*paper.solutions, paper.sbb_solutions],
    )
    headings = {name: name.replace("_", " ").capitalize() for name in frame}
    caption = f"{paper.title}: wall time and number of solutions, by budget. {CREDIT}"
    return Table(caption, frame, headings, {"seconds": ",.1f"}, label)


def seeds_table(studies: Sequence[Study], label: str) -> Table:
    rows = [
        (
            study.paper.title,
            method,
            seed,
            len(front),
            front["azp_m"].min(),
            front["resilience"].max(),
        )
        for study in studies
        for method, seed, front in (
            *(("MOSA-GR", str(each.record(MAIN).seed), each.mosa) for each in study.by_seed),
            ("sBB", "", study.sbb),
        )
    ]
    headings = {
        "network": "Network",
        "method": "Method",
        "seed": "Seed",
        "solutions": "Solutions",
        "lowest_azp_m": "Lowest AZP (m)",
        "highest_resilience": "Highest Ir",
    }
    caption = (
        "The ends of the front in EPANET: MOSA-GR's third budget on each seed, and all of sBB's "
        "solutions, feasible or not."
    )
    formats = {"lowest_azp_m": ".3f", "highest_resilience": ".4f"}
    return Table(caption, pd.DataFrame(rows, columns=list(headings)), headings, formats, label)


def extremes_table(study: Study, label: str) -> Table:
    paper = study.paper
    methods = [("sBB", study.sbb, paper.sbb_ends)] + [
        (f"MOSA-GR, {study.record(part).evaluations:,}", feasible_front(study.rows(part)), ends)
        for part, ends in zip(BUDGET_PARTS, paper.mosa_ends, strict=True)
    ]
    shown = [*CLAIMED, "azp_m", "resilience", "feasible"]
    rows = []
    for end, name in ((1, "highest resilience"), (0, "lowest AZP")):
        for method, found, published in methods:
            best = found.nlargest(1, CLAIMED[1]) if end else found.nsmallest(1, CLAIMED[0])
            ours = best[shown].iloc[0].tolist() if len(best) else [np.nan] * len(shown)
            rows.append((name, method, *ours, *published[end]))
    headings = {
        "end": "End",
        "method": "Method, evaluations",
        "azp_claimed_m": "Claimed AZP (m)",
        "resilience_claimed": "Claimed Ir",
        "azp_m": "EPANET AZP (m)",
        "resilience": "EPANET Ir",
        "feasible": "Feasible",
        "published_azp_m": "Published AZP (m)",
        "published_resilience": "Published Ir",
    }
    formats = {name: ".3f" if "azp" in name else ".4f" for name in headings}
    formats |= {"published_azp_m": "g", "published_resilience": "g"}  # as printed
    caption = f"{paper.title}: the two ends of each front. {CREDIT}"
    return Table(caption, pd.DataFrame(rows, columns=list(headings)), headings, formats, label)


def fronts_chart(study: Study, label: str) -> Chart:
    def against_sbb(axes: Axes) -> None:
        draw_mosa(axes, study)
        draw_sbb(axes, study)
        finish(axes, "(a) MOSA-GR and sBB")

    def budgets(axes: Axes) -> None:
        colours = (PALETTE[4], PALETTE[2], PALETTE[0], INK)
        for part, colour, weight in zip(BUDGET_PARTS, colours, (3.4, 2.5, 1.6, 0.7), strict=True):
            title = f"{study.record(part).evaluations:,} evaluations"
            draw_points(axes, feasible_front(study.rows(part)), title, colour, weight=weight)
        finish(axes, "(b) The four budgets")

    def close_on_sbb(axes: Axes) -> None:
        against_sbb(axes)
        zoom_to_low_end(axes, study, "(a), the low-AZP end")

    def close_on_budgets(axes: Axes) -> None:
        budgets(axes)
        zoom_to_low_end(axes, study, "(b), the low-AZP end")

    caption = (
        f"{study.paper.title}: (a) MOSA-GR after {study.record(MAIN).evaluations:,} evaluations, "
        "with sBB's solutions from both sweeps; (b) the front for each budget."
    )
    painters = (against_sbb, budgets, close_on_sbb, close_on_budgets)
    return figure(label, caption, *painters, height_in=2.7)


def segments_chart(study: Study, label: str) -> Chart:
    def paint(axes: Axes) -> None:
        draw_mosa(axes, study)
        draw_sbb(axes, study)
        for edge in study.edges[1:-1]:
            axes.axvline(edge, color=MUTED, linestyle="--", linewidth=0.7)
        for number, middle in enumerate((study.edges[1:] + study.edges[:-1]) / 2, 1):
            text = f"Segment {number}: {counted((study.pairs['segment'] == number).sum(), 'pair')}"
            axes.text(middle, 1.02, text, ha="center", transform=axes.get_xaxis_transform())
        front_legend(axes)

    caption = f"{study.paper.title}: the front in four segments of equal range in AZP."
    return figure(label, caption, paint)


def file_stem(label: str) -> str:
    return label.lower().replace(" ", "-")


def figure(label: str, caption: str, *painters: Painter, height_in: float = 3.2) -> Chart:
    return chart(file_stem(label), caption, *painters, height_in=height_in, label=label)


def draw_mosa(axes: Axes, study: Study) -> None:
    draw_points(axes, study.mosa, "MOSA-GR", PALETTE[0])


def draw_sbb(axes: Axes, study: Study, *, simulated: bool = True) -> None:
    rows = study.sbb
    draw_points(axes, rows, "sBB, as claimed", INK, marker="s", hollow=True, columns=CLAIMED)
    if simulated:
        draw_points(axes, rows[rows["feasible"]], "sBB in EPANET, feasible", PALETTE[1])
        draw_points(axes, rows[~rows["feasible"]], "sBB in EPANET, infeasible", ALERT, marker="X")


def finish(axes: Axes, title: str) -> None:
    axes.set_title(title)
    front_legend(axes)


def zoom_to_low_end(axes: Axes, study: Study, title: str) -> None:
    """Fit the view to the start of MOSA-GR's front and to sBB's points there."""
    axes.set_title(title)
    if legend := axes.get_legend():
        legend.remove()
    right = study.edges[0] + _LOW_END_SHARE * np.ptp(study.edges)
    points = np.vstack([study.mosa[["azp_m", "resilience"]], study.sbb[list(CLAIMED)]])
    if len(points := points[points[:, 0] <= right]):
        low, high = points.min(axis=0), points.max(axis=0)
        margin = np.where(high > low, 0.2 * (high - low), (0.5, 0.01))
        axes.set_xlim(low[0] - margin[0], high[0] + margin[0])
        axes.set_ylim(low[1] - margin[1], high[1] + margin[1])
