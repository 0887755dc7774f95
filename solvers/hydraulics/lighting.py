"""Puts a fire into each lane, and reads the lowest pressures once the lanes are solved."""

import math
from typing import NamedTuple

from scenarios.arrays import Bools, Floats, Ints
from solvers.hydraulics.batch import Machine
from solvers.hydraulics.compiling import inlined, kernel, spliced
from solvers.hydraulics.jobs import KEEP, OUTCOME, RECALL, SOLVED
from solvers.hydraulics.lanes import LANES, get, load, put, spread, store, where
from solvers.hydraulics.laws import listed_pipe_loss
from solvers.hydraulics.loading import set_step
from solvers.hydraulics.scoring import station_head
from solvers.hydraulics.taps import NO_PARENT, Taps, Trees
from solvers.hydraulics.workspace import CLOSED, LEAK, Workspace

# Rows of `Burning.scratch`.
_LOWEST, _LOWEST_TAP, _LOSS = range(3)
SCRATCH_ROWS = 3
# Slots of the engine's memory. The first holds a state with no fire.
BASE, FIRST_FIRE = 1, 2
# A fire in a thin pipe can lose kilometres of head, so the usual sign of a cut-off junction would
# mislead. This is the pressure that draws 0.1 L/s through a shut link.
_CUT_OFF_M = -1e-4 / LEAK


class Burning(NamedTuple):
    """What the kernels read, and which fires are in the lanes."""

    machine: Machine
    taps: Taps
    trees: Trees
    prvs: Ints  # links of the core
    jobs: Ints  # [lane, column]
    owner: Ints  # [slot]: the key of the fire that is kept there
    terms: Floats  # [lane, step, term], which `solve_jobs` fills in
    first: Ints  # [lane, and one more]: its fires, as positions in their order
    scratch: Floats


@kernel
def light(
    burning: Burning, step: int, hydrants: Ints, flow_m3_s: Floats, order: Ints, done: int
) -> int:
    """Load the fires after the first `done`, and return the number of lanes that they take.

    Those that follow each other with the same tap and flow share a lane.
    """
    machine, tap_of = burning.machine, burning.trees.tap
    lane = 0
    while lane < LANES and done < len(order):
        tap, flow = tap_of[hydrants[order[done]]], flow_m3_s[order[done]]
        if machine.progress.step[lane] != step:
            set_step(machine.model, machine.work, lane, step)
            machine.progress.step[lane] = step
        _set_draw(burning, lane, step, tap, flow)
        key = step * len(burning.taps.node) + tap
        slot = FIRST_FIRE + key % (len(burning.owner) - FIRST_FIRE)
        burning.jobs[lane, RECALL] = slot if burning.owner[slot] == key else BASE
        burning.jobs[lane, KEEP] = slot
        burning.first[lane] = done
        done += 1
        while (
            done < len(order)
            and tap_of[hydrants[order[done]]] == tap
            and flow_m3_s[order[done]] == flow
        ):
            done += 1
        lane += 1
    burning.first[lane] = done
    return lane


@inlined
def _set_draw(burning: Burning, lane: int, step: int, tap: int, flow_m3_s: float) -> None:
    """A chain's flow is that of its first pipe, so its end node hands back what it gives out."""
    model, work, taps = burning.machine.model, burning.machine.work, burning.taps
    sink = taps.sink[tap]
    put(work.demand, sink, lane, model.nodes.demand_m3_s[step, sink] + flow_m3_s)
    for pipe in range(taps.pipe[tap] + 1, taps.last_pipe[tap] + 1):
        put(work.taken, pipe, lane, model.chains.taken_m3_s[step, pipe] + flow_m3_s)


@kernel
def put_out(
    burning: Burning,
    step: int,
    hydrants: Ints,
    flow_m3_s: Floats,
    order: Ints,
    lanes: int,
    lowest_m: Floats,
    junction: Ints,
    converged: Bools,
    prv_flow_m3_s: Floats,
) -> None:
    """Fill in the last four, as in `Draws`, and give the lanes their step's own demands again."""
    work, trees, scratch = burning.machine.work, burning.trees, burning.scratch
    _score_taps(burning.taps, trees, work, step, scratch)
    for lane in range(lanes):
        tap = trees.tap[hydrants[order[burning.first[lane]]]]
        head = station_head(burning.taps, work, lane, tap)
        elsewhere = trees.top_node[step, burning.taps.node[int(get(scratch, _LOWEST_TAP, lane))]]
        solved = burning.terms[lane, step, OUTCOME] == SOLVED
        if solved:
            burning.owner[burning.jobs[lane, KEEP]] = step * len(burning.taps.node) + tap
        # A lane goes on with the others after it is solved, and must have stayed so.
        solved &= burning.machine.progress.error[0, lane] < 1
        for at in range(burning.first[lane], burning.first[lane + 1]):
            fire = order[at]
            level, node = _top_level(trees, step, hydrants[fire], flow_m3_s[fire], scratch)
            lowest_m[fire], junction[fire] = head - level, node
            if get(scratch, _LOWEST, lane) < lowest_m[fire]:
                lowest_m[fire], junction[fire] = get(scratch, _LOWEST, lane), elsewhere
            converged[fire] = solved and lowest_m[fire] > _CUT_OFF_M
            for prv, link in enumerate(burning.prvs):
                is_shut = get(work.state, link, lane) == CLOSED
                prv_flow_m3_s[fire, prv] = 0.0 if is_shut else get(work.flow, link, lane)
        _set_draw(burning, lane, step, tap, 0.0)


@spliced
def _score_taps(taps: Taps, trees: Trees, work: Workspace, step: int, scratch: Floats) -> None:
    """The lowest pressure of all, but for the fire's own losses in its tree."""
    lowest, lowest_tap = spread(math.inf), spread(0.0)
    for tap in taps.watched:
        pipe, flow = taps.pipe[tap], load(work.flow, taps.link[tap])
        loss = load(work.base_loss, pipe) + load(work.loss_slope, pipe) * flow
        head = load(work.head, taps.anchor[tap]) - loss
        pressure = head - trees.top_level_m[step, taps.node[tap]]
        is_lower = pressure < lowest
        lowest, lowest_tap = where(is_lower, pressure, lowest), where(is_lower, tap, lowest_tap)
    store(scratch, _LOWEST, lowest)
    store(scratch, _LOWEST_TAP, lowest_tap)


@spliced
def _top_level(
    trees: Trees, step: int, hydrant: int, flow_m3_s: float, scratch: Floats
) -> tuple[float, int]:
    """The highest level in the hydrant's tree during its fire, and the junction that has it.

    A fire only adds to losses. So a junction may be counted again, with less of them, further up.
    """
    level = trees.elevation_m[hydrant] + trees.drop_m[step, hydrant]
    node = top = hydrant
    while True:
        if trees.top_level_m[step, node] > level:
            level, top = trees.top_level_m[step, node], trees.top_node[step, node]
        parent = trees.parent[node]
        if parent == NO_PARENT:
            return level, top
        flow = spread(trees.flow_m3_s[step, node] + flow_m3_s)
        store(scratch, _LOSS, listed_pipe_loss(trees.pipes, node, flow)[0])
        level += get(scratch, _LOSS, 0) - (trees.drop_m[step, node] - trees.drop_m[step, parent])
        node = parent
