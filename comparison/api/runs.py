"""The functions of the public API. docs/reference/python-api.md shows them in use."""

import math
import warnings
from collections.abc import Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from comparison.design_table import read_designs, score_designs
from comparison.referee import verdict_table
from comparison.runner.checks import BrokenContract, check_designs
from comparison.runner.experiment import run_experiment
from comparison.runner.forecast import run_forecast
from comparison.settings import check_settings
from comparison.storage.run_folder import Run, open_run
from comparison.terminal.progress import Display
from comparison.workers.session import open_pool
from scenarios.capacity import read_bytes
from scenarios.designs import Designs
from scenarios.errors import InputError
from scenarios.files.storage import csv_text
from scenarios.judging.fire_store import keeping_fires
from scenarios.loading import load_problem
from scenarios.long_work import Stopped
from scenarios.problem import Problem
from solvers.contract import TRUE_LAWS, interrupted

if TYPE_CHECKING:
    from solvers.minlp.pyomo_model import PyomoModel


def load_case(case: str | Path = "demo", data_dir: str | Path | None = None) -> Problem:
    """A built-in case by name, or a case file, joined to its network."""
    return load_problem(case, None if data_dir is None else Path(data_dir))


def run(
    case: Problem | str | Path = "demo",
    *,
    solvers: Sequence[str] | None = None,
    seed: int = 1,
    seeds: int = 1,
    levels: int = 20,
    time_limit_s: float | None = None,
    evaluations: int | None = None,
    options: Mapping[str, Mapping[str, Any]] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: str | Path | None = None,
    resume: bool = False,
    report: bool = True,
    progress: bool = False,
) -> Run:
    """Do as `compare run` does, and open the run folder. `options` is keyed by solver.

    A solver that declines or crashes raises nothing: see `status` in `Run.runs`. Ctrl-C saves what
    was found, and then raises KeyboardInterrupt.
    """
    from comparison.publishing import publish  # the analysis is slow to import

    settings = check_settings(
        solvers=[solvers] if isinstance(solvers, str) else solvers,
        seed=seed,
        seeds=seeds,
        levels=levels,
        time_limit_s=time_limit_s,
        evaluations=evaluations,
        options=options,
    )
    problem = _problem(case)
    with keeping_fires():
        with (
            Display(quiet=not progress) as display,
            open_pool(jobs, scheduler, display.say) as pool,
        ):
            try:
                if progress:
                    for line in run_forecast(problem, settings, pool.count, not scheduler):
                        display.say(line)
                folder = run_experiment(problem, settings, pool, display, out, resume)
            except Stopped as hint:
                raise KeyboardInterrupt(*hint.args) from None
            if interrupted.is_set():
                raise KeyboardInterrupt(f"what was found is in {folder}")
        publish(folder, reports=report)
    return open_run(folder)


def evaluate(
    case: Problem | str | Path, designs: Designs | pd.DataFrame | str | Path
) -> pd.DataFrame:
    """EPANET's verdict on each design, in the columns of solutions.csv.

    `designs` is a batch, a table with the design columns, or the path of such a CSV file.
    """
    problem = _problem(case)
    if isinstance(designs, str | Path):
        return score_designs(
            problem, read_designs(problem, read_bytes(Path(designs)), str(designs))
        )
    if isinstance(designs, pd.DataFrame):
        # With an ID, a design that installs nothing is not a blank row.
        named = designs if "id" in designs else designs.assign(id=_numbers(len(designs)))
        table = read_designs(problem, csv_text(named).encode(), "the table of designs")
        return score_designs(problem, table).set_axis(designs.index)
    try:
        check_designs(problem, designs)
    except BrokenContract as error:
        raise InputError(f"designs: {error}.") from None
    names = pd.DataFrame({"id": _numbers(len(designs)), "solver": "", "seed": ""})
    return pd.concat([names, verdict_table(problem, designs)], axis=1)


def pyomo_model(
    case: Problem | str | Path, level: float | None = None, *, epanet_tolerances: bool = False
) -> "PyomoModel":
    """The least AZP at a resilience of `level` or more, as a Pyomo model in metres and L/s.

    Once it is solved, its method `design()` gives the design. With `epanet_tolerances`, it admits
    all that EPANET calls feasible, as a bound needs.
    """
    from solvers.minlp.modes import EPANET, EXACT
    from solvers.minlp.pyomo_model import PyomoModel
    from solvers.minlp.support import STATED_LAWS, unmodelled_features

    problem = _problem(case)
    name = f"case {problem.case.name}"
    if level is not None and not (isinstance(level, Real) and math.isfinite(level)):
        raise InputError(f"level: {level!r} will not do; give a resilience such as 0.4, or None.")
    if problem.is_scheduled:
        raise InputError(
            f"{name}: the Pyomo model is of steady states; "
            "give the case hours in place of schedule_hours."
        )
    if features := unmodelled_features(problem, STATED_LAWS, needs_ipopt=False):
        raise InputError(f"{name}: the Pyomo model cannot state {features}; choose another case.")
    for table, entry in (
        ("[fire]", problem.case.fire),
        ("[[conditions]]", problem.case.conditions),
    ):
        if entry:
            warnings.warn(
                f"{name}: the Pyomo model leaves out the limits of {table}.", stacklevel=2
            )
    law, tolerances = TRUE_LAWS[problem.network.head_loss], EPANET if epanet_tolerances else EXACT
    return PyomoModel(problem, law, tolerances, -math.inf if level is None else float(level))


def _problem(case: Problem | str | Path) -> Problem:
    return case if isinstance(case, Problem) else load_case(case)


def _numbers(count: int) -> list[str]:
    return [str(number) for number in range(1, count + 1)]
