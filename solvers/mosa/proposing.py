"""The first half of a round: each chain makes a candidate, and lists the steps to simulate."""

import math

import numpy as np

from scenarios.arrays import Ints
from solvers.hydraulics.compiling import inlined, kernel, spliced
from solvers.hydraulics.jobs import KEEP, MARGIN, RECALL, ROW, STEP
from solvers.hydraulics.totals import VIOLATION, Goal, step_violation
from solvers.mosa.chains import FOLLOW_UP, LEAP, MOVE, Chains, reconcile
from solvers.mosa.design_moves import move_design
from solvers.mosa.dice import Dice, chance, pick
from solvers.mosa.energy import ArchiveView, count_below
from solvers.mosa.setting_moves import (
    column,
    is_off_ridge,
    move_settings,
    move_towards,
    pick_installed,
    shift,
)
from solvers.mosa.space import Space

_ATTEMPTS = 4  # to find a move that changes something
# The shares of setting moves that copy from a member of the archive, and from a similar step.
_BORROW, _COPY_STEP = 0.15, 0.1
_WHOLE_DAY = 0.06  # how often, for each step of the case, a move is repeated at every step


@kernel
def propose(
    space: Space,
    goal: Goal,
    archive: ArchiveView,
    chains: Chains,
    dice: Dice,
    count: int,
    jobs: Ints,
) -> int:
    """Move the first `count` chains. Returns the number of jobs."""
    listed = 0
    for chain in range(count):
        if chains.plan[chain] == FOLLOW_UP:
            added = _follow_up(space, chains, dice, chain, jobs[listed:])
            listed += added
            if added:
                continue
            chains.plan[chain] = MOVE
        reconcile(chains, chain, np.False_)  # a bare False would compile it a second time
        chains.follow_ups[chain] = 0
        for _ in range(_ATTEMPTS):
            if not chains.change_count[chain]:
                _move(space, goal, archive, chains, dice, chain)
        for change in range(chains.change_count[chain]):
            step = chains.changes[chain, change]
            _fill_job(jobs[listed], chains, chain, step, chains.slot[chain, step])
            listed += 1
    return listed


@spliced
def _move(
    space: Space, goal: Goal, archive: ArchiveView, chains: Chains, dice: Dice, chain: int
) -> None:
    """The paper's pseudocode: a set number of setting moves, then one design move."""
    trial = chains.trial_design[chain]
    prv, first, last = pick_installed(space, dice, trial), 0, space.steps
    is_due = chains.setting_moves[chain] >= space.setting_moves or chains.plan[chain] == LEAP
    if len(space.switches) and (is_due or prv < 0):
        chains.setting_moves[chain] = 0
        move_design(space, dice, trial)
    elif prv >= 0:
        chains.setting_moves[chain] += 1
        step, kind = _pick_step(goal, chains, dice, chain), chance(dice)
        if kind < _BORROW and len(archive.members):
            donor = archive.designs[_pick_donor(archive, dice, chains.totals[chain, 1])]
            share = min(3 * chance(dice) - 0.5, 1.0)  # all the way, part of it, or away
            move_towards(space, donor, step, share, trial, step)
        elif kind < _BORROW + _COPY_STEP and space.steps > 1:
            similar = space.similar_steps[step, pick(dice, space.similar_steps.shape[1])]
            move_towards(space, trial, similar, 1.0, trial, step)
        else:
            move_settings(space, dice, trial, chains.terms[chain, step, MARGIN], prv, step)
        if chance(dice) * space.steps < _WHOLE_DAY:
            _repeat_all_day(space, chains, chain, step)
        else:
            first, last = step, step + 1
    _note_changes(space, chains, chain, first, last)


@inlined
def _pick_step(goal: Goal, chains: Chains, dice: Dice, chain: int) -> int:
    """At random; from an infeasible start, a step that fails."""
    terms = chains.terms[chain]
    step = pick(dice, len(terms))
    if chains.totals[chain, VIOLATION] > 0:
        for _ in range(len(terms)):
            if step_violation(goal, terms, step) > 0:
                break
            step = (step + 1) % len(terms)
    return step


@inlined
def _pick_donor(archive: ArchiveView, dice: Dice, resilience: float) -> int:
    """The slot of a member, most often a near one."""
    size, draw = len(archive.members), 2 * chance(dice) - 1
    position = count_below(archive.resilience_axis, resilience) + int(draw * draw * draw * size / 2)
    return archive.members[min(max(position, 0), size - 1)]


@inlined
def _repeat_all_day(space: Space, chains: Chains, chain: int, moved_step: int) -> None:
    design, trial = chains.design[chain], chains.trial_design[chain]
    for prv in range(len(space.lowest_m)):
        at = column(space, prv, moved_step)
        for step in range(space.steps):
            if step != moved_step:
                shift(space, trial, prv, step, trial[at] - design[at])


@inlined
def _note_changes(space: Space, chains: Chains, chain: int, first: int, last: int) -> None:
    """List the steps, from `first` to before `last`, at which the candidate differs."""
    design, trial = chains.design[chain], chains.trial_design[chain]
    new_layout = False
    for switch in range(space.first_prv):
        new_layout |= design[switch] != trial[switch]
    for step in range(first, last):
        differs = new_layout
        for prv in range(len(space.lowest_m)):
            old, new = design[column(space, prv, step)], trial[column(space, prv, step)]
            differs |= old != new and not (math.isnan(old) and math.isnan(new))
        if differs:
            chains.changes[chain, chains.change_count[chain]] = step
            chains.change_count[chain] += 1


@inlined
def _follow_up(space: Space, chains: Chains, dice: Dice, chain: int, jobs: Ints) -> int:
    """Shift all of the candidate's PRVs by its slack or deficit, at each step that left the ridge.

    That is exact where PRVs govern every source. Elsewhere it falls short, so a retry goes further.
    Returns the number of jobs.
    """
    trial, trial_terms = chains.trial_design[chain], chains.trial_terms[chain]
    boost, listed = 1.0 + 2.0 * chains.follow_ups[chain] * chance(dice), 0
    chains.follow_ups[chain] += 1
    for change in range(chains.change_count[chain]):
        step = chains.changes[chain, change]
        if is_off_ridge(chains.terms[chain], trial_terms, step):
            margin, moved = trial_terms[step, MARGIN], False
            for prv in range(len(space.lowest_m)):
                old = trial[column(space, prv, step)]
                shift(space, trial, prv, step, -margin * (boost if margin < 0 else 1.0))
                moved |= abs(trial[column(space, prv, step)] - old) > 0
            if moved:
                _fill_job(jobs[listed], chains, chain, step, chains.slot[chain, step] ^ 1)
                listed += 1
    return listed


@inlined
def _fill_job(job: Ints, chains: Chains, chain: int, step: int, recall: int) -> None:
    job[ROW], job[STEP], job[RECALL], job[KEEP] = chain, step, recall, chains.slot[chain, step] ^ 1
