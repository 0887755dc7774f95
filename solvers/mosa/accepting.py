"""The second half of a round: each chain takes or leaves its simulated candidate."""

import math

from scenarios.arrays import Floats
from solvers.hydraulics.compiling import inlined, kernel
from solvers.hydraulics.jobs import CUT_OFF, OUTCOME, SOLVED, TERM_COUNT
from solvers.hydraulics.lanes import prefetch
from solvers.hydraulics.totals import (
    TOTAL_COUNT,
    UNSOLVED_VIOLATION,
    VIOLATION,
    Goal,
    add_step,
    add_up,
    set_objectives,
)
from solvers.mosa.chains import FOLLOW_UP, LEAP, MOVE, Chains, reconcile
from solvers.mosa.dice import Dice, chance
from solvers.mosa.energy import ArchiveView, count_below, energy, is_worth_keeping

# The running counts of a tally. FILLED is the number of the archive's free slots in use.
SIMULATED, ACCEPTED, FILLED, UPHILL, UPHILL_SUM = range(5)
TALLY_SIZE = 5

_MOST_FOLLOW_UPS = 2


@kernel
def accept(
    goal: Goal,
    archive: ArchiveView,
    chains: Chains,
    dice: Dice,
    count: int,
    temperature: float,
    tally: Floats,
) -> None:
    trial = chains.trial_totals
    for chain in range(count):
        if not chains.change_count[chain]:
            continue
        _add_up_trial(goal, chains, chain)
        azp, resilience, violation = trial[0], trial[1], trial[VIOLATION]
        solved, new_energy = violation < UNSOLVED_VIOLATION, math.nan
        tally[SIMULATED] += solved or _was_simulated(chains, chain)
        # A feasible chain never moves to an infeasible design; one that starts outside descends.
        taken = violation <= chains.totals[chain, VIOLATION]
        if violation == 0:
            above = count_below(archive.resilience_axis, resilience)
            if is_worth_keeping(archive, azp, resilience, above):
                _offer(archive, chains, chain, archive.free[int(tally[FILLED])])
                tally[FILLED] += 1
                _fetch_free_slot(archive, int(tally[FILLED]))
            if chains.totals[chain, VIOLATION] == 0 and len(archive.members):
                new_energy = energy(archive, chains, chain, azp, resilience, above)
                rise = new_energy - _current_energy(archive, chains, chain)
                taken = _passes(dice, rise, temperature * chains.heat[chain], tally)
        if chains.plan[chain] == LEAP:
            taken = solved
        _keep_flows(chains, chain, taken)
        again = solved and not taken and chains.follow_ups[chain] < _MOST_FOLLOW_UPS
        chains.plan[chain] = FOLLOW_UP if again else MOVE
        if taken:
            reconcile(chains, chain, taken)
            for index in range(TOTAL_COUNT):
                chains.totals[chain, index] = trial[index]
            chains.energy[chain] = new_energy
            tally[ACCEPTED] += 1


@inlined
def _add_up_trial(goal: Goal, chains: Chains, chain: int) -> None:
    totals, terms = chains.trial_totals, chains.trial_terms[chain]
    if chains.totals[chain, VIOLATION] > 0 or 2 * chains.change_count[chain] > len(terms):
        add_up(goal, terms, totals)
        return
    for index in range(TOTAL_COUNT):
        totals[index] = chains.totals[chain, index]
    for change in range(chains.change_count[chain]):
        add_step(goal, chains.terms[chain], chains.changes[chain, change], -1.0, totals)
        add_step(goal, terms, chains.changes[chain, change], 1.0, totals)
    set_objectives(goal, len(terms), totals)


@inlined
def _passes(dice: Dice, rise: float, temperature: float, tally: Floats) -> bool:
    if rise <= 0:
        return True
    tally[UPHILL] += 1
    tally[UPHILL_SUM] += rise
    return rise < 20 * temperature and chance(dice) * (1 + math.exp(rise / temperature)) < 1


@inlined
def _was_simulated(chains: Chains, chain: int) -> bool:
    """A step that cuts a junction off is never solved."""
    simulated = False
    for change in range(chains.change_count[chain]):
        simulated |= chains.trial_terms[chain, chains.changes[chain, change], OUTCOME] != CUT_OFF
    return simulated


@inlined
def _current_energy(archive: ArchiveView, chains: Chains, chain: int) -> float:
    if math.isnan(chains.energy[chain]):
        azp, resilience = chains.totals[chain, 0], chains.totals[chain, 1]
        above = count_below(archive.resilience_axis, resilience)
        chains.energy[chain] = energy(archive, chains, chain, azp, resilience, above)
    return chains.energy[chain]


@inlined
def _offer(archive: ArchiveView, chains: Chains, chain: int, slot: int) -> None:
    for column in range(archive.designs.shape[1]):
        archive.designs[slot, column] = chains.trial_design[chain, column]
    for step in range(archive.terms.shape[1]):
        for term in range(TERM_COUNT):
            archive.terms[slot, step, term] = chains.trial_terms[chain, step, term]
    archive.objectives[slot, 0] = chains.trial_totals[0]
    archive.objectives[slot, 1] = chains.trial_totals[1]


@inlined
def _fetch_free_slot(archive: ArchiveView, filled: int) -> None:
    """The archive is far larger than the processor's cache."""
    slot = archive.free[min(filled, len(archive.free) - 1)]
    prefetch(archive.designs[slot])
    prefetch(archive.terms[slot])
    prefetch(archive.objectives[slot])


@inlined
def _keep_flows(chains: Chains, chain: int, taken: bool) -> None:
    """Start later solves from the candidate's flows if it was taken, or none are nearer."""
    for change in range(chains.change_count[chain]):
        step = chains.changes[chain, change]
        wanted = taken or not chains.is_warm[chain, step]
        if wanted and chains.trial_terms[chain, step, OUTCOME] == SOLVED:
            chains.slot[chain, step] ^= 1
            chains.is_warm[chain, step] = True
