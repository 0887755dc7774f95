"""`init --valves 5 --closures 25 --pipes 0` and a default run, checked in plain EPANET.

    python -m benchmarks.zones [--fire-flow FLOW] [--time-limit S] [--keep FOLDER] [NETWORK ...]

It exports the suggested, the lowest and a mid-front design. It exits with 1 if a target is missed.
"""

import argparse
import json
import re
import sys
import tempfile
import tomllib
from itertools import tee
from pathlib import Path

import pandas as pd

import comparison
from benchmarks.common import data_dir, machine, print_table
from benchmarks.plain_period import Checker, run_plain
from benchmarks.whole_period import _compare, _find
from scenarios.assembly import as_it_is
from scenarios.designs import Designs
from scenarios.export import export_inp

# What a greedy prototype saves, in metres, with one feed for each zone.
PROTOTYPE_M = {"ky2": 16.51, "ky7": 12.79, "ky5": 5.15, "PES": 8.32}
_HEADER = (
    *("network", "init (s)", "run (s)", "memory (GB)", "AZP today (m)", "suggested saves (m)"),
    *(
        "lowest saves (m)",
        "its closures",
        "prototype saves (m)",
        "largest error in AZP (m)",
        "missed",
    ),
)


def measure(name, folder, drafting, running):
    network = data_dir() / "PES.inp" if name == "PES" else _find(name)
    case, out = folder / "case.toml", folder / "run"
    folder.mkdir(parents=True)
    asked = ("--valves", 5, "--closures", 25, "--pipes", 0, *drafting)
    init_s, init_gb = _compare("init", network, "-o", case, *asked)
    run_s, run_gb = _compare("run", "--case", case, "--out", out, *running)
    suggested = json.loads((out / "tables" / "summary.json").read_text())["suggested"]
    front = pd.read_csv(out / "tables" / "front.csv")["id"]
    solutions = pd.read_csv(out / "solutions.csv", index_col="id")
    pipes = {x["id"]: x["pipe"] for x in tomllib.loads(case.read_text()).get("boundary_valves", ())}
    # Plain EPANET rejects some files as they stand, so today's network is exported too.
    unchanged, network = as_it_is(comparison.load_case(case)), folder / "today.inp"
    network.write_bytes(export_inp(unchanged, Designs.blank(unchanged, 1)))
    checker, errors, saving, closures, missed = Checker(case, network), [], {}, {}, []
    today_m = checker.azp_m(checker.today)
    for role, solution in (
        ("suggested", suggested),
        ("lowest", front[0]),
        ("mid", front[len(front) // 2]),
    ):
        path, row = folder / f"{role}.inp", solutions.loc[solution]
        _compare("export", out, "--solution", solution, "-o", path)
        azp_m = checker.azp_m(run := run_plain(path))
        saving[role] = today_m - azp_m
        errors.append(abs(row["azp_claimed_m"] - azp_m))
        closures[role] = [pipe for valve, pipe in pipes.items() if not row[f"bv:{valve}"]]
        missed += [f"{role}: {fault}" for fault in checker.faults(run)]
        missed += [
            f"{role}: {x} is idle" for x in closures[role] if _is_idle(checker, path, x, azp_m)
        ]
    targets = {
        "claim": max(errors) <= 0.05,
        "saving": bool(drafting) or saving["lowest"] >= PROTOTYPE_M.get(name, 0.0),
        "time": init_s + run_s <= (600 if len(checker.today.pressure) <= 1000 else 1800),
        "memory": max(init_gb, run_gb) <= 2,
    }
    missed += [target for target, met in targets.items() if not met]
    return [
        *(name, f"{init_s:.0f}", f"{run_s:.0f}", f"{max(init_gb, run_gb):.2f}"),
        *(f"{each:.2f}" for each in (today_m, saving["suggested"], saving["lowest"])),
        *(len(closures["lowest"]), PROTOTYPE_M.get(name, ""), f"{max(errors):.4f}"),
        "; ".join(missed) or "none",
    ]


def _is_idle(checker, path, pipe, azp_m):
    """Whether opening it neither raises AZP nor breaks a limit."""
    text = re.split(rb"(?im)^\[END\]", path.read_bytes())[0]
    opened = path.with_name("opened.inp")
    opened.write_bytes(text + f"\n[STATUS]\n{pipe} Open\n[END]\n".encode())
    run = run_plain(opened)
    return checker.azp_m(run) <= azp_m and not checker.faults(run)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("networks", nargs="*", default=list(PROTOTYPE_M))
    parser.add_argument("--fire-flow", help="as for init, with overrides")
    parser.add_argument("--time-limit", help="for each solver")
    parser.add_argument("--keep", type=Path, help="a folder for the cases, runs and exports")
    given = parser.parse_args()
    drafting = ("--fire-flow", given.fire_flow, "--fire-override") * bool(given.fire_flow)
    running = ("--time-limit", given.time_limit) * bool(given.time_limit)
    with tempfile.TemporaryDirectory() as scratch:
        root = given.keep or Path(scratch)
        shown, rows = tee(measure(x, root / x, drafting, running) for x in given.networks)
        print_table(f"Zones, checked in plain EPANET ({machine()})", _HEADER, shown)
        return int(any(row[-1] != "none" for row in rows))


if __name__ == "__main__":
    sys.exit(main())
