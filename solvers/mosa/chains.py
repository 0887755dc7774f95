"""The annealing chains. Many run side by side, so that their candidates are simulated together."""

from typing import NamedTuple

import numpy as np

from scenarios.arrays import Bools, Floats, Ints
from solvers.hydraulics.compiling import inlined

# What a chain tries to lessen: how much the archive dominates it, how far it lies behind its own
# stretch of the front, or one objective alone.
DOMINATION, STRETCH, LOWEST_AZP, HIGHEST_RESILIENCE = range(4)
# What it does next: an ordinary move, a follow-up to its last candidate, or a design move that
# gives it a new starting point.
MOVE, FOLLOW_UP, LEAP = range(3)


class Chains(NamedTuple):
    """Every array is indexed by chain first."""

    design: Floats  # the current solution, as a row of Designs.to_rows
    terms: Floats  # [chain, step, term]
    totals: Floats  # [chain]: AZP, resilience, violation
    energy: Floats  # NaN if the archive has changed since it was worked out
    trial_design: Floats  # the candidate
    trial_terms: Floats
    changed: Bools  # [chain, step]: where the candidate differs
    was_proposed: Bools
    slot: (
        Ints  # [chain, step]: where the engine keeps the current flows; the candidate's are beside
    )
    is_warm: Bools  # [chain, step]: those flows are this solution's, or a neighbour's
    plan: Ints
    follow_ups: Ints  # made on the candidate so far
    setting_moves: Ints  # since the last design move
    aim: Ints
    anchor: Floats  # the resilience in the middle of its stretch
    reach: Floats  # half that stretch, as a share of the front
    heat: Floats  # its temperature, as a share of the schedule's


def new_chains(design: Floats, terms: Floats, totals: Floats) -> Chains:
    count, steps, _ = terms.shape
    return Chains(
        design=design.copy(),
        terms=terms.copy(),
        totals=totals.copy(),
        energy=np.full(count, np.nan),
        trial_design=design.copy(),
        trial_terms=terms.copy(),
        changed=np.zeros((count, steps), dtype=bool),
        was_proposed=np.zeros(count, dtype=bool),
        slot=2 + 2 * np.arange(count * steps).reshape(count, steps),
        is_warm=np.zeros((count, steps), dtype=bool),
        plan=np.full(count, MOVE),
        follow_ups=np.zeros(count, dtype=np.int64),
        setting_moves=np.zeros(count, dtype=np.int64),
        aim=np.full(count, DOMINATION),
        anchor=np.zeros(count),
        reach=np.zeros(count),
        heat=np.ones(count),
    )


def place(chains: Chains, design: Floats, terms: Floats, totals: Floats) -> None:
    """Start every chain again, from these solutions."""
    chains.design[:], chains.terms[:], chains.totals[:] = design, terms, totals
    chains.energy[:], chains.is_warm[:], chains.plan[:] = np.nan, False, MOVE
    chains.aim[:], chains.heat[:] = DOMINATION, 1.0


@inlined
def copy_solution(design: Floats, terms: Floats, to_design: Floats, to_terms: Floats) -> None:
    for column in range(len(design)):
        to_design[column] = design[column]
    for step in range(len(terms)):
        for term in range(terms.shape[1]):
            to_terms[step, term] = terms[step, term]
