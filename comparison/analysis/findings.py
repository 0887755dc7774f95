"""The run in a few plain sentences, each computed from the analysis's tables."""

import numpy as np
import pandas as pd

from comparison.analysis.certificate import certified_gaps, percent_up
from comparison.analysis.statistics import SIGNIFICANCE
from comparison.run_folder import Run, SolverRun
from reports.analysis_files import Today
from reports.document import KeyFigure, counted, listed
from reports.sections.columns import INDICATOR_NAMES


def front_finding(front: pd.DataFrame, solutions: pd.DataFrame) -> list[str]:
    if front.empty:
        return [
            f"The solvers reported {counted(len(solutions), 'solution')}, and there is no front."
        ]
    low, high = front.iloc[0], front.iloc[-1]
    if len(front) == 1:
        return [f"One feasible solution beats all others: {_scores(low)}."]
    return [
        f"The best front has {len(front):,} solutions, all feasible in EPANET. Average zone "
        f"pressure (AZP) runs from {low['azp_m']:.2f} m at resilience {low['resilience']:.3f} "
        f"to {high['azp_m']:.2f} m at {high['resilience']:.3f}."
    ]


def today_finding(today: Today | None, floors: pd.DataFrame) -> list[str]:
    if today is None:
        return ["Today's network has no scores: a junction is cut off, or EPANET cannot solve it."]
    text = f"Today's network has AZP {today.azp_m:.2f} m and resilience {today.resilience:.3f}"
    text += "." if today.feasible else ", and breaks the case's limits."
    if floors.empty:
        return [text]
    gains = floors[floors["is_today"] & (floors["azp_change_m"] <= -0.005)]
    if gains.empty:
        return [f"{text} No solution found lowers its AZP without losing resilience."]
    name, change_m = gains.iloc[0][["id", "azp_change_m"]]
    return [f"{text} With no loss of resilience, {name} lowers AZP by {-change_m:.2f} m."]


def suggestion_finding(suggested: pd.DataFrame, exponent: float, warnings: list[str]) -> list[str]:
    if suggested.empty:
        return []
    row = suggested.iloc[0]
    text = f"The suggested compromise is {row['id']}, with {_scores(row)}."
    if abs(change := row["leakage_change"]) >= 0.0005:
        text += (
            f" Its leakage is an estimated {abs(change):.1%} {'lower' if change < 0 else 'higher'}"
            f" than today's (leakage exponent {exponent:g})."
        )
    if np.isfinite(cost := row.get("capital_cost", np.nan)):
        text += f" Its capital cost is {cost:,.0f}."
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


def violation_findings(claims: pd.DataFrame) -> list[str]:
    findings = []
    for row in claims.itertuples():
        if row.infeasible:
            sizes = [
                f"{words} by up to {size:.3f} {unit}"
                for words, size, unit in (
                    ("pressure is short", row.pressure_deficit_m, "m"),
                    ("velocity is over its limit", row.velocity_excess_m_s, "m/s"),
                )
                if size > 0.001
            ]
            sizes += [f"{row.unsolved:,} unconverged or with a junction cut off"] * bool(
                row.unsolved
            )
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


def key_figures(
    front: pd.DataFrame, suggested: pd.DataFrame, gaps: pd.DataFrame
) -> list[KeyFigure]:
    if front.empty:
        return []
    row = suggested.iloc[0]
    change_m, leakage = row["azp_change_m"], row["leakage_change"]
    against = f", against {row['azp_m'] - change_m:.1f} m today" if np.isfinite(change_m) else ""
    figures = [
        KeyFigure(f"{len(front):,}", "solutions on the best front, each checked in EPANET"),
        KeyFigure(f"{row['azp_m']:.1f} m", f"AZP of the suggested solution{against}"),
    ]
    if np.isfinite(leakage):
        figures.append(KeyFigure(f"{leakage:+.1%}", "estimated change in leakage with it"))
    if proofs := certified_gaps(gaps):
        solver = min(proofs, key=lambda name: proofs[name].max())
        meaning = f"largest proved gap, over {solver}'s {counted(len(proofs[solver]), 'level')}"
        figures.append(KeyFigure(percent_up(proofs[solver].max()), meaning))
    return figures


def _scores(row: pd.Series) -> str:
    return f"AZP {row['azp_m']:.2f} m and resilience {row['resilience']:.3f}"


def _reason(run: SolverRun) -> str:
    return run.stop_reason.removeprefix(f"{run.status}:").strip().rstrip(".") + "."
