"""The targets of a proof: a line of AZP over each of a list of intervals of resilience."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from scenarios.arrays import Floats
from scenarios.pareto import lowest_azp_at, non_dominated

# Shares of the tolerance. A front may lie so far over its lines, and the targets so far under.
_ROUGHNESS, _AIM = 0.25, 0.65
# A better design lowers the whole line over it, so no interval is wide.
_EVEN_INTERVALS, _MOST_INTERVALS = 100, 500
_MOST_JUMPS, _PAST_A_JUMP = 50, np.array([1e-4, 5e-4])  # knots, this much resilience past each


@dataclass(frozen=True, eq=False)
class Targets:
    """Arrays are [interval, its two ends]. Known designs guide the work; no bound rests on them."""

    levels: Floats  # ascending
    known_m: Floats  # a line with no known design under it
    aim: float  # the share of that by which a bound may fall short

    @cached_property
    def azp_m(self) -> Floats:
        return self.known_m - self.aim * self.scale_m

    @cached_property
    def scale_m(self) -> Floats:
        return np.maximum(np.abs(self.known_m), 1e-3)

    def under(self, azp_m: Floats, resilience: Floats) -> "Targets":
        """With each line lowered as far as these designs ask."""
        front = non_dominated(azp_m, resilience)
        azp_m, resilience, known = azp_m[front], resilience[front], self.known_m.copy()
        for ends, line in zip(self.levels, known, strict=True):
            first, last = np.searchsorted(resilience, ends)
            levels = np.minimum(resilience[first : last + 1], ends[1])
            over = np.interp(levels, ends, line) - azp_m[first : last + 1]
            line -= over.max(initial=0.0)
        return replace(self, known_m=known)


def at_levels(levels: Floats, azp_m: Floats, tolerance: float) -> Targets:
    """Intervals of no width."""
    return Targets(np.column_stack([levels] * 2), np.column_stack([azp_m] * 2), 0.95 * tolerance)


def along_front(azp_m: Floats, resilience: Floats, least_count: int, tolerance: float) -> Targets:
    """Intervals from design to design, short where the front bends, and none across a jump.

    The first has no width and lies under every design, to bound the least AZP of all.
    """
    front = non_dominated(azp_m, resilience)
    azp_m, resilience = azp_m[front], resilience[front]
    before = _before_jumps(azp_m, resilience, tolerance)
    # Just past a jump, the allowances of a proof still let in the designs before it.
    past = np.minimum(before[:, None] + _PAST_A_JUMP, resilience[-1])
    points = np.union1d(resilience, past)
    is_within = ((points > before[:, None]) & (points < past[:, :1])).any(axis=0)
    points = points[~is_within]
    known_m = lowest_azp_at(azp_m, resilience, points)
    even = np.linspace(points[0], points[-1], max(least_count, _EVEN_INTERVALS) + 1)
    knots = np.unique(np.searchsorted(points, [*even, *before, *past.ravel()])).tolist()
    while len(knots) < _MOST_INTERVALS:
        off = np.abs(np.interp(points, points[knots], known_m[knots]) - known_m)
        off /= np.maximum(np.abs(known_m), 1e-3)
        if off.max() <= _ROUGHNESS * tolerance / 2:
            break
        knots = sorted([*knots, int(off.argmax())])
    pairs = [pair for pair in pairwise(knots) if points[pair[0]] not in before]
    if not pairs or pairs[-1][1] < knots[-1]:
        pairs.append((knots[-1], knots[-1]))
    ends = np.array([(0, 0), *pairs])
    levels = points[ends]
    levels[0] = min(points[0], 0.0)
    return Targets(levels, known_m[ends], _AIM * tolerance).under(azp_m, resilience)


def _before_jumps(azp_m: Floats, resilience: Floats, tolerance: float) -> Floats:
    """The resilience of each design from which the front steps far up."""
    rise = np.diff(azp_m)
    usual = np.median(rise) if len(rise) else 0.0
    is_jump = rise > np.maximum(tolerance * np.abs(azp_m[1:]), 5 * usual)
    largest = np.argsort(-rise)[:_MOST_JUMPS]
    return resilience[np.sort(largest[is_jump[largest]])]
