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
