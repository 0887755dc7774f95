"""The run in a few plain sentences, each computed from the analysis's tables."""

import numpy as np
import pandas as pd

from comparison.analysis.against_today import Period, leakage_in_words
from comparison.analysis.statistics import SIGNIFICANCE
from comparison.storage.run_folder import Run, SolverRun
from reports.analysis_files import Today
from reports.document import KeyFigure, percent_up
from reports.sections.columns import INDICATOR_NAMES
from scenarios.judging.breaches import describe_fault
from scenarios.judging.diagnosis import why_today_has_no_scores
from scenarios.judging.period_verdict import todays_period
from scenarios.limits import LIMITS
from scenarios.problem import Problem
from scenarios.quantities import UnitSystem, units_of
from scenarios.simulation.leaks import emitters_are_leaks, leakage_exponent
from scenarios.wording import counted, listed


def front_finding(front: pd.DataFrame, solutions: pd.DataFrame, units: UnitSystem) -> list[str]:
    if front.empty:
        return [
            f"The solvers reported {counted(len(solutions), 'solution')}, and there is no front."
        ]
    low, high = front.iloc[0], front.iloc[-1]
    if len(front) == 1:
        return [f"One feasible solution beats all others: {_scores(low, units)}."]
    return [
        f"The best front has {len(front):,} solutions, all feasible in EPANET. Average zone "
        f"pressure (AZP) runs from {units.pressure(low['azp_m'])} at resilience "
        f"{low['resilience']:.3f} to {units.pressure(high['azp_m'])} at {high['resilience']:.3f}."
    ]


def today_finding(problem: Problem, today: Today | None, floors: pd.DataFrame) -> list[str]:
    if today is None:
        why = why_today_has_no_scores(problem) or "Todini's index has no denominator"
        return [f"Today's network has no scores: {why}."]
    pressure = units_of(problem.network).pressure
    text = f"Today's network has AZP {pressure(today.azp_m)} and resilience {today.resilience:.3f}"
    text += "." if today.feasible else ", and breaks the case's limits."
    if floors.empty:
        return [text]
    gains = floors[floors["is_today"] & (floors["azp_change_m"] <= -0.005)]
    if gains.empty:
        return [f"{text} No solution found lowers its AZP without losing resilience."]
    name, change_m = gains.iloc[0][["id", "azp_change_m"]]
    return [f"{text} With no loss of resilience, {name} lowers AZP by {pressure(-change_m)}."]


def todays_warnings(period: Period | None) -> list[str]:
    """A case of held hours has scores even where the run that they come from goes wrong."""
    if period is None or period.problem.is_scheduled or period.today.is_sound:
        return []
    return [
        f"In today's extended-period run, {describe_fault(period.problem, period.today.record)}."
    ]


def suggestion_finding(
    problem: Problem, suggested: pd.DataFrame, whole_period: str, warnings: list[str]
) -> list[str]:
    if suggested.empty:
        return []
    row = suggested.iloc[0]
    exponent, is_held = leakage_exponent(problem), "period_azp_m" in row
    is_partial = problem.is_scheduled and not todays_period(problem).is_sound
    where = " at the case's hours" * is_held + " over the whole period" * problem.is_scheduled
    scores = _scores(row, units_of(problem.network))
    text = f"The suggested compromise is {row['id']}, with {scores}{where}."
    if is_held or is_partial:
        text += f" {whole_period}"
    elif abs(change := row["leakage_change"]) >= 0.0005:
        leaks = (
            "the file's emitters,"
            if emitters_are_leaks(problem.case, problem.original)
            else "leakage"
        )
        text += (
            f" Its leakage is {leakage_in_words(change)} than today's "
            f"({leaks} exponent {exponent:g})."
        )
    if np.isfinite(cost := row.get("capital_cost", np.nan)):
        text += f" Its capital cost is {cost:,.0f} {problem.case.leakage.currency or ''}".rstrip()
        text += "."
    if warnings:
        text += f" Its full extended-period run gives {counted(len(warnings), 'warning')}."
    return [text]


def ranking_finding(medians: pd.DataFrame) -> list[str]:
    if len(medians) < 2:
        return []
    ranked = medians.sort_values("hypervolume_share", ascending=False, kind="stable")
    shares = [f"{row.solver} {row.hypervolume_share:.2%}" for row in ranked.itertuples()]
    over = " (median over seeds)" if (medians["runs"] > 1).any() else ""
    return [f"Share of the best front's hypervolume{over}: {listed(shares)}."]


def rank_test_findings(tests: pd.DataFrame, medians: pd.DataFrame) -> list[str]:
    if medians.empty:
        return []
    if len(medians) == 1:
        return ["Only one solver searched, so no difference was tested."]
    if tests.empty and (medians["runs"] == 1).all():
        return ["With one seed, no difference was tested."]
    if tests.empty:
        return ["Too few runs finished, so no difference was tested."]
    level = f"at the {SIGNIFICANCE:.0%} level, after Holm's correction"
    decided = tests[tests["better"] != ""]
    if decided.empty:
        return [f"No difference is significant {level}; that does not show equality."]
    losers = decided["second"].where(decided["better"] == decided["first"], decided["first"])
    wins = [
        f"{winner} beats {loser} in {listed([INDICATOR_NAMES[name] for name in rows['indicator']])}"
        for (winner, loser), rows in decided.groupby([decided["better"], losers])
    ]
    rest = " No other difference is." if len(decided) < len(tests) else ""
    return [f"Significant {level}: {'; '.join(wins)}.{rest}"]


def violation_findings(claims: pd.DataFrame, units: UnitSystem) -> list[str]:
    findings = []
    for row in claims.itertuples():
        if row.infeasible:
            sizes = [
                f"{limit.missed} by up to {getattr(units, limit.quantity)(size, 3)}"
                for limit in LIMITS
                if (size := getattr(row, limit.column, 0.0)) > 0.001
            ]
            sizes += [
                f"{row.unsolved:,} unconverged, impossible or with a junction cut off"
            ] * bool(row.unsolved)
            findings.append(
                f"EPANET rejects {row.infeasible:,} of {row.solver}'s "
                f"{counted(row.solutions, 'solution')}{': ' * bool(sizes)}{listed(sizes)}."
            )
    return findings


def idle_findings(run: Run) -> list[str]:
    """Solvers that declined the case, or searched and reported nothing."""
    findings = []
    for each in run.runs:
        if each.status == "declined":
            findings.append(f"{each.solver} declined the case: {_reason(each)}")
        elif each.status == "finished" and not (run.solutions["solver"] == each.solver).any():
            findings.append(f"{each.solver} found no solution ({each.stop_reason}).")
    return list(dict.fromkeys(findings))


def run_warnings(run: Run, front: pd.DataFrame) -> list[str]:
    warnings = [
        f"{each.label} crashed: {_reason(each)}" for each in run.runs if each.status == "crashed"
    ]
    if stopped := [each.label for each in run.runs if each.status == "interrupted"]:
        warnings.append(f"Interrupted: {listed(stopped)}. The results are those found until then.")
    if not run.metadata.get("complete", True):
        warnings.append("This run is incomplete. Repeat its command with --resume to finish it.")
    if front.empty:
        warnings.append(run.metadata.get("no_feasible_design") or "No feasible design was found.")
    return warnings


def run_notes(run: Run) -> list[str]:
    """The case's notes, then the solvers', with one that several seeds share given once."""
    labels: dict[tuple[str, str], list[str]] = {}
    for each in run.runs:
        for note in each.notes:
            labels.setdefault((each.solver, note), []).append(each.label)
    notes = [f"{by[0] if len(by) == 1 else name}: {note}" for (name, note), by in labels.items()]
    return list(dict.fromkeys([*run.metadata.get("notes", run.problem.notes), *notes]))


def key_figures(tables: dict[str, pd.DataFrame]) -> list[KeyFigure]:
    """Those of a comparison."""
    front, medians, claims = tables["front"], tables["indicator_medians"], tables["claims"]
    if front.empty:
        return []
    figures = [
        KeyFigure(row.solver, f"has the most hypervolume: {row.hypervolume_share:.2%} of the best")
        for row in medians.sort_values("hypervolume_share", ascending=False).head(1).itertuples()
        if len(medians) > 1
    ]
    rejected = f"of the {counted(claims['solutions'].sum(), 'solution')} rejected by EPANET"
    figures += [
        KeyFigure(f"{len(front):,}", "solutions on the best front, each checked in EPANET"),
        KeyFigure(f"{claims['infeasible'].sum():,}", rejected),
    ]
    for proof in tables["proofs"].head(1).itertuples():
        meaning = (
            f"largest gap among the case's candidates, as far as {proof.solver}'s proof reaches"
        )
        figures.append(KeyFigure(percent_up(proof.worst_gap), meaning))
    return figures


def _scores(row: pd.Series, units: UnitSystem) -> str:
    return f"AZP {units.pressure(row['azp_m'])} and resilience {row['resilience']:.3f}"


def _reason(run: SolverRun) -> str:
    return run.stop_reason.removeprefix(f"{run.status}:").strip().rstrip(".") + "."
