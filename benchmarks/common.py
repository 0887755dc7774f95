"""What the benchmarks share: the best-known fronts, the excess over them, and their tables."""

import os
import platform
from collections.abc import Iterable, Sequence
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd

from scenarios.arrays import Floats
from scenarios.judging.verdicts import Verdicts
from scenarios.pareto import lowest_azp_at
from scenarios.problem import Problem

BEST_KNOWN_DIR = Path(__file__).parent / "best-known"
CASE_DIR = Path(__file__).parent / "cases"
_RESILIENCE_SLACK = 1e-4


def data_dir() -> Path:
    """The folder of third-party networks, for a benchmark that cannot do without it."""
    named = os.environ.get("COMPARE_DATA_DIR")
    if not named or not Path(named).is_dir():
        fault = f"is {named}, which is no folder" if named else "is not set"
        raise SystemExit(f"COMPARE_DATA_DIR {fault}; set it to the folder of network files.")
    return Path(named)


def has_best_known(problem: Problem) -> bool:
    return (BEST_KNOWN_DIR / f"{problem.case.name}.csv").is_file()


def best_known(problem: Problem, folder: Path = BEST_KNOWN_DIR) -> pd.DataFrame:
    """The case's best-known designs, with `azp_m` and `resilience`."""
    path = folder / f"{problem.case.name}.csv"
    if not path.is_file():
        raise SystemExit(f"{path}: no such file; choose a case that has best-known designs.")
    return pd.read_csv(path)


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
    rows = iter(rows)
    if (first := next(rows, None)) is None:
        raise SystemExit(f"{title}: there is nothing to measure.")
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in chain([first], rows):
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def machine() -> str:
    listing = Path("/proc/cpuinfo")
    lines = listing.read_text().splitlines() if listing.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    processor = next(names, platform.processor() or platform.machine())
    return f"{processor}, {os.cpu_count()} cores, Python {platform.python_version()}"
