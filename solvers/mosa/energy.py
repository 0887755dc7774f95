"""How bad a feasible solution is, measured against the archive, in shares of the front's range."""

import math
from typing import NamedTuple

import numpy as np

from scenarios.arrays import Floats, Ints
from solvers.hydraulics.compiling import inlined
from solvers.mosa.chains import HIGHEST_RESILIENCE, LOWEST_AZP, STRETCH, Chains

_MEMBERS_PER_CELL = 2
_SAMPLES = 4  # of the members that dominate a solution


class Axis(NamedTuple):
    """One objective along the front, with an index that narrows a search to a few members."""

    values: Floats  # rising
    first_in_cell: Ints  # of equal cells over the range of the values; and two more
    lowest: float
    cells_per_unit: float


def indexed(values: Floats) -> Axis:
    lowest, highest = (float(values[0]), float(values[-1])) if len(values) else (0.0, 0.0)
    cell_count = len(values) // _MEMBERS_PER_CELL
    scale = cell_count / (highest - lowest) if highest > lowest else 0.0
    sizes = np.bincount(((values - lowest) * scale).astype(np.int64) + 1, minlength=cell_count + 2)
    return Axis(values, np.cumsum(sizes), lowest, scale)


class ArchiveView(NamedTuple):
    """A solvers.search.archive.Archive, as kernels see it."""

    azp_axis: Axis
    resilience_axis: Axis
    azp_m: Floats
    resilience: Floats
    members: Ints
    free: Ints
    designs: Floats
    terms: Floats
    objectives: Floats
    azp_span_m: float
    resilience_span: float
    least_area: float


@inlined
def count_below(axis: Axis, limit: float) -> int:
    place = (limit - axis.lowest) * axis.cells_per_unit
    cell = int(min(place, len(axis.first_in_cell) - 2)) if place > 0 else 0
    count, last = axis.first_in_cell[cell], axis.first_in_cell[cell + 1]
    while count < last:
        middle = (count + last) >> 1
        if axis.values[middle] < limit:
            count = middle + 1
        else:
            last = middle
    return count


@inlined
def is_worth_keeping(archive: ArchiveView, azp: float, resilience: float, above: int) -> bool:
    """Whether a solution betters a member, or fills a gap that the archive has room for."""
    if above == len(archive.members):
        return True
    gain = archive.azp_m[above] - azp
    if gain <= 0 or above == 0:
        return gain > 0
    betters = azp < archive.azp_m[above - 1]
    return betters or gain * (resilience - archive.resilience[above - 1]) >= archive.least_area


@inlined
def energy(
    archive: ArchiveView, chains: Chains, chain: int, azp: float, resilience: float, above: int
) -> float:
    """`above` is the position of the first member that is at least as resilient."""
    aim = chains.aim[chain]
    if aim == LOWEST_AZP:
        return azp / archive.azp_span_m
    if aim == HIGHEST_RESILIENCE:
        return -resilience / archive.resilience_span
    if aim == STRETCH:
        strayed = (
            abs(resilience - chains.anchor[chain]) / archive.resilience_span - chains.reach[chain]
        )
        return _lag(archive, azp, resilience, above) + max(strayed, 0.0)
    return _domination(archive, azp, resilience, above)


@inlined
def _domination(archive: ArchiveView, azp: float, resilience: float, above: int) -> float:
    """The root of the mean amount of domination (Bandyopadhyay et al. 2008); 0 on the front."""
    count = count_below(archive.azp_axis, azp) - above
    if count <= 0:
        return 0.0
    amount = 0.0
    for sample in range(_SAMPLES):
        member = above + (2 * sample + 1) * count // (2 * _SAMPLES)
        amount += (azp - archive.azp_m[member]) * (archive.resilience[member] - resilience)
    return math.sqrt(amount / (_SAMPLES * archive.azp_span_m * archive.resilience_span))


@inlined
def _lag(archive: ArchiveView, azp: float, resilience: float, above: int) -> float:
    """AZP above the line through the archive's members, at the same resilience."""
    azps, resiliences = archive.azp_m, archive.resilience
    if above == len(azps):
        return (azp - azps[-1]) / archive.azp_span_m - (
            resilience - resiliences[-1]
        ) / archive.resilience_span
    line = azps[above]
    if above > 0:
        share = (resiliences[above] - resilience) / (resiliences[above] - resiliences[above - 1])
        line -= share * (azps[above] - azps[above - 1])
    return (azp - line) / archive.azp_span_m
