"""Fires as steady states: when they are held, and what EPANET makes of each.

Every fire is solved, from a cold start. Arrays are [state, hydrant], with a state for each of the
`fire_times` and hydrants in the order of `Problem.hydrants`.
"""

import time
from dataclasses import dataclass

import numpy as np

from scenarios import effort
from scenarios.arrays import Bools, Floats, Ints
from scenarios.assembly import as_it_is
from scenarios.conditions import Conditions, at_hours, at_times
from scenarios.designs import Designs
from scenarios.judging.fire_store import Arrays, kept
from scenarios.long_work import checkpoint, duration, tell_watcher
from scenarios.problem import Problem
from scenarios.simulation.physics import physics_breaches, regulators
from scenarios.simulation.record import Record
from scenarios.simulation.steady_state import Simulator
from scenarios.times import DAY_S, HOUR_S, period_s, steps_in_force

# EPANET forces 0.1 L/s through a closed link or a flow-control valve at about this pressure.
UNDELIVERED_M = -1e5
_SAME_DEMAND = 1e-9  # as a share of it
_CHUNK_LINKS = 100_000  # links times fires, between two checkpoints: a fraction of a second
_TIMED_CHUNKS = 5
_KEPT_FROM_S = 0.1  # quicker fires are not worth a file
_SILENT_S = 1.0  # before progress is told


@dataclass(frozen=True, eq=False)
class Fires:
    """One design's. A pressure means nothing where EPANET has not `converged`."""

    conditions: Conditions  # [state]: before any fire
    lowest_m: Floats  # of the hydrant and the junctions with demand
    junction: Ints  # which has that pressure
    at_hydrant_m: Floats
    converged: Bools
    broken: Bools  # [state, hydrant, suspect], as `physics.broken_physics` has them
    pressure_m: Floats  # [node]: its lowest in any fire that `has_figures`
    prv_flow_m3_s: Floats  # [state, hydrant, PRV], and the next
    prv_drop_m: Floats

    @property
    def has_figures(self) -> Bools:
        return self.converged & (self.lowest_m >= UNDELIVERED_M)


def fire_times(problem: Problem) -> dict[int, int]:
    """By step, the time of the run at which its fires are held.

    With a schedule it is the first time of highest total demand while the step's settings are in
    force. A step that the run never reaches has no fires.
    """
    if not problem.is_scheduled:
        return {step: hour * HOUR_S for step, hour in enumerate(problem.hours)}
    network, end_s = problem.original, period_s(problem)
    demands = network.demands
    firsts = (np.array(problem.hours) * HOUR_S - network.start_clock_s) % DAY_S
    changes = [np.arange(first, end_s + 1, DAY_S) for first in firsts]
    changes.append(np.arange(-demands.start_s % demands.step_s, end_s + 1, demands.step_s))
    times = np.unique(np.concatenate([[0], *changes]))
    total, steps = demands.total(times), steps_in_force(problem, times)
    peaks = {}
    for step in np.unique(steps).tolist():
        highest = total[steps == step].max()
        is_peak = (steps == step) & (total >= highest - _SAME_DEMAND * abs(highest))
        peaks[step] = int(times[is_peak.argmax()])
    return peaks


def fire_count(problem: Problem) -> int:
    return len(fire_times(problem)) * len(problem.hydrants)


def fire_cost_s(problem: Problem) -> float:
    """About how long one design's fires take."""
    if not problem.has_fires:
        return 0.0
    return effort.fires_s(len(problem.network.links), fire_count(problem))


def timed_fires_s(problem: Problem) -> float:
    """How long one design's fires take on this machine now, from a sample of today's."""
    if not problem.has_fires:
        return 0.0
    today, hydrants = as_it_is(problem), problem.hydrants
    sample = hydrants[:: 1 + len(hydrants) // (_TIMED_CHUNKS * _chunk_size(problem))]
    nothing, each_s = Designs.blank(today, 1), []
    with Simulator(today) as simulator:
        for nodes in np.array_split(sample, min(_TIMED_CHUNKS, len(sample))):
            started = time.perf_counter()
            simulator.simulate_draws(nothing, 0, nodes, np.full(len(nodes), problem.fire_flow_m3_s))
            each_s.append((time.perf_counter() - started) / len(nodes))
    return float(np.median(each_s)) * fire_count(problem)


def solve_fires(problem: Problem, design: Designs, record: Record | None) -> Fires:
    """`record` is the design's own run, whose tank levels and link states are held.

    A case with `hours` needs none, as it holds today's.
    """
    times_s = list(fire_times(problem).values())
    if not problem.is_scheduled:
        conditions = at_hours(problem)
    elif record is None:
        raise ValueError("fires over a whole period need the design's run")
    else:
        conditions = at_times(problem, record, times_s)
    held, design = conditions.steady, conditions.spread(design)

    def solve() -> Arrays:
        fires = _solve_each(conditions, design)
        return {name: values for name, values in vars(fires).items() if name != "conditions"}

    if fire_cost_s(problem) < _KEPT_FROM_S:
        return Fires(conditions, **solve())
    network = held.network
    states = network.demand_m3_s, network.source_head_m, network.closed, network.setting
    key = [problem.case.model_dump_json().encode(), problem.network_bytes]
    key += [values.tobytes() for values in (design.to_rows(), *states)]
    return Fires(conditions, **kept(key, solve))


def _chunk_size(problem: Problem) -> int:
    return 1 + _CHUNK_LINKS // len(problem.network.links)


def _solve_each(conditions: Conditions, design: Designs) -> Fires:
    problem, held = conditions.problem, conditions.steady
    hydrants, network = problem.hydrants, problem.network
    shape = len(conditions), len(hydrants)
    fires = Fires(
        conditions=conditions,
        lowest_m=np.zeros(shape),
        junction=np.empty(shape, dtype=np.int64),
        at_hydrant_m=np.empty(shape),
        converged=np.zeros(shape, dtype=bool),
        broken=np.empty((*shape, len(regulators(network)) + 2 * len(network.tanks)), dtype=bool),
        pressure_m=np.full(len(network.nodes), np.inf),
        prv_flow_m3_s=np.empty((*shape, len(problem.prvs))),
        prv_drop_m=np.empty((*shape, len(problem.prvs))),
    )
    prvs = [prv.link for prv in problem.prvs]
    inlets, outlets = network.start[prvs], network.end[prvs]
    size, count, cost_s = _chunk_size(problem), fires.lowest_m.size, fire_cost_s(problem)
    started = time.monotonic()
    with Simulator(held) as simulator:
        for state in range(len(conditions)):
            for first in range(0, len(hydrants), size):
                done = state * len(hydrants) + first
                checkpoint(needs_s=cost_s * (1 - done / count))
                if done and (spent_s := time.monotonic() - started) > _SILENT_S:
                    left = duration(spent_s * (count - done) / done)
                    tell_watcher(f"fire {done:,} of {count:,}, about {left} to go")
                part, nodes = (state, slice(first, first + size)), hydrants[first : first + size]
                states = simulator.simulate_draws(
                    design, state, nodes, np.full(len(nodes), problem.fire_flow_m3_s)
                )
                pressure, rows = states.head_m - network.elevation_m, np.arange(len(nodes))
                limited = np.where(problem.served, pressure, np.inf)
                limited[rows, nodes] = fires.at_hydrant_m[part] = pressure[rows, nodes]
                fires.lowest_m[part], fires.junction[part] = limited.min(1), limited.argmin(1)
                fires.converged[part] = states.converged & np.isfinite(pressure).all(1)
                fires.broken[part] = physics_breaches(held, design, state, states)
                fires.prv_flow_m3_s[part] = states.flow_m3_s[:, prvs]
                fires.prv_drop_m[part] = states.head_m[:, inlets] - states.head_m[:, outlets]
                lowest = pressure[fires.has_figures[part]].min(axis=0, initial=np.inf)
                np.minimum(fires.pressure_m, lowest, out=fires.pressure_m)
    return fires
