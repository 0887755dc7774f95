"""Picks one solution of a run, as a table of one row, and writes it out as an `.inp` file."""

import math
from pathlib import Path

import pandas as pd

from comparison.run_folder import Run
from scenarios.errors import InputError
from scenarios.exporting.export import export_inp, export_notes
from scenarios.exporting.inp_editor import MARK
from scenarios.files.storage import write_atomically
from scenarios.judging.diagnosis import why_infeasible
from scenarios.judging.extended import check_extended


def by_id(run: Run, solution_id: str) -> pd.DataFrame:
    ids = run.solutions["id"]
    rows = run.solutions[ids == solution_id.strip()]
    if rows.empty:
        example = f", such as {ids.iloc[0]}" if len(ids) else ", which is empty"
        raise InputError(
            f"--solution: {run.folder} has no solution {solution_id!r}; "
            f"give an id from its solutions.csv{example}."
        )
    return rows.head(1)


def by_resilience_floor(run: Run, floor: float) -> pd.DataFrame:
    """The lowest AZP among the EPANET-feasible solutions at that resilience or above."""
    if not math.isfinite(floor):
        raise InputError(f"--min-resilience: {floor} will not do; give a number such as 0.4.")
    feasible = run.solutions[run.solutions["feasible"]]
    if feasible.empty:
        raise InputError(
            f"--min-resilience: no solution in {run.folder} is feasible in EPANET; "
            "run for longer, or loosen the case's limits."
        )
    rows = feasible[feasible["resilience"] >= floor]
    if rows.empty:
        highest = math.floor(feasible["resilience"].max() * 1e4) / 1e4
        raise InputError(
            f"--min-resilience: no feasible solution in {run.folder} reaches {floor:g}; "
            f"give {highest:.4f} or less."
        )
    return rows.sort_values(["azp_m", "resilience"], ascending=[True, False]).head(1)


def export_solution(
    run: Run, row: pd.DataFrame, out: Path, *, overwrite: bool = False
) -> tuple[list[str], list[str]]:
    """Write the file. Returns what was written, a line each, and the warnings about it."""
    problem, design, solution = run.problem, run.designs_of(row), row.iloc[0]
    _write(out, export_inp(problem, design), problem.network_bytes, overwrite)
    description = [
        f"Wrote {out}: solution {solution['id']}, with AZP {solution['azp_m']:.3f} m "
        f"and resilience {solution['resilience']:.4f}.",
        *(f"  {note}" for note in export_notes(problem, design)),
    ]
    warnings = check_extended(problem, design)
    if not solution["feasible"]:
        warnings.insert(0, f"this solution is not feasible: {why_infeasible(problem, design)}")
    return description, warnings


def _write(out: Path, content: bytes, network: bytes, overwrite: bool) -> None:
    """Unasked, only an earlier export is replaced, and never one that is the run's own network."""
    try:
        if out.exists() and not out.is_file():
            raise InputError(f"-o {out}: this is not a file; name one, such as design.inp.")
        old = out.read_bytes() if out.exists() else b""
        if old and not overwrite and (old == network or not old.startswith(f";{MARK}".encode())):
            raise InputError(f"-o {out}: this file exists; name another, or add --overwrite.")
        write_atomically(out, content)
    except OSError as error:
        raise InputError(f"-o {out}: cannot be written ({error.strerror}); name another.") from None
