"""Run folders made from given designs, which EPANET judges."""

import pandas as pd

from comparison.referee import verdict_table
from comparison.storage.run_folder import SolverRun, save_results, settle, write_inputs


def solver_run(solver, seed=1, **changes):
    fields = {
        "options": {},
        "seconds": 2.0,
        "evaluations": 1000,
        "stop_reason": "converged",
        "label": f"{solver} seed {seed}",
    }
    return SolverRun(solver=solver, seed=seed, **(fields | changes))


def judged(problem, designs):
    """Rows whose claims are EPANET's own figures."""
    rows = verdict_table(problem, designs)
    return rows.assign(azp_claimed_m=rows["azp_m"], resilience_claimed=rows["resilience"])


def reported_by(solver, rows, seed=1):
    ids = [f"{solver}-{seed}-{number}" for number in range(1, len(rows) + 1)]
    return rows.assign(id=ids, solver=solver, seed=seed)


def bound_rows(solver, levels, azp_m, head_loss="hazen-williams", slope_m=None, up_to=None):
    flat = {"resilience_at_least": levels, "azp_at_least_m": azp_m}
    table = pd.DataFrame(flat | {"slope_m": slope_m, "resilience_up_to": up_to}, dtype=float)
    return table.assign(solver=solver, head_loss=head_loss, seed=1)


def write_run(folder, problem, runs, solutions=(), bounds=(), history=(), **metadata):
    write_inputs(folder, problem)
    write_results(folder, problem, runs, solutions, bounds, history, metadata)
    return folder


def write_results(folder, problem, runs, solutions=(), bounds=(), history=(), metadata=None):
    save_results(folder, problem, runs, (solutions, bounds, history), metadata or {})
    settle(folder)
