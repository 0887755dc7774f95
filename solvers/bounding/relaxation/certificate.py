"""The lower bound that a set of multipliers proves. Any are safe: poor ones only prove less.

Multiplying each hydraulic equation by a number, and adding weighted AZP, N and D, gives a sum
with one term for each head and one for each link. Each term has a least value in the box, found
at a corner of its outline. Their total is a lower bound on the weighted objectives (Neumaier &
Shcherbina, 2004). So no bound rests on the accuracy, or the verdict, of an LP solver.

A vector of multipliers holds one number for each node's balance, one for each link's drop, and
then the weights of AZP, N and D. Those of the limits within chains are in `Scratch.floor_price`.
"""

import numpy as np

from scenarios.arrays import Floats
from solvers.bounding.relaxation.chains import FLOORS, drop_error, fits_hold
from solvers.bounding.relaxation.envelope import (
    DROP,
    FLOW,
    OUTLINE_POINTS,
    cut_curve,
    narrow,
    update_outlines,
)
from solvers.bounding.relaxation.scratch import Scratch
from solvers.hydraulics.compiling import kernel, routine
from solvers.minlp.model import HIGH, LOW, Box, Model
from solvers.minlp.modes import Kind

_ROUNDING = 1e-11  # relative to the sizes of the terms
_LARGE_VALUE = 1000.0  # of a head or a flow, which a rounded price is multiplied by
_LARGEST_MULTIPLIER = 1e50  # so that nothing overflows


@routine
def _set_prices(model: Model, scratch: Scratch, multipliers: Floats) -> float:
    """Fill in the sum's coefficient of each head and of each flow, and return its constant."""
    nodes, links = len(model.demand), len(model.start)
    fits, head_price, flow_price, constant = (
        scratch.fits,
        scratch.head_price,
        scratch.flow_price,
        0.0,
    )
    for node in range(nodes):
        head_price[node] = 0.0
    for link in range(links):
        flow_price[link] = 0.0
    for term in range(3):
        weight = multipliers[nodes + links + term]
        constant += weight * fits.constant[term, LOW if weight > 0 else HIGH]
        for node in range(nodes):
            head_price[node] += weight * fits.head_terms[term, node]
        for link in range(links):
            flow_price[link] += weight * fits.flow_terms[term, link]
    for link in range(links):
        start, end, drop_price = model.start[link], model.end[link], multipliers[nodes + link]
        head_price[start] -= drop_price
        head_price[end] += drop_price
        constant -= abs(drop_price) * drop_error(model, link)
        for floor in range(FLOORS):
            price, row = scratch.floor_price[link, floor], fits.floors[link, floor]
            if 0 < price < _LARGEST_MULTIPLIER and row[2] < np.inf:
                flow_price[link] += price * row[0]
                head_price[start] += price * (row[1] - 1)
                head_price[end] -= price * row[1]
                constant -= price * (row[2] + _ROUNDING * _LARGE_VALUE)
        flow_price[link] += multipliers[end] * model.is_junction[end]
        flow_price[link] -= multipliers[start] * model.is_junction[start]
    for node in range(nodes):
        constant -= multipliers[node] * model.demand[node] * model.is_junction[node]
    return constant


@kernel
def apply_multipliers(
    model: Model, box: Box, scratch: Scratch, multipliers: Floats, ceiling: float
) -> float:
    """A lower bound on the weighted objectives over the box.

    Unless the bound is above `ceiling`, the box loses what would take the sum above it.
    """
    for multiplier in multipliers:
        if not abs(multiplier) < _LARGEST_MULTIPLIER:
            return -np.inf
    if not fits_hold(model, box, scratch.fits):
        return -np.inf
    update_outlines(model, box, scratch.outlines)
    bound = _least_sum(model, box, scratch, multipliers)
    if 0 <= ceiling - bound < np.inf:
        _cut_box(model, box, scratch, multipliers, ceiling - bound)
    return bound


@routine
def _least_sum(model: Model, box: Box, scratch: Scratch, multipliers: Floats) -> float:
    outlines, head_price, least = scratch.outlines, scratch.head_price, scratch.least
    bound, nodes = _set_prices(model, scratch, multipliers), len(head_price)
    size = abs(bound)
    for link in range(len(least)):
        a, b, value = scratch.flow_price[link], multipliers[nodes + link], np.inf
        for mode in range(model.first_mode[link], model.first_mode[link + 1]):
            if box.alive[mode]:
                for point in range(OUTLINE_POINTS):
                    flow, drop = outlines[mode, FLOW, point], outlines[mode, DROP, point]
                    value = min(value, a * flow + b * drop)
        if value == np.inf:  # the link has no mode left
            return np.inf
        least[link] = value
        bound += value
        size += abs(value) + _LARGE_VALUE * abs(b)
    for node in range(nodes):
        value = head_price[node] * box.head[node, LOW if head_price[node] > 0 else HIGH]
        bound += value
        size += abs(value) + _LARGE_VALUE * abs(multipliers[node])
    return bound - _ROUNDING * size


@routine
def _cut_box(model: Model, box: Box, scratch: Scratch, multipliers: Floats, room: float) -> None:
    """No term can be more than `room` above its least value."""
    outlines, head_price, least = scratch.outlines, scratch.head_price, scratch.least
    flow_price, nodes = scratch.flow_price, len(head_price)
    for node in range(nodes):
        if head_price[node] > 0:
            narrow(box.head, node, -np.inf, box.head[node, LOW] + room / head_price[node])
        elif head_price[node] < 0:
            narrow(box.head, node, box.head[node, HIGH] + room / head_price[node], np.inf)
    for mode in range(len(model.kind)):
        if box.alive[mode]:
            link = model.link[mode]
            a, b, limit = flow_price[link], multipliers[nodes + link], least[link] + room
            if model.kind[mode] == Kind.CURVE.value:
                box.alive[mode] = cut_curve(box, outlines, mode, a, b, limit)
            else:
                box.alive[mode] = _cut_rectangle(box, mode, a, b, limit)


@routine
def _cut_rectangle(box: Box, mode: int, a: float, b: float, limit: float) -> bool:
    """Keep what has a flow + b drop <= limit."""
    flow, drop = box.flow[mode, LOW if a > 0 else HIGH], box.drop[mode, LOW if b > 0 else HIGH]
    room = limit - a * flow - b * drop
    if room < 0:
        return False
    if a != 0:
        narrow(box.flow, mode, min(flow, flow + room / a), max(flow, flow + room / a))
    if b != 0:
        narrow(box.drop, mode, min(drop, drop + room / b), max(drop, drop + room / b))
    return True
