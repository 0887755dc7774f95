"""The public API for a user's own network: `compare init` and `compare export`, from Python."""

import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, overload

import pandas as pd

from comparison import drafting, exporting
from comparison.drafting.keep_open import KeepOpen
from comparison.drafting.request import Control, Request
from comparison.storage.run_folder import Run, open_run
from reports.analysis_files import read_analysis
from scenarios.capacity import read_bytes
from scenarios.errors import InputError
from scenarios.export import export_inp
from scenarios.loading import problem_from_bytes
from scenarios.problem import Problem

if TYPE_CHECKING:
    from wntr.network import WaterNetworkModel

# The commands' words in a message, and what a Python caller writes for them.
_KEYWORDS = {
    "--min-pressure": "min_pressure_m",
    "--max-pressure": "max_pressure_m",
    "--max-velocity": "max_velocity_m_s",
    "--fire-flow": "fire_flow_l_s",
    "--fire-pressure": "fire_pressure_m",
    "--fire-override": "fire_override",
    "--demand-factor": "demand_factor",
    "--control snapshots": 'control="snapshots"',
    "--control hourly": 'control="hourly"',
    "--control": "control",
    "--valves K": "valves=K",
    "--valves": "valves",
    "--closures N": "closures=N",
    "--closures": "closures",
    "--keep-open": "keep_open",
    "--pipes": "pipes",
    "--overwrite": "overwrite=True",
    "--solution": "solution",
    "--min-resilience": "min_resilience",
    "-o": "out",
}


def draft_case(
    network: "str | os.PathLike[str] | WaterNetworkModel",
    out: str | Path | None = None,
    *,
    min_pressure_m: float | str | None = None,
    max_pressure_m: float | str | None = None,
    max_velocity_m_s: float | str | None = None,
    fire_flow_l_s: float | str | None = None,
    fire_pressure_m: float | str | None = None,
    fire_override: bool = False,
    demand_factor: float | None = None,
    control: Control | None = None,
    valves: int | None = None,
    pipes: int | None = None,
    closures: int | None = None,
    keep_open: KeepOpen | None = None,
    overwrite: bool = False,
    verbose: bool = False,
) -> Problem:
    """Do as `compare init` does. An amount may also be text with a unit, as in "500 gpm".

    With `out`, the case is saved there for editing, and a model beside it as NAME-wntr.inp.
    """
    target, copy = None if out is None else Path(out), None
    with _as_keywords():
        request = Request(
            min_pressure_m=min_pressure_m,
            max_pressure_m=max_pressure_m,
            max_velocity_m_s=max_velocity_m_s,
            fire_flow_l_s=fire_flow_l_s,
            fire_pressure_m=fire_pressure_m,
            fire_override=fire_override,
            demand_factor=demand_factor,
            control=control,
            valves=valves,
            pipes=pipes,
            closures=closures,
            keep_open=keep_open,
        )
        if isinstance(network, str | os.PathLike):
            path = Path(network)
            data = read_bytes(path)
        else:
            from comparison.api.wntr_models import model_text  # WNTR is slow to import

            data, losses = model_text(network)
            _warn(losses)
            path = Path(f"{Path(network.name or 'network').stem}.inp")
            if target:
                path = copy = target.parent / f"{target.stem}-wntr.inp"
        if target:
            drafting.check_target(path, target, overwrite)
        if copy and copy.exists() and not overwrite:
            raise InputError(f"{copy}: already exists; choose another name, or add --overwrite.")
        file = drafting.reference(path, target) if target else path.name
        text, notes = drafting.draft_text(data, file, request, lambda fraction, message: None)
        if copy:
            drafting.save(copy, data)
        if target:
            drafting.save(target, text)
    if verbose:
        print(*map(_in_keywords, notes), sep="\n")
    return problem_from_bytes(text.encode(), data)


@overload
def export_solution(
    run: Run | str | Path,
    solution: str | None = None,
    *,
    min_resilience: float | None = None,
    verbose: bool = False,
) -> "WaterNetworkModel": ...


@overload
def export_solution(
    run: Run | str | Path,
    solution: str | None = None,
    *,
    min_resilience: float | None = None,
    out: str | Path,
    overwrite: bool = False,
    verbose: bool = False,
) -> Path: ...


def export_solution(
    run: Run | str | Path,
    solution: str | None = None,
    *,
    min_resilience: float | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    verbose: bool = False,
) -> "WaterNetworkModel | Path":
    """The network with one solution in place: a new WNTR model or, with `out`, that file's path.

    By default it is the suggested solution. `verbose` prints what `compare export` does.
    """
    run = run if isinstance(run, Run) else open_run(run)
    with _as_keywords():
        row = _chosen(run, solution, min_resilience)
        if out is None:
            from comparison.api.wntr_models import model_of

            problem, name = run.problem, run.metadata["network_file"]
            made, losses = model_of(problem, export_inp(problem, run.designs_of(row)), name)
            lines, doubts = exporting.describe_solution(run, row, "Made a model")
        else:
            made, losses = Path(out), []
            lines, doubts = exporting.export_solution(run, row, made, overwrite=overwrite)
    if verbose:
        print(*lines, sep="\n")
    _warn([*doubts, *losses])
    return made


def _chosen(run: Run, solution: str | None, min_resilience: float | None) -> pd.DataFrame:
    if min_resilience is not None:
        if solution is not None:
            raise InputError("export_solution: give solution or min_resilience, but not both.")
        return exporting.by_resilience_floor(run, min_resilience)
    if solution is None and not (solution := read_analysis(run.folder).summary.suggested):
        raise InputError(
            f"{run.folder}: no solution is suggested; give solution or min_resilience."
        )
    return exporting.by_id(run, str(solution))


def _warn(messages: list[str]) -> None:
    for message in messages:
        warnings.warn(message, stacklevel=3)


def _in_keywords(message: str) -> str:
    flags = rf"(?<!\S)(?:{'|'.join(_KEYWORDS)})(?![\w-])"
    return re.sub(flags, lambda flag: _KEYWORDS[flag[0]], message)


@contextmanager
def _as_keywords() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        error.args = (_in_keywords(str(error)),)
        raise
