"""The first half of a round: each chain makes a candidate, and lists the steps to simulate."""

import math

from scenarios.arrays import Floats, Ints
from solvers.hydraulics.compiling import inlined, kernel
from solvers.hydraulics.jobs import KEEP, MARGIN, RECALL, ROW, STEP
from solvers.hydraulics.totals import Goal, step_violation
from solvers.mosa.chains import FOLLOW_UP, LEAP, MOVE, Chains, copy_solution
from solvers.mosa.design_moves import move_design
from solvers.mosa.dice import Dice, chance, pick
from solvers.mosa.energy import ArchiveView, count_below
from solvers.mosa.setting_moves import column, is_off_ridge, move_settings, pick_installed, shift
from solvers.mosa.space import Space

_ATTEMPTS = 4  # to find a move that changes something
_WHOLE_DAY = 0.3  # how often, for each step of the case, a move is repeated at every step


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
        first = listed
        if chains.plan[chain] == FOLLOW_UP:
            listed = _follow_up(space, chains, dice, chain, jobs, listed)
        if listed == first:
            if chains.plan[chain] == FOLLOW_UP:
                chains.plan[chain] = MOVE
            listed = _move(space, goal, archive, chains, dice, chain, jobs, listed)
        chains.was_proposed[chain] = listed > first
    return listed


@inlined
def _move(
    space: Space,
    goal: Goal,
    archive: ArchiveView,
    chains: Chains,
    dice: Dice,
    chain: int,
    jobs: Ints,
    listed: int,
) -> int:
    design, trial = chains.design[chain], chains.trial_design[chain]
    copy_solution(design, chains.terms[chain], trial, chains.trial_terms[chain])
    chains.follow_ups[chain] = 0
    for _ in range(_ATTEMPTS):
        prv = pick_installed(space, dice, design)
        is_due = chains.setting_moves[chain] >= space.setting_moves or chains.plan[chain] == LEAP
        if len(space.switches) and (is_due or prv < 0):
            chains.setting_moves[chain] = 0
            move_design(space, dice, trial)
        elif prv >= 0:
            chains.setting_moves[chain] += 1
            step = _pick_step(goal, chains, dice, chain)
            slot = _pick_donor(archive, chains, dice, chain)
            donor = archive.designs[slot] if slot >= 0 else design
            move_settings(space, dice, trial, chains.terms[chain, step, MARGIN], prv, step, donor)
            if chance(dice) * space.steps < _WHOLE_DAY:
                _repeat_all_day(space, design, trial, step)
        if _mark_changes(space, chains, chain):
            break
    for step in range(space.steps):
        if chains.changed[chain, step]:
            listed = _list_job(chains, chain, step, chains.slot[chain, step], jobs, listed)
    return listed


@inlined
def _pick_step(goal: Goal, chains: Chains, dice: Dice, chain: int) -> int:
    """At random; from an infeasible start, a step that fails."""
    terms = chains.terms[chain]
    step = pick(dice, len(terms))
    if chains.totals[chain, 2] > 0:
        for _ in range(len(terms)):
            if step_violation(goal, terms, step) == 0:
                step = (step + 1) % len(terms)
    return step


@inlined
def _pick_donor(archive: ArchiveView, chains: Chains, dice: Dice, chain: int) -> int:
    """The slot of a member, most often a near one; -1 if there is none."""
    size = len(archive.members)
    if size == 0:
        return -1
    offset = (2 * chance(dice) - 1) ** 3 * size / 2
    position = count_below(archive.resilience, chains.totals[chain, 1]) + int(offset)
    return archive.members[min(max(position, 0), size - 1)]


@inlined
def _repeat_all_day(space: Space, design: Floats, trial: Floats, moved_step: int) -> None:
    for prv in range(len(space.lowest_m)):
        at = column(space, prv, moved_step)
        for step in range(space.steps):
            if step != moved_step:
                shift(space, trial, prv, step, trial[at] - design[at])


@inlined
def _mark_changes(space: Space, chains: Chains, chain: int) -> bool:
    design, trial, changed = chains.design[chain], chains.trial_design[chain], chains.changed[chain]
    layout = False
    for switch in range(space.first_prv):
        layout |= design[switch] != trial[switch]
    for step in range(space.steps):
        changed[step] = layout
    anything = layout
    for prv in range(len(space.lowest_m)):
        for step in range(space.steps):
            old, new = design[column(space, prv, step)], trial[column(space, prv, step)]
            if old != new and not (math.isnan(old) and math.isnan(new)):
                changed[step] = anything = True
    return anything


@inlined
def _follow_up(
    space: Space, chains: Chains, dice: Dice, chain: int, jobs: Ints, listed: int
) -> int:
    """Shift all of the candidate's PRVs by its slack or deficit, at each step that left the ridge.

    That is exact where PRVs govern every source. Elsewhere it falls short, so a retry goes further.
    """
    trial, trial_terms = chains.trial_design[chain], chains.trial_terms[chain]
    boost = 1.0 + 2.0 * chains.follow_ups[chain] * chance(dice)
    chains.follow_ups[chain] += 1
    for step in range(space.steps):
        if chains.changed[chain, step] and is_off_ridge(chains.terms[chain], trial_terms, step):
            margin, moved = trial_terms[step, MARGIN], False
            for prv in range(len(space.lowest_m)):
                old = trial[column(space, prv, step)]
                shift(space, trial, prv, step, -margin * (boost if margin < 0 else 1.0))
                moved |= abs(trial[column(space, prv, step)] - old) > 0
            if moved:
                listed = _list_job(chains, chain, step, chains.slot[chain, step] ^ 1, jobs, listed)
    return listed


@inlined
def _list_job(chains: Chains, chain: int, step: int, recall: int, jobs: Ints, listed: int) -> int:
    jobs[listed, ROW], jobs[listed, STEP] = chain, step
    jobs[listed, RECALL], jobs[listed, KEEP] = recall, chains.slot[chain, step] ^ 1
    return listed + 1
