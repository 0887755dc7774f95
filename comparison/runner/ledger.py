"""What a run has found so far. Every change goes to the run folder at once."""

import platform
import shutil
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import pandas as pd

from comparison.registry import find_entry
from comparison.run_folder import (
    TABLES,
    SolverRun,
    csv_rows,
    open_run,
    read_metadata,
    write_inputs,
    write_results,
)
from comparison.runner.attempt import Outcome
from comparison.runner.tasks import Task
from comparison.settings import Settings, check_settings, differences
from scenarios.errors import InputError
from scenarios.files.storage import write_atomically
from scenarios.problem import Problem

_PACKAGES = ("wdn-compare", "wntr", "numpy", "numba", "scipy", "pyomo", "highspy", "cyipopt-wheels")

Key = tuple[str, int]  # solver and seed


class Ledger:
    def __init__(
        self, folder: Path, problem: Problem, settings: Settings, tasks: list[Task]
    ) -> None:
        """Start the folder, or take up the run that it holds."""
        self.folder = folder
        self._problem = problem
        self._tasks = tasks
        self._records: dict[Key, SolverRun] = {}
        # Rows are kept as text, or saving after each of many seeds would take ever longer.
        self._rows: dict[Key, dict[str, str]] = {}
        self._feasible: dict[Key, bool] = {}
        self._metadata: dict[str, Any] = {
            "versions": _versions(settings),
            "settings": settings.model_dump(mode="json"),
            "summaries": {task.name: task.solver.summary for task in tasks},
        }
        if (folder / "run.json").exists():
            self._restore(settings)
        else:
            write_inputs(folder, problem)
            self._save()

    @property
    def pending(self) -> list[Task]:
        """Tasks that never ran, crashed or were interrupted."""
        done = {k for k, run in self._records.items() if run.status in ("finished", "declined")}
        return [task for task in self._tasks if task.key not in done]

    @property
    def found_nothing_feasible(self) -> bool:
        finished = any(run.status == "finished" for run in self._records.values())
        return finished and not any(self._feasible.values())

    def jobs_folder(self, task: Task) -> Path:
        return self.folder / "jobs" / task.stem

    def add(self, task: Task, outcome: Outcome) -> None:
        self._keep(outcome.record, outcome.tables)
        if outcome.trace:
            write_atomically(self.folder / "logs" / f"{task.stem}.txt", outcome.trace)
        self._save()
        if outcome.record.status == "finished":
            shutil.rmtree(self.jobs_folder(task), ignore_errors=True)
            with suppress(OSError):  # absent, or in use by another task
                self.jobs_folder(task).parent.rmdir()

    def explain_no_design(self, reason: str) -> None:
        self._save(no_feasible_design=reason)

    def _keep(self, record: SolverRun, tables: dict[str, pd.DataFrame]) -> None:
        key = (record.solver, record.seed)
        self._records[key] = record
        self._rows[key] = {name: csv_rows(self._problem, name, t) for name, t in tables.items()}
        self._feasible[key] = "solutions" in tables and tables["solutions"]["feasible"].any()

    def _save(self, **extra: Any) -> None:
        """In the order of the tasks, so that the files do not depend on which finished first."""
        keys = [task.key for task in self._tasks if task.key in self._records]
        write_results(
            self.folder,
            self._problem,
            [self._records[key] for key in keys],
            **{name: [self._rows[key].get(name, "") for key in keys] for name in TABLES},
            metadata=self._metadata | {"complete": not self.pending} | extra,
        )

    def _restore(self, settings: Settings) -> None:
        changes = differences(saved_settings(self.folder), settings)
        run = open_run(self.folder)
        if run.problem.case != self._problem.case:
            changes.insert(0, "the case differs from its case.toml")
        elif run.problem.network_bytes != self._problem.network_bytes:
            changes.insert(0, f"the network differs from its {run.metadata['network_file']}")
        if changes:
            raise InputError(
                f"--resume: {self.folder} holds a different run ({'; '.join(changes)}); "
                "repeat the first command unchanged, or start afresh with a new --out."
            )
        for record in run.runs:
            tables = {name: getattr(run, name) for name in TABLES}
            own = {name: run.rows_of(record, table) for name, table in tables.items()}
            self._keep(record, own)


def saved_settings(folder: Path) -> Settings:
    settings = read_metadata(folder).get("settings")
    if not isinstance(settings, dict):
        raise InputError(f"{folder / 'run.json'}: settings is missing; restore the file.")
    return check_settings(**settings)


def _versions(settings: Settings) -> dict[str, str]:
    plugins = [entry.dist.name for entry in map(find_entry, settings.solvers) if entry.dist]
    versions = {"python": platform.python_version()}
    for package in (*_PACKAGES, *plugins):
        with suppress(PackageNotFoundError):
            versions[package] = version(package)
    return versions
