"""Runs a list of jobs through the lanes. A lane takes the next job as soon as its own is solved."""

import math
from typing import NamedTuple

import numpy as np

from scenarios.arrays import Floats, Ints
from scenarios.problem import Problem
from solvers.hydraulics.compiling import inlined, kernel, spliced
from solvers.hydraulics.elimination import (
    Ordering,
    Pattern,
    System,
    analyse,
    least_degree,
    new_system,
)
from solvers.hydraulics.folding import Folding
from solvers.hydraulics.jobs import (
    COLD,
    CUT_OFF,
    KEEP,
    OUTCOME,
    RECALL,
    ROW,
    SOLVED,
    STEP,
    TERM_COUNT,
    UNCONVERGED,
    Memory,
)
from solvers.hydraulics.lanes import LANES, lane_rows, load, prefetch, store, where
from solvers.hydraulics.loading import keep, recall, restart_flows, set_design, set_step
from solvers.hydraulics.model import Model, build_model, unsupported_feature
from solvers.hydraulics.newton import newton_step
from solvers.hydraulics.scoring import score_core, score_job
from solvers.hydraulics.valves import update_states
from solvers.hydraulics.workspace import Workspace, new_workspace
from solvers.hydraulics.zones import Zones, find_zones, is_connected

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
    solved: Ints  # [1]: jobs, in all lanes so far


def new_progress() -> Progress:
    job, step = np.full(LANES, _IDLE), np.full(LANES, _IDLE)
    age, error, stuck, terms = map(lane_rows, (1, 1, 1, TERM_COUNT))
    return Progress(job, step, age, error, stuck, terms, np.zeros(1, dtype=np.int64))


class Machine(NamedTuple):
    model: Model
    pattern: Pattern
    zones: Zones
    work: Workspace
    system: System
    progress: Progress


def new_machine(
    problem: Problem, pressure_driven: bool, ordering: Ordering = least_degree
) -> tuple[Machine, Folding]:
    """Raises ValueError for an `unsupported_feature`."""
    if feature := unsupported_feature(problem):
        raise ValueError(f"the compiled engine cannot model {feature}")
    model, folding = build_model(problem, pressure_driven)
    pattern = analyse(len(model.nodes.weight), model.links.start, model.links.end, ordering)
    zones = find_zones(problem, folding.reduction.links[model.gates.link])
    work, system = new_workspace(model), new_system(pattern)
    return Machine(model, pattern, zones, work, system, new_progress()), folding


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
                _fetch(memory, jobs[min(waiting + _LOOK_AHEAD, len(jobs) - 1), RECALL])
                _fetch(memory, jobs[waiting, KEEP])
                prefetch(terms[row, step])
                if progress.step[lane] != step:
                    set_step(model, work, lane, step)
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


@inlined
def _fetch(memory: Memory, slot: int) -> None:
    prefetch(memory.flow[slot])
    prefetch(memory.state[slot])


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
            score_core(model, work, machine.system, progress.terms)
            scored = True
        if solved:
            score_job(model, work, progress.terms, lane, jobs[job, STEP], result)
        if not solved or result[OUTCOME] != SOLVED:
            _give_up(result, CUT_OFF if solved else UNCONVERGED)
        else:
            progress.solved[0] += 1
            if jobs[job, KEEP] != COLD:
                keep(model, work, lane, memory, jobs[job, KEEP])
        progress.job[lane] = _IDLE
        ended += 1
    return ended


@inlined
def _give_up(result: Floats, outcome: float) -> None:
    for term in range(OUTCOME):
        result[term] = math.nan
    result[OUTCOME] = outcome
