"""How tight the hybrid's bounds are, and how good its front is.

python -m benchmarks.certificate [gaps] [excess] [--case NAME]... [--time-limit SECONDS]
"""

import argparse
import tempfile
import threading
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

import comparison
from benchmarks.common import (
    CASE_DIR,
    best_known,
    data_dir,
    excess,
    has_best_known,
    machine,
    percent,
    print_table,
)
from comparison.drafting import draft_case
from scenarios.arrays import Floats
from scenarios.pareto import bound_at, lowest_azp_at
from scenarios.problem import Problem

CORES = 2
EVEN_LEVELS = 1000
DRAFTED_EXNING = "exning-period"
TIME_LIMITS_S = {
    "pescara": 300.0,
    "net25": 600.0,
    "balerma": 300.0,
    "exning": 600.0,
    "stkl": 600.0,
    "us-style": 600.0,
    DRAFTED_EXNING: 600.0,
    "pescara-24h": 120.0,
}
_ROW = ["resilience_at_least", "azp_at_least_m", "slope_m", "resilience_up_to"]


@dataclass(frozen=True, eq=False)
class Measured:
    """One run of the hybrid, as EPANET judged it."""

    azp_m: Floats
    resilience: Floats
    infeasible: int
    rows: Floats  # [column of bounds.csv, row]
    worst_gap: float  # at any resilience, as the run's report gives it
    seconds: float
    memory_gb: float  # of the largest process

    @property
    def gaps(self) -> Floats:
        """At even levels, from the resilience of the lowest design to the highest."""
        lowest = self.resilience[self.azp_m.argmin()]
        levels = np.linspace(lowest, self.resilience.max(), EVEN_LEVELS)
        return 1 - bound_at(levels, *self.rows) / lowest_azp_at(self.azp_m, self.resilience, levels)

    @property
    def least_proven_m(self) -> float:
        return float(bound_at(self.rows[0, :1], *self.rows)[0])


def load(case: str) -> Problem:
    if case == DRAFTED_EXNING:
        with tempfile.TemporaryDirectory() as folder:
            draft_case(data_dir() / "ordinary" / "Exning.inp", Path(folder, "case.toml"))
            return comparison.load_case(Path(folder, "case.toml"))
    own = CASE_DIR / f"{case}.toml"
    return comparison.load_case(own if own.is_file() else case)


def run_hybrid(problem: Problem, seconds: float, jobs: int = CORES) -> Measured:
    done, peak, own = threading.Event(), [0], psutil.Process()

    def watch_memory() -> None:
        while not done.wait(0.5):
            with suppress(psutil.Error):
                peak.extend(each.memory_info().rss for each in (own, *own.children()))

    threading.Thread(target=watch_memory, daemon=True).start()
    with tempfile.TemporaryDirectory() as folder:
        run = comparison.run(
            problem, solvers=["hybrid"], time_limit_s=seconds, jobs=jobs, out=folder, report=False
        )
        worst_gap = pd.read_csv(Path(folder, "tables", "proofs.csv"))["worst_gap"].max()
    done.set()
    if run.bounds.empty:
        raise SystemExit(f"{problem.case.name}: {run.runs[0].stop_reason}; {run.runs[0].notes}")
    feasible = run.solutions[run.solutions["feasible"]]
    measured = Measured(
        feasible["azp_m"].to_numpy(),
        feasible["resilience"].to_numpy(),
        len(run.solutions) - len(feasible),
        run.bounds[_ROW].to_numpy(float).T,
        worst_gap,
        run.runs[0].seconds,
        max(peak) / 1e9,
    )
    _refuse_false_bounds(problem, measured)
    return measured


def _refuse_false_bounds(problem: Problem, measured: Measured) -> None:
    """Row by row, and not through the product's own reading."""
    azp_m, resilience = measured.azp_m, measured.resilience
    if has_best_known(problem):
        best = best_known(problem)
        azp_m, resilience = (
            np.append(azp_m, best["azp_m"]),
            np.append(resilience, best["resilience"]),
        )
    for start, bound, slope, end in measured.rows.T:
        line = bound + np.where(resilience <= end, slope * (resilience - start), 0.0)
        if ((resilience >= start) & (azp_m < line)).any():
            raise SystemExit(f"{problem.case.name}: a feasible design lies under a bound")


def gap_rows(cases: Sequence[str], seconds: float | None) -> Iterator[list[object]]:
    for case in cases:
        limit_s = seconds or TIME_LIMITS_S.get(case, 600.0)
        run = run_hybrid(load(case), limit_s)
        yield [
            case,
            f"{run.seconds:.0f} of {limit_s:.0f} s",
            percent(np.median(run.gaps)),
            percent(run.worst_gap),
            f"{run.azp_m.min():.4f}; {run.least_proven_m:.4f}",
            f"{len(run.azp_m):,} ({run.infeasible})",
            f"{run.memory_gb:.2f} GB",
        ]


def excess_rows(cases: Sequence[str], seconds: float | None) -> Iterator[list[object]]:
    for case in cases:
        problem = load(case)
        best = best_known(problem)
        run = run_hybrid(problem, seconds or 120.0, jobs=1)
        over = excess(run.azp_m, run.resilience, best)
        known = best["azp_m"].to_numpy(), best["resilience"].to_numpy()
        # With no slack in resilience, and by more than the figures' accuracy.
        beaten = lowest_azp_at(run.azp_m, run.resilience, known[1]) < known[0] - 0.001
        rows = ", ".join(f"{level:.3f}" for level in known[1][beaten]) or "none"
        figures = map(percent, (over.min(), np.median(over), over.max()))
        yield [case, *figures, rows, percent(run.worst_gap), f"{run.seconds:.0f} s"]


PARTS = {
    "gaps": (
        gap_rows,
        tuple(TIME_LIMITS_S),
        "case|time|median gap|worst gap|lowest AZP found; proven (m)|feasible (infeasible)|memory",
    ),
    "excess": (
        excess_rows,
        ("pescara", "net25"),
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
        rows, cases, header = PARTS[name]
        print_table(name, header.split("|"), rows(arguments.case or cases, arguments.time_limit))


if __name__ == "__main__":
    try:
        main()
    except comparison.InputError as error:
        raise SystemExit(str(error)) from None
