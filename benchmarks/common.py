"""What the benchmarks share: the best-known fronts, the excess over them, and their tables."""

import os
import platform
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from scenarios.arrays import Floats
from scenarios.fronts import lowest_azp_at
from scenarios.judging.scoring import Verdicts
from scenarios.problem import Problem

BEST_KNOWN_DIR = Path(__file__).parents[2] / "shared" / "best-known"
_RESILIENCE_SLACK = 1e-4


def best_known(problem: Problem, folder: Path = BEST_KNOWN_DIR) -> pd.DataFrame | None:
    """The case's best-known designs, with `azp_m` and `resilience`; None if the folder has none."""
    path = folder / f"{problem.case.name}.csv"
    return pd.read_csv(path) if path.exists() else None


def excess(azp_m: Floats, resilience: Floats, best: pd.DataFrame) -> Floats:
    """At each best-known design, the points' lowest AZP at its resilience over its AZP, less one.

    It is infinite where no point reaches that resilience.
    """
    levels = best["resilience"].to_numpy() - _RESILIENCE_SLACK
    return lowest_azp_at(azp_m, resilience, levels) / best["azp_m"].to_numpy() - 1


def feasible_points(verdicts: Verdicts) -> tuple[Floats, Floats]:
    """AZP and resilience of the designs that EPANET finds feasible."""
    return verdicts.azp_m[verdicts.feasible], verdicts.resilience[verdicts.feasible]


def percent(share: float | np.floating) -> str:
    return f"{100 * share:.3f}%" if np.isfinite(share) else "not reached"


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """A Markdown table, printed row by row as the rows are measured."""
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def machine() -> str:
    listing = Path("/proc/cpuinfo")
    lines = listing.read_text().splitlines() if listing.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    processor = next(names, platform.processor() or platform.machine())
    return f"{processor}, {os.cpu_count()} cores, Python {platform.python_version()}"
