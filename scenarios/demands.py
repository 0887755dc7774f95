"""A network's demands at any time of its run."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from scenarios.arrays import Bools, Floats

_CHUNK_VALUES = 2_000_000


@dataclass(frozen=True, eq=False)
class Demands:
    base_m3_s: csr_array  # [node, pattern], summed over categories and times the multiplier
    patterns: tuple[Floats, ...]  # each repeats
    start_s: int  # how far into its patterns the run starts
    step_s: int

    @property
    def missed_changes_s(self) -> int:
        """A step that falls on every change of pattern, if EPANET 2.2 may step over one; else 0.

        It does so with a Pattern Start, which it adds to the time left until the next change.
        """
        is_missed = self.start_s > 0 and any(np.ptp(pattern) for pattern in self.patterns)
        return math.gcd(self.step_s, self.start_s) if is_missed else 0

    def at(self, times_s: ArrayLike) -> Floats:
        """[time, node]: full demands; negative for an inflow."""
        return np.ascontiguousarray((self.base_m3_s @ self._factors(times_s)).T)

    def total(self, times_s: ArrayLike) -> Floats:
        """[time]: what the whole network draws, without its inflows."""
        return self.base_m3_s.maximum(0).sum(axis=0) @ self._factors(times_s)

    def extremes(self, duration_s: int) -> tuple[Floats, Floats]:
        """[node], twice: the least and the most, from the start of a run to its end."""
        times = np.append(0, np.arange(-self.start_s % self.step_s, duration_s + 1, self.step_s))
        parts = 1 + len(times) * max(self.base_m3_s.shape) // _CHUNK_VALUES
        least = most = self.at([0])[0]
        for chunk in map(self.at, np.array_split(times, min(parts, len(times)))):
            least, most = np.minimum(least, chunk.min(axis=0)), np.maximum(most, chunk.max(axis=0))
        return least, most

    def ever_drawn(self, duration_s: int) -> Bools:
        """[node]"""
        return self.extremes(duration_s)[1] > 0

    def _factors(self, times_s: ArrayLike) -> Floats:
        periods = (np.asarray(times_s, dtype=np.int64) + self.start_s) // self.step_s
        return np.array([pattern[periods % len(pattern)] for pattern in self.patterns])
