"""Default `init` and `run` on networks with a period, with the exports checked in plain EPANET.

    python -m benchmarks.whole_period [--control NAME]... [--solver NAME] [NETWORK ...]

A network is named by its file's stem, in COMPARE_DATA_DIR/ordinary or among WNTR's. It exits with 1
if any target is missed.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from itertools import tee
from pathlib import Path

import numpy as np
import pandas as pd

import comparison
from benchmarks.common import data_dir, machine, print_table
from benchmarks.plain_period import Checker, run_plain
from scenarios.files.wntr_folder import wntr_folder
from scenarios.judging.consequences import nearest_to_today

NETWORKS = (
    *("Net1", "Net2", "Net3", "us-style", "uk-style", "PA2", "CY-DBP", "Exning", "CTOWN", "D-Town"),
    *("ky5", "ky7", "L-TOWN", "ky2", "model-view", "STKL", "BWFLnet"),
)
_HEADER = (
    *("network", "control", "junctions", "init (s)", "run (s)", "memory (GB)", "front"),
    *("AZP today (m)", "suggested saves (m)", "lowest saves (m)", "bisection saves (m)"),
    *("largest error in AZP (m)", "missed"),
)


def measure(name: str, control: str, solver: str | None, folder: Path) -> list[object]:
    network, case, out = _find(name), folder / "case.toml", folder / "run"
    flags = () if control == "default" else ("--control", control)
    init_s, init_gb = _compare("init", network, "-o", case, *flags)
    run_s, run_gb = _compare(
        "run", "--case", case, "--out", out, *(("--solver", solver) if solver else ())
    )
    summary = json.loads((out / "tables" / "summary.json").read_text())
    front = pd.read_csv(out / "tables" / "front.csv")["id"]
    claims = pd.read_csv(out / "solutions.csv", index_col="id")[["azp_claimed_m", "azp_m"]]
    checker = Checker(case, network)
    today_m, junctions = checker.azp_m(checker.today), len(checker.today.pressure)
    errors, saving, missed = [abs(summary["today"]["azp_m"] - today_m)], {}, []
    chosen = {"suggested": summary["suggested"], "lowest": front[0], "mid": front[len(front) // 2]}
    for role, solution in chosen.items():
        _compare("export", out, "--solution", solution, "-o", folder / f"{role}.inp")
        run = run_plain(folder / f"{role}.inp")
        saving[role] = today_m - checker.azp_m(run)
        errors.append((claims.loc[solution] - checker.azp_m(run)).abs().max())
        missed += [f"{role}: {fault}" for fault in checker.faults(run)]
    missed += checker.weeks_faults(folder / "suggested.inp")
    plain_m = bisection_m(network, case, today_m)
    most_s = 300 if junctions <= 300 else 600
    targets = {
        "claim": max(errors) <= 0.05,
        "saving": saving["lowest"] >= 0.97 * plain_m,
        "suggestion": saving["suggested"] > 0,
        "front": len(front) >= 50,
        "time": init_s + run_s <= most_s,
        "memory": max(init_gb, run_gb) <= 2,
    }
    missed += [target for target, met in targets.items() if not met]
    figures = (today_m, saving["suggested"], saving["lowest"], plain_m)
    return [
        *(name, control, junctions, f"{init_s:.0f}", f"{run_s:.0f}"),
        *(f"{max(init_gb, run_gb):.2f}", len(front), *(f"{each:.2f}" for each in figures)),
        *(f"{max(errors):.4f}", "; ".join(missed) or "none"),
    ]


def bisection_m(network: Path, case: Path, today_m: float) -> float:
    """What plain bisection saves: fixed settings, one valve at a time, twice over, no new pipe.

    Its valves are those that a draft of held hours proposes.
    """
    held, plain = case.with_name("held.toml"), case.with_name("plain.toml")
    _compare("init", network, "-o", held, "--control", "snapshots")
    valves = [f"\n[[{x}" for x in held.read_text().split("\n[[") if x.startswith("prvs]]")]
    plain.write_text(case.read_text().split("\n[[")[0] + "".join(valves))
    problem = comparison.load_case(plain)
    design = nearest_to_today(problem)
    for index, prv in [*enumerate(problem.prvs)] * 2:
        low, high = prv.setting_m[0], np.fmin(prv.setting_m[1], design.setting_m[0, index, 0])
        for _ in range(12):
            trial = design[0]
            trial.setting_m[0, index] = middle = (low + high) / 2
            if comparison.evaluate(problem, trial)["feasible"][0]:
                design, high = trial, middle
            else:
                low = middle
    return today_m - comparison.evaluate(problem, design)["azp_m"][0]


def _find(name: str) -> Path:
    folders = (data_dir() / "ordinary", wntr_folder() / "library" / "networks")
    found = [path for folder in folders for path in folder.glob(f"{name}.[iI][nN][pP]")]
    return found[0] if found else sys.exit(f"There is no network {name} in {folders[0]}.")


def _compare(*arguments: object) -> tuple[float, float]:
    """The command's wall time, and the most memory that any one of its processes took."""
    started = time.perf_counter()
    command = [sys.executable, "-m", "comparison", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as process:
        message = process.stderr.read().decode()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{' '.join(command)} failed:\n{message}")
    return time.perf_counter() - started, usage.ru_maxrss / 1e6


def _rows(
    names: list[str], controls: list[str], solver: str | None, root: Path
) -> Iterator[list[object]]:
    for name in names:
        for control in controls:
            (folder := root / f"{name}-{control}").mkdir(parents=True)
            yield measure(name, control, solver, folder)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("networks", nargs="*", default=NETWORKS)
    parser.add_argument("--control", action="append", help="as for init; repeat it to compare")
    parser.add_argument("--solver", help="run this one alone")
    parser.add_argument("--keep", type=Path, help="a folder for the cases, runs and exports")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        root = arguments.keep or Path(scratch)
        shown, rows = tee(
            _rows(arguments.networks, arguments.control or ["default"], arguments.solver, root)
        )
        print_table(f"init, then run, checked in plain EPANET ({machine()})", _HEADER, shown)
        return int(any(row[-1] != "none" for row in rows))


if __name__ == "__main__":
    sys.exit(main())
