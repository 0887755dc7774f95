"""How tight the hybrid's bounds are, and how good its front is.

python -m benchmarks.certificate [gaps] [excess] [--case NAME]... [--time-limit SECONDS]
"""

import argparse
import tempfile
import threading
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import psutil

import comparison
from benchmarks.common import best_known, excess, has_best_known, machine, percent, print_table
from scenarios.arrays import Floats
from scenarios.fronts import lowest_azp_at
from scenarios.problem import Problem

CORES = 2


@dataclass(frozen=True, eq=False)
class Measured:
    """One run of the hybrid, as EPANET judged it."""

    azp_m: Floats
    resilience: Floats
    infeasible: int
    levels: Floats
    bounds: Floats
    seconds: float
    worker_gb: float

    @property
    def best_azp_m(self) -> Floats:
        return lowest_azp_at(self.azp_m, self.resilience, self.levels)

    @property
    def gaps(self) -> Floats:
        return 1 - self.bounds / self.best_azp_m


def run_hybrid(problem: Problem, seconds: float, levels: int = 20, jobs: int = CORES) -> Measured:
    done, peak = threading.Event(), [0]

    def watch_memory() -> None:
        while not done.wait(0.5):
            with suppress(psutil.Error):
                peak.extend(child.memory_info().rss for child in psutil.Process().children())

    threading.Thread(target=watch_memory, daemon=True).start()
    with tempfile.TemporaryDirectory() as folder:
        run = comparison.run(
            problem,
            solvers=["hybrid"],
            levels=levels,
            time_limit_s=seconds,
            jobs=jobs,
            out=folder,
            report=False,
        )
    done.set()
    feasible = run.solutions[run.solutions["feasible"]]
    measured = Measured(
        feasible["azp_m"].to_numpy(),
        feasible["resilience"].to_numpy(),
        len(run.solutions) - len(feasible),
        run.bounds["resilience_at_least"].to_numpy(),
        run.bounds["azp_at_least_m"].to_numpy(),
        run.runs[0].seconds,
        max(peak) / 1e9,
    )
    _refuse_false_bounds(problem, measured)
    return measured


def _refuse_false_bounds(problem: Problem, measured: Measured) -> None:
    lowest = measured.best_azp_m
    if has_best_known(problem):
        best = best_known(problem)
        known = best["azp_m"].to_numpy(), best["resilience"].to_numpy()
        lowest = np.minimum(lowest, lowest_azp_at(*known, measured.levels))
    if (lowest < measured.bounds).any():
        raise SystemExit(f"{problem.case.name}: a feasible design lies under a bound")


def gap_rows(cases: Sequence[str], seconds: float) -> Iterator[list[object]]:
    for case in cases:
        run = run_hybrid(comparison.load_case(case), seconds)
        gaps = [percent(np.median(run.gaps)), percent(run.gaps.max())]
        sizes = f"{len(run.azp_m):,} ({run.infeasible})"
        yield [
            case,
            len(run.levels),
            *gaps,
            sizes,
            f"{run.seconds:.0f} s",
            f"{run.worker_gb:.2f} GB",
        ]


def excess_rows(cases: Sequence[str], seconds: float) -> Iterator[list[object]]:
    for case in cases:
        problem = comparison.load_case(case)
        best = best_known(problem)
        run = run_hybrid(problem, seconds, jobs=1)
        over = excess(run.azp_m, run.resilience, best)
        known = best["azp_m"].to_numpy(), best["resilience"].to_numpy()
        # With no slack in resilience, and by more than the figures' accuracy.
        beaten = lowest_azp_at(run.azp_m, run.resilience, known[1]) < known[0] - 0.001
        rows = ", ".join(f"{level:.3f}" for level in known[1][beaten]) or "none"
        figures = map(percent, (over.min(), np.median(over), over.max()))
        yield [case, *figures, rows, percent(run.gaps.max()), f"{run.seconds:.0f} s"]


PARTS = {
    "gaps": (
        gap_rows,
        ("pescara", "net25", "modena"),
        600.0,
        "case|levels|median gap|worst gap|feasible (infeasible)|time|memory of a worker",
    ),
    "excess": (
        excess_rows,
        ("pescara", "net25"),
        120.0,
        "case|least excess|median|worst|rows beaten, by resilience|worst gap|time",
    ),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default, all")
    parser.add_argument("--case", action="append")
    parser.add_argument("--time-limit", type=float)
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"there is no part {', '.join(unknown)}")
    print(machine())
    for name in arguments.parts or PARTS:
        rows, cases, seconds, header = PARTS[name]
        seconds = arguments.time_limit or seconds
        measured = rows(arguments.case or cases, seconds)
        print_table(f"{name}, {seconds:g} s", header.split("|"), measured)


if __name__ == "__main__":
    main()
