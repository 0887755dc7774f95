"""Questions about a set of points, where AZP is minimised and resilience maximised."""

import numpy as np

from scenarios.arrays import Floats, Ints


def non_dominated(azp_m: Floats, resilience: Floats) -> Ints:
    """Indices of the Pareto front by rising AZP, without NaNs or repeated points."""
    known = np.flatnonzero(np.isfinite(azp_m) & np.isfinite(resilience))
    order = known[np.lexsort((-resilience[known], azp_m[known]))]
    best_before = np.maximum.accumulate(np.concatenate([[-np.inf], resilience[order]]))[:-1]
    return order[resilience[order] > best_before]


def lowest_azp_at(azp_m: Floats, resilience: Floats, levels: Floats) -> Floats:
    """For each level, the lowest AZP at that resilience or above; inf where none reaches it."""
    front = non_dominated(azp_m, resilience)
    return np.append(azp_m[front], np.inf)[np.searchsorted(resilience[front], levels)]


def bound_at(
    levels: Floats, at_least: Floats, azp_m: Floats, slope_m: Floats, up_to: Floats
) -> Floats:
    """For each level, the best proven bound on the AZP of every design of at least that resilience.

    Each row proves AZP >= azp_m from `at_least` upwards. Unless its slope is NaN, it also proves
    AZP >= azp_m + slope_m (r - at_least) at each resilience r from `at_least` to `up_to`. The
    result is -inf where no row reaches down to the level, and NaN at a level of NaN.

    The best row at r falls only just past the end of a slope. So its least value over all higher
    resiliences is found just past the level, or just past one of those ends.
    """
    sloping = np.flatnonzero((slope_m > 0) & (up_to > at_least))
    ends = up_to[sloping]
    points = np.unique(np.concatenate([levels[~np.isnan(levels)], ends[np.isfinite(ends)]]))
    order = np.argsort(at_least)
    steps = np.maximum.accumulate(np.append(-np.inf, azp_m[order]))
    best = steps[np.searchsorted(at_least[order], points, side="right")]
    firsts, lasts = np.searchsorted(points, at_least[sloping]), np.searchsorted(points, ends)
    for row, within in zip(sloping, map(slice, firsts, lasts), strict=True):
        line = azp_m[row] + slope_m[row] * (points[within] - at_least[row])
        best[within] = np.maximum(best[within], line)
    least_above = np.minimum.accumulate(best[::-1])[::-1]
    return np.append(least_above, np.nan)[np.searchsorted(points, levels)]
