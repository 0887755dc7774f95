"""A comparison as a list of tasks, each one solver on one seed, and how a task is solved."""

import re
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextvars import copy_context
from dataclasses import dataclass, replace
from typing import Any

from comparison.registry import load_solver
from comparison.runner.checks import check_result
from comparison.settings import Settings, solver_options
from comparison.storage.run_folder import SolverRun, Status
from scenarios.long_work import Stopped, interrupted
from scenarios.problem import Problem
from solvers.contract import Context, Result, Solver, SolverOptions, Workers

Progress = Callable[[float, str], None]

_PROGRESS_INTERVAL_S = 0.25


@dataclass(frozen=True)
class Task:
    name: str
    label: str
    solver: Solver[Any]
    options: SolverOptions
    context: Context

    @property
    def key(self) -> tuple[str, int]:
        return self.name, self.context.seed

    @property
    def stem(self) -> str:
        """Begins the IDs of its solutions, and names its files."""
        return re.sub(r"[^\w.+-]", "_", f"{self.name}-{self.context.seed}")

    def record(self, status: Status, stop_reason: str, seconds: float = 0.0) -> SolverRun:
        options = self.options.model_dump(mode="json")
        return SolverRun(*self.key, options, seconds, 0, stop_reason, self.label, status)


def plan_tasks(problem: Problem, settings: Settings) -> list[Task]:
    """Every solver on every seed, all with the same budget."""
    time_limit_s = settings.time_limit_s
    if time_limit_s is None and settings.evaluations is None:
        time_limit_s = problem.case.run.time_limit_s
    tasks = []
    for name in settings.solvers:
        solver, options = load_solver(name), solver_options(name, settings.options[name])
        seeds = range(settings.seed, settings.seed + (settings.seeds if solver.uses_seed else 1))
        for seed in seeds:
            label = f"{name} seed {seed}" if len(seeds) > 1 else name
            context = Context(seed, time_limit_s, settings.evaluations, settings.levels)
            tasks.append(Task(name, label, solver, options, context))
    return tasks


def prepare_task(problem: Problem, task: Task, progress: Progress) -> None:
    """Compiling has no checkpoints and nothing to keep, so a request to stop leaves it behind."""
    ending: Future[None] = Future()

    def prepare() -> None:
        try:
            task.solver.prepare(problem, task.options, replace(task.context, progress=progress))
            ending.set_result(None)
        except BaseException as error:
            ending.set_exception(error)

    threading.Thread(target=copy_context().run, args=(prepare,), daemon=True).start()
    while not wait([ending], _PROGRESS_INTERVAL_S).done:
        if interrupted.is_set():
            raise Stopped
    ending.result()


def solve_task(
    problem: Problem, task: Task, progress: Progress, workers: Workers | None = None
) -> tuple[Result, float]:
    """The solver's result and its wall time. The clock starts here, after any queueing."""
    context = replace(task.context, progress=_throttled(progress))
    if workers:
        context = replace(context, workers=workers)
    started = time.perf_counter()
    try:
        result = task.solver.solve(problem, task.options, context)
    except SystemExit as error:
        raise RuntimeError(f"the solver called sys.exit({error.code!r})") from error
    seconds = time.perf_counter() - started
    return check_result(problem, result), seconds


def _throttled(progress: Progress) -> Progress:
    due = 0.0

    def report(fraction: float, message: str) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + _PROGRESS_INTERVAL_S
            progress(min(float(fraction), 1.0) if fraction > 0 else 0.0, str(message))

    return report
