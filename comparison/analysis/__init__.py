"""Computes all that the reports show, and writes it to the run folder's tables/."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from comparison.analysis import decision, findings, proof_findings, solver_tables
from comparison.analysis.against_today import Period
from comparison.analysis.best_front import feasible_front
from comparison.analysis.certificate import Certificate
from comparison.analysis.conditions import condition_table
from comparison.analysis.decision_summary import DecisionSummary
from comparison.analysis.fire_flow import fire_flow, fire_tables
from comparison.analysis.indicators import Reference
from comparison.analysis.leak_model import leak_model, todays_leakage
from comparison.analysis.provisos import standing_tanks, unrun_hours
from comparison.analysis.readers import compares_solvers
from comparison.analysis.resimulation import pressure_maps, sampled_violations
from comparison.analysis.savings import payback_years, savings_table
from comparison.analysis.stale import stale_warnings
from comparison.analysis.statistics import rank_tests
from comparison.analysis.stress import stress_tables
from comparison.analysis.stress.words import stress_notes
from comparison.analysis.suggestion import suggest
from comparison.analysis.valve_counts import fewer_closures, solvers_alone, valve_counts
from comparison.analysis.valve_duty import valve_duties
from comparison.analysis.violations import tally
from comparison.analysis.zones import zone_tables
from comparison.analysis.zones.words import closure_warnings
from comparison.storage.run_folder import Run, open_run
from reports.analysis_files import Analysis, Maps, Summary, Today, write_analysis
from scenarios.judging.contingency_limit import contingency_notes
from scenarios.judging.fire_limit import fire_notes
from scenarios.judging.tidying import idle_works
from scenarios.quantities import units_of
from solvers.contract import TRUE_LAWS

Tables = dict[str, pd.DataFrame]

VIOLATIONS_LISTED = 10  # for each solution; the tallies count them all
_FLOORS_S = 30.0  # the most work for which every floor is run over the whole period


def analyse(folder: str | Path) -> None:
    run = open_run(folder)
    front = feasible_front(run.solutions)
    rivals = solvers_alone(run)
    rivals_front = feasible_front(rivals.solutions)
    reference = Reference(rivals_front) if len(rivals_front) else None
    today = decision.todays_point(run.problem)
    period = Period.of(run.problem)
    if stale := stale_warnings(run, period):
        run = replace(run, bounds=run.bounds[:0])
    certificate = Certificate(run.bounds, run.solutions, TRUE_LAWS[run.problem.network.head_loss])
    suggested, doubts = suggest(run.solutions, today, period, run.metadata.get("suggested", ""))
    decision_tables, maps = _decision_tables(run, front, suggested, today, period)
    violations, left_out = sampled_violations(run.problem, rivals.solutions)
    tables = {
        **decision_tables,
        "gaps": certificate.gaps,
        "band": certificate.band(),
        "bound_curve": certificate.curve(),
        "gap_anywhere": certificate.anywhere,
        "proofs": certificate.proofs,
        **_comparison_tables(rivals, rivals_front, reference),
        **_violation_tables(violations),
    }
    for name in ("front", "consequences", "floors", "suggested"):
        tables[name] = tables[name].join(certificate.beside(run.solutions.loc[tables[name].index]))
    summary = _summary(run, tables, certificate, today, period, reference, left_out)
    summary.warnings[:] = [*stale, *summary.warnings, *doubts]
    write_analysis(run.folder, Analysis(summary, tables, maps))


def _decision_tables(
    run: Run,
    front: pd.DataFrame,
    suggested: pd.DataFrame,
    today: Today | None,
    period: Period | None,
) -> tuple[Tables, Maps]:
    problem = run.problem
    floors = decision.floor_choices(front, today)
    counts = valve_counts(run)
    featured = [*suggested["id"], *floors["id"], *counts["id"]]
    maps = pressure_maps(problem, run.solutions, featured, period)
    by_floor = decision.consequences(problem, floors, maps, today)
    by_floor.insert(0, "resilience_floor", floors["resilience_floor"].to_numpy())
    tables = {
        "front": decision.consequences(problem, front, maps, today),
        "consequences": decision.consequences(problem, run.solutions, maps, today),
        "floors": by_floor.assign(is_today=floors["is_today"].to_numpy()),
        "suggested": decision.consequences(problem, suggested, maps, today),
        "suggested_design": decision.design_table(problem, run.designs_of(suggested)),
        "suggested_schedule": decision.schedule_table(problem, suggested, maps),
        "valve_sheets": valve_duties(problem, run.designs_of(suggested)),
        "valve_counts": counts,
        "fewer_closures": fewer_closures(run),
        **fire_tables(problem, run.designs_of(suggested)),
        **zone_tables(problem, run.designs_of(suggested)),
        **stress_tables(problem, run.designs_of(suggested)),
    }
    if problem.case.conditions:
        tables["conditions"] = condition_table(problem, run.designs_of(suggested))
    if len(suggested):
        tables["savings"] = savings_table(problem, run.designs_of(suggested))
    if period and not problem.is_scheduled:
        for name, rows in (("floors", floors), ("suggested", suggested)):
            if len(rows) <= max(period.affordable(_FLOORS_S), 1):
                tables[name] = pd.concat([tables[name], period.beside_scores(rows)], axis=1)
    tables["floors"]["payback_years"] = payback_years(problem, tables["floors"])
    if period and len(suggested):
        tables["suggested_period"] = period.course(suggested)
    return tables, maps


def _comparison_tables(run: Run, front: pd.DataFrame, reference: Reference | None) -> Tables:
    indicators = solver_tables.indicators_table(run, reference)
    pairs = solver_tables.pairs_table(run)
    return {
        "runs": solver_tables.runs_table(run),
        "claims": solver_tables.claims_table(run),
        "extremes": solver_tables.extremes_table(run),
        "pairs": pairs,
        "pair_summary": solver_tables.pair_summary(pairs),
        "design_use": solver_tables.design_use_table(run, front),
        "indicators": indicators,
        "indicator_medians": solver_tables.indicator_medians(indicators),
        "rank_tests": rank_tests(indicators),
        "attainment": solver_tables.attainment_table(run, front),
        "convergence": solver_tables.convergence_table(run, reference),
    }


def _violation_tables(violations: pd.DataFrame) -> Tables:
    worst_first = violations.sort_values("amount", ascending=False, kind="stable")
    violations = violations.assign(hour=violations["hour"].astype(int))
    in_conditions = violations[violations["condition"] != ""]
    places = tally(violations, ["solver", "limit", "place"])
    return {
        "violation_sizes": tally(violations, ["solver", "limit"]),
        "violations_by_place": places.sort_values("largest", ascending=False),
        "violations_by_hour": tally(violations, ["solver", "limit", "hour"]),
        "violations_by_place_and_hour": tally(violations, ["solver", "limit", "place", "hour"]),
        "violations_by_condition": tally(in_conditions, ["solver", "condition"]),
        "violations_by_solution": tally(violations, ["id"]),
        "worst_violations": worst_first.groupby("id").head(VIOLATIONS_LISTED),
    }


def _summary(
    run: Run,
    tables: Tables,
    certificate: Certificate,
    today: Today | None,
    period: Period | None,
    reference: Reference | None,
    left_out: int,
) -> Summary:
    front, suggested, units = tables["front"], tables["suggested"], units_of(run.problem.network)
    extended, whole_period, notes = [], "", findings.run_notes(run)
    if period and len(suggested):
        row = run.solutions.loc[suggested.index]
        extended, whole_period = period.warnings(row), period.comparison(row)
    if left_out:
        notes.append(
            f"Violations are located for an even sample of the infeasible solutions, which leaves "
            f"out {left_out:,}. Counts of infeasible solutions and largest sizes cover them all."
        )
    proved, provisos = (
        proof_findings.proved(certificate),
        proof_findings.provisos(run, certificate.sound_rows),
    )
    tests = findings.rank_test_findings(tables["rank_tests"], tables["indicator_medians"])
    ranking = findings.ranking_finding(tables["indicator_medians"]) + tests
    compared = [" ".join(ranking)] * bool(ranking)
    compared += findings.violation_findings(tables["claims"], units)
    found = [
        *findings.front_finding(front, run.solutions, units),
        *proved,
        *[" ".join(provisos)] * bool(provisos),
        *findings.today_finding(run.problem, today, tables["floors"]),
        *findings.suggestion_finding(run.problem, suggested, whole_period, extended),
    ]
    is_comparison, brief = compares_solvers(solvers_alone(run)), None
    if len(suggested):
        design = run.designs_of(run.solutions.loc[suggested.index])
        standing = standing_tanks(period, design) if period else []
        idle = [] if "suggested" in run.metadata else idle_works(run.problem, design)
        brief = DecisionSummary(
            run.problem, design, tables, today, period, extended, standing, idle
        )
    uncompared = period.left_out(period.today) if period else ""
    return Summary(
        units=units,
        compares_solvers=is_comparison,
        decision=brief.facts() if brief else [],
        saving=brief.saving if brief else "",
        leakage_basis=f"{leak_model(run.problem)} {uncompared}".rstrip(),
        todays_leakage=todays_leakage(run.problem),
        fire_flow=[fire_flow(run.problem, tables), *fire_notes(run.problem)],
        condition_notes=contingency_notes(run.problem),
        stress=stress_notes(run.problem, brief.design, tables) if brief else {},
        closure_warnings=closure_warnings(tables),
        findings=(compared + found if is_comparison else found + compared)
        + findings.idle_findings(solvers_alone(run)),
        warnings=[
            *proof_findings.false_bound_warnings(certificate, units),
            *findings.run_warnings(run, front),
            *findings.todays_warnings(period),
            *unrun_hours(run.problem),
        ],
        notes=notes,
        key_figures=brief.key_figures()
        if brief and not is_comparison
        else findings.key_figures(tables),
        solvers=solver_tables.solver_names(run),
        true_law=certificate.law,
        certificate=proved,
        provisos=provisos,
        table_provisos=proof_findings.provisos(run, run.bounds),
        unproved=proof_findings.why_unproved(run, certificate),
        tests=tests,
        reference_point=reference.point if reference else None,
        today=today,
        suggested=next(iter(suggested["id"]), None),
        extended_period=extended,
        whole_period=whole_period,
    )
