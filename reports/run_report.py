"""The report of one run, put together from its sections."""

from pathlib import Path

from reports.document import Document, Section
from reports.folder import Folder, read_folder
from reports.front_figure import front_chart
from reports.renderers.explorer import explorer_data
from reports.renderers.html import render_html
from reports.renderers.pdf import render_pdf
from reports.sections import (
    bad_days,
    bounds,
    decision,
    fires,
    solvers,
    through_time,
    valve_counts,
    zones,
)
from scenarios.files.storage import write_atomically
from scenarios.wording import counted, listed

_FOR_A_DECISION = (
    ("Suggested solution", decision.suggested_solution),
    ("Pressure zones", zones.pressure_zones),
    ("How many valves", valve_counts.how_many_valves),
    ("Savings and payback", decision.savings),
    ("Fire flow", fires.fire_flow),
    ("Conditions", bad_days.conditions),
    ("On a bad day", bad_days.stress_tests),
    ("Valve sheets", decision.sheets),
    ("Through the period", through_time.through_the_period),
    ("Choosing by resilience", decision.floors),
)
_PROOF = ("Distance from optimal", bounds.distance_from_optimal)
_CASE = ("The case", decision.the_case)
_FOR_A_COMPARISON = (
    ("Solver results", solvers.solvers_compared),
    _PROOF,
    ("Claims and violations", solvers.claims_and_violations),
    ("Designs along the front", solvers.designs_compared),
)
_AT_THE_BACK = (("Notes", solvers.notes), ("Bounds, level by level", bounds.level_by_level))


def write_run_report(path: Path) -> None:
    folder = read_folder(path)
    document = run_document(folder)
    for chart in document.charts():
        write_atomically(path / "figures" / f"{chart.name}.svg", chart.svg)
        if chart.png:
            write_atomically(path / "figures" / f"{chart.name}.png", chart.png)
    explorer = explorer_data(folder) if document.lead else None
    write_atomically(path / "report.html", render_html(document, explorer))
    write_atomically(path / "report.pdf", render_pdf(document))


def run_document(folder: Folder) -> Document:
    summary, name = folder.summary, folder.problem.case.name
    reported = [solver for solver in summary.solvers if solver in set(folder.solutions["solver"])]
    source = f" from {listed(reported)}, judged by EPANET" if reported else ""
    order, opening = [*_FOR_A_COMPARISON, *_FOR_A_DECISION, _CASE], None
    if not summary.compares_solvers:
        order = [*_FOR_A_DECISION, _PROOF, _CASE, *_FOR_A_COMPARISON]
        if summary.decision:
            opening = Section("The decision", list(decision.the_decision(folder)))
    sections = dict((*order, *_AT_THE_BACK))  # a section listed twice keeps its first place
    return Document(
        title=f"Pressure and resilience: {name}",
        subtitle=counted(len(folder.solutions), "solution") + source,
        findings=summary.findings,
        warnings=summary.warnings,
        key_figures=summary.key_figures,
        lead=front_chart(folder) if folder.solutions["azp_m"].notna().any() else None,
        sections=[Section(title, list(blocks(folder))) for title, blocks in sections.items()],
        opening=opening,
        footer=f"wdn-compare report on {name}. The data is in the run folder's tables.",
    )
