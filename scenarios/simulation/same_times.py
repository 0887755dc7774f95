"""A design's run set against today's, over the times at which both mean something."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from scenarios.arrays import Floats, Ints
from scenarios.simulation.record import Series


@dataclass(frozen=True, eq=False)
class SameTimes:
    """The two runs are solved at different times, so each is cut at the other's too."""

    hold_s: Ints  # [interval in which both are sound], and the next two
    state: Ints  # the design's solved time that holds in it
    todays_state: Ints
    left_out_s: Ints  # [span, (start, end)]: where either is not sound

    @classmethod
    def of(cls, series: Series, today: Series) -> Self:
        edges = np.union1d(series.time_s, today.time_s)
        edges = edges[edges <= min(series.time_s[-1], today.time_s[-1])]
        ours, todays = (np.searchsorted(s.time_s, edges[:-1], "right") - 1 for s in (series, today))
        kept = series.sound[ours] & today.sound[todays]
        turns = np.flatnonzero(np.diff(kept, prepend=True, append=True))
        return cls(np.diff(edges)[kept], ours[kept], todays[kept], edges[turns].reshape(-1, 2))

    def means(self, values: Floats, todays_values: Floats) -> tuple[Floats, Floats]:
        """Of two arrays [solved time, ...], weighted by time; NaN if the runs share none."""
        total_s = self.hold_s.sum() or np.nan
        return (
            self.hold_s @ values[self.state] / total_s,
            self.hold_s @ todays_values[self.todays_state] / total_s,
        )

    def change(self, values: Floats, todays_values: Floats) -> float:
        """As a share of today's mean; NaN if that is 0."""
        after, before = map(float, self.means(values, todays_values))
        return after / (before or np.nan) - 1
