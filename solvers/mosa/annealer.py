"""Runs the chains: propose, simulate, accept, and merge what they find into the archive."""

import numpy as np

from scenarios.arrays import Floats, Ints
from solvers.hydraulics.packing import packed
from solvers.hydraulics.totals import VIOLATION
from solvers.mosa.accepting import FILLED, SIMULATED, TALLY_SIZE, accept
from solvers.mosa.chains import new_chains, place
from solvers.mosa.dice import new_dice
from solvers.mosa.energy import ArchiveView, indexed
from solvers.mosa.proposing import propose
from solvers.mosa.space import new_space
from solvers.search.run import SearchRun

KERNELS = (propose, accept)
# A merge costs as much as the archive is long, so it waits for this share of new solutions.
_MERGE_SHARE = 0.4


class OutOfBudget(Exception):
    """The run must stop; the argument is the reason."""


class Annealer:
    def __init__(self, run: SearchRun, chain_count: int, random: np.random.Generator) -> None:
        self.run, self.count = run, chain_count
        self.space, self._dice = new_space(run.problem), new_dice(random)
        self.chains = new_chains(run.problem, chain_count)
        run.hydraulics.reserve(int(self.chains.slot.max()) + 1)
        self._jobs = np.empty((self.chains.slot.size, 4), dtype=np.int64)
        self._tally = np.zeros(TALLY_SIZE)
        self._space, self._chains = packed(self.space), packed(self.chains)
        self.refresh()
        propose(self._space, run.goal, self._view, self._chains, self._dice, 0, self._jobs)
        accept(run.goal, self._view, self._chains, self._dice, 0, 0.0, self._tally)

    def start_from(self, designs: Floats, terms: Floats, totals: Floats) -> None:
        """Share these solutions out among the chains."""
        rows = np.arange(self.count) % len(designs)
        place(self.chains, designs[rows], terms[rows], totals[rows])
        self.refresh()

    def start_from_members(self, positions: Ints) -> None:
        archive = self.run.archive
        slots = archive.members[positions]
        terms = archive.terms[slots]
        self.start_from(archive.designs[slots], terms, self.run.totals(terms))

    def hold(self, temperature: float, rounds: int, stage: str) -> Floats:
        """Make rounds of moves at one temperature, and return their tally."""
        run, chains, tally = self.run, self.chains, self._tally
        tally[:] = 0
        try:
            for _ in range(rounds):
                if reason := run.stop_reason():
                    raise OutOfBudget(reason)
                count, before = run.affordable(self.count), tally[SIMULATED]
                listed = propose(
                    self._space, run.goal, self._view, self._chains, self._dice, count, self._jobs
                )
                run.solve(chains.trial_design, self._jobs[:listed], chains.trial_terms, rough=True)
                accept(run.goal, self._view, self._chains, self._dice, count, temperature, tally)
                run.evaluations += int(tally[SIMULATED] - before)
                if tally[FILLED] > min(
                    _MERGE_SHARE * len(run.archive), run.archive.room - self.count
                ):
                    self._merge()
                run.record(stage)
        finally:
            self._merge()
            run.note_closest(chains.design, chains.totals[:, VIOLATION])
        return tally.copy()

    def refresh(self) -> None:
        """Call this whenever the archive has changed."""
        archive = self.run.archive
        view = ArchiveView(
            indexed(archive.azp_m),
            indexed(archive.resilience),
            archive.azp_m,
            archive.resilience,
            archive.members,
            archive.free,
            archive.designs,
            archive.terms,
            archive.objectives,
            *archive.spans(),
            archive.least_area,
        )
        self._view = packed(view)
        self.chains.energy[:] = np.nan

    def _merge(self) -> None:
        if self._tally[FILLED]:
            self.run.archive.merge(int(self._tally[FILLED]))
            self._tally[FILLED] = 0
            self.refresh()
