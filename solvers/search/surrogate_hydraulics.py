"""Lets a search see a surrogate as if each of its problem's steps were one state."""

import numpy as np

from scenarios.arrays import Floats, Ints
from scenarios.designs import Designs
from scenarios.exporting.overrides import WIDE_OPEN_M, triggers_m3_s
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
from solvers.search.drawers import TRIGGER_DOUBT
from solvers.search.surrogate import Surrogate

_OVERRIDE_ROUNDS = 2  # one override can bring on another
_BATCH = 64  # jobs at a time, where their flows must be kept to be read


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
        self._is_fire = np.array([each.hydrant is not None for each in surrogate])
        self._overrides = np.flatnonzero(problem.has_override & self._is_fire.any())
        self._reads_flows = self._watches_tanks or len(self._overrides) > 0
        self.reserve(0)

    def reserve(self, slots: int) -> None:
        self._spare_slot = slots + 1
        self._inner.reserve((slots + 1 + _BATCH * self._reads_flows) * self._width)

    def close(self) -> None:
        self._inner.close()

    def solve(self, designs: Floats, jobs: Ints, terms: Floats, *, rough: bool = False) -> None:
        if not len(jobs):
            self._inner.solve(designs, jobs, terms)  # which compiles it
            return
        needs_slots = self._reads_flows and (jobs[:, KEEP] == COLD).any()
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
        held = self._held(designs, jobs)
        self._inner.solve(np.ascontiguousarray(held.to_rows()), inner, solved, rough=rough)
        for _ in range(min(len(self._overrides), _OVERRIDE_ROUNDS)):
            if not len(acting := self._open_overrides(held, inner, starts)):
                break
            self._inner.solve(np.ascontiguousarray(held.to_rows()), acting, solved, rough=rough)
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

    def _open_overrides(self, held: Designs, inner: Ints, starts: Ints) -> Ints:
        """Set wide open each PRV whose flow in a fire is over its trigger. Returns those jobs."""
        problem, prvs, (job, state) = (
            self._surrogate.problem,
            self._overrides,
            inner[:, [ROW, STEP]].T,
        )
        flow = self._inner.flows(inner[:, KEEP], np.array([problem.prvs[at].link for at in prvs]))
        is_fire = self._is_fire[state, None]
        highest = np.maximum.reduceat(flow * ~is_fire, starts)
        acts = is_fire & (flow >= TRIGGER_DOUBT * triggers_m3_s(problem, highest)[job])
        row, column = np.nonzero(
            acts & (held.setting_m[job[:, None], prvs, state[:, None]] < WIDE_OPEN_M)
        )
        held.setting_m[job[row], prvs[column], state[row]] = WIDE_OPEN_M
        acting = inner[np.unique(row)]
        acting[:, RECALL] = acting[:, KEEP]
        return acting

    def _held(self, designs: Floats, jobs: Ints) -> Designs:
        """A design for each job, with its step's settings in every state."""
        batch = Designs.from_rows(self._surrogate.problem, designs[jobs[:, ROW]])
        settings = batch.setting_m[np.arange(len(jobs)), :, jobs[:, STEP], None]
        spread = np.repeat(settings, len(self._surrogate), axis=2)
        return Designs(batch.diameter_mm, batch.is_open, spread)
