"""What a run has found so far. Every change goes to the run folder at once."""

import platform
import shutil
from collections.abc import Callable
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import pandas as pd

from comparison.registry import find_entry
from comparison.runner.attempt import Attempt
from comparison.runner.tasks import Task
from comparison.settings import Settings, check_settings, differences
from comparison.storage.checksums import text_checksum
from comparison.storage.leaders import VALVE_COUNTS, leading_rows
from comparison.storage.run_folder import (
    TABLES,
    Rows,
    SolverRun,
    csv_rows,
    open_run,
    read_metadata,
    save_results,
    settle,
    write_inputs,
)
from comparison.terminal.text import describe
from scenarios.errors import InputError
from scenarios.files.storage import write_atomically
from scenarios.problem import Problem

_PACKAGES = (
    *("wdn-compare", "wntr", "numpy", "numba", "scipy"),
    *("pyomo", "highspy", "cyipopt-wheels", "pyscipopt"),
)

Key = tuple[str, int]  # solver and seed


class Ledger:
    def __init__(
        self,
        folder: Path,
        problem: Problem,
        settings: Settings,
        tasks: list[Task],
        tell: Callable[[str], object],
    ) -> None:
        """Start the folder, or take up the run that it holds."""
        self.folder = folder
        self._problem = problem
        self._tasks = tasks
        self._tell = tell
        self._is_saved = True
        self._records: dict[Key, SolverRun] = {}
        # Rows are kept as text, or saving after each of many seeds would take ever longer.
        self._rows: dict[Key, dict[str, Rows]] = {}
        self._leaders: dict[Key, pd.DataFrame] = {}  # a few feasible solutions, if it has any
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
        return finished and not self._leaders

    @property
    def leaders(self) -> list[pd.DataFrame]:
        """Each solver run's feasible solutions of lowest AZP, in the order of the tasks."""
        keys = [task.key for task in self._tasks if task.name != VALVE_COUNTS]
        return [self._leaders[key] for key in keys if key in self._leaders]

    def jobs_folder(self, task: Task) -> Path:
        return self.folder / "jobs" / task.stem

    def add(self, task: Task, outcome: Attempt) -> None:
        old, new = self._records.get(task.key), outcome.record
        if old and old.status == new.status == "interrupted" and old.evaluations > new.evaluations:
            return  # it was stopped sooner than before
        self._metadata.pop("suggested", None)
        self._keep(new, outcome.tables)
        try:
            self._save()
            if outcome.trace:
                write_atomically(self.folder / "logs" / f"{task.stem}.txt", outcome.trace)
        except OSError as error:
            self._tell(f"Warning: {describe(error)}. The run goes on, and will try again.")

    def suggest(self, row: pd.DataFrame) -> None:
        """Name the suggested solution. Its row takes the place of the one with its ID."""
        run = open_run(self.folder)
        solutions = pd.concat([run.solutions.drop(row.index), row]).sort_index()
        key = row["solver"].iloc[0], int(row["seed"].iloc[0])
        own = run.rows_of(self._records[key], solutions)
        self._rows[key]["solutions"] = csv_rows(self._problem, "solutions", own)
        self._metadata["suggested"] = row["id"].iloc[0]
        self._save()

    def explain_no_design(self, reason: str) -> None:
        self._metadata["no_feasible_design"] = reason
        self._is_saved = False

    def close(self) -> None:
        """The last try at saving what could not be saved before."""
        if not self._is_saved:
            self._save()

    def _keep(self, record: SolverRun, tables: dict[str, pd.DataFrame]) -> None:
        key = (record.solver, record.seed)
        self._records[key] = record
        self._rows[key] = {name: csv_rows(self._problem, name, t) for name, t in tables.items()}
        self._leaders.pop(key, None)
        if "solutions" in tables and tables["solutions"]["feasible"].any():
            self._leaders[key] = leading_rows(self._problem, tables["solutions"])

    def _save(self) -> None:
        """In the order of the tasks, so that the files do not depend on which finished first."""
        keys = [task.key for task in self._tasks if task.key in self._records]
        self._is_saved = False
        save_results(
            self.folder,
            self._problem,
            [self._records[key] for key in keys],
            [[self._rows[key].get(name, Rows()) for key in keys] for name in TABLES],
            self._metadata | {"complete": not self.pending},
        )
        self._is_saved = True
        self._drop_finished_jobs()
        try:
            settle(self.folder)
        except OSError as error:
            self._tell(f"Warning: {describe(error)}. The results are kept.")

    def _drop_finished_jobs(self) -> None:
        for task in self._tasks:
            if task.key in self._records and self._records[task.key].status == "finished":
                shutil.rmtree(self.jobs_folder(task), ignore_errors=True)
        with suppress(OSError):  # absent, or in use by another task
            (self.folder / "jobs").rmdir()

    def _restore(self, settings: Settings) -> None:
        changes = differences(saved_settings(self.folder), settings)
        run = open_run(self.folder)
        if run.problem.case != self._problem.case:
            changes.insert(0, "the case differs from its case.toml")
        elif len({text_checksum(p.network_bytes, "") for p in (run.problem, self._problem)}) > 1:
            changes.insert(0, f"the network differs from its {run.metadata['network_file']}")
        if changes:
            raise InputError(
                f"--resume: {self.folder} holds a different run ({'; '.join(changes)}); "
                "repeat the first command unchanged, or start afresh with a new --out."
            )
        self._problem = run.problem  # whose case.toml may have other comments
        for record in run.runs:
            tables = {name: getattr(run, name) for name in TABLES}
            own = {name: run.rows_of(record, table) for name, table in tables.items()}
            self._keep(record, own)
        if "suggested" in run.metadata:
            self._metadata["suggested"] = run.metadata["suggested"]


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
