"""Drafts a case for each of many networks, anneals it, and sets the front against today.

    python -m benchmarks.ordinary [--time-limit SECONDS] [--jobs N] [NETWORK.inp ...]

With no network named, it takes those in COMPARE_DATA_DIR/ordinary and those that WNTR ships.
It exits with 1 if any network is neither refused with a message nor improved.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import tee
from pathlib import Path

from benchmarks.common import data_dir, machine, print_table
from comparison import open_run
from scenarios.files.wntr_folder import wntr_folder
from scenarios.judging.consequences import today

_HEADER = (
    *("network", "junctions", "steps", "init (s)", "run (s)", "feasible / reported"),
    *("AZP today (m)", "lowest AZP (m)", "outcome"),
)
_FAILED = "FAILED"


def measure(network: Path, time_limit_s: float) -> list[object]:
    """One row of the table."""
    with tempfile.TemporaryDirectory() as scratch:
        case, folder = Path(scratch) / "case.toml", Path(scratch) / "run"
        init_s, code, message = _compare("init", network, "-o", case)
        if code:
            outcome = "refused" if code == 2 else _FAILED
            return [network.name, "", "", f"{init_s:.1f}", *[""] * 4, f"{outcome}: {message}"]
        budget = ("--solver", "mosa", "--time-limit", time_limit_s, "--jobs", 1, "--no-report")
        run_s, code, message = _compare("run", "--case", case, "--out", folder, *budget)
        if code:
            return [network.name, *[""] * 7, f"{_FAILED}: {message}"]
        run = open_run(folder)
    feasible, today_m = run.solutions[run.solutions["feasible"]], today(run.problem).azp_m[0]
    lowest_m = feasible["azp_m"].min()
    return [
        network.name,
        int((~run.problem.original.is_source).sum()),
        run.problem.step_count,
        f"{init_s:.1f}",
        f"{run_s:.1f}",
        f"{len(feasible):,} / {len(run.solutions):,}",
        f"{today_m:.2f}",
        f"{lowest_m:.2f}",
        "runs" if lowest_m < today_m - 0.001 else f"{_FAILED}: no better than today",
    ]


def _compare(*arguments: object) -> tuple[float, int, str]:
    """The command's wall time, its exit code, and the start of its last message."""
    started = time.perf_counter()
    command = [sys.executable, "-m", "comparison", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    last = done.stderr.strip().rpartition("\n")[2]
    return time.perf_counter() - started, done.returncode, last[:120]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("networks", nargs="*", type=Path)
    parser.add_argument("--time-limit", type=float, default=30.0, help="for each annealing run")
    parser.add_argument("--jobs", type=int, default=2, help="networks at a time")
    arguments = parser.parse_args()
    folders = (data_dir() / "ordinary", wntr_folder() / "library" / "networks")
    networks = arguments.networks or [
        path for folder in folders for path in sorted(folder.glob("*.[iI][nN][pP]"))
    ]
    with ThreadPoolExecutor(arguments.jobs) as pool:
        measured = pool.map(partial(measure, time_limit_s=arguments.time_limit), networks)
        shown, rows = tee(measured)
        print_table(f"init, then mosa for {arguments.time_limit:g} s ({machine()})", _HEADER, shown)
    return int(any(str(row[-1]).startswith(_FAILED) for row in rows))


if __name__ == "__main__":
    sys.exit(main())
