"""Finds solvers, ours and other people's, in the entry-point group `wdn_compare.solvers`."""

from importlib.metadata import EntryPoint, entry_points
from typing import Any

from scenarios.errors import InputError
from scenarios.files.case_file import suggestion
from solvers.contract import Solver, SolverOptions

GROUP = "wdn_compare.solvers"


def solver_names() -> list[str]:
    """Every registered name. No plugin is imported, so a broken one troubles only its users."""
    return sorted({entry.name for entry in entry_points(group=GROUP)})


def registered_name(name: str, flag: str) -> str:
    """The name as it is registered, whatever its letter case."""
    names = solver_names()
    matches = [name] if name in names else [each for each in names if each.lower() == name.lower()]
    if not matches:
        raise InputError(
            f"{flag}: there is no solver {name!r}{suggestion(name, names)}; "
            f"choose from {', '.join(names)}."
        )
    return matches[0]


def load_solver(name: str) -> Solver[Any]:
    entry = find_entry(name)
    try:
        solver = entry.load()()
        if not isinstance(solver, Solver) or not issubclass(solver.options_type, SolverOptions):
            raise TypeError("it must be a Solver whose options_type is a SolverOptions")
        if not isinstance(solver.summary, str):
            raise TypeError("its summary must be text")
    except (Exception, SystemExit) as error:
        raise InputError(
            f"solver {name}: {entry.value} cannot be loaded ({type(error).__name__}: {error}); "
            f"mend or reinstall the package {_package(entry)}."
        ) from None
    return solver


def find_entry(name: str) -> EntryPoint:
    entries = list(entry_points(group=GROUP, name=registered_name(name, "--solver")))
    if len({entry.value for entry in entries}) > 1:
        raise InputError(
            f"solver {name}: the packages {' and '.join(map(_package, entries))} both register "
            "this name; uninstall one, or rename its entry point."
        )
    return entries[0]


def _package(entry: EntryPoint) -> str:
    return entry.dist.name if entry.dist else entry.module
