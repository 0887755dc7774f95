"""How the CPU time of `evaluate`, `init` and the reports grows, on a synthetic street grid.

    python -m benchmarks.size

Each command runs with 4 GB of address space. It exits with 1 if a ratio misses its target.
"""

import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.common import machine, print_table
from benchmarks.grid_town import grid_inp

_CASE = """format = 1
name = "grid"
[network]
file = "grid.inp"
[time]
{}
[limits]
min_pressure_m = 10.0
min_pressure_no_demand_m = 0.0
max_velocity_m_s = 3.0
[[boundary_valves]]
id = "B"
pipe = "{}"
"""
_DAY = "0.5 0.4 0.4 0.4 0.5 0.7 0.9 1 1 0.9 0.8 0.8 0.8 0.8 0.7 0.7 0.8 0.9 1 1 0.9 0.8 0.7 0.6"
_SHAPES = {3000: (50, 60), 10_000: (100, 100), 30_000: (150, 200), 100_000: (250, 400)}
_MEMORY = 4 * 2**30


def write_grid(folder: Path, junctions: int) -> None:
    text = grid_inp(*_SHAPES[junctions], np.random.default_rng(0)).replace("[END]", "")
    (folder / "grid.inp").write_text(f"{text}\n[PATTERNS]\n1 {_DAY}\n[TIMES]\nDuration 24\n")
    pipe = text.split("[PIPES]")[1].split("[")[0].strip().splitlines()[-1].split()[0]
    (folder / "hours.toml").write_text(_CASE.format("hours = [3, 8]", pipe))
    (folder / "period.toml").write_text(_CASE.format("schedule_hours = [0]", pipe))
    (folder / "design.csv").write_text("bv:B\n1\n")


def cost(folder: Path, command: str) -> tuple[float, float]:
    """CPU seconds, and the peak memory in GB."""
    with subprocess.Popen(
        [sys.executable, "-m", "comparison", *command.split()],
        cwd=folder,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (_MEMORY, _MEMORY)),
    ) as process:
        message = process.stderr.read().decode()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"compare {command} failed:\n{message}")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1e6


def measure(command: str, sizes: tuple[int, int], target: float, before: str = "") -> list[object]:
    figures, pages = [], []
    for junctions in sizes:
        with tempfile.TemporaryDirectory() as scratch:
            write_grid(folder := Path(scratch), junctions)
            if before:
                cost(folder, before)
            figures.append(cost(folder, command))
            pages += [f"{page.stat().st_size / 1e6:.1f}" for page in folder.glob("*/report.html")]
    (small_s, _), (large_s, memory_gb) = figures
    return [
        *(command, " and ".join(f"{size:,}" for size in sizes), f"{small_s:.1f} and {large_s:.1f}"),
        *(f"{memory_gb:.2f}", " and ".join(pages), round(large_s / small_s, 1), target),
    ]


def main() -> int:
    run = "run --case hours.toml --solver mosa --evaluations 20 --no-report -o run"
    rows = [
        measure("evaluate --case hours.toml design.csv", (10_000, 100_000), 12),
        measure("evaluate --case period.toml design.csv", (10_000, 100_000), 12),
        measure("init grid.inp", (3000, 30_000), 15),
        measure("init grid.inp --control snapshots", (3000, 30_000), 15),
        measure("report run", (3000, 30_000), 15, before=run),
    ]
    header = ("command", "junctions", "CPU (s)", "memory (GB)", "HTML (MB)", "ratio", "target")
    print_table(f"Growth with size ({machine()})", header, rows)
    return int(any(ratio > target for *_, ratio, target in rows))


if __name__ == "__main__":
    sys.exit(main())
