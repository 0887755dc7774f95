"""How well `compare init --valves K` chooses sites: `python -m benchmarks.sites [--timing]`.

Each count's design comes from a run on the draft. It is exported, and scored in plain EPANET.
"""

import argparse
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import comparison
from benchmarks.common import data_dir, machine, percent, print_table
from benchmarks.plain_period import run_plain
from comparison.analysis.valve_counts import valve_counts
from comparison.drafting import draft_case
from scenarios.designs import Designs
from scenarios.export import export_inp

MAX_VELOCITY_M_S, MOST_VALVES, ALLOWED_EXCESS, TOLERANCE = 2.0, 5, 0.003, 0.001
# By network and minimum pressure: the lowest AZP known for each count before sites were sought
# together, from `mosa` with a candidate on every pipe or from sites chosen one at a time.
KNOWN_M = {
    ("PES.inp", 19.0): {1: 27.416, 2: 26.061, 3: 25.308, 4: 25.100, 5: 24.933},
    ("modena.inp", 15.0): {1: 22.132, 3: 19.643, 5: 19.289},
}


def measure(network: Path, min_pressure_m: float, most: int) -> dict[int, tuple[float, str]]:
    """For each count up to `most`: the AZP in plain EPANET, and the pipes."""
    with tempfile.TemporaryDirectory() as scratch:
        case, exported = Path(scratch) / "case.toml", Path(scratch) / "design.inp"
        limits = {"min_pressure_m": min_pressure_m, "max_velocity_m_s": MAX_VELOCITY_M_S}
        draft_case(network, case, valves=most, pipes=0, **limits)
        run = comparison.run(
            case, solvers=["mosa"], evaluations=5000, jobs=1, out=Path(scratch) / "r", report=False
        )
        # Plain EPANET rejects some files as they stand, so today's network is exported too.
        exported.write_bytes(export_inp(run.problem, Designs.blank(run.problem, 1)))
        found, today = {}, run_plain(exported)
        for row in valve_counts(run).itertuples():
            design = run.designs_of(run.solutions[run.solutions["id"] == row.id])
            exported.write_bytes(export_inp(run.problem, design))
            prvs = zip(run.problem.case.prvs, design.installed[0], strict=True)
            pipes = [prv.pipe for prv, installed in prvs if installed]
            azp_m = _checked_azp_m(today, run_plain(exported), run.problem.case.limits)
            found[row.new_prvs] = azp_m, ", ".join(pipes)
        return found


def _checked_azp_m(today, plain, limits) -> float:
    """A limit is the one asked for, or the draft's own where today's network breaks that."""
    for name in today.pressure:
        usual = limits.min_pressure_m * (name in today.has_demand)
        if plain.pressure[name].min() < limits.junction_min_pressure_m.get(name, usual) - TOLERANCE:
            raise SystemExit(f"junction {name} is under its minimum in plain EPANET.")
    for name in today.velocity:
        most = limits.pipe_max_velocity_m_s.get(name, limits.max_velocity_m_s)
        if plain.velocity[name].max() > most + TOLERANCE:
            raise SystemExit(f"pipe {name} is over its maximum in plain EPANET.")
    total = sum(today.weight[name] * plain.pressure[name].mean() for name in today.pressure)
    return float(total / sum(today.weight[name] for name in today.pressure))


def rows(misses: list[str]) -> Iterator[list[object]]:
    for (name, min_pressure_m), known in KNOWN_M.items():
        together = measure(data_dir() / name, min_pressure_m, MOST_VALVES)
        for count, known_m in known.items():
            alone = together
            if count < MOST_VALVES:
                alone = measure(data_dir() / name, min_pressure_m, count)
            # Where further valves would gain nothing, a draft has fewer.
            (alone_m, _), (within_m, pipes) = (
                each[min(count, max(each))] for each in (alone, together)
            )
            excess = max(alone_m, within_m) / known_m - 1
            misses += [f"{name} with {count}"] * (excess > ALLOWED_EXCESS)
            figures = (f"{azp_m:.3f}" for azp_m in (known_m, alone_m, within_m))
            yield [name, count, *figures, percent(excess), pipes]


def timing() -> Iterator[list[object]]:
    network = data_dir() / "ordinary" / "BWFLnet.inp"
    with tempfile.TemporaryDirectory() as scratch:
        wall, cpu = time.perf_counter(), time.process_time()
        draft_case(network, Path(scratch) / "case.toml", valves=MOST_VALVES)
        yield [
            network.name,
            f"{time.perf_counter() - wall:.0f}",
            f"{time.process_time() - cpu:.0f}",
        ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--timing", action="store_true", help="time the draft of BWFLnet instead")
    print(machine())
    if parser.parse_args().timing:
        print_table("init --valves 5", ["network", "wall (s)", "CPU (s)"], timing())
        return
    misses: list[str] = []
    header = ["network", "K", "known (m)", "`--valves K` (m)", "within `--valves 5` (m)"]
    print_table("Lowest AZP with K new PRVs", [*header, "worse excess", "pipes"], rows(misses))
    if misses:
        raise SystemExit(f"Over {percent(ALLOWED_EXCESS)}: {'; '.join(misses)}.")


if __name__ == "__main__":
    main()
