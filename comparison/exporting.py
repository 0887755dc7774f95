"""Picks one solution of a run, as a table of one row, and writes it out as an `.inp` file."""

import math
from pathlib import Path

import numpy as np
import pandas as pd

from comparison.analysis.against_today import Period
from comparison.analysis.conditions import condition_lines, condition_table
from comparison.analysis.leak_model import leak_model
from comparison.analysis.provisos import eased_limits, standing_tanks, unrun_hours
from comparison.analysis.valve_duty import valve_duties
from comparison.analysis.zones import zone_tables
from comparison.analysis.zones.words import closure_warnings, zone_lines
from comparison.storage.run_folder import Run
from reports.sections.valves import valve_sheets
from scenarios.errors import InputError
from scenarios.export import export_inp, export_notes
from scenarios.exporting.inp_editor import MARK
from scenarios.files.storage import write_atomically
from scenarios.judging.contingency_limit import contingency_notes
from scenarios.judging.diagnosis import why_infeasible
from scenarios.judging.fire_limit import fire_notes
from scenarios.judging.referee import judge
from scenarios.quantities import units_of
from scenarios.simulation.layout import shut_valves
from scenarios.simulation.leaks import emitter_junctions

_SAME_SCORE = 0.001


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
    """Write the file. Returns lines on what was written and on each PRV, and the warnings."""
    _write(out, export_inp(run.problem, run.designs_of(row)), run.problem.network_bytes, overwrite)
    return describe_solution(run, row, f"Wrote {out}")


def describe_solution(run: Run, row: pd.DataFrame, heading: str) -> tuple[list[str], list[str]]:
    """The design is judged again, so nothing that is said of it rests on the stored verdict."""
    problem, design, solution = run.problem, run.designs_of(row), row.iloc[0]
    verdict, period = judge(problem, design), Period.of(problem)
    azp_m, resilience = verdict.azp_m[0], verdict.resilience[0]
    pressure, scores = units_of(problem.network).pressure, "no scores"
    if np.isfinite(azp_m):
        scores = f"AZP {pressure(azp_m, 3)} and resilience {resilience:.4f}"
    zones = (
        zone_tables(problem, design)
        if len(shut_valves(problem, design)) and np.isfinite(azp_m)
        else {}
    )
    description = [
        f"{heading}: solution {solution['id']}, with {scores}.",
        *([period.comparison(row)] if period else []),
        *[leak_model(problem)] * bool(period and len(emitter_junctions(problem.original))),
        *eased_limits(problem, period.outcome(row).record if period else None),
        *condition_lines(problem, condition_table(problem, design)),
        *contingency_notes(problem),
        *fire_notes(problem),
        *zone_lines(problem, zones),
        *(f"  {note}" for note in export_notes(problem, design)),
    ]
    for sheet in valve_sheets(problem, design, valve_duties(problem, design)):
        description += ["", sheet.title, *(f"  {label}: {text}" for label, text in sheet.items)]
    warnings = [*period.warnings(row), *standing_tanks(period, design)] if period else []
    warnings += unrun_hours(problem) + closure_warnings(zones)
    if not verdict.feasible[0]:
        warnings.insert(0, f"this solution is not feasible: {why_infeasible(problem, design)}")
    stored = solution[["azp_m", "resilience"]].to_numpy(float)
    agrees = np.allclose([azp_m, resilience], stored, rtol=0, atol=_SAME_SCORE, equal_nan=True)
    if not agrees or verdict.feasible[0] != solution["feasible"]:
        warnings.append(
            f"{run.folder / 'solutions.csv'} has another verdict on it (AZP "
            f"{pressure(stored[0], 3)}, resilience {stored[1]:.4f}, "
            f"{'' if solution['feasible'] else 'not '}feasible). The "
            "folder was changed, or comes from an earlier version; run the case again."
        )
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
