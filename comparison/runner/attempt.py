"""One task from start to finish: solved, timed and judged, or else reported as crashed."""

import threading
import time
import traceback
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from comparison.referee import judge_fronts
from comparison.runner.checks import BrokenContract
from comparison.runner.tasks import Task, solve_task
from comparison.storage.run_folder import SLOPE_COLUMNS, SolverRun
from comparison.terminal.progress import Display
from comparison.workers.pool import Pool, Progress, WorkerLost
from comparison.workers.saved import SavedJobs
from scenarios.judging.fire_limit import fire_limit
from scenarios.judging.referee import verdict_cost_s
from scenarios.long_work import Stopped, watched_by
from scenarios.problem import Problem
from scenarios.wording import counted
from solvers.contract import Front, Result, Workers, interrupted

# EPANET judges this many points of a snapshot at most: enough for a convergence curve.
_SNAPSHOT_POINTS = 200
_HISTORY_S = 10.0  # and fewer where the runs or fires of all snapshots would take longer than this
_NO_BOUNDS = (
    "Its bounds are left out, as a bound on steady states says nothing of the whole period."
)
_BOUND_FIGURES = ("resilience_at_least", "azp_at_least_m", *SLOPE_COLUMNS)
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True, eq=False)
class Attempt:
    record: SolverRun
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)  # its rows, by table name
    trace: str = ""  # of a crash


def attempt(
    problem: Problem, task: Task, pool: Pool, jobs_folder: Path, display: Display
) -> Attempt | None:
    """None if the user had stopped the run before this task had anything to keep."""
    if interrupted.is_set():
        return None
    display.update(task.label, 0.0, "starting")
    started, progress = time.perf_counter(), partial(display.update, task.label)
    try:
        with watched_by(partial(progress, None)):
            _solve_todays_fires(problem, display)
            result, seconds = _solve(problem, task, pool, jobs_folder, progress)
            progress(1.0, f"EPANET is judging {len(result.front.designs):,} designs")
            return _judged(problem, task, result, seconds, SavedJobs(pool, jobs_folder, progress))
    except Stopped:
        display.finish(task.label, "stopped before EPANET had judged any design")
        return None
    except Exception as error:
        return crash(task, error, time.perf_counter() - started)


def crash(task: Task, error: Exception, seconds: float = 0.0) -> Attempt:
    if isinstance(error, Stopped):  # no fault of the solver's, and it must replace no saved result
        raise error
    kind = "" if isinstance(error, WorkerLost | BrokenContract) else f"{type(error).__name__}: "
    record = task.record("crashed", f"crashed: {kind}{error}", seconds)
    return Attempt(record, trace="".join(traceback.format_exception(error)))


def _solve_todays_fires(problem: Problem, display: Display) -> None:
    """Every verdict rests on them, so they are solved once, and on no solver's clock."""
    if problem.has_fires:
        with _ONE_AT_A_TIME, display.watching("today's network"):
            fire_limit(problem)


def _solve(
    problem: Problem, task: Task, pool: Pool, jobs_folder: Path, progress: Progress
) -> tuple[Result, float]:
    if not task.solver.uses_workers:
        return pool.submit(solve_task, problem, task, progress=progress).result()
    workers = SavedJobs(pool, jobs_folder, progress)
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


def _judged(
    problem: Problem, task: Task, result: Result, seconds: float, workers: Workers
) -> Attempt:
    is_whole, notes = not interrupted.is_set(), list(result.notes)
    if problem.is_scheduled and result.bounds and not task.solver.bounds_whole_period:
        result = replace(result, bounds=())
        notes.append(_NO_BOUNDS)
    count = _SNAPSHOT_POINTS
    if problem.needs_surrogate and result.history:
        count = int(np.clip(_HISTORY_S / verdict_cost_s(problem) / len(result.history), 4, count))
    fronts = [result.front, *(_thinned(snapshot.front, count) for snapshot in result.history)]
    solutions, *snapshots = judge_fronts(problem, fronts, workers)
    if not len(solutions) and not result.bounds and interrupted.is_set():
        raise Stopped
    if left_out := len(result.front.designs) - len(solutions):
        notes.append(
            f"The run was stopped with {counted(left_out, 'design')} unjudged, and left out."
        )
    if sum(map(len, [solutions, *snapshots])) < sum(len(front.designs) for front in fronts):
        is_whole, snapshots = False, []
        result = replace(result, stop_reason="interrupted", history=())
    record = task.record("finished" if is_whole else "interrupted", result.stop_reason, seconds)
    record = replace(record, evaluations=int(result.evaluations), notes=tuple(notes))
    return Attempt(record, _tables(task, result, solutions, snapshots))


def _tables(
    task: Task, result: Result, solutions: pd.DataFrame, snapshots: list[pd.DataFrame]
) -> dict[str, pd.DataFrame]:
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
