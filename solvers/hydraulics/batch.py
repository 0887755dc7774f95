"""Runs a list of jobs through the lanes. A lane takes the next job as soon as its own is solved."""

import math
from typing import NamedTuple

import numpy as np

from scenarios.arrays import Floats, Ints
from scenarios.judging.connectivity import TRAPPED_PRESSURE_M
from solvers.hydraulics.compiling import inlined, kernel, spliced
from solvers.hydraulics.elimination import Pattern, System
from solvers.hydraulics.jobs import (
    AVAILABLE,
    AZP,
    COLD,
    CUT_OFF,
    KEEP,
    MARGIN,
    OUTCOME,
    RECALL,
    ROW,
    SOLVED,
    SPEEDING,
    STEP,
    SURPLUS,
    TERM_COUNT,
    UNCONVERGED,
    Memory,
)
from solvers.hydraulics.lanes import (
    LANES,
    lane_rows,
    larger,
    load,
    prefetch,
    smaller,
    spread,
    store,
    where,
)
from solvers.hydraulics.loading import keep, recall, restart_flows, set_design, set_step
from solvers.hydraulics.model import Model
from solvers.hydraulics.newton import newton_step
from solvers.hydraulics.valves import update_states
from solvers.hydraulics.workspace import OPEN, Workspace
from solvers.hydraulics.zones import Zones, is_connected

# Valves are checked at every Newton step at first. That can cycle, so later they are checked only
# once the flows have settled; then the job starts again, cold, and checks wait for full accuracy;
# at last it is given up.
_EAGER_STEPS, _FIRST_ATTEMPT_STEPS, _MOST_STEPS = 8, 60, 240
_SETTLED_M = 0.01
_IDLE = -1
_LOOK_AHEAD = 6  # jobs, whose starting flows are fetched into the cache in good time


class Progress(NamedTuple):
    """What each lane is doing."""

    job: Ints
    step: Ints  # whose demands the lane holds
    age: Floats  # [1, lane]: Newton steps spent on the job
    error: Floats  # [1, lane]: under 1 once the job is solved
    stuck: Floats  # [1, lane]: 1 if the step was wild and changed no state, so it would recur
    terms: Floats  # [term, lane]


def new_progress() -> Progress:
    job, step = np.full(LANES, _IDLE), np.full(LANES, _IDLE)
    return Progress(job, step, lane_rows(1), lane_rows(1), lane_rows(1), lane_rows(TERM_COUNT))


class Machine(NamedTuple):
    model: Model
    pattern: Pattern
    zones: Zones
    work: Workspace
    system: System
    progress: Progress


@kernel
def solve_jobs(
    machine: Machine, memory: Memory, designs: Floats, jobs: Ints, terms: Floats, accuracy_m: float
) -> int:
    """Fill in terms[row, step] for each job. Returns the number of Newton steps that they took."""
    model, work, progress = machine.model, machine.work, machine.progress
    waiting = busy = newton_steps = 0
    while True:
        for lane in range(LANES):
            while progress.job[lane] == _IDLE and waiting < len(jobs):
                row, step = jobs[waiting, ROW], jobs[waiting, STEP]
                prefetch(memory.flow[jobs[min(waiting + _LOOK_AHEAD, len(jobs) - 1), RECALL]])
                if progress.step[lane] != step:
                    set_step(model.nodes, work, lane, step)
                    progress.step[lane] = step
                set_design(model, work, lane, step, designs[row])
                if is_connected(machine.zones, work, lane, step):
                    progress.job[lane], progress.age[0, lane] = waiting, 0
                    busy += 1
                else:
                    _give_up(terms[row, step], CUT_OFF)
                waiting += 1
            job, age = progress.job[lane], progress.age[0, lane]
            if job != _IDLE and (age == 0 or age == _FIRST_ATTEMPT_STEPS):
                recall(model, work, lane, memory, COLD if age else jobs[job, RECALL])
            elif job != _IDLE and progress.stuck[0, lane]:
                restart_flows(model, work, lane)
        if not busy:
            return newton_steps
        newton_steps += busy
        _advance(machine, accuracy_m)
        busy -= _collect(machine, memory, jobs, terms)


@spliced
def _advance(machine: Machine, accuracy_m: float) -> None:
    model, work, progress = machine.model, machine.work, machine.progress
    error, wild = newton_step(model, machine.pattern, work, machine.system)
    age = load(progress.age, 0) + 1.0
    settled = error < where(age > _FIRST_ATTEMPT_STEPS, accuracy_m, _SETTLED_M)
    changes = update_states(model, work, settled, age <= _EAGER_STEPS)
    store(progress.error, 0, error / accuracy_m + changes)
    store(progress.age, 0, age)
    store(progress.stuck, 0, where(wild & (changes == 0.0), 1.0, 0.0))


@spliced
def _collect(machine: Machine, memory: Memory, jobs: Ints, terms: Floats) -> int:
    """Hand in the jobs that have ended, and return their number."""
    model, work, progress = machine.model, machine.work, machine.progress
    ended, scored = 0, False
    for lane in range(LANES):
        job = progress.job[lane]
        solved = progress.error[0, lane] < 1
        if job == _IDLE or not (solved or progress.age[0, lane] >= _MOST_STEPS):
            continue
        result = terms[jobs[job, ROW], jobs[job, STEP]]
        if solved and not scored:
            _score(model, work, machine.system, progress.terms)
            scored = True
        if solved and progress.terms[OUTCOME, lane] == SOLVED:
            for term in range(OUTCOME):
                result[term] = progress.terms[term, lane]
            result[SURPLUS] -= model.nodes.required_power[jobs[job, STEP]]
            result[AVAILABLE] -= model.nodes.required_power[jobs[job, STEP]]
            result[OUTCOME] = SOLVED
            if jobs[job, KEEP] != COLD:
                keep(model, work, lane, memory, jobs[job, KEEP])
        else:
            _give_up(result, CUT_OFF if solved else UNCONVERGED)
        progress.job[lane] = _IDLE
        ended += 1
    return ended


@inlined
def _give_up(result: Floats, outcome: float) -> None:
    for term in range(OUTCOME):
        result[term] = math.nan
    result[OUTCOME] = outcome


@inlined
def _score(model: Model, work: Workspace, system: System, terms: Floats) -> None:
    """The sums of scenarios.judging.scoring, before the required power is taken off."""
    nodes, links = model.nodes, model.links
    outflow = work.outflow if nodes.full_outflow_pressure_m > 0 else work.demand
    azp = delivered = supplied = speeding = highest = spread(0.0)
    margin = spread(math.inf)
    for node in range(len(nodes.weight)):
        head, drawn = load(work.head, node), load(outflow, node)
        supplied -= where(drawn < 0.0, drawn * head, 0.0)
        pressure = head - nodes.elevation_m[node]
        counts = nodes.min_head_m[node] > -math.inf
        highest = larger(highest, pressure if counts else where(drawn < 0.0, pressure, 0.0))
        if counts:
            azp += nodes.weight[node] * pressure
            delivered += larger(drawn, 0.0) * head
            margin = smaller(margin, head - nodes.min_head_m[node])
    for node in nodes.sources:
        supplied -= load(system.supply, node) * load(work.head, node)
    for gate in model.gates.pumps:
        link = model.gates.link[gate]
        lift = load(work.head, links.end[link]) - load(work.head, links.start[link])
        supplied += where(load(work.state, link) == OPEN, load(work.flow, link) * lift, 0.0)
    for link in range(len(links.start)):
        velocity = abs(load(work.flow, link)) * load(work.per_area, link)
        speeding = larger(speeding, velocity - links.max_velocity_m_s[link])
    store(terms, AZP, azp)
    store(terms, SURPLUS, delivered)
    store(terms, AVAILABLE, supplied)
    store(terms, MARGIN, margin)
    store(terms, SPEEDING, speeding)
    store(terms, OUTCOME, where(highest > TRAPPED_PRESSURE_M, CUT_OFF, SOLVED))
