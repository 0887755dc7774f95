"""The CPU time of all one design's fires, on the engine and in bare, warm EPANET.

    python -m benchmarks.fire_speed [--repeats N]

Each network of COMPARE_DATA_DIR/ordinary gets `init`'s candidates at one hour, and a fire at every
junction with demand. The design has every PRV, set a little under the pressure that it finds.

EPANET is given one demand and goes on from the last fire's flows and states, with no EN_initH.
It takes the fires in the order of a walk through the network, so that each is near the last, and
at the loosest accuracy that keeps its lowest pressures within 1 mm. It is timed with nothing read
back, and with the heads read and the lowest pressure found. The engine's time is a whole `draw`
of a new `EngineDrawer`, which has solved nothing. Neither time includes reading or ordering the
network. "Next design" is the engine's second `draw`, with every PRV 1 m lower, in which each fire
starts from its own last solution. It exits with 1 if the target is missed.
"""

import argparse
import ctypes
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import depth_first_order

from benchmarks.common import machine, print_table
from benchmarks.whole_period import _find
from comparison.drafting import draft_case
from scenarios.arrays import Floats, Ints
from scenarios.designs import Designs
from scenarios.epanet.toolkit import NodeValue, Option
from scenarios.loading import load_problem
from scenarios.problem import Problem
from scenarios.simulation.draws import EpanetDrawer
from scenarios.simulation.snapshot import LITRE_M3
from scenarios.simulation.steady_state import Simulator, ValveState
from solvers.hydraulics import Engine, EngineDrawer

FLOWS_L_S = {"ky2": 31.5, "Exning": 8.0}
_TARGETS = {"ky2": 20.0}  # times as fast as EPANET with nothing read back
_VALVES, _THROTTLED_M, _AGREES_M = 5, 2.0, 1e-3
_ACCURACIES = (1e-2, 3e-3, 1e-3, 3e-4, 1e-4, 3e-5, 1e-5)
_HEADER = (
    *("network", "links", "fires", "active PRVs", "engine (ms)", "next design (ms)"),
    *(
        "EPANET's accuracy",
        "EPANET, nothing read (ms)",
        "ratio",
        "EPANET, heads read (ms)",
        "ratio",
    ),
    *("largest difference (mm)", "missed"),
)


class BareEpanet:
    """One design's fires on a toolkit handle, with as few calls as they can take."""

    def __init__(self, problem: Problem, design: Designs, hydrants: Ints, flow_m3_s: float) -> None:
        self._simulator = simulator = Simulator(problem)
        simulator.simulate(design, 0)
        self._project, position = simulator._project, simulator._position
        self._served = position[problem.served]
        self._elevation_m = problem.network.elevation_m[problem.served]
        usual_l_s = problem.network.demand_m3_s[0, hydrants] / LITRE_M3
        self._demands = [
            (int(node) + 1, ctypes.c_double(usual + flow_m3_s / LITRE_M3), ctypes.c_double(usual))
            for node, usual in zip(position[hydrants], usual_l_s, strict=True)
        ]

    def set_accuracy(self, accuracy: float) -> None:
        for option, value in (
            (Option.ACCURACY, accuracy),
            (Option.TRIALS, 60),
            (Option.HEAD_ERROR, 0),
            (Option.MAX_CHECK, 10),
        ):
            self._project.set_option(option, value)

    def lowest_m(self, *, reads: bool = True) -> Floats:
        project, clock = self._project, ctypes.byref(ctypes.c_long())
        set_demand, run = project._library.EN_setbasedemand, project._library.EN_runH
        handle, found = project._handle, []
        for node, burning, usual in self._demands:
            set_demand(handle, node, 1, burning)
            run(handle, clock)
            set_demand(handle, node, 1, usual)
            if reads:
                head_m = project.node_values(NodeValue.HEAD)[self._served]
                found.append((head_m - self._elevation_m).min())
        return np.array(found)

    def close(self) -> None:
        self._simulator.close()


def drafted(name: str) -> Problem:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "case.toml")
        draft_case(_find(name), path, control="snapshots", valves=_VALVES, pipes=0)
        return load_problem(path)


def throttling(problem: Problem) -> Designs:
    """Each PRV is set in turn, under the pressure that those before it leave."""
    design, engine, network = Designs.blank(problem, 1), Engine(problem), problem.network
    for index, prv in enumerate(problem.prvs):
        pressure_m = engine.simulate(design, 0).head_m[0] - network.elevation_m
        design.setting_m[0, index] = pressure_m[network.end[prv.link]] - _THROTTLED_M
    return design


def walked(problem: Problem) -> Ints:
    """The junctions with demand, depth first."""
    network, size = problem.network, len(problem.network.nodes)
    graph = csr_array((np.ones(len(network.links)), (network.start, network.end)), (size, size))
    order = depth_first_order(graph, network.sources[0], directed=False, return_predecessors=False)
    order = np.append(order, np.setdiff1d(np.arange(size), order))
    return order[problem.served[order]]


def _cpu_ms(work: Callable[..., object], *arguments: object) -> float:
    started = time.process_time()
    work(*arguments)
    return 1e3 * (time.process_time() - started)


def _engine_ms(problem: Problem, design: Designs, *fires: object) -> tuple[float, float]:
    """For the design, and then for the next."""
    drawer, lower = EngineDrawer(problem), replace(design, setting_m=design.setting_m - 1.0)
    return _cpu_ms(drawer.draw, design, *fires), _cpu_ms(drawer.draw, lower, *fires)


def measure(name: str, repeats: int) -> tuple[object, ...]:
    """Medians over the repeats. Each ratio is of times that were taken side by side."""
    problem, flow_m3_s = drafted(name), FLOWS_L_S[name] * LITRE_M3
    design, hydrants, drawer = throttling(problem), walked(problem), EngineDrawer(problem)
    fires = design, 0, hydrants, np.full(len(hydrants), flow_m3_s)
    with closing(EpanetDrawer(problem)) as referee:
        ours, theirs = drawer.draw(*fires), referee.draw(*fires)
    if not (ours.converged & theirs.converged).all():
        sys.exit(f"{name}: some fires have no solution, so the times cannot be compared.")
    with closing(BareEpanet(problem, design, hydrants, flow_m3_s)) as epanet:
        for accuracy in _ACCURACIES:
            epanet.set_accuracy(accuracy)
            if np.abs(epanet.lowest_m() - theirs.lowest_m).max() < _AGREES_M:
                break
        times_ms = [
            (
                *_engine_ms(problem, *fires),
                _cpu_ms(lambda: epanet.lowest_m(reads=False)),
                _cpu_ms(epanet.lowest_m),
            )
            for _ in range(repeats)
        ]
    engine_ms, next_ms, unread_ms, read_ms = np.array(times_ms).T
    active = (Engine(problem).simulate(design, 0).prv_state == ValveState.ACTIVE).sum()
    difference_m = np.abs(ours.lowest_m - theirs.lowest_m).max()
    missed = ["speed"] * bool(np.median(unread_ms / engine_ms) < _TARGETS.get(name, 0.0))
    missed += ["agreement"] * bool(difference_m > _AGREES_M)
    return (
        *(name, f"{len(problem.original.links):,}", len(hydrants), active),
        *(f"{np.median(engine_ms):.2f}", f"{np.median(next_ms):.2f}", f"{accuracy:g}"),
        *(*_cells(unread_ms, engine_ms), *_cells(read_ms, engine_ms)),
        *(f"{1e3 * difference_m:.3f}", ", ".join(missed) or "none"),
    )


def _cells(epanet_ms: Floats, engine_ms: Floats) -> tuple[str, str]:
    ratios = epanet_ms / engine_ms
    spread = f"{np.median(ratios):.1f} ({ratios.min():.1f} to {ratios.max():.1f})"
    return f"{np.median(epanet_ms):.1f}", spread


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--repeats", type=int, default=7)
    arguments = parser.parse_args()
    if arguments.repeats < 1:
        parser.error("--repeats must be above 0")
    rows = [measure(name, arguments.repeats) for name in FLOWS_L_S]
    print_table(f"CPU time of one design's fires ({machine()})", _HEADER, rows)
    return int(any(row[-1] != "none" for row in rows))


if __name__ == "__main__":
    sys.exit(main())
