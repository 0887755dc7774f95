"""The tables that compare a run's solvers. docs/reference/reports.md describes their columns."""

import itertools
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from comparison.analysis.best_front import claim_errors, extremes, feasible_front, front_of, spread
from comparison.analysis.designs import design_counts, design_use, pair_by_azp, segment_edges
from comparison.analysis.indicators import ATTAINMENT_LEVELS, Reference, attainment
from comparison.storage.run_folder import Run, SolverRun
from scenarios.pareto import lowest_azp_at

MAX_PAIRS = 40  # for each two solvers
INDICATORS = ["hypervolume_m", "hypervolume_share", "igd_plus", "epsilon"]


def solver_names(run: Run) -> list[str]:
    return list(dict.fromkeys([*(each.solver for each in run.runs), *run.solutions["solver"]]))


def by_solver(run: Run) -> Iterator[tuple[str, pd.DataFrame]]:
    """Each solver's solutions, over all its seeds; only the solvers that have some."""
    for solver in solver_names(run):
        rows = run.solutions[run.solutions["solver"] == solver]
        if len(rows):
            yield solver, rows


def runs_table(run: Run) -> pd.DataFrame:
    def row(each: SolverRun) -> tuple[object, ...]:
        rows = run.rows_of(each, run.solutions)
        counts = len(rows), rows["feasible"].sum(), len(feasible_front(rows))
        effort = each.seconds, each.evaluations
        return each.label, each.solver, each.seed, each.status, each.stop_reason, *effort, *counts

    names = ["run", "solver", "seed", "status", "stop_reason", "seconds", "evaluations"]
    columns = [*names, "solutions", "feasible_solutions", "front_points"]
    return pd.DataFrame([row(each) for each in run.runs], columns=columns)


def claims_table(run: Run) -> pd.DataFrame:
    """A solver that claims GRF has no error in resilience, as EPANET's figure is Todini's."""
    claims_grf = {each.solver for each in run.runs if each.options.get("objective") == "grf"}

    def row(rows: pd.DataFrame) -> pd.DataFrame:
        if rows["solver"].iloc[0] in claims_grf:
            rows = rows.assign(resilience_claimed=np.nan)
        counts = {
            "solutions": len(rows),
            "infeasible": (~rows["feasible"]).sum(),
            "unsolved": rows["azp_m"].isna().sum(),
            **rows[[limit.column for limit in run.problem.limits]].max(),
        }
        return pd.DataFrame([counts | claim_errors(rows)])

    return _stacked(run, row)


def extremes_table(run: Run) -> pd.DataFrame:
    """The ends of each solver's feasible front, and any infeasible end that goes further."""

    def ends(rows: pd.DataFrame) -> pd.DataFrame:
        any_ends = extremes(rows)
        found = pd.concat([extremes(rows[rows["feasible"]]), any_ends[~any_ends["feasible"]]])
        found = found.sort_values("extreme", ascending=False, kind="stable", ignore_index=True)
        shown = found[["extreme", "id", "azp_m", "resilience", "feasible"]]
        return shown.join(design_counts(run.problem, found))

    return _stacked(run, ends)


def design_use_table(run: Run, front: pd.DataFrame) -> pd.DataFrame:
    """Over all of each solver's solutions, in segments of the best feasible front."""
    if front.empty:
        return pd.DataFrame(columns=["solver"])
    edges = segment_edges(front["azp_m"].to_numpy())
    return _stacked(run, lambda rows: design_use(run.problem, rows, edges))


def pairs_table(run: Run) -> pd.DataFrame:
    """For each two solvers, solutions of the one with fewer, beside the other's nearest in AZP."""
    parts = []
    for couple in itertools.combinations(by_solver(run), 2):
        (first, few), (second, many) = sorted(couple, key=lambda named: len(named[1]))
        few, many = (front_of(rows) if rows["seed"].nunique() > 1 else rows for rows in (few, many))
        pairs = pair_by_azp(run.problem, spread(few.dropna(subset="azp_m"), MAX_PAIRS), many)
        parts.append(_led_by(pairs, first=first, second=second))
    return _joined(parts, "first")


def pair_summary(pairs: pd.DataFrame) -> pd.DataFrame:
    if pairs.empty:
        return pairs
    compared = pairs.assign(
        same=pairs["choices_differing"] == 0,
        apart_m=(pairs["first_azp_m"] - pairs["second_azp_m"]).abs(),
        ahead=pairs["first_resilience"] - pairs["second_resilience"],
    )
    return compared.groupby(["first", "second"], as_index=False, sort=False).agg(
        pairs=("same", "size"),
        same_choices=("same", "sum"),
        mean_choices_differing=("choices_differing", "mean"),
        median_azp_difference_m=("apart_m", "median"),
        median_resilience_difference=("ahead", "median"),
    )


def indicators_table(run: Run, reference: Reference | None) -> pd.DataFrame:
    rows = [
        {"run": each.label, "solver": each.solver, "seed": each.seed, "status": each.status}
        | reference.indicators(run.rows_of(each, run.solutions))
        for each in _searched(run)
        if reference
    ]
    return pd.DataFrame(rows, columns=["run", "solver", "seed", "status", *INDICATORS])


def indicator_medians(indicators: pd.DataFrame) -> pd.DataFrame:
    return indicators.groupby("solver", as_index=False, sort=False).agg(
        runs=("seed", "size"),
        **{name: (name, "median") for name in INDICATORS},
        worst_share=("hypervolume_share", "min"),
        best_share=("hypervolume_share", "max"),
    )


def attainment_table(run: Run, front: pd.DataFrame) -> pd.DataFrame:
    """What each solver's seeds attain at levels over the best front, beside that front's AZP."""
    if front.empty:
        return pd.DataFrame(columns=["solver"])
    azp_m, resilience = front["azp_m"].to_numpy(), front["resilience"].to_numpy()
    levels = np.unique(np.linspace(resilience[0], resilience[-1], ATTAINMENT_LEVELS))
    parts = []
    for solver in solver_names(run):
        if seeds := [
            run.rows_of(each, run.solutions) for each in _searched(run) if each.solver == solver
        ]:
            surfaces = attainment(seeds, levels)
            surfaces["front_azp_m"] = lowest_azp_at(azp_m, resilience, levels)
            parts.append(_led_by(surfaces, solver=solver))
    return _joined(parts, "solver")


def convergence_table(run: Run, reference: Reference | None) -> pd.DataFrame:
    """The hypervolume of each run's snapshots, and then of its result."""
    rows = []
    for each in _searched(run):
        snapshots = run.rows_of(each, run.history).groupby(["snapshot", "seconds", "evaluations"])
        moments = [(effort[1:], points) for effort, points in snapshots]
        moments.append(((each.seconds, each.evaluations), run.rows_of(each, run.solutions)))
        rows += [
            (each.solver, each.seed, *effort, reference.hypervolume_share(points))
            for effort, points in moments
            if reference
        ]
    columns = ["solver", "seed", "seconds", "evaluations", "hypervolume_share"]
    return pd.DataFrame(rows, columns=columns)


def _searched(run: Run) -> list[SolverRun]:
    return [each for each in run.runs if each.status in ("finished", "interrupted")]


def _stacked(run: Run, table_of: Callable[[pd.DataFrame], pd.DataFrame]) -> pd.DataFrame:
    parts = [_led_by(table_of(rows), solver=solver) for solver, rows in by_solver(run)]
    return _joined(parts, "solver")


def _led_by(table: pd.DataFrame, **names: str) -> pd.DataFrame:
    return table.assign(**names)[[*names, *table.columns]]


def _joined(parts: list[pd.DataFrame], key: str) -> pd.DataFrame:
    filled = [part for part in parts if len(part)]
    return pd.concat(filled, ignore_index=True) if filled else pd.DataFrame(columns=[key])
