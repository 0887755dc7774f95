"""What the product gives on a spread of cases, with fixed seeds and budgets of evaluations.

    python -m benchmarks.regression FOLDER [--against OLD_FOLDER] [CASE ...]

Run it before and after a change that should keep results. It uses the public API alone, so it also
runs in an older checkout. With `--against` it exits with 1 if a verdict has changed.
"""

import argparse
import shutil
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

import comparison
from benchmarks.common import data_dir, print_table
from scenarios.files.wntr_folder import wntr_folder
from scenarios.pareto import lowest_azp_at

# By name: what to ask of `draft_case`, or None for a built-in case; and each solver's evaluations.
CASES = {
    "demo": (None, {"mosa": 20_000, "nsga2": 5_000}),
    "pescara": (None, {"mosa": 50_000, "sbb": 8}),
    "net25": (None, {"mosa": 20_000}),
    "Net1": ({"control": "day-night"}, {"mosa": 3_000}),
    "Net3": ({}, {"mosa": 3_000}),
    "Net2": ({"control": "snapshots", "valves": 2, "fire_flow_l_s": 8}, {"mosa": 3_000}),
    "us-style": ({"valves": 2, "fire_flow_l_s": 16}, {"mosa": 3_000}),
    "uk-style": ({"control": "snapshots"}, {"mosa": 10_000}),
    "PA2": ({"valves": 3}, {"mosa": 3_000}),
    "Exning": ({}, {"mosa": 3_000}),
}
_HEADER = ("case", "solver", "time (s)", "solutions", "lowest AZP (m)")
_AGAINST = ("mean AZP against old", "same designs", "same bounds", "same verdicts on old designs")


def problem_of(name, folder):
    if (request := CASES[name][0]) is None:
        return comparison.load_case(name, data_dir())
    places = (data_dir() / "ordinary", wntr_folder() / "library" / "networks")
    network = next(path for place in places for path in place.glob(f"{name}.[iI][nN][pP]"))
    return comparison.draft_case(network, folder / f"{name}.toml", overwrite=True, **request)


def against(run, old):
    new_points, old_points = (
        each.solutions.query("feasible")[["azp_m", "resilience"]].to_numpy().T
        for each in (run, old)
    )
    levels = np.linspace(old_points[1].min(), min(old_points[1].max(), new_points[1].max()), 50)
    change = np.mean(lowest_azp_at(*new_points, levels) / lowest_azp_at(*old_points, levels)) - 1
    sample = old.solutions.iloc[:: 1 + len(old.solutions) // 20]
    judged = comparison.evaluate(old.problem, sample)
    figures = [name for name in sample if name not in ("id", "solver", "seed")]
    pairs = (
        (run.designs.to_rows(), old.designs.to_rows()),
        (run.bounds["azp_at_least_m"], old.bounds["azp_at_least_m"]),
        (judged[figures], sample[figures]),
    )
    return [f"{change:+.3%}", *(_same(*pair) for pair in pairs)]


def _same(new, old):
    new, old = (pd.DataFrame(each).to_numpy(float) for each in (new, old))
    return new.shape == old.shape and np.allclose(new, old, rtol=0, atol=1e-6, equal_nan=True)


def rows(names, folder, old_folder):
    for name in names:
        problem = problem_of(name, folder)
        for solver, evaluations in CASES[name][1].items():
            out, started = folder / f"{name}-{solver}", time.perf_counter()
            shutil.rmtree(out, ignore_errors=True)
            budget = {"evaluations": evaluations, "levels": 2, "jobs": 1}
            run = comparison.run(problem, solvers=solver, out=out, report=False, **budget)
            lowest_m = run.solutions.query("feasible")["azp_m"].min()
            row = [name, solver, f"{time.perf_counter() - started:.0f}", len(run.solutions)]
            more = against(run, comparison.open_run(old_folder / out.name)) if old_folder else []
            yield [*row, f"{lowest_m:.4f}", *more]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("cases", nargs="*", default=list(CASES))
    parser.add_argument("--against", type=Path)
    arguments = parser.parse_intermixed_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    measured = []
    found = rows(arguments.cases, arguments.folder, arguments.against)
    header = _HEADER + _AGAINST * bool(arguments.against)
    print_table("Fixed seeds and budgets", header, (measured.append(row) or row for row in found))
    return int(bool(arguments.against) and not all(row[-1] for row in measured))


if __name__ == "__main__":
    sys.exit(main())
