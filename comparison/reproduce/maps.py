"""Where pressure falls short: Figures 8 and 9, and the study of stopping early (section 4.1.5)."""

from functools import partial

import numpy as np
import pandas as pd

from comparison.analysis.best_front import feasible_front
from comparison.analysis.designs import designs_in
from comparison.analysis.indicators import Reference
from comparison.reproduce.fronts import figure
from comparison.reproduce.study import MAIN, Study, nearest, short_of_pressure
from comparison.reproduce.variants import grf_pairs
from reports.document import Block, Chart, Table, Text
from reports.figures.charts import Painter
from reports.figures.maps import NetworkMap
from scenarios.limits import PRESSURE_TOLERANCE_M
from scenarios.simulation.steady_state import Simulator

_MAP_HEIGHT_IN = 2.5
_STOPPED_EARLY = {MAIN: "strict", "mosa-lagrangian": "Lagrangian"}


def network_chart(study: Study, label: str) -> Chart:
    caption = f"The case {study.problem.case.name}, with its candidates."
    return figure(label, caption, NetworkMap(study.problem).draw_candidates)


def deficit_charts(study: Study, label: str) -> list[Block]:
    strict, grf = grf_pairs(study)
    if strict.empty:
        return [Text(f"{label} is left out: one of the two runs found no solution.", "warning")]
    charts: list[Block] = []
    for letter, place in zip("abcde", np.linspace(0, len(strict) - 1, 5).astype(int), strict=True):
        left, right = strict.iloc[[place]], grf.iloc[[place]]
        caption = (
            f"Left: the solution within the limits. Right: its GRF partner. {_shortfall(right)}"
        )
        painters = _paint(study, left, "Ir"), _paint(study, right, "GRF", pressure_driven=True)
        charts.append(figure(label + letter, caption, *painters, height_in=_MAP_HEIGHT_IN))
    return charts


def early_stop_table(study: Study, label: str) -> Table:
    rows = []
    reference = Reference(study.mosa) if len(study.mosa) else None
    for part, limits in _STOPPED_EARLY.items():
        snapshots = study.table(part, "history").groupby(["snapshot", "seconds", "evaluations"])
        end = study.record(part)
        for (_, seconds, evaluations), points in (
            *snapshots,
            ((None, end.seconds, end.evaluations), study.rows(part)),
        ):
            share = reference.hypervolume_share(points) if reference else np.nan
            lowest = feasible_front(points)["azp_m"].min()
            short = (short_of_pressure(points).mean(), points["pressure_deficit_m"].max())
            rows.append((limits, seconds, evaluations, share, lowest, *short))
    headings = {
        "limits": "Limits",
        "seconds": "Stopped at (s)",
        "evaluations": "Evaluations",
        "hypervolume_share": "Hypervolume",
        "lowest_feasible_azp_m": "Lowest feasible AZP (m)",
        "share_short": "Points short of pressure",
        "largest_deficit_m": "Largest deficit (m)",
    }
    formats = dict(zip(headings, ("", ".2f", ",d", ".2%", ".3f", ".1%", ".3f"), strict=True))
    caption = (
        f"{study.paper.title}: what MOSA-GR would return if it were stopped early, and then its "
        "final result. Hypervolume is that of the feasible points, as a share of the strict run's "
        "final front. Early fronts are thinned, which costs them a little."
    )
    return Table(caption, pd.DataFrame(rows, columns=list(headings)), headings, formats, label)


def early_stop_chart(study: Study, label: str) -> Block:
    """The early point is the worst of the last snapshot that has one short of pressure."""
    history = study.table("mosa-lagrangian", "history").dropna(subset="azp_m")
    if history.empty or study.mosa.empty:
        return Text(f"{label} is left out: a run found no solution.", "warning")
    if (within := history["azp_m"] >= study.edges[0]).any():
        history = history[within]
    short = history[short_of_pressure(history)]
    early = short.nlargest(1, ["snapshot", "pressure_deficit_m"])
    if early.empty:
        early = history.nsmallest(1, "azp_m")
    final = nearest(study.mosa, early["azp_m"].to_numpy())
    caption = (
        "Left: a final solution within the limits. Right: a solution of like AZP from the "
        f"Lagrangian run, stopped after {early['evaluations'].iloc[0]:,} of its "
        f"{study.record('mosa-lagrangian').evaluations:,} evaluations. {_shortfall(early)}"
    )
    painters = _paint(study, final, "Ir"), _paint(study, early, "Ir")
    return figure(label, caption, *painters, height_in=_MAP_HEIGHT_IN)


def _paint(study: Study, row: pd.DataFrame, index: str, pressure_driven: bool = False) -> Painter:
    """Each junction's deficit if the design has any, or else its lowest pressure over the steps."""
    problem, scores = study.problem, row.iloc[0]
    design, network_map = designs_in(problem, row), NetworkMap(problem)
    with Simulator(problem, pressure_driven=pressure_driven) as simulator:
        heads = [simulator.simulate(design, step).head_m[0] for step in range(problem.step_count)]
    pressure_m = np.min(heads, axis=0) - problem.network.elevation_m
    deficit_m = problem.min_pressure_m - pressure_m
    title = f"AZP {scores['azp_m']:.3f} m, {index} {scores['resilience']:.3f}"
    if (short := deficit_m > PRESSURE_TOLERANCE_M).any():
        shown = np.where(short, deficit_m, 0.0)
        return partial(network_map.draw_deficits, deficit_m=shown, design=design, title=title)
    return partial(network_map.draw_pressure, pressure_m=pressure_m, design=design, title=title)


def _shortfall(row: pd.DataFrame) -> str:
    if short_of_pressure(row).any():
        return f"It is up to {row['pressure_deficit_m'].max():.3f} m short of pressure."
    return "It meets every minimum pressure."
