"""How far a relaxation is from the truth, link by link, as an area of flow times drop.

These figures only steer the work. No bound rests on them.
"""

import numpy as np

from scenarios.arrays import Floats
from solvers.bounding.relaxation.envelope import (
    DROP,
    FLOW,
    OUTLINE_POINTS,
    knot_at,
    update_outlines,
)
from solvers.hydraulics.compiling import inlined, kernel
from solvers.minlp.model import HIGH, LOW, Box, Model
from solvers.minlp.modes import Kind

_THICKNESS = 1e-3  # so that a choice of modes has some area even where they lie on one line


def looseness(model: Model, box: Box, outlines: Floats) -> Floats:
    """[link]: about what the relaxation adds to the true set."""
    area = np.empty(len(model.start))
    _measure_looseness(model, box, outlines, area)
    return area


def misfits(model: Model, box: Box, point: Floats) -> Floats:
    """[mode]: between it and a point of flows and heads; inf if it is ruled out."""
    area = np.empty(len(model.kind))
    _measure_misfits(model, box, point, area)
    return area


@inlined
def _spans(model: Model, box: Box, link: int) -> tuple[float, float, int]:
    """The widths of a link's flow and drop over its modes, and their number."""
    least_flow = least_drop = np.inf
    most_flow = most_drop = -np.inf
    count = 0
    for mode in range(model.first_mode[link], model.first_mode[link + 1]):
        if box.alive[mode]:
            least_flow, most_flow = (
                min(least_flow, box.flow[mode, LOW]),
                max(most_flow, box.flow[mode, HIGH]),
            )
            least_drop, most_drop = (
                min(least_drop, box.drop[mode, LOW]),
                max(most_drop, box.drop[mode, HIGH]),
            )
            count += 1
    return most_flow - least_flow, most_drop - least_drop, count


@kernel
def _measure_looseness(model: Model, box: Box, outlines: Floats, area: Floats) -> None:
    update_outlines(model, box, outlines)
    for link in range(len(area)):
        width, height, count = _spans(model, box, link)
        area[link] = (width + _THICKNESS) * (height + _THICKNESS) if count > 1 else 0.0
        for mode in range(model.first_mode[link], model.first_mode[link + 1]):
            if count == 1 and box.alive[mode] and model.kind[mode] == Kind.CURVE.value:
                flow, drop = outlines[mode, FLOW], outlines[mode, DROP]
                for point in range(OUTLINE_POINTS):
                    across = (drop[point] - drop[0]) * (flow[-1] - flow[0])
                    across -= (flow[point] - flow[0]) * (drop[-1] - drop[0])
                    area[link] = max(area[link], abs(across))


@inlined
def _outside(value: float, ranges: Floats, row: int) -> float:
    return max(ranges[row, LOW] - value, value - ranges[row, HIGH], 0.0)


@kernel
def _measure_misfits(model: Model, box: Box, point: Floats, area: Floats) -> None:
    links = len(model.start)
    for link in range(links):
        width, height, count = _spans(model, box, link)
        flow, outlet = point[link], point[links + model.end[link]]
        if count > 1:  # a valve's mode moves the heads of all that it feeds, however sure its flow
            width = max(width, abs(flow))
        drop = point[links + model.start[link]] - outlet
        for mode in range(model.first_mode[link], model.first_mode[link + 1]):
            area[mode] = np.inf
            if not box.alive[mode]:
                continue
            off = _outside(drop, box.drop, mode)
            if model.kind[mode] < Kind.SHUT.value:
                nearest = min(max(flow, box.flow[mode, LOW]), box.flow[mode, HIGH])
                first, last = model.series.first[mode], model.series.first[mode + 1]
                knot = knot_at(model, first, last, nearest)
                spare = drop - knot[1] - knot[3]
                off = abs(spare) if model.kind[mode] == Kind.CURVE.value else max(off, -spare)
            off += _outside(outlet, model.end_head, mode)
            area[mode] = off * (width + _THICKNESS) + _outside(flow, box.flow, mode) * height
