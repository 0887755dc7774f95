"""The annealing chains. Many run side by side, so that their candidates are simulated together."""

from typing import NamedTuple

import numpy as np

from scenarios.arrays import Bools, Floats, Ints
from scenarios.designs import Designs
from scenarios.problem import Problem
from solvers.hydraulics.compiling import inlined
from solvers.hydraulics.jobs import TERM_COUNT
from solvers.hydraulics.totals import TOTAL_COUNT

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
    totals: Floats
    energy: Floats  # NaN if the archive has changed since it was worked out
    trial_design: Floats  # the candidate
    trial_terms: Floats
    changes: Ints  # [chain, change]: the steps at which the candidate differs
    change_count: Ints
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
    trial_totals: Floats  # of the one candidate under review
    first_prv: int  # column of a design's row


def new_chains(problem: Problem, count: int) -> Chains:
    steps, design = problem.step_count, Designs.blank(problem, count).to_rows()
    terms = np.zeros((count, steps, TERM_COUNT))
    return Chains(
        design=design.copy(),
        terms=terms.copy(),
        totals=np.zeros((count, TOTAL_COUNT)),
        energy=np.full(count, np.nan),
        trial_design=design.copy(),
        trial_terms=terms.copy(),
        changes=np.zeros((count, steps), dtype=np.int64),
        change_count=np.zeros(count, dtype=np.int64),
        slot=2 + 2 * np.arange(count * steps).reshape(count, steps),
        is_warm=np.zeros((count, steps), dtype=bool),
        plan=np.full(count, MOVE),
        follow_ups=np.zeros(count, dtype=np.int64),
        setting_moves=np.zeros(count, dtype=np.int64),
        aim=np.full(count, DOMINATION),
        anchor=np.zeros(count),
        reach=np.zeros(count),
        heat=np.ones(count),
        trial_totals=np.zeros(TOTAL_COUNT),
        first_prv=len(problem.new_pipes) + len(problem.boundary_valves),
    )


def place(chains: Chains, design: Floats, terms: Floats, totals: Floats) -> None:
    """Start every chain again, from these solutions."""
    chains.design[:], chains.terms[:], chains.totals[:] = design, terms, totals
    chains.trial_design[:], chains.trial_terms[:], chains.change_count[:] = design, terms, 0
    chains.energy[:], chains.is_warm[:], chains.plan[:] = np.nan, False, MOVE
    chains.aim[:], chains.heat[:] = DOMINATION, 1.0


@inlined
def reconcile(chains: Chains, chain: int, taken: bool | np.bool_) -> None:
    """Make the current solution and the candidate the same again: both the latter, if `taken`."""
    design, to_design = chains.design[chain], chains.trial_design[chain]
    terms, to_terms = chains.terms[chain], chains.trial_terms[chain]
    if taken:
        design, to_design, terms, to_terms = to_design, design, to_terms, terms
    if chains.change_count[chain] == len(terms):
        for column in range(chains.first_prv):
            to_design[column] = design[column]
    for change in range(chains.change_count[chain]):
        step = chains.changes[chain, change]
        column = chains.first_prv + step
        while column < len(design):
            to_design[column] = design[column]
            column += len(terms)
        for term in range(TERM_COUNT):
            to_terms[step, term] = terms[step, term]
    chains.change_count[chain] = 0
