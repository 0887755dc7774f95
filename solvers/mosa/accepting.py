"""The second half of a round: each chain takes or leaves its simulated candidate."""

import math

from scenarios.arrays import Floats
from solvers.hydraulics.compiling import inlined, kernel
from solvers.hydraulics.jobs import CUT_OFF, OUTCOME, SOLVED
from solvers.hydraulics.totals import UNSOLVED_VIOLATION, Goal, total
from solvers.mosa.chains import FOLLOW_UP, LEAP, MOVE, Chains, copy_solution
from solvers.mosa.dice import Dice, chance
from solvers.mosa.energy import ArchiveView, count_below, energy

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
    for chain in range(count):
        if not chains.was_proposed[chain]:
            continue
        azp, resilience, violation = total(goal, chains.trial_terms[chain])
        tally[SIMULATED] += violation < UNSOLVED_VIOLATION or _was_simulated(chains, chain)
        new_energy = math.nan
        # A feasible chain never moves to an infeasible design; one that starts outside descends.
        taken = violation <= chains.totals[chain, 2]
        if violation == 0:
            above = count_below(archive.resilience, resilience)
            if above == len(archive.members) or azp < archive.azp_m[above]:
                _offer(archive, chains, chain, azp, resilience, tally)
            if chains.totals[chain, 2] == 0 and len(archive.members):
                new_energy = energy(archive, chains, chain, azp, resilience, above)
                rise = new_energy - _current_energy(archive, chains, chain)
                taken = _passes(dice, rise, temperature * chains.heat[chain], tally)
        solved = violation < UNSOLVED_VIOLATION
        if chains.plan[chain] == LEAP:
            taken = solved
        if taken:
            _take(chains, chain, azp, resilience, violation)
            chains.energy[chain] = new_energy
            tally[ACCEPTED] += 1
        again = solved and not taken and chains.follow_ups[chain] < _MOST_FOLLOW_UPS
        chains.plan[chain] = FOLLOW_UP if again else MOVE
        _keep_flows(chains, chain, taken)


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
    for step in range(chains.changed.shape[1]):
        simulated |= (
            chains.changed[chain, step] and chains.trial_terms[chain, step, OUTCOME] != CUT_OFF
        )
    return simulated


@inlined
def _current_energy(archive: ArchiveView, chains: Chains, chain: int) -> float:
    if math.isnan(chains.energy[chain]):
        azp, resilience = chains.totals[chain, 0], chains.totals[chain, 1]
        above = count_below(archive.resilience, resilience)
        chains.energy[chain] = energy(archive, chains, chain, azp, resilience, above)
    return chains.energy[chain]


@inlined
def _offer(
    archive: ArchiveView, chains: Chains, chain: int, azp: float, resilience: float, tally: Floats
) -> None:
    slot = archive.free[int(tally[FILLED])]
    tally[FILLED] += 1
    design, terms = chains.trial_design[chain], chains.trial_terms[chain]
    copy_solution(design, terms, archive.designs[slot], archive.terms[slot])
    archive.objectives[slot, 0], archive.objectives[slot, 1] = azp, resilience


@inlined
def _take(chains: Chains, chain: int, azp: float, resilience: float, violation: float) -> None:
    design, terms = chains.trial_design[chain], chains.trial_terms[chain]
    copy_solution(design, terms, chains.design[chain], chains.terms[chain])
    totals = chains.totals[chain]
    totals[0], totals[1], totals[2] = azp, resilience, violation


@inlined
def _keep_flows(chains: Chains, chain: int, taken: bool) -> None:
    """Start later solves from the candidate's flows if it was taken, or none are nearer."""
    for step in range(chains.changed.shape[1]):
        wanted = chains.changed[chain, step] and (taken or not chains.is_warm[chain, step])
        if wanted and chains.trial_terms[chain, step, OUTCOME] == SOLVED:
            chains.slot[chain, step] ^= 1
            chains.is_warm[chain, step] = True
