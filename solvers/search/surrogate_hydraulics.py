"""Lets a search see a surrogate as if each of its problem's steps were one state."""

import numpy as np

from scenarios.arrays import Floats, Ints
from scenarios.designs import Designs
from solvers.hydraulics.jobs import (
    AZP,
    COLD,
    EXCESS,
    KEEP,
    MARGIN,
    OUTCOME,
    RECALL,
    ROW,
    SOLVED,
    STEP,
    TERM_COUNT,
    StateHydraulics,
)
from solvers.search.surrogate import Surrogate

_BATCH = 64  # jobs at a time, where their flows must be kept to see what tanks give


class SurrogateHydraulics:
    """A job solves every state of its step. Objectives add up by time, and limits take the worst.

    A tank that gives more than its allowance counts as EXCESS, the limit that no goal relaxes.
    """

    def __init__(self, surrogate: Surrogate, inner: StateHydraulics) -> None:
        problem = surrogate.problem
        self._surrogate, self._inner = surrogate, inner
        # A step that the run never reaches borrows the state of highest demand.
        usual = np.array([each.floor_m is None for each in surrogate])
        peak = [np.argmax(surrogate.steady.consumption_m3_s.sum(axis=1) * usual)]
        own = [np.flatnonzero(surrogate.step == step) for step in range(problem.step_count)]
        states = [each if len(each) else peak for each in own]
        self._counts = np.array([len(each) for each in states])
        self._first, self._states = np.cumsum(self._counts) - self._counts, np.concatenate(states)
        step_of = np.repeat(np.arange(problem.step_count), self._counts)
        self._mean = surrogate.mean_of_step[step_of, self._states]
        # The totals take the plain mean of the steps.
        self._weight = surrogate.weight[self._states] * (self._mean > 0) * problem.step_count
        self._width = int(self._counts.max())
        self._watches_tanks = bool(np.isfinite(surrogate.tank_allowance_m3_s).any())
        self.reserve(0)

    def reserve(self, slots: int) -> None:
        self._spare_slot = slots + 1
        self._inner.reserve((slots + 1 + _BATCH * self._watches_tanks) * self._width)

    def close(self) -> None:
        self._inner.close()

    def solve(self, designs: Floats, jobs: Ints, terms: Floats, *, rough: bool = False) -> None:
        if not len(jobs):
            self._inner.solve(designs, jobs, terms)  # which compiles it
            return
        needs_slots = self._watches_tanks and (jobs[:, KEEP] == COLD).any()
        size = _BATCH if needs_slots else len(jobs)
        for first in range(0, len(jobs), size):
            batch = jobs[first : first + size].copy()
            if needs_slots:
                spare = self._spare_slot + np.arange(len(batch))
                batch[:, KEEP] = np.where(batch[:, KEEP] == COLD, spare, batch[:, KEEP])
            terms[batch[:, ROW], batch[:, STEP]] = self._terms(designs, batch, rough)

    def _terms(self, designs: Floats, jobs: Ints, rough: bool) -> Floats:
        """[job, term]"""
        surrogate, counts = self._surrogate, self._counts[jobs[:, STEP]]
        starts, job = np.cumsum(counts) - counts, np.repeat(np.arange(len(jobs)), counts)
        rank = np.arange(len(job)) - starts[job]
        place = self._first[jobs[job, STEP]] + rank
        inner = np.empty((len(job), 4), dtype=np.int64)
        inner[:, ROW], inner[:, STEP] = job, self._states[place]
        for column in (RECALL, KEEP):
            slot = jobs[job, column]
            inner[:, column] = np.where(slot == COLD, COLD, slot * self._width + rank)
        solved = np.empty((len(jobs), len(surrogate), TERM_COUNT))
        self._inner.solve(self._held_rows(designs, jobs), inner, solved, rough=rough)
        each = solved[job, inner[:, STEP]]

        terms = np.empty((len(jobs), TERM_COUNT))
        sums = each[:, AZP:MARGIN] * self._weight[place, None]
        terms[:, AZP:MARGIN] = np.add.reduceat(sums, starts)
        terms[:, MARGIN] = np.minimum.reduceat(each[:, MARGIN], starts) - surrogate.safety_m
        terms[:, EXCESS:] = np.maximum.reduceat(each[:, EXCESS:], starts)
        if self._watches_tanks:
            network = surrogate.problem.network
            more = network.tank_outflow(self._inner.flows(inner[:, KEEP], network.tank_links))
            more -= surrogate.tank_outflow_m3_s[inner[:, STEP]]
            drawn = np.add.reduceat(more * self._mean[place, None], starts)
            terms[:, EXCESS] += np.max(drawn / surrogate.tank_allowance_m3_s - 1, axis=1, initial=0)
        terms[terms[:, OUTCOME] != SOLVED, :OUTCOME] = np.nan
        return terms

    def _held_rows(self, designs: Floats, jobs: Ints) -> Floats:
        """A design for each job, with its step's settings in every state."""
        batch = Designs.from_rows(self._surrogate.problem, designs[jobs[:, ROW]])
        settings = batch.setting_m[np.arange(len(jobs)), :, jobs[:, STEP], None]
        spread = np.repeat(settings, len(self._surrogate), axis=2)
        return np.ascontiguousarray(Designs(batch.diameter_mm, batch.is_open, spread).to_rows())
