"""The run folder (format 1): what it holds, and how it is written and opened.

docs/run-folder.md describes each file and column.
"""

import dataclasses
import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, TypeAlias

import pandas as pd
from pydantic import TypeAdapter

from scenarios.designs import Designs, design_columns
from scenarios.errors import InputError
from scenarios.files.capacity import read_bytes
from scenarios.files.storage import csv_text, read_csv, write_atomically
from scenarios.files.text import decode
from scenarios.loading import problem_from_bytes
from scenarios.problem import Problem

FORMAT = 1
TABLES = ("solutions", "bounds", "history")
SCORE_COLUMNS: dict[str, type] = {
    "azp_claimed_m": float,
    "resilience_claimed": float,
    "azp_m": float,
    "resilience": float,
    "pressure_deficit_m": float,
    "velocity_excess_m_s": float,
    "feasible": bool,
}
# In solutions.csv and history.csv, `table_columns` adds those that depend on the case.
SOLUTION_COLUMNS: dict[str, type] = {"id": str, "solver": str, "seed": int, **SCORE_COLUMNS}
HISTORY_COLUMNS: dict[str, type] = {
    "solver": str,
    "seed": int,
    "snapshot": int,
    "seconds": float,
    "evaluations": int,
    **SCORE_COLUMNS,
}
BOUND_COLUMNS: dict[str, type] = {
    "solver": str,
    "head_loss": str,
    "resilience_at_least": float,
    "azp_at_least_m": float,
    "seed": int,
}

Status = Literal["finished", "interrupted", "declined", "crashed"]
Part: TypeAlias = pd.DataFrame | str  # some rows of a table, or their text from `csv_rows`


@dataclass(frozen=True)
class SolverRun:
    """One solver on one seed: an entry of `runs` in run.json."""

    solver: str
    seed: int
    options: dict[str, Any]
    seconds: float  # the solver's own wall time, without the referee's
    evaluations: int
    stop_reason: str  # if it declined or crashed, why
    label: str  # "mosa", or "mosa seed 2" where the solver ran on several seeds
    status: Status = "finished"
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Run:
    """An open run folder. `solver` and `seed` join the tables to `runs`."""

    folder: Path
    problem: Problem
    metadata: dict[str, Any]  # all of run.json
    runs: tuple[SolverRun, ...]
    solutions: pd.DataFrame
    bounds: pd.DataFrame
    history: pd.DataFrame  # a row for each point of each snapshot

    @property
    def designs(self) -> Designs:
        """The design in each row of `solutions`."""
        return self.designs_of(self.solutions)

    @staticmethod
    def rows_of(run: SolverRun, table: pd.DataFrame) -> pd.DataFrame:
        """The rows of `solutions`, `bounds` or `history` that one solver run gave."""
        return table[(table["solver"] == run.solver) & (table["seed"] == run.seed)]

    def designs_of(self, rows: pd.DataFrame) -> Designs:
        """The designs in any selection of rows from `solutions` or `history`."""
        return Designs.from_rows(self.problem, rows[design_columns(self.problem)].to_numpy(float))


def open_run(folder: str | Path) -> Run:
    """Read a run folder, finished or not. It needs nothing outside the folder."""
    folder = Path(folder)
    metadata = read_metadata(folder)
    try:
        runs = TypeAdapter(tuple[SolverRun, ...]).validate_python(metadata["runs"])
        network_path = folder / Path(metadata["network_file"]).name
    except (KeyError, TypeError, ValueError):
        raise _damaged(folder / "run.json", "runs or network_file is missing or wrong") from None
    case_path = folder / "case.toml"
    problem = problem_from_bytes(read_bytes(case_path), read_bytes(network_path), str(case_path))
    tables = [_read_table(folder / f"{name}.csv", table_columns(problem, name)) for name in TABLES]
    return Run(folder, problem, metadata, runs, *tables)


def read_metadata(folder: Path, name: str = "run.json") -> dict[str, Any]:
    path = folder / name
    if not path.is_file():
        raise InputError(
            f"{folder}: not a run folder, as it has no {name}; "
            "give the folder that `compare run` wrote."
        )
    text = decode(read_bytes(path), str(path)).content
    try:
        metadata = json.loads(text)
        version = metadata["format"]
    except (KeyError, TypeError, ValueError):
        raise _damaged(path, "it is not JSON with a format entry") from None
    if version != FORMAT:
        raise InputError(
            f"{path}: format is {version!r}, but this version reads format {FORMAT}; "
            "upgrade wdn-compare."
        )
    return metadata


def write_inputs(folder: Path, problem: Problem) -> None:
    write_atomically(folder / "case.toml", problem.case_bytes)
    write_atomically(folder / network_file_name(problem), problem.network_bytes)


def write_results(
    folder: Path,
    problem: Problem,
    runs: Sequence[SolverRun],
    solutions: Sequence[Part] = (),
    bounds: Sequence[Part] = (),
    history: Sequence[Part] = (),
    metadata: dict[str, Any] | None = None,
) -> None:
    """Write the tables, each given in parts, and then run.json with `metadata` added."""
    for name, parts in zip(TABLES, (solutions, bounds, history), strict=True):
        header = csv_text(pd.DataFrame(columns=list(table_columns(problem, name))))
        rows = [part if isinstance(part, str) else csv_rows(problem, name, part) for part in parts]
        write_atomically(folder / f"{name}.csv", "".join([header, *rows]))
    content = {
        "format": FORMAT,
        "case": problem.case.name,
        "network_file": network_file_name(problem),
        "notes": problem.notes,
        **(metadata or {}),
        "runs": [dataclasses.asdict(run) for run in runs],
    }
    write_atomically(folder / "run.json", json.dumps(content, indent=2) + "\n")


def table_columns(problem: Problem, name: str) -> dict[str, type]:
    """The columns of the table "solutions", "bounds" or "history", with their types."""
    tanks = ["tank_deficit_m"] * problem.is_scheduled
    rest: dict[str, type] = dict.fromkeys([*tanks, *design_columns(problem)], float)
    return {
        "solutions": SOLUTION_COLUMNS | rest,
        "bounds": BOUND_COLUMNS,
        "history": HISTORY_COLUMNS | rest,
    }[name]


def csv_rows(problem: Problem, name: str, rows: pd.DataFrame) -> str:
    """Rows of one of the tables as they stand in its file."""
    if rows.empty:
        return ""
    return csv_text(with_whole_numbers(rows[list(table_columns(problem, name))]), header=False)


def with_whole_numbers(table: pd.DataFrame) -> pd.DataFrame:
    """Valve states and whole diameters as integers, to be written without a decimal point."""
    discrete = [name for name in table if name.startswith(("pipe:", "bv:"))]
    return table.astype({name: int for name in discrete if (table[name] % 1 == 0).all()})


def network_file_name(problem: Problem) -> str:
    name = Path(problem.case.network.file).name
    return name if name.lower().endswith(".inp") else "network.inp"


def _read_table(path: Path, columns: dict[str, type]) -> pd.DataFrame:
    try:
        table = read_csv(path, [name for name, kind in columns.items() if kind is str])
        if missing := [name for name in columns if name not in table]:
            raise ValueError(f"it has no column {missing[0]}")
        if "feasible" in columns and len(table) and table["feasible"].dtype != bool:
            raise ValueError("feasible must be true or false in every row")
        return table.astype(columns)
    except OSError as error:
        raise _damaged(path, error.strerror or "it cannot be read") from None
    except ValueError as error:
        raise _damaged(path, f"{str(error).strip()}; it must be UTF-8, with commas") from None


def _damaged(path: Path, fault: str) -> InputError:
    return InputError(
        f"{path}: not as `compare run` wrote it ({fault}); "
        "restore it from a copy, or run the comparison again into a new folder."
    )
