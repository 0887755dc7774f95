"""`hybrid` against SCIP, and `sbb` with and without our tightener, on equal time and cores.

python -m benchmarks.peers [scip] [sbb] [--case NAME]... [--time-limit SECONDS] [--jobs N]
"""

import argparse
import tempfile
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

import comparison
from benchmarks.common import machine, percent, print_table
from scenarios.arrays import Floats
from scenarios.pareto import bound_at, lowest_azp_at
from scenarios.problem import Problem

SCIP_LEVELS = 4  # few, so that SCIP has a good share of the time for each
SBB_LEVELS = 10
_REFERENCE_EVALUATIONS = 1_000_000
_RESILIENCE_SLACK = 1e-5  # a design that is solved for a level may end just under it in EPANET


def solved(problem: Problem, solver: str, **settings: Any) -> comparison.Run:
    with tempfile.TemporaryDirectory() as folder:
        run = comparison.run(problem, solvers=[solver], out=folder, report=False, **settings)
    if run.runs[0].status != "finished":
        raise SystemExit(f"{problem.case.name}: {solver} {run.runs[0].stop_reason}")
    return run


def lowest_found(runs: Sequence[comparison.Run], levels: Floats) -> Floats:
    """Among the designs that EPANET finds feasible."""
    found = pd.concat([run.solutions[run.solutions["feasible"]] for run in runs])
    return lowest_azp_at(
        found["azp_m"].to_numpy(float), found["resilience"].to_numpy(float), levels
    )


def gaps(run: comparison.Run, runs: Sequence[comparison.Run], levels: Floats) -> Floats:
    """Of this run's bounds, to the best designs of all the runs."""
    columns = ["resilience_at_least", "azp_at_least_m", "slope_m", "resilience_up_to"]
    bounds = bound_at(levels, *run.bounds.reindex(columns=columns).to_numpy(float).T)
    if (lowest_found(runs, levels) < bounds).any():
        raise SystemExit(f"a feasible design lies under a bound of {run.runs[0].solver}")
    return 1 - bounds / lowest_found(runs, levels - _RESILIENCE_SLACK)


def scip_rows(problem: Problem, **budget: Any) -> Iterator[list[object]]:
    """SCIP is told a few of the hybrid's levels, and spends all its time on them."""
    hybrid = solved(problem, "hybrid", **budget)
    proved = hybrid.bounds["resilience_at_least"].to_numpy()
    even = np.linspace(proved.min(), proved.max(), SCIP_LEVELS, endpoint=False)
    levels = np.unique([proved[np.abs(proved - level).argmin()] for level in even])
    options = {"scip": {"resilience_levels": levels.tolist()}}
    runs = hybrid, solved(problem, "scip", options=options, **budget)
    found = [lowest_found([run], levels - _RESILIENCE_SLACK) for run in runs]
    proved_gaps = [gaps(run, runs, levels) for run in runs]
    for index, level in enumerate(levels):
        yield [
            f"{level:.3f}",
            *(f"{each[index]:.3f}" if np.isfinite(each[index]) else "none" for each in found),
            *(percent(each[index]) for each in proved_gaps),
            " and ".join(f"{run.runs[0].seconds:.0f} s" for run in runs),
        ]


def sbb_rows(problem: Problem, **budget: Any) -> Iterator[list[object]]:
    """On the true law, so that each row of bounds can be set against the annealer's dense front."""
    runs = [
        solved(
            problem,
            "sbb",
            levels=SBB_LEVELS,
            options={"sbb": {"head_loss": "hazen-williams", "tighten": tighten}},
            **budget,
        )
        for tighten in (True, False)
    ]
    reference = solved(problem, "mosa", evaluations=_REFERENCE_EVALUATIONS, jobs=budget["jobs"])
    for name, run in zip(("on", "off"), runs, strict=True):
        levels = run.bounds["resilience_at_least"].to_numpy()
        levels = levels[np.isfinite(lowest_found([reference, *runs], levels))]
        own = gaps(run, [reference, *runs], levels) if len(levels) else np.array([np.inf])
        yield [
            name,
            len(levels),
            percent(np.median(own)),
            percent(own.max()),
            f"{lowest_found([run], np.array([-np.inf]))[0]:.3f}",
            f"{run.runs[0].seconds:.0f} s",
        ]


PARTS = {
    "scip": (
        scip_rows,
        ("pescara", "net25"),
        "resilience|hybrid's AZP (m)|SCIP's AZP (m)|hybrid's gap|SCIP's gap|their times",
    ),
    "sbb": (sbb_rows, ("pescara",), "tightener|bounds|median gap|worst gap|lowest AZP (m)|time"),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default, both")
    parser.add_argument("--case", action="append")
    parser.add_argument("--time-limit", type=float, default=40.0)
    parser.add_argument("--jobs", type=int, default=2)
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"there is no part {', '.join(unknown)}")
    print(machine())
    budget = {"time_limit_s": arguments.time_limit, "jobs": arguments.jobs}
    for name in arguments.parts or PARTS:
        rows, cases, header = PARTS[name]
        measured = (
            [case, *row]
            for case in arguments.case or cases
            for row in rows(comparison.load_case(case), **budget)
        )
        print_table(f"{name}, {arguments.time_limit:g} s", ["case", *header.split("|")], measured)


if __name__ == "__main__":
    try:
        main()
    except comparison.InputError as error:
        raise SystemExit(str(error)) from None
