"""Puts the reproduction's report together, from its run folders alone."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from comparison.reproduce import causes, claims, fronts, maps, pairs, variants
from comparison.reproduce.plan import Plan, read_plan, unfinished_parts
from comparison.reproduce.published import CITATION, PAPER
from comparison.reproduce.study import Study, open_study
from comparison.runner.folders import lock_folder
from reports.document import Bullets, Document, Section, Table, Text
from reports.renderers.html import render_html
from reports.renderers.pdf import render_pdf
from scenarios.errors import InputError
from scenarios.files.locate import builtin_cases
from scenarios.files.storage import write_atomically, write_csv

_SHARED = " In its full runs, levels that were still open got the time that the others left."


def write_report(folder: Path) -> Document:
    """Write report.html, report.pdf, a CSV for each table and an SVG for each figure."""
    plan = read_plan(folder)
    if unfinished := unfinished_parts(folder):
        raise InputError(
            f"{folder}: {len(unfinished)} runs are not finished, such as {unfinished[0].name}; "
            "repeat the `compare reproduce` command with --resume."
        )
    with lock_folder(folder):
        document = _document(plan, [open_study(folder, network) for network in PAPER])
        for section in document.sections:
            for block in section.blocks:
                if isinstance(block, Table):
                    name = fronts.file_stem(block.label)
                    write_csv(folder / "tables" / f"{name}.csv", block.frame)
        for figure in document.charts():
            write_atomically(folder / "figures" / f"{figure.name}.svg", figure.svg)
        write_atomically(folder / "report.html", render_html(document))
        write_atomically(folder / "report.pdf", render_pdf(document))
    return document


def _document(plan: Plan, studies: Sequence[Study]) -> Document:
    pescara, net25 = studies
    by_seed = claims.verdicts_by_seed(studies)
    verdicts = claims.verdicts(by_seed)
    return Document(
        title="Annealing against branch-and-bound",
        subtitle="A reproduction of Cunha, Marques & Creaco (2025), with EPANET as the judge",
        warnings=_warnings(plan, studies),
        findings=[
            *claims.verdict_sentences(verdicts),
            *(sentence for study in studies for sentence in causes.cause_sentences(study)),
        ],
        sections=[
            _claims_section(verdicts, studies),
            Section("The quadratic fit, or stopping early?", causes.cause_blocks(studies)),
            *_pescara_sections(pescara),
            *_net25_sections(net25),
            _method_section(plan, studies, by_seed),
        ],
        footer=CITATION,
    )


def _warnings(plan: Plan, studies: Sequence[Study]) -> list[str]:
    own = {path.read_bytes() for path in builtin_cases().values()}
    if all(study.problem.case_bytes in own for study in studies):
        instances = (
            "These are not the paper's instances. The built-in cases place their candidate pipes "
            "and valves at positions of our own, and the paper's Net25 is a modified network"
        )
    else:
        names = " and ".join(study.problem.case.name for study in studies)
        instances = f"The cases are {names}. Unless they are the authors' own, the instances differ"
    warnings = [
        f"{instances}. The machines and the programs differ too. Compare the patterns with the "
        "published ones, not the values."
    ]
    if plan.budget_share < 1:
        warnings.append(
            f"This is a quick run, on {plan.budget_share:.0%} of the paper's evaluations and "
            f"{plan.levels} levels a sweep. Its verdicts may not survive a full run."
        )
    for study in studies:
        if study.record("sbb").stop_reason != "converged":
            warnings.append(
                f"On {study.paper.title}, sBB ran out of time with levels still open, so it may do "
                "better with a higher --level-time-limit. Table C2 gives its gap at the lowest AZP."
            )
    return warnings


def _claims_section(verdicts: pd.DataFrame, studies: Sequence[Study]) -> Section:
    headings = {name: name.replace("_", " ").capitalize() for name in verdicts}
    caption = "The paper's claims, on each network for which it makes them."
    return Section(
        "The paper's claims",
        [
            Table(caption, verdicts, headings, label="Table C1"),
            Text(
                "Each claim is tested on each of MOSA-GR's seeds, by the rule below. It holds or "
                "fails if it does so on most of them, and is otherwise undecided. Tables and "
                "figures that name no seed show the first; the paper has only one."
            ),
            Bullets([f"{claim.text}. {claim.rule}" for claim in claims.CLAIMS]),
            fronts.seeds_table(studies, "Table C5"),
        ],
    )


def _pescara_sections(study: Study) -> list[Section]:
    return [
        Section(
            "Pescara: the fronts",
            [
                maps.network_chart(study, "Figure 2"),
                fronts.budget_table(study, "Table 2"),
                fronts.fronts_chart(study, "Figure 4"),
                fronts.extremes_table(study, "Table 3"),
            ],
        ),
        Section(
            "Pescara: paired designs",
            [
                fronts.segments_chart(study, "Figure 5"),
                pairs.pairs_table(study, "Table P1"),
                pairs.use_by_segment_table(study, "Table P2"),
                pairs.totals_table(study, "Table P3"),
            ],
        ),
        Section(
            "Pescara: relaxing the pressure limits",
            [
                variants.grf_chart(study, "Figure 6"),
                variants.grf_table(study, "Table 4"),
                variants.grf_use_chart(study, "Figure 7"),
                *maps.deficit_charts(study, "Figure 8"),
                variants.lagrangian_chart(study, "Figure P1"),
                variants.low_end_table(study, "Table P4"),
            ],
        ),
        Section(
            "Pescara: stopping the annealer early",
            [maps.early_stop_chart(study, "Figure 9"), maps.early_stop_table(study, "Table P5")],
        ),
    ]


def _net25_sections(study: Study) -> list[Section]:
    return [
        Section(
            "Net25: the fronts",
            [
                maps.network_chart(study, "Figure 3"),
                fronts.budget_table(study, "Table 5"),
                fronts.fronts_chart(study, "Figure 10"),
                fronts.extremes_table(study, "Table 6"),
            ],
        ),
        Section(
            "Net25: paired designs and valve states",
            [
                pairs.pairs_table(study, "Table N1"),
                pairs.use_by_segment_table(study, "Table N2"),
                pairs.valve_states_table(study, "Table N3"),
            ],
        ),
        Section(
            "Net25: relaxing the pressure limits",
            [
                variants.grf_chart(study, "Figure 11"),
                variants.lagrangian_chart(study, "Figure N1"),
                variants.low_end_table(study, "Table N4"),
            ],
        ),
    ]


def _method_section(plan: Plan, studies: Sequence[Study], by_seed: pd.DataFrame) -> Section:
    runs = [run for study in studies for run in study.runs.values()]
    frame = pd.DataFrame(
        [
            (run.folder.name, each.seconds, len(feasible), feasible.sum(), each.stop_reason)
            for run in runs
            for each in run.runs[:1]
            for feasible in [run.rows_of(each, run.solutions)["feasible"]]
        ],
        columns=["run", "seconds", "solutions", "feasible", "stop_reason"],
    )
    headings = {name: name.replace("_", " ").capitalize() for name in frame}
    limits = [f"{plan.level_time_limit_s[name]:g} s on {PAPER[name].title}" for name in PAPER]
    notes = dict.fromkeys(note for run in runs for note in (*run.problem.notes, *run.runs[0].notes))
    caption = (
        "The solver runs, on the first seed. Each is a folder under runs/, which can be opened "
        "like any other run."
    )
    seeds = f"seed {plan.seed}"
    if plan.seeds > 1:
        seeds = f"seeds {plan.seed} to {plan.seed + plan.seeds - 1}"
    shared = studies[0].record("sbb").options.get("share_level_time")
    return Section(
        "How this was made",
        [
            Text(
                "Tables and figures with a plain number answer to the paper's; those with a letter "
                "cover its text, its supplement or our own questions. Ir is Todini's index. The "
                "paper copies sBB's results from its reference 23; here both methods are "
                f"our own programs, and both were run. MOSA-GR had {seeds}. sBB had "
                f"{plan.levels} levels in each sweep, and for a level {' and '.join(limits)}, "
                f"against the paper's 20 levels and 300 s.{_SHARED if shared else ''} Our sBB owes "
                "its speed and its narrow gaps to a tightener of our own, which the paper's "
                "description does not have."
            ),
            Table(caption, frame, headings, {"seconds": ".1f"}, label="Table C4"),
            *([Bullets(list(notes))] if notes else []),
            Table(
                "Each claim on each seed.",
                by_seed,
                {name: name.capitalize() for name in by_seed},
                label="Table C6",
            ),
        ],
    )
