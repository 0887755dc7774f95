"""One task from start to finish: solved, timed and judged, or else reported as crashed."""

import time
import traceback
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from comparison.progress import Display
from comparison.referee import judge_fronts
from comparison.run_folder import SLOPE_COLUMNS, SolverRun
from comparison.runner.checks import BrokenContract
from comparison.runner.tasks import Task, solve_task
from comparison.workers.pool import Pool, WorkerLost
from comparison.workers.saved import SavedJobs
from scenarios.judging.scoring import verdict_cost_s
from scenarios.problem import Problem
from solvers.contract import Front, Result, Workers, interrupted

# EPANET judges this many points of a snapshot at most: enough for a convergence curve.
_SNAPSHOT_POINTS = 200
_HISTORY_S = 10.0  # and fewer where the runs or fires of all snapshots would take longer than this
_NO_BOUNDS = "Its bounds are left out, as a bound on held states says nothing of the whole period."
_BOUND_FIGURES = ("resilience_at_least", "azp_at_least_m", *SLOPE_COLUMNS)


@dataclass(frozen=True, eq=False)
class Outcome:
    record: SolverRun
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)  # its rows, by table name
    trace: str = ""  # of a crash


def attempt(
    problem: Problem, task: Task, pool: Pool, jobs_folder: Path, display: Display
) -> Outcome | None:
    """None if the user had stopped the run before this task's turn."""
    if interrupted.is_set():
        return None
    display.update(task.label, 0.0, "starting")
    started = time.perf_counter()
    try:
        result, seconds = _solve(problem, task, pool, jobs_folder, display)
        if problem.is_scheduled and result.bounds and not task.solver.bounds_whole_period:
            result = replace(result, bounds=(), notes=(*result.notes, _NO_BOUNDS))
        record = replace(
            task.record(
                "interrupted" if interrupted.is_set() else "finished", result.stop_reason, seconds
            ),
            evaluations=int(result.evaluations),
            notes=tuple(result.notes),
        )
        display.update(task.label, 1.0, f"EPANET is judging {len(result.front.designs):,} designs")
        return Outcome(record, _tables(problem, task, result, SavedJobs(pool, jobs_folder)))
    except Exception as error:
        return crash(task, error, time.perf_counter() - started)


def crash(task: Task, error: Exception, seconds: float = 0.0) -> Outcome:
    kind = "" if isinstance(error, WorkerLost | BrokenContract) else f"{type(error).__name__}: "
    record = task.record("crashed", f"crashed: {kind}{error}", seconds)
    return Outcome(record, trace="".join(traceback.format_exception(error)))


def _solve(
    problem: Problem, task: Task, pool: Pool, jobs_folder: Path, display: Display
) -> tuple[Result, float]:
    def progress(fraction: float, message: str) -> None:
        display.update(task.label, fraction, message)

    if not task.solver.uses_workers:
        return pool.submit(solve_task, problem, task, progress=progress).result()
    workers = SavedJobs(pool, jobs_folder)
    try:
        result, seconds = solve_task(problem, task, progress, workers)
    except Exception:
        workers.settle()
        raise
    workers.settle()
    if workers.reused:
        note = f"Resumed with {workers.reused} saved jobs, whose time is not counted."
        result = replace(result, notes=(*result.notes, note))
    return result, seconds


def _tables(
    problem: Problem, task: Task, result: Result, workers: Workers
) -> dict[str, pd.DataFrame]:
    count = _SNAPSHOT_POINTS
    if problem.needs_stand_in and result.history:
        count = int(np.clip(_HISTORY_S / verdict_cost_s(problem) / len(result.history), 4, count))
    fronts = [result.front, *(_thinned(snapshot.front, count) for snapshot in result.history)]
    solutions, *snapshots = judge_fronts(problem, fronts, workers)
    ids = [f"{task.stem}-{number}" for number in range(1, len(solutions) + 1)]
    history = [
        rows.assign(snapshot=number, seconds=float(taken.seconds), evaluations=taken.evaluations)
        for number, (taken, rows) in enumerate(zip(result.history, snapshots, strict=True), 1)
    ]
    tables = {
        "solutions": solutions.assign(id=ids),
        "bounds": pd.DataFrame(
            [vars(bound) for bound in result.bounds],
            columns=["head_loss", *_BOUND_FIGURES],
        ).astype(dict.fromkeys(_BOUND_FIGURES, float)),
        "history": pd.concat(history) if history else pd.DataFrame(),
    }
    solver, seed = task.key
    return {name: rows.assign(solver=solver, seed=seed) for name, rows in tables.items()}


def _thinned(front: Front, count: int) -> Front:
    """Points at even steps along the front, with both ends."""
    if len(front.designs) <= count:
        return front
    steps = np.linspace(0, len(front.designs) - 1, count).round().astype(int)
    kept = np.argsort(front.azp_m, kind="stable")[steps]
    return Front(front.designs[kept], front.azp_m[kept], front.resilience[kept])
