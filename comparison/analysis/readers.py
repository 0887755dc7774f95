"""Whom a run's report is for: someone who must choose a design, or who compares solvers."""

from comparison.analysis.solver_tables import solver_names
from comparison.settings import DEFAULT_SOLVERS
from comparison.storage.run_folder import Run
from scenarios.files.locate import builtin_cases


def compares_solvers(run: Run) -> bool:
    """Several solvers on a built-in case, on several seeds, or chosen in place of the default."""
    solvers = set(run.metadata.get("settings", {}).get("solvers") or solver_names(run))
    has_seeds = len(run.runs) > len({each.solver for each in run.runs})
    is_built_in = any(
        path.read_bytes().split() == run.problem.case_bytes.split()
        for path in builtin_cases().values()
    )
    return len(solvers) > 1 and (is_built_in or has_seeds or solvers != set(DEFAULT_SOLVERS))
