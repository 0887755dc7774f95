"""The run folder (format 1): what it holds, and how it is written and opened.

docs/reference/run-folder.md describes each file and column.
"""

import dataclasses
import json
import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, TypeAlias

import pandas as pd
from pydantic import BaseModel, StrictBool, ValidationError

from comparison.storage.checksums import TableChecksum, text_checksum
from comparison.storage.staging import move_into_place, staged_path
from scenarios.capacity import read_bytes
from scenarios.designs import Designs, design_columns
from scenarios.errors import InputError
from scenarios.files.storage import csv_text, write_atomically
from scenarios.files.text import decode
from scenarios.files.typed_table import read_typed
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
# Empty in a flat row. A folder saved without them has the same checksum as with them empty.
SLOPE_COLUMNS: dict[str, type] = {"slope_m": float, "resilience_up_to": float}
BOUND_COLUMNS: dict[str, type] = {
    "solver": str,
    "head_loss": str,
    "resilience_at_least": float,
    "azp_at_least_m": float,
    "seed": int,
    **SLOPE_COLUMNS,
}

Status = Literal["finished", "interrupted", "declined", "crashed"]


@dataclass(frozen=True)
class Rows:
    """Rows of one of the tables as they stand in its file."""

    text: str = ""
    checksum: TableChecksum = dataclasses.field(default_factory=TableChecksum)


Part: TypeAlias = pd.DataFrame | Rows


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


class _Checksums(BaseModel):
    inputs: dict[str, str] = {}  # by file name, as are the tables
    tables: dict[str, TableChecksum] = {}


class _Index(BaseModel):
    """What readers rely on in run.json. The first release wrote no checksums."""

    network_file: str
    complete: StrictBool
    runs: tuple[SolverRun, ...]
    notes: list[str] = []
    versions: dict[str, str] = {}
    settings: dict[str, Any] = {}
    summaries: dict[str, str] = {}
    no_feasible_design: str = ""
    suggested: str = ""
    checksums: _Checksums = _Checksums()


def open_run(folder: str | Path) -> Run:
    """Read a run folder, finished or not. It needs nothing outside the folder."""
    folder = Path(folder)
    while True:
        metadata = read_metadata(folder)
        try:
            return _open(folder, metadata)
        except InputError:
            # A run that is still going may have saved between our reading of two files.
            if repr(read_metadata(folder)) == repr(metadata):
                raise


def _open(folder: Path, metadata: dict[str, Any]) -> Run:
    index = _index(folder, metadata)
    paths = folder / "case.toml", folder / Path(index.network_file).name
    case, network = (_read_input(path, index.checksums) for path in paths)
    problem = problem_from_bytes(case, network, str(paths[0]))
    tables = [
        _read_table(folder / f"{name}.csv", table_columns(problem, name), index) for name in TABLES
    ]
    return Run(folder, problem, metadata, index.runs, *tables)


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
    except (KeyError, TypeError, ValueError, RecursionError):
        raise _damaged(path, "it is not JSON with a format entry") from None
    if version != FORMAT:
        raise InputError(
            f"{path}: format is {version!r}, but this version reads format {FORMAT}; "
            "upgrade wdn-compare."
        )
    if name == "run.json":
        _index(folder, metadata)
    return metadata


def write_inputs(folder: Path, problem: Problem) -> None:
    write_atomically(folder / "case.toml", problem.case_bytes)
    write_atomically(folder / network_file_name(problem), problem.network_bytes)


def save_results(
    folder: Path,
    problem: Problem,
    runs: Sequence[SolverRun],
    tables: Sequence[Sequence[Part]],
    metadata: dict[str, Any],
) -> None:
    """After this the results are safe, and `open_run` finds them. `settle` puts them in place."""
    inputs = {"case.toml": problem.case_bytes, network_file_name(problem): problem.network_bytes}
    checksums = _Checksums(
        inputs={file: text_checksum(data, file) for file, data in inputs.items()}
    )
    for name, parts in zip(TABLES, tables, strict=True):
        file, header = f"{name}.csv", pd.DataFrame(columns=list(table_columns(problem, name)))
        rows = [part if isinstance(part, Rows) else csv_rows(problem, name, part) for part in parts]
        checksums.tables[file] = TableChecksum.join([each.checksum for each in rows])
        text = "".join([csv_text(header), *(each.text for each in rows)])
        write_atomically(staged_path(folder, file, checksums.tables[file]), text)
    content = {
        "format": FORMAT,
        "case": problem.case.name,
        "network_file": network_file_name(problem),
        "notes": problem.notes,
        "complete": True,
        **metadata,
        "runs": [dataclasses.asdict(run) for run in runs],
        "checksums": checksums.model_dump(),
    }
    write_atomically(folder / "run.json", json.dumps(content, indent=2) + "\n")


def settle(folder: Path) -> None:
    """Move the saved tables into place. The caller holds the folder's lock."""
    written = _index(folder, read_metadata(folder)).checksums.tables
    files = [f"{name}.csv" for name in TABLES]
    move_into_place(folder, {file: written[file] for file in files if file in written})


def score_columns(problem: Problem) -> dict[str, type]:
    """Those of every case, and then one for each further limit that this case has."""
    return SCORE_COLUMNS | {limit.column: float for limit in problem.limits}


def table_columns(problem: Problem, name: str) -> dict[str, type]:
    """The columns of the table "solutions", "bounds" or "history", with their types."""
    rest = score_columns(problem) | dict.fromkeys(design_columns(problem), float)
    return {
        "solutions": SOLUTION_COLUMNS | rest,
        "bounds": BOUND_COLUMNS,
        "history": HISTORY_COLUMNS | rest,
    }[name]


def csv_rows(problem: Problem, name: str, rows: pd.DataFrame) -> Rows:
    if rows.empty:
        return Rows()
    columns = table_columns(problem, name)
    rows = rows.assign(**{n: math.nan for n in SLOPE_COLUMNS if n in columns and n not in rows})
    text = csv_text(with_whole_numbers(rows[list(columns)]), header=False)
    return Rows(text, TableChecksum.of(rows, columns))


def with_whole_numbers(table: pd.DataFrame) -> pd.DataFrame:
    """Valve states and whole diameters as integers, to be written without a decimal point."""
    discrete = [name for name in table if name.startswith(("pipe:", "bv:"))]
    whole = {name: int for name in discrete if (table[name] % 1 == 0).all()}
    return table.astype(whole).copy()  # the copy joins the columns, which astype leaves apart


def network_file_name(problem: Problem) -> str:
    name = Path(problem.case.network.file).name
    return name if name.lower().endswith(".inp") else "network.inp"


def _index(folder: Path, metadata: dict[str, Any]) -> _Index:
    try:
        return _Index.model_validate(metadata)
    except ValidationError as error:
        fault = error.errors()[0]
        state = "missing" if fault["type"] == "missing" else "of the wrong kind"
        place = ", ".join(map(str, fault["loc"]))
        raise _damaged(folder / "run.json", f"{place} is {state}") from None


def _read_input(path: Path, checksums: _Checksums) -> bytes:
    data = read_bytes(path)
    if checksums.inputs and text_checksum(data, str(path)) != checksums.inputs.get(path.name):
        raise _damaged(path, "it has been changed, so the verdicts no longer hold")
    return data


def _read_table(path: Path, columns: dict[str, type], index: _Index) -> pd.DataFrame:
    written, data = index.checksums.tables.get(path.name), None
    try:
        if written:
            with suppress(FileNotFoundError):
                data = staged_path(path.parent, path.name, written).read_bytes()
        table = read_typed(data or path.read_bytes(), str(path), columns, SLOPE_COLUMNS)
    except OSError as error:
        raise _damaged(path, error.strerror or "it cannot be read") from None
    except InputError as error:
        fault = str(error).removeprefix(str(path)).strip(":,. ").partition("; ")[0]
        raise _damaged(path, fault) from None
    if written:
        if change := TableChecksum.of(table, columns).difference(written, len(columns)):
            raise _damaged(path, change)
        listed = {(run.solver, run.seed) for run in index.runs}
        for solver, seed in set(zip(table["solver"], table["seed"], strict=True)) - listed:
            raise _damaged(path.with_name("run.json"), f"runs lacks {solver} on seed {seed}")
    return table


def _damaged(path: Path, fault: str) -> InputError:
    return InputError(
        f"{path}: not as `compare run` wrote it ({fault}); "
        "restore it from a copy, or run the comparison again into a new folder."
    )
