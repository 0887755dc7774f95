"""Optimisers for water networks, compared and judged by EPANET.

The public API is `__all__`; every other name in this distribution is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from comparison.api.own_network import draft_case, export_solution
    from comparison.api.runs import evaluate, load_case, pyomo_model, run
    from comparison.storage.run_folder import Run, SolverRun, open_run
    from scenarios.designs import Designs
    from scenarios.errors import InputError
    from scenarios.problem import Problem
    from solvers.contract import Bound, Context, Front, Result, Snapshot, Solver, SolverOptions

__all__ = [
    "Bound",
    "Context",
    "Designs",
    "Front",
    "InputError",
    "Problem",
    "Result",
    "Run",
    "Snapshot",
    "Solver",
    "SolverOptions",
    "SolverRun",
    "draft_case",
    "evaluate",
    "export_solution",
    "load_case",
    "open_run",
    "pyomo_model",
    "run",
]

# Names are imported on first use, so that `compare --help` and each worker start quickly.
_HOMES = (
    "scenarios.errors",
    "solvers.contract",
    "comparison.storage.run_folder",
    "comparison.api.runs",
    "comparison.api.own_network",
)


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'comparison' has no attribute {name!r}")
    return next(getattr(home, name) for home in map(import_module, _HOMES) if hasattr(home, name))


def __dir__() -> list[str]:
    return __all__
