"""The run folder (format 1): what it holds, and how it is written and opened.

docs/run-folder.md describes each file and column.
"""

import dataclasses
import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import pandas as pd
from pydantic import TypeAdapter

from scenarios.capacity import read_bytes
from scenarios.designs import Designs, design_columns
from scenarios.errors import InputError
from scenarios.loading import problem_from_bytes
from scenarios.problem import Problem
from scenarios.storage import read_csv, write_atomically, write_csv
from scenarios.text import decode

FORMAT = 1
SCORE_COLUMNS = {
    "azp_claimed_m": float,
    "resilience_claimed": float,
    "azp_m": float,
    "resilience": float,
    "pressure_deficit_m": float,
    "velocity_excess_m_s": float,
    "feasible": bool,
}
# The design's columns follow these, in solutions.csv and history.csv.
SOLUTION_COLUMNS = {"id": str, "solver": str, "seed": int, **SCORE_COLUMNS}
HISTORY_COLUMNS = {
    "solver": str,
    "seed": int,
    "snapshot": int,
    "seconds": float,
    "evaluations": int,
    **SCORE_COLUMNS,
}
BOUND_COLUMNS = {
    "solver": str,
    "head_loss": str,
    "resilience_at_least": float,
    "azp_at_least_m": float,
}

Status = Literal["finished", "interrupted", "declined", "crashed"]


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
    design = dict.fromkeys(design_columns(problem), float)
    return Run(
        folder,
        problem,
        metadata,
        runs,
        solutions=_read_table(folder / "solutions.csv", SOLUTION_COLUMNS | design),
        bounds=_read_table(folder / "bounds.csv", BOUND_COLUMNS),
        history=_read_table(folder / "history.csv", HISTORY_COLUMNS | design),
    )


def read_metadata(folder: Path) -> dict[str, Any]:
    path = folder / "run.json"
    if not path.is_file():
        raise InputError(
            f"{folder}: not a run folder, as it has no run.json; "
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
    solutions: Sequence[pd.DataFrame] = (),
    bounds: Sequence[pd.DataFrame] = (),
    history: Sequence[pd.DataFrame] = (),
    metadata: dict[str, Any] | None = None,
) -> None:
    """Write the tables, each given in parts, and then run.json with `metadata` added."""
    design = design_columns(problem)
    for name, parts, columns in (
        ("solutions", solutions, [*SOLUTION_COLUMNS, *design]),
        ("bounds", bounds, [*BOUND_COLUMNS]),
        ("history", history, [*HISTORY_COLUMNS, *design]),
    ):
        filled = [part[columns] for part in parts if len(part)]
        table = pd.concat(filled) if filled else pd.DataFrame(columns=columns)
        write_csv(folder / f"{name}.csv", with_whole_numbers(table))
    content = {
        "format": FORMAT,
        "case": problem.case.name,
        "network_file": network_file_name(problem),
        "notes": problem.notes,
        **(metadata or {}),
        "runs": [dataclasses.asdict(run) for run in runs],
    }
    write_atomically(folder / "run.json", json.dumps(content, indent=2) + "\n")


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
        raise _damaged(path, str(error).strip()) from None


def _damaged(path: Path, fault: str) -> InputError:
    return InputError(
        f"{path}: not as `compare run` wrote it ({fault}); "
        "restore the file, or repeat the run's command with --resume to write it again."
    )
