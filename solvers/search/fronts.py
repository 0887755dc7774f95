"""Joining and thinning fronts, which are sorted by rising AZP."""

from collections.abc import Sequence

import numpy as np

from scenarios.designs import Designs
from scenarios.pareto import lowest_azp_at, non_dominated
from scenarios.problem import Problem
from solvers.contract import Front
from solvers.search.archive import thin

_NOISE, _WORTH_SAVING = 2e-5, 1e-3  # of resilience; a share of AZP


def joined(problem: Problem, fronts: Sequence[Front]) -> Front:
    """The non-dominated designs of all. Of a design that comes twice, the last figures stand."""
    designs = Designs.join([Designs.blank(problem, 0), *(front.designs for front in fronts)])
    azp_m = np.concatenate([[], *(front.azp_m for front in fronts)])
    resilience = np.concatenate([[], *(front.resilience for front in fronts)])
    last = {row.tobytes(): index for index, row in enumerate(designs.to_rows())}
    distinct = np.array(list(last.values()), dtype=np.int64)
    kept = distinct[non_dominated(azp_m[distinct], resilience[distinct])]
    return Front(designs[kept], azp_m[kept], resilience[kept])


def thinned(front: Front, count: int) -> Front:
    """Its ends, and the designs that add most area."""
    kept = thin(front.azp_m, front.resilience, count)
    return Front(front.designs[kept], front.azp_m[kept], front.resilience[kept])


def without_noise(front: Front) -> Front:
    """Less the designs that pay well for a gain in resilience that is under EPANET's accuracy."""
    nearly = lowest_azp_at(front.azp_m, front.resilience, front.resilience - _NOISE)
    kept = front.azp_m - nearly <= _WORTH_SAVING * np.abs(front.azp_m)
    return Front(front.designs[kept], front.azp_m[kept], front.resilience[kept])
