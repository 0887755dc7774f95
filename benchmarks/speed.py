"""MOSA-GR's speed and quality, beside bare EPANET and NSGA-II: python -m benchmarks.speed

Everything runs on one core, one thing at a time. With no flags it takes about ten minutes, and
with --part rate about one.
"""

import argparse
import multiprocessing
import os
import re
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.common import (
    BEST_KNOWN_DIR,
    CASE_DIR,
    best_known,
    excess,
    feasible_points,
    machine,
    percent,
    print_table,
)
from benchmarks.grid_town import grid_town
from benchmarks.steady_states import Costs, costs
from comparison.drafting import draft_case
from scenarios.arrays import Floats
from scenarios.files.wntr_folder import wntr_folder
from scenarios.judging.referee import judge
from scenarios.limits import MIN_PRESSURE
from scenarios.loading import load_problem
from scenarios.problem import Problem
from solvers.contract import Context, Front, Result
from solvers.mosa import Mosa, MosaOptions
from solvers.nsga2 import Nsga2, Nsga2Options

CASES = ("pescara", "net25")
RATE_CASES = (*CASES, str(CASE_DIR / "exning-hour-8.toml"), str(CASE_DIR / "stkl-hour-19.toml"))
_EPANET_SHARE = 0.2  # of a search's time
Row = tuple[object, ...]


@dataclass(frozen=True)
class Trial:
    result: Result
    seconds: float

    @property
    def rate(self) -> float:
        return self.result.evaluations / self.seconds


@cache
def case(name: str) -> Problem:
    makers = {"grid": grid_town, "Net6": _drafted_net6}
    return makers[name]() if name in makers else load_problem(name)


def _drafted_net6() -> Problem:
    """The largest real network that WNTR ships, at one step like the other cases of its table."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "case.toml")
        draft_case(wntr_folder() / "library" / "networks" / "Net6.inp", path, control="snapshots")
        path.write_text(re.sub(r"(?m)^(hours = \[\d+).*", r"\1]", path.read_text("utf-8")), "utf-8")
        return load_problem(path)


def timed(problem: Problem, context: Context, solver: str = "mosa") -> Trial:
    solve: Callable[[Context], Result] = {
        "mosa": lambda budget: Mosa().solve(problem, MosaOptions(), budget),
        "nsga2": lambda budget: Nsga2().solve(problem, Nsga2Options(), budget),
    }[solver]
    solve(Context(evaluations=1))  # imports and compiles
    started = time.perf_counter()
    result = solve(context)
    return Trial(result, time.perf_counter() - started)


@dataclass
class Bench:
    seconds: float
    seeds: int
    best_known_dir: Path
    rate_seconds: float
    repeats: int
    _trials: dict[tuple[str, int], Trial] = field(default_factory=dict)

    def annealed(self, name: str, seed: int) -> Trial:
        if (name, seed) not in self._trials:
            self._trials[name, seed] = timed(case(name), Context(seed, self.seconds))
        return self._trials[name, seed]

    def excess_cells(self, name: str, front: Front) -> tuple[str, str]:
        """Median and worst, by EPANET's scores of the designs around each best-known level."""
        best = best_known(case(name), self.best_known_dir)
        if not len(front.designs):
            return percent(np.inf), percent(np.inf)
        nearest = np.searchsorted(front.resilience, best["resilience"].to_numpy() - 1e-4)
        rows = np.unique(np.clip(nearest[:, None] + np.arange(-2, 6), 0, len(front.designs) - 1))
        shares = excess(*feasible_points(judge(case(name), front.designs[rows])), best)
        return percent(np.median(shares)), percent(shares.max())

    def rate_rows(self) -> Iterator[Row]:
        """Medians over the repeats. Each ratio is of times that were taken side by side."""
        for problem in [case(name) for name in RATE_CASES]:
            measured = [
                costs(problem, Context(seed, self.rate_seconds), _EPANET_SHARE * self.rate_seconds)
                for seed in range(1, self.repeats + 1)
            ]
            cost = Costs(*np.array(measured).T)
            yield (
                problem.case.name,
                f"{len(problem.original.links):,}",
                f"{1e6 * np.median(cost.mosa):.2f}",
                *_epanet_cells(cost.restarted, cost.mosa),
                *_epanet_cells(cost.continued, cost.mosa),
            )

    def quality_rows(self) -> Iterator[Row]:
        for name in CASES:
            for seed in range(1, self.seeds + 1):
                trial = self.annealed(name, seed)
                front = trial.result.front
                counts = f"{trial.result.evaluations:,}", f"{len(front.designs):,}"
                yield name, seed, f"{trial.seconds:.1f}", *counts, *self.excess_cells(name, front)

    def front_rows(self) -> Iterator[Row]:
        for name in CASES:
            front, started = self.annealed(name, 1).result.front, time.perf_counter()
            verdicts = judge(case(name), front.designs)
            yield (
                name,
                f"{len(front.designs):,}",
                f"{verdicts.feasible.sum():,}",
                f"{verdicts.excess[MIN_PRESSURE].max():.1e}",
                f"{np.abs(verdicts.azp_m - front.azp_m).max():.1e}",
                f"{time.perf_counter() - started:.1f}",
            )

    def nsga2_rows(self) -> Iterator[Row]:
        for name in CASES:
            if reason := Nsga2().decline(case(name), Nsga2Options()):
                yield name, "nsga2", f"not run: {reason}"
                continue
            baseline = timed(case(name), Context(1, self.seconds), "nsga2")
            same_count = timed(case(name), Context(1, evaluations=baseline.result.evaluations))
            for label, trial in (
                ("nsga2", baseline),
                ("mosa, equal time", self.annealed(name, 1)),
                ("mosa, equal evaluations", same_count),
            ):
                front = trial.result.front
                counts = f"{trial.result.evaluations:,}", f"{len(front.designs):,}"
                yield name, label, f"{trial.seconds:.1f}", *counts, *self.excess_cells(name, front)

    def scaling_rows(self) -> Iterator[Row]:
        for name in ("pescara", "modena", "Net6", "grid"):
            yield in_new_process(_scaling_row, name, self.seconds / 2)

    def compilation_rows(self) -> Iterator[Row]:
        with tempfile.TemporaryDirectory() as folder:
            for label in ("first run", "later runs"):
                yield label, *in_new_process(_start_up, folder)


def _epanet_cells(epanet_s: Floats, mosa_s: Floats) -> tuple[str, str]:
    ratios = epanet_s / mosa_s
    spread = f"{np.median(ratios):.1f} ({ratios.min():.1f} to {ratios.max():.1f})"
    return f"{1e6 * np.median(epanet_s):.1f}", spread


def in_new_process(function: Callable[..., Row], *arguments: Any) -> Row:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def _scaling_row(name: str, seconds: float) -> Row:
    problem = case(name)
    cost_s, links = 1 / timed(problem, Context(1, seconds)).rate, len(problem.network.links)
    sizes = f"{problem.counted.sum():,}", f"{links:,}"
    return name, *sizes, f"{cost_s * 1e6:.1f}", f"{cost_s * 1e9 / links:.0f}", _peak_memory_mb()


def _peak_memory_mb() -> str:
    """Of this process alone: getrusage would also count the one that started it."""
    status = Path("/proc/self/status")
    found = re.search(r"VmHWM:\s*(\d+) kB", status.read_text()) if status.exists() else None
    return f"{int(found[1]) / 1024:.0f}" if found else "measured on Linux only"


def _start_up(cache_folder: str) -> Row:
    """Seconds to import numba, to compile or load every kernel, and to simulate one design."""
    os.environ["NUMBA_CACHE_DIR"] = cache_folder
    problem, messages, started = case("demo"), [], time.perf_counter()
    context = Context(evaluations=1, progress=lambda _, message: messages.append(message))
    Mosa().solve(problem, MosaOptions(), context)
    return f"{time.perf_counter() - started:.1f}", messages[0] if messages else "none"


_EXCESS = ("seconds", "evaluations", "points", "median excess", "worst excess")
PARTS: dict[str, tuple[str, tuple[str, ...], Callable[[Bench], Iterator[Row]]]] = {
    "compilation": ("Start-up", ("", "seconds", "message"), Bench.compilation_rows),
    "rate": (
        "CPU time of a steady state: over a whole search, and in bare, warm EPANET",
        (
            *("case", "links", "mosa (µs)"),
            *("EPANET, restarted (µs)", "ratio", "EPANET, continued (µs)", "ratio"),
        ),
        Bench.rate_rows,
    ),
    "quality": (
        "Excess over the best-known designs",
        ("case", "seed", *_EXCESS),
        Bench.quality_rows,
    ),
    "front": (
        "The whole front of seed 1, judged by EPANET",
        ("case", "points", "feasible", "worst deficit (m)", "worst AZP error (m)", "judging (s)"),
        Bench.front_rows,
    ),
    "nsga2": ("Against NSGA-II, seed 1", ("case", "solver", *_EXCESS), Bench.nsga2_rows),
    "scaling": (
        "Cost against size",
        ("case", "junctions", "links", "µs an evaluation", "ns a link", "peak memory (MB)"),
        Bench.scaling_rows,
    ),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--part", action="append", choices=PARTS, help="default: all of them")
    parser.add_argument("--seconds", type=float, default=30.0, help="time limit of each search")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--rate-seconds", type=float, default=4.0, help="the limit in `rate`")
    parser.add_argument("--repeats", type=int, default=3, help="of each search in `rate`")
    parser.add_argument("--best-known", type=Path, default=BEST_KNOWN_DIR, metavar="DIR")
    arguments = parser.parse_args()
    if min(arguments.seconds, arguments.seeds, arguments.rate_seconds, arguments.repeats) <= 0:
        parser.error("times and counts must be above 0")
    bench = Bench(
        arguments.seconds,
        arguments.seeds,
        arguments.best_known,
        arguments.rate_seconds,
        arguments.repeats,
    )
    print(f"{machine()}; searches of {bench.seconds:g} s, or {bench.rate_seconds:g} s for the rate")
    for part in arguments.part or PARTS:
        title, header, rows = PARTS[part]
        print_table(title, header, rows(bench))


if __name__ == "__main__":
    main()
